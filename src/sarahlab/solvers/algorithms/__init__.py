"""The built-in algorithms. Every module here is searched, so a new one needs no entry.

Each method was checked against the sources that could be opened. For the SARAH family, SVRG, SNVRG, ProxSARAH and
SDCA that was the paper. For SCSG it was the authors' poster, and for SPIDER and SpiderBoost their restatement by
Pham et al. For MISO and SVRG-BB it was the authors' code, and for STORM their code and a part of the paper; that
code works per coordinate and clips, and ours does neither. For Katyusha it was the paper's text and others'
transcriptions of its boxes. For PAGE, SAG, SAGA, S2GD, L-SVRG and Adam it was restatements. SAGA's theorem fills
the table at w₀, so it covers no run here.
"""

import pkgutil
from importlib import import_module

from sarahlab.core.errors import SarahLabError, suggest
from sarahlab.solvers.algorithm import Algorithm

ALGORITHMS = {
    member.name: member
    for module in pkgutil.iter_modules(__path__, f"{__name__}.")
    for member in vars(import_module(module.name)).values()
    if isinstance(member, Algorithm)
}


def find(algo: str | Algorithm) -> Algorithm:
    if isinstance(algo, Algorithm):
        return algo
    if not isinstance(algo, str):
        raise SarahLabError(f"{algo!r} is not an algorithm: give a name, or decorate it with @sarahlab.algorithm(...)")
    if algo not in ALGORITHMS:
        raise SarahLabError(f"unknown algorithm {algo}; {suggest(algo, ALGORITHMS)}")
    return ALGORITHMS[algo]
