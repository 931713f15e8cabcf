"""A store, a pack, a report and a message hold only what the result needs."""

import http.server
import os
import shutil
import sqlite3
import threading
import traceback
from contextlib import closing
from urllib.parse import quote

import numpy as np
import pytest
from support.doctoring import doctor
from support.lab import free_port, unpack
from support.packs import METHOD, SAME, add_method, all_bytes, exported, write_people
from support.problems import make_data
from support.sweeps import TINY, follow_readme, runs, sweep_of

from sarahlab import SarahLabError, load_data, load_runs
from sarahlab.tracking.credentials import shown_address, without_credentials
from sarahlab.tracking.location import command
from sarahlab.tracking.paths import SharedNames, as_stored


@pytest.mark.long
def test_a_pack_holds_the_rows_and_columns_that_were_used_and_no_path(lab, tmp_path_factory):
    home = tmp_path_factory.mktemp("private")
    files = [write_people(home / name / "people.csv", shift) for shift, name in enumerate(["Jo Doe", "other"])]
    job = ("dataset=file", "dataset.drop=[name,salary]", "dataset.keep=[a,b]", "dataset.rows=20", "dataset.holdout=0.1")
    job += ("problem=softmax",)
    job += (f"dataset.path='{files[0]}',{files[1]}",)
    lab.run("-m", *job, "passes=2")
    for run in lab.every_run():
        assert str(home) not in str([run.data.params, run.data.tags, run.inputs])
    assert not any(str(home) in file.read_text() for file in lab.folder.rglob("config.yaml"))
    assert "0 job(s) to run" in lab.run("-m", *job, "passes=2")
    lab.run("--name", "mine", script="scripts/figures.py")

    coauthor = exported(lab, "outputs/figures/mine.pdf", tmp_path_factory)
    packed = all_bytes(coauthor.folder)
    for text in ("Invented", "Jo Doe", home.name, str(home.parent), lab.folder.name, "file:///"):
        assert text.encode() not in packed, text
    assert not any(np.float64(777.5 + i).tobytes() in packed for i in range(60))
    assert sum(np.float64(1000.125 + i).tobytes() in packed for i in range(60)) == 20 + 6
    assert follow_readme(coauthor)[1].count(SAME) == 2
    assert (coauthor.folder / "redrawn/mine.csv").read_bytes() == (coauthor.folder / "figure/mine.csv").read_bytes()
    assert all(coauthor.client().list_artifacts(run.info.run_id) for run in coauthor.every_run())  # for the UI


@pytest.mark.long
def test_an_unused_array_stays_out_and_data_that_has_changed_or_gone_is_refused(lab, tmp_path_factory):
    X, y = make_data()
    np.savez(lab.folder / "data.npz", X=X, y=3.5 * y, patients=np.array([b"Invented Name"]))
    sweep = sweep_of(lab.run("dataset=file", "dataset.path=data.npz", "problem=least_squares", "passes=2"))
    coauthor = exported(lab, sweep, tmp_path_factory)
    assert b"Invented" not in all_bytes(coauthor.folder)
    assert SAME in runs(exported(coauthor, sweep, tmp_path_factory), "rerun", sweep)
    with pytest.raises(SarahLabError, match="another kind of problem"):
        load_data("file", path=next(coauthor.folder.glob("data/*")), format="prepared")

    original = shutil.move(lab.folder / "data.npz", lab.folder / "original.npz")
    assert "there is no file" in runs(lab, "export", sweep, status=1)
    np.savez(lab.folder / "data.npz", X=2 * X, y=y)
    assert "has changed" in runs(lab, "export", sweep, status=1)
    assert not list(lab.folder.glob("*pack*"))
    coauthor = exported(lab, sweep, tmp_path_factory, "--no-data")
    assert "put it at data.npz" in (coauthor.folder / "README.md").read_text()
    shutil.copy(original, coauthor.folder / "data.npz")
    assert SAME in runs(coauthor, "rerun", sweep)


