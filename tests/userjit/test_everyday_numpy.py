"""Methods in the NumPy that first comes to hand compile, or are told of all that keeps them from it."""

import copy
import re
import runpy
import warnings
from pathlib import Path

import numpy as np
import pytest
from support.from_pseudocode import METHODS, storm_plus
from support.places import DATA_DIR
from support.problems import make_data

from sarahlab import LogisticProblem, SarahLabError, algorithm, solve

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
    assert usual.compiled and not notices
    assert usual.grad_evals == plain.grad_evals and plain.trace["relative_gap"].iloc[-1] < 1
    np.testing.assert_allclose(usual.w, plain.w, atol=1e-5)


@pytest.mark.parametrize(
    "method",
    [each if each is storm_plus else pytest.param(each, marks=pytest.mark.long) for each in METHODS],
    ids=lambda method: method.name,
)
def test_methods_from_pseudocode_give_pythons_result_and_eight_compile(method):
    with warnings.catch_warnings(action="ignore"):
        usual, plain = (solve(PROBLEM, method, passes=20, compile=mode) for mode in ("auto", False))
    assert usual.compiled == (method.name not in ("diana", "adasvrg"))
    assert (usual.grad_evals, usual.iterations) == (plain.grad_evals, plain.iterations)
    np.testing.assert_allclose(usual.w, plain.w, atol=1e-9)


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


def test_a_variable_that_was_never_set_is_an_error():
    assert solve(PROBLEM, forgetful, compile=True).iterations == 100
    with pytest.raises(SarahLabError, match="a variable is read before it was set"):
        solve(PROBLEM, forgetful, set_at=-1, compile=True)
    with pytest.raises(UnboundLocalError, match="weight"):
        solve(PROBLEM, forgetful, set_at=-1)


@algorithm(eta=0.1)
def as_first_written(oracle, eta):
    average = None
    for k in oracle.outer_loops():
        g = oracle.full_gradient()
        if k > 1:
            eta = min(eta, np.linalg.norm(oracle.w - w_before) / np.linalg.norm(g - g_before))  # noqa: F821
        w_before, g_before = copy.deepcopy(oracle.w), g  # noqa: F841
        average = g if average is None else (average + g) / 2
        oracle.step(oracle.w - eta / 2**k * np.tile(average, (2, 1)).sum(axis=0))


def test_a_start_at_none_a_variable_of_the_last_turn_a_deep_copy_a_power_and_tile_compile():
    compiled, plain = (solve(PROBLEM, as_first_written, outer_loops=9, compile=mode) for mode in (True, False))
    np.testing.assert_allclose(compiled.w, plain.w, atol=1e-12)


def noise(d):
    return np.random.randn(d)  # obstacle


@algorithm()
def with_many_obstacles(oracle):
    momentum, weights = 0, [1, 1]
    for _ in range(3):  # obstacle
        g = oracle.full_gradient()
        momentum = 0.9 * momentum + g
        weights[0] = 0.5  # obstacle
        votes = (g > 0) + (g > 1)  # obstacle
        single = g.astype(np.float32)  # obstacle
        w = oracle.w
        w -= g  # obstacle
        oracle.w[0] = 1.0  # obstacle
        oracle.step(oracle.w - momentum + votes + single + noise(len(single)))


def test_one_notice_names_every_obstacle_with_its_line_and_the_cost():
    lines = Path(__file__).read_text(encoding="utf-8").splitlines()
    marked = [number for number, line in enumerate(lines, 1) if line.endswith("  # obstacle")]
    with pytest.warns(UserWarning, match="times as long") as notices, pytest.raises(ValueError, match="read-only"):
        solve(PROBLEM, with_many_obstacles)
    (notice,) = (str(each.message) for each in notices)
    assert [int(line) for line in re.findall(r"test_everyday_numpy.py, line (\d+)", notice)] == marked, notice
    assert "momentum may be an integer or a vector of floats" in notice
