"""The built-in bounds. Tracked runs judge each of them, and the search attacks it."""

import math
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from sarahlab import SarahLabError
from sarahlab.study import Bound, Run

from . import designs

Lookup = Callable[[str], float]

NEEDS_A_GRADIENT = "the bound needs v₀ ≠ 0, as a loop from the optimum runs to its cap"

_of_the_paper = partial(Bound, origin=designs.ORIGIN, varies=("eta", "m", "b", "gamma"))
_AVERAGE = ("mean_grad_norm_sq", "2*gap/(eta*T)")

LEMMA1 = _of_the_paper("lemma1", "suboptimality + eta/2*sum(grad_norm_sq)", "gap", conditions=["smooth"])
THEOREM1 = _of_the_paper("theorem1", *_AVERAGE, conditions=["smooth", "b == 1"])
THEOREM2 = _of_the_paper("theorem2", *_AVERAGE, conditions=["smooth", "b > 1"])
THEOREM3 = _of_the_paper("theorem3", *_AVERAGE, conditions=["smooth", "convex", "m <= T"])
THEOREM4 = _of_the_paper(
    "theorem4", "suboptimality", "max(1 - mu*eta, 0)**T*gap", conditions=["smooth", "convex", "m <= T", "mu > 0"]
)
# With constant weights. Tracked runs also judge it with the dynamic ones.
PROXSARAH = _of_the_paper(
    "proxsarah_theorem",
    "mean_grad_norm_sq",
    "2*gap/(eta**2*gamma*T)",
    origin="Pham et al., “ProxSARAH”, which is another paper",
)


class Loop(NamedTuple):
    """What the bounds depend on."""

    step: float  # Lη
    gamma: float
    kappa: float
    m: float

    @classmethod
    def of(cls, run: Run) -> "Loop":
        return cls.given(run.quantities.__getitem__)

    @classmethod
    def given(cls, of: Lookup, without_kappa: bool = False) -> "Loop":
        return cls(of("L") * of("eta"), of("gamma"), 1.0 if without_kappa else of("L") / of("mu"), of("m"))

    @property
    def rate(self) -> float:
        """ρ: a loop multiplies E‖∇F‖² by at most this."""
        c = self.step / (2 - self.step)
        x = min(self.gamma + (1 - self._shrinking) ** (self.m + 1), 1 / (1 + c))
        return (math.sqrt(x) + math.sqrt(c * (1 - x))) ** 2

    @property
    def length(self) -> float:
        """A loop that starts with v_0 ≠ 0 is expected to take at most so many steps, whatever its cap."""
        return -math.log(self.gamma * (1 - self.step) ** 2) / self._shrinking

    def loops_to(self, share: float) -> float:
        """The expected number of loops is at most this, until ‖∇F‖² has fallen to a share of its start."""
        return max(math.ceil(math.log(share) / math.log(self.rate)), 0) + 1 / (1 - self.rate)

    @property
    def _shrinking(self) -> float:
        """q: a step takes at least this share off E‖v‖²."""
        return self.step * (2 - self.step) / self.kappa


def _rate(of: Lookup, is_control: bool = False) -> float:
    rate = of("gamma") if is_control else Loop.given(of).rate
    return of("first(grad_norm_sq)") * math.exp(min(of("T") * math.log(rate), 700))


def _length(of: Lookup, is_control: bool = False) -> float:
    if of("first(grad_norm_sq)") == 0:
        raise SarahLabError(NEEDS_A_GRADIENT)
    return Loop.given(of, without_kappa=is_control).length


def _cost(of: Lookup, is_control: bool = False) -> float:
    a_loop = of("n") + 2 * of("b") * min(Loop.given(of, without_kappa=is_control).length, of("m"))
    loops = Loop.given(of).loops_to(of("tol") / of("first(grad_norm_sq)"))
    return loops * a_loop + of("n")  # the hit is seen at the next full gradient


def control_of(bound: Bound) -> Bound:
    """A sharper version of one of our own bounds, which is false."""
    assert callable(bound.right)
    return replace(bound, name=f"control_{bound.name}", right=partial(bound.right, is_control=True))  # type: ignore[call-arg]


_of_loops = partial(
    _of_the_paper,
    origin=designs.OF_THIS_PROJECT,
    conditions=["smooth", "convex", "mu > 0", "eta < 1/L", "gamma <= 1"],
    horizon="outer_loops",
)
LOOP_RATE = _of_loops("loop_rate", "grad_norm_sq", _rate, title="grad_norm_sq <= ρ^S ‖∇F(w₀)‖² after S outer loops")
LOOP_STEPS = _of_loops(
    "loop_steps",
    "iterations",
    _length,
    title="an outer loop from v₀ ≠ 0 takes at most κ ln(1/(γ(1 − Lη)²))/(Lη(2 − Lη)) steps",
    fixed={"outer_loops": 1},
)
TOTAL_COST = _of_loops("total_cost", "grad_evals", _cost, title="the cost to an accuracy", horizon="tol")


def bounds_on(held_to: str | None, settings: Collection[str]) -> list[Bound]:
    """Those that the search can attack, for a method with these settings."""
    if "eta" not in settings:
        return []
    if held_to == "sarah":
        return [LEMMA1, THEOREM1, THEOREM2] if "b" in settings else [LEMMA1, _without("b == 1", THEOREM1)]
    if held_to == "sarahpp":
        papers = [bound if "m" in settings else _without("m <= T", bound) for bound in (THEOREM3, THEOREM4)]
        return [*papers, LOOP_RATE, LOOP_STEPS] if {"gamma", "m", "b"} <= {*settings} else papers
    if held_to == "proxsarah" and "gamma" in settings:
        return [replace(PROXSARAH, fixed={"schedule": "constant"}) if "schedule" in settings else PROXSARAH]
    return []


def _without(condition: str, bound: Bound) -> Bound:
    return replace(bound, conditions=[each for each in bound.conditions if each != condition])
