"""Which column of a table holds the labels, and which hold features."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from sarahlab.core.errors import SarahLabError
from sarahlab.data.options import DataOptions

LABEL_NAMES = ("label", "labels", "target", "class", "outcome", "y")
ROW_NUMBER_NAMES = ("", "unnamed: 0")  # what R and pandas call the row index


class Columns(NamedTuple):
    label: int
    features: list[int]
    notices: list[str]


def choose_columns(
    path: Path, names: Sequence[str] | None, distinct: Sequence[int], textual: Sequence[bool], options: DataOptions
) -> Columns:
    """``distinct`` and ``textual`` describe each column in the table's first rows."""
    width = len(distinct)
    folded = [name.strip().casefold() for name in names or []]

    def position(option: str, wanted: str | int) -> int:
        if isinstance(wanted, int) and -width <= wanted < width:
            return wanted % width
        found = [k for k, name in enumerate(folded) if name == str(wanted).strip().casefold()]
        if len(found) != 1:
            known = f"its columns are {', '.join(map(repr, names[:30]))}" if names else "it has no header"
            raise SarahLabError(
                f"dataset.{option}={wanted} names {len(found) or 'no'} columns of {path}: "
                f"{known}, at positions 0 to {width - 1}"
            )
        return found[0]

    dropped, notices = {position("drop", column) for column in options.drop}, []
    label = None if options.label is None else position("label", options.label)
    for k, name in enumerate(folded):
        if name in ROW_NUMBER_NAMES and (k == 0 or name) and k != label and k not in dropped:
            dropped.add(k)
            notices.append(f"{path.name}: column {k} is taken for row numbers and left out")
    kept = [k for k in range(width) if k not in dropped]
    if len([k for k in kept if k != label]) < (2 if label is None else 1):
        raise SarahLabError(f"{path} needs a column of labels and at least one of features; check dataset.separator")
    if label is None:
        clues = (
            [k for k in kept if folded and folded[k] in LABEL_NAMES[:-1]],
            [k for k in kept if folded and folded[k] == LABEL_NAMES[-1] and ("x" not in folded or width == 2)],
            [k for k in kept if textual[k]],
            [k for k in (kept[0], kept[-1]) if distinct[k] <= 2],
        )
        candidates = next((clue for clue in clues if clue), [])
        if len(candidates) != 1:
            raise SarahLabError(
                f"{path}: it is unclear which column holds the labels; "
                "set dataset.label to its name or position (0 is the first, -1 the last)"
            )
        label = candidates[0]
        if not folded or folded[label] not in LABEL_NAMES:
            notices.append(f"{path.name}: column {label} is taken for the labels; dataset.label chooses another")
    return Columns(label, [k for k in kept if k != label], notices)
