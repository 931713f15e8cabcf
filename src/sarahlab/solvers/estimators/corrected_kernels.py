"""Steps along a sampled gradient corrected by what is remembered of the same samples.

    direction = mean_i [∇f_i(w) − memory_i] + mean

SGD remembers nothing. The SVRG family remembers a snapshot s: memory_i = ∇f_i(s). SAG and SAGA keep
a table of each sample's last gradient, without its L2 term, and its mean. Both kernels return the
batches used, the steps taken and how they ended.
"""

from typing import NamedTuple

import numpy as np

from sarahlab.compiled.jit import inline, kernel
from sarahlab.compiled.rows import dot
from sarahlab.compiled.simd import pair, unpack
from sarahlab.compiled.vectors import add_scaled, assign, norm_sq
from sarahlab.core.arrays import Indices, Vector
from sarahlab.problems.base import Model
from sarahlab.problems.linear import LinearModel
from sarahlab.solvers.estimators.lazy import add_multiples, dots, look_ahead, must_fold
from sarahlab.solvers.meter import BLEW_UP, RAN_OUT

NOTHING, SNAPSHOT, SAGA_TABLE, SAG_TABLE = range(4)
# Slots of the array of scalars.
STEPS, ALPHA, BETA, AGE = range(4)


class Method(NamedTuple):
    memory: int
    b: int
    l2: float
    eta: float
    decay: float  # η_t = η/(1 + decay·t)
    blowup: float


@kernel
def plain_steps(
    model: Model, samples: Indices, weights: Vector, method: Method, state: Vector, scalars: Vector, table: Vector
) -> tuple[int, int, int]:
    """For any problem. The state's rows are w, the mean, the snapshot, the direction, zeros, and one per sample."""
    w, mean, snapshot, direction, zeros, fresh = state[0], state[1], state[2], state[3], state[4], state[5:]
    b = method.b
    for t in range(samples.size // b):
        batch = samples[t * b : (t + 1) * b]
        assign(direction, mean)
        for k in range(b):
            i = batch[k]
            weight = (weights[i] if weights.size else 1.0) / b
            if method.memory < SAGA_TABLE:
                model.add_gradient(i, w, weight, direction)
                if method.memory == SNAPSHOT:
                    model.add_gradient(i, snapshot, -weight, direction)
            else:
                assign(fresh[k], zeros)
                model.add_gradient(i, w, 1.0, fresh[k])
                add_scaled(fresh[k], -method.l2, w)
                add_scaled(direction, weight, fresh[k])
                add_scaled(direction, -weight, table[i])
        if method.memory >= SAGA_TABLE:
            for k in range(b):
                add_scaled(mean, 1.0 / table.shape[0], fresh[k])
                add_scaled(mean, -1.0 / table.shape[0], table[batch[k]])
                assign(table[batch[k]], fresh[k])
            if method.memory == SAG_TABLE:
                assign(direction, mean)
            add_scaled(direction, method.l2, w)
        if not norm_sq(direction) <= method.blowup:
            return t + 1, t, BLEW_UP
        add_scaled(w, -method.eta / (1.0 + method.decay * scalars[STEPS]), direction)
        scalars[STEPS] += 1
    return samples.size // b, samples.size // b, RAN_OUT


@kernel
def lazy_steps(
    model: LinearModel,
    samples: Indices,
    weights: Vector,
    method: Method,
    state: Vector,
    scalars: Vector,
    table: Vector,
    snapshot: Vector,
    scratch: Vector,
) -> tuple[int, int, int]:
    """For linear models, in O(non-zeros): w = snapshot + αu − β·mean, with u and the mean interleaved.

    A gradient is a slope φ′ times its row, so the table holds one number per sample.
    """
    if method.b == 1:  # inlined twice, so that the loops over a batch of one are compiled away
        return _lazy_steps(model, samples, 1, weights, method, state, scalars, table, snapshot, scratch)
    return _lazy_steps(model, samples, method.b, weights, method, state, scalars, table, snapshot, scratch)


@inline
def _lazy_steps(
    model: LinearModel,
    samples: Indices,
    b: int,
    weights: Vector,
    method: Method,
    state: Vector,
    scalars: Vector,
    table: Vector,
    snapshot: Vector,
    scratch: Vector,
) -> tuple[int, int, int]:
    alpha, beta, age = scalars[ALPHA], scalars[BETA], scalars[AGE]
    tabled, share = method.memory >= SAGA_TABLE, 1.0 / model.y.size
    used, steps, ending = 0, 0, RAN_OUT
    while (used + 1) * b <= samples.size:
        first, total_weight, size = used * b, 0.0, 0.0
        for k in range(b):
            look_ahead(model, samples, first + k, weights, table)
            i = samples[np.uint64(first + k)]
            weight = (weights[i] if weights.size else 1.0) / b
            xu, xmean = unpack(dots(model.rows, i, state))
            base = dot(model.rows, i, snapshot) if method.memory == SNAPSHOT else 0.0
            margin = base + alpha * xu - beta * xmean
            slope, remembered = unpack(model.loss.slope(pair(margin, base), model.y[i]))
            if method.memory != SNAPSHOT:
                remembered = table[i] if tabled else 0.0
            scratch[2 * k], scratch[2 * k + 1] = slope, weight * (slope - remembered)
            total_weight += weight
            size += margin * margin
        used += 1
        if not size <= method.blowup:
            ending = BLEW_UP
            break
        eta = method.eta / (1.0 + method.decay * (scalars[STEPS] + steps))
        shrink = 1.0 - eta * method.l2 * (1.0 if tabled else total_weight)
        alpha, beta, age = alpha * shrink, beta * shrink + eta, age + 1
        if must_fold(alpha, age, state.size // 2):
            for j in range(state.size // 2):
                state[2 * j] = alpha * state[2 * j] - beta * state[2 * j + 1]
            alpha, beta, age = 1.0, 0.0, 0.0
        inverse = 1.0 / alpha
        for k in range(b):
            i = samples[np.uint64(first + k)]
            correction, change = scratch[2 * k + 1], 0.0
            if tabled:
                change = share * (scratch[2 * k] - table[i])  # of the mean, along x_i
                table[i] = scratch[2 * k]
                correction = change if method.memory == SAG_TABLE else correction
            add_multiples(model.rows, i, pair((beta * change - eta * correction) * inverse, change), state)
        steps += 1
    scalars[STEPS] += steps
    scalars[ALPHA], scalars[BETA], scalars[AGE] = alpha, beta, age
    return used, steps, ending
