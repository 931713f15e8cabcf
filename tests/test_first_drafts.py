"""Methods in the NumPy that first comes to hand either compile, or are told how to."""

import runpy
import warnings

import numpy as np
import pytest
from conftest import DATA_DIR, make_data

from sarahlab import LogisticProblem, SarahLabError, algorithm, solve
from sarahlab.userjit.functions import Compilation

PROBLEM = LogisticProblem(*make_data(n=80), l2=0.01)
DRAFTS = ["zerosarah", "ai_sarah", "polyak_sarah", "shuffled_sarah", "scaled_sarah", "varag", "ef21"]


@pytest.mark.long
@pytest.mark.parametrize("name", DRAFTS)
def test_first_drafts_run_unchanged(name):
    if not DATA_DIR or not (file := DATA_DIR.parent / "inputs/methods.py").is_file():
        pytest.skip("needs inputs/methods.py beside SARAH_DATA_DIR")
    method = runpy.run_path(str(file))[name]
    with warnings.catch_warnings(record=True) as notices:
        warnings.simplefilter("always")
        usual, plain = (solve(PROBLEM, method, passes=20, compile=mode) for mode in ("auto", False))
    assert usual.compiled == (name != "varag") == (not notices)
    assert all("T = 2 **" in str(notice.message) and "int(2.0**k)" in str(notice.message) for notice in notices)
    assert usual.grad_evals == plain.grad_evals and plain.trace["relative_gap"].iloc[-1] < 1
    np.testing.assert_allclose(usual.w, plain.w, atol=1e-5)


@pytest.mark.long
def test_compiled_choices_are_numpys_draw_for_draw():
    def draws(rng, count, size, chances):
        signs, one = rng.choice([-1.0, 1.0], size=5), rng.choice(count)
        distinct, weighted = rng.choice(count, size, replace=False), rng.choice(chances.size, 4, p=chances)
        return signs, one, distinct, weighted, rng.integers(count), rng.choice(chances), rng.random()

    compiled, chances = Compilation(draws).jitted, np.array([0.1, 0.0, 0.6, 0.3])
    for seed, (count, size) in enumerate([(1, 1), (7, 7), (50, 3), (20_000, 5), (20_000, 3000)]):
        found, expected = (each(np.random.default_rng(seed), count, size, chances) for each in (compiled, draws))
        for ours, theirs in zip(found, expected, strict=True):
            np.testing.assert_array_equal(ours, theirs)
    with pytest.raises(ValueError, match="more than its population"):
        compiled(np.random.default_rng(0), 3, 4, chances)


def test_compiled_means_over_an_axis_are_numpys():
    def means(table):
        rows = [2 * table[k] for k in range(len(table))]
        return table.mean(axis=0), table.mean(1), np.mean(table, axis=-1), np.mean(rows, axis=0), np.array(rows)

    table = np.random.default_rng(0).random((3, 5))
    for ours, theirs in zip(Compilation(means).jitted(table), means(table), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-14)


@algorithm()
def counted_loops(oracle):
    for s, _ in enumerate(oracle.outer_loops(), start=1):
        oracle.step(oracle.w - oracle.full_gradient() / s)


def test_outer_loops_can_be_enumerated():
    w = np.zeros(6)
    for s in (1, 2, 3):
        w -= PROBLEM.gradient(w) / s
    np.testing.assert_allclose(solve(PROBLEM, counted_loops, outer_loops=3, compile=True).w, w)


@algorithm(set_at=0)
def forgetful(oracle, set_at):
    for t in range(100):
        if t == set_at:
            weight = 0.5
        oracle.step(oracle.w - (weight if t > 80 else 0.1) * oracle.gradient(oracle.w, oracle.sample(1)))


def test_a_variable_that_was_never_set_is_an_error_also_after_the_trial_steps():
    assert solve(PROBLEM, forgetful, compile=True).iterations == 100
    with pytest.raises(SarahLabError, match="the variable weight is read before it was set"):
        solve(PROBLEM, forgetful, set_at=-1, compile=True)


@algorithm()
def with_keepdims(oracle):
    table = np.ones((2, oracle.d))
    oracle.step((table / table.sum(axis=1, keepdims=True))[0])


@algorithm()
def with_two_types(oracle):
    momentum = 0
    for _ in range(3):
        momentum = 0.9 * momentum + oracle.full_gradient()
        oracle.step(oracle.w - 0.1 * momentum)


@algorithm()
def with_einsum(oracle):
    g = oracle.full_gradient()
    oracle.step(oracle.w - np.einsum("i,i", g, g) * g)


@algorithm()
def with_a_sum(oracle):
    oracle.step(oracle.w - sum([oracle.gradient(oracle.w, [i]) for i in range(3)]))


@algorithm()
def with_a_growing_number(oracle):
    total = 0
    total += oracle.full_gradient()
    oracle.step(oracle.w - total)


@pytest.mark.parametrize(
    ("method", "construct", "remedy"),
    [
        (with_keepdims, "keepdims=True", "Leave out keepdims"),
        (with_two_types, "range", "momentum.*one type throughout"),
        (with_a_sum, "sum", "Write np.sum"),
        (with_a_growing_number, "total", "starting it at np.zeros"),
        (with_einsum, "np.einsum", "Write the product with @"),
    ],
)
def test_a_notice_names_the_line_the_construct_and_a_remedy(method, construct, remedy):
    with pytest.warns(UserWarning, match=rf"test_first_drafts\.py, line \d+, at `.*{construct}.*`: .*{remedy}"):
        assert not solve(PROBLEM, method).compiled
