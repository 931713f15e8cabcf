"""Lemma 2, at every step of a run."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from sarahlab.study import (
    Case,
    Estimate,
    Expectation,
    Judgement,
    Run,
    Runs,
    Sample,
    Study,
    Verdict,
    plot_lines,
)

from .. import designs, probes
from ..probes import AVERAGE_GRADIENT, FINAL_OBJECTIVE, STEP_EXCESS
from .inequalities import is_general_evidence

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_PANELS = 12


def _unmet_conditions(run: Run) -> str:
    if run.sampling != "uniform":
        return "the samples are not uniform"
    if run.eta * run.L_max > 1 + 1e-9:
        return "the step is above 1/L"
    return "the stated L is below the proven constant" if run.L_max > run.L * (1 + 1e-9) else ""


def _judge(runs: Runs) -> Judgement:
    cases, excesses = [], {}
    for sample in runs.samples():
        if empty := sample.without_steps() or sample.with_change_lost():
            cases.append(empty)
            continue
        steps = sample.expectations_along(STEP_EXCESS, _doubt(sample))
        excesses[sample.name] = [step.interval for step in steps]
        cases.append(sample.refuting_only_with_a_known_L(_worst_step(sample, steps)))
    return Judgement(cases, partial(_figure, cases, excesses))


def _doubt(sample: Sample) -> str:
    """Tails are not tracked step by step, so those of the run's gradients and of its last gap stand in."""
    doubt = sample.expectation(AVERAGE_GRADIENT, 0.0, sampled=True).doubt
    return doubt or sample.expectation(FINAL_OBJECTIVE, sample.start - sample.gap, sampled=True).doubt


def _worst_step(sample: Sample, steps: Sequence[Expectation]) -> Case:
    rounding = sample.change_rounding()
    cases = [step.against(rounding, sample.name, sample.run_ids, [f"at t = {t}"]) for t, step in enumerate(steps)]
    badness = [Verdict.HOLDS, Verdict.INCONCLUSIVE, Verdict.VIOLATED]
    return replace(max(cases, key=lambda case: (badness.index(case.verdict), case.measured.value)), bound=0.0)


def _figure(cases: Sequence[Case], excesses: Mapping[str, Sequence[Estimate]]) -> "Figure | None":
    measured = [case for case in cases if case.name in excesses]
    rows = [
        (case.name.replace(": ", "\n") + f"\n{case.verdict}, {case.evidence}", t, *excess)
        for case in sorted(measured, key=lambda case: case.verdict is Verdict.HOLDS)[:MAX_PANELS]
        for t, excess in enumerate(excesses[case.name])
    ]
    if not rows:
        return None
    points = pd.DataFrame(rows, columns=["case", "t", "left side − right side", "low", "high"])
    figure = plot_lines(points, "t", "left side − right side", panels="case", band=("low", "high"))
    for ax in figure.axes:
        ax.axhline(0, color="black", linewidth=1)
    return figure


def declare(theory: Study) -> None:
    theory.claim(
        origin=designs.ORIGIN,
        name="lemma2",
        title="Lemma 2: on convex sums, each step of SARAH descends while ‖v‖² is large",
        statement="SARAH with η ≤ 1/L on convex components, at every t: "
        "E F(w_{t+1}) ≤ E F(w_t) − (η/2) E‖∇F(w_t)‖² + (η/2)(Lη E‖v₀‖² − E‖v_t‖²). Measured is left less right.",
        applies=lambda run: STEP_EXCESS.mean in run.final and is_general_evidence(run),
        unmet_conditions=_unmet_conditions,
        probes=(probes.EACH_STEP,),
        needs_every_case=False,
    )(_judge)
