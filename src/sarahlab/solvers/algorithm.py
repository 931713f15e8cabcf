"""An algorithm: a function of an oracle and its settings, with their defaults and its theory."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Protocol

from sarahlab.core.errors import SarahLabError, suggest
from sarahlab.core.look import Look
from sarahlab.core.quantities import Quantity
from sarahlab.solvers.sampling import SCHEMES


class Scope(Protocol):
    """The constants and settings that a default or a theoretical step may refer to."""

    def __call__(self, name: str) -> float: ...

    def given(self, name: str) -> bool:
        """Whether it is already fixed, as by the user."""

    @property
    def sampling(self) -> str: ...

    @property
    def convex(self) -> bool: ...


WITH_CLAIMS = ("sarah", "sarahpp")

Formula = float | str | Callable[[Scope], float]


class Condition(NamedTuple):
    """Something that an algorithm's theorem assumes, beside its bound on the step."""

    is_met: Callable[[Scope], bool]
    otherwise: str


CONVEX_COMPONENTS = Condition(lambda scope: scope.convex, "the components are not convex")


@dataclass(frozen=True)
class Algorithm:
    function: Callable[..., None]
    defaults: Mapping[str, Formula]
    kinds: Mapping[str, Quantity | tuple[str, ...]] = field(default_factory=dict)  # of its own options
    sampling: tuple[str, ...] = SCHEMES  # empty if it draws no samples
    restarts: bool = True  # it computes full gradients, on which `tol` can be tested
    whole_loops: bool = False  # `iterations` is tested between outer loops only
    look: Look | None = None

    theory: Formula | None = None  # the largest step that its theorem allows
    theory_defaults: Mapping[str, Formula] = field(default_factory=dict)  # the rest of its theorem's settings
    conditions: tuple[Condition, ...] = ()
    has_theorem: bool = True  # False where `theory` is only borrowed
    rate: float | None = None  # p, if its theorem gives a cost of n^p/ε on nonconvex sums
    held_to: str | None = None  # the algorithm whose claims it is judged by

    @property
    def name(self) -> str:
        return getattr(self.function, "__name__", type(self.function).__name__)


def define(defaults: Mapping[str, Formula], **traits: Any) -> Callable[[Callable[..., None]], Algorithm]:
    return lambda function: Algorithm(function, defaults, **traits)


def algorithm(
    *, theory: str | None = None, held_to: Literal["sarah", "sarahpp"] | None = None, **defaults: float | str
) -> Callable[[Callable[..., None]], Algorithm]:
    """Turn ``function(oracle, **settings)`` into an algorithm that ``solve`` and the pipeline accept.

    Each other keyword names a setting and gives its default, a number or an expression. ``theory``
    is the expression that ``eta=theory`` stands for. ``held_to`` asks the theory checks to judge the
    algorithm's runs by the inequalities of SARAH or of SARAH++, apart from the paper's own runs.
    """
    if held_to not in (None, *WITH_CLAIMS):
        raise SarahLabError(
            f"held_to={held_to!r} names no algorithm with theorems; {suggest(str(held_to), WITH_CLAIMS)}"
        )
    return define(defaults, theory=theory, held_to=held_to, restarts=False)
