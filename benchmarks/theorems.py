"""Methods with theorems that are true, and with planted mistakes. Each true one has its source or its proof."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from sarahlab import Oracle, algorithm
from sarahlab.solvers.algorithm import Algorithm


def gd(oracle: Oracle, eta: float) -> None:
    while True:
        oracle.step(oracle.w - eta * oracle.full_gradient())


def heavy_ball(oracle: Oracle, eta: float, beta: float) -> None:
    before = oracle.w
    while True:
        w = oracle.w
        oracle.step(w - eta * oracle.full_gradient() + beta * (w - before))
        before = w


def nesterov(oracle: Oracle, eta: float) -> None:
    before, everything = oracle.w, np.arange(oracle.n)
    for t in itertools.count():
        ahead, before = oracle.w + max(t - 1, 0) / (t + 2) * (oracle.w - before), oracle.w
        oracle.step(ahead - eta * oracle.gradient(ahead, everything))


def sgd(oracle: Oracle, eta: float, b: int = 1) -> None:
    while True:
        oracle.step(oracle.w - eta * oracle.gradient(oracle.w, oracle.sample(b)))


def svrg(oracle: Oracle, eta: float, m: int) -> None:
    """Each loop hands on the mean of its iterates."""
    while True:
        snapshot, gradient, total = oracle.w, oracle.full_gradient(), np.zeros(oracle.d)
        for _ in range(m):
            batch, total = oracle.sample(), total + oracle.w
            oracle.step(
                oracle.w - eta * (oracle.gradient(oracle.w, batch) - oracle.gradient(snapshot, batch) + gradient)
            )
        oracle.restart_from(total / m)


def lsvrg(oracle: Oracle, eta: float, p: float) -> None:
    snapshot, gradient = oracle.w, oracle.full_gradient()
    while True:
        w, batch = oracle.w, oracle.sample()
        v = oracle.gradient(w, batch) - oracle.gradient(snapshot, batch) + gradient
        if oracle.rng.random() < p:
            snapshot, gradient = w, oracle.full_gradient()
        oracle.step(w - eta * v)


def saga(oracle: Oracle, eta: float) -> None:
    table = np.array([oracle.gradient(oracle.w, [i]) for i in range(oracle.n)])
    while True:
        (i,) = oracle.sample()
        fresh = oracle.gradient(oracle.w, [i])
        v, table[i] = fresh - table[i] + table.mean(axis=0), fresh
        oracle.step(oracle.w - eta * v)


def sarah(oracle: Oracle, eta: float, m: int, b: int = 1) -> None:
    while True:
        v, before = oracle.full_gradient(), oracle.w
        oracle.step(before - eta * v)
        for _ in range(m):
            batch = oracle.sample(b)
            v, before = v + oracle.gradient(oracle.w, batch) - oracle.gradient(before, batch), oracle.w
            oracle.step(before - eta * v)


def page(oracle: Oracle, eta: float, p: float, b: int = 1) -> None:
    v = oracle.full_gradient()
    while True:
        before = oracle.w
        oracle.step(before - eta * v)
        if oracle.rng.random() < p:
            v = oracle.full_gradient()
        else:
            batch = oracle.sample(b)
            v = v + oracle.gradient(oracle.w, batch) - oracle.gradient(before, batch)


def stated(method: Callable[..., None], theory: str, bound: str, *conditions: str, **defaults: Any) -> Algorithm:
    return algorithm(eta="theory", theory=theory, bound=bound, conditions=conditions, **defaults)(method)


AVERAGE = "mean_grad_norm_sq <= 2*gap/(eta*T)"
STRONGLY_CONVEX = ("convex", "mu > 0")
SARAH_STEP = "2/(L_avg*(sqrt(1 + 4*m) + 1))"
PAGE_STEP = "1/(L_avg*(1 + sqrt((1 - p)/(p*b))))"
SGD_RATE = "suboptimality <= L_F/2*((1 - mu*eta)**T*dist_sq + 2*eta*sigma_sq/mu)"
SVRG_RATE = "suboptimality <= (1/(mu*eta*(1 - 2*L*eta)*m) + 2*L*eta/(1 - 2*L*eta))**(T/m)*gap"
WHOLE_LOOPS = "T == m*floor(T/m)"

# Both looped rates are Corollary 4.1 of Gorbunov, Hanzely and Richtárik (2020), with A = 2L, B = 2, C = pL and M = 4/p.
# SAGA has p = 1/n. The first variance is at most L²‖w₀ − w*‖², and a gap at most L_F/2 times the squared distance.
LSVRG_RATE = "suboptimality <= L_F/2*max(1 - mu*eta, 1 - p/2)**T*(1 + 4*(eta*L)**2/p)*dist_sq"
SAGA_RATE = "suboptimality <= L_F/2*max(1 - mu*eta, 1 - 0.5/n)**T*(1 + 4*n*(eta*L)**2)*dist_sq"

TRUE = {
    "GD, nonconvex": stated(gd, "1/L_F", AVERAGE),  # by the descent lemma
    # Taylor, Hendrickx and Glineur (2018)
    "GD, linear rate (tight)": stated(gd, "2/(L_F + mu)", "suboptimality <= (1 - mu*eta)**(2*T)*gap", "mu > 0"),
    # Drori and Teboulle (2014)
    "GD, convex (tight)": stated(gd, "1/L_F", "suboptimality <= L_F*dist_sq/(4*T*L_F*eta + 2)", "convex"),
    # Theorem 3.1 of Gower et al. (2019)
    "SGD, strongly convex": stated(sgd, "0.5/L", SGD_RATE, *STRONGLY_CONVEX),
    # From that theorem's recursion, E‖w − w*‖² grows by at most 2η²σ² a step.
    "SGD, convex": stated(sgd, "0.5/L", "suboptimality <= L_F/2*(dist_sq + 2*T*eta**2*sigma_sq)", "convex"),
    # A step on one convex component is nonexpansive, and moves w* by η‖∇f_i(w*)‖.
    "SGD, one step (tight)": stated(
        sgd, "1/L", "grad_norm_sq <= L_F**2*(sqrt(dist_sq) + eta*sqrt(sigma_sq))**2", "convex", "T == 1"
    ),
    # Johnson and Zhang (2013), with Jensen's inequality for the mean
    "SVRG, strongly convex": stated(svrg, "0.2/L", SVRG_RATE, *STRONGLY_CONVEX, WHOLE_LOOPS, m="n"),
    "L-SVRG, strongly convex": stated(lsvrg, "1/(6*L)", LSVRG_RATE, *STRONGLY_CONVEX, p="1/n"),
    "SAGA, strongly convex": stated(saga, "1/(6*L)", SAGA_RATE, *STRONGLY_CONVEX),
    # Theorems 1 and 2 of the paper
    "SARAH, nonconvex (tight)": stated(sarah, SARAH_STEP, AVERAGE, m="n"),
    "SARAH, mini-batches": stated(
        sarah, "2/(L_avg*(sqrt(1 + 4*m/b*(n - b)/(n - 1)) + 1))", AVERAGE, "n > 1", m="n", b=1
    ),
    # Theorems 1 and 5 of Li et al. (2021)
    "PAGE, nonconvex (tight)": stated(page, PAGE_STEP, AVERAGE, p="1/n", b=1),
    "PAGE, linear rate": stated(
        page,
        "min(1/(L_avg*(1 + sqrt(2*(1 - p)/p))), p/(2*mu))",
        "suboptimality <= (1 - mu*eta)**T*gap",
        "mu > 0",
        p="1/n",
    ),
}

# The search was developed on these.
PLANTED = {
    "GD, convex: the constant is 5 % too small": stated(
        gd, "1/L_F", "suboptimality <= 0.95*L_F*dist_sq/(4*T*L_F*eta + 2)", "convex"
    ),
    "GD, convex: true only on quadratics": stated(gd, "1/L_F", "suboptimality <= dist_sq/(10*eta*T)", "convex"),
    "GD, convex: convexity is forgotten": stated(gd, "1/L_F", "suboptimality <= dist_sq/(2*eta*T)"),
    "GD, linear rate: steps up to 2/L": stated(gd, "1.9/L_F", "suboptimality <= (1 - mu*eta)**(2*T)*gap", "mu > 0"),
    "heavy ball: Polyak's rate, true only on quadratics": stated(
        heavy_ball,
        "4/(sqrt(L_F) + sqrt(mu))**2",
        "suboptimality <= L_F/2*(2*T + 1)**2*((sqrt(L_F) - sqrt(mu))/(sqrt(L_F) + sqrt(mu)))**(2*T)*dist_sq",
        "mu > 0",
        "eta == theory",
        beta="((sqrt(L_F) - sqrt(mu))/(sqrt(L_F) + sqrt(mu)))**2",
    ),
    "SGD: the noise term is forgotten": stated(
        sgd, "0.5/L", "suboptimality <= L_F/2*(1 - mu*eta)**T*dist_sq", *STRONGLY_CONVEX
    ),
    "SGD: L_F for L": stated(sgd, "0.5/L_F", SGD_RATE, *STRONGLY_CONVEX),
    "SGD: convexity is forgotten": stated(sgd, "0.5/L", SGD_RATE, "mu > 0"),
    "SVRG: a loop gains ten times too much": stated(
        svrg, "0.2/L", "suboptimality <= (0.1/(mu*eta*m))**(T/m)*gap", *STRONGLY_CONVEX, WHOLE_LOOPS, m="n"
    ),
    "L-SVRG: a step of 3/L": stated(lsvrg, "3/L", LSVRG_RATE, *STRONGLY_CONVEX, p="1/n"),
    "SAGA: the rate of GD": stated(saga, "1/(3*L)", "suboptimality <= (1 - mu*eta)**(2*T)*gap", *STRONGLY_CONVEX),
    "SARAH: the constant is 5 % too small": stated(sarah, SARAH_STEP, "mean_grad_norm_sq <= 1.9*gap/(eta*T)", m="n"),
    "SARAH: the step is doubled": stated(sarah, f"2*{SARAH_STEP}", AVERAGE, "m >= 1", m="n"),
    "SARAH: the step ignores m": stated(sarah, "0.5/L_avg", AVERAGE, m="n"),
    "PAGE: L_F for L_avg": stated(page, PAGE_STEP.replace("L_avg", "L_F"), AVERAGE, p="1/n", b=1),
    "PAGE: √(1 − p) for √((1 − p)/p)": stated(page, "1/(L_avg*(1 + sqrt(1 - p)))", AVERAGE, p="1/n"),
}

# These were written when the search was finished. Do not tune it to them.
HELD_OUT = {
    "Nesterov: a rate of 1/T³": stated(nesterov, "1/L_F", "suboptimality <= 8*dist_sq/(eta*(T + 1)**3)", "convex"),
    "GD, last gradient: the constant is 5 % too small": stated(
        gd, "1/L_F", "grad_norm_sq <= 0.95*(L_F/(T*L_F*eta + 1))**2*dist_sq", "convex"
    ),
    "SGD: the noise term is too small": stated(sgd, "0.5/L", SGD_RATE.replace("2*eta", "0.45*eta"), *STRONGLY_CONVEX),
    "SGD: the noise falls as 1/b²": stated(sgd, "0.5/L", SGD_RATE.replace("/mu", "/(mu*b**2)"), *STRONGLY_CONVEX, b=1),
    "SGD: L_avg for L": stated(sgd, "0.5/L_avg", SGD_RATE, *STRONGLY_CONVEX),
    "L-SVRG: the rate ignores p": stated(
        lsvrg, "1/(6*L)", "suboptimality <= L_F/2*(1 - mu*eta)**T*dist_sq", *STRONGLY_CONVEX, "p <= 1", p="1/n"
    ),
    "SARAH: L_F for L_avg": stated(sarah, SARAH_STEP.replace("L_avg", "L_F"), AVERAGE, m="n"),
    "SARAH: the step is doubled, in long loops": stated(sarah, f"2*{SARAH_STEP}", AVERAGE, "m >= 16", m="n"),
    "PAGE: the linear rate of GD": stated(
        page, PAGE_STEP, "suboptimality <= (1 - mu*eta)**(2*T)*gap", "mu > 0", p="1/n", b=1
    ),
}
