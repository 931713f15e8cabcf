"""The conditions of this project's own bounds for SARAH++, and what counts as evidence for them."""

import itertools

import pytest
from support.lab import findings

from sarah_paper import spike
from sarah_paper.bounds import LOOP_STEPS, Loop
from sarahlab import PiecewiseProblem, QuadraticProblem, SarahLabError, solve, sweep
from sarahlab.refuting.theorem import Theorem
from sarahlab.solvers.algorithms import ALGORITHMS

SETTINGS = {"eta": 0.5, "gamma": 0.5, "m": 200}


def test_the_length_bound_is_false_for_a_loop_that_can_start_at_the_optimum():
    """With one w²/2 and one flat component, the first curved draw ends a loop. A first loop of four steps ends at 0."""
    problem, second_length = QuadraticProblem.spike(2), 0.0
    for first, second in itertools.product(range(1, 19), repeat=2):  # longer loops have a chance below 1e-5
        draws = [1] * (first - 1) + [0] + [1] * (second - 1) + [0] * 200
        result = solve(problem, "sarahpp", **SETTINGS, outer_loops=2, indices=draws, checkpoint_every="never")
        second_length += (result.iterations - first) / 2 ** (first + second)
    bound = Loop(step=0.5, gamma=0.5, kappa=2, m=200).length
    assert second_length == pytest.approx(201 / 16 + 2 * 15 / 16, rel=1e-4)
    assert spike.after_loops(spike.Spike(0.5, 1), **SETTINGS, loops=1).loop_length < bound < second_length


def test_the_search_does_not_hold_a_start_at_the_optimum_to_the_length_bound():
    theorem = Theorem(ALGORITHMS["sarahpp"], LOOP_STEPS, {})
    gauge = theorem.instance(PiecewiseProblem([1, 0]), SETTINGS).gauge
    assert gauge.value_of(LOOP_STEPS.right, {}) == pytest.approx(5.545, abs=1e-3)
    with pytest.raises(SarahLabError, match=r"undefined|v₀ ≠ 0"):
        theorem.instance(PiecewiseProblem([1, 0], start=0), SETTINGS)


def test_the_bounds_hold_on_spikes_at_steps_beyond_gamma_over_L():
    shares = []
    for gamma, step, kappa, cap in itertools.product((0.01, 0.1, 0.3), (0.35, 0.6, 0.95), (1.1, 2, 20), (0, 1, 40)):
        loop = Loop(step, gamma, kappa, round(cap * kappa))
        exact = spike.after_loops(spike.Spike(1 / kappa, 1), step, gamma, loop.m, 1)
        shares += [exact.grad_norm_sq * kappa**2 / loop.rate, exact.loop_length / loop.length]
    assert max(shares) <= 1


@pytest.fixture
def judged_length(lab, monkeypatch):
    monkeypatch.chdir(lab.folder)

    def judged(**keys):
        sweep(**{"algo": "sarahpp", "problem": "spike", "problem.n": 2, "outer_loops": 1, **SETTINGS, **keys})
        return findings(lab)["loop_steps"]

    return judged


def test_a_run_from_the_optimum_is_outside_the_length_bound(lab, monkeypatch):
    monkeypatch.chdir(lab.folder)
    (lab.folder / "conf/problem").mkdir(parents=True)
    problem = "_target_: sarahlab.PiecewiseProblem\ncurvatures: [1, 0]\nstart: 0\n"
    (lab.folder / "conf/problem/solved.yaml").write_text(problem)
    sweep(algo="sarahpp", problem="solved", outer_loops=1, repeats=5, **SETTINGS)
    (case,) = findings(lab)["loop_steps"].cases
    assert (case.verdict, "v₀ ≠ 0" in case.note) == ("not_applicable", True)


def test_a_run_beyond_the_papers_step_is_within_the_length_bound(judged_length):
    assert judged_length(eta=0.9, repeats=2).headline == "holds (exact)"


def test_loops_that_their_cap_keeps_short_are_no_evidence(judged_length):
    assert judged_length(m=[1, 2, 3]).headline == "holds (by construction)"
    assert judged_length(b=2, **{"problem.n": 40}).verdict == "inconclusive"  # one sample, and no formula
    finding = judged_length(m=[100, 200])
    assert finding.tally == "2 holds, 1 inconclusive, 3 true by construction"
    assert finding.headline == "holds (exact; 1 of 3 cases inconclusive)"
