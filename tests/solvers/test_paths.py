"""Sums over paths, against closed forms and plain enumeration, and the constants of the search's problems."""

import itertools
import math

import numpy as np
import pytest
from support.drawn_problems import drawn_problems

from sarah_paper import spike
from sarahlab import PiecewiseProblem, QuadraticProblem, SarahLabError, algorithm, check, expectation, solve
from sarahlab.solvers.algorithms import ALGORITHMS

NOISY = PiecewiseProblem([[0, 1, 0], [2, -0.5, 3]], counts=[3, 2], slopes=[2, -3], knots=[-0.5, 2], start=3)


def test_the_constants_of_drawn_problems_hold_everywhere_and_are_reached():
    rng, problems = np.random.default_rng(1), drawn_problems(ALGORITHMS["gd"], 200, most_alike=3)
    assert {(each.d > 1, bool(each.knots), each.convex) for each in problems} == set(itertools.product(*[[0, 1]] * 3))
    for problem in problems:
        check(problem)
        edges = np.array([min([0, *problem.knots]) - 1, *problem.knots, max([0, *problem.knots]) + 1])
        of_F, of_components = [], []
        for middle, width in zip((edges[1:] + edges[:-1]) / 2, np.diff(edges), strict=True):
            w, steps = np.r_[middle, rng.normal(size=problem.d - 1)], np.eye(problem.d) * width / 4
            hessians = [
                [(problem.component_gradient(i, w + h) - problem.component_gradient(i, w)) / h.max() for h in steps]
                for i in range(problem.n)
            ]
            of_F.append(np.linalg.eigvalsh(np.mean(hessians, axis=0)))
            of_components.append(np.linalg.eigvalsh(hessians))
        smoothness, near = np.abs(of_components).max(axis=(0, 2)), 1e-6 * problem.L
        found = smoothness.max(), np.sqrt(np.mean(smoothness**2)), np.abs(of_F).max(), max(np.min(of_F), 0)
        assert (problem.L, problem.L_avg, problem.L_F, problem.mu) == pytest.approx(found, abs=near)
        assert problem.convex == (np.min(of_components) > -near)
        points = rng.normal(size=(300, problem.d)) * np.abs(edges).max() * rng.random((300, 1))
        assert min(map(problem.objective, points)) > 0 == problem.objective(np.zeros(problem.d))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"curvatures": [1, 1], "slopes": [1, 1]}, "average to 0"),
        ({"curvatures": [[1, -1]], "knots": [1]}, "positive elsewhere"),
        ({"curvatures": [[1, -9, 9]], "knots": [1, 2]}, "positive elsewhere"),
        ({"curvatures": [1, 1], "counts": [1, 0.5]}, "whole numbers"),
        ({"curvatures": [1, 1, 1], "knots": [1]}, "shape"),
        ({"curvatures": [[[1, 0.1], [0, 1]]], "start": [1, 1]}, "symmetric"),
    ],
)
def test_a_problem_outside_the_family_is_refused(options, message):
    with pytest.raises(SarahLabError, match=message):
        PiecewiseProblem(**options)


@pytest.mark.parametrize(("algo", "b"), [("sarah", 1), ("sarah", 2), ("svrg", 3), ("saga", 1), ("spiderboost", 2)])
def test_the_sum_equals_the_mean_over_all_given_samples(algo, b):
    settings = {"eta": 0.2, "b": b, "iterations": 3} | ({} if algo == "saga" else {"m": 5})
    batches = itertools.product(range(5), repeat=b) if algo == "spiderboost" else itertools.combinations(range(5), b)
    paths = itertools.product(batches, repeat=3 if algo in ("svrg", "saga") else 2)
    ends = [NOISY.objective(solve(NOISY, algo, indices=np.ravel(path), **settings).w) for path in paths]
    assert expectation(NOISY, algo, "suboptimality", settings) == pytest.approx(np.mean(ends), rel=1e-12)


