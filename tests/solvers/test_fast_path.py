"""The O(non-zeros) kernels against the dense algorithms, on the same samples."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from support.dense import assert_matches
from support.problems import make_data

from sarahlab import ChainProblem, LeastSquaresProblem, LogisticProblem, Problem, SigmoidProblem, solve
from sarahlab.kernels.rows import ClusteredRows, DenseRows, LongSparseRows

PROBLEMS = {"logistic": LogisticProblem, "least_squares": LeastSquaresProblem, "sigmoid": SigmoidProblem}
FAMILY = ["sarah", "sarahplus", "sarahpp", "adaptive", "sarah_original"]
BASELINES = ["svrg", "sgd", "sag", "saga"]


def step(algo, eta):
    return {"L": f"1/({eta})"} if algo == "adaptive" else {"eta": eta}


@pytest.mark.long
@settings(max_examples=400)
@given(
    algo=st.sampled_from(FAMILY + BASELINES),
    form=st.sampled_from([("logistic", True), ("logistic", False), ("least_squares", True), ("sigmoid", True)]),
    seed=st.integers(0, 10**6),
    density=st.sampled_from([0.1, 0.5, 1.0]),  # at 0.1 half the rows are empty
    l2=st.sampled_from([0.0, 1e-3, 1.0, 100.0]),
    eta=st.sampled_from(["0.05/L", "0.5/L", "0.97/L"]),
    m=st.sampled_from([0, 1, 7, 40]),
    b=st.sampled_from([1, 3]),
)
def test_lazy_equals_dense(algo, form, seed, density, l2, eta, m, b):
    (loss, sparse), (X, y) = form, make_data(seed, 14, 6, density)
    problem = PROBLEMS[loss](sp.csr_array(X) if sparse else X, y, l2=l2)
    loop = {"m": m} if algo in FAMILY else {"m": m + 1} if algo == "svrg" else {}
    w0 = np.random.default_rng(seed).standard_normal(6)
    assert_matches(problem, algo, X, y, loss, w0, seed, b=b, outer_loops=3, **loop, **step(algo, eta))


@pytest.mark.long
@pytest.mark.parametrize("algo", ["adaptive", "svrg", "saga"])
@pytest.mark.parametrize("b", [1, 3])
@pytest.mark.parametrize(
    ("d", "density", "kind"), [(23, 0.85, ClusteredRows), (131, 0.5, LongSparseRows), (53, 1.0, DenseRows)]
)
def test_rows_that_are_long_or_have_runs_of_adjacent_columns(algo, b, d, density, kind):
    X, y = make_data(n=40, d=d, density=density)
    problem = LogisticProblem(sp.csr_array(X), y)
    assert isinstance(problem.compiled_components.model.rows, kind)
    assert_matches(problem, algo, X, y, "logistic", b=b, outer_loops=3)


@pytest.mark.parametrize("algo", FAMILY + BASELINES)
@pytest.mark.parametrize("eta_times_l2", [1 - 1e-12, 1.0, 1.5])
def test_steps_that_cancel_or_flip_the_scale(algo, eta_times_l2):
    X, y = make_data()
    problem = LogisticProblem(sp.csr_array(X), y, l2=64.0)
    assert_matches(problem, algo, X, y, "logistic", np.ones(6), outer_loops=3, **step(algo, eta_times_l2 / 64))


@pytest.mark.parametrize("algo", ["sarah", "svrg"])
@pytest.mark.parametrize("l2", [0.0, 0.01, 5.0])
def test_loops_long_enough_to_underflow_the_scale(algo, l2):
    X, y = make_data()
    problem = LogisticProblem(sp.csr_array(X), y, l2=l2)
    result = assert_matches(problem, algo, X, y, "logistic", m=3000, outer_loops=2)
    assert l2 < 5 or (1 - result.settings["eta"] * l2) ** 3000 == 0


@pytest.mark.parametrize("algo", ["sarahplus", "sarahpp", "adaptive"])
def test_the_ratio_test_stays_exact_after_a_long_fall(algo):
    X, y = make_data()
    problem = LeastSquaresProblem(sp.csr_array(X), y, l2=0)
    assert_matches(problem, algo, X, y, "least_squares", m=3000, gamma=1e-20, outer_loops=1, **step(algo, "0.5/L"))


@pytest.mark.parametrize("algo", FAMILY)
@pytest.mark.parametrize("sparse", [True, False])
def test_start_at_the_optimum(algo, sparse):
    X, y = np.array([[1.0, 2.0], [1.0, 2.0]]), np.array([1.0, -1.0])
    problem = LogisticProblem(sp.csr_array(X) if sparse else X, y)
    result = assert_matches(problem, algo, X, y, "logistic", m=5, outer_loops=2)
    assert not result.w.any()


class ChainInPython(Problem):
    """The same components behind the plain kernel."""

    def __init__(self, chain):
        self.chain, self.n, self.d, self.component_smoothness = chain, chain.n, chain.d, chain.component_smoothness
        self.L_avg = chain.L_avg

    def initial_point(self):
        return self.chain.initial_point()

    def objective(self, w):
        return self.chain.objective(w)

    def component_gradient(self, i, w):
        return self.chain.component_gradient(i, w)


@pytest.mark.long
@pytest.mark.parametrize("algo", [*FAMILY, "spider", "spiderboost", "page"])
@pytest.mark.parametrize("settings", [{"b": 1}, {"b": 3}, {"b": 4, "sampling": "importance"}])
@pytest.mark.parametrize("shared", [False, True])
def test_steps_on_the_chains_own_blocks_equal_plain_steps(algo, settings, shared):
    chain = ChainProblem(5, 1e-5, shared=shared)
    settings = settings | step(algo, 0.7)
    blocks, plain = (solve(problem, algo, passes=800, **settings) for problem in (chain, ChainInPython(chain)))
    assert (blocks.grad_evals, blocks.iterations) == (plain.grad_evals, plain.iterations)
    np.testing.assert_allclose(blocks.w, plain.w, rtol=0, atol=1e-10)
    assert np.count_nonzero(blocks.w) > chain.n  # the fronts have moved
