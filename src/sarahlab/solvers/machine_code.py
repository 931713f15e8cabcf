"""An algorithm in plain NumPy as machine code, and the engine's side of its run."""

import inspect
import math
from collections.abc import Iterable, Iterator, Mapping
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from sarahlab.core.arrays import frozen
from sarahlab.core.errors import SarahLabError, first_line
from sarahlab.core.schema import Status
from sarahlab.provenance.loaded_code import is_ours_or_a_librarys
from sarahlab.solvers.compiled_oracle import (
    ALLOWED,
    BATCH,
    BEFORE_STEP,
    COUNTS,
    DIVERGED,
    FULL_GRADIENT,
    FUNCTION_EVALS,
    GRAD_EVALS,
    HAS_VALUES,
    HESSIAN_EVALS,
    ITERATIONS,
    LENT,
    LOGS,
    MAX_ITERATIONS,
    MAX_LOGS,
    MAX_OUTER_LOOPS,
    MOVED,
    NEW_LOG,
    OBJECTIVE,
    OPTIONAL_CALLS,
    OTHER_BATCH,
    OTHER_TAKEN,
    OUTER_LOOPS,
    PREPARE,
    QUIET_EVALS,
    QUIET_FREE_CALLS,
    QUIET_ITERATIONS,
    REQUIRE,
    RESTARTED_AT,
    SAMPLES,
    TAKEN,
    Shared,
    log_key,
    new_oracle,
    update_engine,
)
from sarahlab.solvers.engine import MAX_WORK, Engine, Stop
from sarahlab.solvers.oracle import check_batch_size, check_log_name
from sarahlab.solvers.sampling import Stream
from sarahlab.userjit.functions import CannotCompile, Compilation

SAMPLES_AT_ONCE = 8192
_NEVER = 2**62


class MachineCode:
    def __init__(self, function: Any) -> None:
        if not isinstance(function, FunctionType):
            raise CannotCompile(f"{type(function).__name__} is not a plain function")
        self._name, self._signature = function.__name__, inspect.signature(function)
        self._compilation = Compilation(function)
        self._kernel = self._compilation.as_kernel()
        self._texts = [text for code in self._compilation.sources for text in _texts(code)]

    def run(self, engine: Engine, generator: np.random.Generator, settings: Mapping[str, Any]) -> None:
        """It is compiled for each new kind of problem, or else loaded from the disk."""
        bridge = Bridge(engine, generator, self._texts)
        with self._compilation.explained():
            bound = self._signature.bind(bridge.oracle, **settings)
            bound.apply_defaults()
            arguments = tuple(bound.arguments.values())
            entry = self._kernel.entry_for(arguments)
        try:
            entry(*arguments)
        except Exception as error:
            bridge.close()
            cause = str(error) if isinstance(error, SarahLabError) else f"{type(error).__name__}: {first_line(error)}"
            where = f"in {self._name}, after {engine.iterations:,} steps; compile=false shows the line"
            raise SarahLabError(f"{cause} ({where})") from None
        bridge.close()


def _texts(code: CodeType) -> Iterator[str]:
    for constant in code.co_consts:
        if isinstance(constant, str):
            yield constant
        elif isinstance(constant, CodeType):
            yield from _texts(constant)


def _has_compiled_values(engine: Engine) -> bool:
    """A user's subclass may have a ``batch_objective`` of its own."""
    method = getattr(type(engine.problem), "batch_objective", None)
    return hasattr(engine.components.model, "component_value") and is_ours_or_a_librarys(method)


