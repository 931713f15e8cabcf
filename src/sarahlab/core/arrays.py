"""Array types, and the one form in which constant arrays reach a kernel."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Vector = NDArray[np.float64]
Indices = NDArray[Any]


def frozen(array: ArrayLike, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """A contiguous read-only view, so that memory-mapped and ordinary arrays share one kernel."""
    view = np.ascontiguousarray(array, dtype=dtype).view()
    view.flags.writeable = False
    return view


EMPTY = frozen([])
