"""ProxSARAH's theorem (Pham et al. 2020, Theorems 6 and 8), before the paper bounds its sums."""

import numpy as np

from sarahlab.analysis.claims.samples import Sample
from sarahlab.analysis.claims.vacuous_cases import unknown_gap
from sarahlab.core.probe import Probe, Repetition, Samples, Setup
from sarahlab.core.run import Run
from sarahlab.core.schema import Statistic, is_known
from sarahlab.studies.sarah.claims.inequalities import Expect, Inequality, Sides

WEIGHTED_MAPPING = Statistic("weighted_grad_map_sq")  # Σ γ_t ‖G_η(w_t)‖² over all the iterates


def _can_be_weighed(setup: Setup) -> bool:
    return setup.held_to == "proxsarah" and setup.audit > 0 and {"eta", "gamma"} <= setup.settings.keys()


def _weighted_mapping(setup: Setup, repetition: Repetition) -> Samples:
    from sarahlab.solvers.algorithms.proxsarah import averaging_weights  # late, so that judging does not load numba

    weights = np.array([setup.settings["gamma"]])
    if {"m", "b", "smoothness"} <= setup.settings.keys() and setup.settings.get("schedule", "dynamic") == "dynamic":
        m, b, eta, gamma, smoothness = (setup.settings[key] for key in ("m", "b", "eta", "gamma", "smoothness"))
        weights = averaging_weights(setup.problem.n, m, b, eta, gamma, smoothness, True)
    if repetition.audited is None:
        return {}
    iterations, terms = repetition.audited
    return {WEIGHTED_MAPPING: float(weights[iterations % weights.size] @ terms)}


def _sides(sample: Sample, expect: Expect) -> Sides:
    """The theorem speaks of whole loops. No term is negative, so it bounds a run that ends within one too."""
    return expect(sample, WEIGHTED_MAPPING, 0.0, 0.0), 2 * sample.gap / sample.run.eta**2


def _lacks(run: Run) -> str:
    return unknown_gap(run) if is_known(run.eta * run.gamma) else "the method has no settings eta and gamma"


THEOREM = Inequality(
    name="proxsarah_theorem",
    title="ProxSARAH's theorem: its weighted squared gradient mappings have a bounded sum",
    statement="ProxSARAH with constant or dynamic weights γ_t: Σ γ_t E‖G_η(w_t)‖² ≤ 2(F(w₀) − F*)/η², over all steps.",
    held_to="proxsarah",
    statistic=WEIGHTED_MAPPING,
    sides=_sides,
    missing_data=_lacks,
    own_probes=(Probe(applies=_can_be_weighed, sample=_weighted_mapping),),
)
CLAIMS = [THEOREM.claim()]
