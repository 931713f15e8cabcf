"""What the search tries: a small problem with settings, and which of those it varies."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from sarahlab.core.bounds import Relation
from sarahlab.core.errors import SarahLabError
from sarahlab.core.quantities import Quantity
from sarahlab.problems.piecewise import PiecewiseProblem
from sarahlab.refuting.theorem import ITERATIONS, Theorem, Unsuitable
from sarahlab.solvers.settings import kinds_of, resolve

Array = NDArray[np.float64]
ONE = "1"  # the anchor of a plain number


class Multiple(NamedTuple):
    """A setting as a multiple of an expression. So a limit such as ``theory`` is met exactly, on any problem."""

    factor: float
    anchor: str

    def typed(self, is_whole: bool) -> str | float:
        if self.anchor == ONE:
            return round(self.factor) if is_whole else float(self.factor)
        text = self.anchor if self.factor == 1 else f"{float(self.factor)!r}*({self.anchor})"
        return f"floor({text} + 1e-9)" if is_whole else text


@dataclass(frozen=True)
class Trial:
    counts: NDArray[np.int64]
    curvatures: Array  # by kind and piece, a matrix
    slopes: Array
    knots: Array
    start: Array
    settings: Mapping[str, Multiple]  # the horizon too. The others have their defaults

    def problem(self) -> PiecewiseProblem:
        tidy = self.tidied()
        try:
            return PiecewiseProblem(tidy.curvatures, tidy.counts.tolist(), tidy.slopes, tidy.knots.tolist(), tidy.start)
        except SarahLabError as error:
            raise Unsuitable(str(error)) from None

    def tidied(self) -> Self:
        """Within the family, whatever was changed. The rarest kind takes the slope that balances the others."""
        curvatures = np.repeat(self.curvatures[:, :1], self.curvatures.shape[1], axis=1)
        curvatures = np.triu(curvatures) + np.triu(curvatures, 1).swapaxes(2, 3)
        curvatures[:, :, 0, 0] = self.curvatures[:, :, 0, 0]
        slopes, rarest = self.slopes.copy(), int(self.counts.argmin())
        slopes[rarest] = 0.0
        slopes[rarest] = -(self.counts @ slopes) / self.counts[rarest]
        knots, start = np.sort(self.knots), self.start + 0.0  # adding 0 turns −0 into 0
        return replace(self, curvatures=curvatures + 0.0, slopes=slopes + 0.0, knots=knots, start=start)

    def scaled(self, values: float = 1.0, lengths: float = 1.0) -> Self:
        """The same problem in other units."""
        slopes, knots, start = self.slopes * values * lengths, self.knots * lengths, self.start * lengths
        return replace(self, curvatures=self.curvatures * values, slopes=slopes, knots=knots, start=start)

    def with_setting(self, key: str, value: Multiple | None) -> Self:
        others = {name: each for name, each in self.settings.items() if name != key}
        return replace(self, settings=others if value is None else others | {key: value})


class Knob(NamedTuple):
    """A setting that the search varies."""

    anchors: list[str]  # its limits, and else its default
    is_whole: bool
    is_share: bool  # it stays at most 1, as a probability must


def knobs_of(theorem: Theorem) -> dict[str, Knob]:
    """The settings that the theorem speaks of. Any other, such as ``q="mu/L"``, is a part of the method."""
    algorithm, knobs, usual = theorem.algorithm, {}, {}
    with suppress(SarahLabError):
        ordinary = PiecewiseProblem([0.37, 1.3], counts=[13, 23])
        usual = resolve(ordinary, algorithm, {theorem.statement.horizon: 36, **theorem.fixed}).values
    for key, default in algorithm.defaults.items():
        kind = kinds_of(algorithm)[key]
        if key in theorem.names and key not in (*theorem.fixed, "L") and isinstance(kind, Quantity):
            limits = ["theory"] * (key == "eta" and algorithm.theory is not None) + _limits_on(key, theorem)
            value = usual.get(key, math.nan)
            smallest_count = 1 if Relation(key, ">=", "1") in theorem.relations else 2
            is_whole = kind.whole or (key != "eta" and value >= smallest_count and value % 1 == 0)
            is_share = key != "eta" and not is_whole and 0 <= value <= 1
            has_a_scale = (isinstance(default, str) and key != "eta") or (not limits and not callable(default))
            knobs[key] = Knob([*limits, *[str(default)] * (has_a_scale and default != 0)] or [ONE], is_whole, is_share)
    if (horizon := theorem.statement.horizon) not in theorem.fixed:
        whole = [key for key in algorithm.defaults if key in knobs and knobs[key].is_whole and key != "b"]
        loops = [*dict.fromkeys([*whole, *{"m"} & algorithm.defaults.keys()])] * (horizon == ITERATIONS)
        limits = _limits_on("T", theorem) if "T" not in algorithm.defaults else []
        knobs[horizon] = Knob([ONE, *limits, *loops, *(f"{key} + 1" for key in loops)], True, False)
    return knobs


def _limits_on(key: str, theorem: Theorem) -> list[str]:
    pairs = [(each.left, each.right) for each in theorem.relations]
    sides = [other for pair in pairs for one, other in (pair, pair[::-1]) if one == key and other != "0"]
    # The horizon is called T in a condition, and iterations in a setting.
    return sides if "T" in theorem.algorithm.defaults else [re.sub(r"\bT\b", ITERATIONS, side) for side in sides]
