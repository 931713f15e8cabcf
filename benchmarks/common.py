"""A row of the benchmark's table, and timing."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from sarahlab.core.errors import SarahLabError

CHECKOUT = Path(__file__).parents[1]
OURS = (sys.executable, "-m", "sarahlab")

Name = TypeVar("Name")


class Row(NamedTuple):
    """One ratio within one run of the benchmark."""

    measure: str
    case: str
    ours: str
    against: str
    ratio: float


def timed(action: Callable[[], Any]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def medians(timers: Mapping[Name, Callable[[], float]], repeats: int) -> dict[Name, float]:
    """The rivals take turns, so that a busy spell on the machine falls on all alike."""
    rounds = [{name: timer() for name, timer in timers.items()} for _ in range(repeats)]
    return {name: statistics.median(times[name] for times in rounds) for name in timers}


def clone(commit: str, folder: Path) -> Path:
    seconds_of(CHECKOUT, "git", "clone", "--no-checkout", ".", folder)
    seconds_of(folder, "git", "checkout", commit)
    return folder


def seconds_of(folder: Path, *command: str | Path, environment: Mapping[str, str] | None = None) -> float:
    """A store that the user has named in the environment is left alone."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("MLFLOW_")}
    run = partial(subprocess.run, command, cwd=folder, env=inherited | dict(environment or {}), capture_output=True)
    try:
        return timed(partial(run, check=True))
    except subprocess.CalledProcessError as error:
        raise SarahLabError(f"{' '.join(map(str, command))} failed: {error.stderr.decode()[-300:]}") from None
