"""The recursive estimator of SARAH and its descendants."""

import numpy as np

from sarahlab.core.arrays import Indices, Vector, frozen
from sarahlab.problems.components import BlockComponents
from sarahlab.problems.linear import LinearComponents
from sarahlab.solvers.engine import Engine, InnerLoop
from sarahlab.solvers.estimators import recursive_kernels as kernels
from sarahlab.solvers.estimators.lazy import interleave, separate
from sarahlab.solvers.estimators.recursive_kernels import (
    BlockScalars,
    BlockVectors,
    LazyScalars,
    PlainVectors,
    StepRule,
)


class RecursiveEstimator:
    """An outer loop is ``restart``, ``first_step`` and then ``inner_steps``."""

    def __init__(self, engine: Engine, b: int, replace: bool) -> None:
        self._engine, self._b = engine, b
        self._stream = engine.sampler.stream(b, replace)
        self._recursion = _recursion_for(engine, b)

    def restart(self) -> float:
        """v_0 = ∇F(w_0). Returns ‖v_0‖²."""
        self._v0 = self._engine.full_gradient()
        self._v0_sq = float(self._v0 @ self._v0)
        return self._v0_sq

    def at_rounding_floor(self, L: float) -> bool:
        """Whether v_0 is so small that rounding may decide how ‖v_t‖ changes. Ask just after ``restart``."""
        return self._engine.is_rounding_noise(self._v0_sq, L)

    def first_step(self, rule: StepRule) -> None:
        """w_1 = w_0 − η_0 v_0"""
        w0, eta = self._engine.w, kernels.step_size(rule, self._v0_sq)
        self._engine.step(frozen(w0 - eta * self._v0))
        self._recursion.start(w0, self._engine.w, self._v0, self._v0_sq, eta)

    def inner_steps(self, m: int, rule: StepRule) -> None:
        """Up to m times: sample, update v for 2b evaluations, and step as the rule says."""
        recursion = self._recursion
        if recursion.v_sq > rule.stop_after_step:
            loop = InnerLoop(
                advance=lambda samples: recursion.advance(samples, rule),
                iterate=recursion.iterate,
                stream=self._stream,
                cost=2 * self._b,
                v_norm_sq=lambda: recursion.v_sq,
            )
            self._engine.run_inner_loop(loop, m)


class _PlainRecursion:
    """For any problem: w_t, w_{t−1} and v as they are."""

    def __init__(self, engine: Engine, b: int) -> None:
        self._engine, self._b = engine, b
        self._vectors = PlainVectors(*np.empty((3, engine.problem.d)))

    def start(self, w0: Vector, w1: Vector, v0: Vector, v0_sq: float, eta: float) -> None:
        self._vectors.w[:], self._vectors.previous[:], self._vectors.v[:] = w1, w0, v0
        self.v_sq = v0_sq

    def advance(self, samples: Indices, rule: StepRule) -> tuple[int, int, int]:
        engine = self._engine
        used, steps, ending, self.v_sq = engine.components.run(
            kernels.plain_steps, samples, self._b, engine.sampler.weights, rule, engine.monitor.blowup, self._vectors
        )
        return used, steps, ending

    def iterate(self) -> Vector:
        return self._vectors.w.copy()


class _LazyRecursion:
    """For linear models: v = αu and w = z − βu."""

    def __init__(self, engine: Engine, b: int) -> None:
        self._engine, self._b = engine, b
        self._z_and_u = np.empty(2 * engine.problem.d)
        self._deltas = np.empty(b)

    def start(self, w0: Vector, w1: Vector, v0: Vector, v0_sq: float, eta: float) -> None:
        interleave(w1, v0, out=self._z_and_u)
        self._scalars = LazyScalars(last_eta=float(eta), alpha=1.0, beta=0.0, u_sq=v0_sq, peak=v0_sq, age=0.0)

    @property
    def v_sq(self) -> float:
        return self._scalars.alpha * self._scalars.alpha * self._scalars.u_sq

    def advance(self, samples: Indices, rule: StepRule) -> tuple[int, int, int]:
        engine = self._engine
        arguments = (samples, self._b, engine.sampler.weights, rule, engine.monitor.blowup)
        used, steps, ending, self._scalars = engine.components.run(
            kernels.lazy_steps, *arguments, self._z_and_u, self._scalars, self._deltas
        )
        return used, steps, ending

    def iterate(self) -> Vector:
        z, u = separate(self._z_and_u)
        return z - self._scalars.beta * u


class _BlockRecursion:
    """For components on blocks of their own: a step touches the blocks of its batch only."""

    def __init__(self, engine: Engine, b: int) -> None:
        self._engine, self._b, self._n = engine, b, engine.problem.n
        self._vectors = BlockVectors(*np.empty((3, engine.problem.d)), *np.empty((2, self._n)))

    def start(self, w0: Vector, w1: Vector, v0: Vector, v0_sq: float, eta: float) -> None:
        vectors, blocks = self._vectors, v0.reshape(self._n, -1)
        vectors.w[:], vectors.v[:], vectors.caught_up[:] = w1, v0, 0.0
        np.vecdot(blocks, blocks, out=vectors.v_sq)
        self._scalars = BlockScalars(last_eta=float(eta), eta_sum=0.0, v_sq=v0_sq)

    @property
    def v_sq(self) -> float:
        return self._scalars.v_sq

    def advance(self, samples: Indices, rule: StepRule) -> tuple[int, int, int]:
        engine = self._engine
        arguments = (samples, self._b, engine.sampler.weights, rule, engine.monitor.blowup)
        used, steps, ending, self._scalars = engine.components.run(
            kernels.block_steps, *arguments, self._vectors, self._scalars
        )
        return used, steps, ending

    def iterate(self) -> Vector:
        vectors = self._vectors
        behind = self._scalars.eta_sum - vectors.caught_up
        return vectors.w - (behind[:, None] * vectors.v.reshape(self._n, -1)).ravel()


def _recursion_for(engine: Engine, b: int) -> _PlainRecursion | _LazyRecursion | _BlockRecursion:
    if isinstance(engine.components, LinearComponents):
        return _LazyRecursion(engine, b)
    if isinstance(engine.components, BlockComponents):
        return _BlockRecursion(engine, b)
    return _PlainRecursion(engine, b)
