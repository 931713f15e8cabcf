"""What a solver needs to know about F(w) = (1/n) Σ f_i(w)."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from sarahlab.compiled.jit import compile_methods, interpreted, kernel
from sarahlab.core.arrays import EMPTY, Indices, Vector, frozen
from sarahlab.core.errors import SarahLabError

Returned = TypeVar("Returned")


@dataclass(frozen=True)
class Optimum:
    """F*, a minimiser, and a bound on the error of F* (an estimate unless ``certified``)."""

    value: float
    w: Vector | None = None
    error: float = 0.0
    certified: bool = True


class Model(Protocol):
    """A problem as kernels see it: a named tuple of arrays and numbers."""

    def add_gradient(self, i: int, w: Vector, scale: float, out: Vector) -> None:
        """out += scale * ∇f_i(w)"""


compile_methods(Model.add_gradient)


@kernel
def add_batch_gradient(model: Model, batch: Indices, weights: Vector, w: Vector, out: Vector) -> None:
    """out += the mean over the batch of ∇f_i(w), each times its weight if there are weights."""
    for i in batch:
        model.add_gradient(i, w, (weights[i] if weights.size else 1.0) / batch.size, out)


class Problem(ABC):
    """A finite sum. Subclasses set ``n``, ``d`` and ``L`` and define the two abstract methods."""

    n: int
    d: int
    mu: float = 0.0  # strong convexity of F
    convex: bool = False  # whether every f_i is convex
    f_star: float | None = None  # the minimum of F, where it is known in advance
    lower_bound: float | None = None  # of F, for theorems when F* is unknown
    L_is_estimate: bool = False
    l2: float = 0.0  # every f_i includes l2 ‖w‖²/2, which SAG and SAGA keep out of their table

    @abstractmethod
    def objective(self, w: Vector) -> float:
        """F(w)"""

    @abstractmethod
    def component_gradient(self, i: int, w: Vector) -> Vector:
        """∇f_i(w)"""

    def gradient(self, w: Vector) -> Vector:
        """∇F(w). Override it where there is a faster way than summing the components."""
        return self._batch_gradient(w, np.arange(self.n, dtype=np.uint32))

    def initial_point(self) -> Vector:
        return np.zeros(self.d)

    def optimum(self) -> Optimum | None:
        """The reference optimum, or None where it is unknown."""
        return self._optimum

    @cached_property
    def component_smoothness(self) -> Vector | None:
        """The smoothness of each f_i, which importance sampling needs."""
        return None

    @cached_property
    def L(self) -> float:
        """The smoothness of the worst component (Assumption 2)."""
        if self.component_smoothness is None:
            raise SarahLabError(f"{type(self).__name__} must set L or component_smoothness")
        return float(np.max(self.component_smoothness))

    @cached_property
    def L_avg(self) -> float:
        """The mean-square smoothness (Assumption 1)."""
        if self.component_smoothness is None:
            return self.L
        return float(np.sqrt(np.mean(np.square(self.component_smoothness))))

    @cached_property
    def L_F(self) -> float:
        """The smoothness of F itself."""
        return self.L_avg

    @cached_property
    def _optimum(self) -> Optimum | None:
        return None if self.f_star is None else Optimum(float(self.f_star))

    @cached_property
    def _model(self) -> Model:
        return _PythonModel(self)

    @property
    def _gradient_work(self) -> int:
        """About how many numbers a step touches for each component gradient."""
        return self.d

    def _call(self, model_kernel: Callable[..., Returned], *arguments: Any) -> Returned:
        """Run a kernel on this problem's model: compiled if the model is, else as plain Python."""
        runnable = interpreted(model_kernel) if isinstance(self._model, _PythonModel) else model_kernel
        return runnable(self._model, *arguments)

    def _batch_gradient(self, w: Vector, batch: Indices, weights: Vector = EMPTY) -> Vector:
        out = np.zeros(self.d)
        self._call(add_batch_gradient, frozen(batch, np.uint32), weights, self._point(w), out)
        return out

    def _point(self, w: Vector) -> Vector:
        """Kernels check no bounds, so every w is checked on its way in."""
        if np.shape(w) != (self.d,):
            raise SarahLabError(f"w must have shape ({self.d},), not {np.shape(w)}")
        return frozen(w)


class CompiledProblem(Problem):
    """A built-in problem, whose component gradients come from its compiled ``_model``."""

    def __init_subclass__(cls) -> None:
        if "component_gradient" in vars(cls):
            raise SarahLabError(
                f"the compiled solvers would ignore {cls.__name__}.component_gradient; subclass Problem"
            )

    def component_gradient(self, i: int, w: Vector) -> Vector:
        if not 0 <= i < self.n:
            raise SarahLabError(f"component {i} is not among the {self.n} components")
        return self._batch_gradient(w, np.array([i]))


class _PythonModel(NamedTuple):
    problem: Problem

    def add_gradient(self, i: int, w: Vector, scale: float, out: Vector) -> None:
        gradient = np.asarray(self.problem.component_gradient(int(i), frozen(w)))
        if gradient.shape != out.shape:
            name = type(self.problem).__name__
            raise SarahLabError(f"{name}.component_gradient returned shape {gradient.shape}, not {out.shape}")
        out += scale * gradient
