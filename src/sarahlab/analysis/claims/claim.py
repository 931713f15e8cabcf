"""A claim: where it applies, what to record during a run, and how to judge the runs."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from sarahlab.analysis.experiments import Design, Experiment
from sarahlab.core.probe import Probe
from sarahlab.core.run import Run


def _no_reason(run: Run) -> str:
    return ""


@dataclass(frozen=True, kw_only=True, eq=False)
class Claim:
    name: str
    title: str  # what it claims, in a few words
    statement: str
    judge: Callable[[Any], Any]  # from runs or a comparison to a judgement, or just its cases
    origin: str = ""  # whose claim it is
    source: Experiment | Design | None = None  # without one, any run can test it
    applies: Callable[[Run], bool] = lambda run: True
    missing_data: Callable[[Run], str] = _no_reason  # why a run cannot be judged at all
    unmet_conditions: Callable[[Run], str] = _no_reason  # which conditions a run does not meet; it is then judged aside
    probes: tuple[Probe, ...] = ()
    needs_every_case: bool = True  # False where each case is a separate test of the same statement
    bound_is_a_minimum: bool = False
    is_control: bool = False  # it is known to be false, and shows that a test can fail
    control: "Claim | None" = None  # that must fail for this one to hold
    own_bound: str = ""  # the name of the user's bound that it tests; it is shown only for the methods that state that


def probes_of(claims: Iterable[Claim]) -> list[Probe]:
    return list(dict.fromkeys(probe for claim in claims for probe in claim.probes))
