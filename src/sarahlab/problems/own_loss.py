"""A user's loss on a linear model."""

import math
from abc import abstractmethod
from functools import cached_property
from inspect import getattr_static
from typing import Any, NamedTuple, Protocol

import numpy as np
from numba import types
from numba.extending import overload

from sarahlab.core.arrays import Vector, frozen
from sarahlab.core.errors import SarahLabError
from sarahlab.kernels.jit import INLINE_OPTIONS, compile_methods, compile_optional_method, kernel
from sarahlab.kernels.simd import pair, unpack
from sarahlab.problems.base import Optimum, optional_method
from sarahlab.problems.optima import ConvexLinearProblem
from sarahlab.provenance.loaded_code import names_in_code
from sarahlab.userjit.functions import explaining_methods, stand_in_class


class LinearLossProblem(ConvexLinearProblem):
    """f_i(w) = value(x_iᵀw, y_i) + l2 ‖w‖²/2, with steps in O(non-zeros), and a certified F* if it is convex.

    A subclass sets ``curvature`` and defines ``value`` and ``slope`` on plain numbers. Both are compiled, and may use
    the problem's numeric attributes. A third such method, ``second_derivative``, gives the oracle its curvature::

        class SquaredHinge(LinearLossProblem):
            convex, curvature = True, 1.0
            def value(self, margin, y): return max(1 - y * margin, 0.0) ** 2 / 2
            def slope(self, margin, y): return -y * max(1 - y * margin, 0.0)
    """

    curvature: float  # a bound on the size of the loss's second derivative in the margin
    convex = False
    lower_bound: float | None = None

    @abstractmethod
    def value(self, margin: float, y: float) -> float: ...

    @abstractmethod
    def slope(self, margin: float, y: float) -> float:
        """The derivative of ``value`` in the margin."""

    def __setattr__(self, name: str, value: Any) -> None:
        if "_loss" in vars(self) and name in self._loss.own._fields:
            raise SarahLabError(f"{name} is compiled into this {type(self).__name__}; make a new one to change it")
        super().__setattr__(name, value)

    def optimum(self) -> Optimum | None:
        if self.f_star is not None:
            return Optimum(float(self.f_star))
        return self.newton_optimum if self.convex else None

    @cached_property
    def _loss(self) -> Any:  # type: ignore[override]
        """Made on first use, when the subclass's constructor has set its attributes."""
        if not 0 < getattr(self, "curvature", 0) < np.inf:
            raise SarahLabError(f"{type(self).__name__} must set curvature, a positive bound on the second derivative")
        kind = type(self)
        methods = {"loss_value": kind.value, "loss_slope": kind.slope}
        if second := self._second_derivative():
            methods["loss_curvature"] = second
        used = {name for method in methods.values() for name in names_in_code(method.__code__)}
        numbers = {name for name in used if isinstance(getattr_static(self, name, None), int | float | np.number)}
        fields = sorted({"curvature", *numbers})
        if private := [name for name in fields if name.startswith("_")]:
            raise SarahLabError(f"{kind.__name__}: a compiled loss cannot use self.{private[0]}; drop the underscore")
        stand_in = stand_in_class(kind.__name__, fields, methods)
        loss = CompiledLoss(stand_in(*(float(getattr(self, field)) for field in fields)), float(self.curvature))
        with explaining_methods(stand_in):
            loss.values(np.zeros(1), np.ones(1))  # so that what cannot be compiled is named now
        return loss

    def _second_derivative(self) -> Any:
        """None if it has none, or only inherits one that belongs to another slope."""
        nearest = next(kind for kind in type(self).__mro__ if {"slope", "second_derivative"} & vars(kind).keys())
        is_usable = optional_method(self, "second_derivative", ("margin", "y")) is not None
        return vars(nearest).get("second_derivative") if is_usable else None

    def _derivatives(self, margins: Vector) -> tuple[Vector, Vector]:
        """φ″ is only a difference quotient: it steers Newton's method, and the certificate rests on φ′ alone."""
        width = 1e-6 * (1 + np.abs(margins))
        above, below = (self._loss.derivatives(1, moved, self.y) for moved in (margins + width, margins - width))
        curvatures = np.clip((above - below) / (2 * width), 1e-9 * self.curvature, None)
        return self._loss.derivatives(1, margins, self.y), curvatures


class _OwnLoss(Protocol):
    def loss_value(self, margin: float, y: float) -> float: ...

    def loss_slope(self, margin: float, y: float) -> float: ...

    def loss_curvature(self, margin: float, y: float) -> float:
        return math.nan


compile_methods(_OwnLoss.loss_value, _OwnLoss.loss_slope)
compile_optional_method(_OwnLoss.loss_curvature)


class CompiledLoss(NamedTuple):
    """A user's loss as the kernels expect one."""

    own: _OwnLoss
    max_curvature: float

    def slope(self, margin: float, y: float) -> float:
        return _slope_of_each(self.own, margin, y)

    def loss_at(self, margin: float, y: float) -> float:
        return float(self.own.loss_value(margin, y))

    @property
    def has_second_derivative(self) -> bool:
        return hasattr(self.own, "loss_curvature")

    def second_derivative(self, margin: float, y: float) -> float:
        return float(self.own.loss_curvature(margin, y))

    def values(self, margins: Vector, y: Vector) -> Vector:
        return self.derivatives(0, margins, y)

    def derivatives(self, order: int, margins: Vector, y: Vector) -> Vector:
        out = np.empty(margins.size)
        _fill(self.own, order, frozen(margins), frozen(y), out)
        return out


@kernel
def _fill(own: _OwnLoss, order: int, margins: Vector, y: Vector, out: Vector) -> None:
    for i in range(out.size):
        if order == 2:
            out[i] = own.loss_curvature(margins[i], y[i])
        else:
            out[i] = own.loss_slope(margins[i], y[i]) if order else own.loss_value(margins[i], y[i])


def _slope_of_each(own: _OwnLoss, margin: Any, y: float) -> Any:
    """Kernels ask for the slope at one margin, or at a pair of them."""


def _of_one(own: _OwnLoss, margin: float, y: float) -> float:
    return float(own.loss_slope(margin, y))


def _of_a_pair(own: _OwnLoss, margin: Any, y: float) -> Any:
    first, second = unpack(margin)
    return pair(float(own.loss_slope(first, y)), float(own.loss_slope(second, y)))


overload(_slope_of_each, jit_options=INLINE_OPTIONS, strict=False)(
    lambda own, margin, y: _of_one if isinstance(margin, types.Float) else _of_a_pair
)