@pytest.mark.long
def test_a_comparison_on_a_file_elsewhere_is_redrawn_from_a_pack_without_its_path(lab, tmp_path_factory):
    X, y = make_data(n=60)
    np.savez(data := tmp_path_factory.mktemp("private") / "data.npz", X=X, y=y)
    job = ("algo=gd,saga", "eta=0.3/L", "dataset=file", f"dataset.path={data}", "seed=0,1", "hydra/launcher=basic")
    lab.run(*job, "--target", "1e-2", "--tuning-seeds", "1", script="scripts/compare.py")
    lab.run(script="scripts/report.py")
    report = (lab.folder / "outputs/report/report.html").read_text()
    assert "data.npz" in report and data.parent.name not in report and ".venv" not in report
    coauthor = exported(lab, "outputs/compare/compare.tex", tmp_path_factory)
    assert data.parent.name.encode() not in all_bytes(coauthor.folder)
    assert "differs" not in follow_readme(coauthor)[1]


@pytest.mark.long
@pytest.mark.parametrize("name", ["outputs-format-1", "outputs-format-2-compare", "outputs-format-3"])
def test_a_pack_of_an_earlier_format_has_no_path_or_token(lab, tmp_path_factory, name):
    unpack(lab, name)
    doctor(
        lab,
        "INSERT INTO tags (key, value, run_uuid) SELECT 'error', ?, run_uuid FROM runs",
        "no /Users/jo/a b/c.csv at http://hush@host",
    )
    sweep = runs(lab, "list").splitlines()[-1].split()[0]
    coauthor = exported(lab, sweep, tmp_path_factory)
    packed = all_bytes(coauthor.folder)
    assert b"c.csv at http://host" in packed
    assert not [text for text in (b"/Users", b"hush", b"/tmp/", b"file:///") if text in packed]
    runs(coauthor, "list", sweep)


SCRIPT = (
    METHOD.format("pass")
    + """
PASSWORD = "not-a-real-password"
from sarahlab import sweep
print(sweep(algo=[mine, "gd"], problem="quadratic", passes=2, compile=False).runs["sweep"][0])
"""
)


@pytest.mark.long
def test_a_whole_script_of_an_earlier_format_is_left_out(lab, tmp_path_factory):
    (lab.folder / "script.py").write_text(SCRIPT)
    sweep = lab.python("script.py").split()[-1]
    doctor(lab, "UPDATE tags SET value = '3' WHERE key = 'format_version'")
    doctor(lab, "DELETE FROM tags WHERE key = 'launched_for'")
    (kept,) = lab.folder.glob("outputs/**/source/*")
    kept.write_text(SCRIPT)
    coauthor = exported(lab, sweep, tmp_path_factory)
    assert b"not-a-real" not in all_bytes(coauthor.folder)
    output = runs(coauthor, "rerun", sweep, status=1)
    assert "mine was defined in a script" in output and "1 of 2 run(s) matched" in output


def test_code_that_holds_a_path_is_left_out(lab, tmp_path_factory):
    add_method(lab, f"os.path.exists('{lab.folder}/weights.npy')")
    coauthor = exported(lab, sweep_of(lab.run(*TINY, "algo=mine", "compile=false")), tmp_path_factory)
    assert str(lab.folder).encode() not in all_bytes(coauthor.folder)
    assert "as it holds an absolute path" in (coauthor.folder / "README.md").read_text()


