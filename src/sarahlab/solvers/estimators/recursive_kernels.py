"""SARAH's inner loop: v_t = v_{t−1} + mean_i [∇f_i(w_t) − ∇f_i(w_{t−1})], then w_{t+1} = w_t − η_t v_t.

The kernels return the batches used, the steps taken, how they ended, and the scalars that they leave. They keep no
state of their own, so that where a call ends has no effect on the iterates.
"""

import math
from typing import NamedTuple

import numpy as np

from sarahlab.compiled.jit import inline, kernel
from sarahlab.compiled.simd import pair, unpack
from sarahlab.compiled.vectors import add_scaled, assign, norm_sq
from sarahlab.core.arrays import Indices, Vector
from sarahlab.problems.components import Model
from sarahlab.problems.linear import LinearModel
from sarahlab.solvers.engine import BLEW_UP, RAN_OUT, TEST_FAILED
from sarahlab.solvers.estimators.lazy import add_multiples, dots, look_ahead, must_fold

# The recurrence for ‖u‖² loses as many digits as ‖u‖² falls, so it is summed afresh after this fall.
MAX_FALL = 2.0**-12


class StepRule(NamedTuple):
    """How to step and when to leave the inner loop."""

    eta: float
    relative_to: float = 0.0  # if positive, η_t = η ‖v_t‖²/relative_to
    max_eta: float = math.inf  # such a relative η_t is at most this
    max_move: float = math.inf  # η_t ‖v_t‖ is at most this
    stop_before_step: float = -math.inf  # once ‖v_t‖² is below this
    stop_after_step: float = -math.inf  # once ‖v_t‖² is at most this


class PlainVectors(NamedTuple):
    w: Vector
    previous: Vector
    v: Vector


class LazyScalars(NamedTuple):
    last_eta: float
    alpha: float
    beta: float
    u_sq: float  # ‖u‖², by recurrence
    peak: float  # of u_sq since the last fold
    age: float  # steps since the last fold


class BlockVectors(NamedTuple):
    """Block i of w_t is that of ``w``, less that of v times the steps' sum since ``caught_up[i]``."""

    w: Vector
    previous: Vector  # scratch
    v: Vector
    caught_up: Vector
    v_sq: Vector  # of each block


class BlockScalars(NamedTuple):
    last_eta: float
    eta_sum: float  # over the steps of this inner loop
    v_sq: float


@inline
def step_size(rule: StepRule, v_sq: float) -> float:
    if rule.relative_to > 0.0:
        return min(rule.eta * (v_sq / rule.relative_to), rule.max_eta)
    if rule.eta**2 * v_sq > rule.max_move**2:
        return rule.max_move / math.sqrt(v_sq)
    return rule.eta


