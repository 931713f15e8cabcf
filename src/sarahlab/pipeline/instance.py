"""A problem built from its config, with what identifies it and what is known about it."""

import json
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from sarahlab.core.errors import SarahLabError
from sarahlab.core.files import digest, source_digest
from sarahlab.data.cache import Entry, cached
from sarahlab.data.load import load_dataset
from sarahlab.data.options import DataOptions
from sarahlab.data.prepare import Dataset
from sarahlab.pipeline.plugins import code_digest, load_target
from sarahlab.pipeline.spec import Spec
from sarahlab.problems.base import Optimum, Problem
from sarahlab.problems.linear import LinearProblem


@dataclass(frozen=True)
class Instance:
    problem: Problem
    data: Dataset | None
    dataset_name: str | None
    options: dict[str, Any]  # the problem's, resolved
    code: str | None  # a digest of the user's own code
    id: str

    @cached_property
    def optimum(self) -> Optimum | None:
        """For a linear model F* and L_F take seconds, so they come from the cache."""
        if isinstance(self.problem, LinearProblem):
            arrays, facts = cached("optima", [self.id, source_digest("problems")], self._solve_for_optimum)
            self.problem.L_F = facts["L_F"]
            self.problem._optimum = Optimum(w=arrays["w"], **facts["optimum"]) if arrays else None
        return self.problem.optimum()

    def _solve_for_optimum(self) -> Entry:
        optimum, facts = self.problem.optimum(), {"L_F": self.problem.L_F}
        if optimum is None or optimum.w is None:
            return {}, facts
        known = {"value": optimum.value, "error": optimum.error, "certified": optimum.certified}
        return {"w": optimum.w}, facts | {"optimum": known}


def rounded(value: Any) -> Any:
    """A value as it enters an identity: 2 equals 2.0, and the last bits, which vary by machine, are left out."""
    return f"{value:.13g}" if isinstance(value, int | float) and not isinstance(value, bool) else value


def build_instance(spec: Spec) -> Instance:
    return _build(spec.problem_target, json.dumps(spec.problem_options, sort_keys=True), spec.data)


@lru_cache(maxsize=8)
def _build(target: str, options_json: str, data_options: DataOptions | None) -> Instance:
    factory, options = load_target(target), json.loads(options_json)
    data = name = None
    if data_options is not None:
        # Presets are classification sets, so they give ±1 to least squares as well.
        data = load_dataset(data_options, classes=getattr(factory, "classifies", True) or not data_options.path)
        name = Path(data_options.path or "").name if data_options.name == "file" else data_options.name
    problem = factory(**options) if data is None else factory(data.X, data.y, **options)
    if not isinstance(problem, Problem) or not all(getattr(problem, size, 0) >= 1 for size in ("n", "d")):
        raise SarahLabError(f"{target} must give a sarahlab.Problem that sets n and d")
    code = code_digest(target)
    if code is None:
        options |= {key: getattr(problem, key, value) for key, value in options.items() if isinstance(value, str)}
    content = [target, {key: rounded(value) for key, value in options.items()}, data and data.sha256]
    return Instance(problem, data, name, options, code, digest([content, code, code and _behaviour(problem)]))


def _behaviour(problem: Problem) -> list[str]:
    """Values at two fixed points. They change with a file that the user's code reads by itself."""
    start = np.asarray(problem.initial_point(), dtype=np.float64)
    nearby = start + 0.01 * np.random.RandomState(0).rand(problem.d)
    return [f"{problem.objective(w):.10g}" for w in (start, nearby)]
