"""Real Hydra launches into real MLflow stores."""

import io
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_digits
from support.lab import Lab, findings, read_exactly
from support.places import ROOT

from sarahlab import LogisticProblem, load_runs, solve

SWEEP = ("-m", "algo=sarah,sarahpp", "eta=0.1,0.5")


@pytest.fixture(scope="module")
def swept(shared_lab):
    shared_lab.output = shared_lab.run(*SWEEP)
    return shared_lab


def artifact(lab, run_id, name):
    return Path(lab.client().download_artifacts(run_id, name, lab.folder)).read_bytes()


def test_a_tracked_run_is_what_the_library_computes(swept):
    assert "sarahpp eta=0.5 | digits logistic | seed 0" in swept.output
    assert swept.output.rstrip().endswith("sarahlab ui")
    runs, curves = load_runs(where={"algo": "sarahpp", "eta": 0.5}, uri=swept.uri)
    (run,) = runs.to_dict("records")
    X, digit = load_digits(return_X_y=True)
    problem = LogisticProblem(X / np.linalg.norm(X, axis=1, keepdims=True), digit > 4)
    result = solve(problem, "sarahpp", eta=0.5)
    assert list(curves["grad_evals"]) == list(result.trace["grad_evals"])
    for metric in ("passes", "objective", "suboptimality", "grad_norm_sq"):
        np.testing.assert_allclose(curves[metric], result.trace[metric], rtol=1e-9, atol=1e-14)
    expected = {
        "n": 1797,
        "d": 64,
        "L": problem.L,
        "m": 1797,
        "b": 1,
        "gamma": 0.5 * problem.L,
        "f_star": problem.optimum().value,
    }
    assert {key: run[key] for key in expected} == pytest.approx(expected)
    assert (run["eta_expr"], run["theory"], run["status"], run["format_version"]) == ("0.5", "within", "completed", "4")
    np.testing.assert_allclose(np.load(io.BytesIO(artifact(swept, run["run_id"], "w.npy"))), result.w, atol=1e-10)
    trace = read_exactly(io.BytesIO(artifact(swept, run["run_id"], "trace.csv")))
    assert list(trace["objective"]) == list(curves["objective"])
    assert b"eta: 0.5" in artifact(swept, run["run_id"], "config.yaml")


@pytest.mark.long
def test_a_copied_outputs_folder_works_and_finished_jobs_are_skipped_unless_forced(swept, tmp_path):
    copy = Lab(tmp_path / "from the clustér")
    shutil.copytree(swept.folder / "outputs", copy.folder / "outputs")
    output = copy.run("-m", "algo=sarah,gd", "eta=1/2", "m=n,1797", "gamma=0.5")  # one old job and one new, twice each
    assert "1 job(s) to run, 1 already finished" in output
    assert output.count("sarah does not use gamma") == output.count("gd does not use m") == 1
    copy.run("eta=0.5", "force=true")
    runs = copy.every_run()
    assert (len(runs), len(load_runs(uri=copy.uri).runs)) == (6, 5)
    for run in runs:
        assert run.info.artifact_uri.startswith(copy.folder.as_uri())
        assert artifact(copy, run.info.run_id, "w.npy")
    copy.run("--out", "drawn", script="scripts/figures.py")
    assert (copy.folder / "drawn/convergence.pdf").stat().st_size > 0
    assert sorted(path.name for path in tmp_path.iterdir()) == [copy.folder.name]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("algo=sarha", "algo=sarha is unknown; did you mean sarah?"),
        ("etta=0.1", "etta is not a setting; did you mean eta?"),
        ("+etta=0.1", "etta is not a setting"),
        ("eta=0.1,0.5", "add -m"),
        ("-m eta=0.1,-1", "eta must be positive"),
        ("-m algo=sarah,sag sampling=importance", "makes no sense for sag"),
        ("m=9**9**9", "too large"),
        ("dataset=file", "needs dataset.path"),
        ("-m seed=range(1000) m=range(1000)", "at most 100,000 jobs"),
    ],
)
def test_a_mistake_gets_one_line_before_any_work(bare_lab, arguments, message):
    (line,) = bare_lab.run(*arguments.split(), status=1).splitlines()
    assert line.startswith("error: ")
    assert message in line
    assert not (bare_lab.folder / "outputs/mlflow.db").exists()


