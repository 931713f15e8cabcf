"""ProxSARAH, of Pham, Nguyen, Phan and Tran-Dinh."""

import math

import numpy as np

from sarahlab.core.arrays import Vector
from sarahlab.core.quantities import FRACTION, POSITIVE, Word
from sarahlab.core.schema import Look
from sarahlab.solvers.algorithm import Condition, Scope, define
from sarahlab.solvers.oracle import Oracle


def batch_variance(n: int, b: int) -> float:
    """Their ρ: the variance of a batch's mean, relative to one sample's."""
    return (n - b) / (b * max(n - 1, 1))


def averaging_weights(n: int, m: int, b: int, eta: float, gamma: float, smoothness: float, is_dynamic: bool) -> Vector:
    """γ_0, ..., γ_m. The dynamic ones rise to γ."""
    growth = (1 + 2 * eta**2) * batch_variance(n, b) * smoothness if is_dynamic else 0.0
    weights, later = np.empty(m + 1), 0.0
    for t in range(m, -1, -1):
        weights[t] = gamma / (1 + growth * later)
        later += weights[t]
    return weights


def _root(scope: Scope) -> float:
    """Their r, but at least 1/L: below that their γ = 1/(Lr) would pass 1, and a step be no average."""
    return max(math.sqrt(1.5 * batch_variance(int(scope("n")), int(scope("b"))) * scope("m")), 1 / scope("L_avg"))


def _largest_step(scope: Scope) -> float:
    if scope.value("schedule") == "dynamic":
        return 2 / (3 + scope("L_avg") * scope("gamma"))
    return 2 * _root(scope) / (4 * _root(scope) + 1)


def _largest_weight(scope: Scope) -> float:
    return 1.0 if scope.value("schedule") == "dynamic" else 1 / (scope("L_avg") * _root(scope))


@define(
    {
        "eta": "theory",
        "m": "n/b",
        "b": "sqrt(n)",
        "gamma": lambda scope: min(_largest_weight(scope), 0.99),
        "schedule": "dynamic",
        "smoothness": "L_avg",
    },
    kinds={"gamma": FRACTION, "schedule": Word(("dynamic", "constant")), "smoothness": POSITIVE},
    sampling=("uniform", "shuffle"),
    takes_prox=True,
    is_plain_numpy=True,
    look=Look("ProxSARAH", "#EE7733", "o"),
    theory=_largest_step,
    theory_has_prox=True,
    conditions=(
        Condition(lambda scope: scope("gamma") <= _largest_weight(scope) * (1 + 1e-9), "gamma is above the theorem's"),
        Condition(lambda scope: scope("smoothness") >= scope("L_avg") * (1 - 1e-9), "smoothness is below L_avg"),
    ),
    held_to="proxsarah",
    tune=("eta", "smoothness", "m"),  # its weights shrink as η grows, unless a lower smoothness holds them up
)
def proxsarah(oracle: Oracle, eta: float, m: int, b: int, gamma: float, schedule: str, smoothness: float) -> None:
    """SARAH's estimator, and an average of the iterate with its proximal step."""
    weights = averaging_weights(oracle.n, m, b, eta, gamma, smoothness, schedule == "dynamic")
    for _ in oracle.outer_loops():
        v, previous = oracle.full_gradient(), oracle.w
        for t in range(m + 1):
            w = oracle.w
            if t > 0:
                batch = oracle.sample(b)
                v = v + (oracle.gradient(w, batch) - oracle.gradient(previous, batch))
            oracle.step((1 - weights[t]) * w + weights[t] * oracle.prox(w - eta * v, eta))
            previous = w
