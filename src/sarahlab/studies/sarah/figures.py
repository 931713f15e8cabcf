"""The paper's seven figures."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from sarahlab.analysis.convergence import draw_curves
from sarahlab.analysis.curves import Curve, build_curves
from sarahlab.analysis.grouping import grouped
from sarahlab.analysis.output import Section
from sarahlab.analysis.selection import Selection
from sarahlab.analysis.variants import Sweep, Variant, missing_notes
from sarahlab.core.quantities import same_value
from sarahlab.core.schema import Metric, Run
from sarahlab.studies.sarah.designs import PAPER, PAPER_W8A
from sarahlab.studies.sarah.races import Families, race_tables
from sarahlab.tracking.query import RunSource

MAIN_TEXT, APPENDIX = ("covtype", "ijcnn1"), ("covtype", "ijcnn1", "w8a", "phishing")
OUTER_LOOPS = 10
TUNING_PASSES = 20  # what S = 10 costs at the smallest m

_VARIED = {"sarah": ("eta", "m"), "sarahpp": ("eta",), "adaptive": ("gamma", "L")}
SWEEP = Sweep(
    (PAPER, PAPER_W8A),
    axes=lambda run: ("dataset", *_VARIED.get(run.algo, ())),
    subject=lambda run: run.dataset,
)

_PLUS = "SARAH++ (γ = Lη) against SARAH (S = 10, m tuned), over learning rates"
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
        f"and a curve ends at the resolution of F*. SARAH's m is the best of five after {TUNING_PASSES} passes; "
        "the others' inner loops are capped at 4n.",
        notes=[*selection.notes, *variant_notes, *missing_notes(SWEEP.designs, selection.runs)],
    )
    further = sorted({run.dataset for run in selection.runs}.difference(APPENDIX))
    panels = {dataset: _panels(dataset, variants) for dataset in (*APPENDIX, *further)}
    for number, (caption, datasets, shown) in FIGURES.items():
        facets = {
            title: [curve for family in shown for curve in families[family]]
            for dataset in (datasets if datasets is MAIN_TEXT else panels)  # the appendix takes any further data set
            for title, families in panels[dataset].items()
        }
        if any(facets.values()):
            path = out / f"figure{number}"
            section.figures.append(draw_curves(path, f"Figure {number}. {caption}", facets, hidden=_fixed_settings))
    section.tables += race_tables({title: each for found in panels.values() for title, each in found.items()}, out)
    return section


def tune_m(curves: Sequence[Curve]) -> list[Curve]:
    """For each step size, the m with the lowest median gap at equal cost.

    Among those that are at the resolution of F* by then, the one that got there first wins.
    """

    def score(curve: Curve) -> tuple[float, float]:
        return curve.median_at(TUNING_PASSES), curve.passes_to(curve.floor).median

    return [min(tries, key=score) for tries in grouped(curves, lambda curve: float(f"{curve.run.eta:.12g}")).values()]


def _fixed_settings(run: Run) -> tuple[str, ...]:
    """The caption gives the cap on m, or else the panel's title does."""
    return () if run.algo == "sarah" else ("m",)


def _panels(dataset: str, variants: Sequence[Variant]) -> dict[str, Families]:
    """By title. A data set without runs gets an empty panel."""
    panels = {}
    for variant in variants:
        curves = _curves_on(dataset, variant.selection)
        if curves:
            panels[variant.titled(dataset)] = _families(curves)
    return panels or {dataset: _families([])}


def _curves_on(dataset: str, selection: Selection) -> list[Curve]:
    return build_curves(selection.only(lambda run: run.dataset == dataset), Metric.SUBOPTIMALITY)


def _families(curves: Sequence[Curve]) -> Families:
    sarah, sarahpp, adaptive = ([curve for curve in curves if curve.run.algo == algo] for algo in _VARIED)
    at_one_eighth = [curve for curve in adaptive if same_value(curve.run.gamma, 1 / 8)]
    return {
        "sarah": sarah,
        "tuned": tune_m([_first_loops(curve) for curve in sarah]),
        "sarahpp": sarahpp,
        "adaptive": sorted(at_one_eighth, key=lambda curve: -curve.run.L),
        "gammas": [curve for curve in adaptive if not curve.run.was_chosen("L")],
    }


def _first_loops(curve: Curve) -> Curve:
    """The curve of S = 10, which is the start of any longer run's."""
    run = curve.run
    return replace(curve, values=curve.values.loc[: OUTER_LOOPS * (run.n + 2 * run.b * run.m)])
