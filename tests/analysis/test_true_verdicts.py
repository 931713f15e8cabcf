"""No true bound is violated and no false one holds, over problems, methods and budgets, through real tracked runs."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support import bounded
from support.lab import findings
from support.problems import make_data

from sarahlab import sweep

_names = map("case-{}".format, itertools.count())
TRUE_CLAIMS = ("lemma1", "theorem1", "theorem2", "lemma2", "loop_rate", "loop_steps", "total_cost")


@pytest.fixture(scope="module")
def judge(shared_lab):
    X, y = make_data(n=12, d=3, density=1)
    tables = {"far": (X, 1e8 + y), "exact_fit": (X, X @ [1e3, -2, 3]), "tiny": (1e-9 * X, y), "steep": (1e5 * X, y)}
    for name, (rows, targets) in tables.items():
        np.savez(shared_lab.folder / f"{name}.npz", X=rows, y=targets)

    def judged(algo, *keys):
        job = {"tracking.experiment": next(_names), "compile": False, "checkpoint_every": "never", "audit": "all"}
        job |= {key: value for each in keys for key, value in each.items()}
        sweep(algo=algo, **job)
        return {name: found for name, found in findings(shared_lab, job["tracking.experiment"]).items() if found.cases}

    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(shared_lab.folder)
        yield judged


def keys(**choices):
    return st.fixed_dictionaries({key.replace("__", "."): st.sampled_from(values) for key, values in choices.items()})


IN_ONE_VARIABLE = st.one_of(
    keys(problem=["quadratic"], problem__n=[2, 4], problem__mu=[0.05, 0.8, 1]),
    keys(problem=["spike"], problem__n=[2, 3], problem__k=[1, 2]),
)
PROBLEMS = st.one_of(
    IN_ONE_VARIABLE,
    keys(problem=["logistic", "least_squares"], dataset__rows=[6, 30], problem__l2=[1e-3, 0.1, 100]),
    keys(
        problem=["least_squares"],
        dataset=["file"],
        dataset__path=["far.npz", "exact_fit.npz", "tiny.npz", "steep.npz"],
        dataset__keep=[0],  # in one of them it all but determines the labels
        problem__l2=[0, 1e-6, 1],
    ),
)
SHORT = st.one_of(
    keys(iterations=[1, 2, 7, 60]),
    keys(outer_loops=[1, 3]),
    keys(passes=[3, 25]),
    keys(iterations=[12], outer_loops=[2]),
    keys(tol=[1e-6], passes=[60]),
)
TO_THE_FLOOR = st.one_of(SHORT, keys(iterations=[300, 3000]), keys(tol=[1e-40], passes=[2000]))
STEPS = keys(eta=["theory", "0.3*theory", "1e-6*theory"])
METHODS = st.one_of(
    st.tuples(st.just(bounded.descent), TO_THE_FLOOR),
    st.tuples(st.just(bounded.coin), SHORT, keys(repeats=[1, 12])),
    st.tuples(st.just("sarah"), TO_THE_FLOOR, keys(m=[0, 2], b=[1, 2], repeats=[1, 12])),
    st.tuples(st.just("sarahpp"), SHORT, keys(m=[3, 40], gamma=[0.125, 0.5], repeats=[1, 200])),
)


@pytest.mark.long
def test_a_true_bound_is_never_violated(judge):
    seen = Counter()

    @settings(max_examples=80)
    @given(PROBLEMS, METHODS, STEPS)
    @example({"problem.l2": 0.1, "dataset.rows": 100}, (bounded.descent, {"iterations": 3000}), {})
    def check(problem, method, step):
        algo, *rest = method
        for name, finding in judge(algo, problem, step, *rest).items():
            if name in TRUE_CLAIMS or finding.claim.own_bound:
                assert finding.verdict != "violated", (name, finding.decisive)
                seen.update("rounding" if "rounding" in case.note else case.verdict for case in finding.cases)

    check()
    assert seen["holds"] > 40 and seen["rounding"] > 10  # so it reached the floor, and did not just withhold verdicts


@pytest.mark.long
def test_a_bound_that_is_false_at_every_T_never_holds(judge):
    seen = Counter()

    @settings(max_examples=60)
    @given(
        IN_ONE_VARIABLE,
        st.sampled_from([bounded.descent_until_heads, bounded.descent_by_lot]),
        SHORT,
        keys(eta=["theory", "0.1*theory"], repeats=[1, 5, 40]),
    )
    def check(problem, algo, budget, rest):
        for name, finding in judge(algo, problem, budget, rest).items():
            assert "holds" not in {finding.verdict, *(case.verdict for case in finding.cases)}, name
            seen.update("varies" if "T varies" in case.note else case.verdict for case in finding.cases)

    check()
    assert seen["violated"] > 5 and seen["varies"] > 20


def test_a_false_theorem_is_not_loosened_by_the_shortest_repetition(judge):
    problem = {"dataset.rows": 100, "problem.l2": 1, "repeats": 30}
    fixed, varying = (
        judge(bounded.boastful_coin, problem, budget)["bound_for_boastful_coin"]
        for budget in ({"iterations": 300}, {"outer_loops": 3})
    )
    assert (fixed.verdict, varying.verdict) == ("violated", "inconclusive")
    assert "give iterations as the only budget" in varying.cases[0].note


def test_a_tight_bound_holds_until_rounding_hides_it(judge):
    def verdicts(iterations):
        found = judge(bounded.descent, {"problem": "quadratic", "eta": "0.5*theory", "iterations": iterations})
        return found["tight_gap_for_descent"].cases[0], found["tight_gradient_for_descent"].cases[0]

    assert [(case.verdict, math.isclose(case.ratio, 1)) for case in verdicts(5)] == [("holds", True)] * 2
    assert {(case.verdict, "rounding" in case.note) for case in verdicts(3000)} == {("inconclusive", True)}


def test_a_headline_holds_only_if_most_cases_do_and_none_points_against(judge):
    def headline(algo, *sweeps):
        shared = {"problem": "quadratic", "problem.mu": 0.9, "tracking.experiment": next(_names)}
        return [judge(algo, shared, each) for each in sweeps][-1][f"bound_for_{algo.name}"].headline

    decided = {"iterations": [3, 4, 5], "repeats": 40, "eta": "0.05*theory", "p": 0.5, "problem.mu": 0.2}
    assert headline(bounded.coin, decided, {"iterations": 20}).startswith("holds (sampled; 1 of 4 cases inconclusive; ")
    assert headline(bounded.coin, decided, {"iterations": [20, 30, 40]}).startswith("inconclusive")
    assert headline(bounded.boastful_coin, decided).startswith("holds")
    suspect = headline(bounded.boastful_coin, decided, {"iterations": 200})
    assert suspect.startswith("inconclusive (sampled; 1 of 4 cases inconclusive, 1 measured beyond the bound")
