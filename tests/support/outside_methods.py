"""Users' methods in several styles, none written with a compiler in mind."""

import numpy as np

from sarahlab import algorithm
from support.outside_helpers import clipped


@algorithm(eta="0.05/L", b=3, beta=0.8)
def momentum(oracle, eta, b, beta):
    velocity = np.zeros(oracle.d)
    while True:
        velocity *= beta
        velocity += oracle.gradient(oracle.w, oracle.sample(b))
        oracle.log("speed", np.sqrt(np.sum(velocity**2) / b**2))
        oracle.step(oracle.w - eta * velocity)


@algorithm(eta="0.3/L")
def table(oracle, eta):
    stored, mean = np.zeros((oracle.n, oracle.d)), np.zeros(oracle.d)
    for _ in oracle.outer_loops():
        for _step in range(oracle.n):
            batch = oracle.sample()
            change = oracle.gradient(oracle.w, batch) - stored[batch[0]]
            oracle.step(oracle.w - eta * (change + mean))
            stored[batch[0]] += change
            mean = mean + change / oracle.n


@algorithm(eta="8/L", b=5)
def line_search(oracle, eta, b):
    while True:
        batch = oracle.sample(b)
        g, here, step = oracle.gradient(oracle.w, batch), oracle.objective(oracle.w, batch), eta
        while oracle.objective(oracle.w - step * g, batch) > here - step * (g @ g) / 2:
            step /= 2
        oracle.log("step_size", step)
        oracle.step(oracle.w - step * g)


@algorithm(eta="0.3/L")
def random_restarts(oracle, eta):
    for _ in oracle.outer_loops():
        snapshot, mean, visited = oracle.w, oracle.full_gradient(), [oracle.w]
        for _step in range(oracle.rng.integers(1, oracle.n)):
            batch = oracle.sample(1)
            oracle.step(oracle.w - eta * (oracle.gradient(oracle.w, batch) - oracle.gradient(snapshot, batch) + mean))
            visited.append(oracle.w)
        oracle.restart_from(visited[oracle.rng.integers(0, len(visited))])


@algorithm(eta="0.3/L", limit=0.2)
def with_a_helper(oracle, eta, limit):
    while True:
        oracle.step(oracle.w - eta * clipped(oracle.gradient(oracle.w, oracle.sample(2)), limit))


@algorithm(slip=0)
def slips_late(oracle, slip):
    for t in range(100):
        late = slip if t == 80 else 0
        w = oracle.w - 0.01 * oracle.gradient(oracle.w, oracle.sample(1) + (oracle.n if late == 1 else 0))
        w[10**6 if late == 2 else 0] += 0.0
        if late == 3:
            w = w + np.ones(oracle.d + 1)
        if late == 4:
            oracle.gradient(w[1:], oracle.sample(1))
        oracle.step(w[1:] if late == 5 else w)
