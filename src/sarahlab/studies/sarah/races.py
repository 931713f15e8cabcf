"""Do the paper's experimental claims hold? Judged by the passes needed to reach a gap."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from sarahlab.analysis.curves import Curve, Passes, run_ids_of
from sarahlab.analysis.labels import setting
from sarahlab.analysis.output import Table, write_table
from sarahlab.core.quantities import same_value

TARGETS = (1e-2, 1e-4, 1e-8)

Families = Mapping[str, Sequence[Curve]]


def race_tables(datasets: Mapping[str, Families], out: Path) -> list[Table]:
    races, sensitivities = [], []
    for dataset, families in datasets.items():
        for target in TARGETS:
            head = {"data set": dataset, "gap": f"{target:.0e}"}
            if families["sarah"] and families["sarahpp"]:
                for adaptive in families["adaptive"]:
                    name = (
                        f"{dataset}, Adaptive at {setting(adaptive.run, 'L')}"
                        if adaptive.run.was_chosen("L")
                        else dataset
                    )
                    races.append(head | {"data set": name} | _race(families, adaptive, target))
            if len(families["gammas"]) > 1:
                sensitivities.append(head | _sensitivity(families["gammas"], target))
    captions = {
        "claims": (
            "Passes to reach a gap: median (fastest to slowest seed), with SARAH and SARAH++ at their best settings "
            "for that gap. Yes and no mean that the seeds do not overlap. Where the best η is at the edge of the "
            "grid, a wider grid could change the answer.",
            races,
        ),
        "gamma_sensitivity": ("SARAH Adaptive's passes to reach a gap, at its best and its worst γ.", sensitivities),
    }
    return [write_table(out, name, caption, pd.DataFrame(rows)) for name, (caption, rows) in captions.items() if rows]


def beats(challenger: Passes, *rivals: Passes) -> str:
    if all(challenger.surely_fewer_than(rival) for rival in rivals):
        return "yes"
    return "no" if any(rival.surely_fewer_than(challenger) for rival in rivals) else "unclear"


def ranked(curves: Sequence[Curve], target: float) -> list[Curve]:
    """Fastest first. Those that miss the target come last, by their final value."""
    return sorted(curves, key=lambda curve: (curve.passes_to(target).median, curve.median_at(math.inf)))


def _race(families: Families, adaptive: Curve, target: float) -> dict[str, str]:
    sarah, plus = (ranked(families[algo], target)[0] for algo in ("sarah", "sarahpp"))
    sarah_passes, plus_passes, adaptive_passes = (curve.passes_to(target) for curve in (sarah, plus, adaptive))
    same_step = [
        beats(curve.passes_to(target), ranked(rivals, target)[0].passes_to(target))
        for curve in families["sarahpp"]
        if (rivals := [rival for rival in families["sarah"] if same_value(rival.run.eta, curve.run.eta)])
    ]
    return {
        "SARAH": f"{sarah_passes}, {_step(sarah, families['sarah'])}, {setting(sarah.run, 'm')}",
        "SARAH++": f"{plus_passes}, {_step(plus, families['sarahpp'])}",
        "Adaptive": str(adaptive_passes),
        "SARAH++ beats SARAH": beats(plus_passes, sarah_passes),
        "at equal η: won, lost": f"{same_step.count('yes')}, {same_step.count('no')} of {len(same_step)}",
        "Adaptive beats both": beats(adaptive_passes, sarah_passes, plus_passes),
        "run_ids": " ".join(run_ids_of([*families["sarah"], *families["sarahpp"], adaptive])),
    }


def _step(best: Curve, tried: Sequence[Curve]) -> str:
    steps = [curve.run.eta for curve in tried]
    return setting(best.run, "eta") + (" (edge)" if best.run.eta in (min(steps), max(steps)) else "")


def _sensitivity(curves: Sequence[Curve], target: float) -> dict[str, str]:
    best, *_, worst = ranked(curves, target)
    fewest, most = best.passes_to(target), worst.passes_to(target)
    ratio = pd.Series(most.at_least).median() / fewest.median
    return {
        "best": f"{fewest}, {setting(best.run, 'gamma')}",
        "worst": f"{most}, {setting(worst.run, 'gamma')}",
        "worst / best": f"{'>' if math.isinf(most.median) else ''}{ratio:.1f}" if 0 < ratio < math.inf else "unknown",
        "γ that reach it": f"{sum(math.isfinite(c.passes_to(target).median) for c in curves)} of {len(curves)}",
        "run_ids": " ".join(run_ids_of(curves)),
    }
