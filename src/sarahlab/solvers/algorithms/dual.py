"""SDCA and MISO, which keep a number for each row of a linear model. An outer loop is one pass."""

from sarahlab.core.quantities import FRACTION
from sarahlab.core.schema import Look
from sarahlab.solvers.algorithm import Scope, define
from sarahlab.solvers.estimators.dual import lacks_a_dual
from sarahlab.solvers.oracle import Oracle


@define({}, restarts=False, needs=lacks_a_dual, look=Look("SDCA", "#004488", "s"))
def sdca(oracle: Oracle) -> None:
    """Shalev-Shwartz and Zhang: maximise the dual objective in one variable at a time."""
    duals = oracle.dual_estimator()
    for _ in oracle.outer_loops():
        duals.steps(oracle.n)


@define({}, restarts=False, needs=lacks_a_dual, look=Look("SDCA (local)", "#66CCEE", "X"))
def sdca_local(oracle: Oracle) -> None:
    """SDCA whose steps and importance sampling follow the loss's curvature near the iterate, not its worst case."""
    duals = oracle.dual_estimator()
    for _ in oracle.outer_loops():
        duals.local_steps(oracle.n)


def _safe_share(scope: Scope) -> float:
    """1 where n ≥ 2κ, as in Mairal's method, and else the damping of Lin, Mairal and Harchaoui."""
    big_data = scope("mu") * scope("n")
    return big_data / max(big_data, 2 * (scope("L") - scope("mu")))


@define(
    {"delta": _safe_share},
    kinds={"delta": FRACTION},
    sampling=("uniform", "shuffle"),
    restarts=False,
    needs=lacks_a_dual,
    look=Look("MISO", "#997700", "D"),
    tune=("delta",),
)
def miso(oracle: Oracle, delta: float) -> None:
    """Mairal: w minimises the mean of a quadratic below each f_i. A step moves one towards the tangent one."""
    duals = oracle.dual_estimator()
    for _ in oracle.outer_loops():
        duals.steps(oracle.n, share=delta)
