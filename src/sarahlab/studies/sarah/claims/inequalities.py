"""Lemma 1 and Theorems 1 to 4, on every tracked run that they speak of."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from sarahlab.analysis.claims import pictures
from sarahlab.analysis.claims.claim import Claim, Judgement
from sarahlab.analysis.claims.samples import Sample, samples
from sarahlab.analysis.claims.verdict import Case, Verdict, judge_range
from sarahlab.analysis.curves import resolution
from sarahlab.analysis.selection import Selection
from sarahlab.analysis.statistics import Estimate
from sarahlab.core.schema import AVERAGE_GRADIENT, FINAL_OBJECTIVE, OUTSIDE_THEORY, Run, Statistic, is_known
from sarahlab.studies.sarah import designs, probes
from sarahlab.studies.sarah.claims.expectations import expectation
from sarahlab.studies.sarah.probes import DESCENT_EXCESS

Sides = tuple[Estimate, float]  # the left side, and the right

# These experiments' runs are not audited or are meant to be past the bound, and have claims of their own.
_SPECIALISED = (designs.BOUNDARY, designs.SCALING, designs.CHAIN, designs.COST, designs.TABLE1_RATES)


def is_general_evidence(run: Run) -> bool:
    return all(run.experiment != design.experiment for design in _SPECIALISED)


def descent(sample: Sample, exact: bool = True) -> Sides:
    """(η/2) Σ E‖∇F(w_t)‖² ≤ F(w_0) − E F(w_end). The interval is that of the difference, which is paired."""
    excess = expectation(sample, DESCENT_EXCESS, -sample.gap, exact)
    if math.isinf(excess.value):
        return excess, 0.0
    decrease = sample.start - expectation(sample, FINAL_OBJECTIVE, -math.inf, exact).value
    return excess.shifted(decrease, blur=1e-14 * abs(sample.start)), float(decrease)


def _average_gradient(sample: Sample) -> Sides:
    bound = 2 * sample.gap / (sample.run.eta * max(sample.iterations, 1))
    return expectation(sample, AVERAGE_GRADIENT, 0.0), bound


def _linear_rate(sample: Sample) -> Sides:
    run = sample.run
    final_gap = expectation(sample, FINAL_OBJECTIVE, run.f_star).shifted(-run.f_star, blur=resolution(run))
    rate = max(1 - run.mu * run.eta, 0.0)
    return final_gap, rate**sample.iterations * sample.gap


def _lacks_lower_bound(run: Run) -> str:
    return "" if is_known(run.f_star) or is_known(run.f_lower_bound) else "no lower bound of F is known"


def _lacks_strong_convexity(run: Run) -> str:
    if not run.mu > 0:
        return "F is not strongly convex"
    return "" if is_known(run.f_star) else "F* is unknown"


def _unmet_conditions(run: Run) -> str:
    reasons = [] if run.within_theory else [run.theory.removeprefix(OUTSIDE_THEORY)]
    if run.L_understated:
        reasons.append(f"the stated L = {run.L:g} is below the proven constant")
    if run.held_to == "sarahpp" and not run.convex and not reasons:
        reasons.append("the components are not convex")
    return "; ".join(reasons)


@dataclass(frozen=True)
class Inequality:
    name: str
    statement: str
    held_to: str
    sides: Callable[[Sample], Sides]
    covers: Callable[[Run], bool] = lambda run: True
    lacks: Callable[[Run], str] = lambda run: ""  # what a side needs and the problem does not have
    needs: Statistic = DESCENT_EXCESS  # which only an audit gives

    def claims(self) -> list[Claim]:
        """A run outside a theorem's conditions cannot refute it, so its inequality is judged under another name."""
        within = Claim(
            name=self.name,
            statement=self.statement,
            applies=lambda run: run.held_to == self.held_to and self.covers(run) and is_general_evidence(run),
            probes=(probes.DESCENT, probes.EXACT_MOMENTS),
            judge=self._judge_within,
            picture=pictures.ratios,
            needs_every_case=False,
        )
        return [within, outside_conditions(within, self._judge_outside)]

    def _judge_within(self, selection: Selection) -> Judgement:
        cases = []
        for sample in samples(selection):
            if reason := self.lacks(sample.run) or _unmet_conditions(sample.run):
                cases.append(Case(sample.name, Verdict.NOT_APPLICABLE, sample.run_ids, note=reason))
            elif sample.has(self.needs):
                cases.append(self._case(sample))
            else:
                note = "its iterates were not audited; run it with audit=2"
                cases.append(Case(sample.name, Verdict.INCONCLUSIVE, sample.run_ids, note=note))
        return Judgement(cases)

    def _judge_outside(self, selection: Selection) -> Judgement:
        outside = selection.only(lambda run: bool(_unmet_conditions(run)) and not self.lacks(run))
        return Judgement([self._case(sample) for sample in samples(outside) if sample.has(self.needs)])

    def _case(self, sample: Sample) -> Case:
        measured, bound = self.sides(sample)
        verdict = judge_range(measured, highest=bound)
        notes = [_unmet_conditions(sample.run)]
        if sample.diverged:
            notes.append("a repetition diverged")
        if sample.exact(DESCENT_EXCESS) is not None:
            notes.append("the expectation is exact")
        if sample.run.L_is_estimate:
            notes.append("L is an estimate")
        if verdict is Verdict.INCONCLUSIVE and math.isinf(measured.high):
            notes.append("too few repetitions; use more seeds or repeats")
        return Case(sample.name, verdict, sample.run_ids, measured, bound, "; ".join(filter(None, notes)))


def outside_conditions(claim: Claim, judge: Callable[[Selection], Judgement]) -> Claim:
    statement = f"The inequality of {claim.name} where its conditions are not met. The paper does not claim this."
    return replace(claim, name=f"{claim.name}_outside_conditions", statement=statement, judge=judge, is_aside=True)


_AVERAGE = "the mean of E‖∇F‖² over T iterates is at most 2(F(w₀) − F*)/(ηT)."
INEQUALITIES = (
    Inequality(
        "lemma1",
        "SARAH at a step within the bound: (η/2) Σ E‖∇F(w_t)‖² ≤ F(w₀) − E F(w_end), summed over its outer loops.",
        held_to="sarah",
        sides=descent,
    ),
    Inequality(
        "theorem1",
        f"SARAH with η ≤ 2/(L(√(1 + 4m) + 1)): {_AVERAGE}",
        held_to="sarah",
        sides=_average_gradient,
        covers=lambda run: not run.b > 1,
        lacks=_lacks_lower_bound,
    ),
    Inequality(
        "theorem2",
        f"SARAH with mini-batches and their larger step: {_AVERAGE}",
        held_to="sarah",
        sides=_average_gradient,
        covers=lambda run: run.b > 1,
        lacks=_lacks_lower_bound,
    ),
    Inequality(
        "theorem3",
        f"SARAH++ with η ≤ γ/L on convex components: {_AVERAGE}",
        held_to="sarahpp",
        sides=_average_gradient,
        lacks=_lacks_lower_bound,
    ),
    Inequality(
        "theorem4",
        "SARAH++ with η ≤ γ/L, convex components and μ-strongly convex F: E F(ŵ) − F* ≤ (1 − μη)^T (F(w₀) − F*).",
        held_to="sarahpp",
        sides=_linear_rate,
        lacks=_lacks_strong_convexity,
        needs=FINAL_OBJECTIVE,
    ),
)
CLAIMS = [claim for inequality in INEQUALITIES for claim in inequality.claims()]
