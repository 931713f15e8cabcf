"""A user's method as machine code does what it does in Python."""

import os
import re
import signal
import subprocess
import sys
import time
import warnings
from collections import deque
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from support import outside_methods, treacherous_methods
from support.lab import wait_until
from support.places import ROOT
from support.problems import make_data

from sarahlab import LogisticProblem, SarahLabError, algorithm, solve
from sarahlab.userjit.functions import Compilation

PROBLEM = LogisticProblem(*make_data(n=40), l2=0.01)
COUNTS = ("grad_evals", "function_evals", "iterations", "outer_loops", "status")


@pytest.mark.long
@pytest.mark.parametrize("name", ["momentum", "table", "line_search", "random_restarts", "with_a_helper"])
def test_compiled_and_python_runs_agree(name):
    budgets = [
        {"passes": 12.3, "checkpoint_every": 0.3, "audit": "all"},
        {"iterations": 333, "sampling": "importance", "audit": 2, "seed": 1},
        {"passes": 300, "sampling": "shuffle", "seed": 2},
        {"outer_loops": 3, "passes": 9, "tol": 1e-3},
    ]
    for budget in budgets:
        compiled, plain = (solve(PROBLEM, getattr(outside_methods, name), compile=c, **budget) for c in (True, False))
        assert compiled.compiled and not plain.compiled
        assert [getattr(compiled, count) for count in COUNTS] == [getattr(plain, count) for count in COUNTS]
        np.testing.assert_allclose(compiled.w, plain.w, rtol=0, atol=1e-10)
        traces = [result.trace.drop(columns="seconds") for result in (compiled, plain)]
        pd.testing.assert_frame_equal(*traces, rtol=0, atol=1e-10)


@pytest.mark.long
@pytest.mark.parametrize(
    ("slip", "cause"),
    [(1, "a batch must hold"), (2, "out of bounds"), (3, "broadcast"), (4, "the length"), (5, "the length")],
)
def test_a_slip_in_compiled_code_is_an_error(slip, cause):
    with pytest.raises(SarahLabError, match=f"compile=true: the compiled slips_late cannot go on: .*({cause})"):
        solve(PROBLEM, outside_methods.slips_late, slip=slip, compile=True)
    with pytest.raises((SarahLabError, IndexError, ValueError)) as in_python:
        solve(PROBLEM, outside_methods.slips_late, slip=slip, compile=False)
    with pytest.raises(in_python.type, match=re.escape(str(in_python.value))):
        solve(PROBLEM, outside_methods.slips_late, slip=slip)
    assert solve(PROBLEM, outside_methods.slips_late, compile=True).iterations == 100


def test_what_cannot_be_compiled_runs_in_python_with_one_notice(recwarn):
    @algorithm()
    def with_pandas(oracle):
        for _ in oracle.outer_loops():
            oracle.step(oracle.w - 0.1 * pd.Series(oracle.full_gradient()).to_numpy())

    results = [solve(PROBLEM, with_pandas, outer_loops=3) for _ in range(2)]
    (notice,) = (str(warning.message) for warning in recwarn)
    assert f"test_compiling.py, line {with_pandas.function.__code__.co_firstlineno + 3}" in notice
    assert "Series" in notice and not results[0].compiled
    np.testing.assert_allclose(results[0].w, solve(PROBLEM, "gd", eta=0.1, outer_loops=3).w)
    with pytest.raises(SarahLabError, match="compile=true"):
        solve(PROBLEM, with_pandas, compile=True)


