"""What earlier releases stored opens whole, and can be drawn and judged."""

import io
import json
from pathlib import Path

import pandas as pd
import pytest
from support.lab import Lab, findings, read_exactly, unpack
from support.places import CLI

from sarahlab import load_runs


@pytest.mark.long
def test_format_1_with_its_artifacts_and_a_waiting_result(lab):
    unpack(lab, "outputs-format-1")
    assert "uploaded 1 kept result" in lab.run("eta=0.3", "passes=2")  # an upgrade outdates none of the old runs
    runs, curves = load_runs("sarah-lab", uri=lab.uri)
    assert sorted(runs["algo"]) == ["adaptive", "sarah", "sarah", "sarah", "sarahpp", "sarahpp"]
    for run_id, curve in curves.groupby("run_id"):
        stored = Path(lab.client().download_artifacts(run_id, "trace.csv", lab.folder)).read_bytes()
        assert list(curve["suboptimality"]) == list(read_exactly(io.BytesIO(stored))["suboptimality"])
    lab.run(script="scripts/report.py")
    points = pd.read_csv(lab.folder / "outputs/report/convergence.csv")
    assert (points["panel"].nunique(), points["curve"].nunique()) == (1, 4)
    assert set(points["curve"].str.partition(",")[0]) == {"SARAH", "SARAH++", "SARAH Adaptive"}


@pytest.fixture(scope="module")
def theory(shared_lab):
    unpack(shared_lab, "outputs-format-1-theory")
    return shared_lab


@pytest.mark.long
def test_format_1_is_judged_as_its_release_judged_it(theory):
    theory.run("--experiment", "judged", "--experiment", "theory-boundary", "--out", ".", script="scripts/theory.py")
    then, now = (
        {row["claim"]: row for row in json.loads((theory.folder / name).read_text(encoding="utf-8"))}
        for name in ("released-verdicts.json", "verdicts.json")
    )
    assert then["theorem4"]["verdict"] == "violated"
    for claim, row in then.items():
        assert set(row) <= set(now[claim])
        cases = {tuple(case["run_ids"]): case for case in now[claim]["cases"]}
        for old in row["cases"]:
            new = cases[tuple(old["run_ids"])]
            assert (new["measured"], new["bound"]) == pytest.approx((old["measured"], old["bound"])), claim
            # The release guessed that SARAH++ is not random at γ = 1, where its samples only happen to be the same.
            # It also trusted too few repetitions of SARAH++.
            # And it put the fewest iterations of any repetition into a bound in T.
            is_doubted = any(words in new["note"] for words in ("samples are the same", "rare long loop", "T varies"))
            assert new["verdict"] in {old["verdict"], "inconclusive" if is_doubted else old["verdict"]}


@pytest.mark.long
def test_the_chains_that_format_1_mistracked_are_read_rightly(theory):
    runs = load_runs("chains", uri=theory.uri).runs
    assert sorted(zip(runs["problem.L"], runs["problem.gap"], strict=True)) == [(0.25, 1), (1, 0.5), (1, 0.5), (1, 1)]
    assert runs["problem_id"].nunique() == 3
    theory.run("--out", "all", script="scripts/report.py")
    assert pd.read_csv(theory.folder / "all/chain_upper_bound.csv")["measured"].tolist() == [2017 * 16]
    curves = set(pd.read_csv(theory.folder / "all/convergence_own.csv")["curve"])
    assert curves == {"loopless", "SGD (decaying), decay = 1"}


@pytest.mark.filterwarnings("ignore:.*before the last change")
def test_format_2_keeps_logged_curves_looks_and_bounds_without_the_users_code(lab):
    unpack(lab, "outputs-format-2")
    runs, curves = load_runs(metrics=["step_size"], uri=lab.uri)
    assert sorted(runs["algo"]) == ["own_page", "sarah", "sarah"]
    for run in runs.query("algo == 'sarah'").itertuples():
        assert set(curves.loc[curves["run_id"] == run.run_id, "step_size"].dropna()) == {run.eta}
    lab.run(script="scripts/figures.py")
    assert "PAGE (own)" in (lab.folder / "outputs/figures/convergence.csv").read_text(encoding="utf-8")
    then = json.loads((lab.folder / "released-verdicts.json").read_text(encoding="utf-8"))
    now = findings(lab)
    judged = {row["claim"]: row["verdict"] for row in then if row["cases"]}
    assert judged == {name: now[name].verdict for name in judged} and judged["bound_for_own_page"] == "holds"


@pytest.mark.long
@pytest.mark.parametrize("name", ["outputs-format-2-compare", "outputs-format-3"])
def test_a_stored_comparison_is_redrawn_with_its_settings_and_costs(lab, name):
    unpack(lab, name)
    lab.run("--redraw", "--out", ".", script="scripts/compare.py")
    then, now = (pd.read_csv(lab.folder / file) for file in ("released-compare.csv", "compare.csv"))
    assert len(then) == 2
    pd.testing.assert_frame_equal(then, now[then.columns])


