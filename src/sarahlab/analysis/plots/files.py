"""Writing figures as PDF and PNG, on all cores, as that takes most of their time."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import matplotlib as mpl
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_pdf import FigureCanvasPdf
from matplotlib.figure import Figure

from sarahlab.analysis.plots.canvas import lay_out_once
from sarahlab.core.errors import first_line
from sarahlab.core.files import atomic_write

MAX_WORKERS = 8

_waiting: dict[Path, Figure] = {}  # the workers are forked and find them here, as a figure cannot be pickled


def save_all(figures: Mapping[Path, Figure]) -> dict[Path, str]:
    """Each under its path, with the two suffixes. Returns why those that could not be drawn could not."""
    can_fork = sys.platform == "linux" and threading.active_count() == 1
    workers = min(len(os.sched_getaffinity(0)), len(figures), MAX_WORKERS) if can_fork else 1
    paths = sorted(figures, key=lambda path: -len(figures[path].axes))  # the slowest first
    _waiting.update(figures)
    try:
        if workers <= 1:
            faults = list(map(_save_waiting, paths))
        else:
            deaf_to_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_IGN)
            with ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), deaf_to_ctrl_c) as pool:
                faults = list(pool.map(_save_waiting, paths))
    finally:
        _waiting.clear()
    return {path: fault for path, fault in zip(paths, faults, strict=True) if fault}


def _save_waiting(path: Path) -> str:
    try:
        save(_waiting[path], path)
    except (ValueError, RuntimeError) as error:  # such as maths that an edit added, or a LaTeX that is missing
        return str(error).strip().splitlines()[-1] if isinstance(error, ValueError) else first_line(error)
    return ""


@mpl.rc_context({"pdf.fonttype": 42})  # for a figure that is not ours too, as journals refuse Type 3 fonts
def save(figure: Figure, path: Path) -> None:
    FigureCanvasAgg(figure)
    lay_out_once(figure)
    with atomic_write(path.with_suffix(".png")) as stream:
        figure.savefig(stream, format="png", pil_kwargs={"compress_level": 3})
    FigureCanvasPdf(figure)
    with atomic_write(path.with_suffix(".pdf")) as stream:
        figure.savefig(stream, format="pdf", metadata={"CreationDate": None})
