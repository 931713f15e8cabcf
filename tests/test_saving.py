"""Figures that are saved side by side are the same files, and none is lost in silence."""

import subprocess
import sys

import matplotlib
import pandas as pd
import pytest

from sarahlab.analysis.plots.files import save
from sarahlab.study import plot_lines

# In a process of its own, as the tests' threads would rule forking out.
DRAW = """
import os, sys
from pathlib import Path
import pandas as pd
from sarahlab.analysis.plots.files import save, save_all
from sarahlab.study import plot_lines

forks = []
os.register_at_fork(before=lambda: forks.append(1))

def draw(k):
    return plot_lines(pd.DataFrame({"x": [0, 1], "y": [1, 10.0**-k / 3], "by": "η"}), "x", "y", by="by", log="y")

save_all({Path("together", str(k)): draw(k) for k in range(4)})
print(len(forks), len(os.sched_getaffinity(0)), len(os.listdir("together")))
for k in range(4):
    save(draw(k), Path("alone", str(k)))
"""


def draw_in(folder):
    if sys.platform != "linux":
        pytest.skip("figures are saved one by one outside Linux")
    environment = {"OPENBLAS_NUM_THREADS": "1", "MPLCONFIGDIR": matplotlib.get_cachedir()}
    return subprocess.run([sys.executable, "-c", DRAW], cwd=folder, env=environment, capture_output=True, text=True)


@pytest.mark.long
def test_figures_saved_side_by_side_are_whole_and_the_same(tmp_path):
    forks, cores, files = map(int, draw_in(tmp_path).stdout.split())
    assert (forks, files) == (min(cores, 4) if cores > 1 else 0, 8)
    for file in (tmp_path / "alone").glob("*.png"):
        assert file.read_bytes() == (tmp_path / "together" / file.name).read_bytes()


@pytest.mark.long
def test_a_figure_that_cannot_be_written_is_an_error(tmp_path):
    (tmp_path / "together/3.pdf").mkdir(parents=True)
    done = draw_in(tmp_path)
    assert done.returncode == 1
    assert "together/3.pdf" in done.stderr


@pytest.mark.parametrize(
    ("limits", "wanted"), [((1e-12, 1), {"10⁻¹²", "10⁰"}), ((0.02, 0.07), {"2×10⁻²", "6×10⁻²"}), ((5, 2e3), {"10³"})]
)
def test_ticks_on_a_log_axis_say_their_values(tmp_path, limits, wanted):
    (ax,) = plot_lines(pd.DataFrame({"x": [0, 1], "y": limits}), "x", "y", log="y").axes
    ax.set_ylim(limits)
    save(ax.figure, tmp_path / "ticks")
    labels = {label.get_text(): label.get_position()[1] for label in ax.get_yticklabels(which="both")}
    assert wanted <= labels.keys()
    for text in wanted:
        factor, _, power = text.rpartition("10")
        exponent = int(power.translate(str.maketrans("⁻⁰¹²³", "-0123")))
        assert float(factor.rstrip("×") or 1) * 10.0**exponent == pytest.approx(labels[text], rel=1e-9, abs=0)
