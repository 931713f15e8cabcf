"""A nonconvex classification loss on a linear model."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from sarahlab.core.arrays import Vector
from sarahlab.kernels.simd import exp
from sarahlab.problems.linear import LinearProblem


class SigmoidLoss(NamedTuple):
    max_curvature: float = 1 / (6 * math.sqrt(3))

    def slope(self, margin: float, y: float) -> float:
        odds = exp(margin)
        return -y * odds / ((1.0 + odds) * (1.0 + odds))

    def values(self, margins: Vector, y: Vector) -> Vector:
        return np.asarray(expit(-y * margins))

    def loss_at(self, margin: float, y: float) -> float:
        return 1.0 / (1.0 + math.exp(y * margin))

    def second_derivative(self, margin: float, y: float) -> float:
        small = math.exp(-abs(margin))
        return small / (1.0 + small) ** 2 * math.tanh(y * margin / 2)


class SigmoidProblem(LinearProblem):
    """f_i(w) = 1/(1 + exp(y_i x_iᵀw)) + l2 ‖w‖²/2, a smoothed error rate.

    With s the loss, |φ″| = s(1 − s)|1 − 2s|, which peaks at s = 1/2 ± 1/√12 with the value 1/(6√3).

    For example::

        solve(SigmoidProblem(X, y), "sarah", eta="theory")
    """

    _loss = SigmoidLoss()
