"""Gradient descent, SGD, SAG and SAGA. For the last three an outer loop is one pass."""

from sarahlab.core.quantities import NON_NEGATIVE
from sarahlab.solvers.algorithm import define
from sarahlab.solvers.estimators.corrected import CorrectedEstimator
from sarahlab.solvers.estimators.corrected_kernels import NOTHING, SAG_TABLE, SAGA_TABLE
from sarahlab.solvers.oracle import Oracle


@define({"eta": "1/L_F"}, theory="1/L_F", held_to="sarah", sampling=())
def gd(oracle: Oracle, eta: float) -> None:
    for _ in oracle.outer_loops():
        oracle.step(oracle.w - eta * oracle.full_gradient())


@define({"eta": "0.05/L", "b": 1, "decay": 0}, kinds={"decay": NON_NEGATIVE}, restarts=False)
def sgd(oracle: Oracle, eta: float, b: int, decay: float) -> None:
    """After p passes the step is η/(1 + decay·p)."""
    v = CorrectedEstimator(oracle, b, NOTHING)
    for _ in oracle.outer_loops():
        v.steps(oracle.n // b, eta, decay * b / oracle.n)


# SAG's direction is the table's mean, so there is no sampled term to reweight, and it is unstable
# when the table is refreshed in cycles.
@define(
    {"eta": "1/L", "b": 1},
    theory="1/(16*L)",
    theory_defaults={"b": 1},
    needs_convexity=True,
    sampling=("uniform",),
    restarts=False,
)
def sag(oracle: Oracle, eta: float, b: int) -> None:
    """Schmidt, Le Roux and Bach: step along the mean of each sample's last gradient."""
    v = CorrectedEstimator(oracle, b, SAG_TABLE)
    for _ in oracle.outer_loops():
        v.steps(oracle.n // b, eta)


@define({"eta": "1/(3*L)", "b": 1}, theory="1/(3*L)", theory_defaults={"b": 1}, needs_convexity=True, restarts=False)
def saga(oracle: Oracle, eta: float, b: int) -> None:
    """Defazio, Bach and Lacoste-Julien: SAG's table as an unbiased correction."""
    v = CorrectedEstimator(oracle, b, SAGA_TABLE)
    for _ in oracle.outer_loops():
        v.steps(oracle.n // b, eta)
