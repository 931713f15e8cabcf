"""Generated data of the kinds that the benchmark's files lack. Each kind has a set to tune on and two to report."""

from collections.abc import Callable
from functools import cache

import numpy as np
import scipy.sparse as sp
from scipy.ndimage import gaussian_filter
from scipy.special import expit

from benchmarks.tasks import Task
from sarahlab.core.arrays import Vector
from sarahlab.kernels.rows import Matrix

Random = np.random.RandomState  # a stream that NumPy never changes
Data = tuple[Matrix, Vector]


def small_table(random: Random, n: int, d: int) -> Data:
    """Standardised, skewed measurements that share a few factors."""
    X = np.exp(0.4 * _with_factors(random, n, d, factors=4, noise=0.5))
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    return X, _labels(random, X @ random.standard_normal(d), sharpness=4)


def embeddings(random: Random, n: int, d: int) -> Data:
    """Dense rows of unit length, whose spectrum falls as a power law."""
    rotation = np.linalg.qr(random.standard_normal((d, d)))[0]
    X = random.standard_normal((n, d)) / np.sqrt(np.arange(1, d + 1)) @ rotation
    X /= np.linalg.norm(X, axis=1, keepdims=True)
    return X, _labels(random, X @ random.standard_normal(d), sharpness=4)


def off_centre(random: Random, n: int, d: int) -> Data:
    """Raw readings near 500, each with a spread of 3 to 60. Twenty of them carry the signal."""
    X = random.standard_normal((n, d))
    X[:, :20] = _with_factors(random, n, 20, factors=5, noise=0.1)
    y = _labels(random, X[:, :20] @ random.standard_normal(20), sharpness=1)
    return np.round(X * np.geomspace(3, 60, d)[random.permutation(d)] + random.uniform(470, 520, d)), y


def wide_table(random: Random, n: int, d: int) -> Data:
    """Far more standardised columns than rows, as in gene expression."""
    X = _with_factors(random, n, d, factors=10, noise=1.5)
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    return X, _labels(random, X[:, :30] @ random.standard_normal(30), sharpness=4)


def pixels(random: Random, n: int, d: int) -> Data:
    """Ten blurred shapes in grey levels from 0 to 1, on a fifth of a square. Five shapes are one class."""
    side = round(d**0.5)

    def fields(count: int) -> Vector:
        smooth = gaussian_filter(random.standard_normal((count, side, side)), (0, 1.5, 1.5))
        return np.asarray(smooth / smooth.std())

    shapes, from_centre = random.randint(10, size=n), np.linspace(-1, 1, side) ** 2
    ink = 0.5 * fields(10)[shapes] + fields(n) - 2 * np.add.outer(from_centre, from_centre)
    X = np.clip(2 * (ink - np.quantile(ink, 0.8)), 0, 1).reshape(n, -1)
    return sp.csr_matrix(X), np.where((shapes < 5) != (random.random_sample(n) < 0.03), 1.0, -1.0)


def short_texts(random: Random, n: int, d: int) -> Data:
    """Counts of about fifteen words a text, which are drawn by Zipf's law."""
    lengths, chances = 1 + random.geometric(1 / 14, n), 1 / np.arange(3, d + 3)
    rows = np.repeat(np.arange(n), lengths)
    X = sp.csr_matrix((np.ones(rows.size), (rows, random.choice(d, rows.size, p=chances / chances.sum()))), (n, d))
    scores = X @ (random.standard_normal(d) * (random.random_sample(d) < 0.2))
    return X, _labels(random, scores - np.median(scores), sharpness=4)


# By kind: the rows and columns of the set to tune on, and then of those to report.
SHAPES: dict[Callable[[Random, int, int], Data], list[tuple[int, int]]] = {
    small_table: [(600, 30), (350, 34), (4000, 55)],
    embeddings: [(10_000, 256), (4000, 384), (30_000, 128)],
    off_centre: [(1500, 400), (2000, 500), (6000, 150)],
    wide_table: [(150, 4000), (80, 7000), (400, 2500)],
    pixels: [(4000, 576), (5000, 784), (12_000, 256)],
    short_texts: [(8000, 10_000), (5500, 8000), (25_000, 30_000)],
}


def tuning_tasks() -> list[Task]:
    return [_task(kind, *shapes[0], seed=0) for kind, shapes in SHAPES.items()]


def reported_tasks() -> list[Task]:
    """Choose no setting and change no kernel by these, or the race no longer shows what to expect of new data."""
    return [_task(kind, *shapes[k], seed=k) for kind, shapes in SHAPES.items() for k in (1, 2)]


@cache
def _task(kind: Callable[[Random, int, int], Data], n: int, d: int, seed: int) -> Task:
    return Task(f"{kind.__name__.replace('_', ' ')}, {n:,} × {d:,}", *kind(Random(seed), n, d), l2=1 / n)


def _with_factors(random: Random, n: int, d: int, factors: int, noise: float) -> Vector:
    shared = random.standard_normal((n, factors)) @ random.standard_normal((factors, d)) / np.sqrt(factors)
    return np.asarray(shared + noise * random.standard_normal((n, d)))


def _labels(random: Random, scores: Vector, sharpness: float) -> Vector:
    return np.where(random.random_sample(scores.size) < expit(sharpness * scores / scores.std()), 1.0, -1.0)
