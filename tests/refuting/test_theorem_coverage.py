"""A theorem is searched and judged as its author meant it. An ambiguous one is refused, and never refuted."""

import sys
from random import Random

import numpy as np
import pytest
from support.lab import findings
from support.places import CLI

from sarahlab import QuadraticProblem, SarahLabError, algorithm, expectation, load_runs, refute, solve

AMPLE, TRIES = 600, 200  # the tries decide, and not the seconds
AVERAGE = "mean_grad_norm_sq <= 2*gap/(eta*T)"
PROBLEM = QuadraticProblem([1, 3])


def descend(oracle, step):
    while True:
        oracle.step(oracle.w - step * oracle.full_gradient())


def by_eta(oracle, eta):
    descend(oracle, eta)


def by_gamma(oracle, gamma):
    descend(oracle, gamma)


def by_lr(oracle, lr):
    descend(oracle, lr)


def by_alpha_with_a_weight(oracle, alpha, eta):
    descend(oracle, eta * alpha + (1 - eta) * alpha)


def with_a_constant(oracle, eta, c):
    descend(oracle, eta)


def by_a_factor(oracle, eta, c):
    descend(oracle, eta * min(c, 1))


def by_kappa(oracle, kappa, q):
    descend(oracle, 1 / (kappa * q))


def in_parts(oracle, eta, k: int):
    descend(oracle, sum(eta / k for _ in range(k)))


def step_then_gradient(oracle, eta, m):
    total, g = 0, oracle.gradient(oracle.w, oracle.sample())
    for _ in range(m):
        oracle.step(oracle.w - eta * g)
        g = oracle.gradient(oracle.w, oracle.sample())
        total = total + oracle.w
    oracle.restart_from(total / m)


def averages_after_its_loops(oracle, eta):
    total, g = 0, oracle.gradient(oracle.w, oracle.sample())
    for t in oracle.outer_loops():
        oracle.step(oracle.w - eta * g)
        total, steps, g = total + oracle.w, t, oracle.gradient(oracle.w, oracle.sample())
    oracle.restart_from(total / steps)


def takes_K_steps(oracle, eta, K: int):
    for _ in range(K):
        oracle.step(oracle.w - eta * oracle.full_gradient())


def takes_S_loops(oracle, eta, m, S: int):
    for _ in range(S):
        for _ in range(m):
            oracle.step(oracle.w - eta * oracle.full_gradient())
        oracle.restart_from(oracle.w)


def average_at(step):
    return AVERAGE.replace("eta", step)


AT_THEORY = {"eta": "theory", "theory": "1/L_F"}
OF_AN_AVERAGE = "suboptimality <= dist_sq/(2*L*(eta*m)**2) + sigma_sq/(2*L*m)"
IN_LOOPS = {**AT_THEORY, "m": 4, "S": 5}
OF_ALL_LOOPS = "suboptimality <= dist_sq/(2*eta*m*S)"
TRUE = {
    "a bound for the end of all loops": (
        takes_S_loops,
        OF_ALL_LOOPS,
        {**IN_LOOPS, "conditions": ["convex", "T == m*S"]},
    ),
    "a step called gamma": (by_gamma, average_at("gamma"), {"gamma": "theory", "theory": "1/L_F"}),
    "a step that is the only setting": (by_lr, average_at("lr"), {"lr": "0.5/L", "theory": "1/L_F"}),
    "an eta that is no step": (
        by_alpha_with_a_weight,
        average_at("alpha"),
        {"alpha": "0.5*theory", "eta": 0.9, "theory": "1/L_F"},
    ),
    "a step that a condition names": (
        by_alpha_with_a_weight,
        average_at("alpha"),
        {"alpha": "0.5/L", "eta": 0.9, "theory": "1/L_F", "conditions": "alpha <= theory"},
    ),
    "a named rate": (
        with_a_constant,
        "suboptimality <= c**T*gap",
        {**AT_THEORY, "c": "1 - mu*eta", "conditions": ["mu > 0", "c < 1"]},
    ),
    "a condition number that the method reads": (
        by_kappa,
        "suboptimality <= (1 - 1/kappa)**T*gap",
        {"kappa": "L/mu", "q": "mu", "conditions": ["mu > 0", "kappa >= 2"]},
    ),
    "a constant that is never read": (with_a_constant, AVERAGE.replace("2", "c"), {**AT_THEORY, "c": 2}),
    "a default step with no theory": (by_eta, AVERAGE, {"eta": "1/L"}),
    "a condition that only keeps the rate positive": (
        by_eta,
        "suboptimality <= (1 - mu*eta)**T*gap",
        {"eta": "1/L", "conditions": ["mu > 0", "eta*mu < 1"]},
    ),
    "a bound without the step": (by_eta, "mean_grad_norm_sq <= 2*L_F*gap/T", AT_THEORY),
    "a count that is a formula": (in_parts, f"{AVERAGE} + 0*k", {**AT_THEORY, "k": "ceil(d/10)"}),
    "a count that is a number": (in_parts, f"{AVERAGE} + 0*k", {**AT_THEORY, "k": 2}),
    "an average after a further gradient": (
        step_then_gradient,
        OF_AN_AVERAGE,
        {"eta": "theory", "theory": "1/L", "m": 4, "conditions": ["mu == L", "T == m"]},
    ),
    "an average after the last outer loop": (
        averages_after_its_loops,
        OF_AN_AVERAGE.replace("*m)", "*T)"),
        {"eta": "theory", "theory": "1/L", "conditions": "mu == L"},
    ),
}


