"""Gradients against finite differences, constants against Hessians, optima against closed forms."""

import re

import numba
import numpy as np
import pytest
import scipy.sparse as sp
from support.problems import make_data

import sarahlab
from sarahlab import ChainProblem, LeastSquaresProblem, LogisticProblem, SarahLabError
from sarahlab.kernels.simd import exp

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
    "wide spike": (lambda: sarahlab.QuadraticProblem.spike(6, k=4), 1),
    "chain": (lambda: ChainProblem(3, 3e-5), 152 * (6e-5) ** 0.5),
    "shared chain": (lambda: ChainProblem(3, 3e-5, shared=True), 152 * (6e-5) ** 0.5),
}


def jacobian(function, w, h=1e-6):
    return np.array([(function(w + h * e) - function(w - h * e)) / (2 * h) for e in np.eye(len(w))])


@pytest.mark.long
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


def test_the_shared_variable_holds_gradient_descent_to_steps_below_2_over_L():
    plain, shared = (ChainProblem(16, 4e-6, shared=shared) for shared in (False, True))
    assert (plain.L_F, shared.L_F, shared.L_avg, shared.d) == (1 / 4, 1, 1, plain.d + 1)
    statuses = [
        sarahlab.solve(problem, "gd", eta=eta, tol=4e-6, passes=1e5, checkpoint_every="never").status
        for problem, eta in [(shared, 1.99), (shared, 2.01), (plain, 2.01)]
    ]
    assert statuses == ["converged", "diverged", "converged"]


@pytest.mark.parametrize(("n", "epsilon"), [(4, 6.8e-7), (400, 6.8e-8)])
def test_descent_with_two_steps_in_turn_walks_the_shared_chain_in_two_passes_a_link(n, epsilon):
    @sarahlab.algorithm(eta="256*sqrt(n)/L_avg")
    def in_turn(oracle, eta):
        for _ in oracle.outer_loops():
            oracle.step(oracle.w - oracle.full_gradient())  # a step of 1/L puts the shared variable at 0
            oracle.step(oracle.w - eta * oracle.full_gradient())

    chain = ChainProblem(n, epsilon, shared=True)
    result = sarahlab.solve(chain, in_turn, tol=epsilon, passes=1000, checkpoint_every="never", compile=False)
    assert (result.status, chain.links, result.grad_evals) == ("converged", 201, 403 * n)


@pytest.mark.parametrize(("d", "l2"), [(5, 0.1), (5, 0), (600, 0.1)])
def test_least_squares_optimum_is_the_closed_form(d, l2):
    data, y = make_data(n=40, d=d)
    w = np.linalg.solve(data.T @ data / 40 + l2 * np.eye(d), data.T @ y / 40)
    optimum = LeastSquaresProblem(sp.csr_array(data), y, l2=l2).optimum()
    assert optimum.value == pytest.approx(np.mean((data @ w - y) ** 2) / 2 + l2 / 2 * w @ w, abs=1e-14)
    assert optimum.certified


@pytest.mark.parametrize("powers", [4, 8, 12, 16, 24])
@pytest.mark.parametrize("l2", [0, 1e-30, 1e-20, 1e-14, 1e-8])
def test_the_error_of_f_star_is_true_or_absent_on_nearly_dependent_columns(powers, l2):
    rng = np.random.default_rng(0)
    x = rng.random(200)
    data, y = np.vander(x, powers, increasing=True), np.sin(25 * x) + 0.2 * rng.standard_normal(200)
    problem = LeastSquaresProblem(data, y, l2=l2)
    stacked = np.vstack([data, np.sqrt(200 * l2) * np.eye(powers)]), np.append(y, np.zeros(powers))
    reached, optimum = problem.objective(np.linalg.lstsq(*stacked, rcond=None)[0]), problem.optimum()
    if optimum is None:
        assert 0 < l2 < 1e-8
        return
    assert optimum.value - optimum.error <= reached + 1e-15
    assert optimum.certified == np.isfinite(optimum.error) and (optimum.certified or l2 < 1e-8)
    assert optimum.value <= reached * (1 + 1e-6) or powers > 12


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
