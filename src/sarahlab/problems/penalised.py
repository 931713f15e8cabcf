"""Logistic loss with a nonconvex regulariser."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sarahlab.core.arrays import Indices, Vector
from sarahlab.core.quantities import NON_NEGATIVE
from sarahlab.kernels.rows import Matrix
from sarahlab.problems.components import Components
from sarahlab.problems.linear import LinearModel
from sarahlab.problems.logistic import LogisticProblem
from sarahlab.problems.supervised import SupervisedProblem


class PenalisedModel(NamedTuple):
    loss: LinearModel
    penalty: float

    def add_gradient(self, i: int, w: Vector, scale: float, out: Vector) -> None:
        self.loss.add_gradient(i, w, scale, out)
        for j in range(w.size):
            out[j] += scale * self.penalty * 2.0 * w[j] / (1.0 + w[j] ** 2) ** 2

    def component_value(self, i: int, w: Vector) -> float:
        return self.loss.component_value(i, w)

    def shared_value(self, w: Vector) -> float:
        total = 0.0
        for weight in w:
            total += weight**2 / (1.0 + weight**2)
        return self.penalty * total

    def add_hessian_product(self, i: int, w: Vector, v: Vector, scale: float, out: Vector) -> None:
        self.loss.add_hessian_product(i, w, v, scale, out)

    def add_shared_hessian_product(self, w: Vector, v: Vector, scale: float, out: Vector) -> None:
        for j in range(w.size):
            out[j] += scale * self.penalty * (2.0 - 6.0 * w[j] ** 2) / (1.0 + w[j] ** 2) ** 3 * v[j]


class PenalisedLogisticProblem(SupervisedProblem):
    """f_i(w) = log(1 + exp(−y_i x_iᵀw)) + penalty Σ w_j²/(1 + w_j²)

    The second derivative of t²/(1 + t²) is (2 − 6t²)/(1 + t²)³, which lies in [−1/2, 2], so the
    regulariser adds 2·penalty to each smoothness constant.

    For example::

        solve(PenalisedLogisticProblem(X, y, penalty=0.01), "sarah", eta="theory")
    """

    def __init__(self, X: ArrayLike | Matrix, y: ArrayLike, penalty: float | str = 0.1) -> None:
        super().__init__(X, y)
        self.penalty = NON_NEGATIVE.of("penalty", penalty, n=self.n, d=self.d)
        self.resolved_options = {"penalty": self.penalty}
        self._logistic = LogisticProblem(self.X, self.y, l2=0.0)

    def objective(self, w: Vector) -> float:
        return self._logistic.objective(w) + self.penalty * float(np.sum(w**2 / (1 + w**2)))

    def batch_objective(self, w: Vector, batch: Indices) -> float:
        return self._logistic.batch_objective(w, batch) + self.penalty * float(np.sum(w**2 / (1 + w**2)))

    def gradient(self, w: Vector) -> Vector:
        return self._logistic.gradient(w) + self.penalty * 2 * w / (1 + w**2) ** 2

    def scores(self, w: Vector, X: Matrix) -> Vector:
        return self._logistic.scores(w, X)

    def row_losses(self, scores: Vector, y: Vector) -> Vector:
        return self._logistic.row_losses(scores, y)

    @cached_property
    def component_smoothness(self) -> Vector:
        return self._logistic.component_smoothness + 2 * self.penalty

    @cached_property
    def L_F(self) -> float:
        return self._logistic.L_F + 2 * self.penalty

    @cached_property
    def compiled_components(self) -> Components:
        return Components(PenalisedModel(self._logistic.compiled_components.model, self.penalty), self.d)
