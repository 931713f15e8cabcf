"""One self-contained HTML page, and keeping what a command drew in the store, where the UI shows it."""

import base64
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

import jinja2

from sarahlab import __version__
from sarahlab.analysis.claims.checking import check_claims
from sarahlab.analysis.output import Section
from sarahlab.analysis.plots.canvas import saved_on_all_cores
from sarahlab.analysis.study import Study
from sarahlab.core.errors import SarahLabError
from sarahlab.core.files import make_dir
from sarahlab.tracking.location import sqlite_path, without_password
from sarahlab.tracking.query import RunSource
from sarahlab.tracking.summaries import save_analysis


def write_report(study: Study, source: RunSource, out: Path, code_version: str | None) -> tuple[Path, list[Section]]:
    with saved_on_all_cores():
        drawn = list(study.draw_everything(source, out, code_version))
        theory, findings = check_claims(study, source, out, code_version=code_version)
    sections = [*drawn, theory]
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True)
    environment.filters["embedded"] = lambda path: base64.b64encode(path.read_bytes()).decode()
    database = sqlite_path(source.uri)
    page = environment.get_template("report.html").render(
        citation=study.citation,
        sections=sections,
        findings=findings,
        notes=study.invitations(source),
        store=database.name if database else without_password(source.uri),
        runs=source.runs(),
        version=__version__,
    )
    path = make_dir(out) / "report.html"
    path.write_text(page, encoding="utf-8")
    return path, sections


def keep_in_store(
    source: RunSource, redraw: Sequence[str], sections: Sequence[Section], further_files: Iterable[Path] = ()
) -> None:
    if not any(section.figures or section.tables for section in sections):
        return
    paths = [*(file for section in sections for file in section.files), *further_files]
    files = {path.name: path.read_bytes() for path in paths}
    name = f"{redraw[0]}: {'; '.join(section.title for section in sections)}"
    text = "\n\n".join("\n".join([section.title, *section.as_lines(), *section.notes]) for section in sections)
    try:
        save_analysis(source.store, name, redraw, text, files)
    except SarahLabError as error:  # a store that can only be read still has its figures drawn
        print(f"note: these files are not kept for the UI: {error}", file=sys.stderr)
