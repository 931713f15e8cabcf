"""Each shipped experiment at a tiny size, through the real writer into its analysis."""

import json
import re

import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from support.places import ROOT

from sarahlab.commands import analyse

SMALL = ("dataset=digits", "dataset.rows=64")
TINY = {
    "paper": (*SMALL, "seed=0", "eta=0.25/L,0.5/L", "passes=60"),
    "paper_w8a": (*SMALL, "seed=0", "passes=60"),
    "table1": (*SMALL, "seed=0", "passes=6", "problem=logistic", "eta=0.04/L,0.64/L", "gamma=1/2"),
    "table1_rates": ("problem.n=2,3,4", "problem.epsilon=4e-5", "seed=0"),
    "table1_steps": ("problem.n=2,4", "problem.epsilon=4e-5", "seed=0", "algo=gd,sarah", "eta=1/L,1.9/L,2.1/L"),
    "theory_descent": (*SMALL, "m=4", "repeats=10"),
    "theory_boundary": (*SMALL, "m=4", "eta=theory,32*theory", "repeats=10"),
    "theory_scaling": ("dataset=digits", "dataset.rows=64,100", "seed=0", "iterations=300/eta"),
    "theory_chain": ("problem.n=1,2", "problem.epsilon=5e-7,1e-6", "seed=0"),
    "theory_controls": ("problem.n=2,4", "problem.epsilon=1e-5,2e-5", "eta=1.9/L_F,2.1/L_F"),
    "theory_plain_chain": ("problem.n=1,2", "problem.epsilon=5e-7,1e-6", "seed=0"),
    "theory_loops": ("gamma=1/4", "m=10/mu", "repeats=5", "dataset=digits", "dataset.rows=16"),
    "theory_spike": ("problem.n=5", "problem.k=1", "gamma=1,1/4", "iterations=5n", "m=n,5n", "repeats=5"),
    "theory_convex": (*SMALL, "gamma=1/4", "iterations=80", "repeats=1", "seed=0"),
    "theory_cost": ("dataset=digits", "dataset.rows=50,100,200", "gamma=1/2,1/8", "tol=1e-6", "seed=0"),
    "theory_worst_case": ("problem.n=2", "m=1"),
    "theory_proximal": ("dataset.rows=16", "problem=logistic", "b=2", "repeats=3"),
    "proxsarah_2020": (*SMALL, "seed=0", "passes=2", "b=8"),
    "sarah_2017": (*SMALL, "seed=0", "passes=2"),
}
# With their settings given, as the tuning has tests of its own.
COMPARED = {
    "paper_claims": (
        *SMALL,
        "problem.l2=0.1",
        "target=1e-4",
        "passes=99",
        "L=null",
        "m=n",
        "gamma=1/8",
        "eta=0.25/L",
        "seed=range(8)",
    ),
    "paper_equal_steps": (*SMALL, "problem.l2=0.1", "target=1e-4", "L=null", "eta=0.1/L,0.25/L", "seed=range(8)"),
    "table1_compared": (*SMALL, "algo=gd,saga", "eta=0.5/L", "problem=logistic", "seed=0"),
}


def run_experiment(lab, name, *overrides):
    return lab.run("-m", f"experiment={name}", "hydra/launcher=basic", *overrides)


@pytest.fixture(scope="module")
def reported(shared_lab):
    assert {*TINY, *COMPARED, "theory_quick"} == {file.stem for file in ROOT.glob("conf/experiment/*.yaml")}
    for name, overrides in TINY.items():
        run_experiment(shared_lab, name, *overrides)
    for name, overrides in COMPARED.items():
        arguments = (f"experiment={name}", "hydra/launcher=basic", "--tuning-seeds=1", *overrides)
        shared_lab.run(*arguments, script="scripts/compare.py")
    with pytest.MonkeyPatch.context() as patch:  # rendering fifty figures would take most of the time
        patch.chdir(shared_lab.folder)
        patch.setattr(Figure, "savefig", lambda *_, **__: None)
        patch.setattr(ConstrainedLayoutEngine, "execute", lambda *_: None)
        analyse.report(["--out", "."])
    return shared_lab


