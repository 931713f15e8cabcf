"""Every way in which a tiny run can draw its samples, so that an expectation can be had by summing."""

import math
from collections.abc import Iterator

from sarahlab.core.schema import Status
from sarahlab.problems.base import Problem
from sarahlab.solvers.algorithm import Algorithm
from sarahlab.solvers.running import Solved, run
from sarahlab.solvers.settings import Settings

MAX_PATHS = 2000


class TooManyPaths(BaseException):
    """Raised through the algorithm, so no ``except Exception`` of its own may swallow it."""


class _Odometer:
    """Gives each draw a chosen outcome. Turning it after a run gives the next path, until all have been taken."""

    def __init__(self) -> None:
        self._digits: list[int] = []
        self._bases: list[int] = []
        self.chance = 1.0

    def choose(self, chances: list[float]) -> int:
        position = len(self._bases)
        self._bases.append(len(chances))
        if math.prod(self._bases) > MAX_PATHS:
            raise TooManyPaths
        if position == len(self._digits):
            self._digits.append(0)
        self.chance *= chances[self._digits[position]]
        return self._digits[position]

    def turn(self) -> bool:
        del self._digits[len(self._bases) :]
        while self._digits and self._digits[-1] + 1 == self._bases[len(self._digits) - 1]:
            self._digits.pop()
        if self._digits:
            self._digits[-1] += 1
        self._bases, self.chance = [], 1.0
        return bool(self._digits)


def every_path(
    problem: Problem, algorithm: Algorithm, settings: Settings, audit: float
) -> Iterator[tuple[float, Solved]]:
    """Each path's probability and result. Raises ``TooManyPaths`` also where samples are not all that is random."""
    if settings.sampling == "shuffle":
        raise TooManyPaths
    odometer = _Odometer()
    for _ in range(MAX_PATHS):
        solved = run(problem, algorithm, settings, seed=0, spacing=math.inf, density=audit, choose=odometer.choose)
        if solved.log_paths == math.inf or solved.result.status is Status.DIVERGED:
            raise TooManyPaths
        yield odometer.chance, solved
        if not odometer.turn():
            return
    raise TooManyPaths
