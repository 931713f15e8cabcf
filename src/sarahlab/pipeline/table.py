"""What a sweep prints: a row for each configuration."""

import math
import statistics
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from sarahlab.core.naming import aligned, differing, grouped
from sarahlab.core.schema import Metric, Status, marked_status
from sarahlab.pipeline.execute import Outcome
from sarahlab.pipeline.job import Job

MAX_ROWS = 40


class Column(NamedTuple):
    metric: Metric
    form: str
    if_diverged: float | None = None  # its last finite value would flatter such a run


_COLUMNS = {
    "passes": Column(Metric.PASSES, ".1f"),
    "final gap": Column(Metric.SUBOPTIMALITY, ".2e", math.inf),
    "|grad|^2": Column(Metric.GRAD_NORM_SQ, ".2e", math.inf),
    "|map|^2": Column(Metric.GRAD_MAP_SQ, ".2e", math.inf),
    "non-zeros": Column(Metric.NONZEROS, ".0f"),
    "accuracy": Column(Metric.TEST_ACCURACY, ".4f", -math.inf),
}


def differences(jobs: Mapping[int, Job]) -> dict[int, str]:
    """For jobs whose configurations share a name, the keys other than the seed in which they differ."""
    found = {}
    for namesakes in grouped(jobs, lambda k: jobs[k].configuration).values():
        configs = [_flattened({**jobs[k].config.given, "seed": None}) for k in namesakes]
        if keys := differing(configs):
            for k, config in zip(namesakes, configs, strict=True):
                found[k] = " ".join(f"{key}={config.get(key)}" for key in keys)
    return found


def _flattened(config: Mapping[str, Any], prefix: str = "") -> dict[str, str]:
    flat: dict[str, str] = {}
    for key, value in config.items():
        flat |= _flattened(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {prefix + key: str(value)}
    return flat


def summary(outcomes: Sequence[Outcome]) -> str:
    """A long sweep shows its first rows; the counts below them cover all."""
    groups: dict[str, list[Outcome]] = defaultdict(list)
    for outcome in outcomes:
        groups[outcome.configuration or outcome.name].append(outcome)
    has_seeds = len(groups) < len(outcomes)
    columns = {head: column for head, column in _COLUMNS.items() if any(column.metric in o.metrics for o in outcomes)}

    rows = [["configuration" if has_seeds else "run", *columns, "status"]]
    for configuration, seeds in list(groups.items())[:MAX_ROWS]:
        numbers = [_median_and_range(seeds, column) for column in columns.values()]
        if has_seeds:
            rows.append([configuration, *numbers, _counted(seeds)])
        else:
            (run,) = seeds
            rows.append([run.name, *numbers, _status(run) + (" (skipped)" if run.note == "skipped" else "")])
    lines = [aligned(rows, to_the_right=range(1, len(columns) + 1))]
    if len(groups) > MAX_ROWS:
        lines.append(f"... {len(outcomes)} runs in all: {_counted(outcomes)}")
    if has_seeds:
        lines.append("Each value is the median over the seeds, with their range in brackets.")
    if skipped := sum(outcome.note == "skipped" for outcome in outcomes):
        lines.append(f"{skipped} skipped as already finished; force=true runs them again.")
    return "\n".join(lines)


def _median_and_range(seeds: Sequence[Outcome], column: Column) -> str:
    values = [
        column.if_diverged if seed.status == Status.DIVERGED and column.if_diverged else seed.metrics[column.metric]
        for seed in seeds
        if column.metric in seed.metrics
    ]
    if not values:
        return ""
    median, low, high = (
        format(value, column.form) if math.isfinite(value) else "diverged"
        for value in (statistics.median(values), min(values), max(values))
    )
    return median if low == high else f"{median} [{low}, {high}]"


def _counted(outcomes: Sequence[Outcome]) -> str:
    return ", ".join(f"{count} {status}" for status, count in Counter(map(_status, outcomes)).items())


def _status(outcome: Outcome) -> str:
    return marked_status(outcome.status, outcome.metrics, outcome.is_uncertified)
