"""The constants of a theorem that rest on a problem's optimum, or on assumptions that few are known to meet."""

import math

import numpy as np

from sarahlab.core.arrays import Vector
from sarahlab.core.errors import SarahLabError
from sarahlab.problems.base import Problem, noise_of
from sarahlab.problems.interpolated import ProblemOfAClass
from sarahlab.problems.optima import ConvexLinearProblem
from sarahlab.problems.piecewise import PiecewiseProblem


class Unknown(SarahLabError):
    """The problem has no such constant or quantity, or none that is known."""


def further_constant(name: str, problem: Problem, start: Vector, sampling: str | None) -> float:
    """Each is exact, or else a value with which its assumption holds too."""
    if isinstance(problem, ProblemOfAClass) and (stated := problem.further_constant(name)) is not None:
        return stated
    if name == "gap":
        return float(problem.objective(start)) - _lowest_value(problem)
    if name == "dist_sq":
        return float(np.sum(np.square(start - minimiser_of(problem, name))))
    if name == "mu_PL":
        return problem.mu_PL if isinstance(problem, PiecewiseProblem) else float(problem.mu)
    if name == "mu_each":
        if isinstance(problem, PiecewiseProblem):
            return problem.mu_each
        return float(problem.l2) if isinstance(problem, ConvexLinearProblem) else 0.0
    if name == "sigma_sq":
        value = noise_of(grad_norms_sq_at_the_optimum(problem), problem, sampling)
    elif isinstance(problem, PiecewiseProblem) and sampling != "importance":
        value = getattr(problem, name)
    else:
        raise Unknown(f"{name} is known only for a PiecewiseProblem, and without importance sampling")
    if value == math.inf:
        raise Unknown(f"{name} is infinite on this problem")
    return float(value)


def minimiser_of(problem: Problem, needed_by: str) -> Vector:
    optimum = problem.optimum()
    if optimum is None or optimum.w is None or not optimum.certified:
        raise Unknown(f"{needed_by} needs a problem whose minimiser is known")
    return np.asarray(optimum.w, dtype=np.float64)


def grad_norms_sq_at_the_optimum(problem: Problem) -> Vector:
    if isinstance(problem, PiecewiseProblem):
        return np.repeat(np.sum(problem.slopes**2, axis=1), problem.counts)
    w = minimiser_of(problem, "sigma_sq")
    return np.array([np.sum(np.square(problem.component_gradient(i, w))) for i in range(problem.n)])


def _lowest_value(problem: Problem) -> float:
    optimum = problem.optimum()
    if optimum is not None and optimum.certified:
        return optimum.value
    if problem.lower_bound is None:
        raise Unknown("gap needs a problem that knows F* or a lower bound of F")
    return problem.lower_bound
