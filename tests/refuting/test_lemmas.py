"""Bounds between any quantities, one-step lemmas, and the assumptions that they rest on."""

import itertools
import math
import re
import shlex

import numpy as np
import pytest
from support.drawn_problems import drawn_problems
from support.lab import findings
from support.places import CLI, ROOT

from benchmarks import published, slips
from benchmarks.published import stated
from benchmarks.theorems import gd, sgd
from sarahlab import PiecewiseProblem, SarahLabError, algorithm, both_sides, expectation, refute, sweep

AMPLE = 600  # seconds, so that the tries decide
CURVATURES, SLOPES, ETA = np.array([1.0, 3.0, 0.5]), np.array([1.0, 2.0, -3.0]), 0.2
PROBLEM = PiecewiseProblem(CURVATURES, slopes=SLOPES, start=2)


def iterates(samples):
    """Of SGD on that problem."""
    return np.array([*itertools.accumulate(samples, lambda w, i: w - ETA * (CURVATURES[i] * w + SLOPES[i]), initial=2)])


def signed(w, problem):
    return w[0]


def measuring_before(oracle, eta):
    while True:
        oracle.measure(signed)
        oracle.step(oracle.w - eta * oracle.gradient(oracle.w, oracle.sample()))


def measuring_after(oracle, eta):
    while True:
        oracle.step(oracle.w - eta * oracle.gradient(oracle.w, oracle.sample()))
        oracle.measure(signed)


@pytest.mark.parametrize(
    ("method", "side", "by_hand"),
    [
        (measuring_before, "signed", lambda w: w[3]),
        (measuring_before, "first(signed) - 2*sum(signed)", lambda w: w[0] - 2 * w[:3].sum()),
        (measuring_before, "min(signed)", lambda w: w[:3].min()),
        (measuring_after, "first(signed) + mean(signed)", lambda w: w[1] + w[1:].mean()),
        (measuring_after, "distance_sq + sum(distance_sq)", lambda w: np.sum(w**2)),
        (measuring_after, "min(suboptimality) + first(grad_norm_sq)", lambda w: 0.75 * min(w[:3] ** 2) + 9),
    ],
)
def test_each_way_to_take_a_quantity_is_its_mean_over_all_samples(method, side, by_hand):
    found = expectation(PROBLEM, algorithm(eta=ETA)(method), side, {"iterations": 3})
    assert found == pytest.approx(np.mean([by_hand(iterates(each)) for each in itertools.product(range(3), repeat=3)]))


def test_shuffled_samples_are_summed_over_the_permutations_of_each_pass():
    orders = itertools.product(itertools.permutations(range(3)), repeat=2)
    by_hand = np.mean([iterates((*first, *second))[5] ** 2 for first, second in orders])
    settings = {"eta": ETA, "iterations": 5, "sampling": "shuffle"}
    assert expectation(PROBLEM, algorithm(eta=1)(sgd), "distance_sq", settings) == pytest.approx(by_hand)
    assert expectation(PROBLEM, "sgd", "distance_sq", settings) == pytest.approx(by_hand)


@pytest.mark.parametrize(("method", "state"), [(measuring_before, 3), (measuring_after, 2)])
def test_next_is_the_mean_over_one_more_sample(method, state):
    method = algorithm(eta=ETA, bound="next(signed)**2 + next(distance_sq) <= signed + iterations")(method)
    left, right = both_sides(PROBLEM, method, "bound", {"iterations": 3}, after=[2, 1], state=state)
    later = np.array([iterates([2, 1, i])[3] for i in range(3)])
    assert (left, right) == pytest.approx((later.mean() ** 2 + np.mean(later**2), iterates([2, 1])[2] + 2))
    with pytest.raises(SarahLabError, match="does not lead to state 1"):
        both_sides(PROBLEM, method, "bound", {"iterations": 3}, after=[2, 1], state=1)


def test_a_lemma_follows_a_built_in_estimator_step_by_step():
    @algorithm(eta=ETA, bound="next(distance_sq) <= distance_sq")
    def by_its_estimator(oracle, eta):
        oracle.corrected_estimator(1, "nothing").steps(50, eta)

    sides = both_sides(PROBLEM, by_its_estimator, "bound", {"iterations": 9}, after=[0], state=2)
    assert sides == pytest.approx((np.mean([iterates([0, i])[2] ** 2 for i in range(3)]), iterates([0])[1] ** 2))


def test_a_negative_quantity_is_never_refuted_by_some_of_its_paths():
    """The mean of SGD's iterate shrinks with one curvature, though many paths end far above that."""
    conditions = ["convex", "mu == L_F", "d == 1", "mu_each == L"]
    method = stated(measuring_before, "1/L", *conditions, bound="signed <= (1 - eta*mu)**T*first(signed)")
    assert refute(method, AMPLE, tries=150) is None
    with pytest.raises(SarahLabError, match="the others may be negative"):
        expectation(PROBLEM, method, "signed", {"iterations": 3}, paths=5)


