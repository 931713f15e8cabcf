"""Proximal terms: the steps against the dense algorithms, and F* against other solvers."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize, nnls
from sklearn.datasets import load_svmlight_file
from sklearn.linear_model import ElasticNet, LogisticRegression
from support.dense import assert_matches, prox
from support.places import real_file
from support.problems import elastic_net, make_data

from sarahlab import (
    LeastSquaresProblem,
    LogisticProblem,
    Problem,
    SarahLabError,
    SoftmaxProblem,
    algorithm,
    check,
    load_data,
    solve,
)
from sarahlab.problems.optima import duality_gap
from sarahlab.solvers.algorithms import ALGORITHMS
from sarahlab.solvers.estimators import corrected_kernels

X, Y = make_data(n=36)
SPARSE = sp.csr_array(X)
LASSO = LogisticProblem(SPARSE, Y, l2=0.01, l1=0.03)
PROXIMAL = [name for name, each in ALGORITHMS.items() if each.takes_prox]


@pytest.mark.long
@settings(max_examples=500)
@given(
    algo=st.sampled_from(["svrg", "saga", "sgd", "sgd_decay", "spiderboost"]),
    loss=st.sampled_from(["logistic", "softmax"]),
    seed=st.integers(0, 10**6),
    density=st.sampled_from([0.1, 0.5]),
    l1=st.sampled_from([0.0, 1e-3, 0.03, 10.0]),
    l2=st.sampled_from([0.0, 1e-3, 1.0, 100.0]),
    constraint=st.sampled_from([{}, {}, {"nonnegative": True}, {"radius": 0.7}, {"nonnegative": True, "radius": 2}]),
    eta=st.sampled_from(["0.05/L", "0.5/L", "0.999/L"]),
    b=st.sampled_from([1, 3]),
    sampling=st.sampled_from(["uniform", "importance"]),
    sweeps=st.booleans(),
)
def test_lazy_proximal_steps_equal_dense_ones(algo, loss, seed, density, l1, l2, constraint, eta, b, sampling, sweeps):
    X, y = make_data(seed, 14, 8, density)
    X[:, 3], y = 0, np.arange(14) % 3 if loss == "softmax" else y
    problem = (SoftmaxProblem if loss == "softmax" else LogisticProblem)(sp.csr_array(X), y, l2, l1=l1, **constraint)
    w0 = prox(np.random.default_rng(seed).standard_normal(problem.d), 0, **constraint)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(corrected_kernels, "MAX_WEIGHTS_PER_NONZERO", 100 if sweeps else 0)
        assert_matches(problem, algo, X, y, loss, w0, seed, b=b, eta=eta, sampling=sampling, outer_loops=4)


@pytest.mark.parametrize("algo", ["svrg", "saga", "sgd_decay"])
@pytest.mark.parametrize("sampling", ["uniform", "importance"])
def test_single_dense_rows_with_both_penalties(algo, sampling):
    problem = LogisticProblem(X, Y, l2=0.3, l1=0.02)
    assert_matches(problem, algo, X, Y, "logistic", np.linspace(-1, 1, 6), sampling=sampling, outer_loops=4)


@pytest.mark.parametrize("l2", [0.0, 0.01, 5.0])
def test_weights_that_cross_zero_while_no_sample_touches_them_in_a_long_loop(l2):
    X, y = make_data(n=200, d=40, density=0.01)
    problem, w0 = LogisticProblem(sp.csr_array(X), y, l2, l1=1e-4), np.linspace(-0.05, 0.05, 40)
    result = assert_matches(problem, "svrg", X, y, "logistic", w0, m=2500, outer_loops=2)
    assert (result.w * w0 < 0).any()


@pytest.mark.parametrize("eta_times_l2", [1 - 1e-12, 1.0, 1.5])
@pytest.mark.parametrize("sweeps", [True, False])
def test_steps_that_cancel_or_flip_the_weights(eta_times_l2, sweeps, monkeypatch):
    monkeypatch.setattr(corrected_kernels, "MAX_WEIGHTS_PER_NONZERO", 100 if sweeps else 0)
    problem = LogisticProblem(SPARSE, Y, l2=64.0, l1=0.01)
    assert_matches(problem, "saga", X, Y, "logistic", np.ones(6), outer_loops=3, eta=eta_times_l2 / 64)


@pytest.mark.parametrize("algo", PROXIMAL)
def test_each_proximal_method_is_the_dense_one_however_it_is_measured(algo):
    measured = assert_matches(LASSO, algo, X, Y, "logistic", outer_loops=3, checkpoint_every=0.1, audit=1)
    assert np.array_equal(measured.w, assert_matches(LASSO, algo, X, Y, "logistic", outer_loops=3).w)
    assert {"grad_map_sq", "mean_grad_map_sq", "nonzeros"} <= set(
        measured.trace
    ) and "grad_norm_sq" not in measured.trace
    if not algo.startswith("sgd"):
        result = solve(LASSO, algo, tol=1e-20)
        step = 1 / LASSO.L
        mapping = (result.w - prox(result.w - step * LASSO.gradient(result.w), step, l1=0.03)) / step
        assert result.status == "converged" and mapping @ mapping <= 1e-20
        assert abs(result.trace["suboptimality"].iloc[-1]) < 1e-11


@pytest.mark.parametrize("algo", sorted(set(ALGORITHMS) - set(PROXIMAL)))
def test_any_other_is_refused(algo):
    with pytest.raises(SarahLabError, match=f"{algo} .*proximal term"):
        solve(LASSO, algo)


def test_a_users_method_must_use_the_proximal_map():
    @algorithm()
    def heedless(oracle):
        oracle.step(oracle.w - oracle.full_gradient())

    @algorithm()
    def ista(oracle):
        for _ in oracle.outer_loops():
            oracle.step(oracle.prox(oracle.w - 0.5 * oracle.full_gradient(), 0.5))

    with pytest.raises(SarahLabError, match=r"heedless would ignore.*oracle\.prox"):
        solve(LASSO, heedless)
    np.testing.assert_allclose(solve(LASSO, ista, compile=True).w, solve(LASSO, "gd", eta=0.5).w, atol=1e-14)


class OwnLasso(LogisticProblem):
    slip = 1.0

    def prox(self, w, eta):
        return prox(w, self.slip * eta, l1=0.03)

    def prox_value(self, w):
        return 0.03 * np.abs(w).sum()


class InPython(Problem):
    n, d, l2, L, prox, prox_value, slip = LASSO.n, LASSO.d, LASSO.l2, LASSO.L, OwnLasso.prox, OwnLasso.prox_value, 1.0
    objective, component_gradient = LASSO.objective, LASSO.component_gradient


@pytest.mark.parametrize("algo", ["saga", "svrg", "spiderboost", "proxsarah"])
def test_a_users_own_proximal_map_is_the_built_in_one(algo):
    options = {"passes": 9, "eta": 0.1} | ({"smoothness": 1} if algo == "proxsarah" else {})
    for own in (OwnLasso(SPARSE, Y, l2=0.01), InPython()):
        np.testing.assert_allclose(solve(own, algo, **options).w, solve(LASSO, algo, **options).w, atol=1e-13)


def test_a_users_own_proximal_map_is_checked_and_gets_an_optimum():
    own = OwnLasso(SPARSE, Y, l2=0.01)
    check(own), check(InPython())
    assert own.optimum().certified and own.optimum().value == pytest.approx(LASSO.optimum().value, abs=1e-14)
    own.slip = 2.0
    with pytest.raises(SarahLabError, match="does not minimise"):
        check(own)
    with pytest.raises(SarahLabError, match="needs prox_value"):
        solve(type("Half", (LogisticProblem,), {"prox": OwnLasso.prox})(SPARSE, Y), passes=1)


@pytest.mark.parametrize("wrong", [lambda w: np.clip(w, 0, 1), lambda w: np.clip(w, -0.5, 0.5), np.sign])
def test_a_projection_onto_another_set_fails_the_check(wrong):
    methods = {"prox": lambda self, w, eta: wrong(w), "prox_value": lambda self, w: 0 if abs(w).max() <= 1 else np.inf}
    with pytest.raises(SarahLabError, match="does not minimise"):
        check(type("Box", (LogisticProblem,), methods)(SPARSE, Y))


def test_a_local_minimum_under_a_nonconvex_term_is_not_taken_for_the_optimum():
    methods = {"prox": lambda self, w, eta: w * (w**2 > 0.1 * eta), "prox_value": lambda self, w: 0.05 * np.sum(w != 0)}
    assert type("Sparse", (LeastSquaresProblem,), methods)(X, X @ np.linspace(0, 1, 6) + Y, l2=1e-3).optimum() is None


def test_a_problem_in_use_is_not_changed_behind_its_optimum():
    own = OwnLasso(SPARSE, Y, l2=0.01)
    before = own.optimum()
    own.slip = 1.0
    assert own.optimum() is not before
    LASSO.optimum()
    for name in ("l2", "l1", "radius"):
        with pytest.raises(SarahLabError, match="give it to the constructor"):
            setattr(LASSO, name, 0.5)


@pytest.mark.parametrize(
    "options",
    [
        {"l2": 0, "l1": 0.02},
        {"l2": 0.1, "l1": 0.02},
        {"l2": 0, "l1": 0.02, "nonnegative": True},
        {"l2": 0, "radius": 0.3},
        {"l2": 0.1, "l1": 0.01, "nonnegative": True, "radius": 0.1},
        {"l2": 0, "l1": 9.0},
    ],
)
@pytest.mark.parametrize("kind", [LogisticProblem, LeastSquaresProblem, SoftmaxProblem])
def test_the_duality_gap_bounds_the_error_everywhere_and_vanishes_at_the_optimum(kind, options):
    problem, rng = kind(SPARSE, Y, **options), np.random.default_rng(0)
    optimum, term = problem.optimum(), problem.proximal_term
    assert optimum.certified and optimum.error < 1e-13
    for scale in np.repeat([1e-3, 0.1, 1.0], 10):
        w = prox(optimum.w + scale * rng.standard_normal(problem.d), 0, *term)
        excess = problem.objective(w) - optimum.value
        assert -1e-13 <= excess <= duality_gap(problem, term, w, problem.objective(w), problem.gradient(w)) + 1e-13


@pytest.mark.parametrize("form", [np.array, sp.csr_array])
@pytest.mark.parametrize("nonnegative", [False, True])
def test_a_lasso_with_a_growing_working_set_and_equal_columns_meets_its_optimality_conditions(form, nonnegative):
    X, y = make_data(n=400, d=700, density=0.04)
    X[:, 1], X[:, 2], X[:, 3] = X[:, 0], 0, 100 * X[:, 3]
    optimum = LeastSquaresProblem(form(X), y, l2=0, l1=1e-3, nonnegative=nonnegative).optimum()
    pull, is_zero = X.T @ (y - X @ optimum.w) / 400, optimum.w == 0
    assert optimum.error < 1e-11 and np.sum(~is_zero) > 200
    np.testing.assert_allclose(pull[~is_zero], 1e-3 * np.sign(optimum.w[~is_zero]), rtol=1e-9)
    assert (pull if nonnegative else np.abs(pull))[is_zero].max() <= 1e-3 * (1 + 1e-9)


def test_constrained_optima_are_scipys():
    nonnegative = LeastSquaresProblem(X, Y, l2=0, nonnegative=True).optimum()
    assert (
        nonnegative.value == pytest.approx(nnls(X, Y)[1] ** 2 / (2 * len(Y)), abs=1e-14) and not nonnegative.certified
    )
    inside = {"type": "ineq", "fun": lambda w: 0.09 - w @ w}
    found = minimize(LogisticProblem(X, Y).objective, np.zeros(6), constraints=inside, tol=1e-14)
    assert LogisticProblem(X, Y, radius=0.3).optimum().value == pytest.approx(found.fun, abs=1e-11)


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "l1", "l2"), [("heart_scale", 0.02, 0), ("heart_scale", 0.01, 0.1), ("a9a", 2e-3, 1e-3)]
)
def test_optima_and_supports_are_scikit_learns(name, l1, l2):
    X, y = load_svmlight_file(real_file(name))
    X = sp.csr_matrix((X.data, X.indices.astype(np.int32), X.indptr.astype(np.int32)))
    shared = {"fit_intercept": False, "tol": 1e-12, "max_iter": 10**5, "random_state": 0}
    peers = {
        LogisticProblem: LogisticRegression(C=1 / (len(y) * (l1 + l2)), solver="saga", **elastic_net(l1, l2), **shared),
        LeastSquaresProblem: ElasticNet(l1 + l2, l1_ratio=l1 / (l1 + l2), **shared),
    }
    for kind, peer in peers.items():
        problem, theirs = kind(X, y, l2=l2, l1=l1), peer.fit(X, y).coef_.ravel()
        assert problem.optimum().value == pytest.approx(problem.objective(theirs), abs=1e-10)
        assert 0 < np.count_nonzero(theirs) < theirs.size
        for ours in (problem.optimum().w, solve(problem, "saga", tol=1e-20).w):
            assert np.array_equal(ours != 0, theirs != 0)


@pytest.mark.parametrize(("C", "published"), [(1e-3, 13.4375185890165), (1, 10529.5625846396), (1e3, 10504960.5396498)])
def test_the_published_optima_of_a9a(C, published):
    real_file("a9a")
    X, y, *_ = load_data("a9a")
    assert C * len(y) * LogisticProblem(X, y, l2=1 / (C * len(y))).optimum().value == pytest.approx(
        published, rel=1e-10
    )
