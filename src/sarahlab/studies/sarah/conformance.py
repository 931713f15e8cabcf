"""Ties each closed form to the code that runs: on a tiny problem it must equal the sum over that code's every path."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from sarahlab.problems.quadratic import QuadraticProblem
from sarahlab.solvers.algorithm import Algorithm
from sarahlab.solvers.paths import TooManyPaths, every_path
from sarahlab.solvers.settings import resolve
from sarahlab.studies.sarah import moments, spike

_KNOWN: dict[tuple[str, object], bool] = {}  # by closed form and function, as the check takes a tenth of a second


def follows_the_moments(algorithm: Algorithm) -> bool:
    if (key := ("moments", algorithm.function)) not in _KNOWN:
        problem, agreements = QuadraticProblem([1.3, -0.6, 0.4]), []
        for m, b, loops in ((2, 1, 2), (2, 2, 1)):
            objective, grad_sum = moments.expectation(problem, 0.7, m, b, loops)
            expected = (objective, grad_sum / (loops * (m + 1)))
            agreements.append(
                _sums_to(expected, problem, algorithm, {"eta": 0.7, "m": m, "b": b, "outer_loops": loops})
            )
        _KNOWN[key] = all(agreements)
    return _KNOWN[key]


def follows_the_spike(algorithm: Algorithm) -> bool:
    if (key := ("spike", algorithm.function)) not in _KNOWN:
        expected = spike.expectation(spike.Spike(share=0.5, curvature=1.0), eta=0.3, gamma=0.4, m=3, T=5)
        settings = {"eta": 0.3, "gamma": 0.4, "m": 3, "iterations": 5}
        _KNOWN[key] = expected is not None and _sums_to(expected, QuadraticProblem.spike(2), algorithm, settings)
    return _KNOWN[key]


def _sums_to(
    expected: tuple[float, float], problem: QuadraticProblem, algorithm: Algorithm, typed: Mapping[str, Any]
) -> bool:
    """Whether the final objective and the average of ‖∇F‖² have these expectations."""
    total = np.zeros(2)
    try:
        for chance, (result, checkpoints, audit, _) in every_path(
            problem, algorithm, resolve(problem, algorithm, typed), math.inf
        ):
            assert audit is not None
            average = audit.sums_before(result.iterations) / max(result.iterations, 1)
            total += chance * np.array([checkpoints[-1].objective, average])
    except TooManyPaths:
        return False
    return bool(np.allclose(total, expected, rtol=1e-10, atol=0))
