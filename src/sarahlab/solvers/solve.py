"""Run one algorithm on one problem, as machine code if numba takes it and it then behaves as it does in Python."""

import io
import math
import warnings
from collections import OrderedDict
from collections.abc import Callable, Mapping, Sequence
from contextlib import redirect_stdout
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numba
import numpy as np
from numpy.typing import ArrayLike

from sarahlab.core.arrays import Indices, Vector, as_point
from sarahlab.core.errors import SarahLabError
from sarahlab.core.quantities import NON_NEGATIVE, POSITIVE, read_seed
from sarahlab.core.schema import COST_UNIT, TARGET_PARAMS, Metric
from sarahlab.problems.base import Optimum, Problem, components_of
from sarahlab.problems.derivatives import own_derivatives
from sarahlab.problems.pytorch import TorchProblem
from sarahlab.provenance.loaded_code import is_ours_or_a_librarys, names_used_by, user_code_digest
from sarahlab.solvers.algorithm import ESTIMATORS, Algorithm
from sarahlab.solvers.algorithms import find
from sarahlab.solvers.measures import WHY_LACKING, Measure, distance_sq, read_measures, resolutions_of, values_of
from sarahlab.solvers.monitor import Watch
from sarahlab.solvers.running import Result, run
from sarahlab.solvers.settings import Settings, resolve
from sarahlab.solvers.target import AUTO, Target
from sarahlab.userjit.functions import CannotCompile, extensions, place_of

if TYPE_CHECKING:
    from sarahlab.solvers.machine_code import MachineCode
MODES = ("auto", True, False)
TRIAL_BUDGETS = {"iterations": 50, "passes": 5.0}
USUAL_ROUNDING, MOST_ROUNDING = 1e-8, 1e-5  # by which the trial's two runs may differ, beside the size of w
_REMEMBERED = 64


def solve(
    problem: Problem,
    algo: str | Algorithm = "sarah",
    *,
    seed: int = 0,
    w0: ArrayLike | None = None,
    indices: Sequence[int] | Indices | None = None,
    checkpoint_every: float | str | None = None,
    audit: float | str = 0,
    compile: str | bool = "auto",
    metrics: Sequence[Measure | str] | None = None,
    **settings: Any,
) -> Result:
    """Minimise ``problem`` with the named algorithm, or with one made by ``@algorithm``.

    ``settings`` are ``eta``, ``m``, ``b``, ``gamma``, ``L``, ``sampling``, the algorithm's own options,
    the budgets ``passes``, ``outer_loops``, ``iterations`` and ``tol``, and a ``target`` with its
    ``target_metric``, ``max_objective`` and ``keep_target``. Each number may be an
    expression such as ``"0.5/L"``. ``indices`` replays given samples. ``checkpoint_every`` is in
    passes, and ``"never"`` keeps the two ends only. ``audit`` measures the mean of ‖∇F‖² over the
    iterates: ``"all"`` evaluates each one, and a number k samples about k of every doubling.
    ``compile`` says whether your own algorithm runs as machine code: if it can, True or False.
    ``metrics`` adds columns to the trace: functions of ``(w, problem)``, or ``"distance_sq"``.

    For example::

        result = solve(LogisticProblem(X, y), "sarahpp", eta="0.25/L", passes=30, seed=1)
    """
    if not isinstance(problem, Problem):
        raise SarahLabError(f"solve needs a Problem, not {type(problem).__name__}")
    algorithm = find(algo)
    given = {key: value for key, value in settings.items() if value is not None}
    aim = {key: given.pop(key) for key in TARGET_PARAMS if key in given and key not in algorithm.defaults}
    resolved = resolve(problem, algorithm, given)
    if resolved.ignored:
        warnings.warn(f"{algorithm.name} does not use {', '.join(resolved.ignored)}", stacklevel=2)
    spacing, density = read_spacing(checkpoint_every, problem.n), read_audit(audit)
    seed, choice = read_seed("seed", seed), choose(problem, algorithm, resolved, read_mode(compile))
    for notice in filter(None, [*notices_on(problem), choice.notice]):
        warnings.warn(notice, stacklevel=2)
    watch = _watch(problem, metrics, w0, aim | {"checkpoint_every": checkpoint_every})
    further: dict[str, Any] = {"w0": w0, "indices": indices, "watch": watch, "code": choice.code}
    return run(problem, algorithm, resolved, seed, spacing, density, **further).result


class _FromItsStart:
    """What a target must know of a problem. The optimum is found only if it is needed, as that can take long."""

    def __init__(self, problem: Problem, start: Vector) -> None:
        self.problem, self._start = problem, start

    @property
    def optimum(self) -> Optimum | None:
        return self.problem.optimum()

    @property
    def initial_objective(self) -> float:
        return float(self.problem.objective(self._start))

    @cached_property
    def resolutions(self) -> dict[str, float]:
        return resolutions_of(self.problem, self._start)

    @property
    def standard_measures(self) -> set[str]:
        return set(self.resolutions)


def _watch(problem: Problem, metrics: object, w0: ArrayLike | None, aim: Mapping[str, Any]) -> Watch:
    own, standard = read_measures(metrics)
    known = _FromItsStart(problem, as_point(problem.initial_point() if w0 is None else w0, problem.d))
    for name in standard:
        if name not in known.standard_measures:
            raise SarahLabError(f"metrics: {name} cannot be measured here: {WHY_LACKING[Metric(name)]}")
    unset = {"target": None, "target_metric": AUTO, "max_objective": None, "keep_target": False, COST_UNIT: None}
    target = Target.read({**unset, "repeats": 1, **aim}, own)
    measures = dict(own)
    if Metric.DISTANCE_SQ in (*standard, target and target.metric):
        measures[Metric.DISTANCE_SQ.value] = distance_sq
    watch = Watch(partial(values_of, measures, problem), own_names=frozenset(own))
    if target is None:
        return watch
    return watch._replace(is_goal=target.on(known, own).ends_the_run, thins_out=target.must_be_kept)


