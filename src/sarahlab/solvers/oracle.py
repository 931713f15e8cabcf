"""All that an algorithm can see and do. Every gradient that it gets here is charged."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from sarahlab.core.arrays import Indices, Vector, frozen
from sarahlab.core.errors import SarahLabError
from sarahlab.solvers.meter import Meter
from sarahlab.solvers.sampling import Stream


class Oracle:
    """When a budget is spent, the call that would overrun it ends the run."""

    def __init__(self, meter: Meter, generator: Callable[[], np.random.Generator]) -> None:
        self._meter, self._generator = meter, generator
        self._streams: dict[int, Stream] = {}
        self.n, self.d = meter.problem.n, meter.problem.d

    @property
    def w(self) -> Vector:
        """The current iterate. It is read-only, and safe to keep."""
        return self._meter.w

    @cached_property
    def rng(self) -> np.random.Generator:
        """Seeded randomness for the algorithm's own choices, apart from the samples."""
        return self._generator()

    def outer_loops(self) -> Iterator[int]:
        """s = 1, 2, ... while the budgets allow."""
        return self._meter.loops()

    def sample(self, b: int = 1) -> Indices:
        """The next mini-batch of the run's sampling scheme."""
        if not 1 <= b <= self.n:
            raise SarahLabError(f"a batch must hold from 1 to n = {self.n} samples, not {b}")
        if b not in self._streams:
            self._streams[b] = self._meter.sampler.stream(b)
        batch = self._streams[b].peek(1)
        self._streams[b].advance(1)
        return batch

    def full_gradient(self) -> Vector:
        """∇F at the current iterate. Costs n."""
        return self._meter.full_gradient()

    def gradient(self, w: Vector, batch: ArrayLike) -> Vector:
        """The mean of ∇f_i(w) over a batch, reweighted under importance sampling. Costs its size."""
        rows = np.ravel(batch)
        if not rows.size or rows.dtype.kind not in "iu" or rows.min() < 0 or rows.max() >= self.n:
            raise SarahLabError(f"a batch must hold whole numbers from 0 to {self.n - 1}")
        return self._meter.batch_gradient(w, rows)

    def step(self, w: Vector) -> None:
        """Make w the next iterate."""
        self._meter.step(self._own(w))

    def restart_from(self, w: Vector) -> None:
        """Go on from w, such as an earlier iterate or an average, without counting an iteration."""
        self._meter.move(self._own(w))

    def _own(self, w: Vector) -> Vector:
        return frozen(self._meter.problem._point(w).copy())
