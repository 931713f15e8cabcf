"""The paper's Table 1, measured: every method tuned on real data, and its rate on the chain."""

import math
import statistics
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from sarahlab.analysis.claims.claim import Verdict, judge_exponent
from sarahlab.analysis.claims.vacuous_cases import outside_its_theorem
from sarahlab.analysis.comparison.standings import named_comparison
from sarahlab.analysis.comparison.tables import headline
from sarahlab.analysis.costs import (
    COMPONENTS,
    BestSteps,
    Cost,
    at_best_steps,
    cost_to,
    costs_to_tolerance,
    exponents,
    plot_costs,
    run_ids,
    times_epsilon,
)
from sarahlab.analysis.curves import Curve, build_curves, run_ids_of
from sarahlab.analysis.experiments import Sweep, Variant, missing_notes
from sarahlab.analysis.labels import chosen_settings, setting
from sarahlab.analysis.output import Drawn, Section, write_csv, write_table
from sarahlab.analysis.plots.canvas import panels
from sarahlab.analysis.plots.comparisons import add_comparison
from sarahlab.analysis.plots.convergence import CurveStyle, draw_curves
from sarahlab.analysis.statistics import Estimate
from sarahlab.analysis.style import literal, look
from sarahlab.core.naming import grouped
from sarahlab.core.run import Run
from sarahlab.core.schema import Metric, is_known
from sarahlab.studies.sarah.designs import TABLE1, TABLE1_COMPARED, TABLE1_RATES, TABLE1_STEPS
from sarahlab.tracking.query import RunSource

EPSILON = 1e-6
IN_THE_PAPERS_TABLE = ("gd", "svrg", "scsg", "snvrg", "spider", "spiderboost", "sarah")

GRID = Sweep(
    (TABLE1,),
    axes=("dataset", "problem", "algo", "eta", "gamma", "algo.*"),
    subject=lambda run: (run.dataset, run.problem, run.algo),
)
RATES = Sweep((TABLE1_RATES,), axes=("algo", "problem.n", "problem.epsilon"), subject=lambda run: run.algo)
STEPS = Sweep((TABLE1_STEPS,), axes=("algo", "problem.n", "problem.epsilon", "eta"), subject=lambda run: run.algo)


def draw_table1(source: RunSource, out: Path, code_version: str | None) -> Section:
    section = Section(
        "Table 1, measured",
        "Each method is tuned to reach a target, and then run on fresh seeds. Rates are fitted on the "
        "lower-bound chain with a shared variable, with L_avg as every method's L and chains of one length at every n: "
        "first at each method's theoretical settings, and then at the best step of a scan.",
    )
    comparison, section.notes = named_comparison(source, TABLE1_COMPARED)
    if comparison:
        section.summary += map(headline, add_comparison(section, comparison, source, out, TABLE1_COMPARED))
    for sweep, add in ((GRID, _add_grid), (RATES, _add_rates), (STEPS, _add_best_steps)):
        selection = sweep.select(source, code_version)
        variants, variant_notes = sweep.variants(selection)
        add(section, variants, out)
        if selection.candidates or sweep is not GRID:  # the grid is only a quick look, which nobody need make
            section.notes += [*selection.notes, *variant_notes, *missing_notes(sweep.designs, selection.runs)]
    return section


def _method(run: Run) -> tuple[str, str]:
    """Its label, and what tells apart two functions that were given one name."""
    return look(run).label, run.algo_target or run.algo_builtin or ""


def _add_grid(section: Section, variants: Sequence[Variant], out: Path) -> None:
    facets, rows = dict[str, list[Curve]](), []
    for variant in variants:
        curves = build_curves(variant.selection, Metric.GRAD_NORM_SQ)
        for problem, on_problem in grouped(curves, lambda curve: f"{curve.run.dataset}, {curve.run.problem}").items():
            title = variant.titled(problem)
            for tries in grouped(on_problem, lambda curve: _method(curve.run)).values():
                best = min(tries, key=_progress)
                facets.setdefault(title, []).append(best)
                rows.append(_grid_row(title, best, tries))
    if rows:
        section.figures.append(
            draw_curves(out / "table1_curves", "Every method at the best of its grid", facets, CurveStyle())
        )
        caption = (
            "A quick look: the best of a coarse grid, chosen on the seeds that are shown, so it decides nothing. "
            "Passes are the median (fastest to slowest seed)."
        )
        section.tables.append(write_table(out, "table1_tuned", caption, pd.DataFrame(rows)))


def _progress(curve: Curve) -> float:
    """At the end. On a nonconvex problem a small gradient can be a plateau, so F decides there."""
    if curve.run.convex or math.isinf(curve.median_at(math.inf)):
        return curve.median_at(math.inf)
    return _final_objective(curve)


def _final_objective(curve: Curve) -> float:
    return statistics.median(run.final[Metric.OBJECTIVE] for run in curve.runs)


