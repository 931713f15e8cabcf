"""A bound that a user states for a method, such as ``mean_grad_norm_sq <= 2*gap/(eta*T)``."""

import re
from collections.abc import Collection
from typing import NamedTuple

from sarahlab.core.errors import SarahLabError
from sarahlab.core.expressions import Lookup, evaluate, names_in
from sarahlab.core.quantities import CONSTANTS, advice_on
from sarahlab.core.schema import Metric

LEFT_SIDES = (Metric.MEAN_GRAD_NORM_SQ, Metric.GRAD_NORM_SQ, Metric.SUBOPTIMALITY)
OF_THE_RUN = ("gap", "T")  # F(w_0) − F*, and the iterations
AT_THE_OPTIMUM = ("dist_sq", "sigma_sq")  # ‖w_0 − w*‖², and the mean of ‖∇f_i(w*)‖²


class Relation(NamedTuple):
    left: str
    sign: str
    right: str

    @classmethod
    def read(cls, key: str, text: object) -> "Relation":
        parts = re.split(r"(<=|>=|==|<|>)", text.replace("≤", "<=").replace("≥", ">=")) if isinstance(text, str) else []
        if len(parts) != 3:
            raise SarahLabError(f"{key} {text!r}: write one comparison, as in b <= sqrt(n)")
        return cls(*(part.strip() for part in parts))

    @property
    def names(self) -> frozenset[str]:
        return names_in("bound", self.left) | names_in("bound", self.right)

    def check_names(self, key: str, sides: Collection[str], ours: Collection[str], settings: Collection[str]) -> None:
        where, known = f"{key} {' '.join(self)}", {*ours, *settings}
        for name in sorted({name for side in sides for name in names_in(key, side)}):
            if name not in known:
                raise SarahLabError(f"{where}: unknown name {name}; {advice_on(name, known)}")
            if name in ours and name in settings:
                raise SarahLabError(f"{where}: {name} is both a setting and a quantity of the run; rename the setting")

    def is_true(self, lookup: Lookup) -> bool:
        """Sides that differ by rounding alone are equal."""
        left, right = (evaluate("condition", side, lookup) for side in (self.left, self.right))
        if abs(left - right) <= 1e-9 * abs(right):
            return "=" in self.sign
        return self.sign.startswith("<" if left < right else ">")


def read_bound(text: object, settings: Collection[str]) -> Relation:
    bound = Relation.read("bound", text)
    if bound.sign != "<=" or bound.left not in LEFT_SIDES:
        raise SarahLabError(f"bound {text!r}: write QUANTITY <= EXPRESSION, with one of {', '.join(LEFT_SIDES)}")
    free = [name for name in AT_THE_OPTIMUM if name not in settings]  # a user's own name wins
    bound.check_names("bound", [bound.right], [*CONSTANTS, *OF_THE_RUN, *free], settings)
    return bound


class HuntRecord(NamedTuple):
    """What a search for a counterexample to one bound found. It is kept with the run that came closest."""

    origin: str  # of the claim; empty for a method's own bound
    is_refuted: bool
    case: str
    measured: float
    bound: float
    is_sampled: bool
    is_complete: bool  # or else the measured value is a lower limit
    evidence: str
    tries: int
