"""The claims that users' methods state for themselves. They are read from the runs, so judging needs no code."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from sarahlab.analysis.claims.cases import Case, Judgement, Verdict
from sarahlab.analysis.claims.claim import Claim
from sarahlab.analysis.claims.expectations import bracket
from sarahlab.analysis.claims.samples import Sample
from sarahlab.analysis.labels import problem_key
from sarahlab.analysis.plotting import plot_lines
from sarahlab.analysis.run_set import Runs
from sarahlab.core import schema
from sarahlab.core.bounds import AT_THE_OPTIMUM, Relation
from sarahlab.core.errors import SarahLabError
from sarahlab.core.expressions import names_in
from sarahlab.core.quantities import REAL
from sarahlab.core.run import Run
from sarahlab.core.schema import Metric, Reason, is_known

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STEP, _RATIO = "η / theoretical step", "measured / bound (cut off at 1e4)"
_STATISTICS = {
    Metric.MEAN_GRAD_NORM_SQ: schema.AVERAGE_GRADIENT,
    Metric.GRAD_NORM_SQ: schema.FINAL_GRADIENT,
    Metric.SUBOPTIMALITY: schema.FINAL_OBJECTIVE,
}


def own_claims(runs: Sequence[Run]) -> Iterator[Claim]:
    """For each bound, the claim itself and the search for the step at which it fails."""
    for name, text in sorted({bound for run in runs for bound in _bounds(run).items()}):
        title = "Its bound" if name == "bound" else f"Its bound {name}"
        shared = partial(Claim, missing_data=partial(_lacks, name), needs_every_case=False, own_bound=name)
        yield shared(
            name=name,
            title=f"{title}: in expectation, {text}",
            statement=f"Within the method's conditions, in expectation, {text}.",
            applies=partial(_states, name, text),
            unmet_conditions=_unmet,
            judge=partial(_judge, name),
        )
        yield shared(
            name=f"{name}_step",
            title=f"{title} over the steps tried: it fails at none up to the theoretical one",
            statement="Measured is the smallest step at which the bound fails, as a multiple of the theoretical step: "
            "the geometric middle of the steps that bracket it.",
            applies=partial(_is_in_a_sweep_of_steps, name, text),
            judge=partial(_judge_steps, name),
            bound_is_a_minimum=True,
        )


def _bounds(run: Run) -> dict[str, str]:
    return json.loads(run.bounds) if run.bounds else {}


def _states(name: str, text: str, run: Run) -> bool:
    return _bounds(run).get(name) == text


def _lacks(name: str, run: Run) -> str:
    bound = Relation.read("bound", _bounds(run)[name])
    if bound.left == Metric.GRAD_NORM_SQ and run.is_composite:
        return "the last gradient mapping is not measured at the method's step"
    if bound.left == Metric.SUBOPTIMALITY and (reason := run.why_no_optimum):
        return reason
    if unknown := sorted(bound.names.intersection(AT_THE_OPTIMUM) - run.quantities.keys()):
        return f"{unknown[0]} needs a problem whose minimiser is known"
    return run.why_no_gap if _uses_gap(bound) else ""


def _uses_gap(bound: Relation) -> bool:
    return "gap" in names_in("bound", bound.right)


def _unmet(run: Run) -> str:
    return run.why_outside_theory or run.why_L_is_wrong


def _judge(name: str, runs: Runs) -> Judgement:
    return Judgement([_case(name, sample) for sample in runs.samples()])


def _case(name: str, sample: Sample) -> Case:
    run, bound = sample.run, Relation.read("bound", _bounds(sample.run)[name])
    statistic = _STATISTICS[Metric(bound.left)]
    if unaudited := sample.without(statistic):
        return unaudited
    # Rounding is reckoned from the largest w, so a run that blew up seems to have lost its gap. It is judged all the
    # same, with the bound at the far end of that rounding.
    needs_its_gap = _uses_gap(bound) and Metric.RISE_ABOVE_START not in run.final
    if empty := sample.without_steps() or (needs_its_gap and sample.with_gap_lost()):
        return empty
    try:
        right, rounding = _right_side(bound, sample)
    except SarahLabError as error:
        return Case(sample.name, Verdict.INCONCLUSIVE, sample.run_ids, note=str(error))
    if bound.left == Metric.SUBOPTIMALITY:
        left = sample.expectation(statistic, run.f_star, run.resolution).shifted(-run.f_star)
    else:
        left = sample.expectation(statistic, 0.0)
    left = left._replace(rounding=left.rounding + rounding)
    if "T" in names_in("bound", bound.right):
        left = sample.at_a_fixed_T(left)
    notes = [_unmet(run), "a repetition diverged" if sample.diverged else ""]
    case = left.against(right, sample.name, sample.run_ids, notes)
    if case.verdict is Verdict.VIOLATED and not sample.diverged and (why := _why_unclear(name, sample)):
        return replace(case, verdict=Verdict.INCONCLUSIVE, note=f"the bound is ambiguous, as a run ended {why}")
    depends_on_L = is_known(run.eta_theory) or not bound.names.isdisjoint(("L", "L_avg", "L_F"))
    return sample.refuting_only_with_a_known_L(case) if depends_on_L else case


def _why_unclear(name: str, sample: Sample) -> str:
    return max(json.loads(run.unclear_ends or "{}").get(name, "") for run in sample.runs)


def _right_side(bound: Relation, sample: Sample) -> tuple[float, float]:
    """Its value, and by how much the rounding of the initial gap can move it."""
    quantities = sample.run.quantities | {"gap": sample.gap, "T": sample.iterations}
    value = REAL.of("the bound", bound.right, **quantities)
    if sample.diverged:
        return value, 0.0
    moved = REAL.of("the bound", bound.right, **quantities | {"gap": sample.gap + sample.gap_rounding})
    return value, abs(moved - value)


def _is_in_a_sweep_of_steps(name: str, text: str, run: Run) -> bool:
    """Its step may be past the bound, but it meets every other condition."""
    meets_the_rest = run.theory_reasons == Reason.STEP if not run.within_theory else not run.L_understated
    return _states(name, text, run) and is_known(run.eta * run.eta_theory) and meets_the_rest


def _judge_steps(name: str, runs: Runs) -> Judgement:
    sweeps: dict[object, list[Sample]] = {}
    for sample in runs.samples():
        run = sample.run
        others = tuple((key, text) for key, text in sorted(run.typed.items()) if key != "eta")
        sweeps.setdefault((problem_key(run), run.algo_code, run.sampling, others), []).append(sample)
    cases, points = [], []
    for sweep in (sweep for sweep in sweeps.values() if len(sweep) > 1):
        steps = sorted(((round(s.run.eta / s.run.eta_theory, 9), _case(name, s)) for s in sweep), key=lambda s: s[0])
        title = ", ".join(part for part in sweep[0].name.split(", ") if not part.startswith("η = "))
        cases.append(bracket(title, steps))
        points += [(title, multiple, min(max(case.ratio, 1e-4), 1e4)) for multiple, case in steps]
    return Judgement(cases, partial(_steps_figure, pd.DataFrame(points, columns=["case", _STEP, _RATIO])))


def _steps_figure(points: pd.DataFrame) -> "Figure":
    figure = plot_lines(points, _STEP, _RATIO, by="case", log="xy")
    bound, step = {"color": "black", "linewidth": 1}, {"color": "black", "linewidth": 1, "linestyle": ":"}
    for ax in figure.axes:
        ax.axhline(1, color="black", linewidth=1)
        ax.axvline(1, color="black", linewidth=1, linestyle=":")
    figure.add_to_legend({"the bound": bound, "the theoretical step": step})
    return figure
