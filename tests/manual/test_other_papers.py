"""The examples that redo other papers, against those papers' own numbers and against simpler methods."""

import runpy

import numpy as np
import pytest
import scipy.sparse as sp
from support.places import CLI, ROOT, real_file
from support.problems import make_data

from sarahlab import LogisticProblem, load_data, solve

PAPERS = ROOT / "examples/other_papers"


def example(file, name):
    return runpy.run_path(str(ROOT / "examples" / file))[name]


@pytest.mark.long
@pytest.mark.parametrize("paper", ["promise", "bs_svrg", "scaled_sarah", "ef21"])
def test_each_study_is_sound(lab, paper):
    real_file("a9a"), real_file("w8a")
    lab.run("study", str(PAPERS / f"{paper}.py"), "--list", script=CLI)
    assert not lab.every_run()


@pytest.mark.parametrize(("preconditioner", "published"), [("nystrom", 14), ("newton", 8)])
def test_sketchy_svrg_needs_the_published_epochs(preconditioner, published):
    real_file("a9a")
    problem = LogisticProblem(*load_data("a9a", scale="unit_rows")[:2], l2="0.01/n")
    settings = {"preconditioner": preconditioner, "sampling": "shuffle", "outer_loops": 20, "compile": False}
    trace = solve(problem, example("other_papers/promise.py", "sketchy_svrg"), **settings).trace
    epochs = np.ceil(trace["iterations"][trace["suboptimality"] <= 1e-4].min() / 128)
    assert epochs == pytest.approx(published, rel=0.25)


def test_the_optimum_of_bs_svrg_is_the_published_one():
    real_file("a9a")
    problem = LogisticProblem(*load_data("a9a", scale=["ones", "unit_rows"])[:2], l2=5e-8)
    assert problem.optimum().value == pytest.approx(0.3226550509667621, rel=0, abs=1e-13)


def test_ef21_that_sends_everything_is_gradient_descent():
    problem = LogisticProblem(*make_data(n=43))
    whole = solve(problem, example("other_papers/ef21.py", "ef21"), k=6, eta=0.5, iterations=9, compile=False)
    np.testing.assert_allclose(whole.w, solve(problem, "gd", eta=0.5, iterations=9).w, atol=1e-14)


def test_scaled_sarah_with_a_high_floor_is_sarah():
    problem, settings = LogisticProblem(*make_data()), {"b": 30, "iterations": 9}
    method = example("other_papers/scaled_sarah.py", "scaled_sarah")
    floored = solve(problem, method, eta=50, alpha=100, m=3, compile=False, **settings)
    np.testing.assert_allclose(floored.w, solve(problem, "sarah", eta=0.5, m=2, **settings).w, atol=1e-14)


@pytest.mark.long
def test_sparse_saga_compiles_and_finds_the_optimum():
    X, y = make_data(n=60, d=20, density=0.2)
    problem = LogisticProblem(sp.csr_array(X), y, l2=0.05)
    result = solve(problem, example("sparse_saga.py", "sparse_saga"), passes=300, compile=True)
    np.testing.assert_allclose(result.w, problem.optimum().w, atol=1e-9)
