"""SARAH++ in expectation on a spike: f_i(w) = a·w²/2 for a share p of the components, and 0 for the rest.

Drawing a curved component multiplies v by 1 − ηa, and drawing a flat one leaves it alone. So within a loop the state is
the number of curved draws so far. It carries its probability and the first two moments of w, and the loops are then
joined by summing over their lengths.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]


class Spike(NamedTuple):
    share: float  # p
    curvature: float  # a


class Expectation(NamedTuple):
    objective: float  # E F(ŵ), the left side of Theorem 4
    average_gradient: float  # the left side of Theorem 3


class AfterLoops(NamedTuple):
    objective: float
    grad_norm_sq: float
    loop_length: float


class _Loop(NamedTuple):
    """A loop from w_0 = 1. Entry τ of each is an expectation on the event that the loop takes τ steps."""

    chance: Vector
    end_sq: Vector  # w_τ²
    sum_sq: Vector  # Σ_{t<τ} w_t²


def expectation(spike: Spike, eta: float, gamma: float, m: int, T: int) -> Expectation | None:
    """Of Algorithm 3 from w = 1. None where ‖v‖² ties with its threshold, so that rounding would decide."""
    with np.errstate(over="ignore", invalid="ignore", under="ignore"):
        if (loop := _one_loop(spike, eta, gamma, m)) is None:
            return None
        # By the iterations done, on the event of a restart there: w², and Σ w_t² so far.
        w_sq, sum_sq = np.zeros((2, T + m + 2))
        w_sq[0], landed = 1.0, 0.0
        landing = _steps_to_the_optimum(spike, eta, gamma, m)
        goes_on = np.arange(m + 2) != landing
        for done in range(T):
            after, sums = slice(done, done + m + 2), sum_sq[done] * loop.chance + w_sq[done] * loop.sum_sq
            if landing:  # from there on v = 0 passes the test, so every loop takes m + 1 steps and adds nothing
                landed += sums[landing] / (T + (done + landing - T) % (m + 1))
            sum_sq[after] += sums * goes_on
            w_sq[after] += w_sq[done] * loop.end_sq
        mu, lengths = spike.share * spike.curvature, np.arange(T, T + m + 2)
        return Expectation(float(mu / 2 * w_sq[T:].sum()), float(mu**2 * (landed + np.sum(sum_sq[T:] / lengths))))


def _steps_to_the_optimum(spike: Spike, eta: float, gamma: float, m: int) -> int | None:
    """The length of a loop that ends exactly at w = 0, if the first curved draw ends a loop.

    Where a loop survives such draws, it too may end at 0. That is left out, and can only lower the average gradient.
    """
    steps = 1 / (eta * spike.share * spike.curvature)
    is_whole = abs(steps - round(steps)) < 1e-12 * steps and steps < m + 1.5
    return round(steps) if is_whole and (1 - eta * spike.curvature) ** 2 < gamma else None


def after_loops(spike: Spike, eta: float, gamma: float, m: int, loops: int) -> AfterLoops | None:
    """The same for a given number of outer loops. Each is the first one again, scaled by its starting point."""
    with np.errstate(over="ignore", invalid="ignore", under="ignore"):
        if (loop := _one_loop(spike, eta, gamma, m)) is None:
            return None
        mu, w_sq = spike.share * spike.curvature, float(loop.end_sq.sum() ** loops)
    return AfterLoops(mu / 2 * w_sq, mu**2 * w_sq, float(loop.chance @ np.arange(m + 2)))


def _one_loop(spike: Spike, eta: float, gamma: float, m: int) -> _Loop | None:
    p, curved_draws = spike.share, np.arange(m + 2)
    v_over_v0 = (1 - eta * spike.curvature) ** curved_draws
    if np.isclose(v_over_v0[1:] ** 2, gamma, rtol=1e-9, atol=0).any():
        return None
    failing = np.flatnonzero(v_over_v0**2 < gamma)
    states = failing[0] if failing.size else m + 1  # with this many curved draws the loop has ended
    move = eta * p * spike.curvature * v_over_v0[:states]

    loop = _Loop(*np.zeros((3, m + 2)))
    moments = np.zeros((4, states))
    moments[:3, 0] = 1.0
    for steps in range(1, m + 2):
        chance, w, w_sq, sum_sq = moments
        moments = np.array([chance, w - move * chance, w_sq - 2 * move * w + move**2 * chance, sum_sq + w_sq])
        if steps == m + 1:
            ended = moments.sum(axis=1)
        else:
            after_a_curved_draw = p * moments
            moments *= 1 - p
            moments[:, 1:] += after_a_curved_draw[:, :-1]
            ended = after_a_curved_draw[:, -1]
        loop.chance[steps], _, loop.end_sq[steps], loop.sum_sq[steps] = ended
    return loop
