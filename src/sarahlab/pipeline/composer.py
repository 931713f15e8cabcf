"""Each job's config, from a command line or from Python, without composing it from the YAML files again."""

import itertools
import math
import pickle
import uuid
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import hydra.version
import numpy as np
from hydra.core.config_loader import ConfigLoader
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.types import Override
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import InterpolationResolutionError, OmegaConfBaseException

from sarahlab.core.errors import SarahLabError, suggest
from sarahlab.core.files import config_dir
from sarahlab.core.schema import GROUPS, METRICS
from sarahlab.data.given import is_given_as_arrays, name_of_arrays, save_arrays
from sarahlab.pipeline.job_config import KEYS, JobConfig
from sarahlab.pipeline.overrides import MAX_JOBS, Overrides, as_override_value, key_of, one_line, parse, plain
from sarahlab.pipeline.plugins import begin_a_sweep, importable, register
from sarahlab.solvers.algorithm import Algorithm
from sarahlab.solvers.measures import name_of_measure

# Per process, so that a worker keeps them between jobs. Unpickling is several times faster than a deep copy.
_BASES: dict[tuple[object, ...], bytes] = {}


class Composer:
    """Stands in for Hydra's config loader in a launcher.

    Composition takes longer than many a solve, so it is done once for each choice of config groups,
    and a job's other overrides are applied to a copy.
    """

    def __init__(self, loader: ConfigLoader) -> None:
        self._loader, self._sweep = loader, uuid.uuid4().hex
        self._is_group: dict[str, bool] = {}

    def load_sweep_config(self, master_config: DictConfig, sweep_overrides: Sequence[str]) -> DictConfig:
        config = self._compose(master_config, sweep_overrides, with_hydra=True)
        own = [text for text in sweep_overrides if not parse(text).is_hydra_override()]
        config.hydra.overrides.task = own
        naming = config.hydra.job.config.override_dirname
        named = sorted(text for text in own if parse(text).key_or_group not in naming.exclude_keys)
        config.hydra.job.override_dirname = naming.item_sep.join(named).replace("=", naming.kv_sep)
        return config

    def job_config(self, master_config: DictConfig, overrides: Sequence[str]) -> JobConfig:
        with suppress(InterpolationResolutionError):
            return JobConfig.read(plain(self._compose(master_config, overrides, with_hydra=False)), overrides)
        # It may refer to ${hydra:...}, which only a job's own config of Hydra can answer.
        config, state = self.load_sweep_config(master_config, overrides), HydraConfig.instance()
        before = state.cfg
        try:
            state.set_config(config)
            own = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
            return JobConfig.read(plain(own), overrides)
        finally:
            state.cfg = before

    def _compose(self, master_config: DictConfig, overrides: Sequence[str], with_hydra: bool) -> DictConfig:
        groups = [text for text in overrides if self._names_a_group(parse(text).key_or_group)]
        key = (self._sweep, with_hydra, *groups)
        if key not in _BASES:
            _BASES[key] = pickle.dumps(self._load(master_config, groups, with_hydra))
        config: DictConfig = pickle.loads(_BASES[key])
        if all(_apply(parse(text), config) for text in overrides if text not in groups):
            return config
        return self._load(master_config, overrides, with_hydra)

    def _load(self, master_config: DictConfig, overrides: Sequence[str], with_hydra: bool) -> DictConfig:
        config = self._loader.load_sweep_config(master_config, list(overrides))
        with open_dict(config):
            if with_hydra:  # Hydra copies this node five times a job, and a job needs neither part
                config.hydra.sweeper = config.hydra.launcher = None
            else:
                del config["hydra"]
        return config

    def _names_a_group(self, key: str) -> bool:
        if key not in self._is_group:
            self._is_group[key] = bool(self._loader.get_group_options(key))
        return self._is_group[key]


def _apply(override: Override, config: DictConfig) -> bool:
    """Set or add a value. Returns False for anything else, or a mistake, which is then left to Hydra."""
    key, adds = override.key_or_group, override.is_add() or override.is_force_add()
    if override.package is not None or override.is_delete():
        return False
    try:
        if override.is_add() and OmegaConf.select(config, key) is not None:
            return False
        OmegaConf.update(config, key, override.value(), merge=True, force_add=adds)
    except OmegaConfBaseException:
        return False
    return True


def configs_in_python(axes: Mapping[str, Any]) -> list[JobConfig]:
    """Of a sweep that is given as keywords. A list or a range is swept over, and any other value is for all jobs."""
    jobs = _jobs_in_python(axes)
    begin_a_sweep()
    with_choices = cache(partial(_with_choices, _own_loader()))
    configs = [JobConfig.read(_with_values(plain(with_choices(*_choices(job))), job)) for job in jobs]
    _check_all_used(axes, [config.algorithm for config in configs])
    return configs


def overrides_in_python(axes: Mapping[str, Any], config_of: Callable[[Overrides], JobConfig]) -> list[list[str]]:
    """The same as overrides, which a launcher can take to other processes. So its code must be importable."""
    jobs, found, algorithms = _jobs_in_python(axes), [], []
    for job in jobs:
        groups = list(_choices(job))
        for group, code in _code_in(job).items():
            groups += [f"~{group}", f"++{group}._target_={as_override_value(importable(code))}"]
        # A problem may need its options, so the method is read by itself.
        method = config_of([text for text in groups if key_of(text).lstrip("~").startswith("algo")])
        algorithms.append(method.algorithm)
        placed = _placed(job, method.algorithm.defaults, {*GROUPS, "tracking"}, importable)
        found.append([*groups, *(f"++{key}={as_override_value(value)}" for key, value in placed.items())])
    _check_all_used(axes, algorithms)
    return found


