"""The migration of earlier releases' runs only adds to them, and needs no store that can be written."""

import os
import sqlite3
import stat
import subprocess
import sys
from contextlib import closing

import pandas as pd
import pytest
from support.lab import Lab, unpack
from support.older_stores import make_older

from sarahlab import load_runs

pytestmark = pytest.mark.filterwarnings("ignore:.*before the last change", "ignore:.*left out")
STORES = ["outputs-format-1-theory", "outputs-format-2-compare", "outputs-1c211c4"]
KILLED_AT = """
import os, signal, sys, sqlalchemy, sarahlab
writes = iter(range(int(sys.argv[1]), -1, -1))

@sqlalchemy.event.listens_for(sqlalchemy.Engine, "after_cursor_execute")
def count(connection, cursor, statement, *_):
    if statement.startswith("INSERT INTO tags") and next(writes) == 0:
        os.kill(os.getpid(), signal.SIGKILL)

sarahlab.load_runs()
"""
READ = """
import warnings, pandas, sarahlab
warnings.simplefilter("ignore")
pandas.to_pickle(tuple(sarahlab.load_runs(metrics=None, code_version="all")), "frames.pickle")
"""


def rows(lab):
    with closing(sqlite3.connect(lab.folder / "outputs/mlflow.db")) as connection:
        tables = ("params", "tags", "metrics", "latest_metrics")
        return {(table, *row) for table in tables for row in connection.execute(f"SELECT * FROM {table}")}


def frames(lab):
    return load_runs(metrics=None, uri=lab.uri, code_version="all")


def assert_alike(first, second):
    for one, other in zip(first, second, strict=True):
        pd.testing.assert_frame_equal(one, other, check_like=True)


@pytest.fixture
def untouched(tmp_path_factory):
    return Lab(tmp_path_factory.mktemp("untouched"))


@pytest.mark.long
def test_a_migration_that_is_killed_at_any_point_loses_nothing(bare_lab, untouched):
    for lab in (bare_lab, untouched):
        unpack(lab, STORES[0])
    before, script = rows(bare_lab), bare_lab.folder / "killed.py"
    script.write_text(KILLED_AT)
    for write in (0, 1, 5):
        bare_lab.run(str(write), script=script, status=-9)
        assert before <= rows(bare_lab)
    assert before < rows(bare_lab)
    assert_alike(frames(bare_lab), frames(untouched))
    migrated = rows(bare_lab)
    assert_alike(frames(bare_lab), frames(untouched))
    assert before < migrated == rows(bare_lab)


@pytest.mark.long
@pytest.mark.parametrize(("name", "is_of_an_older_mlflow"), [*((name, False) for name in STORES), (STORES[0], True)])
def test_a_store_that_cannot_be_written_opens_whole(bare_lab, untouched, name, is_of_an_older_mlflow, monkeypatch):
    for lab in (bare_lab, untouched):
        unpack(lab, name)
    database = bare_lab.folder / "outputs/mlflow.db"
    if is_of_an_older_mlflow:
        make_older(database, migrations=8)
    before = database.read_bytes()
    for path in (database, database.parent):
        path.chmod(path.stat().st_mode & ~stat.S_IWUSR)
    # Root writes anything, unless it gives up that capability.
    without_privilege = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    subprocess.run([*without_privilege, sys.executable, "-c", READ], cwd=bare_lab.folder, check=True)
    database.parent.chmod(0o755)
    monkeypatch.chdir(untouched.folder)
    assert_alike(pd.read_pickle(bare_lab.folder / "frames.pickle"), frames(untouched))
    assert database.read_bytes() == before