@algorithm(first=0)
def halving(oracle, first: int):
    for t in range(300):
        oracle.step(oracle.w - 2 ** (first - t // 100) * oracle.gradient(oracle.w, oracle.sample(1)))


def test_a_job_that_is_run_again_in_python_changes_nothing_for_the_next():
    for first, is_compiled in ((0, False), (2, True), (0, False)):
        with warnings.catch_warnings(record=True, action="always") as notices:
            result = solve(PROBLEM, halving, first=first)
        assert [str(each.message).count("was run again in Python") for each in notices] == [1] * (not is_compiled)
        assert result.compiled == is_compiled
        np.testing.assert_allclose(result.w, solve(PROBLEM, halving, first=first, compile=False).w, atol=1e-10)


@pytest.mark.parametrize(
    ("name", "is_compiled"),
    [
        ("cubic_average", False),
        ("list_of_ones", False),
        ("closure", False),
        ("array_of_a_mixed_number", False),
        ("default_of_an_inner_function", False),
        ("recursive", False),
        ("default_array", False),
        ("keyword_only", False),
        ("with_a_matrix", False),
        ("adding_at_a_global", False),
        pytest.param("rebound_in_mid_statement", True, marks=pytest.mark.long),
        pytest.param("early_end", True, marks=pytest.mark.long),
        pytest.param("top_k", True, marks=pytest.mark.long),
        pytest.param("clipped_counts", True, marks=pytest.mark.long),
        pytest.param("trailing_mean", True, marks=pytest.mark.long),
        pytest.param("changed_in_mid_expression", True, marks=pytest.mark.long),
    ],
)
def test_what_numba_would_compute_otherwise_gives_pythons_result(name, is_compiled):
    problem = LogisticProblem(*make_data(n=2000, d=20))
    with warnings.catch_warnings(record=True, action="always") as notices:
        usual = solve(problem, getattr(treacherous_methods, name), passes=3)
    plain = solve(problem, getattr(treacherous_methods, name), passes=3, compile=False)
    ours = [each for each in notices if "in Python" in str(each.message)]
    assert (usual.compiled, len(ours)) == (is_compiled, int(not is_compiled))
    np.testing.assert_allclose(usual.w, plain.w, rtol=0, atol=1e-10)


def test_a_deque_that_changes_during_a_loop_over_it_is_an_error_as_in_python():
    @algorithm()
    def changing(oracle):
        recent = deque(maxlen=2)
        recent.append(1.0)
        recent.append(2.0)
        for _, x in enumerate(recent):
            recent.append(x)

    with pytest.warns(UserWarning, match="may change a deque"), pytest.raises(RuntimeError, match="deque mutated"):
        solve(PROBLEM, changing)


class Halving(NamedTuple):
    eta: float

    def step_size(self, t, v_sq, v_sq_sum):
        return self.eta / 2**t


@pytest.mark.long
def test_a_step_rule_that_cannot_go_on_is_named():
    @algorithm()
    def with_a_rule(oracle):
        v = oracle.recursive_estimator(1)
        v.restart()
        v.first_step(Halving(0.1))
        v.inner_steps(80, Halving(0.1))

    with pytest.raises(SarahLabError, match=r"the compiled Halving cannot go on: .*64 bits"):
        solve(PROBLEM, with_a_rule)


def test_a_function_without_source_is_held_to_the_same_list():
    def typed_in(step):
        exec(f"def typed(oracle):\n for t in range(9):\n  oracle.step(oracle.w - {step})", names := {"np": np})
        return algorithm()(names["typed"])

    assert solve(PROBLEM, typed_in("oracle.full_gradient() / 2**t"), compile=True).compiled
    with pytest.raises(SarahLabError, match=r"line 3: np\.random\.rand is not on the list"):
        solve(PROBLEM, typed_in("np.random.rand()"), compile=True)


ENDLESS = """
from sarahlab import algorithm

@algorithm(c=0.5)
def search(oracle, c):
    g, step = oracle.full_gradient(), 1.0
    while step >= c - 1:  # for ever if c is at most 1, and with no call to the oracle
        step /= 2
    oracle.step(oracle.w - step * g)
"""


@pytest.mark.parametrize(
    ("stop", "launcher"),
    [
        (signal.SIGINT, "basic"),
        pytest.param(signal.SIGTERM, "basic", marks=pytest.mark.long),
        pytest.param(signal.SIGTERM, "joblib", marks=pytest.mark.long),
    ],
)
def test_an_endless_loop_can_be_stopped_and_the_finished_runs_are_kept(lab, stop, launcher):
    (lab.folder / "endless.py").write_text(ENDLESS)
    (lab.folder / "conf/algo").mkdir(parents=True)
    (lab.folder / "conf/algo/search.yaml").write_text("_target_: endless.search\nc: 0.5\n")
    job = ("algo=search", "algo.c=1.5,0.5", "problem=quadratic", "compile=true", f"hydra/launcher={launcher}")
    process = lab.start("-m", *job)

    def states():
        return sorted(run.info.status for run in lab.every_run())

    try:
        wait_until(lambda: states() == ["FINISHED", "RUNNING"] or process.poll() is not None, seconds=200)
        time.sleep(1)  # so that it is in the loop
        process.send_signal(stop)
        output = process.communicate(timeout=60)[0]
    finally:
        process.kill()
    assert (process.returncode, states()) == (130, ["FINISHED", "KILLED"]), output


SCRIPT = """
import sys
from numba.core import event
from support.problems import make_data
from helper import RATE
from sarahlab import LogisticProblem, algorithm, solve

@algorithm()
def descent(oracle):
    while True:
        oracle.step(oracle.w - RATE * oracle.gradient(oracle.w, oracle.sample(1)))

problem = LogisticProblem(*make_data())
with event.install_recorder("numba:run_pass") as passes:
    result = solve(problem, descent, iterations=99, compile=True)
print(bool(passes.buffer), abs(result.w - solve(problem, "sgd", eta=RATE, iterations=99).w).max() < 1e-12, flush=True)
if sys.argv[1:]:
    try:
        solve(problem, descent, passes=1e12, checkpoint_every="never", compile=True)
    except KeyboardInterrupt:
        print("interrupted")
"""


@pytest.mark.long
def test_a_second_process_compiles_nothing_an_edit_does_and_ctrl_c_stops_it(tmp_path):
    offset = time.time() % 1 / 1000  # or the kernels of an earlier session would serve

    def start(rate, *arguments):
        (tmp_path / "helper.py").write_text(f"RATE = {rate + offset}")
        return subprocess.Popen(
            [sys.executable, "-B", "script.py", *arguments],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": str(ROOT / "tests")},
            stdout=subprocess.PIPE,
            text=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )

    (tmp_path / "script.py").write_text(SCRIPT)
    assert start(0.1).communicate()[0] == "True True\n"
    with start(0.1, "endless") as endless:
        try:
            assert endless.stdout.readline() == "False True\n"
            with pytest.raises(subprocess.TimeoutExpired):
                endless.wait(1)
            endless.send_signal(signal.SIGINT)
            assert endless.communicate(timeout=60)[0] == "interrupted\n"
        finally:
            endless.kill()
    assert start(0.2).communicate()[0] == "True True\n"


def test_compiled_arithmetic_on_vectors_is_numpys_to_the_bit_at_every_length():
    def arithmetic(x, y, a, k):
        return x - a * y + 2, (x / k - y) * x / 0.3, (a + k) * x, -x + y[::-1], x[:1] * y

    rng = np.random.default_rng(0)
    compiled = Compilation(arithmetic).entry_for((np.ones(1), np.ones(1), 0.1, 3))
    for length in (0, 1, 7, 8, 9, 16, 123):
        x, y = rng.standard_normal((2, length))
        for found, expected in zip(compiled(x, y, 0.1, 3), arithmetic(x, y, 0.1, 3), strict=True):
            np.testing.assert_array_equal(found, expected)
    with pytest.raises(ValueError, match="broadcast"):
        compiled(np.ones(16), np.ones(9), 0.1, 3)
