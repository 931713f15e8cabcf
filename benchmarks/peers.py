"""The peers, each as a function from a task and a number of iterations to its solution."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from cyanure.estimators import Classifier
from sklearn.linear_model import LogisticRegression

from benchmarks.common import Task
from sarahlab.core.arrays import Vector

Solver = Callable[[Task, int], Vector]
MAX_CHOLESKY_FEATURES = 5000  # above this its dense Hessian takes gigabytes


def scikit_learn(solver: str, task: Task, iterations: int) -> Vector:
    model = LogisticRegression(C=1, fit_intercept=False, solver=solver, tol=1e-30, max_iter=iterations, random_state=0)
    with warnings.catch_warnings(action="ignore"):
        return np.asarray(model.fit(task.X, task.y).coef_[0])


def cyanure(solver: str, task: Task, iterations: int) -> Vector:
    model = Classifier(
        loss="logistic",
        penalty="l2",
        lambda_1=1 / task.n,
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


PEERS: dict[str, Solver] = {
    **{
        f"scikit-learn {name}": partial(scikit_learn, name)
        for name in ("newton-cholesky", "lbfgs", "liblinear", "sag", "saga")
    },
    **{f"cyanure {name}": partial(cyanure, name) for name in ("auto", "svrg")},
}


def peers_for(task: Task) -> dict[str, Solver]:
    return {
        name: peer for name, peer in PEERS.items() if "cholesky" not in name or task.X.shape[1] <= MAX_CHOLESKY_FEATURES
    }
