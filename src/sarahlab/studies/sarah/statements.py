"""The built-in bounds in the form that the search for counterexamples reads, by the algorithm that they speak of."""

import math
from collections.abc import Callable, Collection
from typing import Any

from sarahlab import SarahLabError

from . import designs
from .claims import proximal
from .claims.outer_loops import NEEDS_A_GRADIENT, Loop

Lookup = Callable[[str], float]


def statements_on(held_to: str | None, settings: Collection[str]) -> list[dict[str, Any]]:
    """For a method with these settings. Each has the name and the origin of the claim that it restates."""
    of_the_paper = {"origin": designs.ORIGIN, "varies": ("eta", "m", "b", "gamma")}
    average = {"left": "mean_grad_norm_sq", "right": "2*gap/(eta*T)", **of_the_paper}
    if "eta" not in settings:
        return []
    if held_to == "sarah":
        descent = {"left": "suboptimality + eta*iterations/2*mean_grad_norm_sq", "right": "gap", **of_the_paper}
        if "b" not in settings:
            return [{"name": "lemma1", **descent}, {"name": "theorem1", **average}]
        return [
            {"name": "lemma1", **descent},
            {"name": "theorem1", **average, "conditions": ["b == 1"]},
            {"name": "theorem2", **average, "conditions": ["b > 1"]},
        ]
    if held_to == "sarahpp":
        conditions = ["convex", "m <= T"] if "m" in settings else ["convex"]
        rate = {"left": "suboptimality", "right": "max(1 - mu*eta, 0)**T*gap", **of_the_paper}
        return [
            {"name": "theorem3", **average, "conditions": conditions},
            {"name": "theorem4", **rate, "conditions": [*conditions, "mu > 0"]},
            *(_OUR_OWN if {"gamma", "m", "b"} <= {*settings} else []),
        ]
    if held_to == "proxsarah" and "gamma" in settings:
        constant = {"schedule": "constant"} if "schedule" in settings else {}
        theirs = {"name": proximal.THEOREM.name, "origin": proximal.THEOREM.origin, "fixed": constant}
        return [average | theirs | {"right": "2*gap/(eta**2*gamma*T)"}]
    return []


def _loop(of: Lookup) -> Loop:
    return Loop(of("L") * of("eta"), of("gamma"), of("L") / of("mu"), of("m"))


def _length(of: Lookup) -> float:
    if of("first_grad_sq") == 0:
        raise SarahLabError(NEEDS_A_GRADIENT)
    return _loop(of).length


_OF_LOOPS = {
    "origin": designs.OF_THIS_PROJECT,
    "varies": ("eta", "m", "b", "gamma"),
    "conditions": ["convex", "mu > 0", "eta < 1/L", "gamma <= 1"],
    "horizon": "outer_loops",
}
_OUR_OWN: list[dict[str, Any]] = [
    {
        "name": "loop_rate",
        "title": "grad_norm_sq <= ρ^S ‖∇F(w₀)‖² after S outer loops",
        "left": "grad_norm_sq",
        "right": lambda of: of("first_grad_sq") * math.exp(min(of("T") * math.log(_loop(of).rate), 700)),
        **_OF_LOOPS,
    },
    {
        "name": "loop_steps",
        "title": "an outer loop from v₀ ≠ 0 takes at most κ ln(1/(γ(1 − Lη)²))/(Lη(2 − Lη)) steps",
        "left": "iterations",
        "right": _length,
        "fixed": {"outer_loops": 1},
        **_OF_LOOPS,
    },
]
