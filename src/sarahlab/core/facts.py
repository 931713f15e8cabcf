"""What a tracked run holds, and how that is stored.

The pipeline fills in a ``RunFacts``. ``encode`` turns it into MLflow's params and tags, and ``decode`` turns them back.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import lru_cache, partial
from typing import Any

from sarahlab.core.quantities import means_L
from sarahlab.core.schema import (
    FORMAT_VERSION,
    HUNT,
    LARGEST,
    MEASURE,
    NO_DATASET,
    RESOLUTION,
    SHARED_SETTINGS,
    STANDING_COLUMNS,
    TYPED,
    UNKNOWN,
    WITHIN_THEORY,
    Lack,
    Metric,
    Purpose,
    Value,
    is_known,
)

_TEXT_OPTIONS = {"dataset.label", "dataset.sheet"}  # a column may be named 1


def _param(default: Any = None) -> Any:
    return field(default=default, metadata={"kind": "param"})


def _tag(default: Any = None) -> Any:
    return field(default=default, metadata={"kind": "tag"})


def _group(kind: str, prefix: str) -> Any:
    return field(default_factory=dict, metadata={"kind": kind, "prefix": prefix})


@dataclass(frozen=True, kw_only=True, eq=False)
class RunFacts:
    """Each field is stored under its own name. None and UNKNOWN are not stored."""

    # The data.
    dataset: str = _param(NO_DATASET)
    dataset_options: Mapping[str, Value] = _group("param", "dataset.")  # those that are not at their defaults
    data_sha256: str | None = _param()  # of the training rows
    held_out_sha256: str | None = _tag()
    data_file: str | None = _tag()  # a user's file, from the folder of the command
    data_file_sha256: str | None = _tag()
    further_files_sha256: str | None = _tag()  # of the files of labels and test rows, with spaces between
    last_asked_sha256: str | None = _tag()  # of the file, when a command last found this run finished
    label_mapping: str | None = _param()

    # The problem.
    problem: str = _param("")
    problem_options: Mapping[str, Value] = _group("param", "problem.")
    n: int = _param(1)
    d: int = _param(1)
    L_max: float = _param(UNKNOWN)
    L_avg: float = _param(UNKNOWN)
    L_F: float = _param(UNKNOWN)
    L_is_estimate: bool = _param(False)
    mu: float = _param(0.0)
    convex: bool = _param(False)
    f_star: float = _param(UNKNOWN)
    f_star_error: float = _param(UNKNOWN)
    f_star_certified: bool | None = _param()
    f_lower_bound: float = _param(UNKNOWN)
    dist_sq: float = _param(UNKNOWN)  # this and the next only where a bound names them
    sigma_sq: float = _param(UNKNOWN)
    grad_map_step: float = _param(UNKNOWN)  # of the gradient mapping, if F has a proximal term

    # The algorithm. `algo` is only the name in its config: `algo_builtin` says whose code ran, if it was ours.
    algo: str = _param("")
    algo_builtin: str | None = _tag()
    algo_label: str | None = _tag()
    algo_colour: str | None = _tag()
    algo_marker: str | None = _tag()
    algo_label_covers: str | None = _tag()  # the params that a label of `configure` stands for, with commas between
    algo_rate: float = _tag(UNKNOWN)
    bounds: str | None = _tag()  # the algorithm's own, as JSON: by name, an inequality
    held_to: str | None = _param()

    # Its settings and budgets, resolved.
    eta: float = _param(UNKNOWN)
    m: float = _param(UNKNOWN)
    b: float = _param(UNKNOWN)
    gamma: float = _param(UNKNOWN)
    L: float = _param(UNKNOWN)  # what L stood for in expressions
    sampling: str | None = _param()
    algo_options: Mapping[str, Value] = _group("param", "algo.")
    text_options: str | None = _tag()  # the params among those that are text, even if they look like numbers
    max_passes: float = _param(UNKNOWN)
    max_outer_loops: float = _param(UNKNOWN)
    max_iterations: float = _param(UNKNOWN)
    tol: float = _param(UNKNOWN)
    max_cost: float = _param(UNKNOWN)
    target: float = _param(UNKNOWN)
    target_metric: str | None = _param()
    max_objective: float = _param(UNKNOWN)
    keep_target: bool | None = _param()  # it went on past the target, to see whether it stayed there
    cost_unit: str | None = _param()  # of `max_cost` and of the cost to the target, if that is not passes
    typed: Mapping[str, str] = field(default_factory=dict)  # by param, what the user wrote
    at_default: str | None = _tag()  # those typed settings that changed nothing, with commas between

    # Its theorem.
    eta_theory: float = _param(UNKNOWN)
    L_understated: bool = _param(False)
    theory: str = _tag("")  # WITHIN_THEORY, or OUTSIDE_THEORY and the reasons
    theory_reasons: str | None = _tag()  # each `Reason` that applies, with commas between

    # Measuring.
    seed: int = _param(0)
    repeats: int = _param(1)
    audit: float | str = _param(0.0)
    checkpoint_every: float | str | None = _param()
    final_only: bool | None = _tag()  # it has the last value of each metric, and no curves
    measures: Mapping[str, Value] = _group("tag", MEASURE)  # by the name of a user's, the version of its code
    resolutions: Mapping[str, Value] = _group("tag", RESOLUTION)  # by measure
    deterministic: bool = _tag(False)  # it was seen to draw nothing at random
    closed_forms: str | None = _tag()  # the exact values that come from a formula and not from running the code
    unclear_ends: str | None = _tag()  # by bound, why it may not cover the end of some repetition, as JSON
    unjudged_bounds: str | None = _tag()  # by bound, why the run has no statistics of its sides, as JSON
    unevaluated_at_the_end: str | None = _tag()  # the method's quantities whose curves end before the run
    one_sided_bounds: str | None = _tag()  # those with a fixed right side, and a left that is never negative
    largest: Mapping[str, Value] = _group("tag", LARGEST)  # by statistic
    hunts: Mapping[str, Value] = _group("tag", HUNT)  # by bound, what the search that chose this run found, as JSON

    configuration: str | None = _tag()  # a readable form of `configuration_id`, by which the UI can group seeds

    # The fingerprint.
    problem_id: str = _tag("")
    configuration_id: str = _tag("")  # equal for runs that differ in seed and measuring only
    identity: str = _tag("")  # equal for jobs that would give the same run
    solver_version: str = _tag("")
    builtin_code: str | None = _tag()  # of a built-in algorithm, which `solver_version` leaves out
    probe_version: str | None = _tag()
    algo_code: str | None = _param()  # this and the like describe a user's code
    algo_target: str | None = _tag()
    algo_files: str | None = _tag()  # a path a line, from the folder of the command
    algo_files_digest: str | None = _tag()  # when a command last ran or skipped it; of ours, for a built-in algorithm
    algo_reached: str | None = _tag()  # as `Loaded.reached`, and kept as up to date as `algo_files_digest`
    algo_read_in: str | None = _tag()  # its sweep, if the method reads something that can change unseen
    problem_code: str | None = _param()
    problem_target: str | None = _tag()
    problem_files: str | None = _tag()
    problem_files_digest: str | None = _tag()
    problem_reached: str | None = _tag()
    versions: Mapping[str, Value] = _group("tag", "version.")  # of Python, this package and its libraries

    # What it was launched for.
    launched_for: str | None = _tag()
    designs: str | None = _tag()

    lacks: str | None = _tag()  # each `Lack`, with spaces between
    format_version: int = _tag(FORMAT_VERSION)
    status: str | None = _tag()

    def option_columns(self, group: str) -> list[str]:
        """The names of the params that hold the options of ``algo``, ``dataset`` or ``problem``."""
        return [f"{group}.{option}" for option in getattr(self, f"{group}_options")]

    def was_chosen(self, param: str) -> bool:
        """Whether it was typed, and would have been otherwise if it had not been."""
        return param in self.typed and param not in (self.at_default or "").split(",")

    @property
    def quantities(self) -> dict[str, float]:
        """The constants and numeric settings that the run has, with the meaning that the solver gave them."""
        own = {"n": self.n, "d": self.d, "mu": self.mu, "L_avg": self.L_avg, "L_F": self.L_F}
        constants = {name: self.L if means_L(name, "L" in self.typed, self.sampling) else own[name] for name in own}
        settings = {name: getattr(self, name) for name in SHARED_SETTINGS} | dict(self.algo_options)
        found = constants | {"theory": self.eta_theory, "dist_sq": self.dist_sq, "sigma_sq": self.sigma_sq} | settings
        return {name: value for name, value in found.items() if not isinstance(value, str) and is_known(value)}

    def was_launched_for(self, purpose: Purpose) -> bool:
        return purpose in (self.launched_for or "").split()

    def has_no(self, record: Lack) -> bool:
        return record in (self.lacks or "").split()

    @property
    def release(self) -> str:
        return str(self.versions.get("sarahlab", ""))

    @property
    def python(self) -> str:
        """Such as 3.11. The digest of loaded code differs from one of these to the next."""
        return str(self.versions.get("python", "")).rpartition(".")[0]

    @property
    def is_uncertified(self) -> bool:
        """Its F* is only the lowest value that a solve reached, so its gaps may be too small."""
        return self.f_star_certified is False

    @property
    def may_test_a_bound(self) -> bool:
        """A target or a cost ends a run at a moment that depends on its luck, of which no theorem speaks."""
        return not is_known(self.target) and not is_known(self.max_cost)

    @property
    def is_composite(self) -> bool:
        return is_known(self.grad_map_step)

    @property
    def stationarity(self) -> Metric:
        """The metric that vanishes at its problem's stationary points."""
        return Metric.GRAD_MAP_SQ if self.is_composite else Metric.GRAD_NORM_SQ

    @property
    def within_theory(self) -> bool:
        return self.theory == WITHIN_THEORY


