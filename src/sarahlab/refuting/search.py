"""The search for one theorem: many short climbs, from fresh trials and from the best of each sort so far."""

import math
import time
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy.optimize import minimize

from sarahlab.core.errors import SarahLabError
from sarahlab.refuting.examiner import Examiner, Limits, MethodFailed, OutOfTime, Result
from sarahlab.refuting.theorem import Theorem
from sarahlab.refuting.trials import MAX_UNMERGED, SHORT, Proposals, Trial
from sarahlab.refuting.watchdog import TookTooLong, Watchdog

FRESH_TRIALS, PATIENCE, LONGEST_CLIMB = 16, 10, 40
GAIN = 1.001  # less is no reason to go on climbing
MOST_REJECTED, MOST_FAILED = 3000, 30  # before the first try that works


class _Ended(Exception):
    """The tries are used up, or a counterexample is found."""


@dataclass
class Progress:
    """All that a search knows. It holds no code, so it can go to another process."""

    rng: np.random.Generator
    limits: Limits = field(default_factory=Limits)
    best: dict[tuple[object, ...], Result] = field(default_factory=dict)  # by the sort of trial
    counterexample: Result | None = None
    tries: int = 0
    complete: int = 0  # the tries whose every path was summed
    failed: int = 0
    first_failure: str = ""
    largest_n: int = 0
    longest: int = 0

    @property
    def closest(self) -> Result | None:
        return max(self.best.values(), key=lambda each: each.share, default=None)

    def forked(self, count: int) -> list[Self]:
        """For as many workers, each with its own randomness and its counts at zero."""
        blank = replace(self, tries=0, complete=0, failed=0)
        return [replace(blank, rng=rng, best=dict(self.best)) for rng in self.rng.spawn(count)]

    def absorb(self, other: Self) -> None:
        for sort, result in other.best.items():
            self.keep(sort, result)
        self.counterexample = self.counterexample or other.counterexample
        self.first_failure = self.first_failure or other.first_failure
        self.limits.unmerged = self.limits.unmerged or other.limits.unmerged
        self.limits.sampled = self.limits.sampled or other.limits.sampled
        self.tries, self.complete = self.tries + other.tries, self.complete + other.complete
        self.failed += other.failed
        self.largest_n, self.longest = max(self.largest_n, other.largest_n), max(self.longest, other.longest)

    def keep(self, sort: tuple[object, ...], result: Result) -> None:
        if sort not in self.best or result.share > self.best[sort].share:
            self.best[sort] = result


