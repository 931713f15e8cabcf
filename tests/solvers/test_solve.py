"""Settings, sampling, the trace and bad input, through the library's interface."""

import itertools
import math
import re
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from sklearn.datasets import load_digits
from support.dense import Dense
from support.problems import make_data

from sarahlab import LeastSquaresProblem, LogisticProblem, Problem, QuadraticProblem, SarahLabError, algorithm, solve
from sarahlab.core.expressions import evaluate

X, Y = make_data(n=100)
PROBLEM = LogisticProblem(sp.csr_array(X), Y)


def resolved(algo, **typed):
    return solve(PROBLEM, algo, passes=1, **typed).settings


def test_theoretical_steps_use_the_constant_that_their_theorem_assumes():
    smoothness = (X**2).sum(axis=1) / 4 + 0.01
    L, L_avg, L_F = smoothness.max(), np.sqrt(np.mean(smoothness**2)), np.linalg.norm(X, 2) ** 2 / 400 + 0.01
    expected = [
        ("sarah", {"m": 12}, 2 / (L_avg * 8)),
        ("sarah", {"m": 0}, 1 / L_avg),
        ("sarah", {"m": 20, "b": 10}, 2 / (L_avg * (math.sqrt(1 + 8 * 90 / 99) + 1))),
        ("sarah", {"m": 12, "L": 5}, 2 / (5 * 8)),
        ("sarah", {"m": 12, "sampling": "importance"}, 2 / (smoothness.mean() * 8)),
        ("sarahpp", {"gamma": "1/4"}, 0.25 / L),
        ("sarahpp", {}, 1 / L),
        ("gd", {}, 1 / L_F),
        ("svrg", {}, 1 / (4 * L * 100 ** (2 / 3))),
        ("page", {"b": 5}, 1 / (3 * L_avg)),
    ]
    for algo, typed, eta in expected:
        assert resolved(algo, eta="theory", **typed)["eta"] == pytest.approx(eta, rel=1e-10)


def test_an_understated_L_puts_sarahpp_outside_its_theorem():
    assert solve(PROBLEM, "sarahpp", L="L/4", eta="0.1/L", passes=1).outside_theory
    assert not solve(PROBLEM, "sarahpp", eta="0.1/L", passes=1).outside_theory


@pytest.mark.parametrize(
    ("algo", "n", "settings", "reason"),
    [
        ("svrg", 1000, {"b": 1000}, "b < n**(2/3)"),
        ("svrg", 1000, {"b": 100}, "b < n**(2/3)"),
        ("svrg", 1000, {"b": 99}, None),
        ("scsg", 8, {}, "batch >= 9"),
        ("scsg", 10, {}, None),
        ("spider", 100, {"b": 11}, "b <= sqrt(n)"),
        ("spider", 100, {"b": 10}, None),
        ("saga", 100, {}, "fills the table"),
    ],
)
def test_the_baselines_conditions(algo, n, settings, reason):
    result = solve(QuadraticProblem.balanced(n, mu=1.0), algo, eta="theory", passes=300, **settings)
    assert [reason in found for found in result.outside_theory] == ([True] if reason else [])


def test_snvrg_takes_the_loops_of_its_theorem():
    problem = QuadraticProblem.balanced(32_562)  # about as large as a9a, where they are 3, 3 and 13
    assert solve(problem, "snvrg", eta="theory", outer_loops=1).iterations == 3 * 3 * 13


@pytest.mark.parametrize("seed", range(5))
def test_adaptive_stays_at_the_optimum_of_the_default_data(seed):
    pixels, digit = load_digits(return_X_y=True)
    problem = LogisticProblem(sp.csr_array(pixels / np.linalg.norm(pixels, axis=1, keepdims=True)), digit > 4)
    assert abs(solve(problem, "adaptive", passes=300, seed=seed).trace["suboptimality"].iloc[-1]) < 1e-15


