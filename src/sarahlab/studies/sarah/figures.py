"""The paper's seven figures, and whether its experimental claims hold, judged by the passes to a gap."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from sarahlab.analysis.comparison.intervals import Reading
from sarahlab.analysis.comparison.standings import Contest, Standing, contests_of, named_comparison
from sarahlab.analysis.comparison.tables import cost_text, ratio_text, settings_text
from sarahlab.analysis.costs import cost_to
from sarahlab.analysis.curves import Curve, build_curves, run_ids_of
from sarahlab.analysis.experiments import Sweep, Variant, missing_notes
from sarahlab.analysis.labels import setting
from sarahlab.analysis.output import Section, Table, write_table
from sarahlab.analysis.plots.comparisons import add_comparison
from sarahlab.analysis.plots.convergence import CurveStyle, Ring, draw_curves
from sarahlab.analysis.selection import Selection
from sarahlab.core.naming import grouped
from sarahlab.core.quantities import same_value
from sarahlab.core.run import Run
from sarahlab.core.schema import BUDGET_PARAMS, Metric, is_known
from sarahlab.studies.sarah.designs import PAPER, PAPER_CLAIMS, PAPER_EQUAL_STEPS, PAPER_W8A
from sarahlab.tracking.query import RunSource

MAIN_TEXT, APPENDIX = ("covtype", "ijcnn1"), ("covtype", "ijcnn1", "w8a", "phishing")
OUTER_LOOPS = 10
FEWEST_PASSES = 60  # a shorter run is a trial, unless it is the paper's S = 10

_SETTINGS = ("eta", "m", "gamma", "L")
_VARIED = {"sarah": ("eta", "m"), "sarahpp": ("eta",), "adaptive": ("gamma", "L")}


Families = Mapping[str, Sequence[Curve]]


def _axes(run: Run) -> tuple[str, ...]:
    is_long_enough = not (run.max_passes < FEWEST_PASSES or run.max_outer_loops < OUTER_LOOPS)
    has_a_budget = is_known(run.max_passes) or is_known(run.max_outer_loops)
    budgets = (BUDGET_PARAMS["passes"], BUDGET_PARAMS["outer_loops"]) if is_long_enough and has_a_budget else ()
    return "dataset", *_VARIED.get(run.algo, ()), *budgets


SWEEP = Sweep((PAPER, PAPER_W8A), axes=_axes, subject=lambda run: run.dataset)

_PLUS = "SARAH++ (γ = Lη) against SARAH (m tuned), over learning rates"
_ADAPTIVE = "SARAH Adaptive (γ = 1/8) against "
FIGURES = {  # number: caption, data sets, families of curves
    1: (_PLUS, MAIN_TEXT, ("tuned", "sarahpp")),
    2: (_ADAPTIVE + "SARAH", MAIN_TEXT, ("tuned", "adaptive")),
    3: (_ADAPTIVE + "SARAH++", MAIN_TEXT, ("sarahpp", "adaptive")),
    4: (_PLUS, APPENDIX, ("tuned", "sarahpp")),
    5: (_ADAPTIVE + "SARAH", APPENDIX, ("tuned", "adaptive")),
    6: (_ADAPTIVE + "SARAH++", APPENDIX, ("sarahpp", "adaptive")),
    7: ("SARAH Adaptive over γ", APPENDIX, ("gammas",)),
}


def draw_paper(source: RunSource, out: Path, code_version: str | None) -> Section:
    selection = SWEEP.select(source, code_version)
    variants, variant_notes = SWEEP.variants(selection)
    section = Section(
        "The paper's figures and claims",
        "F(w) − F* of L2-regularised logistic regression. Lines are medians over seeds, bands span all seeds, "
        "and a curve ends at the resolution of F*. All curves of a panel have the same passes. SARAH's m is the best "
        "of five at the end, and a ring marks S = 10, where the paper stops. The others' loops are capped at 4n.",
        notes=[*selection.notes, *variant_notes, *missing_notes(SWEEP.designs, selection.runs)],
    )
    further = sorted({run.dataset for run in selection.runs}.difference(APPENDIX))
    panels = {dataset: _panels(dataset, variants) for dataset in (*APPENDIX, *further)}
    style = CurveStyle(hidden=_fixed_settings, ring=Ring(f"S = {OUTER_LOOPS}", _end_of_the_papers_run))
    for number, (caption, datasets, shown) in FIGURES.items():
        facets = {
            title: [curve for family in shown for curve in families[family]]
            for dataset in (datasets if datasets is MAIN_TEXT else panels)  # the appendix takes any further data set
            for title, families in panels[dataset].items()
        }
        if any(facets.values()):
            path = out / f"figure{number}"
            section.figures.append(draw_curves(path, f"Figure {number}. {caption}", facets, style))
    at_equal_steps = _contests_at_equal_steps(section, source)
    comparison, notes = named_comparison(source, PAPER_CLAIMS)
    contests = add_comparison(section, comparison, source, out, "claims_tuned") if comparison else []
    by_title = {title: each for found in panels.values() for title, each in found.items()}
    section.tables = [
        *equal_steps_table(at_equal_steps, out),
        *claims_table(contests, by_title, out),
        *sensitivity_table(by_title, out),
    ]
    section.summary += [*claims_summary(at_equal_steps, "at equal steps"), *claims_summary(contests, "each tuned")]
    section.notes += notes
    return section


def _contests_at_equal_steps(section: Section, source: RunSource) -> list[Contest]:
    """The figures show such curves already, so these get a table only."""
    comparison, notes = named_comparison(source, PAPER_EQUAL_STEPS)
    contests, limits = contests_of(comparison, source) if comparison else ([], [])
    section.notes += [*notes, *limits]
    return contests


def tune_m(curves: Sequence[Curve]) -> list[Curve]:
    """For each step size, the m with the lowest median gap at equal cost.

    Among those that are at the resolution of F* by then, the one that got there first wins.
    """

    def score(curve: Curve) -> tuple[float, float]:
        return curve.median_at(math.inf), cost_to(curve, curve.floor).median

    return [min(tries, key=score) for tries in grouped(curves, lambda curve: float(f"{curve.run.eta:.12g}")).values()]


def _fixed_settings(run: Run) -> tuple[str, ...]:
    """The caption gives the cap on m, or else the panel's title does."""
    return (*BUDGET_PARAMS.values(), *(() if run.algo == "sarah" else ("m",)))


