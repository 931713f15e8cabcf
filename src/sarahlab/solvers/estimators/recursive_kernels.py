"""SARAH's inner loop: v_t = v_{t−1} + mean_i [∇f_i(w_t) − ∇f_i(w_{t−1})], then w_{t+1} = w_t − η_t v_t.

Both kernels return the batches used, the steps taken and how they ended. They keep all their state
in their arguments, so that where a call ends has no effect on the iterates.
"""

import math
from typing import NamedTuple

import numpy as np

from sarahlab.compiled.jit import inline, kernel
from sarahlab.compiled.simd import pair, unpack
from sarahlab.compiled.vectors import add_scaled, assign, norm_sq
from sarahlab.core.arrays import Indices, Vector
from sarahlab.problems.base import Model
from sarahlab.problems.linear import LinearModel
from sarahlab.solvers.estimators.lazy import add_multiples, dots, look_ahead, must_fold
from sarahlab.solvers.meter import BLEW_UP, RAN_OUT, TEST_FAILED

# Slots of the array of scalars.
V_SQ, LAST_ETA, ALPHA, BETA, U_SQ, PEAK, AGE = range(7)
SCALARS = 7
# The recurrence for ‖u‖² loses as many digits as ‖u‖² falls, so it is summed afresh after this fall.
MAX_FALL = 2.0**-12


class Rule(NamedTuple):
    """How to step and when to leave the inner loop."""

    eta: float
    relative_to: float = 0.0  # if positive, η_t = η ‖v_t‖²/relative_to
    max_move: float = math.inf  # η_t ‖v_t‖ is at most this
    stop_before_step: float = -math.inf  # once ‖v_t‖² is below this
    stop_after_step: float = -math.inf  # once ‖v_t‖² is at most this


@inline
def step_size(rule: Rule, v_sq: float) -> float:
    if rule.relative_to > 0.0:
        return rule.eta * (v_sq / rule.relative_to)
    if rule.eta**2 * v_sq > rule.max_move**2:
        return rule.max_move / math.sqrt(v_sq)
    return rule.eta


@kernel
def plain_steps(
    model: Model, samples: Indices, b: int, weights: Vector, rule: Rule, blowup: float, state: Vector, scalars: Vector
) -> tuple[int, int, int]:
    """For any problem. The rows of the state are w_t, w_{t−1} and v."""
    w, previous, v = state[0], state[1], state[2]
    for t in range(samples.size // b):
        for i in samples[t * b : (t + 1) * b]:
            weight = (weights[i] if weights.size else 1.0) / b
            model.add_gradient(i, w, weight, v)
            model.add_gradient(i, previous, -weight, v)
        scalars[V_SQ] = v_sq = norm_sq(v)
        if not v_sq <= blowup:
            return t + 1, t, BLEW_UP
        if v_sq < rule.stop_before_step:
            return t + 1, t, TEST_FAILED
        assign(previous, w)
        add_scaled(w, -step_size(rule, v_sq), v)
        if v_sq <= rule.stop_after_step:
            return t + 1, t + 1, TEST_FAILED
    return samples.size // b, samples.size // b, RAN_OUT


@kernel
def lazy_steps(
    model: LinearModel,
    samples: Indices,
    b: int,
    weights: Vector,
    rule: Rule,
    blowup: float,
    state: Vector,
    scalars: Vector,
    deltas: Vector,
) -> tuple[int, int, int]:
    """For linear models, in O(non-zeros): v = αu and w = z − βu, with z and u interleaved in the state.

    The update is v_t = (1 − η_{t−1}λ) v_{t−1} + δ x_i, where δ = φ′(x_iᵀw_t) − φ′(x_iᵀw_{t−1}).
    """
    if b == 1:  # inlined twice, so that the loops over a batch of one are compiled away
        return _lazy_steps(model, samples, 1, weights, rule, blowup, state, scalars, deltas)
    return _lazy_steps(model, samples, b, weights, rule, blowup, state, scalars, deltas)


@inline
def _lazy_steps(
    model: LinearModel,
    samples: Indices,
    b: int,
    weights: Vector,
    rule: Rule,
    blowup: float,
    state: Vector,
    scalars: Vector,
    deltas: Vector,
) -> tuple[int, int, int]:
    eta, alpha, beta = scalars[LAST_ETA], scalars[ALPHA], scalars[BETA]
    u_sq, peak, age = scalars[U_SQ], scalars[PEAK], scalars[AGE]
    used, steps, ending = 0, 0, RAN_OUT
    while ending == RAN_OUT and (used + 1) * b <= samples.size:
        first, total_weight, xu, delta, weight = used * b, 0.0, 0.0, 0.0, 0.0
        for k in range(b):
            look_ahead(model, samples, first + k, weights, weights[:0])
            i = samples[np.uint64(first + k)]
            weight = (weights[i] if weights.size else 1.0) / b
            xz, xu = unpack(dots(model.rows, i, state))
            now, before = unpack(model.loss.slope(xz - pair(beta, beta - eta * alpha) * xu, model.y[i]))
            deltas[k] = delta = now - before
            total_weight += weight
        used += 1
        age += 1
        alpha *= 1.0 - eta * model.l2 * total_weight
        if must_fold(alpha, age, state.size // 2):
            u_sq = peak = _fold(state, alpha, beta)
            alpha, beta, age, xu = 1.0, 0.0, 0.0, alpha * xu
        for k in range(b):
            i = samples[np.uint64(first + k)]
            if b > 1:  # a single sample's are still at hand, and a batch's earlier rows have changed u
                delta, weight = deltas[k], (weights[i] if weights.size else 1.0) / b
                xu = unpack(dots(model.rows, i, state))[1]
            # u gains δx_i/α, and z β times that, so that w stays put. All but δ is ready early.
            scales = delta * (pair(beta, 1.0) * (weight / alpha))
            u_sq += unpack(scales)[1] * (xu + unpack(add_multiples(model.rows, i, scales, state))[1])
            peak = max(peak, u_sq)
        if u_sq < MAX_FALL * peak:
            u_sq = peak = _fold(state, alpha, beta)
            alpha, beta, age = 1.0, 0.0, 0.0
        v_sq = alpha * alpha * u_sq
        if not v_sq <= blowup:
            ending = BLEW_UP
        elif v_sq < rule.stop_before_step:
            ending = TEST_FAILED
        else:
            eta = step_size(rule, v_sq)
            beta += eta * alpha
            steps += 1
            if v_sq <= rule.stop_after_step:
                ending = TEST_FAILED
    scalars[V_SQ], scalars[LAST_ETA], scalars[ALPHA], scalars[BETA] = alpha * alpha * u_sq, eta, alpha, beta
    scalars[U_SQ], scalars[PEAK], scalars[AGE] = u_sq, peak, age
    return used, steps, ending


@inline
def _fold(state: Vector, alpha: float, beta: float) -> float:
    """Make z = w and u = v. Returns ‖u‖²."""
    u_sq = 0.0
    for j in range(state.size // 2):
        state[2 * j] -= beta * state[2 * j + 1]
        state[2 * j + 1] *= alpha
        u_sq += state[2 * j + 1] ** 2
    return u_sq