def test_merged_components_reach_a_large_n_and_part_of_the_paths_gives_a_lower_limit():
    problem, settings = PiecewiseProblem([1, 0], [700, 300]), {"eta": 0.9, "gamma": 0.9, "m": 4, "iterations": 5}
    exact = spike.expectation(spike.Spike(0.7, 1), 0.9, 0.9, 4, 5)
    assert expectation(problem, "sarahpp", "mean_grad_norm_sq", settings) == pytest.approx(exact.average_gradient)
    parts = [expectation(problem, "sarahpp", "suboptimality", settings, paths=count) for count in (1, 5, 20, 10**4)]
    assert parts == sorted(set(parts)) and parts[-1] == pytest.approx(exact.objective)


@pytest.mark.parametrize(("m", "T"), [(1, 4), (3, 5), (5, 5)])
def test_the_spikes_closed_form_covers_a_loop_that_ends_exactly_at_the_optimum(m, T):
    summed = expectation(PiecewiseProblem([1, 0]), "sarahpp", "mean_grad_norm_sq", {"eta": 1, "m": m, "iterations": T})
    assert spike.expectation(spike.Spike(0.5, 1), 1, 1, m, T).average_gradient == pytest.approx(summed, rel=1e-12)


def test_importance_sampling_is_summed_with_its_chances():
    settings = {"eta": 0.3, "sampling": "importance", "iterations": 3}
    # Reweighted, every one of these components is F itself.
    assert expectation(PiecewiseProblem([3, 1], [1, 4]), "sgd", "suboptimality", settings) == pytest.approx(
        0.7 * 0.58**6
    )


def stepping_to(draw):
    @algorithm()
    def method(oracle):
        oracle.step(np.array([float(draw(oracle))]))

    return method


def twice(u):
    return (u < 0.5) + 2 * (u > 0.2)


@pytest.mark.parametrize(
    ("draw", "mean_square"),
    [
        (lambda oracle: np.float64(0.3) > oracle.rng.random(), 0.3),
        (lambda oracle: twice(oracle.rng.uniform()), 0.2 + 0.3 * 9 + 0.5 * 4),
        (lambda oracle: oracle.rng.integers(1, 4), 14 / 3),
        (lambda oracle: oracle.rng.choice([1, 3], p=[0.25, 0.75]), 7),
        (lambda oracle: oracle.rng.choice(3, size=2, replace=False).sum(), 14 / 3),
        (lambda oracle: oracle.rng.permutation(3)[2], 5 / 3),
        (lambda oracle: oracle.rng.binomial(3, 0.5), 3),
        (lambda oracle: oracle.sample()[0], 6),  # these must not be merged
        (lambda oracle: np.arange(5)[oracle.sample()].item(), 6),
        (lambda oracle: (oracle.sample() == oracle.sample()).item(), 0.2),
        (lambda oracle: len({*oracle.sample(), *oracle.sample()}), 0.2 + 0.8 * 4),
    ],
)
def test_coins_and_read_samples_fall_with_their_chances(draw, mean_square):
    problem = PiecewiseProblem([1], counts=[5])
    assert expectation(problem, stepping_to(draw), "grad_norm_sq", {"iterations": 1}) == pytest.approx(mean_square)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda oracle: oracle.rng.normal(), "oracle.rng.normal"),
        (lambda oracle: 2 * oracle.rng.random(), "computes with a uniform"),
        (lambda oracle: oracle.rng.integers(2, dtype=np.int8), "cannot be followed"),
        (lambda oracle: oracle.rng.geometric(0.5), "gives a lower limit"),
        (lambda oracle: np.random.rand(), "randomness beside"),
    ],
)
def test_what_cannot_be_summed_is_refused_and_can_be_sampled(draw, message):
    arguments = QuadraticProblem([1]), stepping_to(draw), "grad_norm_sq", {"iterations": 1}
    with pytest.raises(SarahLabError, match=message):
        expectation(*arguments)
    assert 0.1 < expectation(*arguments, samples=200) < math.inf
