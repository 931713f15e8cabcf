"""A setting's kind and range belong to its algorithm."""

import numpy as np
import pytest
from support.manual import documented_code
from support.problems import make_data

from sarahlab import LogisticProblem, SarahLabError, algorithm, load_runs, solve, sweep

PROBLEM = LogisticProblem(*make_data(n=40))


def arguments_of(function, defaults, **typed):
    settings = solve(PROBLEM, algorithm(**defaults)(function), compile=False, **typed).settings
    return {key: settings[key] for key in defaults}


def annotated(oracle, k: int, keep: str, rescale: bool, share: float, plain, m: float):
    assert [type(value) for value in (k, keep, rescale, share, plain, m)] == [int, str, bool, float, float, int]


def postponed(oracle, k: "int", keep: "str", rescale: "bool", share: "float", plain, m):
    annotated(oracle, k, keep, rescale, share, plain, m)


DEFAULTS = {"k": 5, "keep": "n", "rescale": False, "share": 1, "plain": 2, "m": 3}


@pytest.mark.parametrize("function", [annotated, postponed])
def test_the_annotation_decides(function):
    assert arguments_of(function, DEFAULTS) == DEFAULTS
    typed = arguments_of(function, DEFAULTS, k="-0.29*n/0.4", keep="1/2 $", rescale=np.True_)
    assert typed == DEFAULTS | {"k": -29, "keep": "1/2 $", "rescale": True}


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ({"rescale": "no"}, "must be true or false"),
        ({"rescale": 1}, "must be true or false"),
        ({"keep": 0.1}, "must be text"),
        ({"k": True}, "expected a number"),
        ({"k": "2*keep"}, "keep of annotated is text"),
        ({"plain": "top"}, "unknown name top"),
    ],
)
def test_a_value_of_another_kind_is_refused(typed, message):
    with pytest.raises(SarahLabError, match=message):
        arguments_of(annotated, DEFAULTS, **typed)


def test_a_declaration_with_L_max_is_told_of_L():
    with pytest.raises(SarahLabError, match="L is the largest smoothness"):
        arguments_of(lambda oracle, eta: None, {"eta": "1/L_max"})
    with pytest.raises(SarahLabError, match="L is the largest smoothness"):
        algorithm(bound="suboptimality <= L_max*dist_sq")(lambda oracle: None)


def test_a_mistaken_declaration_names_its_remedy():
    def worded(oracle, eta: str): ...

    with pytest.raises(SarahLabError, match="eta is a number in every method"):
        algorithm(eta="long")(worded)
    with pytest.raises(SarahLabError, match="top, which is not defined"):
        arguments_of(lambda oracle, keep: None, {"keep": "top"})


def test_a_range_binds_only_the_algorithms_that_declare_it():
    assert arguments_of(lambda oracle, gamma, batch: None, {"gamma": 2, "batch": "2n"}) == {"gamma": 2, "batch": 80}
    held = algorithm(held_to="sarahpp", gamma=0.5)(lambda oracle, gamma: None)
    for algo in ("sarahplus", "sarahpp", "adaptive", "proxsarah", held):
        with pytest.raises(SarahLabError, match="at most 1"):
            solve(PROBLEM, algo, gamma=2, compile=False)
    for algo in ("scsg", "snvrg"):
        with pytest.raises(SarahLabError, match="cannot exceed"):
            solve(PROBLEM, algo, batch="2n")


def test_text_that_looks_like_a_number_stays_text_in_the_store(lab, monkeypatch):
    monkeypatch.chdir(lab.folder)
    method, texts = algorithm(**DEFAULTS)(annotated), ["1.1", "1.10", "True", "nan"]
    job = {"algo": method, "problem": "quadratic", "compile": False}
    assert sorted(sweep(**job, keep=texts).runs["algo.keep"]) == texts
    assert list(load_runs(where={"algo.keep": "1.10"}).runs["algo.keep"]) == ["1.10"]
    with pytest.raises(SarahLabError, match="are one setting"):
        sweep(**job, k=3, **{"algo.k": 4})


@pytest.mark.long
def test_the_documented_method_runs_compiled_and_is_tuned_from_the_command_line(lab):
    (lab.folder / "mine.py").write_text(documented_code("own_code.md", "def sparse_descent"))
    (lab.folder / "conf/algo").mkdir(parents=True)
    (lab.folder / "conf/algo/mine.yaml").write_text(
        "_target_: mine.sparse_descent\nk: null\nkeep: null\nrescale: null\n"
    )
    job = ("algo=mine", "dataset.rows=50", "passes=20")
    lab.run("-m", *job, "algo.k=3,d", "algo.keep=largest,random", "algo.rescale=true", "compile=true")
    lab.run("algo=gd", "eta=0.5/L", *job[1:])
    runs = load_runs(uri=lab.uri).runs
    descent = runs.query("algo == 'gd'")["objective"].item()
    whole = runs[runs["algo.k"] == runs["d"]]
    assert set(whole["algo.keep"]) == {"largest", "random"} and set(whole["algo.rescale"]) == {True}
    assert list(whole["objective"]) == pytest.approx([descent] * 2, rel=1e-12)
    assert runs["objective"].round(10).nunique() == 3

    tuning = (*job, "eta=0.5/L", "seed=0", "hydra/launcher=basic", "--target", "0.02", "--tuning-seeds", "1")
    assert "algo.keep=[a,b]" in lab.run(*tuning, "--tune", "keep", script="scripts/compare.py", status=1)
    assert "rescale = True" in lab.run(*tuning, "--tune", "rescale", script="scripts/compare.py")


def test_options_given_in_place_of_a_choice_are_told_how_to_be_written(lab):
    assert "or +algo={key:value}" in lab.run("-m", "algo=page", "algo={p:0.1},{p:0.2}", status=1)
