"""Ten published methods in ordinary NumPy, written from memory of their pseudocode with the plain oracle calls."""

import math
from collections import deque

import numpy as np

from sarahlab import algorithm


def two_loop(g, pairs):
    """The L-BFGS inverse Hessian of the pairs (s, y), times g."""
    if not pairs:
        return g
    q = g.copy()
    alphas = []
    for s, y in reversed(pairs):
        alpha = s @ q / (s @ y)
        q -= alpha * y
        alphas.append(alpha)
    s, y = pairs[-1]
    r = (s @ y) / (y @ y) * q
    for (s, y), alpha in zip(pairs, reversed(alphas), strict=True):
        beta = y @ r / (s @ y)
        r += (alpha - beta) * s
    return r


@algorithm(eta=0.05, m="0.1*n", b=10, hessian_batch=50, memory=10, update_every=10)
def stochastic_lbfgs(oracle, eta, m, b, hessian_batch: int, memory: int, update_every: int):
    """A linearly-convergent stochastic L-BFGS algorithm (Moritz, Nishihara and Jordan, 2016)."""
    pairs = deque(maxlen=memory)
    recent = []
    u_old = None
    for _ in oracle.outer_loops():
        snapshot = oracle.w.copy()
        full = oracle.full_gradient()
        iterates = []
        for _ in range(m):
            batch = oracle.sample(b)
            v = oracle.gradient(oracle.w, batch) - oracle.gradient(snapshot, batch) + full
            oracle.step(oracle.w - eta * two_loop(v, pairs))
            iterates.append(oracle.w.copy())
            recent.append(oracle.w.copy())
            if len(recent) == update_every:
                u = np.mean(recent, axis=0)
                recent.clear()
                if u_old is not None:
                    s = u - u_old
                    y = oracle.hessian_vector(u, s, oracle.sample(hessian_batch))
                    if s @ y > 0:
                        pairs.append((s, y))
                u_old = u
        oracle.restart_from(iterates[oracle.rng.integers(m)])


@algorithm(eta="0.3/L", m="n", b=1, tau=0.3, variant="strong")
def katyusha_x(oracle, eta, m, b, tau, variant: str):
    """Katyusha X: practical momentum method for stochastic sum-of-nonconvex optimization (Allen-Zhu, 2018)."""

    def svrg_epoch(start):
        oracle.restart_from(start)
        full = oracle.full_gradient()
        for _ in range(m):
            batch = oracle.sample(b)
            v = full + oracle.gradient(oracle.w, batch) - oracle.gradient(start, batch)
            oracle.step(oracle.prox(oracle.w - eta * v, eta))
        return oracle.w.copy()

    x = y = y_old = oracle.w.copy()
    for k, _ in enumerate(oracle.outer_loops()):
        if variant == "strong":
            x = (1.5 * y + 0.5 * x - (1 - tau) * y_old) / (1 + tau)
        elif variant == "weak":
            x = ((3 * k + 1) * y + (k + 1) * x - (2 * k - 2) * y_old) / (2 * k + 4)
        else:
            raise ValueError(f"variant must be 'strong' or 'weak', not {variant!r}")
        y_old, y = y, svrg_epoch(x)


def top_k(v, k):
    """v with all but its k largest entries in magnitude set to zero."""
    out = np.zeros_like(v)
    keep = np.argpartition(np.abs(v), -k)[-k:]
    out[keep] = v[keep]
    return out


@algorithm(eta="0.5/L", k=2, workers=5)
def ef21_top_k(oracle, eta, k: int, workers: int):
    """EF21 error feedback, with top-k on each worker (Richtarik, Sokolov and Fatkhullin, 2021)."""
    shards = np.array_split(np.arange(oracle.n), workers)
    sizes = [len(shard) for shard in shards]
    g = [top_k(oracle.gradient(oracle.w, shard), k) for shard in shards]
    bits = 0
    for _ in oracle.outer_loops():
        oracle.step(oracle.w - eta * np.average(g, axis=0, weights=sizes))
        bits += workers * k * (32 + math.ceil(math.log2(oracle.d)))
        oracle.log("bits", bits)
        for i, shard in enumerate(shards):
            g[i] += top_k(oracle.gradient(oracle.w, shard) - g[i], k)


