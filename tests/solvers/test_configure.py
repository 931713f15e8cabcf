"""``configure`` names a method with its settings."""

import numpy as np
import pandas as pd
import pytest
from support.places import CLI
from support.problems import make_data

from sarahlab import LogisticProblem, SarahLabError, algorithm, configure, load_runs, plot, solve, sweep

HOFMANN = configure("saga", label="Hofmann", colour="teal", b=20, eta="0.1/L")
SMALL = {"passes": 3, "dataset.rows": 100}
METHODS = """
from sarahlab import algorithm, configure

@algorithm(eta="1/L_F", p=1.0)
def mine(oracle, eta, p):
    while True:
        oracle.step(oracle.w - p * eta * oracle.full_gradient())

damped = configure(mine, label="Damped", p=0.5)
batched = configure("saga", label="Batched", b=4)
"""


def legend(figure):
    return [text.get_text() for text in figure.legends[0].texts]


def test_it_solves_as_its_settings_do():
    problem = LogisticProblem(*make_data())
    np.testing.assert_array_equal(solve(problem, HOFMANN).w, solve(problem, "saga", b=20, eta="0.1/L").w)
    np.testing.assert_array_equal(solve(problem, configure(HOFMANN, b=2)).w, solve(problem, "saga", b=2, eta="0.1/L").w)
    with pytest.raises(SarahLabError, match="Hofmann fixes b"):
        solve(problem, HOFMANN, b=3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"m": 3}, "does not use m"),
        ({"etta": 1}, "did you mean eta"),
        ({"eta": [1, 2]}, "one number or expression"),
        ({"passes": 3}, "is a budget"),
        ({"colour": "tael"}, "is unknown"),
    ],
)
def test_a_mistake_is_refused_at_once(options, message):
    with pytest.raises(SarahLabError, match=message):
        configure("saga", **options)


def test_its_label_is_its_name_and_no_part_of_its_runs(lab, monkeypatch):
    monkeypatch.chdir(lab.folder)

    @algorithm(eta=0.1, p=1.0)
    def mine(oracle, eta, p):
        oracle.step(oracle.w - p * eta * oracle.full_gradient())

    frames = sweep(algo=[HOFMANN, "saga", configure(mine, label="Half", p=0.5)], eta=["0.2/L"], compile=False, **SMALL)
    figure = plot(frames, highlight=HOFMANN, order=[HOFMANN])
    assert legend(figure) == ["Hofmann", "Half, η = 0.2/L", "SAGA, η = 0.2/L"]
    assert figure.legends[0].legend_handles[0].get_color() == "teal"
    (run_id,) = load_runs(where={"algo": HOFMANN}).runs["run_id"]

    plain = sweep(algo="saga", b=20, eta="0.1/L", compile=False, **SMALL)
    assert list(plain.runs["run_id"]) == [run_id] and legend(plot(plain)) == ["SAGA, η = 0.1/L, b = 20"]


def test_a_label_that_is_given_to_other_settings_does_not_hide_the_difference(lab, monkeypatch):
    monkeypatch.chdir(lab.folder)
    frames = sweep(algo=[HOFMANN, configure(HOFMANN, label="Hofmann", b=10)], **SMALL)
    assert legend(plot(frames)) == ["Hofmann, b = 10", "Hofmann, b = 20"]
    with pytest.raises(SarahLabError, match="Hofmann and Ours are one and the same job"):
        sweep(algo=[HOFMANN, configure(HOFMANN, label="Ours", b="n/5")], **SMALL)


@pytest.mark.long
def test_commands_take_it_by_its_import_path_and_tune_only_the_rest(lab):
    (lab.folder / "methods.py").write_text(METHODS)
    job = ("algo=methods.damped,methods.batched", "dataset=synthetic", "dataset.n=40", "dataset.d=3", "compile=false")
    output = lab.run("compare", *job, "--target=1e-3", "--tuning-seeds=1", "eta=[0.2,0.4]", "seed=0,1", script=CLI)
    assert output.index("2 seed(s) are too few") < output.index("Tuning ...")
    assert "Damped: tuning eta\n" in output and "Batched: tuning eta\n" in output
    assert set(pd.read_csv(lab.folder / "outputs/compare/compare.csv")["method"]) == {"Damped", "Batched"}
    runs = lab.source().runs()
    assert {(run.algo, run.columns.get("algo.p") or run.b) for run in runs} == {("mine", 0.5), ("saga", 4)}
    assert "identical" in lab.run("runs", "rerun", runs[0].run_id, script=CLI)
