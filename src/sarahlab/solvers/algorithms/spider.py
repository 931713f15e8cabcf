"""SPIDER, SpiderBoost and PAGE: SARAH's estimator under other rules for stepping and restarting."""

import math

from sarahlab.core.quantities import FRACTION, POSITIVE
from sarahlab.solvers.algorithm import define
from sarahlab.solvers.estimators.recursive import RecursiveEstimator
from sarahlab.solvers.estimators.recursive_kernels import Rule
from sarahlab.solvers.oracle import Oracle


@define(
    {
        "eta": "theory",
        "m": "n/b - 1",
        "b": "sqrt(n)",
        "epsilon": lambda scope: (scope.given("tol") and scope("tol")) or 1e-4,
    },
    theory="min(b/sqrt(n), 1)/(2*L_avg)",
    theory_defaults={"m": "n/b - 1"},
    kinds={"epsilon": POSITIVE},
)
def spider(oracle: Oracle, eta: float, m: int, b: int, epsilon: float) -> None:
    """Fang et al.: η_t = min(η, 2η√ε/‖v_t‖). Their n₀ is √n/b, and their period is m + 1."""
    v, rule = RecursiveEstimator(oracle, b), Rule(eta, max_move=2 * eta * math.sqrt(epsilon))
    for _ in oracle.outer_loops():
        v.restart()
        v.first_step(rule)
        v.inner_steps(m, rule)


@define(
    {"eta": "1/L_avg", "m": "sqrt(n) - 1", "b": "sqrt(n)"},
    theory="1/(2*L)",
    theory_defaults={"m": "sqrt(n) - 1", "b": "sqrt(n)"},
)
def spiderboost(oracle: Oracle, eta: float, m: int, b: int) -> None:
    """Wang et al.: plain steps, on batches drawn with replacement."""
    v, rule = RecursiveEstimator(oracle, b, replace=True), Rule(eta)
    for _ in oracle.outer_loops():
        v.restart()
        v.first_step(rule)
        v.inner_steps(m, rule)


@define(
    {"eta": "0.5/L", "b": 1, "p": "b/(n + b)"},
    theory="1/(L_avg*(1 + sqrt(n)/b))",
    theory_defaults={"p": "b/(n + b)"},
    kinds={"p": FRACTION},
)
def page(oracle: Oracle, eta: float, b: int, p: float) -> None:
    """Li et al.: restart with probability p after each step, so a loop's length is geometric."""
    v, rule = RecursiveEstimator(oracle, b), Rule(eta)
    for _ in oracle.outer_loops():
        v.restart()
        v.first_step(rule)
        v.inner_steps(int(oracle.rng.geometric(p)) - 1, rule)
