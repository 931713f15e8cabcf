"""SPIDER, SpiderBoost and PAGE: SARAH's estimator under other rules for stepping and restarting."""

import math

from sarahlab.core.quantities import FRACTION, POSITIVE
from sarahlab.core.schema import Look
from sarahlab.solvers.algorithm import Condition, define
from sarahlab.solvers.estimators.recursive_kernels import StepRule
from sarahlab.solvers.oracle import Oracle


@define(
    {
        "eta": "theory",
        "m": "n/b - 1",
        "b": "sqrt(n)",
        "epsilon": lambda scope: (scope.given("tol") and scope("tol")) or 1e-4,
    },
    kinds={"epsilon": POSITIVE},
    look=Look("SPIDER", "#117733", "v"),
    theory="min(b/sqrt(n), 1)/(2*L_avg)",
    theory_defaults={"m": "n/b - 1"},
    conditions=(Condition(lambda scope: scope("b") ** 2 <= scope("n"), "the theorem needs b <= sqrt(n)"),),
    rate=1 / 2,
)
def spider(oracle: Oracle, eta: float, m: int, b: int, epsilon: float) -> None:
    """Fang et al.: η_t = min(η, 2η√ε/‖v_t‖). Their n₀ is √n/b, and their period is m + 1."""
    v, rule = oracle.recursive_estimator(b), StepRule(eta, max_move=2 * eta * math.sqrt(epsilon))
    for _ in oracle.outer_loops():
        v.restart()
        v.first_step(rule)
        v.inner_steps(m, rule)


@define(
    {"eta": "1/L_avg", "m": "sqrt(n) - 1", "b": "sqrt(n)"},
    takes_prox=True,
    look=Look("SpiderBoost", "#44AA99", "^"),
    theory="1/(2*L)",
    theory_defaults={"m": "sqrt(n) - 1", "b": "sqrt(n)"},
    rate=1 / 2,
)
def spiderboost(oracle: Oracle, eta: float, m: int, b: int) -> None:
    """Wang et al.: plain steps, on batches drawn with replacement."""
    v = oracle.recursive_estimator(b, replace=True)
    for _ in oracle.outer_loops():
        v.restart()
        v.first_step(eta)
        v.inner_steps(m, eta)


@define(
    {"eta": "0.5/L", "b": 1, "p": "b/(n + b)"},
    kinds={"p": FRACTION},
    look=Look("PAGE", "#661100", "8"),
    theory="1/(L_avg*(1 + sqrt(n)/b))",
    theory_defaults={"p": "b/(n + b)"},
    rate=1 / 2,
    tune=("eta", "p"),
)
def page(oracle: Oracle, eta: float, b: int, p: float) -> None:
    """Li et al.: restart with probability p after each step, so a loop's length is geometric."""
    v = oracle.recursive_estimator(b)
    for _ in oracle.outer_loops():
        v.restart()
        v.first_step(eta)
        v.inner_steps(int(oracle.rng.geometric(p)) - 1, eta)