def _end_of_the_papers_run(run: Run) -> float | None:
    """In passes."""
    return OUTER_LOOPS * (1 + 2 * run.b * run.m / run.n) if run.algo == "sarah" else None


def _panels(dataset: str, variants: Sequence[Variant]) -> dict[str, Families]:
    """By title. A data set without runs gets an empty panel."""
    panels = {}
    for variant in variants:
        curves = _curves_on(dataset, variant.selection)
        if curves:
            panels[variant.titled(dataset)] = _families(curves)
    return panels or {dataset: _families([])}


def _curves_on(dataset: str, selection: Selection) -> list[Curve]:
    """The longest at each setting, all cut to the passes of the shortest of those."""
    curves = build_curves(selection.only(lambda run: run.dataset == dataset), Metric.SUBOPTIMALITY)
    alike = grouped(curves, lambda curve: (curve.run.algo, *(f"{getattr(curve.run, key):.12g}" for key in _SETTINGS)))
    longest = {max(each, key=lambda curve: (_passes(curve.run), curve.run.started)).run for each in alike.values()}
    common = min(map(_passes, longest), default=0)
    return [replace(each, values=each.values.loc[: common * each.run.n]) for each in curves if each.run in longest]


def _passes(run: Run) -> float:
    return run.final[Metric.PASSES] if is_known(run.max_outer_loops) or not is_known(run.max_passes) else run.max_passes


def _families(curves: Sequence[Curve]) -> Families:
    sarah, sarahpp, adaptive = ([curve for curve in curves if curve.run.algo == algo] for algo in _VARIED)
    at_one_eighth = [curve for curve in adaptive if same_value(curve.run.gamma, 1 / 8)]
    return {
        "sarah": sarah,
        "tuned": tune_m(sarah),
        "sarahpp": sarahpp,
        "adaptive": sorted(at_one_eighth, key=lambda curve: -curve.run.L),
        "gammas": [curve for curve in adaptive if not curve.run.was_chosen("L")],
    }


TARGETS = (1e-2, 1e-4, 1e-8)
RACERS = {"sarah": "SARAH", "sarahpp": "SARAH++", "adaptive": "Adaptive"}
CLAIMS = {"SARAH++ beats SARAH": ("sarahpp", "sarah"), "Adaptive beats both": ("adaptive", "sarah", "sarahpp")}


_READING = (
    "Passes are the median of fresh seeds, with its interval, and a ratio is the median over seeds. Yes means that the "
    "challenger beats each rival, no that a rival beats it, and level that it is within 9 % of one."
)


def equal_steps_table(contests: Sequence[Contest], out: Path) -> list[Table]:
    rows = [row for contest in contests for row in _judged(contest)]
    caption = f"The claims at equal steps, with only SARAH's m tuned, for each gap. {_READING}"
    return [write_table(out, "claims_equal_steps", caption, pd.DataFrame(rows))] if rows else []


