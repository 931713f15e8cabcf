"""Gradient descent, SGD, SAG and SAGA. For the last three an outer loop is one pass."""

from sarahlab.core.quantities import BELOW_ONE, NON_NEGATIVE
from sarahlab.core.schema import Look
from sarahlab.solvers.algorithm import CONVEX_COMPONENTS, Condition, define
from sarahlab.solvers.oracle import Oracle


@define(
    {"eta": "1/L_F"},
    sampling=(),
    takes_prox=True,
    look=Look("GD", "#000000", "*"),
    theory="1/L_F",
    rate=1,
    held_to="sarah",
)
def gd(oracle: Oracle, eta: float) -> None:
    oracle.log("step_size", eta)
    for _ in oracle.outer_loops():
        oracle.step(oracle.prox(oracle.w - eta * oracle.full_gradient(), eta))


@define(
    {"eta": "0.05/L", "b": 1, "decay": 0, "momentum": 0},
    kinds={"decay": NON_NEGATIVE, "momentum": BELOW_ONE},
    takes_prox=True,
    restarts=False,
    look=Look("SGD", "#999999", "v"),
)
def sgd(oracle: Oracle, eta: float, b: int, decay: float, momentum: float) -> None:
    """After p passes the step is η/(1 + decay·p). With momentum β it goes along u = βu + g."""
    v = oracle.corrected_estimator(b, "nothing", momentum)
    for _ in oracle.outer_loops():
        v.steps(oracle.n // b, eta, decay * b / oracle.n)


@define(
    {**sgd.defaults, "decay": 1},
    kinds=sgd.kinds,
    takes_prox=True,
    restarts=False,
    look=Look("SGD (decaying)", "#555555", "^"),
    tune=("eta", "decay"),
)
def sgd_decay(oracle: Oracle, eta: float, b: int, decay: float, momentum: float) -> None:
    """SGD with another default, so that both can stand in one comparison."""
    sgd.function(oracle, eta, b, decay, momentum)


@define(
    {"eta": "1/L", "b": 1},
    # There is no sampled term to reweight, and SAG is unstable when its table is refreshed in cycles.
    sampling=("uniform",),
    restarts=False,
    look=Look("SAG", "#CC79A7", "<"),
    theory="1/(16*L)",
    theory_defaults={"b": 1},
    conditions=(CONVEX_COMPONENTS,),
)
def sag(oracle: Oracle, eta: float, b: int) -> None:
    """Schmidt, Le Roux and Bach: step along the mean of each sample's last gradient."""
    v = oracle.corrected_estimator(b, "sag")
    for _ in oracle.outer_loops():
        v.steps(oracle.n // b, eta)


@define(
    {"eta": "1/(3*L)", "b": 1},
    restarts=False,
    takes_prox=True,
    look=Look("SAGA", "#882255", ">"),
    theory="1/(3*L)",
    theory_defaults={"b": 1},
    conditions=(
        CONVEX_COMPONENTS,
        Condition(lambda scope: False, "the theorem fills the table at the first point, and here it starts at zero"),
    ),
)
def saga(oracle: Oracle, eta: float, b: int) -> None:
    """Defazio, Bach and Lacoste-Julien: SAG's table as an unbiased correction."""
    v = oracle.corrected_estimator(b, "saga")
    for _ in oracle.outer_loops():
        v.steps(oracle.n // b, eta)
