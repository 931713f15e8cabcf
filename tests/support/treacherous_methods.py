"""Methods that numba alone would give another result than Python does."""

import warnings

import numpy as np

from sarahlab import algorithm


@algorithm(eta="0.5/L")
def cubic_average(oracle, eta):
    """The weights' sum passes 2**63 when t passes 55,000."""
    w, total, t = oracle.w.copy(), np.zeros(oracle.d), 50_000
    while True:
        t += 1
        w = w - eta * oracle.gradient(w, oracle.sample(1))
        total += float(t) ** 3 * w
        oracle.step(total / (t * t * (t + 1) * (t + 1) // 4))


@algorithm(eta="0.5/L", k=5)
def top_k(oracle, eta, k: int):
    """The sort has ties, but only after the first pass."""
    for s in oracle.outer_loops():
        for _step in range(oracle.n):
            g = oracle.gradient(oracle.w, oracle.sample(1))
            if s > 1:
                g = np.round(g * 8) / 8
                g[np.argsort(np.abs(g))[:-k]] = 0
            oracle.step(oracle.w - eta * g)


@algorithm(eta="0.5/L")
def list_of_ones(oracle, eta):
    """A float that is stored in a list of integers is cut."""
    weights = [1] * 40
    for s in oracle.outer_loops():
        for _step in range(oracle.n):
            oracle.step(oracle.w - eta * weights[s - 1] * oracle.gradient(oracle.w, oracle.sample(1)))
        weights[s] = weights[s - 1] / 2


def when(condition, action):
    if condition:
        action()


@algorithm(eta="0.5/L")
def closure(oracle, eta):
    """A write to a nonlocal is lost once the function is handed to a helper."""
    for s in oracle.outer_loops():
        for _step in range(oracle.n):
            oracle.step(oracle.w - eta * oracle.gradient(oracle.w, oracle.sample(1)))
        divisor = 1.0

        def double():
            nonlocal divisor
            divisor *= 2

        when(s < 5, double)
        eta /= divisor


@algorithm(eta="0.5/L")
def clipped_counts(oracle, eta):
    """np.clip of integers between floats stays integer."""
    hits, scale = np.zeros(oracle.d, dtype=np.int64), np.ones(oracle.d)
    for _ in oracle.outer_loops():
        for _step in range(oracle.n):
            g = oracle.gradient(oracle.w, oracle.sample(1))
            hits += g != 0
            oracle.step(oracle.w - eta * g / scale)
        scale[:] = np.clip(hits, 1.0, 2.5)


@algorithm(eta="0.1/L", window=60)
def trailing_mean(oracle, eta, window: int):
    """pop(0) on a list of arrays corrupts memory."""
    recent = []
    for _ in oracle.outer_loops():
        for _step in range(100):
            oracle.step(oracle.w - eta * oracle.gradient(oracle.w, oracle.sample(1)))
            recent.append(oracle.w.copy())
            if len(recent) > window:
                recent.pop(0)
        total = np.zeros(oracle.d)
        for w in recent:
            total += w
        oracle.restart_from(total / len(recent))


@algorithm(eta="0.5/L")
def array_of_a_mixed_number(oracle, eta):
    """In the first turn it is an array of integers, which cuts the 0.5."""
    scale = 1
    for _ in oracle.outer_loops():
        scales = np.full(oracle.d, scale)
        scales[0] = 0.5
        oracle.step(oracle.w - eta * scales * oracle.full_gradient())
        scale *= 0.9


@algorithm(eta="0.5/L")
def default_of_an_inner_function(oracle, eta):
    def step(g, size=eta):
        oracle.step(oracle.w - size * g)

    for _ in oracle.outer_loops():
        eta = eta / 2
        step(oracle.full_gradient())


def halved(x, times):
    return x if times == 0 else halved(x / 2, times - 1)


@algorithm(eta="0.5/L")
def recursive(oracle, eta):
    oracle.step(oracle.w - halved(eta, 3) * oracle.full_gradient())


def updated(average, g):
    average *= 0.5
    average += g
    return average


@algorithm(eta="0.1/L")
def changed_in_mid_expression(oracle, eta):
    """The first product is taken before the helper changes its operand."""
    average = np.zeros(oracle.d)
    for _ in oracle.outer_loops():
        oracle.step(oracle.w - eta * (0.5 * average + updated(average, oracle.full_gradient())))


def scaled(g, out=np.zeros(20)):  # noqa: B008
    out[:] = 2 * g
    return out


@algorithm(eta="0.5/L")
def default_array(oracle, eta):
    oracle.step(oracle.w - eta * scaled(oracle.full_gradient()))


def weighted(a, b, *, c):
    return a + 2 * b + 3 * c


@algorithm()
def keyword_only(oracle):
    oracle.step(oracle.w + weighted(c=1.0, a=2.0, b=4.0))


@algorithm(eta="0.5/L")
def rebound_in_mid_statement(oracle, eta):
    x, bits = oracle.w.copy(), 0

    def descend():
        nonlocal x, bits
        x, bits = x - eta * oracle.gradient(x, oracle.sample(9)), bits + 64
        return x

    for _ in range(5):
        old, new = x, descend()
        bits += len(descend())
        x = new + 0.5 * (new - old)
        oracle.step(x / bits)


with warnings.catch_warnings(action="ignore"):
    SQUARE = np.matrix([[1.0, 2.0], [3.0, 4.0]])
HITS = np.zeros(2)


@algorithm()
def with_a_matrix(oracle):
    oracle.step(oracle.w + (SQUARE * SQUARE)[0, 0])


@algorithm()
def adding_at_a_global(oracle):
    """NumPy would write into the constant of the machine code."""
    np.add.at(HITS, np.array([0]), 0.0)
    oracle.step(oracle.w + 1)


@algorithm()
def early_end(oracle):
    """Each search draws only until it has its answer."""
    for _ in range(5):
        first = next(j for j in range(10**15) if oracle.rng.random() < 0.2)
        while any(j > 1 for j in range(3) if oracle.rng.random() < 0.5):
            first += 1
        oracle.step(oracle.w + first)
