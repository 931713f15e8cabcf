"""Whether a method only adds and scales gradients. Its vectors allow nothing else, and other bases show the rest."""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple, NoReturn

import numpy as np

from sarahlab.core.arrays import Vector
from sarahlab.refuting.exact.formal import UNITS, FormalProblem, NotLinear, Replayed
from sarahlab.refuting.totals import NO_LIMIT
from sarahlab.solvers.algorithm import Algorithm
from sarahlab.solvers.chosen import ChosenOracle
from sarahlab.solvers.engine import Engine
from sarahlab.solvers.ledger import Wanted
from sarahlab.solvers.paths import CannotEnumerate, Path, Paths
from sarahlab.solvers.running import Code, Solved, run
from sarahlab.solvers.settings import Settings

MOST_PATHS = 512
_ADDING = {np.add, np.subtract, np.negative, np.positive}
_ARRANGING = {np.copy, np.copyto, np.zeros_like, np.empty_like, np.tile, np.repeat, np.stack, np.vstack, np.concatenate}
_ARRANGING |= {np.sum, np.mean, np.average, np.shape, np.ndim, np.size, np.broadcast_to, np.roll}


class _Linear(np.ndarray[Any, Any]):
    """Vectors along the last axis."""

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        is_ours = [isinstance(each, _Linear) for each in inputs]
        scales = (ufunc in (np.multiply, np.matmul) and not all(is_ours)) or (ufunc is np.divide and not is_ours[-1])
        if ufunc not in _ADDING and not scales:
            raise NotLinear(f"it applies NumPy's {ufunc.__name__} to its vectors")
        if "out" in options:
            options["out"] = tuple(map(np.asarray, options["out"]))
        return _linear(getattr(ufunc, method)(*map(np.asarray, inputs), **options))

    def __array_function__(self, function: Any, *call: Any) -> Any:
        if function not in _ARRANGING:
            raise NotLinear(f"it applies NumPy's {function.__name__} to its vectors")
        result = super().__array_function__(function, *call)
        return _linear(result) if isinstance(result, np.ndarray) else result

    def __getitem__(self, index: Any) -> Any:
        return _linear(np.asarray(self)[index])

    def dot(self, other: Any) -> Any:  # type: ignore[override]
        return self @ other


def _linear(vectors: Any) -> Any:
    if np.shape(vectors)[-1:] != (UNITS,):
        raise NotLinear("it reads the coordinates of its vectors")
    return vectors.view(_Linear)


class _LinearOracle(ChosenOracle):
    @property
    def w(self) -> Vector:
        return _linear(super().w)

    def full_gradient(self) -> Vector:
        return _linear(super().full_gradient())

    def gradient(self, w: Vector, batch: Any) -> Vector:
        return _linear(super().gradient(np.asarray(w), batch))

    def prox(self, w: Vector, eta: float) -> Vector:
        return _linear(super().prox(np.asarray(w), eta))

    def objective(self, w: Vector, batch: Any = None) -> NoReturn:
        raise NotLinear("it uses the values of the functions")


class _OnLinearVectors(NamedTuple):
    algorithm: Algorithm
    path: Path

    def run(self, engine: Engine, generator: object, values: Mapping[str, Any]) -> None:
        self.algorithm.function(_LinearOracle(engine, self.path), **values)


class LinearRuns:
    """Every path of a method on vectors that refuse all but linear operations. Making them raises ``NotLinear``."""

    def __init__(self, problem: FormalProblem, algorithm: Algorithm, settings: Settings) -> None:
        self._problem, self._method = problem, (algorithm, settings)

        def run_with(draws: Path) -> Solved:
            problem.asked = []
            return self._run(problem, draws=draws, code=_OnLinearVectors(algorithm, draws))

        paths = Paths(run_with, most_ways=MOST_PATHS)
        self._asked = [(path, problem.asked) for path, _, _ in paths]
        problem.asked = []
        if not paths.is_complete:
            raise CannotEnumerate("it draws from oracle.rng with more outcomes than can be listed")

    def check_in_other_bases(self) -> None:
        """For what happens to a vector inside an estimator, or after it was copied into a plain array."""
        for path, asked in self._asked:
            for basis in self._bases(asked):
                replayed, again = Replayed(self._problem, asked, basis, np.zeros(UNITS)), Path(path.outcomes)
                try:
                    again.follow(partial(self._run, replayed))
                    is_the_same = not replayed.expected and again.chances == path.chances
                except (Exception, CannotEnumerate):  # the user's code can fail in any way
                    is_the_same = False
                if not is_the_same:
                    raise NotLinear("its course changes with the lengths or the directions of its vectors")

    def _run(self, problem: FormalProblem, draws: Path, code: Code | None = None) -> Solved:
        """The audit asks about every iterate, and the run goes on for as long as a quantity could be measured."""
        wanted = Wanted(frozenset(), at_the_end=True)
        return run(problem, *self._method, 0, math.inf, math.inf, draws=draws, code=code, watch=NO_LIMIT, wanted=wanted)

    def _bases(self, asked: list[int]) -> Iterator[Vector]:
        """Extreme scales show a fixed threshold. A step that vanishes shows a relative one."""
        basis = np.random.default_rng(0).normal(size=(UNITS, 3))
        yield from (scale * basis for scale in (1.0, 1e40, 1e-40))
        for before, after in pairwise(dict.fromkeys(asked)):
            step = self._problem.points[after] - self._problem.points[before]
            yield basis - np.outer(step, step @ basis) / (step @ step)
