"""``sarahlab compare``"""

import argparse
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from sarahlab.commands.options import add_size, as_flags
from sarahlab.core.errors import SarahLabError
from sarahlab.core.files import make_dir
from sarahlab.core.quantities import Quantity, size_up_to
from sarahlab.core.schema import TARGET_METRICS

if TYPE_CHECKING:
    from sarahlab.pipeline.launchers import HydraSweep

EXPERIMENT = "compare"
MAX_WORKERS = 8  # a round has a few dozen jobs, and each worker takes a third of a gigabyte
ERROR_RATE = Quantity("between 0 and 1", lambda rate: 0 < rate < 1)
_NO_PART_OF_THE_RESULT = ("hydra", "experiment=", "force=")
_FOR_A_NEW_COMPARISON = ("overrides", "target", "metric", "tune", "at_equal", "tuning_seeds", "error_rate")


def main(arguments: Sequence[str]) -> None:
    options = _parser().parse_intermixed_args(arguments)
    if options.redraw is not None and any(_is_given(options, name) for name in _FOR_A_NEW_COMPARISON):
        raise SarahLabError("--redraw draws a comparison that is in the store, so it takes only --out and --size")
    make_dir(options.out)  # before the work, in case it cannot be made
    name = _compare(options) if options.redraw is None else options.redraw

    # Imported late, so that --help and mistakes wait neither for MLflow nor for Matplotlib.
    from sarahlab.analysis.comparison.standings import ComparisonRecord
    from sarahlab.analysis.plots.canvas import sized
    from sarahlab.analysis.plots.comparisons import draw_comparison
    from sarahlab.analysis.report import keep_in_store
    from sarahlab.tracking.query import RunSource

    source = RunSource()
    if not source.comparisons:
        raise SarahLabError("the store holds no comparison; make one, as in: compare algo=svrg,saga --target 1e-8")
    if name and name not in source.comparisons:
        held = "; ".join(
            f"{key} ({ComparisonRecord.from_json(each.text).command})" for key, each in source.comparisons.items()
        )
        raise SarahLabError(f"there is no comparison {name}; the store holds {held}")
    comparison = ComparisonRecord.from_json(source.comparisons[name or next(iter(source.comparisons))].text)
    with sized(options.size):
        section = draw_comparison(comparison, source, options.out, "compare")
    _remove_earlier_figures(options.out, {figure.png.stem for figure in section.figures})
    section.show()
    keep_in_store(source, ["compare", f"--redraw={comparison.name}", *as_flags(options, "size")], [section])
    print(f"wrote {options.out / 'compare.csv'}, compare.tex and compare_pairs.csv")
    print(f"--redraw {comparison.name} draws this comparison again")


def _is_given(options: argparse.Namespace, name: str) -> bool:
    return getattr(options, name) not in (_parser().get_default(name), [])


def _remove_earlier_figures(out: Path, drawn: set[str]) -> None:
    """Another comparison's would pass for this one's. Its runs stay, so it can be drawn again."""
    for png in (*out.glob("compare_steps*.png"), *out.glob("compare_profile.png")):
        if png.stem not in drawn and png.with_suffix(".csv").is_file() and png.with_suffix(".pdf").is_file():
            for suffix in (".png", ".pdf", ".csv"):
                png.with_suffix(suffix).unlink()


def _compare(options: argparse.Namespace) -> str:
    """Returns the comparison's name."""
    from sarahlab.commands import run
    from sarahlab.pipeline.launchers import TAKEN_OVER_BY

    ERROR_RATE.of("--error-rate", options.error_rate)
    size_up_to(1000).of("--tuning-seeds", options.tuning_seeds)
    flags = {"target": options.target, "target_metric": options.metric}
    overrides = [*options.overrides, *(f"{key}={value}" for key, value in flags.items() if value is not None)]
    names = []
    token = TAKEN_OVER_BY.set(lambda sweep: names.append(_tune_and_record(sweep, overrides, options)))
    try:
        run.main(["-m", *_defaults(overrides), *overrides])
    finally:
        TAKEN_OVER_BY.reset(token)
    if not names:
        raise SarahLabError("compare chooses its own tries; for another sweeper, use run -m with optimize=METRIC")
    return names[0]


def _defaults(overrides: Sequence[str]) -> list[str]:
    """A named experiment has its own."""
    keys = {override.partition("=")[0].lstrip("+") for override in overrides}
    defaults: dict[str, object] = (
        {} if os.environ.get("MLFLOW_EXPERIMENT_NAME") else {"tracking.experiment": EXPERIMENT}
    )
    if "hydra/launcher" not in keys:
        defaults |= {"hydra/launcher": "joblib", "hydra.launcher.n_jobs": min(os.cpu_count() or 1, MAX_WORKERS)}
    return [] if "experiment" in keys else [f"{key}={value}" for key, value in defaults.items() if key not in keys]


def _tune_and_record(sweep: "HydraSweep", overrides: Sequence[str], options: argparse.Namespace) -> str:
    from sarahlab.tuning.candidates import candidates_of

    candidates = candidates_of(sweep, _names(options.tune), _names(options.at_equal))
    for line in dict.fromkeys(candidate.plan for candidate in candidates):
        print(line, file=sys.stderr)
    from sarahlab.tuning.tuner import compare

    typed = [override for override in overrides if not override.lstrip("+").startswith(_NO_PART_OF_THE_RESULT)]
    typed += [f"--tune={names}" for names in options.tune]
    typed += [f"--at-equal={names}" for names in options.at_equal]
    for flag in ("tuning_seeds", "error_rate"):
        if _is_given(options, flag):
            typed.append(f"--{flag.replace('_', '-')}={getattr(options, flag)}")
    return compare(sweep, candidates, typed, options.tuning_seeds, options.error_rate).name


def _names(typed: Sequence[str]) -> list[str]:
    return [name.removeprefix("algo.") for names in typed for name in names.split(",")]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="sarahlab compare", description="Tune each method, and compare them on seeds that the tuning did not see."
    )
    add = parser.add_argument
    add("overrides", nargs="*", metavar="KEY=VALUES", help="as for run -m: algo=mine,svrg dataset=a9a passes=60")
    add("--target", metavar="VALUES", help="the accuracy to reach, such as 1e-8")
    add("--metric", choices=TARGET_METRICS, help="of the target; default: the first where F* is known")
    add("--tune", action="append", default=[], metavar="NAMES", help="settings to tune beside the declared ones")
    add("--at-equal", action="append", default=[], metavar="NAMES", help="compare at each value of these settings")
    add("--tuning-seeds", type=int, default=3, metavar="N", help="default: 3")
    add("--error-rate", type=float, default=0.05, metavar="P", help="that any verdict is wrong; default: 0.05")
    add("--redraw", nargs="?", const="", metavar="NAME", help="run nothing, and draw the newest or the named one")
    add("--out", type=Path, default=Path("outputs", "compare"), metavar="DIR")
    add_size(parser)
    return parser