_PLAIN_FIELDS = [spec for spec in fields(RunFacts) if spec.metadata and "prefix" not in spec.metadata]
_GROUP_FIELDS = [spec for spec in fields(RunFacts) if "prefix" in spec.metadata]
FACT_NAMES = frozenset([*STANDING_COLUMNS, *(spec.name for spec in _PLAIN_FIELDS)])  # columns that are no curves
_TEXT_FIELDS = {spec.name for spec in _PLAIN_FIELDS if spec.type in (str, str | None)}


def encode(facts: RunFacts) -> tuple[dict[str, str], dict[str, str]]:
    """MLflow's params and tags."""
    stored: dict[str, dict[str, str]] = {"param": {}, "tag": {}}
    for spec in _PLAIN_FIELDS:
        value = getattr(facts, spec.name)
        if value is not None and not (isinstance(value, float) and math.isnan(value)):
            stored[spec.metadata["kind"]][spec.name] = str(value)
    for spec in _GROUP_FIELDS:
        for key, value in getattr(facts, spec.name).items():
            stored[spec.metadata["kind"]][spec.metadata["prefix"] + key] = str(value)
    stored["param"] |= {name + TYPED: text for name, text in facts.typed.items()}
    return stored["param"], stored["tag"]


def decode(params: Mapping[str, str], tags: Mapping[str, str]) -> dict[str, Any]:
    """The arguments of a ``RunFacts``."""
    stored = {"param": params, "tag": tags}
    facts: dict[str, Any] = {}
    for spec in _PLAIN_FIELDS:
        if (text := stored[spec.metadata["kind"]].get(spec.name)) is not None:
            facts[spec.name] = text if spec.name in _TEXT_FIELDS else read_value(text)
    for spec in _GROUP_FIELDS:
        kind, prefix = spec.metadata["kind"], spec.metadata["prefix"]
        names = [name for name in stored[kind] if name.startswith(prefix) and not name.endswith(TYPED)]
        read = partial(read_param, tags=tags) if kind == "param" else lambda _, text: text
        facts[spec.name] = {name.removeprefix(prefix): read(name, stored[kind][name]) for name in sorted(names)}
    facts["typed"] = {name.removesuffix(TYPED): text for name, text in params.items() if name.endswith(TYPED)}
    return facts


def read_param(name: str, text: str, tags: Mapping[str, str]) -> Value:
    is_text = name in _TEXT_FIELDS or name in _TEXT_OPTIONS or name.endswith(TYPED)
    is_text = is_text or ("text_options" in tags and name in tags["text_options"].split(","))
    return text if is_text else read_value(text)


@lru_cache(maxsize=2**16)  # most values recur in every run
def read_value(text: str) -> Value:
    if text in ("True", "False"):
        return text == "True"
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text
