"""Ridge regression."""

from typing import NamedTuple

import numpy as np

from sarahlab.core.arrays import Vector
from sarahlab.problems.optima import ConvexLinearProblem


class SquaredLoss(NamedTuple):
    max_curvature: float = 1.0

    def slope(self, margin: float, y: float) -> float:
        return margin - y

    def values(self, margins: Vector, y: Vector) -> Vector:
        return (margins - y) ** 2 / 2


class LeastSquaresProblem(ConvexLinearProblem):
    """f_i(w) = (x_iᵀw − y_i)²/2 + l2 ‖w‖²/2

    Ridge regression, and the lasso::

        solve(LeastSquaresProblem(X, y, l2=1e-3), "sarah")
        solve(LeastSquaresProblem(X, y, l2=0, l1=1e-3), "saga")
    """

    classifies = False
    _loss = SquaredLoss()

    def _derivatives(self, margins: Vector) -> tuple[Vector, Vector]:
        return margins - self.y, np.ones(self.n)
