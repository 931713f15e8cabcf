"""This project's own bounds for SARAH++, which are not the paper's. docs/findings.md proves them.

Each has a control: the same runs against a sharper bound that is false.

A run is judged by ``loop_rate`` if ``outer_loops`` is its only budget, by ``loop_steps`` with ``outer_loops=1``,
and by ``total_cost`` if it has ``tol`` and more ``passes`` than the bound.
"""

from collections.abc import Callable
from dataclasses import replace

from sarahlab.study import Bound, Case, Evidence, Run, Sample, Study, Verdict

from ..bounds import LOOP_RATE, LOOP_STEPS, NEEDS_A_GRADIENT, TOTAL_COST, Loop, control_of
from ..probes import FINAL_GRADIENT
from .inequalities import (
    doubting_few_samples,
    has_only,
    is_known,
    lacks_a_known_L,
    lacks_strong_convexity,
    runs_as,
    unmet_conditions,
)


def _rate_case(bound: Bound, sample: Sample) -> Case:
    left, right = sample.sides(bound)
    return doubting_few_samples(left, sample).against(right, sample.name, sample.run_ids)


def _length_case(bound: Bound, sample: Sample) -> Case:
    left, right = sample.sides(bound)
    case = left.against(right, sample.name, sample.run_ids)
    if case.verdict is Verdict.HOLDS and sample.run.m + 1 <= right:
        return replace(case, evidence=Evidence.BY_CONSTRUCTION, note="the cap on m is below the bound")
    return case


def _cost_case(bound: Bound, sample: Sample) -> Case:
    run = sample.run
    if run.tol <= sample.rounding(FINAL_GRADIENT, run.tol):
        return Case(sample.name, Verdict.INCONCLUSIVE, sample.run_ids, note="ε is lost in rounding")
    left, right = sample.sides(bound)
    worst = (sample.largest(FINAL_GRADIENT) or [float("inf")])[0]
    if worst > run.tol or run.max_passes * run.n <= right:
        left = left._replace(doubt="the budget can end a run before ε, so this is a lower limit")
    return left.against(right, sample.name, sample.run_ids)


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


def _declare(
    theory: Study,
    is_control: bool,
    bound: Bound,
    *,
    title: str,
    statement: str,
    false_version: str,
    has_its_budget: Callable[[Run], bool],
    case: Callable[[Bound, Sample], Case],
    missing_data: Callable[[Run], str] = _lacks,
) -> None:
    judged = control_of(bound) if is_control else bound

    def judge(sample: Sample) -> Case:
        if bound is LOOP_STEPS and sample.history("grad_norm_sq")[0] == 0:
            return Case(sample.name, Verdict.NOT_APPLICABLE, sample.run_ids, note=NEEDS_A_GRADIENT)
        return sample.without_steps() or sample.with_gap_lost() or case(judged, sample)

    theory.claim(
        origin=bound.origin,
        name=judged.name,
        title=f"Control, which must fail: {false_version}" if is_control else title,
        statement=f"The test of {bound.name}, against a false bound." if is_control else statement,
        applies=lambda run: runs_as(run, "sarahpp") and has_its_budget(run) and FINAL_GRADIENT.mean in run.final,
        missing_data=missing_data,
        unmet_conditions=_unmet_conditions,
        needs_every_case=False,
        is_control=is_control,
    )(lambda runs: list(map(judge, runs.samples())))


_OURS = "Our bound, not the paper's. For SARAH++ with Lη < 1, γ ≤ 1, convex components and strongly convex F:"


def declare(theory: Study) -> None:
    for is_control in (False, True):
        _declare(
            theory,
            is_control,
            LOOP_RATE,
            title="Our rate for SARAH++: each outer loop multiplies E‖∇F‖² by at most ρ",
            statement=f"{_OURS} after S outer loops, E‖∇F‖² ≤ ρ^S ‖∇F(w₀)‖².",
            false_version="each outer loop of SARAH++ multiplies E‖∇F‖² by at most γ, as it does ‖v‖²",
            has_its_budget=lambda run: has_only(run, run.max_outer_loops),
            case=_rate_case,
        )
        _declare(
            theory,
            is_control,
            LOOP_STEPS,
            title="Our loop length for SARAH++: an outer loop takes of order κ steps",
            statement=f"{_OURS} an outer loop that starts with v₀ ≠ 0 is expected to take at most "
            "κ ln(1/(γ(1 − Lη)²))/(Lη(2 − Lη)) steps.",
            false_version="the bound on the length of SARAH++'s loop holds without its factor κ",
            has_its_budget=lambda run: has_only(run, run.max_outer_loops) and run.max_outer_loops == 1,
            case=_length_case,
        )
        _declare(
            theory,
            is_control,
            TOTAL_COST,
            title="Our total cost for SARAH++: it needs of order (n + κ) log(1/ε) gradients",
            statement=f"{_OURS} the expected cost until ‖∇F‖² ≤ ε at a restart is at most "
            "n + (⌈log(ε/‖∇F(w₀)‖²)/log ρ⌉ + 1/(1 − ρ))(n + 2bτ), where τ is the bound on a loop's length.",
            false_version="the bound on SARAH++'s total cost holds without its κ",
            has_its_budget=lambda run: has_only(run, run.tol, run.max_passes) and run.tol > 0,
            case=_cost_case,
            missing_data=_lacks_a_rate,
        )
