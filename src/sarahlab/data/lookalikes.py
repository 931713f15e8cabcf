"""Columns that look like something other than a feature: an id, a counter, a split flag or a second response."""

import re
from collections.abc import Iterator

import numpy as np

from sarahlab.core.arrays import Indices, Vector
from sarahlab.core.values import Labels, are_numbers, classes_of
from sarahlab.data.sheet import Sheet

LABEL_NAMES = ("label", "labels", "target", "class", "outcome")
MIN_ROWS = 10  # fewer can count up, or follow the labels, by chance
SAMPLE_ROWS = 200  # only a column that stands out in these is read whole
MAX_SUSPECTS = 3  # where more columns look alike, that is the nature of the data
CLOSE_CORRELATION = 0.98

_ID_NAME = re.compile(
    r"(.*[ _.\-])?(id|idx|uuid)|index|key|(id|row|sample|serial|case|obs|record)[ _.\-]?(no\.?|nr|num|number|names?)?"
)
_PARTS = r"train(ing)?|test(ing)?|val|valid(ation)?|dev|holdout"
_SPLIT_NAME = re.compile(
    rf"((is|in|for)[ _.\-]?)?({_PARTS})([ _.\-]?(set|flag|test))?|(data|cv|k)?[ _.\-]?(split|fold|set|subset|partition)"
)
_RESPONSE_NAME = re.compile(rf"({'|'.join(LABEL_NAMES)}|response)[ _.\-]?\d*")


def lookalikes(sheet: Sheet, features: Indices, label: int | None) -> dict[int, str]:
    """By column, the rest of a sentence that says what it looks like. A later reason replaces an earlier one."""
    found = dict(_by_content(sheet, features, label)) if sheet.rows >= MIN_ROWS else {}
    for column in features.tolist() if sheet.names else ():
        if is_named_as_an_id(sheet, column) and distinct_whole_numbers(sheet, column) > 2:
            found[column] = "is named like an identifier"
    for column in features.tolist() if sheet.names or sheet.words is not None else ():
        if is_a_split_flag(sheet, column):
            found[column] = "may say which rows are for training"
    if sheet.names and label is not None:
        found |= dict.fromkeys(_named_like(sheet, features, label), "is named like the labels, as a second response is")
    return dict(sorted(found.items()))


def _by_content(sheet: Sheet, features: Indices, label: int | None) -> Iterator[tuple[int, str]]:
    sample = sheet.numbers[:SAMPLE_ROWS]
    columns, counts = np.unique(sample.indices, return_counts=True)
    columns = columns[(counts >= sample.shape[0] / 10) & np.isin(columns, features)]  # wide data has few such
    cells = sample[:, columns].toarray()

    def whole(column: int) -> Vector:
        return np.asarray(sheet.numbers[:, [column]].toarray().ravel())

    for kind, looks_so in (("may be an identifier", _differ), ("may be a counter", _count_up)):
        suspects = columns[looks_so(cells)].tolist()
        for column in suspects if len(suspects) <= MAX_SUSPECTS else suspects[: suspects[0] == 0]:
            if looks_so(whole(column)[:, None])[0]:
                yield column, kind

    labels = sheet.labels if label is None else sheet.column(label)
    if labels is not None:
        suspects = columns[np.abs(_correlations(cells, _response(labels[:SAMPLE_ROWS]))) >= CLOSE_CORRELATION].tolist()
        for column in suspects if len(suspects) <= MAX_SUSPECTS else ():
            if abs(correlation := _correlations(whole(column)[:, None], _response(labels))[0]) >= CLOSE_CORRELATION:
                yield column, f"has a correlation of {correlation:.3f} with the labels, as a second response may"


def _response(labels: Labels) -> Vector:
    """The labels as numbers, which two classes are too. NaN where they are none."""
    if labels.dtype == float:
        return labels
    known, codes = classes_of(labels)
    numbers = known if are_numbers(known) else [0, 1] if len(known) == 2 else [np.nan] * len(known)
    return np.array([*numbers, np.nan], dtype=float)[codes]  # the code of a missing label is −1


def _differ(cells: Vector) -> Indices:
    """For each column, whether it holds whole numbers that nearly all differ."""
    distinct = 1 + np.sum(np.diff(np.sort(cells, axis=0), axis=0) > 0, axis=0)
    return (cells == np.round(cells)).all(axis=0) & (distinct >= 0.9 * len(cells))


def _count_up(cells: Vector) -> Indices:
    """For each column, whether it mostly rises by 1 from row to row. It may start again."""
    return np.mean(np.diff(cells, axis=0) == 1, axis=0) >= 0.8


def _correlations(cells: Vector, response: Vector) -> Vector:
    """Of each column. NaN where a value is missing or all are equal."""
    with np.errstate(all="ignore"):
        cells, response = cells - cells.mean(axis=0), response - response.mean()
        return response @ cells / (np.linalg.norm(cells, axis=0) * np.linalg.norm(response))


def _named_like(sheet: Sheet, features: Indices, label: int) -> list[int]:
    """Such as Y2 beside Y1, and motor_score beside total_score."""

    def stem(column: int) -> str:
        return re.split(r"[ _.\-]", sheet.folded_names[column].rstrip("0123456789 _.-"))[-1]

    alike = [column for column in features.tolist() if stem(column) == stem(label) != ""]
    alike = alike if len(alike) <= min(MAX_SUSPECTS, len(features) / 2) else []  # V1 to V9 beside V10 are features
    return alike + [column for column in features.tolist() if _RESPONSE_NAME.fullmatch(sheet.folded_names[column])]


def is_a_split_flag(sheet: Sheet, column: int) -> bool:
    is_named_so = bool(sheet.names and _SPLIT_NAME.fullmatch(sheet.folded_names[column]))
    if not is_named_so and not sheet.has_text(column):
        return False
    known = classes_of(sheet.column(column))[0]
    return 2 <= len(known) <= 10 and (is_named_so or all(re.fullmatch(_PARTS, str(each)) for each in known))


def numbers_the_rows(sheet: Sheet, column: int) -> bool:
    """By what R and pandas call their row names. A first column of a few words may just lack its heading."""
    name = sheet.folded_names[column] if sheet.names else None
    if name == "" and column == 0:
        return not sheet.has_text(0) or len(classes_of(sheet.column(0), by_case=True)[0]) > sheet.rows / 2
    return name == "unnamed: 0"


def is_named_as_an_id(sheet: Sheet, column: int) -> bool:
    """Such as id, Row No. and PassengerId."""
    name = re.sub(r"(?<=[a-z])(?=I[dD]$)", " ", sheet.names[column].strip() if sheet.names else "")
    return bool(_ID_NAME.fullmatch(name.casefold()))


def distinct_whole_numbers(sheet: Sheet, column: int) -> int:
    """0 if it holds anything else."""
    cells = sheet.column(column)
    return len(np.unique(cells)) if cells.dtype == float and (cells == np.round(cells)).all() else 0


def counts_the_rows(sheet: Sheet, column: int) -> bool:
    cells = sheet.column(column)
    return cells.dtype == float and cells[0] in (0, 1) and bool((np.diff(cells) == 1).all())
