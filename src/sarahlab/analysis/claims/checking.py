"""Judge a study's claims, and write the verdicts with their plots."""

import json
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from sarahlab.analysis.canvas import panels
from sarahlab.analysis.claims.claim import Finding
from sarahlab.analysis.claims.judging import judge_claims
from sarahlab.analysis.output import Drawn, Section, write_csv, write_table
from sarahlab.analysis.selection import select
from sarahlab.analysis.study import Study
from sarahlab.analysis.style import literal
from sarahlab.analysis.variants import missing_notes
from sarahlab.tracking.query import RunSource

VERDICTS_FILE = "verdicts.json"


def check_claims(
    study: Study,
    source: RunSource,
    out: Path,
    experiments: Sequence[str] | None = None,
    code_version: str | None = None,
) -> tuple[Section, list[Finding]]:
    findings, notes = judge_claims(study.claims, source, experiments, code_version)
    if not experiments:
        notes += missing_notes(study.theory_designs, select(source, code_version=code_version).runs)
    for finding in findings:
        _draw(finding, out)
    rows = pd.DataFrame([_row(finding) for finding in findings])
    section = Section(
        "The paper's theory",
        "A claim holds if its whole interval is within the bound, and is violated if none of it is. Intervals are "
        "99 % for means and 95 % for exponents, which may differ from the prediction by 0.1.",
        tables=[write_table(out, "verdicts", "Verdicts, each with the case that decides it.", rows)],
        notes=notes,
    )
    verdicts = json.dumps([finding.as_json() for finding in findings], indent=1, ensure_ascii=False, allow_nan=False)
    (out / VERDICTS_FILE).write_text(verdicts, encoding="utf-8")
    return section, findings


def _row(finding: Finding) -> dict[str, str]:
    case = finding.decisive
    return {
        "claim": finding.claim.name,
        "verdict": finding.verdict.value,
        "cases": finding.tally,
        "deciding case": case.name,
        "measured": case.measured_text,
        "bound": case.bound_text,
        "run_ids": " ".join(finding.run_ids),
    }


def _draw(finding: Finding, out: Path) -> None:
    """A picture for each variant, and all the cases as CSV."""
    name = finding.claim.name
    for changes, judgement in finding.judgements.items():
        if not judgement.cases or (picture := finding.claim.picture(judgement)) is None:
            continue
        path = out / (f"{name}_{len(finding.figures) + 1}" if finding.figures else name)
        with panels(path, picture.panels, picture.width, picture.height) as axes:
            axes[0].figure.suptitle(literal(f"{name}: {finding.verdict}\n{changes}".strip()), fontweight="bold")
            picture.draw(axes)
        finding.figures.append(Drawn(path.with_suffix(".png"), f"The measurements for {name}", finding.run_ids))
    if finding.cases:
        rows = [case.as_json() | {"run_ids": " ".join(case.run_ids)} for case in finding.cases]
        write_csv(pd.DataFrame(rows), out / f"{name}.csv")
