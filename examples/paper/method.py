"""The paper's method."""

from sarahlab import Oracle, algorithm


@algorithm(eta="0.5/L", p="1/n", label="Loopless SARAH", tune=["eta", "p <= 1"])
def loopless(oracle: Oracle, eta: float, p: float) -> None:
    """SARAH that restarts from a full gradient with probability p after each step."""
    for _ in oracle.outer_loops():
        v = oracle.full_gradient()
        while True:
            before = oracle.w
            oracle.step(before - eta * v)
            if oracle.rng.random() < p:
                break
            batch = oracle.sample(1)
            v = v + oracle.gradient(oracle.w, batch) - oracle.gradient(before, batch)
