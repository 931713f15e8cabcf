"""The problems that are timed, and a judge of solutions that shares no code with any solver."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import scipy.sparse as sp
from scipy.special import entr, expit

from sarahlab import LogisticProblem, load_data
from sarahlab.core.arrays import Vector
from sarahlab.kernels.rows import Matrix

SOME_SETS = ("covtype", "ijcnn1", "w8a", "news20")
ALL_SETS = (*SOME_SETS, "a9a", "mushrooms", "phishing")
CERTAINTY = 1e-11  # to which F* must be known


@dataclass(frozen=True)
class Task:
    """Logistic regression with no intercept and one of the two penalties."""

    name: str
    X: Matrix  # dense or CSR, and every solver gets the same
    y: Vector
    l2: float
    l1: float = 0.0

    @property
    def n(self) -> int:
        return len(self.y)

    def problem(self) -> LogisticProblem:
        return LogisticProblem(self.X, self.y, l2=self.l2, l1=self.l1)

    def objective(self, w: Vector) -> float:
        losses = np.logaddexp(0, -self.y * (self.X @ w))
        return float(losses.mean() + self.l2 / 2 * (w @ w) + self.l1 * np.abs(w).sum())

    def lower_bound(self) -> float:
        """The dual objective at the slopes of a good solution. It is below F* whatever that solution is."""
        optimum = self.problem().optimum()
        assert optimum is not None and optimum.w is not None
        misses = expit(-self.y * (self.X @ optimum.w))
        pull = self.X.T @ (self.y * misses) / self.n
        if self.l1:
            misses *= min(1.0, self.l1 / np.abs(pull).max())  # or the dual point is not feasible
        bound = np.mean(entr(misses) + entr(1 - misses)) - (pull @ pull / (2 * self.l2) if self.l2 else 0.0)
        if self.objective(optimum.w) - bound > CERTAINTY:
            raise RuntimeError(f"F* of {self.name} could not be certified")
        return float(bound)


@cache
def task(name: str) -> Task:
    """With l2 = 1/n, which is scikit-learn's default."""
    data = load_data(name, holdout=0)
    return Task(name, sp.csr_matrix(data.X, copy=True), data.y.copy(), l2=1 / data.y.size)


def l1_task(name: str) -> Task:
    return with_l1(task(name))


def with_l1(data: Task) -> Task:
    """A hundredth of the smallest l1 at which the solution is zero."""
    return replace(data, l2=0.0, l1=float(np.abs(data.X.T @ data.y).max()) / (2 * data.n) / 100)
