"""Colours, markers and axis labels. This module does not import Matplotlib, so judging need not wait for it."""

import math
import re
import zlib
from collections.abc import Iterable
from typing import Any

from sarahlab.core.run import Run
from sarahlab.core.schema import WITH_A_PROXIMAL_TERM, Look, Metric

# From the colour-blind-safe palettes of Okabe and Ito and of Paul Tol.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000", "#999933")
SPARE_LOOKS = (
    ("#EE0022", "D"),
    ("#FF00AA", "s"),
    ("#8800FF", "p"),
    ("#00B000", "h"),
    ("#FF8800", "d"),
    ("#00AADD", "*"),
)
MARKERS = "osD^vP<>"
DASHES: tuple[Any, ...] = ("-", (0, (3.5, 1.5)), (0, (4, 1.2, 1, 1.2)), (0, (1, 1.2)))

GREY = "0.82"  # of what is there for context

AXIS_LABELS: dict[str, str] = {
    Metric.PASSES: "effective passes",
    Metric.GRAD_EVALS: "gradient evaluations",
    Metric.SUBOPTIMALITY: "F(w) − F*",
    Metric.OBJECTIVE: "F(w)",
    Metric.GRAD_NORM_SQ: "‖∇F(w)‖²",
    Metric.MEAN_GRAD_NORM_SQ: "mean of ‖∇F‖² over the iterates",
    Metric.GRAD_MAP_SQ: "‖G(w)‖², the gradient mapping",
    Metric.MEAN_GRAD_MAP_SQ: "mean of ‖G‖² over the iterates",
    Metric.NONZEROS: "non-zero weights",
    Metric.V_NORM_SQ: "‖v‖²",
    Metric.TEST_ACCURACY: "test accuracy",
    Metric.TEST_MSE: "test mean squared error",
    Metric.TEST_LOSS: "test loss",
    Metric.DISTANCE_SQ: "‖w − w*‖²",
    Metric.RELATIVE_GAP: "relative gap",
    Metric.FUNCTION_EVALS: "function values",
    Metric.HESSIAN_EVALS: "second derivatives",
}
_GOING_TO_ZERO: tuple[str, ...] = (Metric.SUBOPTIMALITY, Metric.V_NORM_SQ, Metric.DISTANCE_SQ, Metric.RELATIVE_GAP)
_GOING_TO_ZERO += (*WITH_A_PROXIMAL_TERM, *WITH_A_PROXIMAL_TERM.values())
_NEVER_LOG = (Metric.TEST_ACCURACY, Metric.PASSES, Metric.GRAD_EVALS, Metric.ITERATIONS, Metric.SECONDS)


def wants_log(metric: str, values: Iterable[float]) -> bool:
    """For errors, and for other positive quantities that span more than two powers of ten."""
    finite = [value for value in values if math.isfinite(value)]
    if not finite or min(finite) < 0 or max(finite) == 0 or metric in _NEVER_LOG:
        return False
    return metric in _GOING_TO_ZERO or 0 < 100 * min(finite) < max(finite)


def look(run: Run) -> Look:
    """What its algorithm declared. A user's method is otherwise in a hot colour that no built-in one has."""
    colour, marker = SPARE_LOOKS[zlib.crc32(run.algo.encode()) % 3]
    return Look(run.label, run.algo_colour or colour, run.algo_marker or marker)


def looks(runs: Iterable[Run]) -> dict[str, Look]:
    """By algorithm, for one figure. Of two users' methods that would look alike, the later takes a free colour."""
    found: dict[str, Look] = {}
    for run in sorted(runs, key=lambda run: run.algo):
        if run.algo not in found:
            own, taken = look(run), {each.colour for each in found.values()}
            free = [spare for spare in SPARE_LOOKS if spare[0] not in taken]
            found[run.algo] = Look(own.label, *free[0]) if own.colour in taken and free and not run.algo_colour else own
    return found


def short_number(number: float) -> str:
    """Such as 0.9, 0.01 and 1e-4."""
    return f"{number:g}" if abs(number) >= 0.01 else re.sub(r"\.?0*e-0?", "e-", f"{number:e}")


def number_label(number: float) -> str:
    return f"{number:.5g}" if number < 99999 else f"{number:.2g}".replace("e+0", "e")