def notices_on(problem: Problem) -> list[str]:
    """What a user should know about it before trusting its runs."""
    return problem.notices if isinstance(problem, TorchProblem) else []


def read_spacing(value: object, n: int) -> float | None:
    if value is None:
        return None
    return math.inf if value == "never" else POSITIVE.of("checkpoint_every", value, n=n)


def read_audit(value: object) -> float:
    return math.inf if value == "all" else NON_NEGATIVE.of("audit", value)


class Choice(NamedTuple):
    code: "MachineCode | None"  # None if the function itself runs in Python
    notice: str = ""


_CHOICES: OrderedDict[object, Choice] = OrderedDict()


def read_mode(value: object) -> str | bool:
    if not any(value is mode or value == mode == "auto" for mode in MODES):
        raise SarahLabError(f"compile={value} is unknown; choose from auto, true and false")
    if numba.config.DISABLE_JIT:
        if value is True:
            raise SarahLabError("compile=true cannot be met while NUMBA_DISABLE_JIT is set")
        return False
    return value if isinstance(value, bool) else "auto"


def choose(problem: Problem, algorithm: Algorithm, settings: Settings, mode: str | bool) -> Choice:
    """The notice comes with the first choice for this code only. With ``mode`` True it is an error."""
    components, function = components_of(problem), algorithm.function
    if algorithm.is_plain_numpy and components.is_compiled and mode is not False:
        return Choice(_built_in_code(function) if _can_compile(mode) else None)
    if is_ours_or_a_librarys(function) or ESTIMATORS & names_used_by(function):
        return Choice(None)  # Python only starts the kernels
    is_in_python = not components.is_compiled or bool(own_derivatives(problem).keys() & names_used_by(function))
    if is_in_python and mode is True:
        raise SarahLabError(f"compile=true: {type(problem).__name__} is written in Python, so its gradients are too")
    if mode is False or is_in_python or not _can_compile(mode):
        return Choice(None)

    # By content, as a notebook can change a global that the function uses.
    key = (function, user_code_digest([function]), numba.typeof(components.model), settings.sampling)
    is_new = key not in _CHOICES
    if is_new or (key[1] is None and _CHOICES[key].code is not None):
        _CHOICES[key] = _try_compiling(problem, algorithm, settings)
        if len(_CHOICES) > _REMEMBERED:
            _CHOICES.popitem(last=False)
    choice = _CHOICES[key]
    if choice.notice and mode is True:
        raise SarahLabError(f"compile=true: {choice.notice}")
    return choice if is_new else choice._replace(notice="")


def _can_compile(mode: str | bool) -> bool:
    """Without our checks, numba would give some arithmetic another meaning."""
    if not extensions() and mode is True:
        raise SarahLabError(f"compile=true cannot be met with numba {numba.__version__}")
    return bool(extensions())


@cache
def _built_in_code(function: Callable[..., None]) -> "MachineCode":
    """It needs no trial, as the tests compare it with Python."""
    from sarahlab.solvers.machine_code import MachineCode

    return MachineCode(function)


def _try_compiling(problem: Problem, algorithm: Algorithm, settings: Settings) -> Choice:
    from sarahlab.solvers.machine_code import MachineCode  # late, as it takes a while and few runs need it

    trial = replace(settings, budgets=TRIAL_BUDGETS)

    def attempt(code: MachineCode | None, w0: ArrayLike | None = None) -> tuple[list[int], np.ndarray] | None:
        try:
            with redirect_stdout(io.StringIO()):
                result = run(problem, algorithm, trial, seed=0, spacing=np.inf, density=0.0, w0=w0, code=code).result
        except CannotCompile:
            raise
        except Exception:
            return None
        further = [result.function_evals, result.hessian_evals]
        return [result.grad_evals, result.iterations, result.outer_loops, *further], result.w

    try:
        compiled = attempt(code := MachineCode(algorithm.function))
    except CannotCompile as error:
        return Choice(None, f"{algorithm.name} runs in Python, as it cannot be compiled: {error}")
    if (plain := attempt(None)) is None:  # the run itself will fail in the same way, and name the line
        return Choice(None)

    def distance(other: tuple[list[int], np.ndarray] | None) -> float:
        if other is None or other[0] != plain[0]:
            return math.inf
        return float(np.abs(other[1] - plain[1]).max() / (np.abs(plain[1]).max() or 1.0))

    if distance(compiled) <= USUAL_ROUNDING:
        return Choice(code)
    # Some methods magnify rounding, as by a difference quotient. Python then differs as much from itself.
    nudged = attempt(None, problem.initial_point() + 1e-15 * np.abs(plain[1]).max() * np.sin(np.arange(problem.d) + 1))
    if distance(compiled) <= min(100 * distance(nudged), MOST_ROUNDING):
        return Choice(code)
    reason = (
        "its first steps come out differently once it is compiled. Look for an integer that overflows, for ties in "
        "an argsort without kind='mergesort', or for a difference quotient that oracle.hessian_vector could replace"
    )
    return Choice(None, f"{algorithm.name} runs in Python: {place_of(algorithm.function)}: {reason}")
