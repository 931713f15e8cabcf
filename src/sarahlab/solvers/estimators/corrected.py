"""The estimators of SGD, of the SVRG family, and of SAG and SAGA."""

import numpy as np

from sarahlab.core.arrays import Indices, Vector
from sarahlab.core.errors import SarahLabError
from sarahlab.problems.linear import LinearProblem
from sarahlab.solvers.estimators import corrected_kernels as kernels
from sarahlab.solvers.estimators.corrected_kernels import AGE, ALPHA, BETA, SAGA_TABLE, SNAPSHOT, Method
from sarahlab.solvers.meter import Walk
from sarahlab.solvers.oracle import Oracle

MAX_TABLE = 10**9


class CorrectedEstimator:
    """``memory`` is one of NOTHING, SNAPSHOT, SAGA_TABLE and SAG_TABLE. A table starts at zero."""

    def __init__(self, oracle: Oracle, b: int, memory: int) -> None:
        self._oracle, self._meter, self._b, self._memory = oracle, oracle._meter, b, memory
        self._stream = self._meter.sampler.stream(b)
        self._lazy = isinstance(self._meter.problem, LinearProblem)
        n, d, tabled = oracle.n, oracle.d, memory >= SAGA_TABLE
        if tabled and not self._lazy and n * d > MAX_TABLE:
            raise SarahLabError(f"SAG and SAGA would keep {n} × {d} numbers here; the limit is {MAX_TABLE:,}")
        self._table = np.zeros(n * tabled if self._lazy else (n * tabled, d))
        self._state = np.zeros(2 * d if self._lazy else (5 + b * tabled, d))
        self._scalars, self._scratch = np.zeros(4), np.empty(2 * b)
        self.anchor(np.zeros(d), np.zeros(d))

    def anchor(self, snapshot: Vector, gradient: Vector) -> None:
        """Go on from the current iterate, correcting by this snapshot and the gradient there."""
        w, self._snapshot = self._oracle.w, np.array(snapshot)
        if self._lazy:
            self._state[0::2], self._state[1::2] = w - snapshot, gradient
            self._scalars[[ALPHA, BETA, AGE]] = 1.0, 0.0, 0.0
        else:
            self._state[:3] = w, gradient, snapshot

    def steps(self, m: int, eta: float, decay: float = 0.0) -> None:
        """m steps, at 2b evaluations each with a snapshot and b without."""
        meter, problem = self._meter, self._meter.problem

        def advance(samples: Indices) -> tuple[int, int, int]:
            method = Method(self._memory, self._b, float(problem.l2), eta, decay, meter.monitor.blowup)
            arguments = (samples, meter.sampler.weights, method, self._state, self._scalars, self._table)
            if self._lazy:
                return problem._call(kernels.lazy_steps, *arguments, self._snapshot, self._scratch)
            return problem._call(kernels.plain_steps, *arguments)

        meter.walk(Walk(advance, self._iterate, self._stream, self._b * (2 if self._memory == SNAPSHOT else 1)), m)

    def _iterate(self) -> Vector:
        if self._lazy:
            offset = self._scalars[ALPHA] * self._state[0::2] - self._scalars[BETA] * self._state[1::2]
            return np.asarray(self._snapshot + offset)
        return np.array(self._state[0])
