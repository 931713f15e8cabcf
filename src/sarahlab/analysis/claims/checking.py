"""Judge a study's claims, and write the verdicts with their plots."""

import json
import textwrap
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from sarahlab.analysis.claims.claim import Evidence, Verdict
from sarahlab.analysis.claims.findings import Finding, judge_claims
from sarahlab.analysis.experiments import missing_notes
from sarahlab.analysis.output import Drawn, Section, Table, file_name, write_csv, write_table
from sarahlab.analysis.plots.canvas import panels
from sarahlab.analysis.selection import select
from sarahlab.analysis.study import Study
from sarahlab.analysis.style import literal
from sarahlab.core.naming import grouped
from sarahlab.tracking.query import RunSource

VERDICTS_FILE = "verdicts.json"
_SHOWN_COLUMNS = ["claim", "verdict", "cases", "deciding case", "measured", "bound", "run_ids"]
_OPENINGS = ("Fails", "Holds exactly", "Holds as far as sampling shows", "True by construction", "Undecided")
FAILS, EXACT, SAMPLED, BY_CONSTRUCTION, UNDECIDED = _OPENINGS


def check_claims(
    study: Study,
    source: RunSource,
    out: Path,
    experiments: Sequence[str] | None = None,
    code_version: str | None = None,
) -> tuple[Section, list[Finding]]:
    selection = select(source, experiments, code_version=code_version)
    findings, notes = judge_claims(study.claims, selection)
    if without_runs := [finding.name for finding in findings if not finding.cases]:
        notes.insert(0, f"No runs for: {', '.join(without_runs)}.")
    if not experiments:
        notes += missing_notes(study.theory_designs, selection.runs)
    for finding in findings:
        _draw(finding, out)
    section = Section(
        "The paper's theory",
        "A claim holds if its whole interval is within the bound, and is violated if none of it is. Intervals are "
        "99 % for means and 95 % for exponents, which may differ from the prediction by 0.1. Sampling can miss rare "
        "paths, so a sampled verdict of holds is weaker than an exact one.",
        tables=[table for table in [_verdict_table(findings, out)] if len(table.rows)],
        notes=notes,
        summary=summarise(findings),
    )
    for add_exhibit in study.exhibits:
        add_exhibit(section, selection, out)
    verdicts = json.dumps([finding.as_json() for finding in findings], indent=1, ensure_ascii=False, allow_nan=False)
    (out / VERDICTS_FILE).write_text(verdicts, encoding="utf-8")
    section.further_files.append(out / VERDICTS_FILE)
    for finding in findings:
        section.further_files += [
            drawn.png.with_suffix(suffix) for drawn in finding.figures for suffix in (".png", ".pdf")
        ]
        section.further_files += [out / f"{file_name(finding.name)}.csv"] if finding.cases else []
    return section, findings


def _verdict_table(findings: Sequence[Finding], out: Path) -> Table:
    """The CSV has every claim, with its bare verdict. What is shown has those with runs, by their headlines."""
    rows = pd.DataFrame([_row(finding) for finding in findings])
    shown = rows.assign(verdict=rows["headline"]).loc[[bool(finding.cases) for finding in findings], _SHOWN_COLUMNS]
    return write_table(out, "verdicts", "Verdicts, each with the case that decides it.", shown, in_full=rows)


def _row(finding: Finding) -> dict[str, str]:
    case = finding.decisive
    return {
        "claim": finding.name,
        "verdict": finding.verdict.value,
        "cases": finding.tally,
        "deciding case": case.name,
        "measured": case.measured_text,
        "bound": case.bound_text,
        "run_ids": " ".join(finding.run_ids),
        "evidence": " and ".join(finding.evidence),
        "headline": finding.headline,
    }


def _draw(finding: Finding, out: Path) -> None:
    """A picture for each variant, and all the cases as CSV."""
    name = file_name(finding.name)
    for changes, judgement in finding.judgements.items():
        if not judgement.cases or (picture := finding.claim.picture(judgement)) is None:
            continue
        path = out / (f"{name}_{len(finding.figures) + 1}" if finding.figures else name)
        with panels(path, picture.panels, picture.width, picture.height, picture.columns) as axes:
            characters = int(12 * axes[0].figure.bbox.width / axes[0].figure.dpi)
            lines = [
                line for text in (finding.title, finding.headline, changes) for line in textwrap.wrap(text, characters)
            ]
            axes[0].figure.suptitle(literal("\n".join(lines)), fontweight="bold", fontsize=8.5)
            picture.draw(axes)
        finding.figures.append(Drawn(path.with_suffix(".png"), finding.title, finding.run_ids))
    if finding.cases:
        rows = [case.as_json() | {"run_ids": " ".join(case.run_ids)} for case in finding.cases]
        write_csv(pd.DataFrame(rows), out / f"{name}.csv")


def summarise(findings: Sequence[Finding]) -> list[str]:
    """Claims without runs, and runs outside a claim's conditions, are left to the table."""
    judged = [f for f in findings if f.cases and not f.is_outside and f.verdict is not Verdict.NOT_APPLICABLE]
    lines = []
    for method, of_method in grouped([f for f in judged if not f.claim.is_control], lambda f: f.method).items():
        by_opening = grouped(of_method, _opening)
        for opening in filter(by_opening.__contains__, _OPENINGS):
            whose = f", for your method {method}" if method else ""
            lines.append(f"{opening}{whose}: {'; '.join(map(_entry, by_opening[opening]))}.")
    if controls := [finding for finding in judged if finding.claim.is_control and not finding.method]:
        surviving = [finding.name for finding in controls if finding.verdict is not Verdict.VIOLATED]
        outcome = f"{len(controls) - len(surviving)} of {len(controls)} do"
        lines.append(f"Controls that must fail: {outcome}{''.join(f'; {name} does not' for name in surviving)}.")
    return lines or ["No run in the store can be judged yet."]


def _opening(finding: Finding) -> str:
    if finding.verdict is not Verdict.HOLDS:
        return FAILS if finding.verdict is Verdict.VIOLATED else UNDECIDED
    weakest = finding.evidence[0]
    return {Evidence.SAMPLED: SAMPLED, Evidence.BY_CONSTRUCTION: BY_CONSTRUCTION, Evidence.EXACT: EXACT}[weakest]


def _entry(finding: Finding) -> str:
    """A title's part before the colon names the claim."""
    name = finding.claim.title.partition(":")[0]
    if finding.verdict is Verdict.VIOLATED:
        words = finding.claim.title.partition(": ")[2]
        return f"{name}, that {words} ({finding.evidence[0]})" if words else f"{name} ({finding.evidence[0]})"
    return f"{name} ({finding.doubts})" if finding.doubts else name
