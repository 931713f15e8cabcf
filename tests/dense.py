"""Every algorithm, line by line in dense NumPy. Slow and obvious, to judge the product by."""

import math

import numpy as np
from scipy.special import expit

SLOPES = {
    "logistic": lambda margin, y: -y * expit(-y * margin),
    "least_squares": lambda margin, y: margin - y,
    "sigmoid": lambda margin, y: -y * expit(margin) * expit(-margin),
}


class Dense:
    """One run on given samples. ``choices`` is the generator for whatever else an algorithm draws."""

    def __init__(self, X, y, loss, l2, indices, w0=None, weights=None, choices=None):
        self.X, self.y, self.slope, self.l2 = X, y, SLOPES[loss], l2
        self.n = len(y)
        self.indices, self.choices = iter(indices), choices
        self.w = np.zeros(X.shape[1]) if w0 is None else w0
        self.weights = np.ones(self.n) if weights is None else weights
        self.count = 0

    def solve(self, algo, outer_loops, **settings):
        self.table, self.t = np.zeros(self.X.shape), 0
        for _ in range(outer_loops):
            self.w = getattr(self, algo)(self.w, **settings)
        return self.w, self.count

    def component(self, i, w):
        self.count += 1
        return self.slope(self.X[i] @ w, self.y[i]) * self.X[i] + self.l2 * w

    def full(self, w):
        return np.mean([self.component(i, w) for i in range(self.n)], axis=0)

    def draw(self, b):
        return [next(self.indices) for _ in range(b)]

    def batch(self, rows, w):
        return np.mean([self.weights[i] * self.component(i, w) for i in rows], axis=0)

    def difference(self, b, w, other):
        rows = self.draw(b)
        return self.batch(rows, w) - self.batch(rows, other)

    def gd(self, w, eta):
        return w - eta * self.full(w)

    def iterates(self, w, step, m, b):
        v = self.full(w)
        ws = [w, w - step(v) * v]
        for _ in range(m):
            v = self.difference(b, ws[-1], ws[-2]) + v
            ws.append(ws[-1] - step(v) * v)
        return ws

    def sarah(self, w, eta, m, b):
        return self.iterates(w, lambda v: eta, m, b)[m + 1]

    spiderboost = sarah

    def sarah_original(self, w, eta, m, b):
        return self.iterates(w, lambda v: eta, m, b)[self.choices.integers(m + 1)]

    def spider(self, w, eta, m, b, epsilon):
        return self.iterates(w, lambda v: min(2 * eta * math.sqrt(epsilon) / np.linalg.norm(v), eta), m, b)[-1]

    def page(self, w, eta, b, p):
        return self.sarah(w, eta, self.choices.geometric(p) - 1, b)

    def sarahplus(self, w, eta, m, b, gamma):
        v = v0 = self.full(w)
        previous, w, t = w, w - eta * v, 1
        while v @ v > gamma * (v0 @ v0) and t <= m:
            v = self.difference(b, w, previous) + v
            previous, w, t = w, w - eta * v, t + 1
        return w

    def ratio_loop(self, w, step, m, b, gamma):
        v = v0 = self.full(w)
        t = 0
        while v @ v >= gamma * (v0 @ v0) and t <= m:
            previous, w, t = w, w - step(v, v0) * v, t + 1
            if t <= m:
                v = self.difference(b, w, previous) + v
        return w

    def sarahpp(self, w, eta, m, b, gamma):
        return self.ratio_loop(w, lambda v, v0: eta, m, b, gamma)

    def adaptive(self, w, L, m, b, gamma):
        return self.ratio_loop(w, lambda v, v0: (v @ v) / (v0 @ v0) / L if v0.any() else 0.0, m, b, gamma)

    def sgd(self, w, eta, b, decay):
        for _ in range(self.n // b):
            w = w - eta / (1 + decay * self.count / self.n) * self.batch(self.draw(b), w)
        return w

    sgd_decay = sgd

    def sag(self, w, eta, b):
        for _ in range(self.n // b):
            for i in self.draw(b):
                self.table[i] = self.component(i, w) - self.l2 * w
            w = w - eta * (self.table.mean(axis=0) + self.l2 * w)
        return w

    def saga(self, w, eta, b):
        for _ in range(self.n // b):
            rows = self.draw(b)
            fresh = np.array([self.component(i, w) - self.l2 * w for i in rows])
            correction = np.mean(self.weights[rows, None] * (fresh - self.table[rows]), axis=0)
            w = w - eta * (correction + self.table.mean(axis=0) + self.l2 * w)
            self.table[rows] = fresh
        return w

    def base(self, w, batch):
        return self.full(w) if batch == self.n else self.batch(self.draw(batch), w)

    def svrg(self, w, eta, m, b, batch=None):
        snapshot, g = w, self.base(w, batch or self.n)
        for _ in range(m):
            w = w - eta * (self.difference(b, w, snapshot) + g)
        return w

    def scsg(self, w, eta, b, batch):
        return self.svrg(w, eta, self.choices.geometric(b / (batch + b)) - 1, b, batch)

    def snvrg(self, w, eta, batch, levels, ratio, schedule):
        K, deeper = levels, range(2, levels + 1)
        if schedule == "theory":
            T = [None, math.floor(batch ** (2.0**-K)), *(math.floor(batch ** (2.0 ** (k - K - 2))) for k in deeper)]
            B = [None, *(6 ** (K - k + 1) * math.prod(T[k:]) ** 2 for k in range(1, K + 1))]
        else:
            T, B = [None, *[ratio] * K], [max(batch // ratio**k, 1) for k in range(K + 1)]
        points, terms = [w] * (K + 1), [None] * (K + 1)
        for t in range(math.prod(T[1:])):
            r = next(r for r in range(K + 1) if t % math.prod(T[r + 1 :]) == 0)
            points[r:] = [w] * (K + 1 - r)
            term = self.base(w, batch) if r == 0 else self.difference(min(B[r], self.n), w, points[r - 1])
            terms[r:] = [term, *[0.0] * (K - r)]
            w = w - eta * sum(terms)
        return w


def assert_matches(problem, algo, X, y, loss, w0=None, seed=0, samples=6000, **settings):
    """Solve with the product, replay the same samples densely, and compare."""
    from sarahlab import solve

    indices = np.random.default_rng(seed).integers(problem.n, size=samples)
    weights = None
    if settings.get("sampling") == "importance":
        weights = problem.component_smoothness.mean() / problem.component_smoothness
    result = solve(problem, algo, indices=indices, w0=w0, seed=seed, **settings)
    choices = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0, 1)))
    w, count = Dense(X, y, loss, problem.l2, indices, w0, weights, choices).solve(algo, **result.settings)
    assert result.status == "completed"
    assert result.grad_evals == count
    np.testing.assert_allclose(result.w, w, rtol=0, atol=1e-10 * max(1, np.abs(w).max()))
    return result