def test_failures_are_each_reported_and_hide_neither_results_nor_divergence(lab):
    name = "mes données (v2).csv"
    X = np.random.default_rng(0).standard_normal((40, 3))
    pd.DataFrame(X, columns=[*"abc"]).assign(y=np.where(X[:, 0] > 0, "yes", "no")).to_csv(
        lab.folder / name, index=False
    )
    output = lab.run(
        *("-m", "dataset=file", f"dataset.path={name},absent.svm", "dataset.holdout=0.25", "problem=least_squares"),
        *("dataset.keep=a", "eta=1/(4*L),100/L", "b=1,99"),
        status=1,
    )
    assert "and 3 more job(s): dataset.path: there is no file" in output
    assert re.search(r"and 1 more job\(s\): .*cannot exceed the n = 30", output)
    runs, curves = load_runs(uri=lab.uri)
    assert dict(zip(runs["eta_expr"], runs["status"], strict=True)) == {"1/(4*L)": "completed", "100/L": "diverged"}
    assert set(runs["label_mapping"]) == {"+1: 'yes'; -1: 'no'"}
    assert runs.set_index("status")["test_accuracy"]["completed"] >= 0.8
    assert curves["objective"].between(0, 1e300).all()
    assert curves.groupby("run_id").size().min() >= 2


@pytest.mark.long
def test_outside_code_is_swept_judged_and_never_stale(lab):
    shutil.copytree(ROOT / "examples", lab.folder, dirs_exist_ok=True, ignore=shutil.ignore_patterns("outputs"))
    assert all(len(path.read_text().splitlines()) <= 40 for path in lab.folder.glob("*.py"))
    (lab.folder / "helper.py").write_text("FACTOR = 1\n")
    method = lab.folder / "loopless.py"
    method.write_text("from helper import FACTOR\n" + method.read_text().replace("eta * v", "FACTOR * eta * v"))
    sweep = ("-m", "problem=huber", "dataset.rows=100", "algo=sarah,loopless", "eta=0.05/L", "passes=6", "repeats=5")
    assert "2 job(s) to run" in lab.run(*sweep, "hydra/launcher=joblib")
    (lab.folder / "helper.py").write_text("FACTOR = 2\n")
    assert "1 job(s) to run, 1 already finished" in lab.run(*sweep)
    runs = load_runs(uri=lab.uri, code_version="all").runs
    assert sorted(runs["algo"]) == ["loopless", "loopless", "sarah"]
    assert runs["objective"].nunique() == 3
    assert (runs["objective"] < np.sqrt(2) - 1).all()
    lab.run(script="scripts/theory.py")
    verdicts = json.loads((lab.folder / "outputs/theory/verdicts.json").read_text())
    assert {row["claim"]: row["verdict"] for row in verdicts}["theorem1"] == "holds"
    lab.run(script="scripts/figures.py")
    assert pd.read_csv(lab.folder / "outputs/figures/convergence.csv")["curve"].nunique() == 2

    problem = lab.folder / "huber.py"
    problem.write_text(problem.read_text().replace("self.X[i] @ w", "self.X[i] @ typo"))
    assert "NameError: name 'typo' is not defined (huber.py, line" in lab.run(*sweep, status=1)
    assert len([run for run in lab.every_run() if "analysis" not in run.data.tags]) == 3
    output = lab.run(*sweep, "check=false", status=1)
    assert output.count("NameError: name 'typo' is not defined (huber.py, line") == 2
    assert [run.info.status for run in lab.every_run()].count("FAILED") == 2


def test_a_composite_sweep_tracks_the_mapping_and_is_judged_by_its_own_theorem_alone(lab):
    job = ("-m", "problem.l2=0", "problem.l1=1e-2", "dataset.rows=64", "eta=theory", "outer_loops=3", "repeats=30")
    output = lab.run(*job, "algo=gd,proxsarah,sarah", "audit=all", status=1)
    assert "sarah cannot take a proximal term" in output
    runs = {run.algo: run for run in lab.source().runs()}
    assert runs.keys() == {"gd", "proxsarah"} and runs["gd"].grad_map_step == 1 / runs["gd"].L_max
    assert {"grad_map_sq", "nonzeros"} <= runs["gd"].final.keys() and "grad_norm_sq" not in runs["gd"].final
    judged = {name: finding.verdict for name, finding in findings(lab).items() if finding.cases}
    assert judged == {"proxsarah_theorem": "holds"}


def test_a_users_choice_wins_over_ours_of_the_same_name(lab):
    for name, text in {
        "algo/adam": "name: gd",
        "dataset/mushrooms": "name: digits\npositive: 1",
        "config": "x: 1",
    }.items():
        (file := lab.folder / f"conf/{name}.yaml").parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text)
    lab.run("algo=adam", "dataset=mushrooms", "passes=2")
    assert [(run.algo, run.dataset) for run in lab.source().runs()] == [("gd", "digits")]
