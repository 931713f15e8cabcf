"""How an algorithm appears in every figure and table."""

from typing import NamedTuple


class Look(NamedTuple):
    """The built-in colours are from the colour-blind-safe palettes of Okabe and Ito and of Paul Tol."""

    label: str
    colour: str
    marker: str  # as Matplotlib names it; it tells the nearest colours apart
