"""Loops of SARAH++ that end exactly at the optimum. After one, v = 0 passes the test and every loop runs to its cap."""

import math
from collections import defaultdict
from fractions import Fraction

import pytest
from support.constructed import track
from support.lab import findings

from sarah_paper import spike
from sarahlab import PiecewiseProblem, expectation


def summed_in_fractions(p, eta, gamma, m, T):
    """Algorithm 3 as printed, on a share p of w²/2, with exact iterates. Paths that meet in one state are merged."""
    objective = average = 0.0
    states = {(Fraction(1), p, p, 0): (1.0, 0.0)}  # w, v, v_0 and t, with their chance and their part of Σ ‖∇F‖²
    done = 0
    while states:
        done += 1
        following = defaultdict(lambda: (0.0, 0.0))
        for (w, v, v0, t), (chance, total) in states.items():
            new_w, new_total = w - eta * v, total + chance * float(p * w) ** 2
            for curvature, odds in ((1, float(p)), (0, float(1 - p))):
                new_v = v + curvature * (new_w - w)
                if new_v**2 >= gamma * v0**2 and t + 1 <= m:
                    state = (new_w, new_v, v0, t + 1)
                elif done < T:
                    state = (new_w, p * new_w, p * new_w, 0)
                else:
                    objective += odds * chance * float(p * new_w**2 / 2)
                    average += odds * new_total / done
                    continue
                following[state] = (following[state][0] + odds * chance, following[state][1] + odds * new_total)
        states = following
    return objective, average


@pytest.mark.parametrize(
    ("p", "eta", "gamma", "m", "T"),
    [
        ("1/2", "1/3", "1/3", 12, 10),  # it lands after two curved draws
        ("1/2", "1/4", "1/2", 12, 11),  # after one
        ("1/2", "1/2", "1/5", 5, 12),  # also at the cap
        ("1/2", "1/2", "1/100", 4, 11),  # only at the cap
        ("2/3", "1/2", "1/20", 6, 9),
        ("4/5", "1/2", "1/5", 4, 9),  # the start is no whole number of steps from the optimum
        ("1/3", "1", "1", 5, 9),  # a curved draw makes v zero
        ("1/3", "3/2", "1/20", 6, 9),  # v changes its sign
        ("1/3", "3", "1/2", 3, 9),  # v grows
        ("1/2", "37/100", "1/3", 6, 9),  # it cannot land
    ],
)
def test_the_spike_equals_a_sum_over_paths_in_exact_arithmetic(p, eta, gamma, m, T):
    p, eta, gamma = map(Fraction, (p, eta, gamma))
    found = spike.expectation(spike.Spike(float(p), 1.0), float(eta), float(gamma), m, T)
    assert found == pytest.approx(summed_in_fractions(p, eta, gamma, m, T), rel=1e-11)


def test_the_spike_equals_the_code_where_floating_point_lands_exactly():
    settings = {"eta": 0.5, "gamma": 0.2, "m": 4, "iterations": 6}
    summed = expectation(PiecewiseProblem([1, 0]), "sarahpp", "mean_grad_norm_sq", settings)
    assert spike.expectation(spike.Spike(0.5, 1), 0.5, 0.2, 4, 6).average_gradient == pytest.approx(summed, rel=1e-12)


def average_beside_the_landings(eta, gamma, m, T):
    """At a step that is shorter in its tenth digit, no loop lands and nothing else changes."""
    return spike.expectation(spike.Spike(0.5, 1), eta * (1 - 1e-10), gamma, m, T).average_gradient


@pytest.mark.parametrize(("eta", "gamma", "excess"), [(1 / 3, 1 / 3, 0.037), (1 / 4, 1 / 2, 0.008)])
def test_landings_lower_the_average_under_a_long_cap(eta, gamma, excess):
    true = spike.expectation(spike.Spike(0.5, 1), eta, gamma, 200, 20).average_gradient
    assert average_beside_the_landings(eta, gamma, 200, 20) / true - 1 == pytest.approx(excess, abs=5e-4)


def test_too_many_ways_to_land_give_no_average(monkeypatch):
    whole = spike.expectation(spike.Spike(0.5, 1), 1 / 3, 1 / 3, 200, 20)
    monkeypatch.setattr(spike, "MAX_PLACES", 5)
    cut = spike.expectation(spike.Spike(0.5, 1), 1 / 3, 1 / 3, 200, 20)
    assert cut.objective == whole.objective and math.isnan(cut.average_gradient)


def test_an_average_that_was_tracked_without_its_landings_does_not_refute(lab):
    eta, gamma, m, T = 1 / 3, 1 / 3, 12, 12
    too_high = 1.01 / (2 * eta * T)  # Theorem 3's bound is 2·gap/(ηT)
    final = {"theory.exact.grad_norm_sq": too_high, "theory.initial_objective": 0.25, "theory.fewest_iterations": T}
    problem = {"dataset": "none", "problem": "spike", "n": 2, "mu": 0.5, "L_max": 1, "f_star": 0, "convex": True}
    method = {"algo": "sarahpp", "held_to": "sarahpp", "eta": eta, "gamma": gamma, "m": m, "b": 1, "max_iterations": T}
    curves = {name: {1: value} for name, value in final.items()}
    track(lab, "earlier", curves, closed_forms="theory.exact.grad_norm_sq", **problem, **method)
    (case,) = findings(lab)["theorem3"].cases
    _, true = summed_in_fractions(Fraction(1, 2), Fraction(1, 3), Fraction(1, 3), m, T)
    assert (case.verdict, case.measured.value) == ("holds", pytest.approx(true, rel=1e-11))
