"""A problem of which nothing is known: each gradient is a new unit vector, and each value a new unknown."""

from collections.abc import Mapping, Sequence

import numpy as np

from sarahlab.core.arrays import Indices, Vector
from sarahlab.problems.base import Optimum
from sarahlab.problems.constants import Unknown
from sarahlab.problems.interpolated import ProblemOfAClass
from sarahlab.solvers.paths import CannotEnumerate, TooManyPaths

UNITS = 607  # a length that no array of a method has by chance


class NotLinear(CannotEnumerate):
    """The method does more than add and scale its gradients."""


class FormalProblem(ProblemOfAClass):
    """Unit 0 leads from w* to the start. Each point has n further units, and point 0 is w*."""

    d = UNITS

    def __init__(self, n: int, constants: Mapping[str, float], convex: bool) -> None:
        super().__init__(n, constants, convex)
        self.points = np.zeros((1, UNITS))
        self.asked: list[int] = []  # the number of each point at which anything was evaluated

    def further_constant(self, name: str) -> float:
        if name not in self.constants:
            raise Unknown(f"{name} differs between the problems of the class")
        return self.constants[name]

    def initial_point(self) -> Vector:
        return np.eye(1, UNITS)[0]

    def optimum(self) -> Optimum:
        return Optimum(self.value_at(0, range(self.n)), np.zeros(self.d))

    def number_of(self, w: Vector) -> int:
        distances = np.abs(self.points - w).max(axis=1)
        if not distances.min() <= 1e-13:
            if self.units_of(len(self.points))[-1] >= UNITS:
                raise TooManyPaths("it has too many gradients")
            self.points, distances = np.vstack([self.points, w]), np.append(distances, -1.0)
        self.asked.append(int(distances.argmin()))
        return self.asked[-1]

    def units_of(self, point: int) -> Indices:
        return 1 + point * self.n + np.arange(self.n)

    def gradients_at(self, point: int) -> Vector:
        gradients = np.eye(self.n, UNITS, self.units_of(point)[0])
        if point == 0:
            gradients[-1] = -gradients[:-1].sum(axis=0)
            gradients *= self.constants.get("sigma_sq") != 0
        return gradients

    def values_at(self, point: int) -> Vector:
        """Of each component, as coefficients of the unknowns. Those of later points count from the value at w*."""
        return np.maximum(*(np.eye(self.n, UNITS, self.units_of(each)[0]) for each in (0, point)))

    def value_at(self, point: int, components: Sequence[int] | Indices) -> float:
        """No value is known, so the point's number stands for it."""
        return float(point)

    def objective(self, w: Vector) -> float:
        return self.value_at(self.number_of(w), range(self.n))

    def batch_objective(self, w: Vector, batch: Indices) -> float:
        return self.value_at(self.number_of(w), batch)

    def gradient(self, w: Vector) -> Vector:
        return self.gradients_at(self.number_of(w)).mean(axis=0)

    def component_gradient(self, i: int, w: Vector) -> Vector:
        return self.gradients_at(self.number_of(w))[i]


class Replayed(FormalProblem):
    """The same answers in another basis, with a row for each unit. The questions must then be the same too."""

    def __init__(self, formal: FormalProblem, asked: Sequence[int], basis: Vector, values: Vector) -> None:
        super().__init__(formal.n, formal.constants, formal.convex)
        self.d, self.points, self._basis, self._values = basis.shape[1], formal.points, basis, values
        self.expected = list(reversed(asked))
        self._rounding = 1e-10 * np.abs(basis).max()

    def initial_point(self) -> Vector:
        return self._basis[0].copy()

    def number_of(self, w: Vector) -> int:
        if self.expected:
            point = self.points[number := self.expected.pop()]
            if np.abs(point @ self._basis - w).max() <= self._rounding * (1 + np.abs(point).sum()):
                return number
        raise NotLinear("its course changes with the lengths or the directions of its vectors")

    def gradients_at(self, point: int) -> Vector:
        return super().gradients_at(point) @ self._basis

    def value_at(self, point: int, components: Sequence[int] | Indices) -> float:
        return float(np.mean((self.values_at(point) @ self._values)[list(components)]))