@pytest.mark.parametrize(
    "method",
    [
        slips.IN_LEMMAS["L-SVRG: L_F for L"],
        slips.IN_LEMMAS["PAGE: √(1 − p) for √((1 − p)/p)"],
        slips.IN_LEMMAS["ProxSkip: p for p²"],
        slips.IN_THEOREMS["SGD, averaged: a rate of 1/T"],
        slips.IN_THEOREMS["SPS: L_F for L"],
    ],
)
@pytest.mark.long
def test_a_slip_is_found(method):
    found = refute(method, AMPLE, tries=2000)
    assert found.measured > found.bound and not found.is_sampled


@pytest.mark.long
@pytest.mark.parametrize("name", published.PUBLISHED)
def test_a_published_theorem_stands_and_is_tested_where_its_method_moves(name, capsys):
    method = published.PUBLISHED[name]
    assert refute(method, AMPLE, tries=20) is None
    assert " ".join(capsys.readouterr().out.split()).count("20 tries") == len(method.bounds)


def test_the_output_says_which_bounds_stand_and_which_fall(capsys):
    bounds = {"descent": "next(suboptimality) <= suboptimality", "sharper": "next(suboptimality) <= suboptimality/2"}
    assert refute(stated(gd, "1/L_F", bound=bounds), AMPLE, tries=100).name == "sharper"
    output = capsys.readouterr().out
    assert re.search("descent  no counterexample found.*\nsharper  refuted\n", output)
    assert "among the tries in which the method moved" in " ".join(output.split())


def undefined(w, problem):
    return math.nan


def by_chance(w, problem):
    return np.random.rand()


def measuring(quantity, times=math.inf):
    def method(oracle, eta):
        for t in itertools.count():
            if t < times:
                oracle.measure(quantity)
            oracle.step(oracle.w - eta * oracle.full_gradient())

    return method


def cancelling(w, problem):
    return (1e4 + w[0]) - 1e4 - w[0]


@pytest.mark.parametrize("bound", ["cancelling <= 0", "next(cancelling) <= 0"])
def test_rounding_inside_a_quantity_is_no_counterexample(bound):
    assert refute(stated(measuring(cancelling), "1/L_F", bound=bound), AMPLE, tries=400) is None


def given(w, problem, value):
    return value


def twice(oracle, eta):
    while True:
        oracle.measure(given, 0)
        oracle.measure(given, 1)
        oracle.step(oracle.w - eta * oracle.full_gradient())


def with_noise(oracle, eta):
    while True:
        oracle.step(oracle.w - eta * oracle.rng.normal(size=oracle.d))


@pytest.mark.parametrize(
    ("method", "bound", "message"),
    [
        (gd, "next(signed) <= signed", "unknown name signed"),
        (measuring(signed), "next(singed) <= singed", "names singed, which .* does not give it to oracle.measure"),
        (measuring(signed), "next(other) <= signed", "names other"),
        (measuring(signed), "other <= gap", "names other"),
        (measuring(signed, times=1), "next(signed) <= signed", "signed is not measured again"),
        (measuring(signed, times=1), "signed <= gap", "not measured at the last iterate"),
        (twice, "given <= 0", "several values at the last iterate"),
        (measuring(undefined), "next(undefined) <= undefined", "undefined is not finite"),
        (measuring(undefined), "sum(undefined) <= gap", "undefined is not finite"),
        (measuring(by_chance), "next(by_chance) <= 2 + by_chance", "by_chance draws random numbers"),
        (with_noise, "next(distance_sq) <= distance_sq", "cannot be summed, as it uses oracle.rng.normal"),
        (gd, "sqrt(grad_norm_sq) <= gap", "unclear where the expectation is taken"),
        (gd, "next(suboptimality) <= sum(suboptimality)", "takes no sum"),
        (gd, "next(gap) <= gap", "next takes a measured quantity"),
        (gd, "next(2*suboptimality) <= gap", "takes the name of one quantity"),
        (gd, "eta <= gap", "names no measured quantity"),
    ],
)
def test_a_bound_that_cannot_be_tested_is_an_error_and_never_stands(method, bound, message):
    with pytest.raises(SarahLabError, match=message):
        refute(stated(method, "1/L_F", bound=bound), AMPLE, tries=30)


def points_of(problem, rng):
    """At the knots, and at all scales."""
    points = rng.normal(size=(150, problem.d)) * 10 ** rng.uniform(-3, 4, (150, 1))
    return [*points, *np.outer(problem.knots, np.eye(problem.d)[0])]


