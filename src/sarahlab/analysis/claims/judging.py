"""Find each claim's runs and judge them. Nothing is drawn or written here."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

from sarahlab.analysis.claims.claim import Claim, Finding
from sarahlab.analysis.selection import Selection, select
from sarahlab.analysis.variants import Sweep, Variant
from sarahlab.tracking.query import RunSource


def judge_claims(
    claims: Sequence[Claim],
    source: RunSource,
    experiments: Sequence[str] | None = None,
    code_version: str | None = None,
) -> tuple[list[Finding], list[str]]:
    """The findings, and notes on the runs that were left out or are out of date."""
    everything = select(source, experiments, code_version=code_version)

    @cache
    def runs_of(sweep: Sweep) -> Selection:
        members = {run.run_id for run in sweep.runs(source, experiments)}
        return everything.only(lambda run: run.run_id in members)

    findings, concerned = [], set[str]()
    for claim in claims:
        selection = (runs_of(claim.sweep) if claim.sweep else everything).only(claim.applies)
        concerned |= {run.run_id for run in selection.candidates}
        finding = _judge(claim, selection)
        if finding.cases or not claim.is_aside:
            findings.append(finding)
    version_notes = everything.only(lambda run: run.run_id in concerned).notes
    return findings, list(dict.fromkeys([*version_notes, *(note for finding in findings for note in finding.notes)]))


def _judge(claim: Claim, selection: Selection) -> Finding:
    variants, notes = claim.sweep.variants(selection) if claim.sweep else ([Variant("", selection)], [])
    judgements, cases = {}, []
    for variant in variants:
        judgements[variant.changes] = judgement = claim.judge(variant.selection)
        cases += [replace(case, name=variant.titled(case.name)) for case in judgement.cases]
    return Finding(claim, judgements, cases, notes)
