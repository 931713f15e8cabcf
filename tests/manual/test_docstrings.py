"""Every public name has an example, and it runs."""

import inspect
import textwrap

import numpy as np
import pandas as pd
import pytest
from support.places import CLI
from support.problems import make_data

import sarahlab
import sarahlab.study
from sarahlab.solvers.algorithm import Algorithm


def example_of(name, module=sarahlab):
    _, marker, example = inspect.getdoc(getattr(module, name)).partition("::\n\n")
    assert marker, f"{name} has no example"
    return textwrap.dedent(example)


@pytest.mark.long
@pytest.mark.parametrize("name", sorted(set(sarahlab.__all__) - {"load_runs"}))
def test_its_example_runs(name, lab, monkeypatch):
    X, y = make_data(n=40, d=64)
    monkeypatch.chdir(lab.folder)
    pd.DataFrame(X).add_prefix("x").assign(outcome=y).to_csv("mine.csv", index=False)
    names = {each: getattr(sarahlab, each) for each in sarahlab.__all__} | {"np": np, "X": X, "y": y}
    example = example_of(name)
    if name == "TorchProblem":
        names |= {"torch": pytest.importorskip("torch"), "y": y > 0}
    exec(example + "\n" + example_of("load_runs") * (name == "sweep"), names)

    for method in [each for each in names.values() if isinstance(each, Algorithm)]:
        objective = sarahlab.solve(sarahlab.LogisticProblem(X, y), method, passes=9, compile=False).trace["objective"]
        assert objective.iloc[-1] < objective.iloc[0]
    if name == "sweep":
        assert sorted(names["runs"]["algo"]) == 5 * ["sarah"] + 5 * ["svrg"]  # the half at 0.5/L


STUDY = """
import pandas as pd
from sarahlab import plot
from sarahlab.study import *

study = Study("Examples")
sizes = study.experiment("sizes", eta=["0.25/L", "0.5/L"], repeats=5, passes=9, **{"dataset.rows": [100, 200, 400]})
tuned = study.comparison("tuned", algo=["saga", "sag"], target=1e-2, seed=[0, 1], tuning_seeds=1)

@study.summary(sizes, tuned)
def examples(runs, comparison):
    for example in EXAMPLES:
        exec(example, globals() | {"runs": runs, "comparison": comparison})
    return f"{len(EXAMPLES)} examples ran"
"""


def test_the_examples_of_a_study_run(lab):
    examples = [example_of(name, sarahlab.study) for name in sarahlab.study.__all__]
    (lab.folder / "examples.py").write_text(f"{STUDY}\nEXAMPLES = {examples!r}", encoding="utf-8")
    output = lab.run("study", "examples.py", "hydra/launcher=basic", script=CLI)
    assert f"{len(sarahlab.study.__all__)} examples ran" in output
