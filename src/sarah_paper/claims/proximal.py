"""ProxSARAH's theorem (Pham et al. 2020, Theorems 6 and 8), before the paper bounds its sums."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from sarahlab.study import (
    Probe,
    Repetition,
    Run,
    Sample,
    Setup,
    Statistic,
)

from ..bounds import PROXSARAH
from .inequalities import BoundOnRuns, Sides, is_known

WEIGHTED_MAPPING = Statistic("weighted_grad_map_sq")  # Σ γ_t ‖G_η(w_t)‖² over all the iterates


def _can_be_weighed(setup: Setup) -> bool:
    return setup.held_to == "proxsarah" and setup.audit > 0 and {"eta", "gamma"} <= setup.settings.keys()


@lru_cache(maxsize=1)  # every repetition of a job asks for the same
def _dynamic_weights(n: int, m: int, b: int, eta: float, gamma: float, smoothness: float) -> NDArray[np.float64]:
    """γ_0, ..., γ_m as the theorem states them, whatever the method's code does."""
    growth = (1 + 2 * eta**2) * (n - b) / (b * max(n - 1, 1)) * smoothness
    weights, later = np.empty(m + 1), 0.0
    for t in range(m, -1, -1):
        weights[t] = gamma / (1 + growth * later)
        later += weights[t]
    return weights


def _weighted_mapping(setup: Setup, repetition: Repetition) -> dict[Statistic, float]:
    weights = np.array([setup.settings["gamma"]])
    if {"m", "b", "smoothness"} <= setup.settings.keys() and setup.settings.get("schedule", "dynamic") == "dynamic":
        m, b, eta, gamma, smoothness = (setup.settings[key] for key in ("m", "b", "eta", "gamma", "smoothness"))
        weights = _dynamic_weights(setup.problem.n, m, b, eta, gamma, smoothness)
    if repetition.audited is None:
        return {}
    iterations, terms = repetition.audited
    return {WEIGHTED_MAPPING: float(weights[iterations % weights.size] @ terms)}


def _sides(sample: Sample, sampled: bool) -> Sides:
    """The theorem speaks of whole loops. No term is negative, so it bounds a run that ends within one too."""
    return sample.expectation(WEIGHTED_MAPPING, 0.0, sampled=sampled), 2 * sample.gap / sample.run.eta**2


def _lacks(run: Run) -> str:
    return run.why_no_gap if is_known(run.eta * run.gamma) else "the method has no settings eta and gamma"


THEOREM = BoundOnRuns(
    PROXSARAH,
    title="ProxSARAH's theorem: its weighted squared gradient mappings have a bounded sum",
    statement="ProxSARAH with constant or dynamic weights γ_t: Σ γ_t E‖G_η(w_t)‖² ≤ 2(F(w₀) − F*)/η², over all steps.",
    held_to="proxsarah",
    own_statistic=(WEIGHTED_MAPPING, _sides),
    missing_data=_lacks,
    own_probes=(Probe(applies=_can_be_weighed, sample=_weighted_mapping),),
)
declare = THEOREM.declare
