"""A job with every setting resolved: its identity, its name and its params."""

import math
import platform
from dataclasses import asdict, dataclass
from functools import cache, cached_property
from importlib.metadata import version
from typing import Any, Self

import sarahlab
from sarahlab.core.expressions import names_in
from sarahlab.core.files import digest, source_digest
from sarahlab.data.options import DataOptions
from sarahlab.pipeline.instance import Instance, build_instance, rounded
from sarahlab.pipeline.plugins import code_digest
from sarahlab.pipeline.spec import Spec
from sarahlab.solvers.settings import BUDGETS, Settings, resolve
from sarahlab.solvers.solve import read_audit, read_spacing
from sarahlab.tracking import record
from sarahlab.tracking.record import Record

AUTO_AUDIT = 1.0


@dataclass(frozen=True)
class Job:
    spec: Spec
    instance: Instance
    settings: Settings
    spacing: float | None
    audit: float

    @classmethod
    def resolve(cls, spec: Spec) -> Self:
        instance = build_instance(spec)
        _ = instance.optimum  # first, as it brings the cached L_F
        settings = resolve(instance.problem, spec.algorithm, spec.typed)
        if spec.config["audit"] != "auto":
            audit = read_audit(spec.config["audit"])
        else:
            # Auditing can double a run's time, so it is on only where a step was chosen by or for a theorem.
            # SARAH++ is within its theorems at ordinary steps, and Theorem 4 can be judged without it.
            probing = settings.understated_L or "theory" in names_in("eta", spec.typed.get("eta"))
            covered = spec.algorithm.held_to == "sarah" and not settings.outside_theory
            audit = AUTO_AUDIT if spec.algorithm.held_to and (probing or covered) else 0.0
        return cls(spec, instance, settings, read_spacing(spec.config["checkpoint_every"], instance.problem.n), audit)

    @cached_property
    def configuration_id(self) -> str:
        numbers = {**self.settings.values, **self.settings.budgets, "L": self.settings.L}
        algorithm = [self.spec.algo_name, self._algo_code, self.settings.sampling]
        return digest([self.instance.id, algorithm, {key: rounded(value) for key, value in numbers.items()}])

    @cached_property
    def identity(self) -> str:
        measuring = [rounded(self.spacing), rounded(self.audit), self.spec.repeats]
        held_out = self.instance.data and self.instance.data.y_test.size
        return digest([self.configuration_id, self.spec.seed, measuring, held_out, solver_version()])

    @property
    def notices(self) -> list[str]:
        notices = [f"{self.spec.algo_name} does not use {key}, so it is ignored" for key in self.settings.ignored]
        if self.instance.data is not None:
            notices += self.instance.data.notices
            if self.instance.problem.convex and self.instance.optimum is None:
                notices.append(f"F* is unknown on {self.instance.dataset_name}, so suboptimality is not tracked")
        return notices

    @cached_property
    def name(self) -> str:
        """Such as ``sarah eta=0.5/L m=n | covtype logistic | seed 0``."""
        shown = [f"{key}={value}" for key, value in self._typed.items() if key not in BUDGETS]
        options = [] if self.instance.data else [f"{key}={value}" for key, value in self.spec.problem_options.items()]
        rows = [f"rows={self.spec.data.rows}"] if self.spec.data and self.spec.data.rows else []
        where = filter(None, [self.instance.dataset_name, *rows, self.spec.problem_name, *options])
        return f"{' '.join([self.spec.algo_name, *shown])} | {' '.join(where)} | seed {self.spec.seed}"[:250]

    def record(self) -> Record:
        settings = self.settings
        tags = {
            record.FORMAT: str(record.FORMAT_VERSION),
            record.IDENTITY: self.identity,
            record.CONFIGURATION: self.configuration_id,
            record.PROBLEM: self.instance.id,
            "theory": "outside: " + "; ".join(settings.outside_theory) if settings.outside_theory else "within",
            "solver_version": solver_version(),
            **_versions(),
        }
        params = self._problem_params() | self._algorithm_params()
        texts = {key: str(value) for key, value in params.items() if value is not None}
        return Record(self.spec.experiment, self.name, texts, tags)

    @property
    def _typed(self) -> dict[str, Any]:
        return {key: value for key, value in self.spec.typed.items() if key not in self.settings.ignored}

    @property
    def _algo_code(self) -> str | None:
        target = self.spec.config["algo"].get("_target_")
        return code_digest(target) if target else None

    def _algorithm_params(self) -> dict[str, Any]:
        settings, spec = self.settings, self.spec
        # Budgets are renamed, as passes, outer_loops and iterations are metrics too.
        renamed = {key: f"max_{key}" for key in BUDGETS if key != "tol"}
        own = {key: f"algo.{key}" for key in settings.values if key not in ("eta", "m", "b", "gamma", "L")}
        names = renamed | own
        return {
            "algo": spec.algo_name,
            "algo_code": self._algo_code,
            "L": settings.L,
            **{names.get(key, key): value for key, value in (settings.values | settings.budgets).items()},
            **{f"{names.get(key, key)}_expr": value for key, value in self._typed.items() if key != "sampling"},
            "sampling": settings.sampling,
            "seed": spec.seed,
            "repeats": spec.repeats,
            "audit": "all" if self.audit == math.inf else self.audit,
            "checkpoint_every": spec.config["checkpoint_every"],
            "held_to": spec.algorithm.held_to,
            "eta_theory": settings.eta_theory,
            "L_understated": settings.understated_L,
        }

    def _problem_params(self) -> dict[str, Any]:
        instance, problem, optimum = self.instance, self.instance.problem, self.instance.optimum
        params = {
            "dataset": instance.dataset_name or "none",
            "problem": self.spec.problem_name,
            "problem_code": instance.code,
            **{f"problem.{key}": value for key, value in instance.options.items()},
            **{f"problem.{k}_expr": v for k, v in self.spec.problem_options.items() if v != instance.options[k]},
            **{key: getattr(problem, key) for key in ("n", "d", "L_avg", "L_F", "mu", "convex", "L_is_estimate")},
            "L_max": problem.L,
            "f_lower_bound": problem.lower_bound,
        }
        if optimum is not None:
            params |= {"f_star": optimum.value, "f_star_error": optimum.error, "f_star_certified": optimum.certified}
        if instance.data is not None and self.spec.data is not None:
            params |= {"data_sha256": instance.data.sha256, "label_mapping": instance.data.label_mapping}
            defaults = asdict(DataOptions(self.spec.data.name))
            params |= {f"dataset.{k}": v for k, v in asdict(self.spec.data).items() if v != defaults[k]}
        return params


def solver_version() -> str:
    """Changes with any edit to the code that computes a run."""
    return source_digest("problems", "solvers", "compiled", "pipeline/measure.py")


@cache
def _versions() -> dict[str, str]:
    libraries = {f"version.{name}": version(name) for name in ("numpy", "scipy", "numba", "hydra-core", "mlflow")}
    return {"version.sarahlab": sarahlab.__version__, "version.python": platform.python_version(), **libraries}
