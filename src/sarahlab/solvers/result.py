"""What a solve returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from sarahlab.core.arrays import Vector
from sarahlab.problems.base import Problem
from sarahlab.solvers.audit import Audit
from sarahlab.solvers.monitor import Monitor

if TYPE_CHECKING:
    import pandas as pd


class Status(StrEnum):
    COMPLETED = "completed"  # a budget of passes, outer loops or iterations was reached
    CONVERGED = "converged"  # ‖∇F‖² ≤ tol
    DIVERGED = "diverged"


@dataclass(frozen=True, eq=False)
class Result:
    w: Vector = field(repr=False)
    status: Status
    grad_evals: int
    iterations: int
    outer_loops: int
    seconds: float
    settings: Mapping[str, Any]
    outside_theory: tuple[str, ...]  # why the algorithm's theorem does not cover this run
    _problem: Problem = field(repr=False)
    _monitor: Monitor = field(repr=False)
    _audit: Audit | None = field(repr=False)

    @cached_property
    def trace(self) -> "pd.DataFrame":
        """One row per checkpoint. The first use finds the problem's optimum, if it has one."""
        import pandas as pd

        trace = pd.DataFrame(self._monitor.points)
        trace.insert(1, "passes", trace["grad_evals"] / self._problem.n)
        if (optimum := self._problem.optimum()) is not None:
            trace.insert(3, "suboptimality", trace["objective"] - optimum.value)
        if self._audit is not None:
            iterations = trace["iterations"].to_numpy()
            sums = self._audit.sums_before(iterations)
            trace["mean_grad_norm_sq"] = sums / np.where(iterations > 0, iterations, np.nan)
        return trace.dropna(axis="columns", how="all")
