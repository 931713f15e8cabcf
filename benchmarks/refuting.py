"""How soon the search finds planted mistakes, and that it leaves true theorems standing."""

import io
import math
import statistics
import time
from collections.abc import Iterator
from contextlib import redirect_stdout

from joblib import Parallel, delayed

from benchmarks import further_slips, held_out_slips, published, slips, theorems
from benchmarks.common import Row
from sarahlab import refute

LIMIT, SEEDS = 30, 3  # for each mistake
TRIES_FOR_A_TRUE_ONE, SEEDS_FOR_A_TRUE_ONE = 150, 20  # of each bound
AMPLE = 3600  # seconds, so that the tries decide
GROUPS = {
    "planted mistake": theorems.PLANTED,
    "held-out mistake": theorems.HELD_OUT,
    "slip in a lemma": slips.IN_LEMMAS,
    "slip in a theorem": slips.IN_THEOREMS,
    "further slip": further_slips.SLIPS,
    "held-out slip": held_out_slips.SLIPS,
    "true theorem": theorems.TRUE,
    "published theorem": published.PUBLISHED,
}


def _seconds_to_refute(group: str, name: str, seconds: float, seed: int, tries: int | None) -> float:
    """On one core, and with the shrinking. It is infinite if nothing is found."""
    method, start = GROUPS[group][name], time.perf_counter()
    with redirect_stdout(io.StringIO()):
        found = refute(method, seconds, seed, tries=tries)
    return math.inf if found is None else time.perf_counter() - start


def _searches(group: str, seconds: float, seeds: int, tries: int | None = None) -> Iterator[tuple[str, list[float]]]:
    names = list(GROUPS[group])
    jobs = (delayed(_seconds_to_refute)(group, name, seconds, seed, tries) for name in names for seed in range(seeds))
    times = Parallel(n_jobs=-1, batch_size=1, return_as="generator")(jobs)
    return ((name, [next(times) for _ in range(seeds)]) for name in names)


def _found(*groups: str) -> Iterator[Row]:
    for group in groups:
        for name, times in _searches(group, LIMIT, SEEDS):
            found = sum(map(math.isfinite, times))
            ours = f"found with {found} seed(s), in a median of {statistics.median(times):.1f} s"
            yield Row(group, name, ours, f"{SEEDS} seeds of {LIMIT} s", found / SEEDS)


def _standing(group: str) -> Iterator[Row]:
    for name, times in _searches(group, AMPLE, SEEDS_FOR_A_TRUE_ONE, TRIES_FOR_A_TRUE_ONE):
        refuted, tried = sum(map(math.isfinite, times)), f"{len(times)} seeds of {TRIES_FOR_A_TRUE_ONE} tries"
        yield Row(group, name, f"refuted with {refuted} seed(s)", tried, refuted / len(times))


def mistakes() -> Iterator[Row]:
    return _found("planted mistake", "held-out mistake")


def slips_in_proofs() -> Iterator[Row]:
    return _found("slip in a lemma", "slip in a theorem", "further slip", "held-out slip")


def true_theorems() -> Iterator[Row]:
    return _standing("true theorem")


def published_theorems() -> Iterator[Row]:
    return _standing("published theorem")