@kernel
def plain_steps(
    model: Model, samples: Indices, b: int, weights: Vector, rule: StepRule, blowup: float, vectors: PlainVectors
) -> tuple[int, int, int, float]:
    """For any problem. The scalar that it returns is ‖v‖²."""
    w, previous, v = vectors.w, vectors.previous, vectors.v
    v_sq = math.nan
    for t in range(samples.size // b):
        for i in samples[t * b : (t + 1) * b]:
            weight = (weights[i] if weights.size else 1.0) / b
            model.add_gradient(i, w, weight, v)
            model.add_gradient(i, previous, -weight, v)
        v_sq = norm_sq(v)
        if not v_sq <= blowup:
            return t + 1, t, BLEW_UP, v_sq
        if v_sq < rule.stop_before_step:
            return t + 1, t, TEST_FAILED, v_sq
        assign(previous, w)
        add_scaled(w, -step_size(rule, v_sq), v)
        if v_sq <= rule.stop_after_step:
            return t + 1, t + 1, TEST_FAILED, v_sq
    return samples.size // b, samples.size // b, RAN_OUT, v_sq


@kernel
def block_steps(
    model: Model,
    samples: Indices,
    b: int,
    weights: Vector,
    rule: StepRule,
    blowup: float,
    vectors: BlockVectors,
    scalars: BlockScalars,
) -> tuple[int, int, int, BlockScalars]:
    """For components on blocks of their own. A block of v is constant between its draws, so w can catch up then."""
    w, previous, v, caught_up, v_sq_by_block = vectors
    eta, eta_sum, v_sq = scalars
    width = w.size // caught_up.size
    used, steps, ending = 0, 0, RAN_OUT
    while ending == RAN_OUT and (used + 1) * b <= samples.size:
        batch = samples[used * b : (used + 1) * b]
        for i in batch:  # all before any update, as a batch may hold a sample twice
            block = slice(i * width, (i + 1) * width)
            add_scaled(w[block], caught_up[i] - eta_sum, v[block])
            caught_up[i] = eta_sum
            assign(previous[block], w[block])
            add_scaled(previous[block], eta, v[block])
        for i in batch:
            weight = (weights[i] if weights.size else 1.0) / b
            model.add_gradient(i, w, weight, v)
            model.add_gradient(i, previous, -weight, v)
            v_sq_by_block[i] = norm_sq(v[i * width : (i + 1) * width])
        used += 1
        v_sq = v_sq_by_block.sum()
        if not v_sq <= blowup:
            ending = BLEW_UP
        elif v_sq < rule.stop_before_step:
            ending = TEST_FAILED
        else:
            eta = step_size(rule, v_sq)
            eta_sum += eta
            steps += 1
            if v_sq <= rule.stop_after_step:
                ending = TEST_FAILED
    return used, steps, ending, BlockScalars(eta, eta_sum, v_sq)


@kernel
def lazy_steps(
    model: LinearModel,
    samples: Indices,
    b: int,
    weights: Vector,
    rule: StepRule,
    blowup: float,
    z_and_u: Vector,
    scalars: LazyScalars,
    deltas: Vector,
) -> tuple[int, int, int, LazyScalars]:
    """For linear models, in O(non-zeros): v = αu and w = z − βu, with z and u interleaved.

    The update is v_t = (1 − η_{t−1}λ) v_{t−1} + δ x_i, where δ = φ′(x_iᵀw_t) − φ′(x_iᵀw_{t−1}).
    """
    if b == 1:  # inlined twice, so that the loops over a batch of one are compiled away
        return _lazy_steps(model, samples, 1, weights, rule, blowup, z_and_u, scalars, deltas)
    return _lazy_steps(model, samples, b, weights, rule, blowup, z_and_u, scalars, deltas)


@inline
def _lazy_steps(
    model: LinearModel,
    samples: Indices,
    b: int,
    weights: Vector,
    rule: StepRule,
    blowup: float,
    z_and_u: Vector,
    scalars: LazyScalars,
    deltas: Vector,
) -> tuple[int, int, int, LazyScalars]:
    eta, alpha, beta, u_sq, peak, age = scalars
    used, steps, ending = 0, 0, RAN_OUT
    while ending == RAN_OUT and (used + 1) * b <= samples.size:
        first, total_weight, xu, delta, weight = used * b, 0.0, 0.0, 0.0, 0.0
        for k in range(b):
            look_ahead(model, samples, first + k, weights, weights[:0])
            i = samples[np.uint64(first + k)]
            weight = (weights[i] if weights.size else 1.0) / b
            xz, xu = unpack(dots(model.rows, i, z_and_u))
            now, before = unpack(model.loss.slope(xz - pair(beta, beta - eta * alpha) * xu, model.y[i]))
            deltas[k] = delta = now - before
            total_weight += weight
        used += 1
        age += 1
        alpha *= 1.0 - eta * model.l2 * total_weight
        if must_fold(alpha, age, z_and_u.size // 2):
            u_sq = peak = _fold(z_and_u, alpha, beta)
            alpha, beta, age, xu = 1.0, 0.0, 0.0, alpha * xu
        for k in range(b):
            i = samples[np.uint64(first + k)]
            if b > 1:  # a single sample's are still at hand, and a batch's earlier rows have changed u
                delta, weight = deltas[k], (weights[i] if weights.size else 1.0) / b
                xu = unpack(dots(model.rows, i, z_and_u))[1]
            # u gains δx_i/α, and z β times that, so that w stays put. All but δ is ready early.
            scales = delta * (pair(beta, 1.0) * (weight / alpha))
            u_sq += unpack(scales)[1] * (xu + unpack(add_multiples(model.rows, i, scales, z_and_u))[1])
            peak = max(peak, u_sq)
        if u_sq < MAX_FALL * peak:
            u_sq = peak = _fold(z_and_u, alpha, beta)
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
    return used, steps, ending, LazyScalars(eta, alpha, beta, u_sq, peak, age)


@inline
def _fold(z_and_u: Vector, alpha: float, beta: float) -> float:
    """Make z = w and u = v. Returns ‖u‖²."""
    u_sq = 0.0
    for j in range(z_and_u.size // 2):
        z_and_u[2 * j] -= beta * z_and_u[2 * j + 1]
        z_and_u[2 * j + 1] *= alpha
        u_sq += z_and_u[2 * j + 1] ** 2
    return u_sq