@pytest.mark.long
@pytest.mark.parametrize("name", TRUE)
def test_a_true_theorem_stands_and_a_tenth_of_its_bound_falls(name):
    function, bound, traits = TRUE[name]
    assert refute(algorithm(bound=bound, **traits)(function), AMPLE, tries=TRIES) is None
    false = algorithm(bound=bound.replace("<= ", "<= 0.1*(") + ")", **traits)(function)
    found = refute(false, AMPLE, tries=TRIES)
    assert not solve(found.problem, false, compile=False, **found.settings).outside_theory


@pytest.mark.parametrize(
    ("function", "traits"),
    [
        (by_eta, {"eta": "1/L", "conditions": "eta*L <= 3", "bound": AVERAGE}),
        (by_eta, {"eta": "1/L", "theory": "3/L", "bound": "suboptimality <= gap"}),
        (by_eta, {**AT_THEORY, "conditions": "eta <= theory", "bound": "mean_grad_norm_sq <= 2*L_F*gap/T"}),
        (by_a_factor, {**AT_THEORY, "c": "2/mu", "conditions": "c <= 2/mu", "bound": f"{AVERAGE}*max(1, mu/2)"}),
    ],
)
def test_a_theorem_that_holds_only_at_its_defaults_falls_where_it_claims_more(function, traits):
    assert refute(algorithm(**traits)(function), AMPLE, tries=10 * TRIES)


@pytest.mark.long
@pytest.mark.parametrize(
    ("function", "traits", "message"),
    [
        (
            by_alpha_with_a_weight,
            {"alpha": "0.5/L", "eta": 0.9, "theory": "1/L_F", "bound": average_at("alpha")},
            "theory may limit eta or alpha",
        ),
        (
            by_a_factor,
            {**AT_THEORY, "c": 2, "bound": AVERAGE.replace("2", "c")},
            "fails at c = 1, and no condition says which c",
        ),
        (
            takes_K_steps,
            {**AT_THEORY, "K": 50, "conditions": "convex", "bound": "suboptimality <= dist_sq/(2*eta*K)"},
            "before the method has ended",
        ),
        (
            takes_S_loops,
            {**IN_LOOPS, "conditions": ["convex", "S >= 1", "T == m*floor(T/m)"], "bound": OF_ALL_LOOPS},
            "how T follows from S",
        ),
        (
            step_then_gradient,
            {"eta": "theory", "theory": "1/L", "m": 4, "conditions": "mu == L", "bound": OF_AN_AVERAGE},
            "with no point handed over by restart_from",
        ),
    ],
)
def test_an_ambiguous_theorem_is_refused(function, traits, message):
    with pytest.raises(SarahLabError, match=f"ambiguous.*{message}"):
        refute(algorithm(**traits)(function), AMPLE, tries=TRIES)


def test_a_bound_that_is_claimed_at_every_step_falls_in_the_middle_of_a_loop():
    traits = {"eta": "theory", "theory": "1/L", "m": 4, "conditions": ["mu == L", "T >= 1"], "bound": OF_AN_AVERAGE}
    settings = refute(algorithm(**traits)(step_then_gradient), AMPLE, tries=TRIES).settings
    assert settings["iterations"] < settings["m"]


@pytest.mark.parametrize(
    ("name", "typed", "reason"),
    [
        ("a step called gamma", {"gamma": "0.3*theory"}, None),
        ("a step called gamma", {"gamma": "2*theory"}, "gamma is 2 times the largest step allowed"),
        ("a step called gamma", {"gamma": -1}, "the theorem needs gamma > 0"),
        ("an eta that is no step", {"eta": 50}, None),
        ("a named rate", {"eta": 0.1}, None),
        ("a named rate", {"c": 0.1}, "the theorem takes c=1 - mu*eta"),
        ("a constant that is never read", {"c": 1}, "the theorem takes c=2"),
        ("a default step with no theory", {"eta": "3/L"}, "the theorem takes eta=1/L"),
        ("a bound without the step", {"eta": "0.5*theory"}, "the theorem takes eta=theory"),
    ],
)
def test_a_run_is_within_the_theorem_only_where_the_search_would_go(name, typed, reason):
    function, bound, traits = TRUE[name]
    result = solve(PROBLEM, algorithm(bound=bound, **traits)(function), iterations=2, compile=False, **typed)
    assert result.outside_theory == ((reason,) if reason else ())


CALLS, GENERATOR = [], np.random.default_rng(0)


