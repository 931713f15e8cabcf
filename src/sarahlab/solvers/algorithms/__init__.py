"""The built-in algorithms, by name."""

from sarahlab.core.errors import SarahLabError, suggest
from sarahlab.solvers.algorithm import Algorithm
from sarahlab.solvers.algorithms import classic, sarah, snapshot, spider

ALGORITHMS = {
    member.name: member
    for module in (sarah, classic, snapshot, spider)
    for member in vars(module).values()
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