@pytest.mark.filterwarnings("ignore:.*before the last change")
def test_format_3_keeps_its_marks_and_verdicts(lab):
    unpack(lab, "outputs-format-3")
    assert load_runs(where={"eta": 100}, uri=lab.uri).runs["rise_above_start"].item() > 400
    then, now = json.loads((lab.folder / "released-verdicts.json").read_text(encoding="utf-8")), findings(lab)
    judged = {row["claim"]: row["verdict"] for row in then if row["cases"]}
    assert judged == {name: now[name].verdict for name in judged} and judged["theorem4"] == "violated"


# The stored scans have two steps or two sizes. They were given verdicts that so few runs cannot support.
TOO_SMALL_TO_DECIDE = {"control_gd": "a shorter one may do better", "gd_on_plain_chain": "a line fits any two"}
# Theorem 3's stored values left out the loops that land on the optimum. Tests of the paper hold the true ones.
CORRECTED = {"spike_map": "ratio", "theorem3": "measured", "verdicts": "measured"}


@pytest.mark.long
def test_the_papers_figures_tables_and_verdicts_keep_their_numbers(lab):
    """The store has every experiment at a tiny size, and beside it what commit f2d4954 made of that."""
    unpack(lab, "outputs-format-3-paper")
    lab.run("--paper", "--table1", "--out", "now", script="scripts/figures.py")
    lab.run("--out", "now", script="scripts/theory.py")
    files = sorted((lab.folder / "then").glob("*.csv"))
    assert len(files) > 40
    for file in files:
        then, now = (read_exactly(each) for each in (file, lab.folder / "now" / file.name))
        words = ["curve", "note", "uncertainty"]  # names have more settings now, and a list in a cell is text
        if file.stem == "verdicts":
            now = now[now.claim != "worst_case_step"].reset_index(drop=True)  # of which that store has no runs
            then, now = (rows[~rows.claim.isin(TOO_SMALL_TO_DECIDE)] for rows in (then, now))
        elif file.stem in TOO_SMALL_TO_DECIDE:
            assert set(now.verdict) == {"inconclusive"} and now.note.str.contains(TOO_SMALL_TO_DECIDE[file.stem]).all()
            words.append("verdict")
        for rows in (then, now) if file.stem in CORRECTED else ():
            is_of_theorem3 = rows.map(str).isin(["theorem3", "Theorem 3"]).any(axis=1) | (file.stem == "theorem3")
            rows[CORRECTED[file.stem]] = rows[CORRECTED[file.stem]].mask(is_of_theorem3)
        then, now = (rows.drop(columns=words, errors="ignore") for rows in (then, now))
        then = then.replace("l2 = 0, l1 = 1/n", "l1 = 1/n, l2 = 0", regex=True)  # options are now named in order
        pd.testing.assert_frame_equal(then, now[then.columns], rtol=1e-9, obj=file.name)


@pytest.fixture
def released(bare_lab):
    """What commit 1c211c4 stored of a study, a comparison, a counterexample and a pack, beside what it drew."""
    unpack(bare_lab, "outputs-1c211c4")
    return bare_lab


@pytest.mark.long
def test_the_last_releases_comparison_and_counterexample_keep_their_verdicts(released):
    released.run("compare", "--redraw", script=CLI)
    for old, new in (("released-compare", "compare"), ("released-pairs", "compare_pairs")):
        then, now = (pd.read_csv(released.folder / f"{name}.csv") for name in (old, f"outputs/compare/{new}"))
        pd.testing.assert_frame_equal(then, now[then.columns])
    assert "do not show that it is kept" in (released.folder / "outputs/compare/compare.tex").read_text()
    released.run("theory", script=CLI)
    for file in ("released-verdicts.json", "outputs/theory/verdicts.json"):
        verdicts = json.loads((released.folder / file).read_text(encoding="utf-8"))
        assert {row["claim"]: row["verdict"] for row in verdicts}["bound_for_plain_sgd"] == "violated"


@pytest.mark.long
def test_the_last_releases_study_is_drawn_from_its_runs_and_says_that_they_are_earlier(released):
    out = released.folder / "outputs/paper"
    then = {name: read_exactly(out / f"{name}.csv") for name in ("figure1", "table1")}
    output = released.run("study", "paper.py", "--no-run", script=CLI)
    for name, rows in then.items():
        pd.testing.assert_frame_equal(rows, read_exactly(out / f"{name}.csv")[rows.columns])
    assert "earlier release" in output and "earlier release" in (out / "report.html").read_text(encoding="utf-8")


def test_the_last_releases_pack_is_redrawn_and_rerun(released):
    pack = Lab(released.folder / "pack")
    pack.run("figures", "--experiment", "paper.main", "--out", "redrawn", script=CLI)
    then, now = (read_exactly(pack.folder / f"{name}/convergence.csv") for name in ("figure", "redrawn"))
    pd.testing.assert_frame_equal(then, now[then.columns])
    output = pack.run("runs", "rerun", "figure/convergence.csv", "--code", "stored", script=CLI)
    assert "4 of 4 run(s) matched" in output
