"""A user's method as machine code does what it does in Python."""

import os
import signal
import subprocess
import sys

import numpy as np
import outside_methods
import pandas as pd
import pytest
from conftest import ROOT, make_data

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
    [(1, "a batch must hold"), (2, "out of bounds"), (3, "Sizes|broadcast"), (4, "the length"), (5, "the length")],
)
def test_a_slip_in_compiled_code_is_an_error(slip, cause):
    with pytest.raises(SarahLabError, match=f"({cause}).*in slips_late, after 80 steps"):
        solve(PROBLEM, outside_methods.slips_late, slip=slip, compile=True)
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


@algorithm()
def halving(oracle):
    for t in range(300):
        oracle.step(oracle.w - 2 ** (-(t // 100)) * oracle.gradient(oracle.w, oracle.sample(1)))


def test_what_would_change_its_meaning_late_in_a_run_stays_in_python():
    with pytest.warns(UserWarning, match=r"test_compiling\.py, line \d+, at .*power of integers"):
        assert not solve(PROBLEM, halving).compiled


def onto_read_only(x):
    x -= 1.0


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (lambda x: (x > 0) + (x > 1), "truth values"),
        (lambda x: x.astype(np.float32) * 0.1, "float32"),
        (lambda x: np.add(x[:-1], x[1:], x.copy()), "`out`"),
        (lambda x: np.clip(x, 0, 1, out=x.copy()), "`out`"),
        (onto_read_only, "read-only"),
    ],
)
def test_arithmetic_that_numba_would_change_is_refused(function, reason):
    compilation, x = Compilation(function), np.ones(3)
    x.flags.writeable = False
    with pytest.raises(SarahLabError, match=reason), compilation.explained():
        compilation.jitted(x)


def test_in_place_updates_are_numpys_where_they_overlap_and_errors_where_they_do_not_fit():
    def updates(table, v):
        table -= table[0]
        table[1, 1:] += table[1, :-1]
        table[2] *= table[2, ::-1]
        table[:, 0] += table[1, :3]
        table[0] += v
        return table

    compiled, table = Compilation(updates).jitted, np.random.default_rng(0).random((3, 5))
    for length in (1, 5):
        v = np.arange(1.0, length + 1)
        np.testing.assert_array_equal(compiled(table.copy(), v), updates(table.copy(), v))
    for length in (0, 4, 6):
        with pytest.raises(ValueError, match="broadcast"):
            compiled(table.copy(), np.ones(length))


SCRIPT = """
import sys
from numba.core import event
from conftest import make_data
from helper import RATE
from sarahlab import LogisticProblem, algorithm, solve
from sarahlab.userjit.functions import Compilation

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
    def start(rate, *arguments):
        (tmp_path / "helper.py").write_text(f"RATE = {rate}")
        return subprocess.Popen(
            [sys.executable, "-B", "script.py", *arguments],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": str(ROOT / "tests"), "SARAH_CACHE_DIR": str(tmp_path / "cache")},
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

    compiled, rng = Compilation(arithmetic).jitted, np.random.default_rng(0)
    for length in (0, 1, 7, 8, 9, 16, 123):
        x, y = rng.standard_normal((2, length))
        for found, expected in zip(compiled(x, y, 0.1, 3), arithmetic(x, y, 0.1, 3), strict=True):
            np.testing.assert_array_equal(found, expected)
    with pytest.raises(ValueError, match="broadcast"):
        compiled(np.ones(16), np.ones(9), 0.1, 3)
