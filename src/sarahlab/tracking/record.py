"""One run as plain data, on its way to the store."""

import math
import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Self

from sarahlab.core.schema import RunFacts, encode


def now() -> int:
    return int(time.time() * 1000)


@dataclass
class Record:
    experiment: str
    name: str
    params: dict[str, str]
    tags: dict[str, str]
    metrics: list[tuple[str, float, int]] = field(default_factory=list)  # name, value, step
    artifacts: dict[str, bytes] = field(default_factory=dict)
    started: int = field(default_factory=now)
    ended: int = 0
    run_id: str | None = None

    @classmethod
    def of(cls, experiment: str, name: str, facts: RunFacts) -> Self:
        return cls(experiment, name, *encode(facts))

    def add_metric(self, name: str, values: Iterable[float], steps: Iterable[int]) -> None:
        # Plain floats and ints: MLflow stores a NumPy integer as bytes, and infinity as 1.8e308.
        points = zip(map(float, values), map(int, steps), strict=True)
        self.metrics += [(str(name), value, step) for value, step in points if math.isfinite(value)]
