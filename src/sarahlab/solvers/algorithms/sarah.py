"""Algorithms 1 to 4 of the paper, and the original SARAH."""

import math

from sarahlab.core.quantities import FRACTION
from sarahlab.core.schema import Look
from sarahlab.solvers.algorithm import CONVEX_COMPONENTS, Scope, define
from sarahlab.solvers.estimators.recursive_kernels import StepRule
from sarahlab.solvers.oracle import Oracle


def nonconvex_step(scope: Scope) -> float:
    """Theorem 2's bound, which is Theorem 1's at b = 1: 2/(L(√(1 + 4m) + 1))."""
    n, m, b = scope("n"), scope("m"), scope("b")
    # Importance sampling draws with replacement, and so gains no finite-population factor.
    variance = 1.0 if scope.sampling == "importance" else (n - b) / max(n - 1, 1)
    return 2 / (scope("L_avg") * (math.sqrt(1 + 4 * m / b * variance) + 1))


def convex_step(scope: Scope) -> float:
    """The bound of Theorems 3 and 4, γ/L. Unless γ is given it follows η, up to 1."""
    return (scope("gamma") if scope.given("gamma") else 1.0) / scope("L")


@define(
    {"eta": "0.5/L", "m": "n/b", "b": 1},
    look=Look("SARAH", "#0072B2", "o"),
    theory=nonconvex_step,
    rate=1 / 2,
    held_to="sarah",
)
def sarah(oracle: Oracle, eta: float, m: int, b: int) -> None:
    """Algorithm 1."""
    v = oracle.recursive_estimator(b)
    for _ in oracle.outer_loops():
        v.restart()
        v.first_step(eta)
        v.inner_steps(m, eta)


@define(
    {"eta": "0.5/L", "m": "n/b", "b": 1, "gamma": 1 / 8},
    kinds={"gamma": FRACTION},
    look=Look("SARAH+", "#E69F00", "P"),
    theory=nonconvex_step,
    has_theorem=False,
    tune=("eta", "gamma", "m"),
)
def sarahplus(oracle: Oracle, eta: float, m: int, b: int, gamma: float) -> None:
    """Algorithm 2. It steps with the v_t that fails the test. ``eta=theory`` borrows SARAH's step."""
    v = oracle.recursive_estimator(b)
    for _ in oracle.outer_loops():
        v0_sq = v.restart()
        v.first_step(eta)
        v.inner_steps(m, eta, until=gamma * v0_sq)


@define(
    {
        "eta": lambda scope: convex_step(scope) if scope.given("gamma") else 0.25 / scope("L"),
        "m": "n/b",
        "b": 1,
        "gamma": "min(1, L*eta)",
    },
    kinds={"gamma": FRACTION},
    whole_loops=True,
    look=Look("SARAH++", "#D55E00", "s"),
    theory=convex_step,
    conditions=(CONVEX_COMPONENTS,),
    held_to="sarahpp",
    tune=("eta <= 1/L", "m"),  # γ = Lη may not pass 1
)
def sarahpp(oracle: Oracle, eta: float, m: int, b: int, gamma: float) -> None:
    """Algorithm 3. It does not step with the v_t that fails the test."""
    v = oracle.recursive_estimator(b)
    for _ in oracle.outer_loops():
        v0_sq = v.restart()
        rule = StepRule(eta, stop_before_step=gamma * v0_sq)
        v.first_step(rule)
        v.inner_steps(m, rule)


@define(
    {"L": "L", "m": "n/b", "b": 1, "gamma": 1 / 8},
    kinds={"gamma": FRACTION},
    look=Look("SARAH Adaptive", "#009E73", "D"),
    tune=("gamma", "m"),
)
def adaptive(oracle: Oracle, L: float, m: int, b: int, gamma: float) -> None:
    """Algorithm 4: η_t = ‖v_t‖²/(L‖v_0‖²)."""
    v = oracle.recursive_estimator(b)
    for _ in oracle.outer_loops():
        v0_sq = v.restart()
        # Rounding alone can lift ‖v_t‖ above ‖v_0‖. A longer step would then lift it further, without end.
        max_eta = 1 / L if v.at_rounding_floor(L) else math.inf
        rule = StepRule(1 / L, relative_to=v0_sq, max_eta=max_eta, stop_before_step=gamma * v0_sq)
        v.first_step(rule)
        v.inner_steps(m, rule)


@define({"eta": "0.5/L", "m": "n/b", "b": 1}, look=Look("SARAH (original)", "#56B4E9", "h"), theory=nonconvex_step)
def sarah_original(oracle: Oracle, eta: float, m: int, b: int) -> None:
    """Algorithm 1, but each loop hands on w_t for a t drawn uniformly from 0, ..., m."""
    v = oracle.recursive_estimator(b)
    for _ in oracle.outer_loops():
        t, chosen = int(oracle.rng.integers(m + 1)), oracle.w
        v.restart()
        v.first_step(eta)
        if t > 0:
            v.inner_steps(t - 1, eta)
            chosen = oracle.w
        v.inner_steps(m - max(t - 1, 0), eta)
        oracle.restart_from(chosen)