def _jobs_in_python(axes: Mapping[str, Any]) -> list[dict[str, Any]]:
    values = {key: list(v) if isinstance(v, list | range | np.ndarray) else [v] for key, v in axes.items()}
    if isinstance(axes.get(METRICS), list):
        values[METRICS] = [tuple(values[METRICS])]  # every job has all of them
    if not 0 < math.prod(map(len, values.values())) <= MAX_JOBS:
        raise SarahLabError(f"a sweep must have from 1 to {MAX_JOBS:,} jobs")
    choices = [[_dataset_keys(v, axes) if key == "dataset" else {key: v} for v in own] for key, own in values.items()]
    choices.sort(key=lambda own: "dataset" not in own[0] and "dataset.name" in own[0])  # a name of the user's wins
    return [{key: v for choice in job for key, v in choice.items()} for job in itertools.product(*choices)]


def _measures_in(given: Any, target_of: Callable[[Any], str]) -> list[Any]:
    listed = given if isinstance(given, tuple) else [] if given is None else [given]
    for function in filter(callable, listed):
        name_of_measure(function)
    return [target_of(each) if callable(each) else each for each in listed]


def _choices(job: Mapping[str, Any]) -> tuple[str, ...]:
    return tuple(f"{group}={job[group]}" for group in GROUPS if isinstance(job.get(group), str))


def _check_all_used(axes: Mapping[str, Any], algorithms: Sequence[Algorithm]) -> None:
    for key in axes.keys() - KEYS:
        if "." not in key and not any(key in algorithm.defaults for algorithm in algorithms):
            raise SarahLabError(f"{key} is not a setting of any of these algorithms; {suggest(key, KEYS)}")


def _dataset_keys(dataset: Any, axes: Collection[str]) -> dict[str, Any]:
    """Those that choose it. Arrays are saved, and a job gets their file."""
    if isinstance(dataset, str):
        return {"dataset": dataset}
    if not is_given_as_arrays(dataset):
        raise SarahLabError(
            "dataset must be a name such as 'a9a', a tuple (X, y), what load_data returns, or a list of those, "
            f"not a {type(dataset).__name__}"
        )
    for key in {"dataset.path", "dataset.format"}.intersection(axes):
        raise SarahLabError(f"{key} does not apply to data that is given as arrays; leave it out")
    return {"dataset": "file"} | {f"dataset.{key}": value for key, value in save_arrays(dataset).items()}


def spelled(value: Any) -> str:
    """As it would be typed, as far as that can be told."""
    if is_given_as_arrays(value) and np.ndim(value[0]) == 2:
        return name_of_arrays(value)
    if isinstance(value, list | np.ndarray):
        return f"[{', '.join(map(spelled, value))}]"
    return getattr(getattr(value, "function", value), "__name__", None) or repr(_as_in_yaml(value))


def _as_in_yaml(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, tuple):
        return [_as_in_yaml(item) for item in value]
    return str(value) if isinstance(value, Path) else value


def _own_loader() -> ConfigLoader:
    """Hydra has one global state, which an application of the caller's may be using."""
    theirs = GlobalHydra.instance().hydra
    version_base = "1.3" if theirs is None else str(hydra.version.getbase())
    GlobalHydra.instance().clear()
    try:
        with hydra.initialize_config_dir(str(config_dir()), version_base=version_base):
            return GlobalHydra.instance().config_loader()
    finally:
        if theirs is not None:
            GlobalHydra.instance().initialize(theirs)


def _with_choices(loader: ConfigLoader, *choices: str) -> DictConfig:
    own_files = ["hydra.searchpath=[file://conf]"] if Path("conf").is_dir() else []
    try:
        config = loader.load_configuration("config", [*own_files, *choices], RunMode.RUN, from_shell=False)
    except HydraException as error:
        raise SarahLabError(one_line(error)) from None
    with open_dict(config):
        del config["hydra"]
    return config


def _with_values(config: dict[str, Any], job: Mapping[str, Any]) -> dict[str, Any]:
    config |= {group: {"_target_": register(code)} for group, code in _code_in(job).items()}
    groups = {key for key, value in config.items() if isinstance(value, dict)}
    for key, value in _placed(job, JobConfig.algorithm_of(config["algo"]).defaults, groups, register).items():
        group, _, option = key.rpartition(".")
        (config[group] if group else config)[option] = value
    return config


def _code_in(job: Mapping[str, Any]) -> dict[str, Any]:
    """By group, what was given in place of a name."""
    found = {group: code for group in ("algo", "problem") if not isinstance(code := job.get(group, ""), str)}
    for group, code in found.items():
        if not callable(code) and not isinstance(code, Algorithm):
            raise SarahLabError(f"{group} must be a name, an @algorithm or a Problem's class, not {code!r}")
    return found


def _placed(
    job: Mapping[str, Any], own_options: Collection[str], groups: Collection[str], target_of: Callable[[Any], str]
) -> dict[str, Any]:
    """Its values by their keys in a config. An option of another algorithm is left out."""
    placed = {}
    for key, value in job.items():
        group = key.rpartition(".")[0]
        if group and group not in groups:
            raise SarahLabError(f"{key} is not a setting; {suggest(group, (*GROUPS, 'tracking'))}")
        if group or (key in KEYS and key not in GROUPS):
            placed[key] = _measures_in(value, target_of) if key == METRICS else _as_in_yaml(value)
        elif key in own_options:
            if f"algo.{key}" in job:
                raise SarahLabError(f"{key} and algo.{key} are one setting; give only one of them")
            placed[f"algo.{key}"] = _as_in_yaml(value)
    return placed