@algorithm(eta="0.2/L", b=4, workers=5, compressor="dithering", levels=2, k=2, momentum=0.0)
def diana(oracle, eta, b, workers: int, compressor: str, levels: int, k: int, momentum):
    """Distributed learning with compressed gradient differences (Mishchenko, Gorbunov, Takac and Richtarik, 2019)."""
    rng, d = oracle.rng, oracle.d

    def dither(v):
        norm = np.linalg.norm(v)
        if norm == 0:
            return v
        return norm * np.sign(v) * np.floor(levels * np.abs(v) / norm + rng.random(d)) / levels

    def rand_k(v):
        mask = np.zeros(d, dtype=bool)
        mask[rng.choice(d, size=k, replace=False)] = True
        return np.where(mask, v * d / k, 0.0)

    compress, omega = {
        "dithering": (dither, min(d / levels**2, math.sqrt(d) / levels)),
        "rand_k": (rand_k, d / k - 1),
    }[compressor]
    alpha = 1 / (1 + omega)
    shards = np.array_split(rng.permutation(oracle.n), workers)
    weights = np.array([len(shard) / oracle.n for shard in shards])
    h = np.zeros((workers, d))
    v = np.zeros(d)
    for _ in oracle.outer_loops():
        grads = np.stack([oracle.gradient(oracle.w, rng.choice(shard, size=b)) for shard in shards])
        messages = np.array([compress(delta) for delta in grads - h])
        v = momentum * v + weights @ (h + messages)
        h += alpha * messages
        oracle.step(oracle.prox(oracle.w - eta * v, eta))