def _grid_row(problem: str, best: Curve, tries: Sequence[Curve]) -> dict[str, str]:
    edge = " (edge of the grid)" if best is tries[0] or best is tries[-1] else ""
    varied = [column for column in best.run.typed if len({setting(curve.run, column) for curve in tries}) > 1]
    settings = [setting(best.run, column) for column in varied] or chosen_settings(best.run) or ["its defaults"]
    return {
        "problem": problem,
        "method": look(best.run).label,
        "best setting": ", ".join(settings) + edge,
        f"passes to ‖∇F‖² ≤ {EPSILON:.0e}": str(cost_to(best, EPSILON)),
        "final ‖∇F‖²": f"{best.median_at(math.inf):.1e}",
        "final F": f"{_final_objective(best):.4f}",
        "run_ids": " ".join(run_ids_of(tries)),
    }


def _add_rates(section: Section, variants: Sequence[Variant], out: Path) -> None:
    if series := _by_method(variants):
        section.figures.append(_draw_costs(out / "table1_costs", "at its theorem's settings", series))
        rows = pd.DataFrame(_rate_row(name, costs) for name, costs in series.items())
        caption = "The exponent of n in the cost, at each theorem's settings."
        section.tables.append(write_table(out, "table1_rates", caption, rows))


def _add_best_steps(section: Section, variants: Sequence[Variant], out: Path) -> None:
    if best := {name: at_best_steps(costs) for name, costs in _by_method(variants).items()}:
        series = {name: each.costs for name, each in best.items()}
        section.figures.append(_draw_costs(out / "table1_best_costs", "at its best step", series))
        rows = pd.DataFrame(_best_step_row(name, each) for name, each in best.items())
        caption = "The exponent of n in the cost, at the best step of a scan. Other settings are at their defaults."
        section.tables.append(write_table(out, "table1_best_steps", caption, rows))


def _by_method(variants: Sequence[Variant]) -> dict[str, list[Cost]]:
    return {
        variant.titled(label): costs
        for variant in variants
        for (label, _), costs in grouped(costs_to_tolerance(variant.selection), lambda cost: _method(cost.run)).items()
    }


def _draw_costs(path: Path, settings: str, series: Mapping[str, Sequence[Cost]]) -> Drawn:
    """The table's costs are n^p/ε, and chains of one length need an ε that falls with n."""
    with panels(path, width=5.2, height=3.4) as (ax,):
        for name, costs in series.items():
            _, colour, marker = look(costs[0].run)
            label = literal(f"{name}: {_exponent(costs).value:.2f}")
            plot_costs(ax, times_epsilon(costs), COMPONENTS, color=colour, marker=marker, label=label)
        ax.set(xlabel="n", ylabel="ε × gradient evaluations to reach ε", title=f"Each method {settings}")
        ax.legend(title="exponent in n", loc="center left", bbox_to_anchor=(1, 0.5))
    every_cost = [cost for costs in series.values() for cost in costs]
    write_csv(pd.DataFrame(map(_point, every_cost)), path.with_suffix(".csv"))
    return Drawn(path.with_suffix(".png"), f"Cost against n on the chain, each method {settings}", run_ids(every_cost))


def _exponent(costs: Sequence[Cost]) -> Estimate:
    return exponents(times_epsilon(costs), [COMPONENTS])[0]


def _best_step_row(name: str, best: BestSteps) -> dict[str, str]:
    largest = max(times_epsilon(best.costs), key=COMPONENTS.of)
    return {
        "method": name,
        "best step": best.steps + ("" if best.is_bracketed else " (edge of the scan)"),
        "fitted [95 % interval]": str(_exponent(best.costs)),
        "ε × cost at the largest n": f"{'>' if largest.censored else ''}{largest.value:.3g}",
        "run_ids": " ".join(run_ids(best.costs)),
    }


def _rate_row(name: str, costs: Sequence[Cost]) -> dict[str, str]:
    run, fitted = costs[0].run, _exponent(costs)
    stated = reading = ""
    if is_known(run.algo_rate):
        stated = f"{run.algo_rate:.2f}" + ("" if run.algo_builtin in IN_THE_PAPERS_TABLE else " (its own paper)")
        readings = {Verdict.HOLDS: "agrees", Verdict.VIOLATED: "differs"}
        reading = readings.get(judge_exponent(fitted, run.algo_rate), "unclear")
    return {
        "method": name,
        "Table 1": stated,
        "fitted [95 % interval]": str(fitted),
        "reading": reading,
        "within its theorem": _coverage([cost.run for cost in costs]),
        "run_ids": " ".join(run_ids(costs)),
    }


def _coverage(runs: Sequence[Run]) -> str:
    if any(run.L_understated for run in runs):
        return "no: it assumes a larger L"
    outside = [run for run in runs if not run.within_theory]
    return f"no: {outside_its_theorem(outside[0])}" if outside else "yes"


def _point(cost: Cost) -> dict[str, object]:
    about = {"algo": cost.run.algo, "n": cost.run.n, "tol": cost.epsilon}
    return about | {"cost": cost.value, "censored": cost.censored, "run_ids": " ".join(cost.configuration.run_ids)}
