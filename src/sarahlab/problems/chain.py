"""The lower-bound instance: each component is a chain of Carmon et al. on its own block of w."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from sarahlab.compiled.simd import exp
from sarahlab.core.arrays import Vector, as_point
from sarahlab.core.errors import SarahLabError
from sarahlab.core.quantities import POSITIVE, size_up_to
from sarahlab.problems.base import CompiledProblem
from sarahlab.problems.components import Components

CHAIN_SMOOTHNESS = 152.0
MAX_VARIABLES = 10**8
ROOT_E = math.sqrt(math.e)
PHI_MAX = math.sqrt(2 * math.pi * math.e)


class ChainModel(NamedTuple):
    links: int
    height: float
    width: float

    def add_gradient(self, i: int, w: Vector, scale: float, out: Vector) -> None:
        first, factor = np.int64(i) * self.links, scale * self.height / self.width
        before = 1.0
        for j in range(first, first + self.links):
            x = w[j] / self.width
            # At most one of Ψ(before) and Ψ(−before) is non-zero, so the link is −sign Ψ(|before|) Φ(sign x).
            if abs(before) > 0.5:
                inverse = 1.0 / (2.0 * abs(before) - 1.0)
                psi = exp(1.0 - inverse**2)
                out[j] -= factor * psi * ROOT_E * exp(-x * x / 2.0)
                if j > first:
                    phi = PHI_MAX / 2.0 * math.erfc((-x if before > 0.0 else x) / math.sqrt(2.0))
                    out[j - 1] -= factor * 4.0 * inverse**3 * psi * phi
            before = x


class ChainProblem(CompiledProblem):
    """f_i(w) = a·h(w_i/c), built so that reaching ‖∇F‖² ≤ epsilon takes of order L·gap·√n/epsilon.

    h(x) = Σ_j Ψ(−x_{j−1})Φ(−x_j) − Ψ(x_{j−1})Φ(x_j) over K links, with x_0 = 1. It is 152-smooth,
    h(0) − inf h ≤ 12K, and ‖∇h‖ > 1 while some |x_j| < 1. With c = 152√(2ε)/L and a = 304ε√n/L,
    each f_i is √n·L-smooth, the blocks are disjoint so that L_avg = L, and ‖∇F‖² > ε until half
    the chains have been walked to their end, one link per gradient.
    """

    def __init__(self, n: int = 16, epsilon: float = 4e-6, L: float = 1.0, gap: float = 1.0) -> None:
        self.n = int(size_up_to(MAX_VARIABLES).of("n", n))
        self.epsilon, self.L_avg = POSITIVE.of("epsilon", epsilon), POSITIVE.of("L", L)
        self.L_F = self.L_avg / math.sqrt(self.n)
        self._width = CHAIN_SMOOTHNESS * math.sqrt(2 * self.epsilon) / self.L_avg
        self._height = 2 * CHAIN_SMOOTHNESS * self.epsilon * math.sqrt(self.n) / self.L_avg
        gap = POSITIVE.of("gap", gap)
        self.resolved_options = {"n": self.n, "epsilon": self.epsilon, "L": self.L_avg, "gap": gap}
        links = gap / (12 * self._height)
        if not 1 <= links <= MAX_VARIABLES / self.n:
            raise SarahLabError(
                f"n={n}, epsilon={epsilon} give chains of {links:.3g} links; "
                f"they need from 1 to {MAX_VARIABLES // self.n:,}, and a smaller epsilon gives more"
            )
        self.links = int(links)
        self.d = self.n * self.links
        self.lower_bound = self.objective(np.zeros(self.d)) - 12 * self.links * self._height

    def objective(self, w: Vector) -> float:
        x = as_point(w, self.d).reshape(self.n, self.links) / self._width
        before = np.hstack([np.ones((self.n, 1)), x[:, :-1]])
        sign = np.sign(before)
        psi = np.exp(1 - 1 / np.maximum(2 * np.abs(before) - 1, 1e-3) ** 2)  # exactly 0 at the floor
        return float(-self._height * PHI_MAX * np.sum(sign * psi * ndtr(sign * x)) / self.n)

    @cached_property
    def component_smoothness(self) -> Vector:
        return np.full(self.n, self.L_avg * math.sqrt(self.n))

    @cached_property
    def compiled_components(self) -> Components:
        return Components(ChainModel(self.links, self._height, self._width), self.d)