@pytest.mark.long
def test_the_quick_experiment_judges_both_predictions_and_its_control_fails(lab):
    lab.run("experiment=theory_quick")
    lab.run(script="scripts/theory.py")
    folder = lab.folder / "outputs/theory"
    verdicts = {each["claim"]: each["verdict"] for each in json.loads((folder / "verdicts.json").read_text())}
    assert [verdicts[name] for name in ("step_size_bound", "first_hit_on_chain", "control_gd")] == [
        *("holds", "holds", "violated")
    ]
    assert (folder / "step_size_bound.png").is_file() and (folder / "first_hit_on_chain.png").is_file()


def table(lab, name):
    return pd.read_csv(lab.folder / f"{name}.csv")


def ids_in(rows):
    return set(" ".join(rows["run_ids"]).split())


def ids_of(lab, experiment):
    return {run.run_id for run in lab.source().runs(experiment)}


@pytest.mark.long
def test_the_papers_figures_and_claims(reported):
    assert set(table(reported, "figure4")["panel"]) == {"digits, rows = 64"}
    assert [table(reported, f"figure{k}")["curve"].nunique() for k in (4, 5, 6, 7)] == [4, 4, 4, 8]
    assert ids_in(table(reported, "gamma_sensitivity")) < ids_of(reported, "paper")
    claims, standings = table(reported, "claims"), table(reported, "claims_tuned").set_index("algo")
    assert ids_in(claims) == ids_in(standings) < ids_of(reported, "paper-claims")
    assert_the_verdicts_follow_from_the_ratios(reported, claims, "each tuned")
    assert "differ from its design by rows = 64" in (reported.folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.long
def test_the_claims_at_equal_steps_come_first_and_tune_only_sarahs_m(reported):
    claims, runs = table(reported, "claims_equal_steps"), {run.run_id: run for run in reported.source().runs()}
    assert len(claims) == 2
    for ids in claims["run_ids"]:
        racing = [runs[run_id] for run_id in ids.split()]
        assert len({run.eta for run in racing if run.algo != "adaptive"}) == 1
        assert {run.m / run.n for run in racing if run.algo != "sarah"} == {4}
    assert {run.m / run.n for run in reported.source().runs("paper-equal-steps")} == {0.5, 1, 2, 3, 4}
    assert_the_verdicts_follow_from_the_ratios(reported, claims, "at equal steps")
    assert summary_of(reported).index("at equal steps") < summary_of(reported).index("each tuned")


def assert_the_verdicts_follow_from_the_ratios(lab, claims, terms):
    margin = 2 ** (1 / 8)
    for claim, challenger in [("SARAH++ beats SARAH", "SARAH++ /"), ("Adaptive beats both", "Adaptive /")]:
        for _, row in claims.iterrows():
            texts = row.filter(like=challenger).str.replace("∞", "inf")
            low, high = texts.str.extract(r"\[(.*), (.*)\]").astype(float).to_numpy().T
            assert (row[claim] == "yes", row[claim] == "no") == (all(high < 1 / margin), any(low > margin))
        counts = [sum(claims[claim] == word) for word in ("yes", "no", "level", "unclear")]
        tally = "yes in {}, no in {}, level in {} and unclear in {}".format(*counts)
        assert f"{claim}, {terms}: {tally} of {len(claims)} " in summary_of(lab)


def summary_of(lab):
    return re.search("What was found</h2>(.*?)<h2", (lab.folder / "report.html").read_text(encoding="utf-8"), re.S)[1]


@pytest.mark.long
def test_the_report_sums_up_first_and_folds_every_table_but_no_note(reported):
    page = (reported.folder / "report.html").read_text(encoding="utf-8")
    assert "Controls that " in summary_of(reported)
    while (folded := re.sub(r"<details(?:(?!<details).)*?</details>", "", page, flags=re.S)) != page:
        page = folded
    assert "<table" not in page
    assert "<img" not in page
    assert "differ from its design by rows = 64" in page


@pytest.mark.long
def test_table_1(reported):
    tuned, rates = table(reported, "table1_tuned"), table(reported, "table1_rates")
    assert (len(tuned), ids_in(tuned)) == (16, ids_of(reported, "table1"))
    assert (len(rates), ids_in(rates)) == (8, ids_of(reported, "table1-rates"))
    assert list(table(reported, "table1_compared")["algo"]) == ["saga", "gd"]
    assert list(table(reported, "table1_best_steps").set_index("method").loc[["GD"], "best step"]) == ["1.9/L"]
    assert rates["fitted [95 % interval]"].str.match(r"\d").all()


@pytest.mark.long
def test_every_claim_is_judged_on_its_experiment(reported):
    verdicts = json.loads((reported.folder / "verdicts.json").read_text(encoding="utf-8"))
    assert len(verdicts) >= 20
    for claim in verdicts:
        assert claim["cases"], claim["claim"]
        assert (reported.folder / claim["plot"]).exists()
    judged = {run_id for claim in verdicts for run_id in claim["run_ids"]}
    for topic in (
        "descent",
        "boundary",
        "scaling",
        "chain",
        "controls",
        "convex",
        "spike",
        "cost",
        "loops",
        "plain-chain",
    ):
        assert ids_of(reported, f"theory-{topic}") & judged, topic


@pytest.mark.long
def test_one_figure_shows_sarah_and_the_best_gd_on_both_chains(reported):
    assert table(reported, "chain_separation").groupby("panel")["algo"].nunique().tolist() == [2, 2]


@pytest.mark.long
def test_the_map_of_the_spike(reported):
    points = table(reported, "spike_map")
    assert (len(points), ids_in(points)) == (8, ids_of(reported, "theory-spike"))
    assert "evidence for these values only, and no proof" in (reported.folder / "report.html").read_text(
        encoding="utf-8"
    )


@pytest.mark.long
def test_a_later_and_larger_trial_does_not_displace_the_full_data(lab):
    full = ("algo=sarahpp", "eta=0.25/L", "m=4n", "gamma=0.25", "dataset=digits", "passes=60", "outer_loops=null")
    run_experiment(lab, "paper", *full, "seed=0")
    designed = ids_of(lab, "paper")
    run_experiment(lab, "paper", *full, "seed=0,1,2", "dataset.rows=100")
    run_experiment(lab, "paper", *full, "seed=0,1,2", "sampling=importance")
    output = lab.run("--paper", "--out", ".", script="scripts/figures.py")
    assert ids_in(table(lab, "figure4")) == designed
    assert "3 run(s) of paper with rows = 100 are left out" in output
    assert "3 run(s) of paper with sampling = importance are left out" in output


def test_a_run_counts_for_the_experiments_that_asked_for_it_however_its_values_were_spelled(lab):
    quadratics = ("-m", "problem=quadratic", "problem.mu=1/20", "eta=1*theory", "outer_loops=1", "audit=0", "b=1")
    quadratics += ("m=2**2,0.16n", "checkpoint_every=never", "repeats=1", "tracking.experiment=another name")
    lab.run(*quadratics)
    assert not any(run.places for run in lab.source().runs()) and "Not run" not in lab.run(script="scripts/theory.py")
    assert "0 job(s) to run, 2 already finished" in lab.run(*quadratics, "experiment=theory_boundary")
    output = lab.run("--out", ".", script="scripts/theory.py")
    assert ids_in(table(lab, "step_size_bound")) == ids_of(lab, "another name")
    assert "204 of 206 runs are missing" in output
