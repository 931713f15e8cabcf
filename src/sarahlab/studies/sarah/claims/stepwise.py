"""Lemma 2, at every step of a run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sarahlab.analysis.claims.claim import Claim, Judgement, Picture
from sarahlab.analysis.claims.samples import Sample, samples
from sarahlab.analysis.claims.verdict import Case, Verdict, judge_range
from sarahlab.analysis.selection import Selection
from sarahlab.analysis.statistics import MEAN_RISK, Estimate, pooled_mean
from sarahlab.analysis.style import PALETTE, literal
from sarahlab.core.schema import Run
from sarahlab.studies.sarah import probes
from sarahlab.studies.sarah.claims.inequalities import is_general_evidence, outside_conditions
from sarahlab.studies.sarah.probes import STEP_EXCESS
from sarahlab.tracking.query import RunSource

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_PANELS = 12


@dataclass(frozen=True)
class StepwiseJudgement(Judgement):
    excesses: dict[str, list[Estimate]]  # by case, for each t


def _meets_conditions(run: Run) -> bool:
    has_short_step = run.eta * run.L_max <= 1 + 1e-9
    has_true_L = run.L_max <= run.L * (1 + 1e-9)
    return run.sampling == "uniform" and has_short_step and has_true_L


def _judge(selection: Selection) -> StepwiseJudgement:
    cases, excesses = [], {}
    for sample in samples(selection):
        excesses[sample.name] = _excesses(selection.source, sample)
        cases.append(_worst_step(sample, excesses[sample.name]))
    return StepwiseJudgement(cases, excesses)


def _excesses(source: RunSource, sample: Sample) -> list[Estimate]:
    means = [source.history(run, STEP_EXCESS.mean) for run in sample.runs]
    deviations = [source.history(run, STEP_EXCESS.sd) for run in sample.runs]
    counts = [run.repeats for run in sample.runs]
    steps = sorted(set(means[0]).intersection(*means))
    return [
        pooled_mean(
            [mean[step] for mean in means],
            [deviation.get(step, math.inf) for deviation in deviations],
            counts,
            risk=MEAN_RISK / len(steps),  # shared out over the steps
        )
        for step in steps
    ]


def _worst_step(sample: Sample, excesses: Sequence[Estimate]) -> Case:
    verdicts = [judge_range(excess, highest=1e-14 * abs(sample.start)) for excess in excesses]
    worst = next(verdict for verdict in (Verdict.VIOLATED, Verdict.INCONCLUSIVE, Verdict.HOLDS) if verdict in verdicts)
    with_worst = [t for t, verdict in enumerate(verdicts) if verdict is worst]
    t = max(with_worst, key=lambda t: excesses[t].value)
    return Case(sample.name, worst, sample.run_ids, excesses[t], 0.0, f"at t = {t}")


def _picture(judgement: StepwiseJudgement) -> Picture:
    shown = sorted(judgement.cases, key=lambda case: case.verdict is Verdict.HOLDS)[:MAX_PANELS]

    def draw(axes: Sequence["Axes"]) -> None:
        for ax, case in zip(axes, shown, strict=True):
            value, low, high = np.array(judgement.excesses[case.name]).T
            ax.plot(value, color=PALETTE[0])
            ax.fill_between(range(len(value)), low, high, color=PALETTE[0], alpha=0.25, linewidth=0)
            ax.axhline(0, color="black", linewidth=1)
            ax.set(xlabel="t", ylabel="left side − right side")
            ax.set_title(literal(case.name.replace(": ", "\n")), fontsize=7)

    return Picture(draw, panels=len(shown), width=3.6, height=2.3)


LEMMA2 = Claim(
    name="lemma2",
    statement="SARAH with η ≤ 1/L on convex components, at every t: "
    "E F(w_{t+1}) ≤ E F(w_t) − (η/2) E‖∇F(w_t)‖² + (η/2)(Lη E‖v₀‖² − E‖v_t‖²). Measured is left less right.",
    applies=lambda run: STEP_EXCESS.mean in run.final and is_general_evidence(run),
    probes=(probes.EACH_STEP,),
    judge=lambda selection: _judge(selection.only(_meets_conditions)),
    picture=_picture,
    needs_every_case=False,
)
CLAIMS = [
    LEMMA2,
    outside_conditions(LEMMA2, lambda selection: _judge(selection.only(lambda run: not _meets_conditions(run)))),
]
