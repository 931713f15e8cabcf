"""A problem's component gradients, as the solvers reach them: in a kernel, or in plain Python."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from sarahlab.compiled.jit import compile_methods, interpreted, kernel
from sarahlab.core.arrays import EMPTY, Indices, Vector, as_point, frozen
from sarahlab.core.errors import SarahLabError

Returned = TypeVar("Returned")


class Model(Protocol):
    """A problem as kernels see it: a named tuple of arrays and numbers."""

    def add_gradient(self, i: int, w: Vector, scale: float, out: Vector) -> None:
        """out += scale * ∇f_i(w)"""


compile_methods(Model.add_gradient)


class PythonModel(NamedTuple):
    """The model of a problem that is written in Python."""

    component_gradient: Callable[[int, Vector], Vector]
    problem_name: str

    def add_gradient(self, i: int, w: Vector, scale: float, out: Vector) -> None:
        gradient = np.asarray(self.component_gradient(int(i), frozen(w)))
        if gradient.shape != out.shape:
            raise SarahLabError(
                f"{self.problem_name}.component_gradient returned shape {gradient.shape}, not {out.shape}"
            )
        out += scale * gradient


@kernel
def add_batch_gradient(model: Model, batch: Indices, weights: Vector, w: Vector, out: Vector) -> None:
    """out += the mean over the batch of ∇f_i(w), each times its weight if there are weights."""
    for i in batch:
        model.add_gradient(i, w, (weights[i] if weights.size else 1.0) / batch.size, out)


class Components:
    def __init__(self, model: Model, d: int) -> None:
        self.model, self.d = model, d

    @property
    def work(self) -> int:
        """About how many numbers a step touches for each component gradient."""
        return self.d

    def run(self, model_kernel: Callable[..., Returned], *arguments: Any) -> Returned:
        """Call a kernel with the model first: compiled if the model is, else as plain Python."""
        runnable = interpreted(model_kernel) if isinstance(self.model, PythonModel) else model_kernel
        return runnable(self.model, *arguments)

    def batch_gradient(self, w: Vector, batch: Indices, weights: Vector = EMPTY) -> Vector:
        out = np.zeros(self.d)
        self.run(add_batch_gradient, frozen(batch, np.uint32), weights, as_point(w, self.d), out)
        return out


class BlockComponents(Components):
    """Of a problem whose f_i depends on the i-th of n equal blocks of w, and on nothing else."""
