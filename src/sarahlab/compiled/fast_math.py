"""What a user's loss calls in place of the C library, whose exp costs a fifth of a sparse step."""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from sarahlab.compiled import simd
from sarahlab.compiled.jit import INLINE_OPTIONS


def exp(x: Any) -> Any:
    """Within two units in the last place of ``np.exp``."""


def _of_a_number(x: float) -> float:
    return simd.unclamped_exp(x)


overload(exp, jit_options=INLINE_OPTIONS, strict=False)(
    lambda x: _of_a_number if x == types.float64 else lambda x: np.exp(x)
)

SUBSTITUTES = ((math.exp, exp), (np.exp, exp))