@algorithm(eta="10/L", b=20, c=0.5, beta=0.7, gamma=2.0, reset=2)
def sgd_armijo(oracle, eta, b, c, beta, gamma, reset: int):
    """Painless stochastic gradient: interpolation, line-search, and convergence rates (Vaswani et al., 2019)."""
    step_size = eta
    for _ in oracle.outer_loops():
        for _ in range(oracle.n // b):
            w, batch = oracle.w, oracle.sample(b)
            loss, g = oracle.objective(w, batch), oracle.gradient(w, batch)
            if reset == 1:
                step_size = eta
            elif reset == 2:
                step_size = min(eta, step_size * gamma ** (b / oracle.n))
            for _ in range(100):
                trial = w - step_size * g
                if oracle.objective(trial, batch) <= loss - c * step_size * np.sum(g**2):
                    break
                step_size *= beta
            else:
                trial = w - 1e-6 * g
            oracle.log("step_size", step_size)
            oracle.step(trial)


@algorithm(eta=1.0, m="0.25*n", b=4, metric="scalar", delta=1e-8)
def adasvrg(oracle, eta, m, b, metric: str, delta):
    """SVRG meets AdaGrad: painless variance reduction (Dubois-Taine et al., 2022)."""
    for _ in oracle.outer_loops():
        snapshot = oracle.w.copy()
        full = oracle.full_gradient()
        G = delta * np.eye(oracle.d) if metric == "full" else delta
        iterates = []
        for _ in range(m):
            x = oracle.w.copy()
            iterates.append(x)
            batch = oracle.sample(b)
            g = oracle.gradient(x, batch) - oracle.gradient(snapshot, batch) + full
            if metric == "full":
                G += np.outer(g, g)
                values, vectors = np.linalg.eigh(G)
                direction = vectors @ (vectors.T @ g / np.sqrt(values))
            else:
                G = G + (g**2 if metric == "diagonal" else np.dot(g, g))
                direction = g / np.sqrt(G)
            oracle.step(x - eta * direction)
        oracle.restart_from(sum(iterates) / len(iterates))


@algorithm(eta="0.26/L", b=14)
def zero_sarah(oracle, eta, b):
    """ZeroSARAH: finite-sum optimization with zero full gradient computation (Li, Hanzely and Richtarik, 2021)."""
    n = oracle.n
    table = np.zeros((n, oracle.d))
    v = np.zeros(oracle.d)
    x_old = oracle.w.copy()
    for k in oracle.outer_loops():
        lam = 1.0 if k == 1 else b / (2 * n)
        x = oracle.w.copy()
        batch = oracle.sample(b)
        new = np.array([oracle.gradient(x, [i]) for i in batch])
        old = np.array([oracle.gradient(x_old, [i]) for i in batch])
        v = (new - old).mean(axis=0) + (1 - lam) * v + lam * ((old - table[batch]).mean(axis=0) + table.mean(axis=0))
        table[batch] = new
        x_old = x
        oracle.step(x - eta * v)


@algorithm(eta="1/(7*L)", m="0.25*n")
def svrg_plus_plus(oracle, eta, m):
    """Improved SVRG for non-strongly-convex or sum-of-non-convex objectives (Allen-Zhu and Yuan, 2016)."""
    x = oracle.w.copy()
    for s in oracle.outer_loops():
        snapshot = oracle.w.copy()
        full = oracle.full_gradient()
        length = 2**s * m
        total = np.zeros_like(x)
        for _ in range(length):
            i = oracle.sample(1)
            xi = oracle.gradient(x, i) - oracle.gradient(snapshot, i) + full
            x = oracle.prox(x - eta * xi, eta)
            total += x
            oracle.step(x)
        oracle.restart_from(total / length)


@algorithm(eta=1.0, b=4)
def storm_plus(oracle, eta, b):
    """STORM+: fully adaptive SGD with momentum for nonconvex optimization (Levy, Kavis and Cevher, 2021)."""
    g = d = oracle.gradient(oracle.w, oracle.sample(b))
    sum_g = sum_d = 0
    for _ in oracle.outer_loops():
        sum_g += np.linalg.norm(g) ** 2
        a = (1 + sum_g) ** (-2 / 3)
        sum_d += np.linalg.norm(d) ** 2 / a
        x_old = oracle.w.copy()
        oracle.step(x_old - eta / np.cbrt(sum_d) * d)
        batch = oracle.sample(b)
        g, g_old = (oracle.gradient(x, batch) for x in (oracle.w, x_old))
        d = g + (1 - a) * (d - g_old)


@algorithm(eta="0.2/L", global_step=1.0, b=4, clients=10, participation=0.5, local_steps=5, control=True)
def scaffold(oracle, eta, global_step, b, clients: int, participation, local_steps: int, control: bool):
    """SCAFFOLD: stochastic controlled averaging (Karimireddy et al., 2020); Local SGD without control."""
    shards = np.array_split(oracle.rng.permutation(oracle.n), clients)
    c = np.zeros(oracle.d)
    c_local = {i: np.zeros(oracle.d) for i in range(clients)}
    for _ in oracle.outer_loops():
        x = oracle.w
        chosen = oracle.rng.choice(clients, max(1, round(participation * clients)), replace=False)
        updates = []
        for i in chosen:
            y = x.copy()
            for _ in range(local_steps):
                batch = oracle.rng.choice(shards[i], size=min(b, len(shards[i])), replace=False)
                y -= eta * (oracle.gradient(y, batch) - c_local[i] + c)
            c_new = c_local[i] - c + (x - y) / (local_steps * eta) if control else c_local[i]
            updates.append((y - x, c_new - c_local[i]))
            c_local[i] = c_new
        dy, dc = zip(*updates, strict=True)
        c += sum(dc) / clients
        oracle.step(x + global_step * np.mean(dy, axis=0))


METHODS = [
    stochastic_lbfgs,
    katyusha_x,
    ef21_top_k,
    diana,
    sgd_armijo,
    adasvrg,
    zero_sarah,
    svrg_plus_plus,
    storm_plus,
    scaffold,
]
