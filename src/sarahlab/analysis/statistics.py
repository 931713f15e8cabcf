"""Confidence intervals for means and for the exponents of power laws."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from sarahlab.core.arrays import Vector

MEAN_RISK = 0.01
EXPONENT_RISK = 0.05
MIN_SAMPLES = 5


class Estimate(NamedTuple):
    value: float
    low: float = -math.inf
    high: float = math.inf

    @classmethod
    def exact(cls, value: float) -> "Estimate":
        return cls(value, value, value)

    def shifted(self, amount: float, blur: float = 0.0) -> "Estimate":
        return Estimate(self.value + amount, self.low + amount - blur, self.high + amount + blur)

    def __str__(self) -> str:
        interval = f" [{self.low:.3g}, {self.high:.3g}]" if self.low < self.high < math.inf else ""
        return f"{self.value:.3g}{interval}"


def student_quantile(risk: float, freedom: float) -> float:
    """Of a two-sided interval. Importing scipy.stats for it would hold up every worker."""
    return float(-special.stdtrit(freedom, risk / 2))


def pooled_mean(
    means: ArrayLike, deviations: ArrayLike, counts: ArrayLike, floor: float = -math.inf, risk: float = MEAN_RISK
) -> Estimate:
    """Student's interval, from each group's mean, population deviation and size.

    Heavy tails can make that interval useless. For a quantity that cannot fall below ``floor``,
    Markov's inequality gives a lower limit whatever its tails are.
    """
    means, counts = np.asarray(means, dtype=float), np.asarray(counts, dtype=float)
    count = counts.sum()
    mean, margin = float(np.average(means, weights=counts)), math.inf
    if count >= MIN_SAMPLES:
        with np.errstate(over="ignore"):
            variance = np.average(np.square(deviations) + (means - mean) ** 2, weights=counts)
        margin = float(student_quantile(risk, count - 1) * np.sqrt(variance / (count - 1)))
    markov = floor + risk / 2 * (mean - floor) if math.isfinite(floor) else -math.inf
    return Estimate(mean, max(mean - margin, markov), mean + margin)


def sample_mean(values: Sequence[float]) -> Estimate:
    return pooled_mean([np.mean(values)], [np.std(values)], [len(values)])


def fit_exponents(sizes: ArrayLike, costs: ArrayLike, censored: ArrayLike) -> list[Estimate]:
    """The p_k of cost = c Π size_k^p_k, with a column of ``sizes`` for each k.

    A censored cost is only known to be at least the one given, and enters the likelihood as such.
    The intervals come from the scatter about the law, so they widen if the law is not a power.
    """
    y, open_ended = np.log(np.asarray(costs, dtype=float)), np.asarray(censored, dtype=bool)
    design = np.column_stack([np.ones(len(y)), np.log(np.asarray(sizes, dtype=float))])
    seen = design[~open_ended]
    freedom = len(seen) - design.shape[1]
    if freedom < 1 or np.linalg.matrix_rank(seen) < design.shape[1]:
        return [Estimate(math.nan)] * (design.shape[1] - 1)
    slopes = np.linalg.lstsq(seen, y[~open_ended])[0]
    scatter = math.sqrt(np.sum((y[~open_ended] - seen @ slopes) ** 2) / len(seen))
    if open_ended.any():
        slopes, scatter = _tobit(design, y, open_ended, slopes, max(scatter, 1e-3))
    # Censored points move the estimate, but are not trusted to narrow its interval.
    errors = scatter * np.sqrt(len(seen) / freedom * np.diag(np.linalg.inv(seen.T @ seen)))
    margins = student_quantile(EXPONENT_RISK, freedom) * errors
    return [Estimate(float(p), float(p - e), float(p + e)) for p, e in zip(slopes[1:], margins[1:], strict=True)]


def _tobit(design: Vector, y: Vector, censored: ArrayLike, slopes: Vector, scatter: float) -> tuple[Vector, float]:
    """Maximum likelihood in the variables slopes/σ and 1/σ, in which it is concave."""

    def loss(point: Vector) -> float:
        z = point[-1] * y - design @ point[:-1]
        return float(-np.where(censored, special.log_ndtr(-z), -(z**2) / 2 + np.log(point[-1])).sum())

    bounds = [(None, None)] * len(slopes) + [(1e-6, 1e3)]
    options = {"ftol": 1e-14, "gtol": 1e-9}
    best = optimize.minimize(loss, np.append(slopes, 1) / scatter, bounds=bounds, jac="3-point", options=options).x
    return best[:-1] / best[-1], float(1 / best[-1])
