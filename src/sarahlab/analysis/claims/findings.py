"""Find each claim's runs and judge them, method by method. Nothing is drawn or written here."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any

from sarahlab.analysis.claims.claim import Case, Claim, Evidence, Judgement, Verdict
from sarahlab.analysis.claims.own_bounds import own_claims
from sarahlab.analysis.claims.samples import samples
from sarahlab.analysis.experiments import Sweep, Variant
from sarahlab.analysis.labels import own_method_names
from sarahlab.analysis.output import Drawn
from sarahlab.analysis.selection import Selection
from sarahlab.core.schema import is_known


@dataclass
class Finding:
    claim: Claim
    method: str  # a user's, which can neither confirm nor refute the claim itself; empty for the built-in code
    is_outside: bool  # of the claim's conditions, where nobody claims it
    judgements: dict[str, Judgement]  # by the changes of each variant of its experiment
    cases: list[Case]
    notes: list[str]
    figures: list[Drawn] = field(default_factory=list)

    @property
    def name(self) -> str:
        method = f"_for_{self.method}" if self.method else ""
        return self.claim.name + method + ("_outside_conditions" if self.is_outside else "")

    @property
    def title(self) -> str:
        asides = [f"judged on {self.method}"] if self.method else []
        if self.is_outside:
            asides.append("outside its conditions")
        return f"{self.claim.title} ({', '.join(asides)})" if asides else self.claim.title

    @cached_property
    def verdict(self) -> Verdict:
        """One violation decides. With no runs at all the claim is inconclusive."""
        found = {case.verdict for case in self.cases} or {Verdict.INCONCLUSIVE}
        if Verdict.INCONCLUSIVE in found and (self.claim.needs_every_case or self._is_in_doubt):
            found.discard(Verdict.HOLDS)
        return next(verdict for verdict in Verdict if verdict in found)

    @property
    def _is_in_doubt(self) -> bool:
        """The cases that hold speak for the undecided ones only if they are more, and none of those points against."""
        counts = Counter(case.verdict for case in self.cases)
        return counts[Verdict.HOLDS] <= counts[Verdict.INCONCLUSIVE] or any(case.is_suspect for case in self.cases)

    @cached_property
    def evidence(self) -> list[Evidence]:
        """What the verdict rests on, the least conclusive first. One violation is enough, so there the best counts."""
        found = {case.evidence for case in self.cases if case.verdict is self.verdict}
        kinds = [kind for kind in Evidence if kind in found]
        return kinds[-1:] if self.verdict is Verdict.VIOLATED else kinds

    @property
    def doubts(self) -> str:
        """Such as ``2 of 9 cases inconclusive``. Empty if none are, or all and none is suspect."""
        judged = [case for case in self.cases if case.verdict is not Verdict.NOT_APPLICABLE]
        undecided = sum(case.verdict is Verdict.INCONCLUSIVE for case in judged)
        words = [f"{undecided} of {len(judged)} cases inconclusive"] if 0 < undecided < len(judged) else []
        if self.verdict is Verdict.INCONCLUSIVE and (suspects := sum(case.is_suspect for case in judged)):
            words.append(f"{suspects} measured beyond the bound")
        return ", ".join(words)

    @property
    def qualification(self) -> str:
        return "; ".join(filter(None, [" and ".join(self.evidence), self.doubts]))

    @property
    def headline(self) -> str:
        return f"{self.verdict} ({self.qualification})" if self.qualification else str(self.verdict)

    @cached_property
    def decisive(self) -> Case:
        """Of the cases that the verdict rests on, the one nearest its bound or furthest past it."""
        sign = -1 if self.claim.bound_is_a_minimum else 1
        alike = [case for case in self.cases if case.verdict is self.verdict]
        return max(
            [case for case in alike if case.evidence in self.evidence] or alike,
            key=lambda case: -math.inf if math.isnan(case.ratio) else sign * case.ratio,
            default=Case("no runs", self.verdict, []),
        )

    @property
    def tally(self) -> str:
        counts = Counter(case.verdict for case in self.cases)
        return ", ".join(f"{counts[verdict]} {verdict}" for verdict in Verdict if counts[verdict]) or "no runs"

    @property
    def run_ids(self) -> list[str]:
        return list(dict.fromkeys(run_id for case in self.cases for run_id in case.run_ids))

    def as_json(self) -> dict[str, Any]:
        return {
            "claim": self.name,
            "title": self.title,
            "statement": self.claim.statement,
            "method": self.method or None,
            "headline": self.headline,
            **self.decisive.as_json(),
            "evidence": self.evidence[0] if self.evidence else None,
            "run_ids": self.run_ids,
            "plot": self.figures[0].png.name if self.figures else None,
            "cases": [case.as_json() for case in self.cases],
        }


def judge_claims(claims: Sequence[Claim], everything: Selection) -> tuple[list[Finding], list[str]]:
    """The findings, and notes on the runs that were left out or are out of date."""
    everything = everything.only(lambda run: not is_known(run.target))  # such a run ends when it happens to do well
    methods = own_method_names(everything.candidates)

    @cache
    def runs_of(sweep: Sweep | None) -> Selection:
        return sweep.among(everything.source, everything.candidates, everything.code_version) if sweep else everything

    findings: list[Finding] = []
    concerned: dict[Sweep | None, set[str]] = defaultdict(set)
    for claim in (*claims, *own_claims(everything.runs)):
        selection = runs_of(claim.sweep).only(claim.applies)
        concerned[claim.sweep] |= {run.run_id for run in selection.candidates}
        for method in sorted({"", *(methods[run.run_id] for run in selection.runs)}):
            own = {run_id for run_id, name in methods.items() if name == method}
            findings += _findings(claim, method, selection.with_ids(own))
    notes = [note for sweep, run_ids in concerned.items() for note in runs_of(sweep).with_ids(run_ids).notes]
    return findings, list(dict.fromkeys([*notes, *(note for finding in findings for note in finding.notes)]))


def _findings(claim: Claim, method: str, selection: Selection) -> Iterator[Finding]:
    """A run outside a claim's conditions cannot refute it, so it is judged under another name."""
    finding = _judge(
        claim,
        method,
        False,
        selection.only(lambda run: not claim.missing_data(run) and not claim.unmet_conditions(run)),
    )
    for sample in samples(selection.only(lambda run: bool(claim.missing_data(run) or claim.unmet_conditions(run)))):
        reason = claim.missing_data(sample.run) or claim.unmet_conditions(sample.run)
        finding.cases.append(Case(sample.name, Verdict.NOT_APPLICABLE, sample.run_ids, note=reason))
    if finding.cases or not (method or claim.is_a_users):
        yield finding

    aside = _judge(
        claim,
        method,
        True,
        selection.only(lambda run: not claim.missing_data(run) and bool(claim.unmet_conditions(run))),
    )
    aside.cases = [case for case in aside.cases if case.evidence is not None]
    if aside.cases:
        yield aside


def _judge(claim: Claim, method: str, is_outside: bool, selection: Selection) -> Finding:
    variants, notes = claim.sweep.variants(selection) if claim.sweep else ([Variant("", selection)], [])
    judgements, cases = {}, []
    for variant in variants:
        judgements[variant.changes] = judgement = claim.judge(variant.selection)
        cases += [replace(case, name=variant.titled(case.name)) for case in judgement.cases]
    return Finding(claim, method, is_outside, judgements, cases, notes)
