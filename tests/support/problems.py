"""Small data, and scikit-learn's name for a penalty."""

from importlib.metadata import version

import numpy as np
from packaging.version import Version


def make_data(seed=0, n=30, d=6, density=0.6):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, d)) * (rng.random((n, d)) < density)
    X[0, 0] = 1.0
    return X, rng.choice([-1.0, 1.0], n)


def elastic_net(l1, l2):
    """The arguments of LogisticRegression, which needs its penalty named before scikit-learn 1.8."""
    is_old = Version(version("scikit-learn")) < Version("1.8")
    return {"l1_ratio": l1 / (l1 + l2)} | ({"penalty": "elasticnet"} if is_old and l1 else {})
