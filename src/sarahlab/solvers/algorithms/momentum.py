"""Katyusha, STORM and Adam. They are plain NumPy, compiled as a user's method is, and a step costs O(d)."""

import numpy as np

from sarahlab.core.quantities import BELOW_ONE, NON_NEGATIVE, POSITIVE, SIZE
from sarahlab.core.schema import Look
from sarahlab.solvers.algorithm import CONVEX_COMPONENTS, Condition, define
from sarahlab.solvers.algorithms.snapshot import with_stored_slopes
from sarahlab.solvers.oracle import Oracle


@with_stored_slopes
@define(
    {"eta": "1/(3*L)", "m": "2*n/b", "b": 1, "sigma": "mu"},
    kinds={"m": SIZE, "sigma": NON_NEGATIVE},
    takes_prox=True,
    is_plain_numpy=True,
    look=Look("Katyusha", "#BB5566", "P"),
    theory="1/(3*L)",
    theory_has_prox=True,
    conditions=(
        CONVEX_COMPONENTS,
        Condition(lambda scope: scope("sigma") <= scope("mu"), "sigma exceeds mu"),
        # Each component must stay convex when σ‖w‖²/2 is taken from it, and μ speaks only of their mean.
        Condition(lambda scope: scope("sigma") <= scope.l2, "sigma exceeds the L2 term of each component"),
    ),
)
def katyusha(oracle: Oracle, eta: float, m: int, b: int, sigma: float, store_slopes: bool) -> None:
    """Allen-Zhu. σ‖w‖²/2 counts as part of the proximal term; with σ = 0 it is his method for merely convex sums."""
    y, z = oracle.w.copy(), oracle.w.copy()
    for s in oracle.outer_loops():
        tau = min((m * sigma * eta) ** 0.5, 0.5) if sigma > 0 else 2 / (s + 3)
        alpha = eta / tau
        snapshot, full = oracle.w, oracle.full_gradient()
        average, total_weight = np.zeros(oracle.d), 0.0
        for _ in range(m):
            x, batch = tau * z + 0.5 * snapshot + (0.5 - tau) * y, oracle.sample(b)
            at_x = oracle.gradient(x, batch)
            at_snapshot = oracle.stored_gradient(batch) if store_slopes else oracle.gradient(snapshot, batch)
            v = at_x - at_snapshot + full - sigma * x
            z = oracle.prox((z - alpha * v) * (1 / (1 + alpha * sigma)), alpha / (1 + alpha * sigma))
            y = oracle.prox((x - eta * v) * (1 / (1 + eta * sigma)), eta / (1 + eta * sigma))
            oracle.step(y)
            total_weight = total_weight / (1 + alpha * sigma) + 1  # in units of the newest weight
            average = average + (y - average) * (1 / total_weight)
        oracle.restart_from(average)


@define(
    {"eta": "0.25/L", "b": 1, "c": "28*L**2", "offset": 10},
    kinds={"c": POSITIVE, "offset": POSITIVE},
    restarts=False,
    is_plain_numpy=True,
    look=Look("STORM", "#6699CC", "*"),
    tune=("eta", "c"),
)
def storm(oracle: Oracle, eta: float, b: int, c: float, offset: float) -> None:
    """Cutkosky and Orabona. Their step k/(u + Σ‖g‖²)^(1/3) has u = offset and k = η·u^(1/3)."""
    v = oracle.gradient(oracle.w, oracle.sample(b))
    squares = np.sum(v * v)
    for _ in oracle.outer_loops():
        for _ in range(oracle.n // b):
            step, previous = eta / (1 + squares / offset) ** (1 / 3), oracle.w
            oracle.log("step_size", step)
            oracle.step(previous - step * v)
            batch = oracle.sample(b)
            fresh = oracle.gradient(oracle.w, batch)
            v = fresh + (1 - min(c * step**2, 1.0)) * (v - oracle.gradient(previous, batch))
            squares += np.sum(fresh * fresh)


@define(
    {"eta": 1e-3, "b": 1, "beta1": 0.9, "beta2": 0.999, "epsilon": 1e-8},
    kinds={"beta1": BELOW_ONE, "beta2": BELOW_ONE, "epsilon": POSITIVE},
    restarts=False,
    is_plain_numpy=True,
    look=Look("Adam", "#DDAA33", "h"),
)
def adam(oracle: Oracle, eta: float, b: int, beta1: float, beta2: float, epsilon: float) -> None:
    """Kingma and Ba."""
    mean, mean_square = np.zeros(oracle.d), np.zeros(oracle.d)
    decayed1 = decayed2 = 1.0
    for _ in oracle.outer_loops():
        for _ in range(oracle.n // b):
            g = oracle.gradient(oracle.w, oracle.sample(b))
            mean, mean_square = beta1 * mean + (1 - beta1) * g, beta2 * mean_square + (1 - beta2) * g * g
            decayed1, decayed2 = decayed1 * beta1, decayed2 * beta2
            oracle.step(oracle.w - eta / (1 - decayed1) * mean / (np.sqrt(mean_square / (1 - decayed2)) + epsilon))
