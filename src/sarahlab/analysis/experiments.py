"""Which runs of a named experiment are still missing, by its config."""

import itertools
from collections.abc import Iterator

import pandas as pd
import yaml

from sarahlab.core.files import config_dir
from sarahlab.tracking.invocation import command
from sarahlab.tracking.query import RunSource

NAMED = ("paper", "table1", "table1-rates")  # with theory-*, the experiments that have analyses of their own
_RENAMED = {"passes": "max_passes", "outer_loops": "max_outer_loops", "iterations": "max_iterations"}


def own_experiments(source: RunSource) -> list[str]:
    """Those that hold a user's own sweeps."""
    names = [name for name in source.experiments if name not in NAMED and not name.startswith("theory-")]
    return [name for name in sorted(names) if not source.runs(name).empty]


def missing_notes(source: RunSource, *names: str) -> list[str]:
    notes = []
    for name in names:
        config = yaml.safe_load((config_dir() / "experiment" / f"{name}.yaml").read_text(encoding="utf-8"))
        runs = source.runs(config["tracking"]["experiment"], missing_ok=True)
        sweeper = config["hydra"]["sweeper"]
        wanted = missing = 0
        for grid in sweeper.get("grids", [{}]):
            axes = {key: str(values).split(",") for key, values in (sweeper.get("params", {}) | grid).items()}
            cells = set(itertools.product(*(map(_canonical, values) for values in axes.values())))
            wanted += len(cells)
            missing += len(cells - set(zip(*(_tracked(runs, key) for key in axes), strict=True)))
        if missing:
            notes.append(
                f"{missing} of {wanted} runs are missing; make them with: {command('run', f'experiment={name}')}"
            )
    return notes


def _tracked(runs: pd.DataFrame, key: str) -> Iterator[str | float]:
    key = _RENAMED.get(key, key)
    columns = runs.reindex(columns=[f"{key}_expr", key]).astype(object)
    return map(_canonical, columns[f"{key}_expr"].fillna(columns[key]))


def _canonical(value: object) -> str | float:
    try:
        return float(str(value))
    except ValueError:
        return str(value)