@pytest.mark.parametrize(
    ("text", "shared"),
    [
        ("run a=/home/jo/x.csv,/home/al/x.csv b=0.5/L", "run a=elsewhere-1/x.csv,elsewhere-2/x.csv b=0.5/L"),
        ("python /home/Jo Doe/run.py --out out/a", "python elsewhere-1/run.py --out out/a"),
        ("no file: '/home/jo/data (old)/x.csv'", "no file: 'elsewhere-1/x.csv'"),
        (r"sweep(path=C:\Users\jo\x.csv)", "sweep(path=elsewhere-1/x.csv)"),
        ("../../home/jo/a.py\n~/b.py\nlib/c.py", "elsewhere-1/a.py\nelsewhere-2/b.py\nlib/c.py"),
        ("/home/jo/x.csv at 0.5/L", "elsewhere-1/x.csv at 0.5/L"),
        ("sqlite:////home/jo/a.db", "sqlite:///elsewhere-1/a.db"),
        ("eta=1 /L (a+b)/n/2 1 / 2 http://host/a/b", "eta=1 /L (a+b)/n/2 1 / 2 http://host/a/b"),
    ],
)
def test_a_shared_text_keeps_only_the_names_of_files(text, shared):
    assert SharedNames().in_text(text) == shared


def test_a_stored_path_still_leads_to_its_file(tmp_path, monkeypatch):
    (folder := tmp_path / "my work").mkdir()
    monkeypatch.chdir(folder)
    stored = as_stored(f"a={folder}/x.csv b={tmp_path}/y.csv label=/no_folder/speed")
    assert stored == "a=x.csv b=../y.csv label=/no_folder/speed"


@pytest.fixture
def echoing_server():
    """It fails, and repeats what it was asked."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_error(404, explain=self.path)

        do_POST = do_GET

        def log_message(self, *_):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.mark.parametrize(
    "form",
    [
        "http://hush1@{server}",
        "http://me:hush%2F2@{server}",
        "http://{server}/?token=hush1",
        "http://{closed}:hush/2@{server}",
        "htp://hush1@{server}",
        "me:hush1@{server}",
        "postgresql+pg8000://me:h'ush/hush?1#2 hush3@{closed}/runs",
        "postgresql+pg8000://me@{closed}/runs?password=hush1&sslkey=hush2",
        "postgresql+pg8000://me@{closed}/runs?password=hush1@hush2",
        "sqlite:///missing/runs.db?password=hush1",
    ],
)
def test_a_stores_credentials_are_in_no_error_or_command(echoing_server, monkeypatch, tmp_path, form):
    monkeypatch.chdir(tmp_path)
    uri = form.format(server=echoing_server, closed=f"127.0.0.1:{free_port()}")
    with pytest.raises(SarahLabError) as failure:
        load_runs(uri=uri)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    assert "hush" not in "".join([*traceback.format_exception(failure.value), command("ui"), shown_address(uri)])


def test_an_error_may_repeat_a_password_in_any_spelling():
    password = "hush/ä b+2c"
    spellings = [password, quote(password), quote(password, safe=""), ascii(password), password.upper()]
    hidden = without_credentials(f"refused {spellings}", f"postgresql://me:{quote(password, safe='')}@host/db")
    assert "refused" in hidden and "hush" not in hidden.lower() and "2c" not in hidden.lower()


def test_credentials_reach_no_tag_traceback_file_or_report(lab):
    lab.env["MLFLOW_TRACKING_URI"] = f"{lab.uri}?timeout=31.4159"
    lab.env["SARAH_DATA_URL"] = os.environ["SARAH_DATA_URL"].replace("//", "//hush1@")
    add_method(lab, "raise KeyError(os.environ['SARAH_DATA_URL'], os.environ['MLFLOW_TRACKING_URI'].split('=')[1])")
    output = lab.run("-m", *TINY, "algo=mine,gd", "compile=false", "+hydra.job.env_set.A=http://hush2@host", status=1)
    output += lab.run(script="scripts/report.py")
    with closing(sqlite3.connect(lab.folder / "outputs/mlflow.db")) as connection:
        output += str(connection.execute("SELECT value FROM tags").fetchall())
    output += next(lab.folder.glob("outputs/failures/*")).read_text()
    assert "KeyError" in output and "hush" not in output and "31.4159" not in output
    assert "31.4159" not in (lab.folder / "outputs/report/report.html").read_text()
