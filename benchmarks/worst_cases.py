"""The sizes that the worst case reaches, and what it says of the true theorems and the planted mistakes."""

import time
from collections.abc import Callable, Iterator

from benchmarks import theorems
from benchmarks.common import Row
from benchmarks.refuting import GROUPS
from sarahlab import SarahLabError, worst_case
from sarahlab.commands.refute import theorems_of
from sarahlab.refuting.exact.small_case import WorstCase
from sarahlab.refuting.exact.smallest import smallest_cases
from sarahlab.refuting.watchdog import Watchdog

AIM, AMPLE = 5, 600  # seconds
CASES: dict[str, Callable[[int, int], WorstCase]] = {
    "SARAH's Theorem 1, with m = T − 1": lambda n, T: worst_case(
        "sarah", n=n, iterations=T, bound="theorem1", eta="theory", m=T - 1
    ),
    "SGD's last gap": lambda n, T: worst_case(theorems.TRUE["SGD, strongly convex"], n=n, iterations=T, mu=0.1),
}


def sizes() -> Iterator[Row]:
    worst_case("sarah", n=1, iterations=1, bound="theorem1")  # loads the solver
    for name, solve in CASES.items():
        for n in (2, 3, 4):
            for T in range(2, 8):
                start = time.perf_counter()
                try:
                    found = solve(n, T)
                except SarahLabError:
                    break
                seconds = time.perf_counter() - start
                yield Row(
                    name, f"n = {n}, T = {T}", f"{seconds:.1f} s, holds: {found.holds}", f"{AIM} s", seconds / AIM
                )


def on_the_corpus() -> Iterator[Row]:
    """As ``refute`` uses it. A method counts as proved if each of its bounds is, at some size."""
    for group, methods in GROUPS.items():
        with Watchdog() as watchdog:
            found = {
                name: [smallest_cases(theorem, watchdog, time.time() + AMPLE) for theorem in theorems_of(method, {})]
                for name, method in methods.items()
            }
        proved = [name for name, bounds in found.items() if all(bound.proved for bound in bounds)]
        refuted = [name for name, bounds in found.items() if any(bound.refuted for bound in bounds)]
        ours = f"{len(proved)} proved at small sizes, and {len(refuted)} refuted"
        yield Row(group, "; ".join(refuted), ours, f"{len(methods)} in all", len(refuted) / len(methods))
