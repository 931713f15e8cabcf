"""What SDCA with local curvature promises beyond the contract of every algorithm."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import entr
from support.problems import make_data

from sarahlab import HuberProblem, LeastSquaresProblem, LogisticProblem, SquaredHingeProblem, solve
from sarahlab.solvers.sampling import Sampler


def passes_following(importance, seed):
    sampler = Sampler(importance.size, "importance", None, lambda: np.random.default_rng(seed))
    stream = sampler.stream_by_importance(importance)
    while True:
        yield stream.peek(importance.size).copy()
        stream.advance(importance.size)


@given(seed=st.integers(0, 10**6), n=st.integers(1, 300), spread=st.sampled_from([0, 1, 10]))
def test_a_pass_holds_each_row_as_often_as_it_is_due_rounded_up_or_down(seed, n, spread):
    importance = np.ones(n)
    passes = passes_following(importance, seed)
    for rng in map(np.random.default_rng, (seed, seed + 1)):
        importance[:] = 1 + np.exp(spread * rng.standard_normal(n))
        counts = np.bincount(next(passes), minlength=n)
        assert counts.sum() == counts.size == n
        assert np.abs(counts - n * importance / importance.sum()).max() < 1 + 1e-9


def test_each_place_in_a_pass_is_drawn_in_proportion():
    importance = np.array([1.0, 1.0, 2.5, 9.0, 1.5])
    passes = passes_following(importance, 0)
    drawn = np.array([next(passes) for _ in range(10_000)])
    for place in drawn.T:
        np.testing.assert_allclose(np.bincount(place) / place.size, importance / importance.sum(), atol=0.02)


@pytest.mark.parametrize("l2", [1e-5, 1e-2, 10])
def test_no_step_lowers_the_dual_objective(l2):
    """With fewer rows than columns, w gives the dual variables away."""
    X, y = make_data(n=8, d=12, density=1)
    problem, values = LogisticProblem(X, y, l2), []
    for steps in range(1, 120):
        w = solve(problem, "sdca_local", sampling="importance", iterations=steps).w
        misses = np.clip(y * np.linalg.lstsq(X.T, l2 * 8 * w)[0], 0, 1)
        values.append(np.mean(entr(misses) + entr(1 - misses)) - l2 / 2 * w @ w)
    assert np.diff(values).min() > -1e-13
    assert values[0] < values[-1] <= problem.optimum().value + 1e-13


@pytest.mark.parametrize("kind", [LogisticProblem, LeastSquaresProblem, SquaredHingeProblem, HuberProblem])
def test_it_reaches_the_optimum_where_the_rows_differ_in_size(kind):
    X, y = make_data(n=200, d=10)
    problem = kind(X * np.geomspace(1e-3, 3, 200)[:, None], y)
    trace = solve(problem, "sdca_local", sampling="importance", passes=400).trace
    assert abs(trace["suboptimality"].iloc[-1]) < 1e-13
