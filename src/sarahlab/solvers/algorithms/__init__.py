"""The built-in algorithms. Every module here is searched, so a new one needs no entry."""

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
