"""A study's output folder, and its supplement."""

import getpass
import json
import re
import subprocess
import zipfile

import pandas as pd
import pytest
from support.lab import Lab
from support.packs import all_bytes, write_people
from support.places import CLI

METHOD = """
from sarahlab import algorithm

@algorithm(eta="1/L_F", price=1.0)
def mine(oracle, eta, price):
    bits = 0
    while True:
        oracle.step(oracle.w - eta * oracle.full_gradient())
        bits += price
        oracle.log("bits", bits)
"""
PAPER = '''
from pathlib import Path
from method import mine
from sarahlab import configure, plot
from sarahlab.study import Case, Study

DATA = {"dataset": "file", "dataset.path": Path(__file__).parent / "data/people.csv"}
DATA |= {"dataset.drop": ("name", "salary"), "dataset.keep": ("a", "b")}
DATA |= {"dataset.rows": 20, "dataset.scale": "std", "problem": "softmax", "compile": False}
cheap, dear = configure(mine, label="Cheap", eta="0.2/L_F"), configure(mine, label="Dear", price=10)
study = Study(Path("title.txt").read_text())
main = study.experiment("main", algo=[cheap, dear], cost="bits", max_cost=50, **DATA)
QUICK = {"eta": ("0.5/L_F", "1/L_F"), "seed": 0, "tuning_seeds": 1}
tuned = study.comparison("tuned", algo=["gd", dear], target=1e-2, **QUICK, **DATA)
study.figure("over_bits", main, x="bits")
study.figure("best", tuned)
study.table("costs", tuned)

@study.claim(main)
def small(runs):
    """The gap is small."""
    return [Case("all", "violated", runs.run_ids, measured=1.0, bound=1e-3, evidence="exact")]
'''


def build(lab, *arguments, paper=None, status=0):
    if paper is not None:
        (lab.folder / "paper.py").write_text(paper)
    return lab.run("study", "paper.py", *arguments, script=CLI, status=status)


@pytest.fixture(scope="module")
def author(shared_lab):
    shared_lab.env |= {"LOGNAME": "jodoe"}
    write_people(shared_lab.folder / "data/people.csv", 0)
    for name, text in {"method.py": METHOD, "title.txt": "Bits", "unused.py": "secret = 1"}.items():
        (shared_lab.folder / name).write_text(text)
    for command in ("init", "remote add origin git@example.org:jos-lab/bits.git"):
        subprocess.run(["git", *command.split()], cwd=shared_lab.folder, check=True, capture_output=True)
    build(shared_lab, "--export", "supplement.zip", paper=PAPER)
    return shared_lab


@pytest.fixture
def reviewer(author, tmp_path):
    with zipfile.ZipFile(author.folder / "supplement.zip") as archive:
        archive.extractall(tmp_path)
    return Lab(tmp_path)


def results(lab):
    files = (lab.folder / "outputs/paper").iterdir()
    return {file.name: file.read_bytes() for file in files if file.suffix in (".csv", ".json", ".tex")}


@pytest.mark.long
def test_a_supplement_names_nobody_and_holds_only_what_is_used(author, reviewer):
    names = {"README.md", "requirements.txt", "paper.py", "method.py", "title.txt", "prepared-data", "outputs"}
    assert {file.name for file in reviewer.folder.iterdir()} == names
    assert b"jodoe" in (author.folder / "outputs/mlflow.db").read_bytes()
    packed = all_bytes(reviewer.folder)
    for text in ("jodoe", "jos-lab", "Invented", str(author.folder.parent), "file:///"):
        assert text.encode() not in packed, text
    assert getpass.getuser() not in {run.info.user_id for run in reviewer.every_run()}
    assert f"pandas=={pd.__version__}\n" in (reviewer.folder / "requirements.txt").read_text()


@pytest.mark.long
def test_a_supplement_redraws_and_solves_again_as_its_readme_says(author, reviewer):
    redraw, verify = re.findall(r"sarahlab study paper.py (--\S+)", (reviewer.folder / "README.md").read_text())
    for file in (reviewer.folder / "outputs/paper").iterdir():
        file.unlink()
    build(reviewer, redraw)
    assert results(reviewer) == results(author) and "bits" in pd.read_csv(
        reviewer.folder / "outputs/paper/over_bits.csv"
    )
    assert "all 5 file(s) are the same" in build(reviewer, verify)
    (reviewer.folder / "method.py").write_text(METHOD.replace("- eta *", "- 1.001 * eta *"))
    assert "over_bits.csv: it differs in" in build(reviewer, verify, status=1)
    assert results(reviewer) == results(author)


@pytest.mark.long
@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("# By JoDoe", "line 1, holds your user name"),
        ("# https://example.org/jos-lab/bits", "holds a remote of your repository"),
        ("open('../outside.txt').close()", "needs something from outside this folder"),
    ],
)
def test_a_study_that_would_tell_or_fail_is_not_exported(author, line, cause):
    (author.folder.parent / "outside.txt").touch()
    assert cause in build(author, "--no-run", "--export", "other.zip", paper=line + PAPER, status=1)
    assert not (author.folder / "other.zip").exists()


@pytest.mark.long
def test_the_report_leads_with_a_violation_and_a_method_looks_alike_in_all_figures(author):
    page = (author.folder / "outputs/paper/report.html").read_text(encoding="utf-8")
    assert page.index("What was violated") < page.index("The gap is small") < page.index("What was found")
    (verdict,) = json.loads(results(author)["verdicts.json"])
    assert (verdict["verdict"], verdict["measured"]) == ("violated", 1)
    looks = """
@study.table(main, tuned)
def looks(runs, comparison):
    import pandas as pd
    legends = [plot(each).legends[0] for each in (runs, runs.where(algo=dear), comparison)]
    pairs = [pair for legend in legends for pair in zip(legend.texts, legend.legend_handles)]
    return pd.DataFrame((text.get_text(), line.get_color(), line.get_marker()) for text, line in pairs)
"""
    build(author, "--no-run", "--only=looks", "--out=looks", paper=PAPER + looks)
    rows = pd.read_csv(author.folder / "looks/looks.csv")
    assert len(rows) == 5 and len(rows.drop_duplicates()) == 3 and list(rows.nunique()) == [3, 3, 3]


@pytest.mark.long
def test_what_a_study_no_longer_declares_goes_but_no_file_of_the_users(author):
    out = author.folder / "tidy"
    build(author, "--no-run", "--out=tidy", paper=PAPER)
    (out / "best.tex").write_text("mine")
    (out / "best.csv").write_text("edited")
    before, smaller = {file.name for file in out.iterdir()}, PAPER[: PAPER.index('study.figure("best"')]
    build(
        author, "--no-run", "--out=tidy", paper=smaller + "study.figure(main, name='bad')(lambda runs: 1 / 0)", status=1
    )
    assert {file.name for file in out.iterdir()} == before
    build(author, "--no-run", "--out=tidy", paper=smaller)
    kept = {"over_bits.csv", "over_bits.pdf", "over_bits.png", "report.html", "best.tex", "best.csv"}
    assert {file.name for file in out.iterdir()} == kept
    assert "best.csv may have been yours" in build(author, "--no-run", "--out=tidy", paper=PAPER)
    assert [file.read_text() for file in author.folder.glob("outputs/replaced/*/*")] == ["edited"]
