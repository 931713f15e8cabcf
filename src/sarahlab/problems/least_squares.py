"""Ridge regression."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sarahlab.core.arrays import Vector
from sarahlab.problems.optima import EPSILON, ConvexLinearProblem

MAX_FEATURES_FOR_MU = 2000


class SquaredLoss(NamedTuple):
    max_curvature: float = 1.0

    def slope(self, margin: float, y: float) -> float:
        return margin - y

    def values(self, margins: Vector, y: Vector) -> Vector:
        return (margins - y) ** 2 / 2

    def loss_at(self, margin: float, y: float) -> float:
        return (margin - y) ** 2 / 2

    def second_derivative(self, margin: float, y: float) -> float:
        return 1.0


class LeastSquaresProblem(ConvexLinearProblem):
    """f_i(w) = (x_iᵀw − y_i)²/2 + l2 ‖w‖²/2

    Ridge regression, and the lasso::

        solve(LeastSquaresProblem(X, y, l2=1e-3), "sarah")
        solve(LeastSquaresProblem(X, y, l2=0, l1=1e-3), "saga")
    """

    classifies = False
    _loss = SquaredLoss()

    def _strong_convexity(self) -> float:
        """Without L2 it is λ_min(XᵀX)/n, less all that rounding can have added."""
        if self.l2 or not self.d <= min(self.n, MAX_FEATURES_FOR_MU):
            return self.l2
        gram = self.X.T @ self.X
        values = np.linalg.eigvalsh(gram.toarray() if sp.issparse(gram) else gram) / self.n
        rounding = (self.d + self.n**0.5) * EPSILON * values[-1]
        return float(values[0] - rounding) if values[0] > 2 * rounding else 0.0

    def _derivatives(self, margins: Vector) -> tuple[Vector, Vector]:
        return margins - self.y, np.ones(self.n)
