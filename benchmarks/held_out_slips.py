"""Mistakes that were written after the search was finished, and without sight of it. Do not tune it to them."""

import itertools
import math
from typing import Any

import numpy as np

from benchmarks.published import PAGE_STEP, SGD_LEMMA, error_sq, fista, gap_at, norm_sq, sarah_2017, stated, svrg, v_sq
from benchmarks.theorems import STRONGLY_CONVEX, WHOLE_LOOPS, sgd
from sarahlab import Oracle
from sarahlab.core.arrays import Vector


def averaged_momentum(oracle: Oracle, eta: float, a: float) -> None:
    """SGD along a moving average of its gradients, which starts at the full gradient."""
    v = oracle.full_gradient()
    while True:
        oracle.measure(error_sq, v)
        oracle.measure(v_sq, v)
        oracle.step(oracle.w - eta * v)
        v = (1 - a) * v + a * oracle.gradient(oracle.w, oracle.sample())


def one_sarah_loop(oracle: Oracle, eta: float) -> None:
    """It measures each estimate before the step along it."""
    v = oracle.full_gradient()
    while True:
        oracle.measure(v_sq, v)
        before = oracle.w
        oracle.step(before - eta * v)
        batch = oracle.sample()
        v = v + oracle.gradient(oracle.w, batch) - oracle.gradient(before, batch)


def memory_sq(w: Vector, problem: Any, memory: Vector) -> float:
    return norm_sq(memory)


def error_feedback(oracle: Oracle, eta: float) -> None:
    """It moves only the largest coordinate, and remembers the rest."""
    memory = np.zeros(oracle.d)
    while True:
        oracle.measure(memory_sq, memory)
        wanted = memory + eta * oracle.full_gradient()
        move = wanted * (np.arange(oracle.d) == np.abs(wanted).argmax())
        memory = wanted - move
        oracle.step(oracle.w - move)


def potential(w: Vector, problem: Any, z: Vector, mu: float) -> float:
    return gap_at(problem, w) + mu / 2 * norm_sq(z - problem.optimum().w)


def strongly_convex_nesterov(oracle: Oracle, eta: float, mu: float) -> None:
    z, share, everything = oracle.w, math.sqrt(mu * eta), np.arange(oracle.n)
    while True:
        oracle.measure(potential, z, mu)
        ahead = (oracle.w + share * z) / (1 + share)
        gradient = oracle.gradient(ahead, everything)
        z = z + share * (ahead - z - gradient / mu)
        oracle.step(ahead - eta * gradient)


def grad_l1(w: Vector, problem: Any) -> float:
    return float(np.abs(problem.gradient(w)).sum())


def sign_descent(oracle: Oracle, eta: float) -> None:
    while True:
        oracle.measure(grad_l1)
        oracle.step(oracle.w - eta * np.sign(oracle.full_gradient()))


def local_gd(oracle: Oracle, eta: float, H: int) -> None:
    """Each component is a client that takes H steps alone. An iteration is a round."""
    while True:
        total = np.zeros(oracle.d)
        for i in range(oracle.n):
            local = oracle.w
            for _ in range(H):
                local = local - eta * oracle.gradient(local, [i])
            total += local
        oracle.step(total / oracle.n)


def cold_page(oracle: Oracle, eta: float, p: float, b: int) -> None:
    """PAGE, with a batch for its first full gradient."""
    v = oracle.gradient(oracle.w, oracle.sample(b))
    while True:
        before = oracle.w
        oracle.step(before - eta * v)
        if oracle.rng.random() < p:
            v = oracle.full_gradient()
        else:
            batch = oracle.sample(b)
            v = v + oracle.gradient(oracle.w, batch) - oracle.gradient(before, batch)


def harmonic_sgd(oracle: Oracle, eta: float, offset: float) -> None:
    """Its steps start at eta, and fall as 1/(t + offset)."""
    for t in itertools.count():
        oracle.step(oracle.w - eta * offset / (t + offset) * oracle.gradient(oracle.w, oracle.sample()))


def prox_sgd(oracle: Oracle, eta: float) -> None:
    while True:
        oracle.step(oracle.prox(oracle.w - eta * oracle.gradient(oracle.w, oracle.sample()), eta))


