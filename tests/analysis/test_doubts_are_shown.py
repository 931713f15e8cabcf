"""What is doubtful or went wrong is said wherever its numbers are shown, and no argument is dropped in silence."""

import pandas as pd
import pytest
from support.constructed import track
from support.places import CLI
from support.problems import make_data

from sarahlab import LeastSquaresProblem, QuadraticProblem, SarahLabError, load_runs, solve, sweep


@pytest.mark.parametrize("dataset", [make_data()[0], list(make_data()), 3], ids=["X alone", "a list", "a number"])
def test_data_that_a_sweep_cannot_track_are_refused(lab, monkeypatch, dataset):
    monkeypatch.chdir(lab.folder)
    with pytest.raises(SarahLabError, match="dataset must be a name"):
        sweep(algo="sarah", dataset=dataset, passes=2)
    assert not lab.every_run()


def test_a_key_that_has_no_effect_is_named(lab):
    assert "takes no data, so dataset is ignored" in lab.run("problem=spike", "dataset.rows=9", "passes=1")
    assert "tracking.uri is not a setting" in lab.run("+tracking.uri=elsewhere", status=1)


@pytest.mark.long
def test_an_uncertified_f_star_is_marked_wherever_a_gap_is_shown(lab):
    job = ("problem=least_squares", "dataset.rows=200", "algo=gd")
    output = lab.run("-m", *job, "problem.l2=0,0.1", "passes=3")
    rows = [line for line in output.splitlines() if line.startswith("gd |")]
    assert ["F* uncertified" in row for row in rows] == [True, False]
    assert lab.run("runs", "list", script=CLI).count("F* uncertified") == 1

    runs, curves = load_runs(uri=lab.uri)
    assert dict(zip(runs["f_star_certified"], runs["f_star_error"].isna(), strict=True)) == {False: True, True: False}
    assert set(curves["f_star_certified"]) == {False, True}
    for kind, options in {"convergence": (), "sensitivity": ("--x", "eta")}.items():
        assert "F* is uncertified" in lab.run(
            "--out", ".", "--metric", "suboptimality", *options, script="scripts/figures.py"
        )
        panels = pd.read_csv(lab.folder / f"{kind}.csv")["panel"].unique()
        assert sum("F* uncertified" in panel for panel in panels) == 1, kind

    asked = (*job, "problem.l2=0", "eta=1/L_F", "seed=0", "hydra/launcher=basic", "--target", "0.3")
    assert "F* uncertified" in lab.run(*asked, script="scripts/compare.py")
    trace = solve(LeastSquaresProblem(*make_data(n=5), l2=0), passes=2).trace
    assert not trace["f_star_certified"].any()


def test_a_run_that_ends_above_its_start_keeps_its_status_and_is_marked(lab):
    output = lab.run("-m", "eta=0.1,100", "passes=6")
    rows = [line for line in output.splitlines() if line.startswith("sarah eta=")]
    assert [row.endswith("completed (ended above its start)") for row in rows] == [False, True]
    assert lab.run("runs", "list", script=CLI).count("ended above its start") == 1
    runs, curves = load_runs(where={"eta": 100}, uri=lab.uri)
    rise = curves["objective"].iloc[-1] - curves["objective"].iloc[0]
    assert (runs["status"].item(), runs["rise_above_start"].item()) == ("completed", pytest.approx(rise))
    lab.run("--out", ".", script="scripts/figures.py")
    assert "(1/1 ended above its start)" in (lab.folder / "convergence.csv").read_text(encoding="utf-8")


def test_time_never_runs_backwards_where_seeds_stop_at_a_target(lab):
    for seed, (passes, pace) in enumerate([(4, 10.0), (9, 1.0), (9, 3.0)]):
        curves = {"suboptimality": {k: 10.0 ** (-8 * k / passes) for k in range(passes + 1)}}
        curves["seconds"] = {k: pace * k for k in range(passes + 1)}
        track(lab, "e", curves, "converged", seed=seed, target=1e-8, target_metric="suboptimality")
    lab.run("--out", ".", "--x", "seconds", script="scripts/figures.py")
    drawn = pd.read_csv(lab.folder / "convergence.csv").set_index("seconds")
    assert drawn.index.is_monotonic_increasing and (drawn.index[0], drawn.index[-1]) == (0, 27)
    assert list(drawn.loc[12, ["max", "median", "min"]]) == pytest.approx([1e-2, 10 ** (-32 / 9), 1e-8])


def test_katyushas_theorem_needs_every_component_to_be_strongly_convex():
    (reason,) = solve(QuadraticProblem.spike(5), "katyusha", passes=5, compile=False).outside_theory
    assert "L2 term of each component" in reason
    assert not solve(LeastSquaresProblem(*make_data(), l2=0.1), "katyusha", passes=5, compile=False).outside_theory
