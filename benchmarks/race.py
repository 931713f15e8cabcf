"""Seconds to a gap of 1e-10, with every solver given just enough iterations.

Each solver gets the fewest iterations that reach the gap, to within 5 %, and its set-up counts. Plain NumPy checks
the gap against a dual bound. A side's settings are the same on every data set, and our times are the median of five
seeds. A solver is given up on once it stalls, passes 20 s, or takes twice as long as the fastest of its side.
"""

import math
import runpy
import statistics
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import CHECKOUT, Row, medians, timed
from benchmarks.generated import reported_tasks, tuning_tasks
from benchmarks.peers import Solver, peers_for
from benchmarks.tasks import ALL_SETS, Task, l1_task, task, with_l1
from sarahlab import solve
from sarahlab.analysis.plots.appearance import Appearance
from sarahlab.analysis.plots.canvas import facets, themed
from sarahlab.analysis.plots.files import save
from sarahlab.analysis.style import PALETTE
from sarahlab.core.arrays import Vector

GAP = 1e-10
SEEDS = range(5)
MAX_SECONDS = 20.0
PATIENCE = 2  # a solver is given up on once it takes this many times as long as the fastest of its side so far
OURS = "sarah-lab "

# By algorithm, the settings that it has on every data set.
Entries = Mapping[str, Mapping[str, Any]]
WITH_L2: Entries = {"sdca_local": {"sampling": "importance"}, "sarahplus": {"sampling": "importance", "eta": "1/L"}}
WITH_L1: Entries = {"saga": {"sampling": "importance", "eta": "1/L"}, "svrg": {"sampling": "importance", "eta": "1/L"}}
PRECONDITIONED: Entries = {
    "sketchy_svrg": {"sampling": "shuffle", "preconditioner": "newton", "rho": "mu"}
    | {"b": "n/4", "size": "min(n,8*d)", "every": 4}
}
MAX_PRECONDITIONED_FEATURES = 1000  # it inverts a d × d matrix
EXAMPLES = runpy.run_path(str(CHECKOUT / "examples/other_papers/promise.py"))


def race(out: Path) -> Iterator[Row]:
    return _race("race with L2", map(task, ALL_SETS), out / "time_to_gap")


def l1_race(out: Path) -> Iterator[Row]:
    return _race("race with L1", map(l1_task, ALL_SETS), out / "time_to_gap_l1")


def untuned_race(out: Path) -> Iterator[Row]:
    return _race("untuned race with L2", reported_tasks(), out / "time_to_gap_untuned")


def untuned_l1_race(out: Path) -> Iterator[Row]:
    return _race("untuned race with L1", map(with_l1, reported_tasks()), out / "time_to_gap_untuned_l1")


def tuning_race(out: Path) -> Iterator[Row]:
    """The sets by which a change to a kernel or a setting may be judged."""
    yield from _race("tuning race with L2", tuning_tasks(), out / "time_to_gap_tuning")
    yield from _race("tuning race with L1", map(with_l1, tuning_tasks()), out / "time_to_gap_tuning_l1")


def l1_optimum() -> Iterator[Row]:
    """The certified F*, which is far more accurate, against the peers' time to the gap."""
    for data in map(with_l1, (*map(task, ALL_SETS), *reported_tasks())):
        peers = {name: [solver] for name, solver in peers_for(data).items() if "saga" not in name}
        runs = _runs_to(data.lower_bound() + GAP, peers, data)
        timers = {name: partial(timed, run) for name, (run,) in runs.items()}
        seconds = medians({OURS: partial(timed, partial(_optimum, data)), **timers}, 5)
        ours, best = seconds.pop(OURS), seconds or {"": math.inf}
        found = f"{ours:.3g} s, to {_optimum(data).error:.1e}"
        yield Row("F* with L1", data.name, found, _fastest(best), ours / min(best.values()))


def _optimum(data: Task) -> Any:
    return data.problem().optimum()


def _race(measure: str, tasks: Iterable[Task], picture: Path) -> Iterator[Row]:
    results, ratios = {}, []
    for data in tasks:
        ours, peers = _seconds_to_the_gap(data)
        results[data.name] = {OURS + name: seconds for name, seconds in ours.items()} | peers
        print(data.name, results[data.name], file=sys.stderr)
        ratios.append(_speed_up(min(ours.values()), min(peers.values())))
        yield Row(measure, data.name, _fastest(ours), _fastest(peers), ratios[-1])
    decided = [ratio for ratio in ratios if not math.isnan(ratio)]
    yield Row(measure, f"geometric mean of {len(decided)}", "", "", statistics.geometric_mean(decided))
    _plot(results, picture)