def test_the_constant_of_PL_holds_everywhere_and_is_reached_in_one_variable():
    rng, kinds = np.random.default_rng(1), set()
    for problem in drawn_problems(stated(gd, "1/L_F", bound="suboptimality <= mu_PL"), 150):
        ratios = [np.sum(problem.gradient(w) ** 2) / (2 * problem.objective(w)) for w in points_of(problem, rng)]
        assert min(ratios) >= problem.mu_PL * (1 - 1e-7)
        if problem.d == 1 and problem.mu_PL > 0:
            far = [
                problem.gradient(np.array([w]))[0] ** 2 / (2 * problem.objective(np.array([w]))) for w in (-1e12, 1e12)
            ]
            assert min(*ratios, *far) == pytest.approx(problem.mu_PL, rel=0.02)
        kinds.add((problem.d > 1, problem.mu_PL > problem.mu))
    assert len(kinds) == 4


@pytest.mark.parametrize("name", ["sigma_sq_max", "G"])
def test_a_bound_on_the_noise_or_the_gradients_is_their_largest_value(name):
    rng = np.random.default_rng(1)
    for problem in drawn_problems(stated(gd, "1/L_F", bound=f"suboptimality <= {name}"), 40):
        gradients = np.array(
            [[problem.component_gradient(i, w) for i in range(problem.n)] for w in points_of(problem, rng)]
        )
        found = np.linalg.norm(gradients, axis=2).max() if name == "G" else gradients.var(axis=1).sum(axis=1).max()
        assert found == pytest.approx(getattr(problem, name), rel=1e-6, abs=1e-12)
    assert getattr(PROBLEM, name) == math.inf


def test_a_problem_with_a_proximal_term_has_its_minimum_at_zero():
    rng = np.random.default_rng(1)
    problems = [
        each
        for each in drawn_problems(slips.IN_THEOREMS["proximal GD: the rate without a proximal term"], 60)
        if each.l1
    ]
    assert len(problems) > 20
    for problem in problems:
        zero, step, size = np.zeros(problem.d), 0.7 / problem.L, 1e-9 * (problem.l1 + np.abs(problem.slopes).max())
        assert problem.prox(zero - step * problem.gradient(zero), step) == pytest.approx(zero, abs=size * step)
        for w in points_of(problem, rng)[:20]:
            by_components = problem.batch_objective(w, np.arange(problem.n))
            assert 0 < problem.objective(w) == pytest.approx(by_components, abs=size * (1 + np.abs(w).max()))
            moved, other = (
                problem.prox(w, step),
                problem.prox(w, step) + 1e-2 * np.abs(w).max() * rng.normal(size=problem.d),
            )
            best, worse = (problem.prox_value(u) + np.sum((u - w) ** 2) / (2 * step) for u in (moved, other))
            assert best <= worse + size


@pytest.mark.long
def test_tracked_runs_judge_bounds_between_any_quantities(lab, monkeypatch):
    monkeypatch.chdir(lab.folder)
    bounds = {
        "mean": "signed <= (1 - eta*mu)**T*first(signed) + 0.01",
        "false": "sum(signed) <= 2*first(signed) - distance_sq",
        "distance": "distance_sq <= dist_sq",
        "noise": "suboptimality <= G",
        "lemma": "next(signed) <= signed",
    }
    problem = {"problem": PiecewiseProblem, "problem.curvatures": (1, 3, 0.5), "problem.slopes": (1, 2, -3)}
    sweep(algo=algorithm(eta=ETA, bound=bounds)(measuring_before), iterations=3, repeats=40, **problem)
    found = {name.partition("_for_")[0]: finding for name, finding in findings(lab).items() if finding.method}
    verdicts = [found[name].verdict for name in bounds]
    assert verdicts == ["holds", "violated", "holds", "not_applicable", "not_applicable"]
    assert found["mean"].evidence == ["exact"] and found["mean"].decisive.measured.value == pytest.approx(0.7**3)
    assert "G is infinite" in found["noise"].decisive.note and "search" in found["lemma"].decisive.note


@pytest.mark.long
def test_the_tutorial_goes_from_a_wrong_lemma_to_the_mended_theorem(lab):
    section = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8").partition("## 5. A wrong lemma")[2]
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", section.partition("\n## ")[0], re.S))
    (file := lab.folder / blocks["python"].splitlines()[0].removeprefix("# ")).write_text(blocks["python"], "utf-8")
    _, *command = shlex.split(blocks["sh"], comments=True)
    output = lab.run(*command, f"--seconds={AMPLE}", script=CLI)
    assert blocks["text"] in output
    measured, bound = map(
        float,
        re.findall(
            r"(?:measured|bound): (\S+)", lab.python(*map(str, lab.folder.glob("outputs/refute/replay_*_lemma.py")))
        ),
    )
    assert f"Measured   {measured:.9g}," in output and f"Bound      {bound:.9g}." in output and measured > bound
    assert [each.verdict for name, each in findings(lab).items() if name.startswith("lemma_for")] == ["violated"]

    file.write_text(blocks["python"].replace("sqrt(1 - p)", "sqrt((1 - p)/p)"), "utf-8")
    assert "refuted" not in lab.run(*command, f"--seconds={AMPLE}", script=CLI)
