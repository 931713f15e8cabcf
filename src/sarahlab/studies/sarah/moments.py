"""SARAH in expectation on f_i(w) = a_i w²/2, exactly and without sampling.

There w_{t+1} = w_t − η v_t and v_{t+1} = (1 − ηa) v_t, with a the batch's mean curvature. So
(E w², E wv, E v²) follows a linear recursion.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from sarahlab.problems.quadratic import QuadraticProblem


class Expectation(NamedTuple):
    objective: float  # E F(w̃_S)
    grad_sum: float  # Σ_s Σ_t E‖∇F(w_t)‖²


def expectation(problem: QuadraticProblem, eta: float, m: int, b: int = 1, loops: int = 1) -> Expectation:
    mu, n = problem.mu, problem.n
    first = 1 - eta * mu
    second = first**2 + eta**2 * problem.curvatures.var() * (n - b) / (b * max(n - 1, 1))
    step = np.array(
        [
            [1, -2 * eta, eta**2, 0],
            [0, first, -eta * first, 0],
            [0, 0, second, 0],
            [mu**2, 0, 0, 1],  # gathers E‖∇F‖²
        ]
    )
    with np.errstate(over="ignore", invalid="ignore"):
        shrink, _, _, grad_sum = np.linalg.matrix_power(step, m + 1) @ [1, mu, mu**2, 0]
        # Each outer loop is the first one again, scaled by E w_0².
        return Expectation(float(mu / 2 * shrink**loops), float(grad_sum * np.sum(shrink ** np.arange(loops))))


def descent_boundary(problem: QuadraticProblem, m: int, b: int, start: float) -> float:
    """The smallest η at which Lemma 1's inequality fails, searched for upwards from ``start`` in steps of 1 %."""

    def excess(eta: float) -> float:
        objective, grad_sum = expectation(problem, eta, m, b)
        return objective - problem.mu / 2 + eta / 2 * grad_sum

    eta = start
    while excess(eta) > 0:
        eta /= 2
    while excess(1.01 * eta) <= 0:
        eta *= 1.01
    return float(brentq(excess, eta, 1.01 * eta))
