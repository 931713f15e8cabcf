"""Against values computed independently of the product, and against scikit-learn."""

import json

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from support.places import real_file

from sarahlab import LogisticProblem, solve
from sarahlab.data.load import load_dataset
from sarahlab.data.options import DataOptions


def reference(name):
    return json.loads(real_file(f"../reference/{name}.json").read_text())


def logistic(name):
    data = load_dataset(DataOptions(path=str(real_file(name))))
    return LogisticProblem(data.X, data.y)


@pytest.mark.parametrize("dense", [False, True])
def test_iterates(dense):
    expected, problem = reference("iterates"), logistic("heart_scale")
    if dense:
        problem = LogisticProblem(problem.X.toarray(), problem.y)
    assert len(expected["cases"]) == 6
    for case in expected["cases"]:
        result = solve(problem, case["algo"], indices=expected["indices"], **case["settings"])
        assert result.grad_evals == case["grad_evals"]
        np.testing.assert_allclose(result.w, case["w"], rtol=0, atol=1e-10)


@pytest.mark.long
@pytest.mark.parametrize(
    "name", ["heart_scale", "phishing", "a9a", "w8a", "ijcnn1.t.bz2", "covtype.libsvm.binary.scale.bz2"]
)
def test_optima(name):
    expected, problem = reference("optima")["files"][name], logistic(name)
    assert (problem.n, problem.d, (problem.y > 0).sum()) == (expected["n"], expected["d"], expected["positives"])
    np.testing.assert_allclose(problem.L, expected["L"], rtol=1e-13)
    assert abs(problem.optimum().value - expected["f_star"]) <= 1e-12
    assert problem.optimum().error < 1e-15


@pytest.fixture(scope="module")
def a9a():
    return logistic("a9a")


@pytest.mark.long
@pytest.mark.parametrize(
    "algo",
    [
        *("sarah", "sarahplus", "sarahpp", "adaptive", "sarah_original", "svrg", "scsg", "page", "sag", "saga"),
        *("sdca", "sdca_local", "miso", "s2gd", "lsvrg", "katyusha", "svrg_bb"),
    ],
)
def test_defaults_reach_a_small_gap(a9a, algo):
    result = solve(a9a, algo, passes=500, checkpoint_every="never")
    assert a9a.objective(result.w) - a9a.optimum().value <= 1e-8


@pytest.mark.parametrize("algo", ["spider", "spiderboost", "snvrg"])
def test_large_batch_methods_reach_a_stated_tolerance(a9a, algo):
    options = {"epsilon": 1e-4} if algo == "spider" else {}
    assert solve(a9a, algo, passes=500, tol=1e-6, checkpoint_every="never", **options).status == "converged"


def test_sag_and_saga_agree_with_scikit_learn(a9a):
    theirs = LogisticRegression(C=1, fit_intercept=False, solver="newton-cholesky", tol=1e-12).fit(a9a.X, a9a.y)
    for algo in ("sag", "saga"):
        ours = solve(a9a, algo, passes=150, checkpoint_every="never")
        np.testing.assert_allclose(ours.w, theirs.coef_[0], rtol=0, atol=1e-7)
