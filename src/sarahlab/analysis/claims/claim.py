"""A claim says where it applies, what to record during a run, how to judge the runs, and how to draw the result."""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from sarahlab.analysis.claims.verdict import Case, Verdict
from sarahlab.analysis.output import Drawn
from sarahlab.analysis.selection import Selection
from sarahlab.analysis.variants import Sweep
from sarahlab.core.probe import Probe
from sarahlab.core.schema import Run

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Judgement:
    """A subclass adds whatever its picture needs."""

    cases: list[Case]


class Picture(NamedTuple):
    draw: Callable[[list["Axes"]], None]
    panels: int = 1
    width: float = 5.2  # of a panel, in inches
    height: float = 3.3


@dataclass(frozen=True, kw_only=True)
class Claim:
    name: str
    statement: str
    applies: Callable[[Run], bool]
    sweep: Sweep | None = None  # the named experiment that tests it; without one, any run can
    probes: tuple[Probe, ...] = ()
    judge: Callable[[Selection], Judgement]
    picture: Callable[[Any], Picture | None]  # of what `judge` returned
    needs_every_case: bool = True  # False where each case is a separate test of the same statement
    bound_is_a_minimum: bool = False
    is_aside: bool = False  # nobody claims it, so it is shown only if it has cases


def probes_of(claims: Iterable[Claim]) -> list[Probe]:
    return list(dict.fromkeys(probe for claim in claims for probe in claim.probes))


@dataclass
class Finding:
    """What the runs say of a claim."""

    claim: Claim
    judgements: dict[str, Judgement]  # by the changes of each variant of its experiment
    cases: list[Case]
    notes: list[str]
    figures: list[Drawn] = field(default_factory=list)

    @property
    def verdict(self) -> Verdict:
        """One violation decides. With no runs at all the claim is inconclusive."""
        found = {case.verdict for case in self.cases} or {Verdict.INCONCLUSIVE}
        if self.claim.needs_every_case and Verdict.INCONCLUSIVE in found:
            found.discard(Verdict.HOLDS)
        return next(verdict for verdict in Verdict if verdict in found)

    @property
    def decisive(self) -> Case:
        """Of the cases that share the verdict, the one nearest its bound or furthest past it."""
        sign = -1 if self.claim.bound_is_a_minimum else 1
        verdict = self.verdict
        return max(
            (case for case in self.cases if case.verdict == verdict),
            key=lambda case: -math.inf if math.isnan(case.ratio) else sign * case.ratio,
            default=Case("no runs", verdict, []),
        )

    @property
    def tally(self) -> str:
        counts = Counter(case.verdict for case in self.cases)
        return ", ".join(f"{counts[verdict]} {verdict}" for verdict in Verdict if counts[verdict]) or "no runs"

    @property
    def run_ids(self) -> list[str]:
        return list(dict.fromkeys(run_id for case in self.cases for run_id in case.run_ids))

    def as_json(self) -> dict[str, Any]:
        return {
            "claim": self.claim.name,
            "statement": self.claim.statement,
            **self.decisive.as_json(),
            "run_ids": self.run_ids,
            "plot": self.figures[0].png.name if self.figures else None,
            "cases": [case.as_json() for case in self.cases],
        }
