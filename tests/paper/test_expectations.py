"""Expectations that can be had exactly, against the solvers and the audit's estimator."""

import itertools

import numpy as np
import pytest
from support.problems import make_data

from sarah_paper import spike
from sarah_paper.bounds import Loop
from sarah_paper.closed_forms import descent_boundary, expectation
from sarahlab import LogisticProblem, QuadraticProblem, solve
from sarahlab.solvers import paths
from sarahlab.solvers.algorithms import ALGORITHMS
from sarahlab.solvers.paths import CannotEnumerate, every_path
from sarahlab.solvers.settings import resolve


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

    So its length τ is geometric, capped at m + 1, and it multiplies w by 1 − τ/n. At τ = n it lands on 0, and the
    next loop, whose v is 0, runs to its cap.
    """
    n, T = 20, 100
    problem = QuadraticProblem.spike(n)
    for tau in (1, 7, T + 1):
        result = solve(problem, "sarahpp", eta=1, m=T, outer_loops=1, indices=[1] * (tau - 1) + [0])
        assert (result.iterations, result.w[0]) == (tau, pytest.approx(1 - tau / n))
    # By iterations done at a restart: E[w²; that restart], and E[Σ w_t² so far; that restart].
    chance, squares, sums = np.zeros((3, 2 * T + 1))
    chance[0] = squares[0] = 1
    for done, tau in itertools.product(range(T), range(1, T + 2)):
        p = (1 - 1 / n) ** (tau - 1) * (1 / n if tau <= T else 1)
        end = done + tau + (T + 1) * (tau == n and done + tau < T)
        chance[end] += p * chance[done]
        squares[end] += p * squares[done] * (1 - tau / n) ** 2
        sums[end] += p * (sums[done] + squares[done] * np.sum((1 - np.arange(tau) / n) ** 2))
    assert chance[T:].sum() == pytest.approx(1)
    mu, gap = 1 / n, 1 / (2 * n)
    assert mu**2 * np.sum(sums[T:] / np.arange(T, 2 * T + 1)) > 2 * gap / T
    assert gap * squares[T:].sum() > 100 * (1 - mu) ** T * gap
    by_hand = (gap * squares[T:].sum(), mu**2 * np.sum(sums[T:] / np.arange(T, 2 * T + 1)))
    assert spike.expectation(spike.Spike(1 / n, 1), eta=1, gamma=1, m=T, T=T) == pytest.approx(by_hand, rel=1e-12)


THEOREM_4_ON_THE_SPIKE = {  # the left side over the bound at n = 20 and m = T, computed independently
    1: (127, 2.3e4, 5.56e8, 7.71e21),
    3 / 4: (8.74, 197, 6.24e4, 1.93e12),
    1 / 2: (0.566, 1.47, 5.95, 348),
    0.4: (0.173, 0.217, 0.156, 0.0495),
    1 / 4: (0.0834, 0.111, 0.0431, 0.00211),
}


@pytest.mark.parametrize("gamma", THEOREM_4_ON_THE_SPIKE)
def test_the_spike_agrees_with_an_independent_table_to_three_digits(gamma):
    def ratio(m, T):
        return spike.expectation(spike.Spike(1 / 20, 1), gamma, gamma, m, T).objective / ((1 - gamma / 20) ** T / 40)

    assert tuple(float(f"{ratio(T, T):.3g}") for T in (100, 200, 400, 1000)) == THEOREM_4_ON_THE_SPIKE[gamma]
    assert ratio(20, 1000) < 1


THEOREM_4_AT_M_EQUAL_TO_N = [  # n, k, γ, the left side over the bound at m = T = n, and its digits
    (3, 2, 1, 5.40573083371, 12),
    (4, 3, 1, 28.6715028286, 12),
    (1000, 50, 1, 7.71e21, 3),
    (1000, 50, 1 / 2, 347.8, 4),
    (1000, 50, 3 / 8, 1.806, 4),
    (1000, 50, 1 / 3, 0.0502, 3),
    (1000, 50, 1 / 4, 0.00211, 3),
]


@pytest.mark.parametrize(("n", "k", "gamma", "ratio", "digits"), THEOREM_4_AT_M_EQUAL_TO_N)
def test_theorem_4_at_m_equal_to_n_agrees_with_an_independent_table(n, k, gamma, ratio, digits, monkeypatch):
    monkeypatch.setattr(paths, "MAX_PATHS", 10**6)
    found = [spike.expectation(spike.Spike(k / n, 1), gamma, gamma, n, n).objective]
    if n < 5:
        found.append(over_all_paths(QuadraticProblem.spike(n, k), "sarahpp", eta=gamma, m=n, iterations=n)[1])
    bound = (1 - gamma * k / n) ** n * k / (2 * n)
    assert {float(f"{value / bound:.{digits}g}") for value in found} == {ratio}


@pytest.mark.parametrize(("eta", "gamma", "m", "loops"), [(0.3, 0.3, 5, 1), (0.1, 0.9, 2, 2), (0.5, 0.5, 3, 2)])
def test_the_spikes_whole_loops_equal_the_code_over_all_its_paths(eta, gamma, m, loops):
    problem, algo = QuadraticProblem.spike(3, 2), ALGORITHMS["sarahpp"]
    settings = resolve(problem, algo, {"eta": eta, "gamma": gamma, "m": m, "outer_loops": loops})
    ends = [(chance, solved.checkpoints[-1], solved) for chance, solved in every_path(problem, algo, settings, np.inf)]
    summed = sum(p * np.array([end.objective, end.grad_norm_sq, s.result.iterations / loops]) for p, end, s in ends)
    assert summed == pytest.approx(spike.after_loops(spike.Spike(2 / 3, 1), eta, gamma, m, loops), rel=1e-11)


@pytest.mark.long
def test_our_bounds_for_sarahpp_hold_on_every_spike_of_a_scan_and_are_nearly_reached():
    rates, lengths = [], []
    for gamma, share, kappa, cap in itertools.product(np.arange(1, 20) / 20, (1, 0.3), (1.1, 2, 10, 50), (0, 1, 5, 80)):
        step, m = share * gamma, round(cap * kappa)
        if (exact := spike.after_loops(spike.Spike(1 / kappa, 1), step, gamma, m, 1)) is not None:
            rates.append(exact.grad_norm_sq * kappa**2 / Loop(step, gamma, kappa, m).rate)
            lengths.append(exact.loop_length / Loop(step, gamma, kappa, m).length)
    assert len(rates) > 500
    assert 0.9 < max(rates) <= 1 and 0.9 < max(lengths) <= 1


def test_our_rate_is_below_1_up_to_gamma_of_0_382():
    edge = (3 - 5**0.5) / 2
    rates = [Loop(gamma, gamma, 10, np.inf).rate for gamma in (1 / 8, 1 / 4, edge)]
    assert rates == pytest.approx([0.354, 0.684, 1], abs=5e-4)


def over_all_paths(problem, algo, **typed):
    """The total probability, E F at the end, and the expected average of ‖∇F‖²."""
    total = np.zeros(3)
    for chance, solved in every_path(problem, ALGORITHMS[algo], resolve(problem, ALGORITHMS[algo], typed), np.inf):
        average = solved.audit.sums_before(solved.result.iterations) / solved.result.iterations
        total += chance * np.array([1, solved.checkpoints[-1].objective, average])
    return total


@pytest.mark.parametrize(("eta", "gamma"), [(0.3, 0.3), (0.1, 0.5), (0.7, 0.9), (1.1, 1)])
@pytest.mark.parametrize(("m", "T"), [(0, 3), (2, 5), (3, 3)])
def test_the_spike_equals_the_code_over_all_its_paths(eta, gamma, m, T):
    summed = over_all_paths(QuadraticProblem([0.8, 0, 0]), "sarahpp", eta=eta, gamma=gamma, m=m, iterations=T)
    assert summed == pytest.approx([1, *spike.expectation(spike.Spike(1 / 3, 0.8), eta, gamma, m, T)], rel=1e-11)


@pytest.mark.parametrize("settings", [{"b": 1}, {"b": 2}, {"b": 2, "sampling": "importance"}])
def test_all_paths_weigh_each_draw_by_its_chance(settings):
    """One unbiased step from w = 1 has E w = 1 − ημ, and the variance of its batch."""
    curvatures, b = np.array([0.2, 1.0, 3.0]), settings["b"]
    variance = 0 if "sampling" in settings else curvatures.var() * (3 - b) / (2 * b)
    mu = curvatures.mean()
    total, objective, _ = over_all_paths(QuadraticProblem(curvatures), "sgd", eta=0.1, iterations=1, **settings)
    assert (total, objective) == pytest.approx((1, mu / 2 * ((1 - 0.1 * mu) ** 2 + 0.01 * variance)))


@pytest.mark.parametrize(("algo", "settings"), [("page", {}), ("sarah", {"m": 50})])
def test_no_sum_is_given_where_the_paths_cannot_all_be_taken(algo, settings):
    with pytest.raises(CannotEnumerate):
        over_all_paths(QuadraticProblem([1, 2]), algo, outer_loops=1, **settings)
