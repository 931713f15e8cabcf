"""Runs that keep only their final values, as a comparison's tries do, and workers that share a sweep's jobs."""

import re

import pandas as pd
import pytest
from support.lab import Lab
from support.places import CLI

from sarahlab import load_runs

SMALL = ("dataset.rows=100", "problem.l2=0.03", "passes=40", "checkpoint_every=0.7")
FINAL_ONLY = "tracking.final_only=true"


@pytest.mark.long
@pytest.mark.parametrize(
    "case",
    [
        ("target=1e-7",),
        ("target=1e-7", "problem=least_squares"),
        ("target=1e-7", "problem.l1=0.01"),
        ("target=1e-7", "target_metric=grad_norm_sq"),
        ("target=1e-5", "target_metric=distance_sq"),
        ("target=1e-7", "target_metric=grad_map_sq", "problem.l1=0.01"),
    ],
)
def test_a_try_ends_where_the_whole_run_does(lab, case):
    lab.run("-m", *SMALL, *case, "algo=svrg,saga", "eta=0.01/L,0.7/L,30/L", "tracking.final_only=true,false")
    lab.run("-m", *SMALL[:3], *case, "checkpoint_every=1", "algo=gd,svrg", "eta=2/L", "tracking.final_only=true,false")
    ends = {True: {}, False: {}}
    for run in lab.source().runs():
        read_by_the_search = ("passes", "passes_to_target", "projected_passes")
        values = [run.final.get(name, -1) for name in (*read_by_the_search, "objective")]
        ends[bool(run.final_only)][run.configuration_id, run.status] = [] if run.status == "diverged" else values
    assert {"completed", "converged"} <= {status for _, status in ends[False]}
    assert ends[True] == {key: pytest.approx(end, rel=1e-12) for key, end in ends[False].items()}


@pytest.mark.long
def test_a_comparison_chooses_and_reports_the_same_with_whole_tries(lab):
    asked = ("compare", "algo=saga,gd", *SMALL[:2], "seed=0,1", "hydra/launcher=basic", "--target", "1e-5")
    lab.run(*asked, "--out", "cheap", script=CLI)
    assert all(bool(run.final_only) == (run.seed >= 1000) for run in lab.source().runs())
    lab.run(*asked, "tracking.final_only=false", "--out", "whole", script=CLI)
    for name in ("compare", "compare_steps"):
        cheap, whole = (pd.read_csv(lab.folder / f"{out}/{name}.csv") for out in ("cheap", "whole"))
        pd.testing.assert_frame_equal(cheap.drop(columns="run_ids"), whole.drop(columns="run_ids"))
    assert "leave out tracking.final_only" in lab.run(*asked, FINAL_ONLY, script=CLI, status=1)


@pytest.mark.long
def test_a_comparison_that_two_commands_computed_is_counted_and_rerun_whole(lab):
    asked = ("compare", *SMALL[:2], "eta=0.2/L", "seed=0,1", "hydra/launcher=basic", "--tuning-seeds", "1")
    first = lab.run(*asked, "algo=saga,sag", "--target", "1e-2", script=CLI)
    assert "it is fixed for every" in lab.run(*asked, "--target", "1e-2", "--tune", "eta", script=CLI, status=1)
    assert f"{len(lab.source().runs())} run(s) made, and 0 found" in first
    second = lab.run(*asked, "algo=saga,sag", "--target", "1e-2", "--target", "1e-3", script=CLI)
    name, count = re.search(r"--redraw (\w+)", second)[1], len(lab.source().runs())
    assert {run.columns["target"] for run in lab.source().runs()} == {1e-2, 1e-3}
    assert f"{count} of {count} run(s) matched" in lab.run("runs", "rerun", name, script=CLI)
    assert "leave out one" in lab.run(*asked, "target=0.1", "--target", "1e-2", script=CLI, status=1)


def test_a_try_stores_nothing_that_grows_with_d_or_with_its_passes(lab):
    wide = ("dataset=synthetic", "dataset.n=50", "dataset.d=50000", "dataset.density=0.001")
    lab.run(*wide, "target=1e-9", FINAL_ONLY)
    (run,) = lab.every_run()
    (file,) = (file for file in (lab.folder / "outputs/artifacts").rglob("*") if file.is_file())
    assert file.name == "config.yaml" and file.stat().st_size + len(str(run.data.tags)) < 6000
    assert {len(lab.client().get_metric_history(run.info.run_id, name)) for name in run.data.metrics} == {1}


@pytest.mark.long
def test_a_try_is_rerun_and_exported_and_a_wrong_end_is_noticed(lab):
    sweep = re.search(r"runs list (\w{8})", lab.run("-m", *SMALL, "target=1e-4", FINAL_ONLY, "seed=0,1"))[1]
    lab.run("runs", "export", sweep, "--out", "pack", script=CLI)
    assert Lab(lab.folder / "pack").run("runs", "rerun", sweep, script=CLI).count("result: identical") == 2
    first, second = lab.every_run()
    lab.client().set_tag(first.info.run_id, "iterate_sketch", second.data.tags["iterate_sketch"])
    assert "differs" in lab.run("runs", "rerun", first.info.run_id, script=CLI, status=1)


@pytest.mark.long
def test_a_try_is_never_drawn_as_a_curve_nor_taken_for_a_whole_run(lab):
    assert "is for runs that stop at a target" in lab.run(*SMALL, FINAL_ONLY, status=1)
    lab.run("-m", *SMALL, "target=1e-4", FINAL_ONLY, "algo=svrg,saga")
    assert load_runs(uri=lab.uri).curves.empty
    assert "skipped" not in lab.run(*SMALL, "target=1e-4", "algo=saga")
    assert "run(s) kept no curves" in lab.run("figures", script=CLI)


CALLBACK = """
from hydra.experimental.callback import Callback

class Count(Callback):
    def on_job_end(self, config, job_return, **others):
        print("a job of Hydra's ended, with seed", config.seed)
"""


@pytest.mark.long
@pytest.mark.parametrize("launcher", [(), ("hydra/launcher=joblib", "hydra.launcher.n_jobs=2")])
def test_workers_share_the_jobs_unless_a_callback_wants_to_see_each(lab, launcher):
    lab.run("-m", *SMALL, *launcher, "seed=range(9)")
    assert sorted(int(run.data.params["seed"]) for run in lab.every_run()) == list(range(9))
    (lab.folder / "counting.py").write_text(CALLBACK)
    lab.env["PYTHONPATH"] = str(lab.folder)
    sweep = lab.start("-m", *SMALL, *launcher, "seed=10,11,12", "+hydra.callbacks.count._target_=counting.Count")
    assert sorted(re.findall(r"ended, with seed (\d+)", sweep.communicate(timeout=200)[0])) == ["10", "11", "12"]