def _speed_up(ours: float, peer: float) -> float:
    """A side that did not finish counts with the time limit, which is less than it needs. NaN if neither finished."""
    return math.nan if ours == peer == math.inf else min(peer, MAX_SECONDS) / min(ours, MAX_SECONDS)


def _fastest(seconds: Mapping[str, float]) -> str:
    name = min(seconds, key=seconds.__getitem__)
    return f"{name}: {seconds[name]:.3g} s" if math.isfinite(seconds[name]) else f"none within {MAX_SECONDS:g} s"


def _ours(algo: str, settings: Mapping[str, Any], seed: int, data: Task, loops: int) -> Vector:
    """Timed from the matrix on, as the peers are: checking the data and finding L are included."""
    method = EXAMPLES.get(algo, algo)
    return solve(data.problem(), method, seed=seed, outer_loops=loops, checkpoint_every="never", **settings).w


def _seconds_to_the_gap(data: Task) -> tuple[dict[str, float], dict[str, float]]:
    """Of each of our algorithms, as the median of its seeds, and of each peer. Infinite if it was given up on."""
    entries = WITH_L1 if data.l1 else WITH_L2
    if not data.l1 and data.X.shape[1] <= MAX_PRECONDITIONED_FEATURES:
        entries = {**entries, **PRECONDITIONED}
    ours = {algo: [partial(_ours, algo, settings, seed) for seed in SEEDS] for algo, settings in entries.items()}
    peers = {name: [solver] for name, solver in peers_for(data).items()}
    target = data.lower_bound() + GAP
    runs = _runs_to(target, ours, data) | _runs_to(target, peers, data)
    timers = {(name, k): partial(timed, run) for name in runs for k, run in enumerate(runs[name])}
    times = medians(timers, 3 if data.n > 100_000 or data.l1 else 7)
    seconds = {name: statistics.median(times[name, k] for k in range(len(runs[name]))) for name in runs}
    return {name: seconds.get(name, math.inf) for name in ours}, {name: seconds.get(name, math.inf) for name in peers}


def _runs_to(target: float, side: Mapping[str, Sequence[Solver]], data: Task) -> dict[str, list[Callable[[], Vector]]]:
    """For each solver that gets there in time, a run of just enough iterations on each of its seeds."""
    runs: dict[str, list[Callable[[], Vector]]] = {}
    limit = MAX_SECONDS
    for name, (first, *others) in side.items():
        first(data, 1)  # compiles it
        if (needed := _just_enough(first, data, target, limit)) is None:
            continue
        near = [_just_enough(seed, data, target, MAX_SECONDS, math.ceil(0.9 * needed), 1.1) for seed in others]
        if None not in near:
            runs[name] = [
                partial(seed, data, k or 0) for seed, k in zip((first, *others), (needed, *near), strict=True)
            ]
            limit = min(limit, PATIENCE * timed(runs[name][0]))
    return runs


def _just_enough(
    solver: Solver, data: Task, target: float, limit: float, first_try: int = 4, growth: float = 2
) -> int | None:
    """The fewest iterations that reach the target, to within 5 %. None if the solver stalls or is too slow."""
    low, high, previous = 0, first_try, np.empty(0)
    while True:
        start = time.perf_counter()
        solution = solver(data, high)
        seconds = time.perf_counter() - start
        if data.objective(solution) <= target:
            break
        if seconds > limit or np.array_equal(solution, previous, equal_nan=True):
            return None
        # The next try should take little more than the limit.
        low, high, previous = high, math.ceil(high * min(growth, 1.2 * limit / seconds)), solution
    while high - low > max(1, 0.05 * high):
        middle = (low + high) // 2
        low, high = (low, middle) if data.objective(solver(data, middle)) <= target else (middle, high)
    return high


def _plot(results: dict[str, dict[str, float]], picture: Path) -> None:
    """Solvers that were given up on are left out."""
    with themed(appearance := Appearance.of({})) as theme:
        figure = facets(list(results), appearance, theme, panel=(3.6, 1.9), columns=2)
        for ax, seconds in zip(figure.axes, results.values(), strict=True):
            solvers = sorted((solver for solver in seconds if math.isfinite(seconds[solver])), key=seconds.__getitem__)
            widths = [seconds[solver] for solver in solvers]
            bars = ax.barh(solvers, widths, color=[PALETTE[0] if s.startswith(OURS) else "0.6" for s in solvers])
            ax.bar_label(bars, fmt="%.2g", padding=2, fontsize=7)
            ax.set_xlabel("seconds to a gap of 1e-10", visible=True)
            ax.set_xlim(0, 1.2 * max(widths, default=1))
            ax.invert_yaxis()
            ax.grid(axis="y", visible=False)
    save(figure, picture)