class Search:
    def __init__(self, theorem: Theorem, progress: Progress, watchdog: Watchdog, most_tries: float = math.inf) -> None:
        self.theorem, self.progress, self.most_tries = theorem, progress, most_tries
        self.proposals = Proposals(theorem, progress.rng)
        self.examiner = Examiner(theorem, self.proposals.knobs, progress.limits, watchdog)
        self._steps = {False: 0, True: 0}  # by whether the climb was long
        self._rejected: list[str] = []  # the reasons, until a try works

    @property
    def is_over(self) -> bool:
        return self.progress.counterexample is not None or self.progress.tries >= self.most_tries

    def advance(self, seconds: float, deadline: float) -> None:
        """Whole climbs for about so long, so that the trials depend on the seed alone. The deadline cuts one short."""
        pause, self.examiner.deadline = time.time() + seconds, deadline
        with suppress(_Ended, OutOfTime):
            while time.time() < min(pause, deadline):
                self._climb_once()

    def next_seed(self) -> int:
        return int(self.progress.rng.integers(1, 2**31))

    def _climb_once(self) -> None:
        rng, is_long = self.progress.rng, self._steps[True] < 0.5 * self._steps[False]
        self._is_long = is_long
        self._steps[is_long] += 50  # so that a sort whose trials are all rejected does not hold up the other
        if self.progress.limits.unmerged:
            self.proposals.most_alike = MAX_UNMERGED
        known = [result for sort, result in self.progress.best.items() if sort[0] == is_long]
        if known and rng.random() < 0.3:
            starts = [known[k] for k in rng.integers(len(known), size=3)]
        else:
            starts = list(filter(None, (self._try(self.proposals.fresh(is_long)) for _ in range(FRESH_TRIALS))))
        # The best start is often one where the bound is tight, from which every way leads down.
        # Long runs are there for the rare paths, which a trial with a single path does not have.
        starts = [each for each in starts if each.share > 0]
        starts.sort(key=lambda each: (is_long and each.total.count == 1, -each.share))
        for start in starts[rng.integers(min(len(starts), 3)) :][:1] if starts else ():
            (self._polish if rng.random() < 0.15 else self._climb)(start)

    def _climb(self, best: Result) -> None:
        patience = PATIENCE
        for _ in range(LONGEST_CLIMB):
            result = self._try(self.proposals.changed(best.trial))
            if result and self._is_long and result.total.count == 1 < best.total.count:
                continue
            patience = PATIENCE if result and result.share > GAIN * best.share else patience - bool(result)
            best = result if result and result.share > best.share else best
            if not patience or (patience <= PATIENCE - 3 and _is_tight(best)):
                return

    def _polish(self, start: Result) -> None:
        """Nelder and Mead's method moves all the numbers of the problem together, which follows a ridge."""
        parts = {name: getattr(start.trial, name) for name in ("curvatures", "slopes", "knots", "start")}
        values = np.unique(np.concatenate([np.abs(part[part != 0]) for part in parts.values()]))

        def loss(logs: np.ndarray) -> float:
            factors = np.exp(np.clip(logs, -5, 5))  # equal numbers stay equal, and zeros stay
            moved = {name: part * np.interp(np.abs(part), values, factors) for name, part in parts.items()}
            result = self._try(replace(start.trial, **moved).tidied())
            return -math.log(result.share) if result and result.share > 0 else 1e3

        simplex = np.vstack([np.zeros(values.size), 0.3 * np.eye(values.size)])
        options = {"initial_simplex": simplex, "maxfev": LONGEST_CLIMB, "fatol": GAIN - 1, "xatol": math.inf}
        minimize(loss, simplex[0], method="Nelder-Mead", options=options)

    def _try(self, trial: Trial) -> Result | None:
        """None if the theorem does not cover it, or the method fails on it."""
        progress = self.progress
        if self.is_over:
            raise _Ended
        try:
            result = self.examiner.glance(trial)
            if result.is_past:
                progress.counterexample = self.examiner.certified(result, self.next_seed())
                result = progress.counterexample or result._replace(share=0.0)
        except SarahLabError as reason:
            self._note_rejection(str(reason))
            return None
        except MethodFailed as failure:
            self._note_failure(failure)
            return None
        self._steps[self._is_long] += result.steps
        progress.tries, progress.complete = progress.tries + 1, progress.complete + result.total.is_complete
        progress.largest_n = max(progress.largest_n, int(trial.counts.sum()))
        progress.longest = max(progress.longest, result.horizon)
        progress.keep(_sort_of(result), result)
        return result

    def _note_rejection(self, reason: str) -> None:
        if not self.progress.best:
            self._rejected.append(reason)
            if len(self._rejected) == MOST_REJECTED:
                raise SarahLabError(self.why_nothing_ran)

    def _note_failure(self, failure: MethodFailed) -> None:
        progress = self.progress
        progress.failed, progress.first_failure = progress.failed + 1, progress.first_failure or str(failure)
        if not progress.best and (progress.failed == MOST_FAILED or isinstance(failure.__cause__, TookTooLong)):
            raise SarahLabError(self.why_nothing_ran)

    @property
    def why_nothing_ran(self) -> str:
        name = self.theorem.algorithm.name
        if self.progress.failed:
            return f"{name} failed on every problem that it was given: {self.progress.first_failure}"
        if len(self._rejected) < MOST_FAILED:
            return f"the time was up before {name} had run on one problem; give more seconds"
        usual = max(set(self._rejected), key=self._rejected.count)
        return f"no problem that was drawn meets the conditions of {self.theorem.statement}; most often, {usual}"


def _is_tight(result: Result) -> bool:
    return result.share > 0.995


def _sort_of(result: Result) -> tuple[object, ...]:
    """Trials compete within a sort only. Or a case where the bound is tight would crowd out those that break it."""
    trial, horizon = result.trial, result.horizon
    shape = len(trial.counts) > 1, trial.start.size > 1, bool(trial.knots.size), bool(trial.slopes.any())
    firsts = trial.curvatures[:, :, 0, 0]
    concave = bool(firsts.min() < 0), bool((trial.counts @ firsts).min() < 0)  # some component, and F
    is_at_a_limit = all(each.factor >= 1 for each in trial.settings.values() if each.anchor == "theory")
    return horizon > SHORT, int(math.log(horizon, 3.5)), *shape, *concave, is_at_a_limit
