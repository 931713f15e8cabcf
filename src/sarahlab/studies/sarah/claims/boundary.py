"""How tight the step-size bound is: where Lemma 1's inequality really fails."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sarahlab.analysis.claims.claim import Case, Claim, Evidence, Judgement, Picture, judge_range
from sarahlab.analysis.claims.expectations import bracket, expectation, sampled_expectation
from sarahlab.analysis.claims.samples import Sample, samples
from sarahlab.analysis.claims.vacuous_cases import understated_L
from sarahlab.analysis.experiments import Sweep
from sarahlab.analysis.labels import problem_key, problem_names
from sarahlab.analysis.selection import Selection
from sarahlab.analysis.statistics import Estimate
from sarahlab.analysis.style import literal, series_style
from sarahlab.core.naming import grouped
from sarahlab.core.run import Run
from sarahlab.core.schema import is_known
from sarahlab.studies.sarah import designs, probes
from sarahlab.studies.sarah.claims.inequalities import descent, runs_as
from sarahlab.studies.sarah.probes import BOUNDARY, DESCENT_EXCESS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Series = dict[float, Case]  # by m


@dataclass(frozen=True)
class Boundaries(Judgement):
    series: dict[str, Series]


def _judge(selection: Selection) -> Boundaries:
    with_exact_value = [run for run in selection.runs if BOUNDARY.exact in run.final]
    series = {"quadratics, worst μ (exact)": _exact(with_exact_value)}
    names = problem_names(selection.runs)
    audited = [sample for sample in samples(selection) if DESCENT_EXCESS.mean in sample.run.final]
    for name, own in grouped(audited, lambda sample: names[problem_key(sample.run)]).items():
        by_m = grouped(own, lambda sample: sample.run.m)
        series[f"{name} (bracketed)"] = {m: _bracket(f"{name}, m = {m:g} (bracketed)", by_m[m]) for m in by_m}
        series[f"{name} (exact)"] = _exact([run for run in with_exact_value if names[problem_key(run)] == name])
    series = {name: cases for name, cases in series.items() if cases}
    distinct = {case.name: case for cases in series.values() for case in cases.values()}
    return Boundaries(list(distinct.values()), series)


def _exact(runs: Sequence[Run]) -> Series:
    def multiple(run: Run) -> float:
        return run.final[BOUNDARY.exact] / run.eta_theory

    cases = {}
    for m, of_m in grouped(runs, lambda run: run.m).items():
        worst = min(of_m, key=multiple)
        which = "worst μ" if len({run.problem_id for run in of_m}) > 1 else "μ"
        name = f"quadratics, {which} = {worst.mu / worst.L_avg:.2g} L, m = {m:g} (exact)"
        measured = Estimate.exact(multiple(worst))
        cases[m] = Case(
            name,
            judge_range(measured, lowest=1 - 1e-9),
            [run.run_id for run in of_m],
            measured,
            1.0,
            evidence=Evidence.EXACT,
        )
    return cases


def _bracket(name: str, sweep: Sequence[Sample]) -> Case:
    steps = []
    for sample in sweep:
        # Where the boundary itself is known, the bracket shows what sampling makes of it.
        left, bound = descent(sample, sampled_expectation if BOUNDARY.exact in sample.run.final else expectation)
        steps.append((round(sample.run.eta / sample.run.eta_theory, 9), left.against(bound, name, sample.run_ids)))
    return bracket(name, steps)


def _picture(boundaries: Boundaries) -> Picture:
    def bound(m: np.ndarray) -> np.ndarray:
        return 2 / (np.sqrt(1 + 4 * m) + 1)

    def one(m: np.ndarray) -> np.ndarray:
        return np.ones_like(m)

    def draw(axes: Sequence["Axes"]) -> None:
        every_m = np.array(sorted({m for cases in boundaries.series.values() for m in cases}), dtype=float)
        for ax, scale, label in zip(axes, (bound, one), ("ηL", "η / bound"), strict=True):
            ax.plot(every_m, scale(every_m), color="black", label="the paper's bound")
            for position, (name, cases) in enumerate(boundaries.series.items()):
                ms = np.array(list(cases), dtype=float)
                value, low, high = np.array([case.measured for case in cases.values()]).T * scale(ms)
                is_open, style = np.isinf(high), series_style(position)
                errors = [value - low, np.where(is_open, value * 0.3, high - value)]
                ax.plot(ms, value, label=literal(name), **style)
                ax.errorbar(ms, value, errors, lolims=is_open, color=style["color"], linestyle="none", linewidth=0.8)
            ax.set(xscale="log", yscale="log", xlabel="m", ylabel=f"{label} at which the inequality first fails")
        axes[1].set_yscale("log", base=2)
        axes[1].yaxis.set_major_formatter("{x:g}")
        axes[0].figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)

    return Picture(draw, panels=2, width=3.6, height=4.0)


STEP_SIZE_BOUND = Claim(
    name="step_size_bound",
    title="The step-size bound: Lemma 1 fails at no step up to 2/(L(√(1 + 4m) + 1))",
    statement="Lemma 1's inequality fails at no step up to 2/(L(√(1 + 4m) + 1)). "
    "Measured is the smallest step at which it fails, as a multiple of that bound; "
    "where it is not known exactly, the geometric middle of the steps that bracket it.",
    applies=lambda run: (
        runs_as(run, "sarah")
        and run.b == 1
        and run.sampling == "uniform"
        and is_known(run.eta * run.eta_theory * run.m)
    ),
    unmet_conditions=understated_L,
    sweep=Sweep(
        (designs.BOUNDARY,),
        axes=("algo", "dataset", "problem", "problem.mu", "m", "eta"),
        subject=lambda run: (run.dataset, run.problem),
    ),
    probes=(probes.DESCENT, probes.EXACT_MOMENTS),
    judge=_judge,
    picture=_picture,
    needs_every_case=False,
    bound_is_a_minimum=True,
)
CLAIMS = [STEP_SIZE_BOUND]