def test_above_the_rounding_floor_adaptive_may_still_lengthen_its_step():
    problem = QuadraticProblem([-1.0, 2.0])  # drawing the concave component makes v half as long again
    result = solve(problem, "adaptive", m=1, outer_loops=1, indices=[0])
    assert result.w[0] == 1 - 0.5 * 0.5 - (0.5 * 1.5**2) * 0.75


def test_defaults_and_rounding():
    assert resolved("sarahpp", eta="0.3/L")["gamma"] == pytest.approx(0.3)
    assert resolved("sarahpp", eta="3/L")["gamma"] == 1
    assert resolved("sarahpp", eta="0.5*theory")["gamma"] == pytest.approx(0.5)
    assert resolved("sarahplus")["gamma"] == resolved("adaptive")["gamma"] == 1 / 8
    assert resolved("adaptive", L="L/2")["L"] == PROBLEM.L / 2
    sizes = {"0.29n": 29, "n/3": 33, "n**0.5": 10, "2 n": 200, "1e1": 10, "sqrt(n)+1": 11, "2(n+1)": 202, "n^2": 10**4}
    assert {text: resolved("sarah", m=text)["m"] for text in sizes} == sizes


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"algo": "sarha"}, "did you mean sarah"),
        ({"etta": 1}, "did you mean eta"),
        ({"eta": -1}, "must be positive"),
        ({"eta": math.nan}, "not a finite number"),
        ({"eta": True}, "expected a number"),
        ({"eta": "0.5/l"}, "unknown name l"),
        ({"eta": "1/L_max"}, "unknown name L_max; L is the largest smoothness of a component"),
        ({"eta": "1/L_i"}, "unknown name L_i; L is the largest smoothness of a component"),
        ({"eta": "1/2L"}, "two ways"),
        ({"eta": "__import__('os')"}, "not a valid expression"),
        ({"eta": "1/(n-100)"}, "division by zero"),
        ({"m": "9**9**9"}, "too large"),
        ({"m": "1+" * 300 + "1"}, "at most 500 characters"),
        ({"m": "theory", "eta": "theory"}, "in a circle"),
        ({"b": "2n"}, "cannot exceed"),
        ({"algo": "sarahpp", "gamma": 2}, "at most 1"),
        ({"algo": "sag", "sampling": "importance"}, "makes no sense"),
        ({"seed": -1}, "whole number"),
        ({"indices": [100]}, "from 0 to 99"),
        ({"indices": [1, 2]}, "more than the 2 indices"),
        ({"w0": [0.0]}, "shape (6,)"),
        ({"w0": [math.nan] * 6}, "not finite at the starting point"),
    ],
)
def test_bad_settings_are_named(arguments, message):
    with pytest.raises(SarahLabError, match=re.escape(message)):
        solve(PROBLEM, **arguments)


@settings(max_examples=500)
@given(st.lists(st.sampled_from([*"0123456789.+-*/() ,enL_'[\\\0é", "**", "sqrt", "min", "1e308"]), max_size=12))
def test_any_text_gives_a_finite_number_or_a_clear_error(pieces):
    try:
        assert math.isfinite(evaluate("eta", "".join(pieces), lambda name: 3.0))
    except SarahLabError as error:
        assert str(error).startswith("eta")


def test_sarah_costs_exactly_what_the_paper_says():
    assert solve(PROBLEM, m=17, b=3, outer_loops=5).grad_evals == 5 * (100 + 2 * 3 * 17)


def test_a_checkpoint_holds_the_iterate_at_its_cost():
    indices = np.random.default_rng(0).integers(100, size=200)
    trace = solve(PROBLEM, eta=0.1, m=100, outer_loops=1, indices=indices, checkpoint_every=0.5).trace
    ws = Dense(X, Y, "logistic", 0.01, indices).iterates(np.zeros(6), lambda v: 0.1, 100, 1)
    assert list(trace["grad_evals"]) == [0, 50, 100, 150, 200, 250, 300]
    held = [ws[t] for t in (0, 0, 0, 26, 51, 76, 101)]  # w_0 until its gradient is paid for
    np.testing.assert_allclose(trace["objective"], [PROBLEM.objective(w) for w in held], rtol=1e-13)
    np.testing.assert_allclose(trace["suboptimality"], trace["objective"] - PROBLEM.optimum().value)


