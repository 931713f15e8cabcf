"""Expectations that can be had exactly, against the solvers and the audit's estimator."""

import itertools

import numpy as np
import pytest
from conftest import make_data

from sarahlab import LogisticProblem, QuadraticProblem, solve
from sarahlab.studies.sarah.moments import descent_boundary, expectation


@pytest.mark.parametrize(("b", "m", "loops"), [(1, 4, 1), (1, 2, 2), (2, 3, 1)])
def test_the_moment_recursion_equals_the_mean_over_all_sample_paths(b, m, loops):
    problem = QuadraticProblem([1.3, -0.6, 0.4])
    paths = itertools.product(itertools.combinations(range(3), b), repeat=m * loops)
    ends = [
        solve(problem, eta=0.7, m=m, b=b, outer_loops=loops, indices=np.ravel(path), audit="all").trace.iloc[-1]
        for path in paths
    ]
    exact = expectation(problem, 0.7, m, b, loops)
    assert np.mean([end["objective"] for end in ends]) == pytest.approx(exact.objective, rel=1e-12)
    assert np.mean([end["mean_grad_norm_sq"] for end in ends]) * (m + 1) * loops == pytest.approx(
        exact.grad_sum, rel=1e-12
    )


def test_the_boundary_agrees_with_an_independent_table():
    for m, ratio in {4: 1.55, 16: 1.37, 64: 1.24, 256: 1.15, 1024: 1.08, 4096: 1.06}.items():
        bound = 2 / (np.sqrt(1 + 4 * m) + 1)
        found = min(
            descent_boundary(QuadraticProblem.balanced(2, mu), m, 1, bound) for mu in np.arange(0.05, 0.7, 0.05)
        )
        assert found / bound == pytest.approx(ratio, rel=0.05)


def test_sampled_iterates_estimate_the_mean_over_all_iterates_without_bias():
    problem = LogisticProblem(*make_data())
    path = {"m": 30, "outer_loops": 3, "indices": np.arange(90) % 30, "checkpoint_every": "never"}
    truth = solve(problem, audit="all", **path).trace["mean_grad_norm_sq"].iloc[-1]
    estimates = [solve(problem, audit=1, seed=seed, **path).trace["mean_grad_norm_sq"].iloc[-1] for seed in range(400)]
    assert 0 < np.std(estimates) < truth
    assert abs(np.mean(estimates) - truth) < 3.3 * np.std(estimates) / 20


def test_theorems_3_and_4_fail_on_the_spike_in_exact_arithmetic():
    """With η = 1/L and γ = 1, a loop takes steps of −w₀/n until it draws the curved component, which zeroes v.

    So its length τ is geometric, capped at m + 1, and it multiplies w by 1 − τ/n.
    """
    n, T = 20, 100
    problem = QuadraticProblem.spike(n)
    for tau in (1, 7, T + 1):
        result = solve(problem, "sarahpp", eta=1, m=T, outer_loops=1, indices=[1] * (tau - 1) + [0])
        assert (result.iterations, result.w[0]) == (tau, pytest.approx(1 - tau / n))
    # By iterations done at a restart: E[w²; that restart], and E[Σ w_t² so far; that restart].
    chance, squares, sums = np.zeros((3, 2 * T + 2))
    chance[0] = squares[0] = 1
    for done, tau in itertools.product(range(T), range(1, T + 2)):
        p = (1 - 1 / n) ** (tau - 1) * (1 / n if tau <= T else 1)
        chance[done + tau] += p * chance[done]
        squares[done + tau] += p * squares[done] * (1 - tau / n) ** 2
        sums[done + tau] += p * (sums[done] + squares[done] * np.sum((1 - np.arange(tau) / n) ** 2))
    assert chance[T:].sum() == pytest.approx(1)
    mu, gap = 1 / n, 1 / (2 * n)
    assert mu**2 * np.sum(sums[T:] / np.arange(T, 2 * T + 2)) > 2 * gap / T
    assert gap * squares[T:].sum() > 100 * (1 - mu) ** T * gap
