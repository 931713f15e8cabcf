"""Gradients against finite differences, constants against Hessians, optima against closed forms."""

import re

import numba
import numpy as np
import pytest
import scipy.sparse as sp
from conftest import make_data

import sarahlab
from sarahlab import ChainProblem, LeastSquaresProblem, LogisticProblem, SarahLabError
from sarahlab.compiled.simd import exp

X, Y = make_data(n=8, d=4)
SPARSE = sp.csr_array(X)
PROBLEMS = {  # how to make it, and the scale of its interesting points
    "logistic": (lambda: LogisticProblem(SPARSE, Y), 1),
    "dense logistic": (lambda: LogisticProblem(X, Y), 1),
    "least_squares": (lambda: LeastSquaresProblem(SPARSE, Y), 1),
    "sigmoid": (lambda: sarahlab.SigmoidProblem(SPARSE, Y), 1),
    "penalised": (lambda: sarahlab.PenalisedLogisticProblem(SPARSE, Y), 1),
    "network": (lambda: sarahlab.NetworkProblem(SPARSE, Y, hidden=3), 0.5),
    "quadratic": (lambda: sarahlab.QuadraticProblem.balanced(6), 1),
    "spike": (lambda: sarahlab.QuadraticProblem.spike(6), 1),
    "chain": (lambda: ChainProblem(3, 3e-5), 152 * (6e-5) ** 0.5),
}


def jacobian(function, w, h=1e-6):
    return np.array([(function(w + h * e) - function(w - h * e)) / (2 * h) for e in np.eye(len(w))])


@pytest.mark.parametrize("name", PROBLEMS)
def test_gradients_and_constants(name):
    make, scale = PROBLEMS[name]
    problem, rng = make(), np.random.default_rng(0)
    sarahlab.check(problem)
    for _ in range(15):
        w = scale * rng.standard_normal(problem.d)
        gradient = problem.gradient(w)
        np.testing.assert_allclose(gradient, jacobian(problem.objective, w), atol=1e-8)
        components = [problem.component_gradient(i, w) for i in range(problem.n)]
        np.testing.assert_allclose(gradient, np.mean(components, axis=0), atol=1e-14)
        hessians = np.array([jacobian(lambda v, i=i: problem.component_gradient(i, v), w) for i in range(problem.n)])
        assert (np.linalg.norm(hessians, 2, axis=(1, 2)) <= problem.component_smoothness + 1e-7).all()
        assert np.linalg.norm((hessians @ hessians).mean(axis=0), 2) <= problem.L_avg**2 + 1e-7
        assert np.linalg.norm(hessians.mean(axis=0), 2) <= problem.L_F + 1e-7
        assert problem.objective(w) >= (problem.lower_bound or 0)


def test_the_sigmoid_constant_is_attained():
    problem = sarahlab.SigmoidProblem(sp.csr_array([[1.0]]), [1], l2=0)
    curvatures = [abs(jacobian(problem.gradient, np.array([t]))[0, 0]) for t in np.linspace(-4, 4, 801)]
    assert max(curvatures) == pytest.approx(problem.L, rel=1e-4)


def test_the_chain_uncovers_one_link_a_gradient_and_is_steep_until_its_end():
    problem, rng = ChainProblem(1, 3e-5), np.random.default_rng(0)
    width = 152 * np.sqrt(6e-5)
    for known in range(problem.links):
        w = np.zeros(problem.d)
        w[:known] = width * rng.uniform(-3, 3, known)
        gradient = problem.gradient(w)
        assert not gradient[known + 1 :].any()
        assert gradient @ gradient > 2 * problem.epsilon


@pytest.mark.parametrize(("d", "l2"), [(5, 0.1), (5, 0), (600, 0.1)])
def test_least_squares_optimum_is_the_closed_form(d, l2):
    data, y = make_data(n=40, d=d)
    w = np.linalg.solve(data.T @ data / 40 + l2 * np.eye(d), data.T @ y / 40)
    optimum = LeastSquaresProblem(sp.csr_array(data), y, l2=l2).optimum()
    assert optimum.value == pytest.approx(np.mean((data @ w - y) ** 2) / 2 + l2 / 2 * w @ w, abs=1e-14)
    assert optimum.certified == (l2 > 0)


def test_an_exact_fit_to_large_targets_has_an_optimum():
    data, _ = make_data(n=20, d=50)
    assert LeastSquaresProblem(sp.csr_array(data), 1e3 * data.sum(axis=1), l2=0).optimum().value < 1e-15


def test_the_optimum_survives_unscaled_features():
    data, y = make_data(n=200)
    scales = 10.0 ** np.arange(6)
    plain, scaled = (LogisticProblem(sp.csr_array(matrix), y, l2=0).optimum() for matrix in (data, data * scales))
    assert scaled.value == pytest.approx(plain.value, abs=1e-13)


def test_the_inline_exp_is_accurate():
    compiled = numba.njit(lambda x: exp(x))
    points = np.concatenate([np.linspace(-300, 300, 20001), np.linspace(-1, 1, 2001)])
    np.testing.assert_allclose([compiled(x) for x in points], np.exp(points), rtol=2 * np.finfo(float).eps)
    assert np.isnan(compiled(np.nan))


def test_any_sparse_format_and_any_two_labels_give_one_problem():
    repeated = sp.csr_array(([1.0, 2.0, 4.0], [1, 1, 0], [0, 2, 3]), shape=(2, 2))
    expected = LogisticProblem(np.array([[0, 3], [4, 0]]), [-1, 1])
    for matrix, labels in [(repeated, [1, 2]), (sp.coo_matrix(repeated), ["no", "yes"]), (repeated.tocsc(), [0, 1])]:
        problem = LogisticProblem(matrix, labels)
        assert problem.L == expected.L
        np.testing.assert_allclose(problem.gradient(np.ones(2)), expected.gradient(np.ones(2)))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((X * np.nan, Y), "row 0 of X holds NaN"),
        ((X, Y[1:]), "one label for each of the 8 rows"),
        ((X, np.arange(8)), "two classes"),
        ((X[0], Y), "shape is (4,)"),
        (([["a"]], [1]), "numeric matrix"),
        ((X, Y, -1), "l2 must be zero or positive"),
    ],
)
def test_bad_data_is_named(arguments, message):
    with pytest.raises(SarahLabError, match=re.escape(message)):
        LogisticProblem(*arguments)
