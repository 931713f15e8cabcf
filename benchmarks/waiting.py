"""Installing and redrawing, against release 0.1.0 and against a store of a tenth the size."""

import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path

from benchmarks.common import OURS, Row, clone, medians, seconds_of
from sarahlab.core.schema import Tag

RELEASE = "05de4a6"
SWEEP = ("algo=sarah,sarahpp,svrg", "eta=theory,0.5/L", "seed=range(5)", "passes=10")
SWEEP_RUNS = 30


def first_run() -> Iterator[Row]:
    """``make run`` in a fresh clone, with empty caches of ours and of the installers."""
    seconds = {}
    for commit in ("HEAD", RELEASE):
        with tempfile.TemporaryDirectory() as folder:
            caches = {name: f"{folder}/{name}" for name in ("SARAH_CACHE_DIR", "UV_CACHE_DIR", "PIP_CACHE_DIR")}
            seconds[commit] = seconds_of(clone(commit, Path(folder, "clone")), "make", "run", environment=caches)
    yield _against_the_release("make run", "a fresh clone", seconds["HEAD"], seconds[RELEASE])


def redrawing(out: Path) -> Iterator[Row]:
    """Both on the store that the release makes. That takes a quarter of an hour, so it is kept."""
    release = out / "release"
    if not (release / "outputs" / "report").is_dir():
        seconds_of(
            release if release.is_dir() else clone(RELEASE, release), "make", "paper", "theory", "table1", "report"
        )
    with tempfile.TemporaryDirectory() as folder:
        shutil.copyfile(release / "outputs" / "mlflow.db", _database(Path(folder)))
        for command in (("figures", "--paper"), ("report",)):
            timers = {
                "ours": partial(seconds_of, Path(folder), *OURS, *command),
                "release": partial(seconds_of, release, release / ".venv/bin/sarahlab", *command),
            }
            yield _against_the_release(" ".join(command), "the release's runs", *medians(timers, 3).values())


def large_stores() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        small, large = Path(first), Path(second)
        fill_store(small, 1500)
        fill_store(large, 15_000)
        for command in ("figures", "report"):
            few, many = (seconds_of(folder, *OURS, command) for folder in (small, large))
            yield Row(command, "15,000 runs", f"{many:.1f} s", f"1,500 runs: {few:.1f}", many / few)


def fill_store(folder: Path, runs: int) -> None:
    """With one real sweep, copied as if it had been run at many more settings."""
    seconds_of(folder, *OURS, "run", "-m", *SWEEP)
    _copy_runs(_database(folder), runs // SWEEP_RUNS - 1)


def _against_the_release(measure: str, case: str, ours: float, release: float) -> Row:
    return Row(measure, case, f"{ours:.1f} s", f"0.1.0: {release:.1f}", release / ours)


def _database(folder: Path) -> Path:
    (folder / "outputs").mkdir(exist_ok=True)
    return folder / "outputs" / "mlflow.db"


def _copy_runs(database: Path, copies: int) -> None:
    """Each copy has its own ids, and a spelling of its step that gives it its own name."""
    changed = {
        "run_uuid": "printf('%08x', k) || substr(run_uuid, 9)",
        "value": f"iif(key IN ('{Tag.IDENTITY}', 'configuration_id', 'eta_expr'), k || '*' || value, value)",
    }
    numbers = f"WITH RECURSIVE copies(k) AS (SELECT 1 UNION ALL SELECT k + 1 FROM copies WHERE k < {copies})"
    with closing(sqlite3.connect(database)) as connection, connection:
        for table in ("runs", "tags", "params", "metrics", "latest_metrics"):
            columns = [row[1] for row in connection.execute(f"PRAGMA table_info({table})")]
            selected = ", ".join(changed.get(column, column) for column in columns)
            connection.execute(f"{numbers} INSERT INTO {table} SELECT {selected} FROM copies CROSS JOIN {table}")
