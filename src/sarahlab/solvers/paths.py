"""The ways in which a small run can draw its samples and coins, so that an expectation can be had by summing."""

import heapq
import itertools
import math
import pickle
import random
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NoReturn

import numpy as np

from sarahlab.core.schema import Status
from sarahlab.problems.base import Problem
from sarahlab.solvers.algorithm import Algorithm
from sarahlab.solvers.chosen import refuse_if_our_doing
from sarahlab.solvers.monitor import Watch
from sarahlab.solvers.running import Solved, run
from sarahlab.solvers.settings import Settings

MAX_PATHS = 2000
DOES_NOT_REPEAT = "it does not repeat itself when its draws are the same"


class CannotEnumerate(BaseException):
    """Raised through the algorithm, so no ``except Exception`` of its own may swallow it."""


class CannotMerge(CannotEnumerate):
    """The algorithm can tell equal components apart."""


class _Path:
    """Gives the first draws the outcomes of a prefix. Later samples repeat the first, and coins fall as is usual.

    So the paths that always draw the same component come first. Where errors compound, they are the heaviest.
    """

    def __init__(self, prefix: Sequence[int], equal: Sequence[int], most_ways: float) -> None:
        self.equal, self._prefix, self._ways_left = equal, prefix, most_ways
        self.outcomes: list[int] = []
        self.chances: list[Sequence[float]] = []
        self.first_sample: int | None = None  # its place among the draws
        self.log_chance, self.is_cut = 0.0, False
        self.refusal: CannotEnumerate | None = None  # kept, as NumPy may swallow what is raised through it

    def sample(self, chances: Sequence[float]) -> int:
        if self.first_sample is None:
            self.first_sample = len(self.outcomes) if len(chances) > 1 else None
            return self.coin(chances)
        is_alike = len(chances) == len(self.chances[self.first_sample])
        return self.coin(chances, usual=self.outcomes[self.first_sample] if is_alike else None)

    def coin(self, chances: Sequence[float], is_cut: bool = False, usual: int | None = None) -> int:
        place = len(self.outcomes)
        if place < len(self._prefix):
            outcome = self._prefix[place]
        else:
            outcome = usual if usual is not None and chances[usual] > 0 else chances.index(max(chances))
        if outcome >= len(chances) or not chances[outcome] > 0:
            self.refuse(DOES_NOT_REPEAT)
        self._ways_left /= len(chances)
        if self._ways_left < 1:
            self.refuse("it has too many paths")
        self.outcomes.append(outcome)
        self.chances.append(chances)
        self.log_chance += math.log(chances[outcome])
        self.is_cut |= is_cut
        return outcome

    def refuse(self, reason: str) -> NoReturn:
        self.refusal = CannotEnumerate(reason)
        raise self.refusal

    def refuse_merging(self) -> NoReturn:
        self.refusal = CannotMerge("it reads the numbers of its samples")
        raise self.refusal

    def turnings(self) -> Iterator[tuple[float, int, int]]:
        """The other outcomes of each draw past the prefix: the log of their odds, the draw's place, and the outcome."""
        for place in range(len(self._prefix), len(self.outcomes)):
            chances, taken = self.chances[place], self.outcomes[place]
            for other, chance in enumerate(chances):
                if other != taken and chance > 0:
                    starts_a_habit = place == self.first_sample and not self._prefix and other in (0, len(chances) - 1)
                    yield math.inf if starts_a_habit else math.log(chance / chances[taken]), place, other


class Paths:
    """Distinct paths, each with the log of its chance, its result and its ``weight``.

    Those come first that turn off a path with a large share of the expected weight. ``equal`` holds the sizes of the
    groups of equal components, which are then merged. ``is_complete`` says whether those so far are all there are.
    """

    def __init__(
        self,
        problem: Problem,
        algorithm: Algorithm,
        settings: Settings,
        audit: float,
        weight: Callable[[Solved], float] = lambda solved: 1.0,
        equal: Sequence[int] = (),
        watch: Watch | None = None,
        most_ways: float = math.inf,
    ) -> None:
        self._run = partial(run, problem, algorithm, settings, 0, math.inf, audit, watch=watch)
        self._weight, self._equal, self._most_ways = weight, equal, most_ways
        self._is_shuffled, self.is_complete = settings.sampling == "shuffle", False

    def __iter__(self) -> Iterator[tuple[float, Solved, float]]:
        if self._is_shuffled:
            raise CannotEnumerate("its samples are shuffled")
        waiting: list[tuple[float, int, list[int], int, int]] = []
        prefix, order, is_cut = list[int](), itertools.count(), False
        while True:
            path = _Path(prefix, self._equal, self._most_ways)
            try:
                solved = self._run(draws=path)
            except Exception as error:
                refuse_if_our_doing(error, path)
                raise
            finally:
                if path.refusal:
                    raise path.refusal
            if path.outcomes[: len(prefix)] != prefix:
                raise CannotEnumerate(DOES_NOT_REPEAT)
            weight, is_cut = self._weight(solved), is_cut or path.is_cut
            share = path.log_chance + math.log(weight if weight > 0 else sys.float_info.min)
            for odds, place, other in path.turnings():
                heapq.heappush(waiting, (-share - odds, next(order), path.outcomes, place, other))
            self.is_complete = not waiting and not is_cut
            yield path.log_chance, solved, weight
            if not waiting:
                return
            _, _, outcomes, place, other = heapq.heappop(waiting)
            prefix = [*outcomes[:place], other]


def every_path(
    problem: Problem, algorithm: Algorithm, settings: Settings, audit: float
) -> Iterator[tuple[float, Solved]]:
    """Each path's probability and result. Raises ``CannotEnumerate`` if there are too many, or one diverges."""
    paths = Paths(problem, algorithm, settings, audit, most_ways=MAX_PATHS * (1 + 1e-9))
    for log_chance, solved, _ in itertools.islice(paths, MAX_PATHS):
        if solved.result.status is Status.DIVERGED:
            raise CannotEnumerate("a path diverges")
        yield math.exp(log_chance), solved
    if not paths.is_complete:
        raise CannotEnumerate("it has too many paths")


def shared_random_state() -> object:
    """Of the generators that libraries draw from when they are given none."""
    return random.getstate(), pickle.dumps(np.random.get_state())
