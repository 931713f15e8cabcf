"""How the search draws its trials and changes them."""

import math
from bisect import bisect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import accumulate
from typing import Any

import numpy as np

from sarahlab.refuting.theorem import Theorem
from sarahlab.refuting.trials import ONE, Array, Multiple, Trial, knobs_of

MAX_KINDS = MAX_VARIABLES = 3
MAX_COUNT = 1000  # of one kind
MAX_UNMERGED = 12
SHORT, LONG = 12, 400  # the most iterations of a fresh trial of each sort


class Proposals:
    """Random trials, and random changes to one. It knows no method, and no problem that broke one."""

    def __init__(self, theorem: Theorem, rng: np.random.Generator) -> None:
        self.knobs, self._horizon, self._rng = knobs_of(theorem), theorem.statement.horizon, rng
        self._step, self.most_alike = theorem.coverage.step, MAX_COUNT

    def fresh(self, is_long: bool) -> Trial:
        rng = self._rng
        kinds, d = self._pick({1: 2, 2: 7, MAX_KINDS: 2}), self._pick({1: 16, 2: 3, MAX_VARIABLES: 1})
        radius, is_convex = self._between(0.03, 3), rng.random() < 0.5
        knots = self._pick({(): 11, (-radius, radius): 5, tuple(radius * rng.normal(size=rng.integers(1, 4))): 4})
        curvatures = np.zeros((kinds, len(knots) + 1, d, d))
        for kind in range(kinds):
            axes = np.linalg.qr(rng.normal(size=(d, d))).Q if d > 1 and rng.random() < 0.7 else np.eye(d)
            curvatures[kind] = axes * [self._curvature(is_convex) for _ in range(d)] @ axes.T
            curvatures[kind, :, 0, 0] += self._bends(np.sort(knots), curvatures[kind, 0, 0, 0], is_convex)
        counts = np.array([self._count() for _ in range(kinds)]) * self._pick({1: 4, self._count(): 1})
        counts = np.minimum(counts, self.most_alike)
        slopes = rng.normal(size=(kinds, d)) * self._pick({0.0: 1, self._between(0.03, 30): 1})
        trial = Trial(counts, curvatures, slopes, np.array(knots), rng.normal(size=d) if d > 1 else np.ones(1), {})
        if not is_convex and rng.random() < 0.5:
            trial = self._nearly_flat(trial) if rng.random() < 0.7 else self._terraced(trial)
        for key in self.knobs:
            trial = trial.with_setting(key, self._horizon_of(is_long) if key == self._horizon else self._setting(key))
        if is_long and self._step in self.knobs and rng.random() < 0.7:
            trial = trial.with_setting(self._step, Multiple(1.0, "theory"))  # errors compound most at the longest step
        units = [self._pick({1.0: 3, self._between(0.01, 100): 1}) for _ in range(2)]
        return trial.scaled(*units).tidied()

    def plain(self) -> Trial:
        """Two kinds of quadratic in one variable, which have the fewest paths."""
        rng, is_convex = self._rng, self._rng.random() < 0.5
        curvatures = np.reshape([1.0, self._curvature(is_convex)], (2, 1, 1, 1))
        slopes, counts = rng.normal(size=(2, 1)) * self._pick({0.0: 2, 1.0: 1}), rng.integers(1, 5, size=2)
        trial = Trial(counts, curvatures, slopes, np.zeros(0), np.ones(1), {})
        for key in (key for key in self.knobs if key != self._horizon):
            trial = trial.with_setting(key, self._setting(key))
        return trial.tidied()

    def strides_from(self, trial: Trial) -> Iterator[Trial]:
        """The trials that differ from a plain one in one respect, and clearly. Their order is random."""
        others = [replace(trial, slopes=trial.slopes * factor) for factor in (0, 0.3, 3) if trial.slopes.any()]
        for key, knob in self.knobs.items():
            special = [None, *(Multiple(1.0, anchor) for anchor in knob.anchors), *[Multiple(1.0, ONE)] * knob.is_share]
            old = trial.settings.get(key)
            special += [old._replace(factor=old.factor * x) for x in (0.5, 2)] if old and old.anchor == ONE else []
            others += [trial.with_setting(key, each) for each in special if each != old and key != self._horizon]
        for change in ((1, 0), (-1, 0), (0, 1), (0, -1)):
            others += [replace(trial, counts=counts) for counts in [trial.counts + change] if counts.min() > 0]
        second = trial.curvatures[1].item()
        for curvature in {0.0, second + 0.2, second - 0.2, -second} - {second}:
            others.append(replace(trial, curvatures=np.reshape([1.0, curvature], trial.curvatures.shape)))
        return (others[k].tidied() for k in self._rng.permutation(len(others)))

    def changed(self, trial: Trial) -> Trial:
        moves: dict[Callable[[Trial], Trial], float] = {self._new_curvature: 5, self._new_count: 2, self._new_start: 1}
        moves |= {self._new_setting: 2 * len(self.knobs), self._new_units: 0.5, self._nearly_flat: 0.5}
        moves |= {self._new_slope: 2 * (len(trial.counts) > 1), self._new_knot: 2 * bool(trial.knots.size)}
        for _ in range(self._pick({1: 3, 2: 2, 3: 1})):
            trial = self._pick(moves)(trial)
        return trial.tidied()

    def _curvature(self, is_convex: bool) -> float:
        size = self._pick({1.0: 3, 0.0: 2, self._rng.random(): 3, self._between(1e-3, 1): 2})
        return size if is_convex or self._rng.random() < 0.6 else -size

    def _bends(self, knots: Array, curvature: float, is_convex: bool) -> Array:
        """What each piece adds to the curvature at 0. Taking it all away gives a Huber function."""
        added = [self._pick({0.0: 1, self._curvature(is_convex): 1}) - curvature for _ in range(knots.size + 1)]
        bends = np.array(added if self._rng.random() < 0.5 else added[:1] * len(added))
        bends[np.searchsorted(knots, 0.0)] = 0.0
        return bends

    def _count(self) -> int:
        return self._pick({1: 5, round(self._between(1.5, MAX_UNMERGED)): 3} | {self._many(): 2})

    def _many(self) -> int:
        return round(self._between(MAX_UNMERGED + 1, MAX_COUNT))

    def _setting(self, key: str) -> Multiple | None:
        """None leaves it at its default."""
        knob, rng = self.knobs[key], self._rng
        anchor = knob.anchors[rng.integers(len(knob.anchors))]
        # A larger batch mostly takes noise away, and so helps a method.
        choices: dict[Multiple | None, float] = {None: 0.5 if knob.is_step else 20 if key == "b" else 3}
        choices |= {Multiple(1.0, anchor): 5, Multiple(self._between(0.01, 1), anchor): 1}
        choices |= {
            Multiple(rng.random(), anchor): 1,
            Multiple(self._between(1, 30), anchor): 0.5 * (anchor != "theory"),
        }
        if knob.is_whole:
            choices[Multiple(round(self._between(0.5, 3 * SHORT)), ONE)] = 5
        elif knob.is_share:
            choices |= {Multiple(self._between(1e-3, 1), ONE): 4, Multiple(rng.random(), ONE): 2, Multiple(1.0, ONE): 2}
        return self._pick(choices)

    def _horizon_of(self, is_long: bool) -> Multiple:
        anchors = self.knobs[self._horizon].anchors
        if len(anchors) > 1 and self._rng.random() < 0.4:
            loops = self._between(2, 40) if is_long else self._between(0.5, 4.5)
            return Multiple(round(loops), anchors[self._rng.integers(1, len(anchors))])
        return Multiple(
            round(min(self._between(SHORT, LONG) for _ in range(2)) if is_long else self._between(0.5, SHORT)), ONE
        )

    def _new_setting(self, trial: Trial) -> Trial:
        key = list(self.knobs)[self._rng.integers(len(self.knobs))]
        old = trial.settings.get(key)
        if key != self._horizon and (old is None or self._rng.random() < 0.25):
            return trial.with_setting(key, self._setting(key))
        assert old is not None
        if key == self._horizon or (self.knobs[key].is_whole and old.anchor == ONE):
            return trial.with_setting(key, old._replace(factor=self._nearby_count(int(old.factor))))
        factor = old.factor * self._wobble()
        return trial.with_setting(key, old._replace(factor=min(factor, 1.0) if old.factor < 1 else factor))

    def _new_curvature(self, trial: Trial) -> Trial:
        curvatures, top = trial.curvatures.copy(), np.abs(trial.curvatures).max()
        kind, piece, row, column = (self._rng.integers(size) for size in curvatures.shape)
        row, column = sorted((row, column))
        at = kind, piece if column == 0 else 0, row, column
        old = curvatures[at]
        nearby = {old * self._wobble(): 4, old + top * math.log(self._wobble()): 2}
        curvatures[at] = self._pick(nearby | {top * self._curvature(is_convex=False): 2})
        return replace(trial, curvatures=curvatures)

    def _nearly_flat(self, trial: Trial) -> Trial:
        """One kind all but cancels the others, so the samples say little about F."""
        curvatures, kind = trial.curvatures.copy(), self._rng.integers(len(trial.counts))
        mean = np.tensordot(trial.counts, curvatures, 1) / trial.counts.sum()
        wanted = np.abs(curvatures).max() * self._between(1e-3, 0.3) * np.eye(trial.start.size)
        curvatures[kind] += (wanted - mean) * trial.counts.sum() / trial.counts[kind]
        return replace(trial, curvatures=curvatures)

    def _terraced(self, trial: Trial) -> Trial:
        """On the way from w* to the start, the slope of F rises and falls. So F has plateaus and further valleys."""
        rng, curvatures = self._rng, trial.curvatures[:, [np.searchsorted(np.sort(trial.knots), 0.0)] * 4]
        knots = np.sort(rng.uniform(0.05, 1.3, 3)) * np.abs(trial.start[0])
        slopes = [knots[0], *(knots[0] * self._curvature(is_convex=False) for _ in range(2))]
        mean = [*np.diff([0, *slopes]) / np.diff([0, *knots]), abs(self._curvature(is_convex=True))]
        curvatures[:, :, 0, 0] += mean - trial.counts @ curvatures[:, :, 0, 0] / trial.counts.sum()
        return replace(trial, curvatures=curvatures, knots=knots, start=np.abs(trial.start))

    def _new_count(self, trial: Trial) -> Trial:
        counts, kind = trial.counts.copy(), self._rng.integers(len(trial.counts))
        counts[kind] = self._nearby_count(counts[kind])
        counts = counts if self._rng.random() < 0.8 else np.ceil(trial.counts * self._pick({0.5: 1, 2: 1})).astype(int)
        return replace(trial, counts=np.minimum(counts, self.most_alike))

    def _new_slope(self, trial: Trial) -> Trial:
        usual = np.abs(trial.curvatures).max() * np.abs(trial.start).max()
        shift = self._rng.normal(size=trial.slopes.shape) * usual * self._between(0.01, 1)
        choices = (trial.slopes * self._wobble(), trial.slopes + shift, 0 * shift)
        return replace(trial, slopes=choices[self._pick({0: 4, 1: 4, 2: 1})])

    def _new_knot(self, trial: Trial) -> Trial:
        return replace(trial, knots=self._wobbled(trial.knots))

    def _new_start(self, trial: Trial) -> Trial:
        return replace(trial, start=self._wobbled(trial.start) * self._pick({1: 9, -1: 1}))

    def _new_units(self, trial: Trial) -> Trial:
        return trial.scaled(self._wobble(), self._wobble())

    def _wobbled(self, numbers: Array) -> Array:
        return numbers * [self._wobble() for _ in numbers]

    def _wobble(self) -> float:
        """A factor near 1. Small and large changes are both likely."""
        return math.exp(self._rng.normal() * self._between(0.02, 1.5))

    def _nearby_count(self, count: int) -> int:
        return max(
            self._pick({count + 1: 1, count - 1: 1}) if self._rng.random() < 0.4 else round(count * self._wobble()), 1
        )

    def _between(self, low: float, high: float) -> float:
        """Uniform in the logarithm."""
        return float(low * (high / low) ** self._rng.random())

    def _pick(self, weights: Mapping[Any, float]) -> Any:
        totals = list(accumulate(weights.values()))
        return list(weights)[bisect(totals, self._rng.random() * totals[-1], hi=len(totals) - 1)]
