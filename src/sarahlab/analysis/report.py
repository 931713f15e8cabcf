"""``sarahlab report``: one self-contained HTML page."""

import argparse
import base64
from collections.abc import Sequence
from pathlib import Path

import jinja2

from sarahlab import __version__
from sarahlab.analysis.experiments import missing_notes
from sarahlab.analysis.figures import all_sections
from sarahlab.analysis.theory.command import check_theory
from sarahlab.core.files import make_dir
from sarahlab.tracking.location import sqlite_path, without_password
from sarahlab.tracking.query import RunSource


def main(arguments: Sequence[str]) -> None:
    parser = argparse.ArgumentParser(prog="sarahlab report", description="Write one HTML page from MLflow alone.")
    parser.add_argument("--out", type=Path, default=Path("outputs/report"), metavar="DIR")
    out = parser.parse_args(arguments).out
    source = RunSource()
    theory, claims = check_theory(source, out)
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True)
    environment.filters["embedded"] = lambda path: base64.b64encode(path.read_bytes()).decode()
    database = sqlite_path(source.uri)
    page = environment.get_template("report.html").render(
        sections=[*all_sections(source, out), theory],
        claims=claims,
        notes=[] if "paper" in source.experiments else missing_notes(source, "paper"),
        store=database.name if database else without_password(source.uri),
        runs=source.runs(),
        version=__version__,
    )
    (make_dir(out) / "report.html").write_text(page, encoding="utf-8")
    print(f"wrote {out / 'report.html'}, with its figures and its tables as CSV and LaTeX beside it")