def claims_table(contests: Sequence[Contest], datasets: Mapping[str, Families], out: Path) -> list[Table]:
    """Without a comparison it shows the best of the figures' runs, and judges nothing."""
    if contests:
        rows = [row for contest in contests for row in _judged(contest)]
        caption = f"The claims with each method tuned freely for each gap. {_READING}"
    else:
        rows = [row for dataset, families in datasets.items() for row in _unjudged(dataset, families)]
        caption = "Passes to reach a gap at the best settings of the figures: median (fastest to slowest seed)."
    return [write_table(out, "claims", caption, pd.DataFrame(rows))] if rows else []


def claims_summary(contests: Sequence[Contest], terms: str) -> list[str]:
    rows, lines = [row for contest in contests for row in _judged(contest)], []
    for claim in CLAIMS:
        counts = Counter(row[claim] for row in rows)
        tally = ", ".join(f"{word} in {counts[word]}" for word in ("yes", "no", "level"))
        lines.append(f"{claim}, {terms}: {tally} and unclear in {counts['unclear']} of {len(rows)} contest(s).")
    return lines if rows else []


def sensitivity_table(datasets: Mapping[str, Families], out: Path) -> list[Table]:
    rows = [
        {"data set": dataset, "gap": f"{target:.0e}"} | _sensitivity(families["gammas"], target)
        for dataset, families in datasets.items()
        for target in TARGETS
        if len(families["gammas"]) > 1
    ]
    caption = "SARAH Adaptive's passes to reach a gap, at the best and the worst γ of Figure 7."
    return [write_table(out, "gamma_sensitivity", caption, pd.DataFrame(rows))] if rows else []


def verdict(challenger: Standing, *rivals: Standing) -> str:
    readings = {challenger.against(rival) for rival in rivals}
    if readings == {Reading.FIRST_WINS}:
        return "yes"
    return "no" if Reading.SECOND_WINS in readings else "level" if Reading.LEVEL in readings else "unclear"


def _judged(contest: Contest) -> list[dict[str, str]]:
    """A row, if the contest is between the three methods and each is in it once."""
    racing = [each for each in contest.standings if each.run.algo_builtin in RACERS]
    by_algo = {each.run.algo_builtin: each for each in racing}
    if not len(racing) == len(by_algo) == len(RACERS):
        return []
    row = {"data set": contest.problem.replace(", logistic", ""), "gap": f"{racing[0].run.target:.0e}"}
    for algo, head in RACERS.items():
        row[head] = ", ".join(filter(None, [cost_text(by_algo[algo]), settings_text(by_algo[algo])]))
    for challenger, *rivals in CLAIMS.values():
        row |= {f"{RACERS[challenger]} / {RACERS[r]}": ratio_text(by_algo[challenger], by_algo[r]) for r in rivals}
    row |= {claim: verdict(*(by_algo[algo] for algo in algos)) for claim, algos in CLAIMS.items()}
    return [row | {"run_ids": " ".join(run_ids_of(each.curve for each in racing))}]


def _unjudged(dataset: str, families: Families) -> list[dict[str, str]]:
    if not all(families[algo] for algo in RACERS):
        return []
    run_ids = " ".join(run_ids_of(curve for algo in RACERS for curve in families[algo]))
    return [
        {"data set": dataset, "gap": f"{target:.0e}"}
        | {head: str(cost_to(_ranked(families[algo], target)[0], target)) for algo, head in RACERS.items()}
        | dict.fromkeys(CLAIMS, "not judged")
        | {"run_ids": run_ids}
        for target in TARGETS
    ]


def _ranked(curves: Sequence[Curve], target: float) -> list[Curve]:
    """Fastest first. Those that miss the target come last, by their final value."""
    return sorted(curves, key=lambda curve: (cost_to(curve, target).median, curve.median_at(math.inf)))


def _sensitivity(curves: Sequence[Curve], target: float) -> dict[str, str]:
    best, *_, worst = _ranked(curves, target)
    fewest, most = cost_to(best, target), cost_to(worst, target)
    ratio = pd.Series(most.at_least).median() / fewest.median
    return {
        "best": f"{fewest}, {setting(best.run, 'gamma')}",
        "worst": f"{most}, {setting(worst.run, 'gamma')}",
        "worst / best": f"{'>' if math.isinf(most.median) else ''}{ratio:.1f}" if 0 < ratio < math.inf else "unknown",
        "γ that reach it": f"{sum(math.isfinite(cost_to(c, target).median) for c in curves)} of {len(curves)}",
        "run_ids": " ".join(run_ids_of(curves)),
    }