def counts_its_runs(oracle, eta):
    CALLS.append(None)
    descend(oracle, eta * len(CALLS))


def remembered(direction, total=np.zeros(1)):  # noqa: B008
    total += direction[0]
    return direction + total


def remembers_in_a_helper(oracle, eta):
    while True:
        oracle.step(oracle.w - eta * remembered(oracle.full_gradient() + oracle.rng.normal()))


def shares_a_generator(oracle, eta):
    descend(oracle, 9 * eta * GENERATOR.random())


def seeds_a_generator(oracle, eta):
    descend(oracle, 9 * eta * Random(42).random())


def draws_from_numpy(oracle, eta):
    descend(oracle, 9 * eta * (oracle.rng.normal() + np.random.normal()))


def quits(oracle, eta):
    sys.exit()


def never_steps(oracle, eta):
    oracle.full_gradient()


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (counts_its_runs, "keeps state from one run to the next"),
        (remembers_in_a_helper, "keeps state from one run to the next"),
        (shares_a_generator, "draw from oracle.rng"),
        (seeds_a_generator, "draw from oracle.rng"),
        (draws_from_numpy, "draw from oracle.rng"),
        (quits, "failed on every problem.*called sys.exit"),
        (never_steps, "returned before it had taken T steps"),
    ],
)
def test_a_method_whose_runs_show_nothing_is_refused(function, message):
    with pytest.raises(SarahLabError, match=message):
        refute(algorithm(**AT_THEORY, bound=AVERAGE)(function), AMPLE, tries=TRIES)


@pytest.mark.parametrize("extent", [{}, {"samples": 3}])
def test_a_method_that_keeps_state_has_no_expectation(extent):
    with pytest.raises(SarahLabError, match="keeps state"):
        expectation(PROBLEM, algorithm(eta=1e-9)(counts_its_runs), "suboptimality", {"iterations": 1}, **extent)


METHODS = """
from sarahlab import algorithm

@algorithm(alpha="theory", eta=0.9, theory="1/L_F", bound="mean_grad_norm_sq <= 2*gap/(alpha*T)")
def mine(oracle, alpha, eta):
    while True:
        oracle.step(oracle.w - alpha * oracle.full_gradient())

@algorithm(eta="1/L", K=2000, conditions="convex", bound="suboptimality <= dist_sq/(2*eta*K)")
def counted(oracle, eta, K: int):
    for _ in range(K):
        oracle.step(oracle.w - eta * oracle.full_gradient())

@algorithm(eta="0.01/L", K=500, conditions="convex", bound="suboptimality <= 1e-9*dist_sq/K")
def boastful(oracle, eta, K: int):
    for _ in range(K):
        oracle.step(oracle.w - eta * oracle.full_gradient())

@algorithm(eta="1/L", conditions="d > 50", bound="mean_grad_norm_sq <= 2*gap/(eta*T)")
def wide(oracle, eta):
    while True:
        oracle.step(oracle.w - eta * oracle.full_gradient())
"""


@pytest.fixture
def theory(lab):
    (lab.folder / "methods.py").write_text(METHODS)
    (lab.folder / "conf/algo").mkdir(parents=True)
    for name in ("mine", "wide", "counted", "boastful"):
        (lab.folder / f"conf/algo/{name}.yaml").write_text(f"name: {name}\n_target_: methods.{name}\n")
    job = "problem=quadratic", "iterations=5", "repeats=2", "audit=all", "compile=false"
    return lambda *arguments, status=0: lab.run("theory", *job, *arguments, script=CLI, status=status)


def test_a_run_that_its_budget_cut_short_refutes_no_bound_for_the_end_of_its_method(lab, theory):
    lab.run("algo=counted", "problem=spike", "compile=false")
    (case,) = findings(lab)["bound_for_counted"].cases
    assert case.verdict == "inconclusive" and "how T follows from K" in case.note
    lab.run("-m", "algo=counted,boastful", "problem=spike", "compile=false", "passes=2100")
    found = findings(lab)
    assert sorted(case.verdict for case in found["bound_for_counted"].cases) == ["holds", "inconclusive"]
    assert found["bound_for_boastful"].verdict == "violated"


@pytest.mark.long
def test_theory_sweeps_the_step_by_its_own_name(lab, theory):
    theory("algo=mine", "--seconds=0")
    runs = load_runs(uri=lab.uri).runs
    assert sorted(runs["algo.alpha"] * runs["L_F"]) == pytest.approx([2.0**power for power in range(-1, 8)])
    assert set(runs["eta"]) == {0.9} and findings(lab)["bound_for_mine"].verdict == "holds"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["algo=wide"], "the theorem needs d > 50"),
        (["algo=mine", "m=5"], "m is no setting of mine"),
        (["algo=svrg", "--seconds=5"], "--seconds has no use"),
    ],
)
def test_theory_fails_where_it_cannot_do_what_was_asked(theory, arguments, message):
    assert message in theory(*arguments, status=1)
