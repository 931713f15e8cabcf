"""Exporting runs as a pack, which is a working folder: a store of the chosen runs, their code and their data."""

import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from importlib.metadata import version
from os import environ
from pathlib import Path

from tqdm import tqdm

import sarahlab
from sarahlab.core.errors import SarahLabError
from sarahlab.core.files import make_dir
from sarahlab.core.naming import printable
from sarahlab.core.run import Run
from sarahlab.core.schema import FORMAT_VERSION, Artifact, Tag
from sarahlab.provenance.digests import digest
from sarahlab.runs.browsing import Picked, of_their_comparisons, pick
from sarahlab.runs.data_files import DataFile, data_files
from sarahlab.tracking.artifacts import damaged
from sarahlab.tracking.location import sqlite_uri
from sarahlab.tracking.query import RunSource, read_run
from sarahlab.tracking.record import History, StoredRun, config_as_artifact, stored_config
from sarahlab.tracking.store import Store
from sarahlab.tracking.summaries import redraw_of
from sarahlab.tracking.sweeps import copy_run, sweeps_in

REDRAWN = "redrawn"
RUNS_AT_ONCE = 100
_README = """# Runs of sarah-lab

Exported by sarah-lab {version} with MLflow {mlflow}, in format {format}. With those or later ones, in this folder:

{commands}

`outputs/` is the store. A data set of the LIBSVM collection is downloaded when a run needs it.
{about_code}
{contents}
"""
_ABOUT_CODE = "Only `--code stored` executes code of this pack, and only what is in `source/` for you to read first.\n"
_VERSION_DIGITS = 8


def export_runs(what: str, out: Path, with_data: bool, trusts_paths: bool) -> None:
    if out.exists():
        raise SarahLabError(f"{out} exists already; name another with --out")
    source = RunSource()
    sweeps = sweeps_in(source.store)
    picked = pick(sweeps, what)
    records = {run.run_id: run for run in (*picked.finished_runs(), *of_their_comparisons(picked, sweeps, source))}
    with tempfile.TemporaryDirectory(dir=make_dir(out.parent), prefix=".pack-") as draft:
        pack = Pack(Path(draft).absolute() / "pack", source, with_data, trusts_paths)
        runs = list(records.values())
        for run, histories in tqdm(
            _with_histories(runs, source.store), "Packing", len(runs), unit=" runs", delay=2, leave=False, disable=None
        ):
            pack.add(run, histories)
        pack.close()
        redraw, outcome = _redraw(picked, source, pack)
        to_rerun = f"{pack.FIGURE}/{picked.csv.name}" if picked.csv else picked.id
        pack.write_readme([*redraw, "--out", REDRAWN], to_rerun, outcome)
        if out.suffix == ".zip":
            Path(shutil.make_archive(str(pack.folder), "zip", pack.folder)).replace(out)
        else:
            pack.folder.replace(out)
    print(f"wrote {out}, with {len(records)} run(s). Its README.md says how to use it.")
    for line in (*pack.contents, *filter(None, [outcome])):
        print(printable(line))
    if picked.kind == Tag.SWEEP and not picked.has_a_comparison:
        print("If the sweep skipped jobs, their runs are in earlier sweeps and not packed. A figure brings them all.")


def _with_histories(runs: Sequence[StoredRun], store: Store) -> Iterator[tuple[StoredRun, dict[str, History]]]:
    """Many curves are read much faster together."""
    for some in (runs[first : first + RUNS_AT_ONCE] for first in range(0, len(runs), RUNS_AT_ONCE)):
        found: dict[str, dict[str, History]] = {run.run_id: {} for run in some}
        for metric in dict.fromkeys(metric for run in some for metric in run.metrics):
            having = [run.run_id for run in some if metric in run.metrics]
            for run_id, history in zip(having, store.histories(having, metric), strict=True):
                found[run_id][metric] = history
        yield from ((run, found[run.run_id]) for run in some)


def _redraw(picked: Picked, source: RunSource, pack: "Pack") -> tuple[list[str], str]:
    """The arguments that redraw the figure, and what came of trying them in the pack."""
    if picked.csv is None:
        return ["figures"], ""
    original = pack.add_figure(picked.csv)
    found = redraw_of(source.store, original)
    arguments, name = found if found and _only_draws(found[0]) else (["figures"], picked.csv.name)
    with tempfile.TemporaryDirectory() as out:
        subprocess.run(
            [sys.executable, "-P", "-m", "sarahlab", *arguments, "--out", out],
            cwd=pack.folder,
            env={key: value for key, value in environ.items() if key != "MLFLOW_TRACKING_URI"},
            capture_output=True,
        )
        redrawn = Path(out, Path(name).name)
        if redrawn.is_file() and redrawn.read_bytes() == original:
            return arguments, f"Checked: the pack draws {redrawn.name} again, byte for byte."
    return arguments, f"Beware: the pack has the runs of {picked.csv.name}, but did not draw the same file from them."


_DRAWING_FLAGS = "experiment|code-version|redraw|size|columns|height|font|style|palette|title|rename|order|highlight"


def _only_draws(arguments: Sequence[str]) -> bool:
    """They come from the store, and ``theory`` and ``compare`` can also run jobs."""
    match arguments:
        case ["figures" | "report", *_]:
            return True
        case ["theory" | "compare" as name, *options]:
            is_harmless = all(re.match(f"--({_DRAWING_FLAGS})=", option) for option in options)
            return is_harmless and (name == "theory" or any(option.startswith("--redraw=") for option in options))
    return False


