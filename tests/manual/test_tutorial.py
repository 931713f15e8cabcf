"""The tutorial, the examples and the notebook, run as a user would."""

import json
import re
import shutil
from types import SimpleNamespace

import nbformat
import pytest
from nbclient import NotebookClient
from support.lab import findings
from support.manual import follow, released_programs
from support.places import ROOT

from sarahlab import LogisticProblem, SarahLabError, algorithm, load_data, load_runs, solve, sweep


def blocks_of(page):
    return "\n".join(re.findall(r"```.*?```", page, re.S))


TUTORIALS = {
    blocks_of(released_programs()["tutorial"]): "released",
    blocks_of((ROOT / "docs/tutorial.md").read_text(encoding="utf-8")): "current",
}


@pytest.mark.long
@pytest.mark.parametrize("page", TUTORIALS, ids=TUTORIALS.get)
def test_the_tutorial(lab, page):
    assert "runs in Python" not in follow(lab, page)
    assert "Coin SARAH" in (lab.folder / "outputs/figures/convergence.csv").read_text(encoding="utf-8")
    verdicts = json.loads((lab.folder / "outputs/theory/verdicts.json").read_text(encoding="utf-8"))
    assert {found["claim"]: found["verdict"] for found in verdicts if "coin" in found["claim"]} == {
        "bound_for_coin": "holds",
        "bound_for_coin_outside_conditions": "violated",
        "bound_step_for_coin": "holds",
    }
    paper = json.loads((lab.folder / "outputs/paper/verdicts.json").read_text(encoding="utf-8"))
    assert {found["claim"]: found["verdict"] for found in paper}["control_linear_cost"] == "violated"
    assert "Coin SARAH" in (lab.folder / "outputs/paper/table1.tex").read_text(encoding="utf-8")

    loss, count = lab.folder / "log_cosh.py", len(lab.every_run())
    loss.write_text(loss.read_text().replace("return math.tanh", "return -math.tanh"))
    assert "gradient is not that of its objective" in lab.run("problem=log_cosh.LogCosh", "passes=1", status=1)
    assert len(lab.every_run()) == count
    lab.run("problem=log_cosh.LogCosh", "passes=1", "check=false")


@pytest.mark.long
def test_the_readmes_method_is_compiled_and_is_svrg(lab):
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.S)
    (lab.folder / "mine.py").write_text(code, encoding="utf-8")
    lab.python("mine.py")
    runs = load_runs(where={"algo": "my_svrg"}, uri=lab.uri).runs.sort_values("seed")
    problem = LogisticProblem(*load_data()[:2])
    expected = [solve(problem, "svrg", seed=seed).trace["objective"].iloc[-1] for seed in range(3)]
    assert list(runs["objective"]) == pytest.approx(expected, rel=1e-12)
    assert set(runs["compiled"]) == {"True"}


@pytest.mark.long
def test_pages_inequality_holds_at_its_step_and_not_far_past_it(lab):
    shutil.copytree(ROOT / "examples", lab.folder, dirs_exist_ok=True, ignore=shutil.ignore_patterns("outputs"))
    lab.run("-m", "algo=own_page", "eta=theory,64*theory", "iterations=200", "repeats=30", "checkpoint_every=never")
    found = findings(lab)
    assert found["bound_for_own_page"].verdict == "holds"
    assert found["bound_for_own_page_outside_conditions"].verdict == "violated"


@pytest.mark.long
def test_the_notebook_runs_and_then_skips(lab):
    notebook = nbformat.read(ROOT / "examples/own_method.ipynb", as_version=4)
    (sweeping,) = (cell for cell in notebook.cells if "= sweep(" in cell.source)
    notebook.cells.append(again := nbformat.v4.new_code_cell(sweeping.source))
    NotebookClient(notebook, resources={"metadata": {"path": lab.folder}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("compiled: True" in output.get("text", "") for output in outputs)
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert "8 already finished" in str(again.outputs)
    assert len(lab.every_run()) == len(load_runs(uri=lab.uri).runs) == 8


@pytest.mark.filterwarnings("ignore:.*runs in Python", "ignore:.*left out")
def test_a_sweep_is_not_stale_where_its_method_reads_an_objects_attribute(lab, monkeypatch):
    monkeypatch.chdir(lab.folder)
    knobs = SimpleNamespace(rate=0.1)

    @algorithm()
    def descent(oracle):
        oracle.step(oracle.w - knobs.rate * oracle.full_gradient())

    before = sweep(algo=descent).runs["objective"].item()
    knobs.rate = 1.0
    assert sweep(algo=descent).runs["objective"].item() < before


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sweep(algo="sarah", etta=1), "etta is not a setting"),
        (lambda: sweep(algo="sarha"), "sarah"),
        (lambda: sweep(algo=3), "must be a name"),
        (lambda: sweep(algo=[algorithm()(lambda oracle: None) for _ in range(2)]), "two different things called"),
        (lambda: sweep(seed=[]), "from 1 to"),
        (lambda: load_data("digit"), "digits"),
        (lambda: load_data(holdot=0.1), "holdout"),
    ],
)
def test_bad_calls_are_named_before_any_work(call, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SarahLabError, match=message):
        call()
    assert not list(tmp_path.iterdir())


@pytest.mark.long
def test_each_method_is_headed_by_its_own_bound(lab, monkeypatch):
    monkeypatch.chdir(lab.folder)

    def descent(name, bound):
        def function(oracle, eta):
            for _ in oracle.outer_loops():
                oracle.step(oracle.w - eta * oracle.full_gradient())

        function.__name__ = name
        return algorithm(eta="1/L", theory="1/L", bound=bound)(function)

    bounds = {"true": "mean_grad_norm_sq <= 2*gap/(eta*T)", "false": "mean_grad_norm_sq <= gap/(1e9*T)"}
    sweep(algo=[descent(*item) for item in bounds.items()], problem="quadratic", iterations=9, audit="all")
    for name, verdict in (("true", "holds"), ("false", "violated")):
        finding = findings(lab)[f"bound_for_{name}"]
        assert finding.verdict == verdict and finding.claim.title.endswith(f"in expectation, {bounds[name]}")


def test_a_bound_cannot_use_a_name_with_two_meanings():
    with pytest.raises(SarahLabError, match="gap is both a setting and a quantity"):
        algorithm(gap=0.9, bound="suboptimality <= (1 - mu)**T * gap")(lambda oracle, gap: None)
