"""Smooth functions through given values and gradients, as the worst case of a method calls for."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from sarahlab.core.arrays import Indices, Vector
from sarahlab.core.errors import SarahLabError
from sarahlab.core.quantities import SMOOTHNESS
from sarahlab.problems.base import Optimum, Problem

CONVEXITY = ("mu", "mu_each", "mu_PL")


class ProblemOfAClass(Problem):
    """Its constants are those of a class: the smoothness is an upper limit, and the strong convexity a lower one."""

    def __init__(self, n: int, constants: Mapping[str, float], convex: bool) -> None:
        self.n, self.constants, self.convex = n, dict(constants), convex
        self.L, self.L_avg, self.L_F, self.mu = (constants[name] for name in (*SMOOTHNESS, "mu"))

    def further_constant(self, name: str) -> float | None:
        """None if it has to be worked out."""
        return self.constants.get(name)


class InterpolatedProblem(ProblemOfAClass):
    """The problems that ``worst_case`` builds. Every component's second derivative is within ``curvature``.

    With that as (low, high), component i is low ‖w‖²/2 plus the largest convex function that lies below each parabola
    (high − low) ‖w − centres[i][j]‖²/2 + heights[i][j]. All are then tilted so that ∇F(0) = 0, which must be the
    minimum. ``constants`` may state looser ones than the curvature gives. This is a Huber function::

        problem = InterpolatedProblem([[[-2], [0], [2]]], [[2, 0, 2]], curvature=[0, 1], start=[3])
        solve(problem, "gd", iterations=10)
    """

    def __init__(
        self,
        centres: ArrayLike,
        heights: ArrayLike,
        curvature: Sequence[float],
        start: ArrayLike,
        constants: Mapping[str, float] | None = None,
    ) -> None:
        self._centres, self._heights, self._start = (np.array(each, float) for each in (centres, heights, start))
        self.low, self.high = map(float, curvature)
        tightest = dict.fromkeys(SMOOTHNESS, self.high) | dict.fromkeys(CONVEXITY, max(self.low, 0.0))
        super().__init__(len(self._centres), tightest | dict(constants or {}), convex=self.low >= 0)
        self.d, self.counts = self._start.size, [1] * self.n
        self._check(tightest)
        self.options: dict[str, Any] = {"centres": self._centres.tolist(), "heights": self._heights.tolist()}
        self.options |= {"curvature": [self.low, self.high], "start": self._start.tolist(), "constants": self.constants}

        slopes = np.array([self.component_gradient(i, np.zeros(self.d)) for i in range(self.n)])
        if self.constants.get("sigma_sq") != 0:
            slopes[:] = slopes.mean(axis=0)
        self._heights -= np.einsum("ijk,ik->ij", self._centres, slopes)
        self._centres += slopes[:, None] / (self.high - self.low)
        self.f_star = self.objective(np.zeros(self.d))
        if not self.convex and self.f_star - self._floor() > 1e-7 * (self.objective(self._start) - self.f_star):
            raise SarahLabError("the minimum of F must be at 0")

    def __repr__(self) -> str:
        return f"InterpolatedProblem({', '.join(f'{key}={value}' for key, value in self.options.items())})"

    def initial_point(self) -> Vector:
        return self._start.copy()

    def optimum(self) -> Optimum:
        assert self.f_star is not None
        return Optimum(self.f_star, np.zeros(self.d))

    def objective(self, w: Vector) -> float:
        return self.batch_objective(w, np.arange(self.n))

    def batch_objective(self, w: Vector, batch: Indices) -> float:
        return float(np.mean([self._value_and_gradient(i, w)[0] for i in batch]))

    def component_gradient(self, i: int, w: Vector) -> Vector:
        return self._value_and_gradient(i, w)[1]

    def _value_and_gradient(self, i: int, w: Vector) -> tuple[float, Vector]:
        bend, offsets, heights = self.high - self.low, w - self._centres[i], self._heights[i]
        weights = _lowest_mixture(bend * offsets @ offsets.T, heights)
        offset = weights @ offsets
        value = self.low * (w @ w) / 2 + bend * (offset @ offset) / 2 + weights @ heights
        return float(value), self.low * w + bend * offset

    def _floor(self) -> float:
        """Of a nonconvex F. The mean of two components is least where each is on one of its parabolas."""
        centres, heights = self._centres, self._heights
        pairs = list(itertools.combinations(range(self.n), 2)) or [(0, 0)]
        floors = [(heights[i, :, None] + heights[k]) / 2 - self.high * centres[i] @ centres[k].T for i, k in pairs]
        return float(np.mean(np.min(floors, axis=(1, 2))))

    def _check(self, tightest: Mapping[str, float]) -> None:
        if self._heights.ndim != 2 or self._centres.shape != (*self._heights.shape, self.d):
            raise SarahLabError("each component needs as many centres as heights, and each centre the start's length")
        if not (0 <= self.low < self.high or -self.high == self.low < 0):
            raise SarahLabError("curvature must be (low, high), with 0 <= low < high or with low = -high")
        for name, value in tightest.items():
            if self.constants[name] < value if name in SMOOTHNESS else self.constants[name] > value:
                raise SarahLabError(f"{name} = {self.constants[name]} does not follow from the curvature")


def _lowest_mixture(products: Vector, heights: Vector) -> Vector:
    """The weights a ≥ 0 with a sum of 1 at which aᵀ products a/2 + heights·a is least."""
    count, lowest = len(heights), (np.diag(products) / 2 + heights).argmin()
    if (products[lowest] + heights).argmin() == lowest:  # as at the points that were interpolated, and then exactly
        return np.eye(count)[lowest]

    import clarabel  # late, as most runs never need it

    settings, scale = clarabel.DefaultSettings(), np.abs(products).max()
    settings.verbose, settings.tol_gap_abs, settings.tol_gap_rel, settings.tol_feas = False, 1e-14, 1e-14, 1e-14
    aim = sparse.csc_array(np.triu(products) / scale), (heights - heights.min()) / scale
    limits = sparse.csc_array(np.vstack([np.ones(count), -np.eye(count)])), np.eye(count + 1)[0]
    cones = [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(count)]
    weights = np.maximum(clarabel.DefaultSolver(*aim, *limits, cones, settings).solve().x, 0.0)
    return weights / weights.sum()
