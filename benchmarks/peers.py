"""The peers, each as a function from a task and a number of iterations to its solution."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse as sp
from cyanure.estimators import Classifier
from skglm.datafits import Logistic
from skglm.penalties import L1
from skglm.solvers import ProxNewton
from sklearn.linear_model import LogisticRegression

from benchmarks.tasks import Task
from sarahlab.core.arrays import Vector

Solver = Callable[[Task, int], Vector]
MAX_CHOLESKY_FEATURES = 5000  # above this its dense Hessian takes gigabytes


def scikit_learn(solver: str, task: Task, iterations: int, dual: bool = False) -> Vector:
    model = LogisticRegression(
        C=1 / (task.n * (task.l1 or task.l2)),
        l1_ratio=1 if task.l1 else 0,
        fit_intercept=False,
        solver=solver,
        dual=dual,
        tol=1e-30,
        max_iter=iterations,
        random_state=0,
    )
    with warnings.catch_warnings(action="ignore"):
        return np.asarray(model.fit(task.X, task.y).coef_[0])


def cyanure(solver: str, task: Task, iterations: int) -> Vector:
    model = Classifier(
        loss="logistic",
        penalty="l2",
        lambda_1=task.l2,
        fit_intercept=False,
        solver=solver,
        tol=1e-30,
        max_iter=iterations,
        duality_gap_interval=10**6,  # so that it spends nothing on monitoring
        n_threads=1,
        verbose=False,
    )
    with warnings.catch_warnings(action="ignore"):
        return np.ravel(model.fit(task.X, task.y).coef_)


def skglm(task: Task, iterations: int) -> Vector:
    """The solver of its SparseLogisticRegression. It reads columns, and like liblinear pays for making them."""
    solver = ProxNewton(max_iter=iterations, tol=1e-14, fit_intercept=False)
    with warnings.catch_warnings(action="ignore"):
        columns = task.X.tocsc() if sp.issparse(task.X) else np.asfortranarray(task.X)
        return np.asarray(solver.solve(columns, task.y, Logistic(), L1(task.l1))[0])


def peers_for(task: Task) -> dict[str, Solver]:
    """The likely winners come first, so that slow ones can be given up on early."""
    if task.l1:
        return {"skglm": skglm} | _of_scikit_learn("liblinear", "saga")
    cholesky = ["newton-cholesky"] if task.X.shape[1] <= MAX_CHOLESKY_FEATURES else []
    return (
        {"scikit-learn liblinear dual": partial(scikit_learn, "liblinear", dual=True)}
        | _of_scikit_learn(*cholesky, "lbfgs", "liblinear", "newton-cg", "sag", "saga")
        | {f"cyanure {name}": partial(cyanure, name) for name in ("auto", "svrg")}
    )


def _of_scikit_learn(*names: str) -> dict[str, Solver]:
    return {f"scikit-learn {name}": partial(scikit_learn, name) for name in names}
