"""A job with every setting resolved."""

import inspect
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from sarahlab.core.errors import SarahLabError
from sarahlab.core.expressions import names_in
from sarahlab.core.probe import Probe, Setup
from sarahlab.core.schema import UNCERTIFIED_NOTE, Metric, Reason
from sarahlab.pipeline.fingerprint import Fingerprint, fingerprint
from sarahlab.pipeline.instance import Instance, build_instance
from sarahlab.pipeline.job_config import JobConfig
from sarahlab.pipeline.plugins import changed_in_mid_sweep, is_builtin, load
from sarahlab.pipeline.target import Target
from sarahlab.problems.base import is_composite
from sarahlab.problems.checks import Faults
from sarahlab.provenance.loaded_code import names_used_by
from sarahlab.solvers.settings import BUDGETS, Settings, resolve
from sarahlab.solvers.solve import Choice, choose, notices_on, read_audit, read_spacing

AUTO_AUDIT = 1.0  # auditing can double a run's time, so it is on only where a probe asks for it
MAX_NAME = 220  # MLflow takes 250 characters, the seed included


@dataclass(frozen=True)
class Job:
    spec: JobConfig
    instance: Instance
    settings: Settings
    wrong_constants: list[str]  # that the problem states
    spacing: float | None  # of the checkpoints
    setup: Setup  # the job as probes see it
    probes: list[Probe]  # those that apply
    target: Target | None

    @classmethod
    def resolve(cls, spec: JobConfig, probes: Sequence[Probe]) -> Self:
        instance = build_instance(spec)
        faults = instance.faults if spec.check and not is_builtin(spec.problem_target) else Faults([], [])
        if faults.gradients:
            raise SarahLabError(
                f"problem={spec.problem_name}: {'; '.join(faults.gradients)}. check=false runs it anyway"
            )
        optimum = instance.optimum  # before the settings, as it brings the cached L_F
        target = spec.target and spec.target.on(optimum, is_composite(instance.problem))
        probes = probes if target is None else []
        settings = resolve(instance.problem, spec.algorithm, spec.typed)
        wrong = [(Reason.OTHER, fault) for fault in faults.constants]
        settings = replace(settings, reasons=(*settings.reasons, *wrong))
        spacing = read_spacing(spec.config["checkpoint_every"], instance.problem.n)
        setup = Setup(
            problem=instance.problem,
            algorithm=spec.algorithm,
            builtin=spec.builtin,
            held_to=spec.algorithm.claims_on(instance.problem),
            settings=settings.values,
            budgets=settings.budgets,
            sampling=settings.sampling,
            L=settings.L,
            eta_theory=settings.eta_theory,
            within_theory=not settings.outside_theory,
            tests_theory=settings.understated_L or "theory" in names_in("eta", spec.typed.get("eta")),
        )
        if spec.config["audit"] != "auto":
            setup = replace(setup, audit=read_audit(spec.config["audit"]))
        elif any(probe.wants_audit(setup) for probe in probes if probe.wants_audit) or _bounds_an_average(spec):
            setup = replace(setup, audit=AUTO_AUDIT if target is None else 0.0)
        return cls(
            spec,
            instance,
            settings,
            faults.constants,
            spacing,
            setup,
            [probe for probe in probes if probe.applies(setup)],
            target,
        )

    def compilation(self) -> Choice:
        return choose(self.instance.problem, self.spec.algorithm, self.settings, self.spec.compile)

    @cached_property
    def fingerprint(self) -> Fingerprint:
        measuring = [self.spacing, self.setup.audit]
        return fingerprint(
            self.spec, self.instance.id, self.instance.data, self.settings, self.target, measuring, self.probes
        )

    @property
    def identity(self) -> str:
        return self.fingerprint.identity

    @property
    def plan(self) -> str:
        """Its code and data, by which the process that runs it can tell that they are what the sweep planned."""
        return "-".join(map(str, self._parts.values()))

    def check_against(self, plan: str) -> None:
        for (what, found), planned in zip(self._parts.items(), plan.split("-"), strict=True):
            if str(found) != planned:
                raise changed_in_mid_sweep(what)

    @property
    def _parts(self) -> dict[str, str | None]:
        spec, instance = self.spec, self.instance
        return {
            f"the code of the method {spec.algo_name}": load(spec.algo_target).version,
            f"the code of the problem {spec.problem_name}": load(spec.problem_target).version,
            f"the data of {instance.dataset_name or spec.problem_name}": instance.content,
            "sarah-lab's code, or the job's config,": self.identity,
        }

    @property
    def typed(self) -> dict[str, Any]:
        """The settings and budgets that were given and are used."""
        return {key: value for key, value in self.spec.typed.items() if key not in self.settings.ignored}

    @property
    def notices(self) -> list[str]:
        notices = [f"{self.spec.algo_name} does not use {key}, so it is ignored" for key in self.settings.ignored]
        notices += [
            f"problem={self.spec.problem_name}: {fault}, so no theorem covers it" for fault in self.wrong_constants
        ]
        notices += [f"problem={self.spec.problem_name}: {notice}" for notice in notices_on(self.instance.problem)]
        code = load(self.spec.algo_target)
        if {"environ", "getenv"} & names_used_by(self.spec.algorithm.function) and code.version == code.files_digest:
            stale = "so a skipped run may be stale; use a setting instead, or force=true"
            notices.append(f"{self.spec.algo_name} reads the environment, {stale}")
        if reason := self.instance.scoring[1]:
            notices.append(f"problem={self.spec.problem_name}: the test rows are not scored, as {reason}")
        if self.is_uncertified:
            notices.append(f"problem={self.spec.problem_name}: {UNCERTIFIED_NOTE}")
        if self.spec.ignores_its_dataset:
            notices.append(f"problem={self.spec.problem_name} takes no data, so dataset is ignored")
        if self.instance.data is not None:
            data = self.instance.data
            notices += [f"{self.instance.dataset_name}: {line}" for line in (data.summary, *data.notices)]
            if self.instance.problem.convex and self.instance.optimum is None:
                notices.append(f"F* is unknown on {self.instance.dataset_name}, so suboptimality is not tracked")
        return notices

    @property
    def is_uncertified(self) -> bool:
        return self.instance.optimum is not None and not self.instance.optimum.certified

    @property
    def name(self) -> str:
        return f"{self.configuration[:MAX_NAME]} | seed {self.spec.seed}"

    @cached_property
    def configuration(self) -> str:
        """The algorithm and its settings, and the data and problem."""
        spec = self.spec
        method = [spec.algo_name, *(f"{key}={value}" for key, value in self.typed.items() if key not in BUDGETS)]
        if spec.data is None:
            problem = [spec.problem_name, *(f"{key}={value}" for key, value in spec.problem_options.items())]
        else:
            rows = [f"rows={spec.data.rows}"] if spec.data.rows else []
            problem = [str(self.instance.dataset_name), *rows, spec.problem_name, *_unusual_options(spec)]
        return f"{' '.join(method)} | {' '.join(problem)}"


def _unusual_options(spec: JobConfig) -> list[str]:
    """Those of the problem that are not its constructor's defaults."""
    parameters = inspect.signature(load(spec.problem_target).code).parameters
    defaults = {name: parameter.default for name, parameter in parameters.items()}
    return [f"{key}={value}" for key, value in spec.problem_options.items() if str(value) != str(defaults.get(key))]


def _bounds_an_average(spec: JobConfig) -> bool:
    return any(bound.left == Metric.MEAN_GRAD_NORM_SQ for bound in spec.algorithm.bounds.values())
