"""This project's own bounds for SARAH++, which are not the paper's. docs/sarahpp.md proves them.

Each has a control: the same runs against a sharper bound that is false.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from sarahlab.study import Case, Evidence, Run, Sample, Study, Verdict

from .. import designs
from ..probes import COST, FINAL_GRADIENT, ITERATION_COUNT
from .inequalities import (
    doubting_few_samples,
    has_only,
    is_known,
    lacks_a_known_L,
    lacks_strong_convexity,
    runs_as,
    unmet_conditions,
)

NEEDS_A_GRADIENT = "the bound needs v₀ ≠ 0, as a loop from the optimum runs to its cap"


class Loop(NamedTuple):
    """What the bounds depend on."""

    step: float  # Lη
    gamma: float
    kappa: float
    m: float

    @classmethod
    def of(cls, run: Run) -> "Loop":
        return cls(run.L * run.eta, run.gamma, run.L / run.mu, run.m)

    @property
    def rate(self) -> float:
        """ρ: a loop multiplies E‖∇F‖² by at most this."""
        c = self.step / (2 - self.step)
        x = min(self.gamma + (1 - self._shrinking) ** (self.m + 1), 1 / (1 + c))
        return (math.sqrt(x) + math.sqrt(c * (1 - x))) ** 2

    @property
    def length(self) -> float:
        """A loop that starts with v_0 ≠ 0 is expected to take at most so many steps, whatever its cap."""
        return -math.log(self.gamma * (1 - self.step) ** 2) / self._shrinking

    def loops_to(self, share: float) -> float:
        """The expected number of loops is at most this, until ‖∇F‖² has fallen to a share of its start."""
        return max(math.ceil(math.log(share) / math.log(self.rate)), 0) + 1 / (1 - self.rate)

    @property
    def _shrinking(self) -> float:
        """q: a step takes at least this share off E‖v‖²."""
        return self.step * (2 - self.step) / self.kappa


def _rate_case(sample: Sample, start: float, is_control: bool) -> Case:
    run, left = sample.run, sample.expectation(FINAL_GRADIENT, 0.0)
    rate = run.gamma if is_control else Loop.of(run).rate
    bound = start * math.exp(min(run.max_outer_loops * math.log(rate), 700))
    return doubting_few_samples(left, sample).against(bound, sample.name, sample.run_ids)


def _length_case(sample: Sample, start: float, is_control: bool) -> Case:
    bound = _length(sample.run, is_control)
    case = sample.expectation(ITERATION_COUNT, 0.0).against(bound, sample.name, sample.run_ids)
    if case.verdict is Verdict.HOLDS and sample.run.m + 1 <= bound:
        return replace(case, evidence=Evidence.BY_CONSTRUCTION, note="the cap on m is below the bound")
    return case


def _cost_case(sample: Sample, start: float, is_control: bool) -> Case:
    run, left = sample.run, sample.expectation(COST, 0.0)
    if run.tol <= sample.rounding(FINAL_GRADIENT, run.tol):
        return Case(sample.name, Verdict.INCONCLUSIVE, sample.run_ids, note="ε is lost in rounding")
    a_loop = run.n + 2 * run.b * min(_length(run, is_control), run.m)
    bound = Loop.of(run).loops_to(run.tol / start) * a_loop + run.n  # the hit is seen at the next full gradient
    worst = (sample.largest(FINAL_GRADIENT) or [math.inf])[0]
    if worst > run.tol or run.max_passes * run.n <= bound:
        left = left._replace(doubt="the budget can end a run before ε, so this is a lower limit")
    return left.against(bound, sample.name, sample.run_ids)


def _length(run: Run, without_kappa: bool) -> float:
    return (Loop.of(run)._replace(kappa=1.0) if without_kappa else Loop.of(run)).length


def _lacks(run: Run) -> str:
    if not is_known(run.gamma * run.m * run.b):
        return "the method has no settings gamma, m and b"
    if not 0 < run.gamma <= 1:
        return "the bounds need 0 < γ ≤ 1"
    return lacks_strong_convexity(run) or ("" if run.L * run.eta < 1 else "the bounds need Lη < 1")


def _lacks_a_rate(run: Run) -> str:
    return _lacks(run) or ("" if Loop.of(run).rate < 1 else "the rate is not below 1 at this γ and m")


def _unmet_conditions(run: Run) -> str:
    """Those of the paper's theorems, but for η ≤ γ/L, which our proof does not use."""
    if run.theory_reasons == "step" and run.convex:
        return lacks_a_known_L(run)
    return unmet_conditions(run) or lacks_a_known_L(run)