SLIPS = {
    # f = w²/2, w0 = 1, eta = a = 0.1: 0.0289 > 0.0171 after one step.
    "Momentum: Young's inequality loses its 1/a on the drift of the gradient": stated(
        averaged_momentum,
        "1/L_F",
        "a > 0",
        "a <= 1",
        bound="next(error_sq) <= (1 - a)*error_sq + L_F**2*eta**2*v_sq + a**2*sigma_sq_max",
        a=0.5,
    ),
    # f = (w²/2, 0), w0 = 1, eta = 1/2: 0.0708 > 0.0513 after two steps, if the second draws w²/2.
    "SARAH: the descent lemma takes the estimator to be unbiased, given the past": stated(
        one_sarah_loop,
        "1/(2*L)",
        bound="next(suboptimality) <= suboptimality - eta*grad_norm_sq + L_F*eta**2/2*next(v_sq)",
    ),
    # f_i = (w ± 1)²/2, w0 = 2, eta = 1/4: 1.410 > 1.297 after one step that draws (w + 1)²/2.
    "Reshuffling: it is given the recursion of independent samples": stated(
        sgd, "1/(2*L)", *STRONGLY_CONVEX, "shuffle", bound=SGD_LEMMA
    ),
    # f = ‖w‖²/2, w0 = (1, 0.4), eta = 0.1: 0.00640 > 0.00565 after one step.
    "Error feedback: the memory's recursion drops the cross term": stated(
        error_feedback, "1/(2*L_F*d)", bound="next(memory_sq) <= (1 - 1/d)*(memory_sq + eta**2*grad_norm_sq)"
    ),
    # f = (x² + 4y²)/2, w0 = (1, 0), eta = 1/4: 0.406 > 0.25 at the start.
    "Nesterov: the potential contracts by the square of its rate": stated(
        strongly_convex_nesterov,
        "1/L_F",
        "mu > 0",
        bound="next(potential) <= (1 - sqrt(mu*eta))**2*potential",
        mu="mu",
    ),
    # f_i = (0.1 ± 1)w²/2, w0 = 1, eta = 0.4, m = 20: 0.352 > 0.257 after six steps that draw the concave one.
    "SVRG: the variance bound assumes that F is convex, and not each component": stated(
        svrg,
        "0.49/L",
        "mu > 0",
        "m >= 1",
        "m <= 100",
        bound="next(v_sq) <= 4*L*(suboptimality + snapshot_gap)",
        m="n",
    ),
    # f = 1 + cos(w), w0 = 0.001, eta = 1, T = 11: 0.932 > 0.364.
    "SGD, nonconvex: the bound of a random iterate is claimed for the last": stated(
        sgd, "1/L_F", bound="grad_norm_sq <= 2*gap/(eta*T) + L_F*eta*sigma_sq_max"
    ),
    # f = ‖w‖²/2, w0 = (1, 1), eta = theory, T = 20: 0.463 > 0.316.
    "Sign descent: a vector of signs is given the norm 1, not √d": stated(
        sign_descent, "sqrt(2*gap/(L_F*T))", bound="mean(grad_l1) <= gap/(eta*T) + L_F*eta/2"
    ),
    # f = (w²/2 + w, -w), w0 = 0, H = 32, eta = 1/128, T = 50: 0.0159 > 0.0078.
    "Local GD: the clients' squared drift grows as H, not H²": stated(
        local_gd,
        "1/(4*L*H)",
        *STRONGLY_CONVEX,
        "H >= 1",
        "H <= 64",
        bound="distance_sq <= (1 - eta*mu*H/2)**T*dist_sq + eta**2*H*(L/mu)**2*sigma_sq",
        H=4,
    ),
    # f = (w²/2, 0, 0, 0), w0 = 1, eta = 1, T = m = 100: 0.0438 > 0.0337.
    "SARAH, strongly convex: 2 - eta*L is rounded up to 2 in a denominator": stated(
        sarah_2017,
        "1/L",
        *STRONGLY_CONVEX,
        WHOLE_LOOPS,
        "m >= 1",
        "m <= 200",
        bound="grad_norm_sq <= (1/(mu*eta*(m + 1)) + eta*L/2)**(T/m)*first(grad_norm_sq)",
        m="n",
    ),
    # f_i = (w ± 1)²/2, w0 = 0.1, p = eta = 1/2, b = 1, T = 2: 0.131 > 0.01.
    "PAGE: it starts from a batch, and the first estimate's error is dropped": stated(
        cold_page,
        PAGE_STEP,
        "p > 0",
        "p <= 1",
        "b <= n",
        bound="mean(grad_norm_sq) <= 2*gap/(eta*T)",
        p="1/n",
        b=1,
    ),
    # f = w²/2, w0 = 1, eta = 1.5, T = 10: 0.1005 > 0.0110.
    "FISTA: it is allowed steps of nearly 2/L, as proximal descent is": stated(
        fista, "1.9/L_F", "convex", bound="suboptimality <= 2*dist_sq/(eta*(T + 1)**2)"
    ),
    # f = w²/2, w0 = 1, eta = 1/16, T = 20: 0.381 > 0.167.
    "SGD, decreasing steps: the rate of 1/T is claimed for all smaller steps too": stated(
        harmonic_sgd,
        "1/(2*L)",
        *STRONGLY_CONVEX,
        "eta > 0",
        "eta <= 1/(2*L)",
        bound="distance_sq <= max(offset*dist_sq, 8*(eta*offset)**2*sigma_sq)/(T + offset)",
        offset="4*L/mu",
    ),
    # f = w²/2 with the term 10|w|, w0 = 1, eta = 1/4, T = 2: 5.25 > 2.
    "Prox-SGD: the first gap is dropped from the bound, as it may be without a proximal term": stated(
        prox_sgd, "1/(4*L)", "convex", bound="mean(suboptimality) <= dist_sq/(eta*T) + 2*eta*sigma_sq"
    ),
    # f_i = w²/2, n = b = 6, w0 = 1, eta = 3, T = 2: 1.25 > 0.167.
    "Mini-batch SGD: the step grows in proportion to the batch, without a cap": stated(
        sgd,
        "b/(2*L)",
        "convex",
        "b <= n",
        bound="mean(suboptimality) <= dist_sq/(eta*T) + 2*eta*sigma_sq/b",
        b=1,
    ),
}
