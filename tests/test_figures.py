"""Figures, tuning and claims, on runs whose right answer is known."""

import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from constructed import decay, track
from matplotlib.figure import Figure

from sarahlab import SarahLabError, load_runs
from sarahlab.analysis.curves import Passes
from sarahlab.analysis.output import write_table
from sarahlab.analysis.overview import Layout, draw_overview
from sarahlab.analysis.selection import select
from sarahlab.commands import figures, report
from sarahlab.studies.sarah.races import beats


@pytest.fixture
def lab(lab, monkeypatch):
    monkeypatch.chdir(lab.folder)
    return lab


def draw(lab, experiments=None, **layout):
    return draw_overview(select(lab.source(), experiments), "", lab.folder, Layout(**layout))


def table(lab, name):
    return pd.read_csv(lab.folder / f"{name}.csv")


def test_a_plotted_point_is_the_tracked_value(lab, monkeypatch):
    saved = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: saved.append(figure))
    ids = [
        track(lab, "e", decay(rate), seed=seed, eta=0.5, typed={"eta": "0.5/L"})
        for seed, rate in enumerate([0.3, 0.1, 0.7])
    ]
    draw(lab, ["e"])
    history = lab.client().get_metric_history(ids[0], "suboptimality")  # the median seed
    expected = sorted((point.step / 100, point.value) for point in history)
    (ax,) = saved[0].axes
    assert list(map(tuple, ax.lines[0].get_xydata())) == expected
    assert [text.get_text() for text in ax.get_legend().texts] == ["SARAH, η = 0.5/L"]
    points = table(lab, "convergence")
    assert list(zip(points["passes"], points["median"], strict=True)) == expected
    assert list(points["max"]) == list(decay(0.1)["suboptimality"].values())
    assert points["run_ids"][0].split() == ids


def test_curves_never_mix_problems_count_a_seed_twice_or_use_a_partial_run(lab):
    track(lab, "e", decay(0.1))
    newest = track(lab, "other", decay(0.2))
    track(lab, "e", decay(0.3), state="RUNNING", seed=1)
    track(lab, "e", decay(0.3), state="FAILED", seed=2)
    elsewhere = track(lab, "e", decay(0.4), seed=3, problem_options={"l2": 0.1})
    draw(lab, facet_by="dataset")
    assert set(table(lab, "convergence")["run_ids"]) == {newest, elsewhere}


def test_neither_an_old_solver_nor_a_coarse_rerun_nor_an_early_finisher_spoils_a_curve(lab):
    track(lab, "e", decay(0.1), seed=9, solver="0")
    ids = [track(lab, "e", decay(0.5, 2 * seed), "converged", seed=seed) for seed in (1, 2, 3)]
    track(lab, "e", {"suboptimality": {0: 1, 6: 1e-3}}, "converged", seed=3, checkpoint_every="never")
    assert "1 run(s) with another version of the solvers are left out" in draw(lab).notes[0]
    points = table(lab, "convergence")
    assert (list(points["median"]), points["run_ids"][0].split()) == ([1, 0.1, 0.01, 0.01], ids)


def test_divergence_is_shown_and_curves_stop_at_the_resolution(lab):
    track(lab, "e", decay(1), eta=0.1, typed={"eta": "0.1"})
    for seed in range(3):
        track(
            lab,
            "e",
            {"suboptimality": {0: 1, 2: 50, 2.5 + seed: 1e20}},
            "diverged",
            seed=seed,
            eta=9,
            typed={"eta": "9"},
        )
    draw(lab)
    points = table(lab, "convergence").groupby("curve")["median"]
    assert points.last().to_dict() == {"SARAH, η = 0.1": 1e-14, "SARAH, η = 9 (3/3 diverged)": 50}


