"""No figure is lost in silence, and its ticks say their values."""

import pytest
from matplotlib.figure import Figure

from sarahlab.analysis.plots.canvas import panels, save


def test_a_figure_that_cannot_be_written_is_an_error(tmp_path):
    (tmp_path / "3.pdf").mkdir()
    with pytest.raises(OSError, match=r"3\.pdf"), panels(tmp_path / "3") as (ax,):
        ax.plot([1, 2])


@pytest.mark.parametrize(
    ("limits", "wanted"), [((1e-12, 1), {"10⁻¹²", "10⁰"}), ((0.02, 0.07), {"2×10⁻²", "6×10⁻²"}), ((5, 2e3), {"10³"})]
)
def test_ticks_on_a_log_axis_say_their_values(tmp_path, limits, wanted):
    ax = Figure().add_subplot(yscale="log", ylim=limits)
    save(ax.figure, tmp_path / "ticks")
    labels = {label.get_text(): label.get_position()[1] for label in ax.get_yticklabels(which="both")}
    assert wanted <= labels.keys()
    for text in wanted:
        factor, _, power = text.rpartition("10")
        exponent = int(power.translate(str.maketrans("⁻⁰¹²³", "-0123")))
        assert float(factor.rstrip("×") or 1) * 10.0**exponent == pytest.approx(labels[text], rel=1e-9, abs=0)
