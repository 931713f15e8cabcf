"""The reference optimum of a convex linear model, by Newton's method in plain NumPy and SciPy.

It shares no gradient code with the solvers that it judges.
"""

from abc import abstractmethod
from functools import cached_property

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, cg

from sarahlab.core.arrays import Vector
from sarahlab.problems.base import Optimum
from sarahlab.problems.linear import LinearProblem

CRITERION = 1e-15  # on ‖∇F‖², the paper's
MAX_ITERATIONS = 200
MAX_DIRECT_FEATURES = 512


class ConvexLinearProblem(LinearProblem):
    convex = True

    @abstractmethod
    def _derivatives(self, margins: Vector) -> tuple[Vector, Vector]:
        """φ′ and φ″ at every margin."""

    def optimum(self) -> Optimum | None:
        return self.newton_optimum

    @cached_property
    def newton_optimum(self) -> Optimum | None:
        """It can take seconds, so a caller that has kept it may assign it."""
        w, previous = np.zeros(self.d), np.inf
        value = start = self.objective(w)
        for _ in range(MAX_ITERATIONS):
            slopes, curvatures = self._derivatives(self.X @ w)
            gradient = self.X.T @ slopes / self.n + self.l2 * w
            norm_sq = float(gradient @ gradient)
            direction = self._newton_direction(curvatures / self.n, gradient)
            decrement = float(gradient @ direction)
            rounding = 4 * np.finfo(float).eps * max(abs(value), 1e-10 * start)  # F* can be 0
            # Go on past the criterion until rounding stops the progress.
            if decrement <= rounding and (norm_sq >= previous / 4 or norm_sq < 1e-30):
                error = norm_sq / (2 * self.mu) if self.mu > 0 else abs(decrement)
                if norm_sq <= CRITERION or error <= rounding:
                    return Optimum(value, w, error, certified=self.mu > 0)
                return None
            step = 1.0
            while not (trial := self.objective(w - step * direction)) <= value - 1e-4 * step * decrement + rounding:
                step /= 2
                if step < 1e-20:
                    return None
            w, value, previous = w - step * direction, trial, norm_sq
        return None

    def _newton_direction(self, weights: Vector, gradient: Vector) -> Vector:
        """Solve (Xᵀ diag(weights) X + λI) p = gradient."""
        if self.d > MAX_DIRECT_FEATURES:
            operator = LinearOperator(
                (self.d, self.d), lambda v: self.X.T @ (weights * (self.X @ v)) + self.l2 * v, dtype=np.float64
            )
            return np.asarray(cg(operator, gradient, rtol=1e-4, maxiter=2000)[0])
        hessian = self.l2 * np.eye(self.d)
        for first in range(0, self.n, 4096):
            block = self.X[first : first + 4096]
            block = (block.toarray() if sp.issparse(block) else block) * np.sqrt(weights[first : first + 4096, None])
            hessian += block.T @ block
        # A unit diagonal keeps unscaled features solvable; least squares copes with l2 = 0.
        scale = 1 / np.sqrt(np.where(hessian.diagonal() > 0, hessian.diagonal(), 1.0))
        solution = scipy.linalg.lstsq(hessian * np.outer(scale, scale), scale * gradient, cond=1e-14)[0]
        return np.asarray(scale * solution)
