"""Lemma 2, at every step of a run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from sarahlab.analysis.claims.claim import Case, Claim, Evidence, Judgement, Picture, Verdict
from sarahlab.analysis.claims.expectations import Expectation, sampled_expectation
from sarahlab.analysis.claims.samples import OF_A_VALUE, Sample, samples
from sarahlab.analysis.claims.vacuous_cases import with_change_lost, without_steps
from sarahlab.analysis.selection import Selection
from sarahlab.analysis.statistics import MEAN_RISK, Estimate, Moments
from sarahlab.analysis.style import PALETTE, literal
from sarahlab.core.run import Run
from sarahlab.core.schema import AVERAGE_GRADIENT, FINAL_OBJECTIVE
from sarahlab.studies.sarah import probes
from sarahlab.studies.sarah.claims.inequalities import is_general_evidence
from sarahlab.studies.sarah.probes import STEP_EXCESS
from sarahlab.tracking.query import RunSource

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_PANELS = 12


@dataclass(frozen=True)
class StepwiseJudgement(Judgement):
    excesses: dict[str, list[Estimate]]  # by case, for each t


def _unmet_conditions(run: Run) -> str:
    if run.sampling != "uniform":
        return "the samples are not uniform"
    if run.eta * run.L_max > 1 + 1e-9:
        return "the step is above 1/L"
    return "the stated L is below the proven constant" if run.L_max > run.L * (1 + 1e-9) else ""


def _judge(selection: Selection) -> StepwiseJudgement:
    cases, excesses = [], {}
    for sample in samples(selection):
        if empty := without_steps(sample) or with_change_lost(sample):
            cases.append(empty)
            continue
        is_exact = STEP_EXCESS.exact in sample.run.final
        steps = _exact_excesses(selection.source, sample) if is_exact else _sampled_excesses(selection.source, sample)
        excesses[sample.name] = [step.interval for step in steps]
        cases.append(_worst_step(sample, steps))
    return StepwiseJudgement(cases, excesses)


def _exact_excesses(source: RunSource, sample: Sample) -> list[Expectation]:
    history = source.history(sample.run, STEP_EXCESS.exact)
    return [Expectation(Estimate.exact(history[step]), Evidence.EXACT) for step in sorted(history)]


def _sampled_excesses(source: RunSource, sample: Sample) -> list[Expectation]:
    """Tails are not tracked step by step, so those of the run's gradients and of its last gap stand in."""
    doubt = sampled_expectation(sample, AVERAGE_GRADIENT, 0.0).doubt
    doubt = doubt or sampled_expectation(sample, FINAL_OBJECTIVE, sample.start - sample.gap).doubt
    means = [source.history(run, STEP_EXCESS.mean) for run in sample.runs]
    deviations = [source.history(run, STEP_EXCESS.sd) for run in sample.runs]
    sizes = [run.repeats for run in sample.runs]
    steps, found = sorted(set(means[0]).intersection(*means)), []
    for step in steps:
        moments = Moments.pooled([mean[step] for mean in means], [sd.get(step, math.inf) for sd in deviations], sizes)
        interval = moments.interval(risk=MEAN_RISK / len(steps))  # shared out over the steps
        found.append(Expectation(interval, Evidence.SAMPLED, doubt))
    return found


def _worst_step(sample: Sample, steps: Sequence[Expectation]) -> Case:
    rounding = OF_A_VALUE * abs(sample.start)
    cases = [step.against(rounding, sample.name, sample.run_ids, [f"at t = {t}"]) for t, step in enumerate(steps)]
    badness = [Verdict.HOLDS, Verdict.INCONCLUSIVE, Verdict.VIOLATED]
    return replace(max(cases, key=lambda case: (badness.index(case.verdict), case.measured.value)), bound=0.0)


def _picture(judgement: StepwiseJudgement) -> Picture | None:
    measured = [case for case in judgement.cases if case.name in judgement.excesses]
    shown = sorted(measured, key=lambda case: case.verdict is Verdict.HOLDS)[:MAX_PANELS]

    def draw(axes: Sequence["Axes"]) -> None:
        for ax, case in zip(axes, shown, strict=True):
            value, low, high = np.array(judgement.excesses[case.name]).T
            ax.plot(value, color=PALETTE[0])
            ax.fill_between(range(len(value)), low, high, color=PALETTE[0], alpha=0.25, linewidth=0)
            ax.axhline(0, color="black", linewidth=1)
            ax.set(xlabel="t", ylabel="left side − right side")
            ax.set_title(literal(case.name.replace(": ", "\n") + f"\n{case.verdict}, {case.evidence}"), fontsize=7)

    return Picture(draw, panels=len(shown), width=3.6, height=2.6) if shown else None


LEMMA2 = Claim(
    name="lemma2",
    title="Lemma 2: on convex sums, each step of SARAH descends while ‖v‖² is large",
    statement="SARAH with η ≤ 1/L on convex components, at every t: "
    "E F(w_{t+1}) ≤ E F(w_t) − (η/2) E‖∇F(w_t)‖² + (η/2)(Lη E‖v₀‖² − E‖v_t‖²). Measured is left less right.",
    applies=lambda run: STEP_EXCESS.mean in run.final and is_general_evidence(run),
    unmet_conditions=_unmet_conditions,
    probes=(probes.EACH_STEP,),
    judge=_judge,
    picture=_picture,
    needs_every_case=False,
)
CLAIMS = [LEMMA2]