def readable_copy(artifact: str, content: bytes) -> Path:
    """Where a pack shows one of the modules that its runs keep."""
    return Path(Artifact.SOURCE, digest(content.hex())[:_VERSION_DIGITS], Path(artifact).relative_to(Artifact.SOURCE))


def is_in_a_pack() -> bool:
    return any(Path(Artifact.SOURCE).glob("[0-9a-f]" * _VERSION_DIGITS))


class Pack:
    FIGURE, DATA = "figure", "data"

    def __init__(self, folder: Path, source: RunSource, with_data: bool, trusts_paths: bool) -> None:
        self.folder, self._source, self._with_data, self._trusts_paths = folder, source, with_data, trusts_paths
        self._store = Store(sqlite_uri(folder / "outputs" / "mlflow.db"), create=True)
        self._experiments = {key: name for name, key in source.experiments.items()}
        self._has_outside_code = False
        self.contents: dict[str, None] = {}  # a line for the user about each thing packed or left out

    def add(self, stored: StoredRun, histories: Mapping[str, History]) -> None:
        experiment = self._experiments[stored.experiment_id]
        artifacts = self._source.store.artifacts(stored, self._trusts_paths)
        for name in damaged(stored, artifacts):
            del artifacts[name]
            self._say(f"Left out: the {name} of run {stored.run_id}, which is damaged. That run cannot be rerun.")
        if Tag.IDENTITY in stored.tags:
            run = read_run(stored, experiment)
            self._add_source(run, artifacts)
            if Artifact.CONFIG in artifacts:
                artifacts[Artifact.CONFIG] = self._add_data(run, artifacts)
            else:
                self._say("Left out: the artifacts of some runs, which the store lacks, so they cannot be rerun.")
        if not copy_run(stored, experiment, artifacts, histories, self._store):
            self._say("Beware: with this MLflow the copies get new ids, so name them by their sweep, not by a figure.")

    def close(self) -> None:
        self._store.close()

    def add_figure(self, csv: Path) -> bytes:
        """Returns the CSV's content."""
        for suffix in (".csv", ".pdf", ".png", ".tex"):
            if (file := csv.with_suffix(suffix)).is_file() and not file.is_symlink():
                shutil.copyfile(file, make_dir(self.folder / self.FIGURE) / file.name)
        return csv.read_bytes()

    def write_readme(self, redraw: Sequence[str], to_rerun: str, outcome: str) -> None:
        rerun = ["runs", "rerun", to_rerun, *(["--code", "stored"] if self._has_outside_code else [])]
        commands = [shlex.join(["sarahlab", *arguments]) for arguments in (redraw, ["runs", "list"], rerun, ["ui"])]
        text = _README.format(
            version=sarahlab.__version__,
            mlflow=version("mlflow"),
            format=FORMAT_VERSION,
            about_code=_ABOUT_CODE if self._has_outside_code else "",
            commands=_as_code(commands),
            contents=_as_code([*self.contents, outcome]),
        )
        (self.folder / "README.md").write_text(text.rstrip() + "\n", encoding="utf-8")

    def _add_source(self, run: Run, artifacts: dict[str, bytes]) -> None:
        """A copy to read, in a folder for each version. It is not at the top, where Python could import it unasked."""
        if not (run.algo_code or run.problem_code or run.measures):
            return
        self._has_outside_code = True
        sources = {name: content for name, content in artifacts.items() if Path(name).is_relative_to(Artifact.SOURCE)}
        if not sources:
            owner = run.algo if run.algo_code else run.problem if run.problem_code else ", ".join(run.measures)
            self._say(f"Left out: the code of {owner}, which its runs did not keep.")
        for name, content in sources.items():
            file = readable_copy(name, content)
            make_dir((self.folder / file).parent)
            (self.folder / file).write_bytes(content)
            self._say(f"Code: {file}")

    def _add_data(self, run: Run, artifacts: dict[str, bytes]) -> bytes:
        """Returns the run's config, which then names the copies."""
        config = stored_config(run.run_id, artifacts)
        for key, file in data_files(run, config).items():
            config["dataset"][key] = self._add_file(file)
        return config_as_artifact(config)

    def _add_file(self, data: DataFile) -> str:
        """Returns its place in the pack, where the user may also put it later."""
        file = data.path
        place = f"{self.DATA}/{digest(str(file))[:8]}/{file.name}"
        if not self._with_data or not file.is_file():
            reason = " (not found)" if self._with_data else ""
            self._say(f"Left out: {file}{reason}. To rerun, put it at {place}.")
        elif not (self._trusts_paths or data.may_be_read):
            reason = "it is outside this folder, and not known to be what was run on"
            self._say(f"Left out: {file}, as {reason}. To pack it, add --trust-paths.")
        else:
            if not (self.folder / place).exists():
                shutil.copyfile(file, make_dir((self.folder / place).parent) / file.name)
                self._say(f"Data: {place}, a copy of {file}")
            if data.digests and not data.is_unchanged:
                self._say(f"Beware: {file} has changed since it was run on.")
        return place

    def _say(self, line: str) -> None:
        self.contents[line] = None


def _as_code(lines: Sequence[str]) -> str:
    """Markdown shows an indented line as it is."""
    return "\n".join(f"    {printable(line)}" for line in lines if line)
