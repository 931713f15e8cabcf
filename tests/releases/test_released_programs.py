"""The programs that the last release's manual shows still work. Its tutorial is followed in test_tutorial.py."""

import json

import pandas as pd
import pytest
from support.manual import follow, released_programs

from sarahlab import load_runs

PROGRAMS = released_programs()


@pytest.mark.long
def test_the_readme(lab):
    follow(lab, PROGRAMS["readme"])
    assert set(load_runs(uri=lab.uri).runs["algo"]) == {"my_svrg", "sarah", "sarahpp"}
    assert "my_svrg" in (lab.folder / "outputs/report/report.html").read_text(encoding="utf-8")


@pytest.mark.long
def test_the_library_and_its_figures(lab):
    assert follow(lab, PROGRAMS["library"]).startswith("completed ")
    for figure in ("accuracy.pdf", "convergence.pdf", "outputs/figures/convergence.pdf"):
        assert (lab.folder / figure).read_bytes().startswith(b"%PDF")


@pytest.mark.long
def test_the_methods_and_the_measure_of_the_interface(lab):
    assert "runs in Python" not in follow(lab, PROGRAMS["interface"])
    runs = load_runs(uri=lab.uri).runs.set_index("algo")
    assert (runs["relative_gap"] < 1).all() and runs.loc["saga", "l1_norm"] > 0


@pytest.mark.long
def test_the_keys_of_the_command_line(lab):
    follow(lab, PROGRAMS["keys"])
    runs = load_runs(uri=lab.uri).runs
    assert len(runs) == 16 and {0.1, 0.2, 0.3} < set(runs["eta"])


def test_the_counterexample(lab):
    output = follow(lab, PROGRAMS["refute"])
    assert output.count("plain_sgd: refuted") == 2 and "measured:" in output


@pytest.mark.long
def test_the_study(lab):
    follow(lab, PROGRAMS["study"])
    out = lab.folder / "outputs/paper"
    verdicts = {row["claim"]: row["verdict"] for row in json.loads((out / "verdicts.json").read_text(encoding="utf-8"))}
    assert (verdicts["small_drop"], verdicts["control_linear_cost"]) == ("holds", "violated")
    assert set(pd.read_csv(out / "winners.csv")["method"]) == {"SARAH", "SVRG"}