@dataclass(frozen=True)
class LoopBound:
    name: str
    title: str
    statement: str
    false_version: str
    has_its_budget: Callable[[Run], bool]
    case: Callable[[Sample, float, bool], Case]  # given ‖∇F(w_0)‖², and whether to judge the false version
    missing_data: Callable[[Run], str] = _lacks
    needs_a_gradient: bool = False  # at the start

    def declare(self, theory: Study, is_control: bool) -> None:
        theory.claim(
            origin=designs.OF_THIS_PROJECT,
            name=f"control_{self.name}" if is_control else self.name,
            title=f"Control, which must fail: {self.false_version}" if is_control else self.title,
            statement=f"The test of {self.name}, against a false bound." if is_control else self.statement,
            applies=self._applies,
            missing_data=self.missing_data,
            unmet_conditions=_unmet_conditions,
            needs_every_case=False,
            is_control=is_control,
        )(lambda runs: [self._judged(sample, is_control) for sample in runs.samples()])

    def _applies(self, run: Run) -> bool:
        return runs_as(run, "sarahpp") and self.has_its_budget(run) and FINAL_GRADIENT.mean in run.final

    def _judged(self, sample: Sample, is_control: bool) -> Case:
        start = sample.history("grad_norm_sq")[0]
        if self.needs_a_gradient and start == 0:
            return Case(sample.name, Verdict.NOT_APPLICABLE, sample.run_ids, note=NEEDS_A_GRADIENT)
        return sample.without_steps() or sample.with_gap_lost() or self.case(sample, start, is_control)


_OURS = "Our bound, not the paper's. For SARAH++ with Lη < 1, γ ≤ 1, convex components and strongly convex F:"
BOUNDS = [
    LoopBound(
        name="loop_rate",
        title="Our rate for SARAH++: each outer loop multiplies E‖∇F‖² by at most ρ",
        statement=f"{_OURS} after S outer loops, E‖∇F‖² ≤ ρ^S ‖∇F(w₀)‖².",
        false_version="each outer loop of SARAH++ multiplies E‖∇F‖² by at most γ, as it does ‖v‖²",
        has_its_budget=lambda run: has_only(run, run.max_outer_loops),
        case=_rate_case,
    ),
    LoopBound(
        name="loop_steps",
        title="Our loop length for SARAH++: an outer loop takes of order κ steps",
        statement=f"{_OURS} an outer loop that starts with v₀ ≠ 0 is expected to take at most "
        "κ ln(1/(γ(1 − Lη)²))/(Lη(2 − Lη)) steps.",
        false_version="the bound on the length of SARAH++'s loop holds without its factor κ",
        has_its_budget=lambda run: has_only(run, run.max_outer_loops) and run.max_outer_loops == 1,
        case=_length_case,
        needs_a_gradient=True,
    ),
    LoopBound(
        name="total_cost",
        title="Our total cost for SARAH++: it needs of order (n + κ) log(1/ε) gradients",
        statement=f"{_OURS} the expected cost until ‖∇F‖² ≤ ε at a restart is at most "
        "n + (⌈log(ε/‖∇F(w₀)‖²)/log ρ⌉ + 1/(1 − ρ))(n + 2bτ), where τ is the bound on a loop's length.",
        false_version="the bound on SARAH++'s total cost holds without its κ",
        has_its_budget=lambda run: has_only(run, run.tol, run.max_passes) and run.tol > 0,
        case=_cost_case,
        missing_data=_lacks_a_rate,
    ),
]


def declare(theory: Study) -> None:
    for is_control in (False, True):
        for bound in BOUNDS:
            bound.declare(theory, is_control)
