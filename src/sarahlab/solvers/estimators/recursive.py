"""The recursive estimator of SARAH and its descendants."""

import numpy as np

from sarahlab.core.arrays import Indices, Vector
from sarahlab.problems.linear import LinearProblem
from sarahlab.solvers.estimators import recursive_kernels as kernels
from sarahlab.solvers.estimators.recursive_kernels import ALPHA, BETA, LAST_ETA, PEAK, U_SQ, V_SQ, Rule
from sarahlab.solvers.meter import Walk
from sarahlab.solvers.oracle import Oracle


class RecursiveEstimator:
    """An outer loop is ``restart``, ``first_step`` and then ``inner_steps``."""

    def __init__(self, oracle: Oracle, b: int, replace: bool = False) -> None:
        self._oracle, self._meter, self._b = oracle, oracle._meter, b
        self._stream = self._meter.sampler.stream(b, replace)
        self._lazy = isinstance(self._meter.problem, LinearProblem)
        self._state = np.empty(2 * oracle.d if self._lazy else (3, oracle.d))
        self._scalars = np.zeros(kernels.SCALARS)
        self._deltas = np.empty(b)

    def restart(self) -> float:
        """v_0 = ∇F(w_0). Returns ‖v_0‖²."""
        self._v0 = self._oracle.full_gradient()
        self._v0_sq = float(self._v0 @ self._v0)
        return self._v0_sq

    def first_step(self, rule: Rule) -> None:
        """w_1 = w_0 − η_0 v_0"""
        w0, eta = self._oracle.w, kernels.step_size(rule, self._v0_sq)
        self._oracle.step(w0 - eta * self._v0)
        if self._lazy:
            self._state[0::2], self._state[1::2] = self._oracle.w, self._v0
            self._scalars[:] = 0.0
            self._scalars[[LAST_ETA, ALPHA, U_SQ, PEAK]] = eta, 1.0, self._v0_sq, self._v0_sq
        else:
            self._state[:] = self._oracle.w, w0, self._v0
        self._scalars[V_SQ] = self._v0_sq

    def inner_steps(self, m: int, rule: Rule) -> None:
        """Up to m times: sample, update v for 2b evaluations, and step as the rule says."""
        meter, b = self._meter, self._b

        def advance(samples: Indices) -> tuple[int, int, int]:
            arguments = (samples, b, meter.sampler.weights, rule, meter.monitor.blowup, self._state, self._scalars)
            if self._lazy:
                return meter.problem._call(kernels.lazy_steps, *arguments, self._deltas)
            return meter.problem._call(kernels.plain_steps, *arguments)

        if self._scalars[V_SQ] > rule.stop_after_step:
            meter.walk(Walk(advance, self._iterate, self._stream, 2 * b, lambda: float(self._scalars[V_SQ])), m)

    def _iterate(self) -> Vector:
        if self._lazy:
            return np.asarray(self._state[0::2] - self._scalars[BETA] * self._state[1::2])
        return np.array(self._state[0])
