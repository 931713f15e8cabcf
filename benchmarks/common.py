"""Timing, the data, and a judge of solutions that shares no code with any solver."""

import statistics
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
import yaml
from scipy.optimize import minimize
from scipy.special import expit

from sarahlab.core.arrays import Vector
from sarahlab.core.files import config_dir
from sarahlab.data.load import load_dataset
from sarahlab.data.options import DataOptions

DATASETS = ("covtype", "ijcnn1", "w8a", "news20")


class Row(NamedTuple):
    """One ratio within one run of the benchmark."""

    measure: str
    case: str
    ours: str
    against: str
    ratio: float
    at_least: float | None = None
    at_most: float | None = None


def timed(action: Callable[[], Any]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def medians(timers: Mapping[str, Callable[[], float]], repeats: int) -> dict[str, float]:
    """The rivals take turns, so that a busy spell on the machine falls on all alike."""
    rounds = [{name: timer() for name, timer in timers.items()} for _ in range(repeats)]
    return {name: statistics.median(times[name] for times in rounds) for name in timers}


@dataclass(frozen=True)
class Task:
    """Logistic regression on a whole file, with l2 = 1/n and no intercept."""

    name: str
    X: sp.csr_matrix
    y: Vector

    @property
    def n(self) -> int:
        return len(self.y)

    def objective(self, w: Vector) -> float:
        return float(np.logaddexp(0, -self.y * (self.X @ w)).mean() + w @ w / (2 * self.n))

    def gradient(self, w: Vector) -> Vector:
        return np.asarray(self.X.T @ (-self.y * expit(-self.y * (self.X @ w))) + w) / self.n

    def certified_minimum(self, start: Vector) -> float:
        """SciPy's Newton-CG from any start. By strong convexity the value is within n‖∇F‖²/2 of F*."""

        def hessian_times(w: Vector, v: Vector) -> Vector:
            p = expit(self.X @ w)
            return np.asarray(self.X.T @ (p * (1 - p) * (self.X @ v)) + v) / self.n

        tolerance = (2e-13 / self.n) ** 0.5
        found = minimize(
            self.objective,
            start,
            jac=self.gradient,
            hessp=hessian_times,
            method="trust-ncg",
            options={"gtol": tolerance},
        )
        if np.linalg.norm(self.gradient(found.x)) > tolerance:
            raise RuntimeError(f"F* of {self.name} could not be certified")
        return self.objective(found.x)


@cache
def task(name: str) -> Task:
    config = yaml.safe_load((config_dir() / "dataset" / f"{name}.yaml").read_text(encoding="utf-8"))
    data = load_dataset(DataOptions.read(config | {"holdout": 0}))
    return Task(name, sp.csr_matrix(data.X, copy=True), data.y.copy())
