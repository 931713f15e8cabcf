"""Runs that sum up other runs: the record of a comparison, and what a command drew.

They have no identity, so nothing takes them for a solver's. A record's text is cut up into tags and is no artifact, so
that the database alone is enough to redraw it. What was drawn has an experiment of its own, where the UI shows it.
"""

import hashlib
import json
import textwrap
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sarahlab.core.schema import FIGURES_EXPERIMENT, FORMAT_VERSION, Tag
from sarahlab.provenance.digests import digest
from sarahlab.tracking.record import Origin, Record, RunFilter, StoredRun, now
from sarahlab.tracking.store import Store

PART_LENGTH = 4000  # within every MLflow's limit for a tag
_PART = f"{Tag.COMPARISON}_part."
_REDRAW, _FILE, _DESCRIPTION = "redraw", "sha256.", "mlflow.note.content"


class StoredComparison(NamedTuple):
    experiment: str
    text: str
    run_id: str


def save_comparison(store: Store, experiment: str, name: str, command: str, text: str, origin: Origin) -> None:
    """Unless the newest record in the store says just this."""
    newest = next(iter(stored_comparisons(store).values()), None)
    if newest is None or (newest.experiment, newest.text) != (experiment, text):
        tags = {Tag.COMPARISON.value: name, Tag.FORMAT.value: str(FORMAT_VERSION), **origin.tags}
        tags |= {f"{_PART}{start:09}": text[start : start + PART_LENGTH] for start in range(0, len(text), PART_LENGTH)}
        store.finish(Record(experiment, f"comparison {name}", {"command": command}, tags, ended=now()))


def stored_comparisons(store: Store) -> dict[str, StoredComparison]:
    """By name, the newest of each, and the newest of all first."""
    experiments = {key: name for name, key in store.experiments().items()}
    found: dict[str, StoredComparison] = {}
    for run in store.runs(list(experiments), RunFilter(Tag.COMPARISON, state="FINISHED")):
        tags = run.tags
        run.check_format()
        text = "".join(tags[key] for key in sorted(tags) if key.startswith(_PART))
        found.setdefault(tags[Tag.COMPARISON], StoredComparison(experiments[run.experiment_id], text, run.run_id))
    return found


def save_analysis(store: Store, name: str, redraw: Sequence[str], text: str, files: Mapping[str, bytes]) -> None:
    """Unless the store has just this already. ``redraw`` holds the arguments of ``sarahlab`` that draw it again."""
    contents = {file: hashlib.sha256(content).hexdigest() for file, content in files.items()}
    whole = digest([redraw, contents])
    if _analyses(store, whole):
        return
    tags = {key: value for key, value in Origin.new().tags.items() if key != Tag.SWEEP}
    tags |= {Tag.FORMAT.value: str(FORMAT_VERSION), Tag.ANALYSIS.value: whole, _REDRAW: json.dumps(redraw)}
    tags |= {_FILE + file: content for file, content in contents.items() if file.endswith(".csv")}
    tags[_DESCRIPTION] = textwrap.indent("\n".join(text.splitlines()), "    ")  # Markdown shows that as it is
    store.finish(Record(FIGURES_EXPERIMENT, name[:250], {}, tags, artifacts=dict(files), ended=now()))


def redraw_of(store: Store, csv: bytes) -> tuple[list[str], str] | None:
    """The arguments of ``sarahlab`` that last wrote this CSV, and the name that they gave it."""
    content = hashlib.sha256(csv).hexdigest()
    for run in _analyses(store):
        for key, value in run.tags.items():
            if key.startswith(_FILE) and value == content:
                try:
                    return [str(argument) for argument in json.loads(run.tags[_REDRAW])], key.removeprefix(_FILE)
                except (KeyError, TypeError, ValueError):  # too long for a tag, or edited
                    break
    return None


def _analyses(store: Store, whole: str | None = None) -> list[StoredRun]:
    key = store.experiments().get(FIGURES_EXPERIMENT)
    return store.runs([key], RunFilter(Tag.ANALYSIS, whole, "FINISHED")) if key else []
