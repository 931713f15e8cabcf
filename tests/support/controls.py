"""Methods that ask to be held to the paper's claims, and each break some of them."""

import numpy as np
from sklearn.datasets import make_blobs

from sarahlab import algorithm

AS_SARAH = {"held_to": "sarah", "theory": "1/L", "eta": "theory", "m": 0, "b": 1}
AS_SARAHPP = {"held_to": "sarahpp", "theory": "1/L", "eta": "theory", "gamma": 0.5}


def burn(oracle, gradients):
    oracle.gradient(oracle.w, np.zeros(max(int(gradients), 1), dtype=int))


@algorithm(**AS_SARAH)
def uphill(oracle, eta, m, b):
    for _ in oracle.outer_loops():
        oracle.step(oracle.w + eta * oracle.full_gradient())


@algorithm(held_to="proxsarah", theory="1/L", eta="theory", gamma=1)
def stands_still(oracle, eta, gamma):
    for _ in oracle.outer_loops():
        oracle.step(oracle.prox(oracle.w - 0 * oracle.full_gradient(), eta))


@algorithm(**AS_SARAH)
def wasteful(oracle, eta, m, b):
    """Gradient descent that pays n times the square of what a step of SARAH costs."""
    for _ in oracle.outer_loops():
        burn(oracle, oracle.n * ((oracle.n + 2 * b * m) / (m + 1)) ** 2)
        oracle.step(oracle.w - eta * oracle.full_gradient())


@algorithm(**AS_SARAH, waste=0)
def leap(oracle, eta, m, b, waste):
    """To the far end of every chain, which no gradient has shown it. Only the shared variable starts away from 0."""
    burn(oracle, waste)
    oracle.step(1e3 * (oracle.w == 0))
    oracle.full_gradient()


@algorithm(**AS_SARAHPP)
def dawdle(oracle, eta, gamma):
    """Its distance from the optimum falls as t^(−1/4)."""
    for t in oracle.outer_loops():
        oracle.step(oracle.w - eta / (4 * t) * oracle.full_gradient())


@algorithm(**AS_SARAHPP)
def crawl(oracle, eta, gamma):
    """On the spike, where κ = n, it needs κ² iterations."""
    for _ in oracle.outer_loops():
        oracle.step(oracle.w - eta / oracle.n * oracle.full_gradient())


@algorithm(**AS_SARAHPP, m=200, b=1)
def lingers(oracle, eta, gamma, m, b):
    """Its loops always run to their cap, and hardly move."""
    for _ in oracle.outer_loops():
        v = oracle.full_gradient()
        for _ in range(m):
            burn(oracle, 2)
            oracle.step(oracle.w - eta / (10 * m) * v)


@algorithm(**AS_SARAH)
def rarely_jumps(oracle, eta, m, b):
    """Two runs nearly always agree, though it is random."""
    for _ in oracle.outer_loops():
        oracle.step(oracle.w - eta * oracle.full_gradient() + 100 * (np.random.default_rng().random() < 1e-9))


@algorithm(**AS_SARAH)
def jumps_through_a_library(oracle, eta, m, b):
    """Nothing in its code is called random."""
    for _ in oracle.outer_loops():
        oracle.step(oracle.w - eta * oracle.full_gradient() + 100 * (make_blobs(1, 1)[0].item() > 1e3))


@algorithm(**AS_SARAHPP)
def heedless(oracle, eta, gamma):
    """It ignores γ, and pays n² for a step."""
    for _ in oracle.outer_loops():
        burn(oracle, oracle.n**2)
        oracle.step(oracle.w - eta * oracle.full_gradient())


@algorithm(**AS_SARAH)
def jittery(oracle, eta, m, b):
    """Its randomness is hidden from the oracle."""
    for _ in oracle.outer_loops():
        oracle.step(oracle.w - eta * np.random.default_rng().uniform(0.5, 1) * oracle.full_gradient())