class Bridge:
    """It is called by the compiled oracle, and must outlive it."""

    def __init__(self, engine: Engine, generator: np.random.Generator, texts: Iterable[str]) -> None:
        """``texts`` are the strings in the algorithm's code, among which are the names that it logs."""
        self._engine, self._names = engine, {log_key(text): text for text in texts}
        self._streams: dict[int, Stream] = {}
        n, d = engine.problem.n, engine.problem.d
        self._shared = Shared(
            counts=np.zeros(COUNTS, np.int64),
            w=engine.w.copy(),
            vector=np.empty(d),
            snapshot=np.empty(d),
            columns=engine.derivatives.columns,
            samples=np.empty(max(n, SAMPLES_AT_ONCE), np.uint32),
            log_keys=np.zeros(MAX_LOGS, np.int64),
            log_values=np.full(MAX_LOGS, math.nan),
            l2=float(engine.problem.l2),
        )
        self._shared.counts[HAS_VALUES] = _has_compiled_values(engine)
        self._shared.counts[RESTARTED_AT] = engine.restarted_at
        self._model, self._weights = engine.components.model, engine.sampler.weights
        self._write_limits()
        self.oracle: Any = new_oracle(
            self._model, engine.proximal_term, self._weights, self._shared, id(self), n, generator
        )

    def close(self) -> None:
        """Bring the engine up to date after the algorithm has returned."""
        update_engine(self.oracle)

    def __call__(self, request: int, argument: int) -> None:
        engine, shared = self._engine, self._shared
        self._read_progress()
        if request == PREPARE:
            engine.prepare(argument)
        elif request == BEFORE_STEP:
            engine.before_step()
        elif request == FULL_GRADIENT:
            shared.vector[:], shared.snapshot[:] = engine.full_gradient(), engine.w
        elif request == REQUIRE:
            engine.require(OPTIONAL_CALLS[argument])
            shared.counts[ALLOWED + argument] = 1
        elif request == OBJECTIVE:
            batch = shared.samples[:argument].copy() if argument else None
            shared.vector[0] = engine.objective(frozen(shared.vector.copy()), batch)
        elif request == SAMPLES:
            self._lend_samples(argument)
        elif request == NEW_LOG:
            self._add_log(argument)
        elif request == DIVERGED:
            raise Stop(Status.DIVERGED)
        self._write_limits()

    def _read_progress(self) -> None:
        engine, shared, counts = self._engine, self._shared, self._shared.counts.tolist()
        engine.charge(counts[GRAD_EVALS] - engine.grad_evals)
        engine.iterations, engine.outer_loops = counts[ITERATIONS], counts[OUTER_LOOPS]
        engine.function_evals, engine.hessian_evals = counts[FUNCTION_EVALS], counts[HESSIAN_EVALS]
        engine.restarted_at = counts[RESTARTED_AT]
        if counts[MOVED]:
            engine.move(frozen(shared.w.copy()))
        for batch, taken in ((BATCH, TAKEN), (OTHER_BATCH, OTHER_TAKEN)):
            if counts[taken]:
                self._streams[counts[batch]].advance(counts[taken])
        for slot in range(counts[LOGS]):
            engine.logged[self._names[shared.log_keys[slot]]] = float(shared.log_values[slot])
        shared.counts[MOVED] = shared.counts[TAKEN] = shared.counts[OTHER_TAKEN] = 0

    def _write_limits(self) -> None:
        engine, counts = self._engine, self._shared.counts
        counts[GRAD_EVALS], counts[FUNCTION_EVALS] = engine.grad_evals, engine.function_evals
        counts[QUIET_FREE_CALLS] = MAX_WORK // engine.problem.d
        counts[QUIET_EVALS], counts[QUIET_ITERATIONS] = engine.quiet_until()
        counts[MAX_OUTER_LOOPS] = min(engine.budget.outer_loops, _NEVER)
        counts[MAX_ITERATIONS] = min(engine.budget.iterations, _NEVER)

    def _lend_samples(self, b: int) -> None:
        sampler = self._engine.sampler
        if b not in self._streams:
            self._streams[b] = sampler.stream(check_batch_size(b, self._engine.problem.n))
        # Given samples are one sequence for all batch sizes, so they cannot be held ahead.
        samples = self._streams[b].peek(1 if sampler.replays else max(SAMPLES_AT_ONCE // b, 1))
        self._shared.samples[: samples.size], self._shared.counts[LENT] = samples, samples.size

    def _add_log(self, key: int) -> None:
        check_log_name(self._names[key])
        if (slot := self._shared.counts[LOGS]) == MAX_LOGS:
            raise SarahLabError(f"a compiled algorithm may log at most {MAX_LOGS} names")
        self._shared.log_keys[slot] = key
        self._shared.counts[LOGS] += 1
