"""What stands beside the verdicts: SARAH against GD on both chains, a map of failures, and a check of sampling."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from sarahlab.analysis.claims.claim import Claim, Verdict, judge_range
from sarahlab.analysis.claims.expectations import expectation, sampled_expectation
from sarahlab.analysis.claims.power_laws import PowerLawFit
from sarahlab.analysis.claims.samples import samples
from sarahlab.analysis.costs import COMPONENTS, Cost, plot_costs, run_ids, times_epsilon
from sarahlab.analysis.experiments import Sweep
from sarahlab.analysis.output import Drawn, Section, write_csv, write_table
from sarahlab.analysis.plots.canvas import panels
from sarahlab.analysis.selection import Selection
from sarahlab.analysis.statistics import MIN_SAMPLES
from sarahlab.analysis.style import literal, look
from sarahlab.core.run import Run
from sarahlab.studies.sarah import designs
from sarahlab.studies.sarah.claims import chain
from sarahlab.studies.sarah.claims.inequalities import INEQUALITIES, THEOREM3, THEOREM4, unmet_conditions

PANELS = {
    "With a shared variable": (chain.SARAH_ON_SHARED, chain.GD_ON_SHARED),
    "The plain chain": (chain.SARAH_ON_PLAIN, chain.GD_ON_PLAIN),
}


def add_separation(section: Section, selection: Selection, out: Path) -> None:
    fits = {title: [fit for claim in claims if (fit := _fit(claim, selection))] for title, claims in PANELS.items()}
    fits = {title: both for title, both in fits.items() if len(both) == 2}
    if not fits:
        return
    path, rows = out / "chain_separation", []
    with panels(path, len(fits), 3.9, 3.5) as axes:
        for ax, (title, both) in zip(axes, fits.items(), strict=True):
            drawn = [_draw(ax, fit) for fit in both]
            ax.set(xlabel="n", ylabel="ε × gradient evaluations to reach ε")
            ax.set_title(f"{title}, {chain.links(drawn[0][0].run)} links")
            ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.18))
            rows += [_row(title, cost) for costs in drawn for cost in costs]
    write_csv(pd.DataFrame(rows), path.with_suffix(".csv"))
    every_cost = [cost for both in fits.values() for fit in both for costs in fit.series.values() for cost in costs]
    caption = "SARAH at its theoretical step, and gradient descent at its best, until they first reach ε"
    section.figures.append(Drawn(path.with_suffix(".png"), caption, run_ids(every_cost)))


def _fit(claim: Claim, selection: Selection) -> PowerLawFit | None:
    """Of the built-in code, on the experiment as it was designed."""
    sweep = claim.sweep
    assert sweep is not None
    runs = sweep.among(selection.source, selection.candidates, selection.code_version)
    runs = runs.only(
        lambda run: claim.applies(run) and not (claim.unmet_conditions(run) or sweep.changes(run) or runs.mark(run))
    )
    fit = claim.judge(runs)
    return fit if isinstance(fit, PowerLawFit) and fit.cases else None


def _draw(ax: Axes, fit: PowerLawFit) -> Sequence[Cost]:
    """The shortest chains, which every n has. The exponent is that of the whole fit."""
    ((name, costs),) = fit.series.items()
    shortest = min(chain.links(cost.run) for cost in costs)
    costs = [cost for cost in costs if chain.links(cost.run) == shortest]
    (_, colour, marker), in_n = look(costs[0].run), fit.cases[0]
    label = f"{name}\nexponent in n {in_n.measured}: {in_n.verdict}"
    plot_costs(ax, times_epsilon(costs), COMPONENTS, color=colour, marker=marker, label=literal(label))
    return costs


def _row(panel: str, cost: Cost) -> dict[str, object]:
    about = {"panel": panel, "algo": cost.run.algo, "eta": cost.run.eta, "n": cost.run.n, "tol": cost.epsilon}
    return about | {"cost": cost.value, "run_ids": " ".join(cost.configuration.run_ids)}


SWEEP = Sweep((designs.SPIKE,), axes=("problem.n", "problem.k", "gamma", "m", "max_iterations"))
THEOREMS = {"Theorem 3": THEOREM3, "Theorem 4": THEOREM4}
MAX_COLUMNS = 6


class Point(NamedTuple):
    theorem: str
    n: int
    kappa: float
    gamma: float
    m_over_kappa: float
    T_over_kappa: float
    ratio: float  # the left side over the bound
    run_ids: str


def add_failure_map(section: Section, selection: Selection, out: Path) -> None:
    points = _exact_points(selection)
    if points.empty:
        return
    path = out / "spike_map"
    write_csv(points, path.with_suffix(".csv"))
    section.summary.append(_advice(points))
    cells_by_length = points.groupby("T_over_kappa")["m_over_kappa"].nunique()
    lengths = sorted(cells_by_length.index[cells_by_length >= min(cells_by_length.max(), 2)])[-MAX_COLUMNS:]
    points = points[points["T_over_kappa"].isin(lengths)]  # a length with a single cap on m makes no map
    sizes = ", ".join(f"{kappa:g}" for kappa in sorted(points["kappa"].unique()))
    title = f"Where Theorems 3 and 4 fail on the spike: left side over bound, exact, at the worst of κ = {sizes}"
    with panels(path, 2 * len(lengths), max(2.5, 7.5 / len(lengths)), 2.5, columns=len(lengths)) as axes:
        cells = [(theorem, length) for theorem in THEOREMS for length in lengths]
        for ax, (theorem, length) in zip(axes, cells, strict=True):
            _draw_panel(ax, points, (points["theorem"] == theorem) & (points["T_over_kappa"] == length))
            ax.set_title(f"{theorem}, T = {length:g}κ")
        figure = axes[0].figure
        figure.suptitle(title, fontweight="bold", fontsize=9)
        bar = figure.colorbar(axes[0].collections[0], ax=axes, shrink=0.6, extend="both", format="%g")
        bar.minorticks_off()
        bar.set_label("holds  ←  ratio  →  fails")
    run_ids = list(dict.fromkeys(" ".join(points["run_ids"]).split()))
    section.figures.append(Drawn(path.with_suffix(".png"), title, run_ids))


def _exact_points(selection: Selection) -> pd.DataFrame:
    def is_on_the_map(run: Run) -> bool:
        return not SWEEP.changes(run) and not unmet_conditions(run)

    runs, points = SWEEP.among(selection.source, selection.candidates, selection.code_version), []
    for sample in samples(runs.only(is_on_the_map).only(lambda run: not runs.mark(run))):
        run = sample.run
        for name, theorem in THEOREMS.items():
            if theorem.statistic.exact in run.final:
                left, bound = theorem.sides(sample, expectation)
                ratio = left.interval.value / bound if bound > 0 else np.inf
                kappa = round(run.L / run.mu, 6)
                place = (run.n, kappa, run.gamma, round(run.m / kappa, 2), round(run.max_iterations / kappa, 2))
                points.append(Point(name, *place, ratio, " ".join(sample.run_ids)))
    return pd.DataFrame(points)


def _draw_panel(ax: Axes, points: pd.DataFrame, shown: pd.Series) -> None:
    """Algorithm 3 needs m ≤ T, so the cells beyond that are empty."""
    import seaborn as sns  # it takes a second, which a command that draws no map need not wait

    gammas, caps = sorted(points["gamma"].unique(), reverse=True), sorted(points["m_over_kappa"].unique())
    worst = (
        points[shown].pivot_table("ratio", "gamma", "m_over_kappa", aggfunc="max").reindex(index=gammas, columns=caps)
    )
    sns.heatmap(
        worst.clip(1e-300, 1e300),
        ax=ax,
        cmap="RdBu_r",
        norm=LogNorm(0.01, 100),
        cbar=False,
        annot=worst.map(_short),
        fmt="",
        annot_kws={"fontsize": 5.5},
        xticklabels=[f"{cap:g}" for cap in caps],
        yticklabels=[f"{gamma:.3g}" for gamma in gammas],
    )
    for text, ratio in zip(ax.texts, worst.stack().dropna(), strict=True):
        text.set_fontweight("bold" if ratio > 1 else "normal")
    ax.set(xlabel="m/κ", ylabel="γ, with η = γ/L")
    ax.tick_params(labelrotation=0)
    ax.grid(visible=False)


def _short(ratio: float) -> str:
    if 0.01 <= ratio < 1000:
        return f"{ratio:.2f}" if ratio < 10 else f"{ratio:.0f}"
    return f"{ratio:.0e}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")


def _advice(points: pd.DataFrame) -> str:
    failing = points[points["ratio"] > 1]
    if failing.empty:
        return "Theorems 3 and 4 held on every spike tried. That is evidence, and no proof."
    # A value that held above one that failed is no advice.
    gammas, caps = (sorted(set(points[key][points[key] < failing[key].min()])) for key in ("gamma", "m_over_kappa"))
    safe = [
        f"at {name} = {', '.join(f'{value:.3g}' for value in values)}"
        for name, values in (("γ", gammas), ("m/κ", caps))
        if values
    ]
    if not safe:
        return "Theorems 3 or 4 failed on some spike at the smallest γ and at the smallest m tried."
    return (
        f"On every spike tried, a problem built to break them, Theorems 3 and 4 held {' and '.join(safe)}. "
        "That is evidence for these values only, and no proof."
    )


class SamplingCheck(NamedTuple):
    exact: Verdict
    student: Verdict  # by the interval alone
    guarded: Verdict  # by the interval and the tests for rare paths
    run_ids: list[str]


def comparisons(selection: Selection) -> Iterator[SamplingCheck]:
    """Within or outside the inequalities' conditions, as the rule is the same."""
    for inequality in INEQUALITIES:
        statistic = inequality.statistic
        known = selection.only(inequality.speaks_of).only(lambda run: not run.deterministic)
        for sample in samples(known):
            has_both = statistic.exact in sample.run.final and statistic.mean in sample.run.final
            if not has_both or inequality.missing_data(sample.run) or sample.moments(statistic).size < MIN_SAMPLES:
                continue
            exact, bound = inequality.sides(sample, expectation)
            sampled, sampled_bound = inequality.sides(sample, sampled_expectation)
            if (truth := exact.against(bound, sample.name, sample.run_ids).verdict) is not Verdict.INCONCLUSIVE:
                student, guarded = (
                    judge_range(one, highest=sampled_bound) for one in (sampled.interval, sampled.trusted)
                )
                yield SamplingCheck(truth, student, guarded, sample.run_ids)


def add_coverage(section: Section, selection: Selection, out: Path) -> None:
    found = list(comparisons(selection))
    rows = []
    for truth in (Verdict.HOLDS, Verdict.VIOLATED):
        cases = [case for case in found if case.exact is truth]
        if not cases:
            continue
        rules = {
            "Student's interval": Counter(case.student for case in cases),
            "with the tests for rare paths": Counter(case.guarded for case in cases),
        }
        for rule, counts in rules.items():
            verdicts = {
                str(verdict): counts[verdict] for verdict in (Verdict.HOLDS, Verdict.INCONCLUSIVE, Verdict.VIOLATED)
            }
            run_ids = " ".join(dict.fromkeys(run_id for case in cases for run_id in case.run_ids))
            rows.append({"exactly": str(truth), "cases": len(cases), "rule": rule, **verdicts, "run_ids": run_ids})
    if rows:
        caption = "What sampling alone would have said of the cases that have exact values."
        section.tables.append(write_table(out, "sampling_coverage", caption, pd.DataFrame(rows)))
