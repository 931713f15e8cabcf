"""Claims, their cases and their verdicts.

A claim says where it applies, what to record during a run, how to judge the runs, and how to draw the result.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, Any, NamedTuple

from sarahlab.analysis.experiments import Sweep
from sarahlab.analysis.selection import Selection
from sarahlab.analysis.statistics import Estimate
from sarahlab.core.probe import Probe
from sarahlab.core.run import Run

if TYPE_CHECKING:
    from matplotlib.axes import Axes

EXPONENT_TOLERANCE = 0.1


class Verdict(StrEnum):
    VIOLATED = "violated"
    HOLDS = "holds"
    INCONCLUSIVE = "inconclusive"
    NOT_APPLICABLE = "not_applicable"


class Evidence(StrEnum):
    """From the least conclusive to the most."""

    SAMPLED = "sampled"
    BY_CONSTRUCTION = "by construction"  # the measurement could hardly have come out otherwise
    EXACT = "exact"


def judge_range(measured: Estimate, lowest: float = -math.inf, highest: float = math.inf) -> Verdict:
    """Holds if the whole interval is in the range, and is violated if none of it is."""
    if measured.low > highest or measured.high < lowest:
        return Verdict.VIOLATED
    return Verdict.HOLDS if lowest <= measured.low and measured.high <= highest else Verdict.INCONCLUSIVE


def judge_exponent(measured: Estimate, predicted: float, at_most: bool = False) -> Verdict:
    return judge_range(
        measured, -math.inf if at_most else predicted - EXPONENT_TOLERANCE, predicted + EXPONENT_TOLERANCE
    )


@dataclass(frozen=True)
class Case:
    name: str
    verdict: Verdict
    run_ids: list[str]
    measured: Estimate = field(default_factory=lambda: Estimate(math.nan))
    bound: float = math.nan
    note: str = ""
    evidence: Evidence | None = None  # None if nothing was measured
    is_suspect: bool = False  # it is undecided, and what was measured lies beyond the bound

    @property
    def measured_text(self) -> str:
        return "" if math.isnan(self.measured.value) else str(self.measured)

    @property
    def bound_text(self) -> str:
        return "" if math.isnan(self.bound) else f"{self.bound:.3g}"

    @property
    def ratio(self) -> float:
        """How much of the bound is used."""
        return self.measured.value / self.bound if self.bound > 0 else math.nan

    def as_json(self) -> dict[str, Any]:
        numbers = [x if math.isfinite(x) else None for x in (*self.measured, self.bound)]
        value, low, high, bound = numbers
        about = {"case": self.name, "verdict": self.verdict, "evidence": self.evidence}
        measured = {"measured": value, "uncertainty": [low, high], "bound": bound}
        return about | measured | {"note": self.note, "run_ids": self.run_ids}


@dataclass(frozen=True)
class Judgement:
    """A subclass adds whatever its picture needs."""

    cases: list[Case]


class Picture(NamedTuple):
    draw: Callable[[list["Axes"]], None]
    panels: int = 1
    width: float = 5.2  # of a panel, in inches
    height: float = 3.6
    columns: int | None = None


@dataclass(frozen=True, kw_only=True)
class Claim:
    name: str
    title: str  # the claim in a few words
    statement: str
    applies: Callable[[Run], bool]
    missing_data: Callable[[Run], str] = lambda run: ""  # why a run cannot be judged at all
    unmet_conditions: Callable[[Run], str] = lambda run: (
        ""
    )  # which conditions a run does not meet; it is then judged aside
    sweep: Sweep | None = None  # the named experiment that tests it; without one, any run can
    probes: tuple[Probe, ...] = ()
    judge: Callable[[Selection], Judgement]
    picture: Callable[[Any], Picture | None]  # of what `judge` returned
    needs_every_case: bool = True  # False where each case is a separate test of the same statement
    bound_is_a_minimum: bool = False
    is_a_users: bool = False  # so it is shown only for the methods that state it
    is_control: bool = False  # it is known to be false, and shows that a test can fail


def probes_of(claims: Iterable[Claim]) -> list[Probe]:
    return list(dict.fromkeys(probe for claim in claims for probe in claim.probes))
