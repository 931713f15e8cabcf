"""Digests of all that a result depends on. A job is skipped if a finished run has its identity.

problem_id        the problem's resolved options, its training rows, and its code if that is the user's
configuration_id  that, with the algorithm, its resolved settings and budgets, and its code if that is the user's
identity          that, with the seed, the measuring, the held-out rows, and the code of the engine, of a built-in
                  algorithm and of the probes
"""

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sarahlab.core.probe import Probe
from sarahlab.data.prepare import Dataset
from sarahlab.pipeline.job_config import JobConfig
from sarahlab.pipeline.plugins import load, version_of
from sarahlab.pipeline.target import Target
from sarahlab.problems.base import Problem
from sarahlab.provenance.digests import builtin_files_digest, digest, files_digest, solver_version
from sarahlab.provenance.imports import own_files
from sarahlab.solvers.algorithms import ALGORITHMS
from sarahlab.solvers.settings import Settings


class Fingerprint(NamedTuple):
    problem_id: str
    configuration_id: str
    identity: str
    solver_version: str
    builtin_code: str | None
    probe_version: str | None


def problem_id(target: str, options: Mapping[str, Any], data: Dataset | None, problem: Problem) -> str:
    code = load(target).version
    content = [target, _rounded_values(options), data and data.sha256]
    return digest([content, code, code and _behaviour(problem)])


def fingerprint(
    spec: JobConfig,
    problem: str,
    data: Dataset | None,
    settings: Settings,
    target: Target | None,
    measuring: Sequence[float | None],
    probes: Sequence[Probe],
) -> Fingerprint:
    algorithm = [spec.algo_name, load(spec.algo_target).version, settings.sampling]
    if spec.builtin not in (None, spec.algo_name):  # one of ours under another name
        algorithm.append(spec.builtin)
    numbers = _rounded_values({**settings.values, **settings.budgets, "L": settings.L})
    if target is not None:
        numbers["stops at"] = [target.metric, _rounded(target.value), _rounded(target.max_objective)]
    configuration = digest([problem, algorithm, numbers])

    builtin_code = spec.builtin and _builtin_version(spec.builtin)
    code = [solver_version(), builtin_code, _probe_version(probes)]
    if spec.compile is False and spec.builtin is None:
        code.append("not compiled")
    code += settings.outside_theory if load(spec.problem_target).version else []  # a check can add to them
    held_out = data and data.held_out_sha256
    identity = digest([configuration, spec.seed, [*map(_rounded, measuring), spec.repeats], held_out, code])
    return Fingerprint(problem, configuration, identity, solver_version(), builtin_code, _probe_version(probes))


@cache
def _builtin_version(name: str) -> str:
    return version_of(ALGORITHMS[name], name) or builtin_files_digest()


def _probe_version(probes: Sequence[Probe]) -> str | None:
    return _modules_version(*sorted({probe.applies.__module__ for probe in probes})) if probes else None


@cache
def _modules_version(*modules: str) -> str:
    return digest([files_digest(module, map(Path.read_bytes, own_files(module).values())) for module in modules])


def _behaviour(problem: Problem) -> list[Any]:
    """Its constants, and its values at two fixed points. They change with a file that the code reads by itself."""
    start = np.asarray(problem.initial_point(), dtype=np.float64)
    nearby = start + 0.01 * np.random.RandomState(0).rand(problem.d)
    numbers = [problem.objective(start), problem.objective(nearby), problem.mu, problem.f_star, problem.lower_bound]
    return [None if number is None else f"{number:.10g}" for number in numbers]


def _rounded_values(values: Mapping[str, Any]) -> dict[str, Any]:
    return {key: _rounded(value) for key, value in values.items()}


def _rounded(value: Any) -> Any:
    """So that 2 equals 2.0, and the last bits, which vary by machine, are left out."""
    return f"{value:.13g}" if isinstance(value, int | float) and not isinstance(value, bool) else value