def test_sarah_without_an_inner_loop_is_gradient_descent():
    sarah, gd = solve(PROBLEM, eta=0.5, m=0).trace, solve(PROBLEM, "gd", eta=0.5).trace
    assert list(sarah["objective"]) == list(gd["objective"])
    assert gd["objective"][1] == PROBLEM.objective(-0.5 * PROBLEM.gradient(np.zeros(6)))


@pytest.mark.parametrize("algo", ["sarah", "sarahpp", "gd", "svrg", "sgd", "saga", "snvrg"])
def test_divergence_is_a_result(algo):
    problem = LeastSquaresProblem(sp.csr_array(X), Y)
    result = solve(problem, algo, eta="100/L")
    assert result.status == "diverged"
    assert np.isfinite(result.w).all()
    assert np.isfinite(result.trace[["objective", "grad_norm_sq"]]).all().all()
    assert solve(problem, algo, eta="100/L", checkpoint_every=0.01).grad_evals == result.grad_evals < 3000


def draws(problem, b, count, **settings):
    batches = []

    @algorithm()
    def collect(oracle):
        batches.extend(tuple(oracle.sample(b)) for _ in range(count))

    solve(problem, collect, compile=False, **settings)
    return batches


def test_batches_are_uniform_over_subsets():
    counts = Counter(map(frozenset, draws(LogisticProblem(X[:5], Y[:5]), 3, 5000)))
    assert set(counts) == set(map(frozenset, itertools.combinations(range(5), 3)))
    assert stats.chisquare(list(counts.values())).pvalue > 1e-3


def test_single_samples_are_uniform():
    counts = np.bincount(np.ravel(draws(PROBLEM, 1, 20_000)), minlength=100)
    assert stats.chisquare(counts).pvalue > 1e-3


def test_shuffle_draws_a_new_permutation_each_pass():
    passes = np.reshape(draws(PROBLEM, 7, 100, sampling="shuffle"), (7, 100))
    assert (np.sort(passes) == np.arange(100)).all()
    assert len(np.unique(passes, axis=0)) == 7


def test_importance_follows_smoothness_and_never_draws_a_flat_component():
    problem = LogisticProblem(np.array([[0.0], [1.0], [2.0], [3.0], [0.0]]), [1, -1, 1, -1, 1], l2=0)
    counts = np.bincount(np.ravel(draws(problem, 5, 2800, sampling="importance")), minlength=5)
    assert counts[0] == counts[4] == 0
    assert stats.chisquare(counts[1:4], [1000, 4000, 9000]).pvalue > 1e-3


def test_an_algorithm_can_neither_dodge_the_count_nor_outlive_the_budget():
    @algorithm()
    def greedy(oracle):
        offered = {name: getattr(oracle, name) for name in dir(oracle) if not name.startswith("_")}
        assert not any(isinstance(value, Problem) for value in offered.values())
        while True:
            try:
                oracle.gradient(oracle.w, [0, 1, 2])
            except Exception:
                continue

    assert solve(PROBLEM, greedy, passes=1, compile=False).grad_evals == 99


@pytest.mark.long
def test_a_second_process_compiles_nothing_and_loads_neither_hydra_nor_mlflow():
    script = """
import sys, numpy as np, scipy.sparse as sp
from numba.core import event
from sarahlab import LogisticProblem, solve
with event.install_recorder("numba:compile") as compiled:
    problem = LogisticProblem(sp.csr_array(np.eye(4)), [0, 1, 0, 1])
    solve(problem, "sarahpp", b=2), solve(problem, "saga", sampling="importance").trace
print(len(compiled.buffer), [name for name in ("hydra", "mlflow", "omegaconf") if name in sys.modules])
"""
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "0 []\n"
