"""A bound with its conditions, and what it says of one problem with one choice of settings."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from sarahlab.core.bounds import LEFT_SIDES, Relation
from sarahlab.core.errors import SarahLabError
from sarahlab.core.expressions import Lookup, evaluate, names_in
from sarahlab.core.schema import Metric
from sarahlab.problems.base import noise_of
from sarahlab.problems.piecewise import PiecewiseProblem
from sarahlab.solvers.algorithm import Algorithm, Condition, read_condition
from sarahlab.solvers.coverage import clear_coverage_of, with_definitions
from sarahlab.solvers.settings import Settings, resolve, scope_of

ITERATIONS = Metric.ITERATIONS.value
FLOOR = 1e-14  # beside its scale at the start, a smaller gap or squared gradient may be rounding
MIN_CURVATURE = 1e-4  # of F, beside L. With less, a rate such as 1 − μη would lose its digits
MAX_UNIT = 1e3  # of L and of the start, either way
MAX_HORIZON = 1000
MAX_BATCHES = 600  # the ways to fill one batch from the kinds of components


class NotCovered(SarahLabError):
    """A trial of which the theorem says nothing."""


class Unsuitable(NotCovered):
    """A drawn problem that the search cannot use, whatever the theorem says."""


@dataclass(frozen=True)
class Statement:
    """In expectation, left ≤ right. The left side is never negative, on any path."""

    name: str
    left: str
    right: str | Callable[[Lookup], float]
    title: str = ""
    origin: str = ""  # whose it is, unless it is the method's own
    conditions: Sequence[str] = ()  # beside the method's
    varies: Sequence[str] = ()  # settings that it covers without naming them
    fixed: Mapping[str, Any] = field(default_factory=dict)
    horizon: str = ITERATIONS  # the budget that it speaks of

    def __str__(self) -> str:
        return self.title or f"{self.left} <= {self.right}"


@dataclass(frozen=True)
class Instance:
    """A problem and settings that meet the conditions."""

    problem: PiecewiseProblem
    typed: Mapping[str, Any]
    settings: Settings
    lookup: Lookup
    bound: float
    floor: float  # of the left side, below which it may be rounding

    @property
    def horizon(self) -> int:
        return int(next(iter(self.settings.budgets.values())))


class Theorem:
    """A statement about one method. ``fixed`` holds the settings that the user does not want varied."""

    def __init__(self, algorithm: Algorithm, statement: Statement, fixed: Mapping[str, Any]) -> None:
        self.algorithm, self.statement, self.fixed = algorithm, statement, {**fixed, **statement.fixed}
        self.coverage = clear_coverage_of(algorithm)
        self._further = [read_condition(text, algorithm.defaults, algorithm.theory) for text in statement.conditions]

    @property
    def conditions(self) -> list[Condition]:
        return [*self.algorithm.conditions, *self._further]

    @property
    def relations(self) -> list[Relation]:
        return [condition.relation for condition in self.conditions if condition.relation]

    @cached_property
    def names_in_bound(self) -> set[str]:
        statement = self.statement
        names = {*statement.varies, *names_in("bound", statement.left), *names_in("bound", statement.right)}
        return with_definitions(self.algorithm, names)

    @cached_property
    def names_in_theory(self) -> set[str]:
        return with_definitions(self.algorithm, set(names_in("theory", self.algorithm.theory)))

    @cached_property
    def names(self) -> set[str]:
        """All that it speaks of."""
        in_conditions = set().union(*(relation.names for relation in self.relations))
        return self.names_in_bound | self.names_in_theory | with_definitions(self.algorithm, in_conditions)

    def check_fixed(self, fixed: Mapping[str, Any]) -> None:
        statement = self.statement
        for key, value in fixed.items():
            if value != statement.fixed.get(key, value) or (key == ITERATIONS and statement.horizon != ITERATIONS):
                raise SarahLabError(f"{key}={value} cannot be fixed for {statement.name}; choose another bound by name")

    def instance(self, problem: PiecewiseProblem, typed: Mapping[str, Any]) -> Instance:
        """Raises ``SarahLabError``, with the reason, where it says nothing or the search should not go."""
        if 0 < problem.mu < MIN_CURVATURE * problem.L or problem.L_F < MIN_CURVATURE * problem.L:
            raise Unsuitable("F is too flat to keep clear of rounding")
        start = problem.initial_point()
        if not all(1 / MAX_UNIT <= unit <= MAX_UNIT for unit in (problem.L, np.abs(start).max() or 1.0)):
            raise Unsuitable("the problem's units are extreme")
        typed = {**typed, **self.fixed}
        settings = resolve(problem, self.algorithm, typed)
        scope = scope_of(problem, self.algorithm, typed, settings)
        if reasons := [*settings.outside_theory, *(each.otherwise for each in self._further if not each.is_met(scope))]:
            raise SarahLabError(reasons[0])
        horizon, b = scope(self.statement.horizon), settings.values.get("b", 1)
        steps = horizon if self.statement.horizon == ITERATIONS else horizon * (settings.values.get("m", 0) + 1)
        if steps > MAX_HORIZON or math.prod(min(b, size) + 1 for size in sorted(problem.counts)[:-1]) > MAX_BATCHES:
            raise SarahLabError(f"the search stops at {MAX_HORIZON} iterations, and at {MAX_BATCHES} kinds of batch")

        noise = noise_of(np.repeat(np.sum(problem.slopes**2, axis=1), problem.counts), problem, settings.sampling)
        if noise == math.inf:
            raise SarahLabError("importance sampling would never draw a component that has a slope")
        quantities = {
            "T": horizon,
            "gap": problem.objective(start),
            "dist_sq": float(start @ start),
            "sigma_sq": noise,
            "first_grad_sq": float(np.sum(problem.gradient(start) ** 2)),
        }

        def lookup(name: str) -> float:
            return quantities[name] if name in quantities and name not in settings.values else scope(name)

        right = self.statement.right
        try:
            bound = evaluate("the bound", right(lookup) if callable(right) else right, lookup)
        except (ArithmeticError, ValueError):
            raise SarahLabError("the bound is undefined") from None
        least = FLOOR * (problem.L**2 * quantities["dist_sq"] + noise)
        floors: dict[str, float] = dict.fromkeys(LEFT_SIDES, least)
        floors |= {Metric.SUBOPTIMALITY: least / problem.L, Metric.ITERATIONS: 0.0}
        floor = evaluate(
            "the bound", self.statement.left, lambda name: floors[name] if name in floors else lookup(name)
        )
        return Instance(problem, typed, settings, lookup, bound, floor)


def own_statements(algorithm: Algorithm) -> list[Statement]:
    return [Statement(name, bound.left, bound.right) for name, bound in algorithm.bounds.items()]
