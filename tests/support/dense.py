"""Every algorithm, line by line in dense NumPy. Slow and obvious, to judge the product by."""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit, softmax

SLOPES = {
    "logistic": lambda margin, y: -y * expit(-y * margin),
    "least_squares": lambda margin, y: margin - y,
    "sigmoid": lambda margin, y: -y * expit(margin) * expit(-margin),
    "softmax": lambda margins, y: softmax(margins) - np.eye(len(margins))[int(y)],
}


def prox(w, eta, l1=0.0, nonnegative=False, radius=math.inf):
    w = np.maximum(w - eta * l1, 0) if nonnegative else np.sign(w) * np.maximum(np.abs(w) - eta * l1, 0)
    return w / max(1, np.linalg.norm(w) / radius)


class Dense:
    """One run on given samples. ``choices`` is the generator for whatever else an algorithm draws."""

    def __init__(self, X, y, loss, l2, indices, w0=None, weights=None, choices=None, penalty=()):
        self.X, self.y, self.loss, self.l2 = X, y, loss, l2
        self.prox = lambda w, eta: prox(w, eta, *penalty)
        self.n = len(y)
        self.indices, self.choices = iter(indices), choices
        self.w = np.zeros(X.shape[1]) if w0 is None else w0
        self.weights = np.ones(self.n) if weights is None else weights
        self.count = 0

    def solve(self, algo, outer_loops, **settings):
        self.table, self.t = np.zeros((self.n, self.w.size)), 0
        self.u, self.r, self.duals = np.zeros(self.w.size), np.zeros(self.w.size), np.zeros(self.n)
        for self.s in range(outer_loops):
            self.w = getattr(self, algo)(self.w, **settings)
        return self.w, self.count

    def component(self, i, w):
        self.count += 1
        margins = self.X[i] @ w.reshape(self.X.shape[1], -1)
        return np.outer(self.X[i], SLOPES[self.loss](margins, self.y[i])).ravel() + self.l2 * w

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
        return self.prox(w - eta * self.full(w), eta)

    def iterates(self, w, step, m, b):
        v = self.full(w)
        ws = [w, self.prox(w - step(v) * v, step(v))]
        for _ in range(m):
            v = self.difference(b, ws[-1], ws[-2]) + v
            ws.append(self.prox(ws[-1] - step(v) * v, step(v)))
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

    def sgd(self, w, eta, b, decay, momentum):
        for _ in range(self.n // b):
            step = eta / (1 + decay * self.count / self.n)
            self.u = momentum * self.u + self.batch(self.draw(b), w)
            w = self.prox(w - step * self.u, step)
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
            w = self.prox(w - eta * (correction + self.table.mean(axis=0) + self.l2 * w), eta)
            self.table[rows] = fresh
        return w

    def base(self, w, batch):
        return self.full(w) if batch == self.n else self.batch(self.draw(batch), w)

    def svrg(self, w, eta, m, b, batch=None):
        snapshot, g = w, self.base(w, batch or self.n)
        for _ in range(m):
            w = self.prox(w - eta * (self.difference(b, w, snapshot) + g), eta)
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

    def s2gd(self, w, eta, m, b, nu):
        lengths = np.arange(m, 0, -1)
        chances = np.cumsum((1 - nu * eta) ** (m - lengths))
        return self.svrg(w, eta, lengths[np.searchsorted(chances / chances[-1], self.choices.random())], b)

    def lsvrg(self, w, eta, b, p):
        if self.s == 0:
            self.snapshot, self.g = w, self.full(w)
        for _ in range(self.choices.geometric(p)):  # the steps until its coin first comes up
            before, w = w, self.prox(w - eta * (self.difference(b, w, self.snapshot) + self.g), eta)
        self.snapshot, self.g = before, self.full(before)
        return w

    def svrg_bb(self, w, eta, m, b):
        g = self.full(w)
        if self.s > 0:
            eta = np.sum((w - self.snapshot) ** 2) / (m * (w - self.snapshot) @ (g - self.g))
        self.snapshot, self.g = w, g
        for _ in range(m):
            w = w - eta * (self.difference(b, w, self.snapshot) + g)
        return w

    def katyusha(self, snapshot, eta, m, b, sigma):
        L = 1 / (3 * eta)
        tau = min(math.sqrt(m * sigma / (3 * L)), 1 / 2) if sigma else 2 / (self.s + 4)
        alpha = 1 / (3 * tau * L)
        if self.s == 0:
            self.ys, self.z = [snapshot], snapshot
        g, ys = self.full(snapshot) - sigma * snapshot, self.ys[-1:]
        for _ in range(m):
            x = tau * self.z + snapshot / 2 + (1 / 2 - tau) * ys[-1]
            v = self.difference(b, x, snapshot) - sigma * (x - snapshot) + g
            self.z = self.prox((self.z / alpha - v) / (1 / alpha + sigma), 1 / (1 / alpha + sigma))
            ys.append(self.prox((3 * L * x - v) / (3 * L + sigma), 1 / (3 * L + sigma)))
        self.ys = ys
        return np.average(ys[1:], axis=0, weights=(1 + alpha * sigma) ** np.arange(m))

    def storm(self, w, eta, b, c, offset):
        if self.s == 0:
            self.u = self.batch(self.draw(b), w)
            self.squares = self.u @ self.u
        for _ in range(self.n // b):
            step = eta * offset ** (1 / 3) / (offset + self.squares) ** (1 / 3)
            previous, w, rows = w, w - step * self.u, self.draw(b)
            g = self.batch(rows, w)
            self.u = g + (1 - min(1, c * step**2)) * (self.u - self.batch(rows, previous))
            self.squares += g @ g
        return w

    def adam(self, w, eta, b, beta1, beta2, epsilon):
        for _ in range(self.n // b):
            g, self.t = self.batch(self.draw(b), w), self.t + 1
            self.u, self.r = beta1 * self.u + (1 - beta1) * g, beta2 * self.r + (1 - beta2) * g**2
            w = w - eta * self.u / (1 - beta1**self.t) / (np.sqrt(self.r / (1 - beta2**self.t)) + epsilon)
        return w

    def proxsarah(self, w, eta, m, b, gamma, schedule, smoothness):
        omega, gammas = (1 + 2 * eta**2) * (self.n - b) / (b * (self.n - 1)), [gamma]
        for _ in range(m):
            gammas.insert(0, gamma / (1 + omega * smoothness * sum(gammas)) if schedule == "dynamic" else gamma)
        v = self.full(w)
        for t, share in enumerate(gammas):
            previous, w = w, (1 - share) * w + share * self.prox(w - eta * v, eta)
            v = v + self.difference(b, w, previous) if t < m else None
        return w

    def sdca(self, w):
        """From the loss's conjugate, which the product never uses."""
        for i in self.draw(self.n):
            x, y, alpha, self.count = self.X[i], self.y[i], self.duals[i], self.count + 1
            q, margin = x @ x / (self.l2 * self.n), x @ w
            if self.loss == "least_squares":
                self.duals[i] += (y - margin - alpha) / (1 + q)
            else:
                rise = lambda a: logit(a) + y * (margin + q * (y * a - alpha))  # noqa: B023, E731
                self.duals[i] = y * brentq(rise, 1e-300, 1 - 1e-16, xtol=1e-17, maxiter=2000)
            w = self.X.T @ self.duals / (self.l2 * self.n)
        return w

    def sdca_local(self, w):
        """The curvature is largest at one of the two ends, or at its peak if that is between them."""
        for i in self.draw(self.n):
            x, alpha, self.count = self.X[i], self.duals[i], self.count + 1
            target, curvature = -SLOPES[self.loss](x @ w, self.y[i]), 1.0
            if self.loss == "logistic":
                low, high = sorted([abs(alpha), abs(target)])
                curvature = max(p * (1 - p) for p in (low, high, 0.5) if low <= p <= high)
            self.duals[i] += (target - alpha) / (1 + curvature * (x @ x) / (self.l2 * self.n))
            w = self.X.T @ self.duals / (self.l2 * self.n)
        return w

    def miso(self, w, delta):
        """The table holds the minimiser of each component's lower bound."""
        for i in self.draw(self.n):
            self.table[i] = (1 - delta) * self.table[i] + delta * (w - self.component(i, w) / self.l2)
            w = self.table.mean(axis=0)
        return w


def assert_matches(problem, algo, X, y, loss, w0=None, seed=0, samples=6000, **settings):
    """Solve with the product, replay the same samples densely, and compare."""
    from sarahlab import solve

    indices = np.random.default_rng(seed).integers(problem.n, size=samples)
    weights = None
    if settings.get("sampling") == "importance":
        smoothness = problem.component_smoothness
        weights = smoothness.mean() / np.where(smoothness > 0, smoothness, np.inf)
    result = solve(problem, algo, indices=indices, w0=w0, seed=seed, **settings)
    choices = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0, 1)))
    w0, penalty = np.zeros(problem.d) if w0 is None else w0, getattr(problem, "proximal_term", ())
    w, count = Dense(X, y, loss, problem.l2, indices, w0, weights, choices, penalty).solve(algo, **result.settings)
    assert result.status == "completed"
    assert result.grad_evals == count
    np.testing.assert_allclose(result.w, w, rtol=0, atol=1e-10 * max(1, np.abs(w).max()))
    return result
