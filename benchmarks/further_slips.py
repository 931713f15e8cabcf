"""Mistakes in stochastic methods, each with a case that shows it. The search was developed on these too."""

import itertools

import numpy as np

from benchmarks.published import error_sq, loopless_svrg, page, saga, sarah_inner_loop, stated, v_sq
from benchmarks.theorems import sgd
from sarahlab import Oracle


def momentum_variance_reduction(oracle: Oracle, eta: float, a: float) -> None:
    """STORM with a constant step and a constant weight."""
    v = oracle.gradient(oracle.w, oracle.sample())
    while True:
        oracle.measure(error_sq, v)
        oracle.measure(v_sq, v)
        before = oracle.w
        oracle.step(before - eta * v)
        batch = oracle.sample()
        v = oracle.gradient(oracle.w, batch) + (1 - a) * (v - oracle.gradient(before, batch))


def prox_sgd(oracle: Oracle, eta: float) -> None:
    while True:
        oracle.step(oracle.prox(oracle.w - eta * oracle.gradient(oracle.w, oracle.sample()), eta))


def same_sample_extragradient(oracle: Oracle, eta: float) -> None:
    while True:
        batch = oracle.sample()
        ahead = oracle.w - eta * oracle.gradient(oracle.w, batch)
        oracle.step(oracle.w - eta * oracle.gradient(ahead, batch))


def stochastic_heavy_ball(oracle: Oracle, eta: float, beta: float) -> None:
    velocity = np.zeros(oracle.d)
    while True:
        velocity = beta * velocity + oracle.gradient(oracle.w, oracle.sample())
        oracle.step(oracle.w - eta * velocity)


def incremental_gradient(oracle: Oracle, eta: float) -> None:
    for i in itertools.cycle(range(oracle.n)):
        oracle.step(oracle.w - eta * oracle.gradient(oracle.w, [i]))


SLIPS = {
    # f_i' = clip(w + 3, -1, 1) ± clip(w, -1, 1), w0 = 0, eta = 1, a = 1/2: 1 > 1/2 at the start, if v = 1.
    "MVR: the factors 2 of Young's inequality are lost in the error's recursion": stated(
        momentum_variance_reduction,
        "1/L_avg",
        "a <= 1",
        bound="next(error_sq) <= (1 - a)**2*error_sq + a**2*sigma_sq_max + (1 - a)**2*L_avg**2*eta**2*v_sq",
        a=0.5,
    ),
    # f_i = (w ± 1)²/2 with the term |w|/2, w0 = 0, eta = 0.1: 0.026 > 0.01 at the start.
    "Prox-SGD: the noise enters the descent lemma with eta², as it does without a proximal term": stated(
        prox_sgd,
        "1/(2*L)",
        "convex",
        bound="next(suboptimality) <= suboptimality + L*eta**2*sigma_sq_max",
    ),
    # f = (w²/2, 0), w0 = 1, eta = 1/6, p = 1/2: 0.1582 > 0.1574 after 8 steps that draw 0 and keep the snapshot.
    "L-SVRG: the snapshot's term contracts by 1 - p, not 1 - p/2": stated(
        loopless_svrg,
        "1/(6*L)",
        "convex",
        "mu > 0",
        "p <= 1",
        bound="next(distance_sq) + 4*eta**2/p*next(snapshot_term)"
        " <= (1 - eta*mu)*distance_sq + (1 - p)*4*eta**2/p*snapshot_term",
        p="1/n",
    ),
    # f_i = w²/2, n = 2, w0 = 1, eta = 1/3: 0.5 > 0.361 at the start.
    "SAGA: the table's term is refreshed with the gap at the new iterate, not the old one": stated(
        saga,
        "1/(3*L)",
        "convex",
        "smooth",
        bound="next(table_term) <= (1 - 1/n)*table_term + next(suboptimality)/n",
    ),
    # f = (w²/2 + w, w²/20 - w), w0 = 0.3, eta = 1/4: 0.1455 > 0.1401 at the start.
    "Extragradient: the noise term loses its factor 2": stated(
        same_sample_extragradient,
        "1/(4*L)",
        "mu_each > 0",
        bound="next(distance_sq) <= (1 - eta*mu)*distance_sq + eta**2*sigma_sq",
    ),
    # f_i = (0.4 ± 1)w²/2, n = 32, b = 8, p = 1/32, w0 = 1, T = 100: 1.20 times the bound (1.04 without replacement).
    "PAGE: the batch size is outside the square root of the step": stated(
        page,
        "1/(L_avg*(1 + sqrt((1 - p)/p)/b))",
        "p <= 1",
        "b <= n",
        bound="mean(grad_norm_sq) <= 2*gap/(eta*T)",
        p="1/n",
        b=1,
    ),
    # f = (w²/2, 0), w0 = 1, eta = 1, T = 20: 0.1125 > 0.1083.
    "SARAH: the error of one convex loop has the smoothness of F, not of the components": stated(
        sarah_inner_loop,
        "1/L",
        "convex",
        bound="mean(grad_norm_sq) <= 2*gap/(eta*T) + eta*L_F/(2 - eta*L_F)*first(grad_norm_sq)",
    ),
    # f = (w²/2, 0.4w²), w0 = 1, eta = 1/2, T = 10: 6.97e-6 > 6.42e-6.
    "SGD: under interpolation it is given the rate of gradient descent": stated(
        sgd,
        "1/(2*L)",
        "convex",
        "mu > 0",
        "sigma_sq == 0",
        bound="distance_sq <= (1 - eta*mu)**(2*T)*dist_sq",
    ),
    # f_i = (w ± 1)²/2, w0 = 0.1, beta = 0.9, eta = 0.005, T = 200: 0.023 > 0.012.
    "Heavy ball: the noise term lacks its factor 1/(1 - beta)": stated(
        stochastic_heavy_ball,
        "(1 - beta)**2/(2*L)",
        "beta <= 0.95",
        bound="mean(grad_norm_sq) <= 4*(1 - beta)*gap/(eta*T) + 2*L*eta*sigma_sq_max",
        beta=0.5,
    ),
    # Twelve f_i = (w - 1)²/2 and then twelve (w + 1)²/2, w0 = 0, eta = theory, T = 240: 0.031 > 0.021.
    "Incremental gradient: a fixed order is given the noise term of reshuffling, with n for n²": stated(
        incremental_gradient,
        "1/(sqrt(2)*L*n)",
        "convex",
        "mu > 0",
        "T == n*floor(T/n)",
        bound="distance_sq <= (1 - eta*mu*n/2)**(T/n)*dist_sq + eta**2*L/mu*n*sigma_sq",
    ),
}