def test_tuning_compares_at_equal_passes_and_missing_runs_are_named(lab, capsys):
    for seed in range(3):
        step, capped = {"seed": seed, "eta": 0.5, "max_passes": 60}, {"m": 400, "b": 1}
        # 4n ends lowest only because it runs longest, and 0.5n has one lucky seed.
        for m, rate, passes in [(0.5, 0.7 if seed == 0 else 0.2, 20), (2, 0.5, 60), (4, 0.3, 90)]:
            track(lab, "paper", decay(rate, passes), m=100 * m, b=1, typed={"eta": "0.5/L", "m": f"{m}n"}, **step)
        track(lab, "paper", decay(0.7, 90), algo="sarahpp", gamma=0.5, typed={"eta": "0.5/L"}, **step, **capped)
        for gamma, rate in [(8, 0.25), (2, 0.05)]:
            own = {"gamma": 1 / gamma, "typed": {"gamma": f"1/{gamma}"}, "seed": seed, "max_passes": 60}
            track(lab, "paper", decay(rate, 90), algo="adaptive", **own, **capped)
    track(lab, "paper", decay(0.01, 4), algo="sarahpp", gamma=0.5, eta=0.5, max_passes=4, **capped)  # a later trial
    figures.main(["--out", "."])
    assert "run experiment=paper\n" in capsys.readouterr().out
    assert all((lab.folder / f"figure{k}.{kind}").exists() for k in range(1, 8) for kind in ("pdf", "png", "csv"))
    assert set(table(lab, "figure1")["curve"]) == {"SARAH, η = 0.5/L, m = 2n", "SARAH++, η = 0.5/L"}
    claim = table(lab, "claims").iloc[2]
    assert claim["SARAH"].startswith("16 (16 to 16)")
    assert (claim["SARAH++ beats SARAH"], claim["Adaptive"], claim["Adaptive beats both"]) == (
        "yes",
        "32 (32 to 32)",
        "no",
    )
    assert list(table(lab, "gamma_sensitivity")["worst / best"]) == ["5.0", "5.0", ">2.8"]


def test_a_repeated_condition_takes_both_values_and_any_spelling(lab):
    ids = [track(lab, "e", decay(eta), eta=eta, L=2) for eta in (0.1, 0.25, 0.5)]
    figures.main(["--out", ".", "--where", "eta=0.1", "--where", "eta=1/(2*L)"])
    assert set(table(lab, "convergence")["run_ids"]) == set(ids[:2])


def test_a_censored_rival_is_beaten_only_within_the_passes_that_it_had():
    rival = Passes(np.array([np.inf] * 3), np.array([20.0] * 3))
    assert [beats(Passes(np.array(p), np.array(p)), rival) for p in ([9, 19], [9, 25])] == ["yes", "unclear"]


def test_more_than_a_thousand_runs_are_all_read(lab):
    track(lab, "many", decay(0.1))
    # Copied inside the database, as MLflow takes half a minute to write so many.
    copies = "WITH RECURSIVE copies(k) AS (SELECT 1 UNION ALL SELECT k + 1 FROM copies WHERE k < 1009)"
    with closing(sqlite3.connect(lab.folder / "outputs/mlflow.db")) as database, database:
        for name in ("runs", "tags"):
            columns = [row[1] for row in database.execute(f"PRAGMA table_info({name})")]
            varied = {"run_uuid": "printf('%032d', k)", "value": "iif(key = 'configuration_id', k, value)"}
            selected = ", ".join(varied.get(column, column) for column in columns)
            database.execute(f"{copies} INSERT INTO {name} SELECT {selected} FROM {name}, copies")
    assert load_runs("many", uri=lab.uri).runs["run_id"].nunique() == 1010


def test_users_text_stays_text(lab):
    nasty = "=1+1 <script>'$\\frac$ 100%"
    track(lab, "../x' OR '1'='1", decay(0.1), dataset=nasty, algo="_mine")
    assert len(load_runs(where={"dataset": nasty}, uri=lab.uri).runs) == 1
    assert load_runs(where={"dataset": "' OR '1'='1"}, uri=lab.uri).runs.empty
    report.main(["--out", "report"])
    page = (lab.folder / "report/report.html").read_text(encoding="utf-8")
    assert "<script>" not in page
    assert "../x&#39; OR" in page
    assert 'src="data:image/png' in page
    (points,) = lab.folder.glob("report/convergence_*.csv")
    assert pd.read_csv(points)["panel"][0].startswith("'=1+1")
    write_table(lab.folder, "t", "", pd.DataFrame({"η": ["a_b & 5%"]}))
    assert r"a\_b \& 5\% \\" in (lab.folder / "t.tex").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--experiment", "swep"], "did you mean sweep"),
        (["--where", "algo"], "KEY=VALUE"),
        (["--where", "alg=sarah"], "did you mean algo"),
        (["--where", "algo=gd"], "no finished run matches"),
        (["--code-version", "xyz"], "no run has the code version xyz"),
        (["--metric", "suboptimal"], "did you mean suboptimality"),
    ],
)
def test_a_bad_selection_is_named(shared_lab, monkeypatch, arguments, message):
    track(shared_lab, "sweep", decay(0.1))
    monkeypatch.chdir(shared_lab.folder)
    with pytest.raises(SarahLabError, match=message):
        figures.main(arguments)
