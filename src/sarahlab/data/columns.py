"""The role of each column: the labels, a number, categories, or nothing. If several could be the labels, we ask."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from sarahlab.core.arrays import Indices
from sarahlab.core.errors import SarahLabError
from sarahlab.core.schema import MANY
from sarahlab.core.values import Meaning, classes_of, meaning
from sarahlab.data.lookalikes import (
    LABEL_NAMES,
    MIN_ROWS,
    counts_the_rows,
    distinct_whole_numbers,
    is_a_split_flag,
    is_named_as_an_id,
    lookalikes,
    numbers_the_rows,
)
from sarahlab.data.options import DataOptions
from sarahlab.data.sheet import Sheet, Word

MAX_CLASSES = 30  # that a column of numbers is thought to hold
MAX_OFFERED = 8
_COUNTING_FEATURES = ("t", "x", "time", "step", "hour", "day", "week", "month", "year", "age")
MAX_LISTED = 20
_OR_APART = ". If the labels are in a file of their own, give it as dataset.labels_path"


def named_label(sheet: Sheet, dropped: set[int]) -> int | None:
    names = {k: name for k, name in enumerate(sheet.folded_names) if k not in dropped}
    found = [k for k, name in names.items() if name in LABEL_NAMES]
    if not found and ("x" not in sheet.folded_names or sheet.width == 2):  # beside an x, y may be a coordinate
        found = [k for k, name in names.items() if name == "y"]
    if len(found) > 1:
        raise ask_for_label(sheet, found)
    return found[0] if found else None


def guess_label(
    sheet: Sheet, used: Indices, categories: dict[int, list[Meaning]], options: DataOptions, classes: bool | str
) -> int:
    first, last = int(used[0]), int(used[-1])
    textual = sorted(categories.keys() & set(used[: None if categories else 0].tolist()))
    if not classes and not options.positive:  # any number could be the response
        from_the_end = sorted(used[::-1][:MAX_OFFERED].tolist(), key=lambda k: is_a_split_flag(sheet, k))
        offers = (from_the_end[0], first, *from_the_end)
        raise ask_for_label(sheet, [k for k in offers if k not in textual], _OR_APART)

    meanings = {k: {meaning(each) for each in categories[k]} for k in textual}  # whatever their letter case
    two_valued = {*_two_valued(sheet, used), *(k for k in textual if len(meanings[k]) == 2)}
    rivals = two_valued | ({last} if _holds_a_few_classes(sheet, last) else set())
    if classes == MANY or options.positive:
        rivals |= {*textual, *([first] if _holds_a_few_classes(sheet, first) else [])}
    worded = textual or used[sheet.word_counts[Word.TRUTH][used] > 0].tolist()
    if len(worded) == 1:
        is_named_by_positive = bool(options.positive) and {*map(meaning, options.positive)} <= meanings.get(
            worded[0], set()
        )
        if rivals <= set(worded) or (worded == [last] and not sheet.names) or is_named_by_positive:
            return int(worded[0])
    if len(rivals) == 1 and rivals <= {first, last}:
        return rivals.pop()
    raise ask_for_label(sheet, sorted(rivals, key=lambda k: (k not in (first, last), k)) or [last, first], _OR_APART)


def ask_for_label(sheet: Sheet, candidates: list[int], otherwise: str = "") -> SarahLabError:
    likeliest = sorted(dict.fromkeys(candidates[: 2 * MAX_OFFERED]), key=lambda k: is_a_split_flag(sheet, k))
    offered = [f"dataset.label={sheet.to_paste(k)}{_aside(sheet, k)}" for k in likeliest]
    return SarahLabError(
        f"{sheet.path}: it is unclear which column holds the labels; set "
        + "".join(f"{each}, " for each in offered[:MAX_OFFERED])
        + "or dataset.label to another name or position (0 is the first, -1 the last)"
        + otherwise
    )


def _aside(sheet: Sheet, column: int) -> str:
    return f" ({sheet.describe(column)})" if sheet.names and sheet.to_paste(column) == str(column) else ""


def _holds_a_few_classes(sheet: Sheet, column: int) -> bool:
    known, _ = classes_of(sheet.column(column))
    are_whole = all(isinstance(each, str) or each % 1 == 0 for each in known)
    return 2 < len(known) <= min(MAX_CLASSES, sheet.rows / 3) and are_whole


def _two_valued(sheet: Sheet, used: Indices) -> list[int]:
    """Among the columns of numbers, whatever is missing from them."""
    X = sheet.as_numbers(used)
    is_given = np.isfinite(X.data)
    columns, values = X.indices[is_given], X.data[is_given]
    has_zeros = np.bincount(X.indices, minlength=len(used)) < sheet.rows
    low, high = np.where(has_zeros, 0.0, np.inf), np.where(has_zeros, 0.0, -np.inf)
    np.minimum.at(low, columns, values)
    np.maximum.at(high, columns, values)
    has_others = np.bincount(columns[(values != low[columns]) & (values != high[columns])], minlength=len(used)) > 0
    has_others |= has_zeros & (low != 0) & (high != 0)
    return list(used[(low < high) & ~has_others & (sheet.word_counts[Word.TEXT][used] == 0)].tolist())


class Roles(NamedTuple):
    label: int | None  # None if the labels are kept apart
    numeric: Indices
    categories: dict[int, list[Meaning]]  # by column
    notices: list[str]


class _Asked(NamedTuple):
    """The columns that the options name."""

    dropped: set[int]
    kept: set[int]
    categorical: set[int]
    label: int | None


def choose_roles(sheet: Sheet, options: DataOptions, classes: bool | str) -> Roles:
    asked = _asked_for(sheet, options)
    is_table = sheet.names is not None or sheet.lines is not None or sheet.labels is None
    categories = _categories(sheet, asked, is_table)

    useless = _useless(sheet, categories, spared={*asked.dropped, *asked.categorical, asked.label}) if is_table else {}
    needlessly_kept = sorted(asked.kept - useless.keys())
    notices = [f"{sheet.describe(column)} is in dataset.keep, and is used anyway" for column in needlessly_kept]
    left_out = {column: reason for column, reason in useless.items() if column not in asked.kept}
    is_used = np.ones(sheet.width, bool)
    is_used[[*asked.dropped, *left_out]] = False
    _check_enough_are_left(sheet, int(is_used.sum()), asked, left_out)

    label = asked.label
    if label is None and sheet.labels is None:
        label = guess_label(sheet, np.flatnonzero(is_used), categories, options, classes)
        if is_a_split_flag(sheet, label):  # it may only say which rows are for training
            raise ask_for_label(sheet, [label, *np.flatnonzero(is_used)[::-1].tolist()])
        notices.append(f"{sheet.describe(label)} is taken for the labels; dataset.label chooses another")
    if label is not None:
        is_used[label] = False

    categories = {column: known for column, known in categories.items() if is_used[column]}
    is_used[list(categories)] = False
    numeric = np.flatnonzero(is_used)
    features = np.union1d(numeric, list(categories)) if categories else numeric
    notices += _on_what_is_left_out(sheet, asked, left_out)
    _refuse_mixed_columns(sheet, asked, categories)
    notices += _on_categories(sheet, categories)
    notices += _on_lookalikes(sheet, asked, features, label)
    return Roles(label, numeric, categories, notices)


def _asked_for(sheet: Sheet, options: DataOptions) -> _Asked:
    dropped = {sheet.position("drop", column) for column in options.drop}
    kept = {sheet.position("keep", column) for column in options.keep}
    categorical = {sheet.position("categorical", column) for column in options.categorical}
    label = None
    if sheet.labels is None:
        label = named_label(sheet, dropped) if options.label is None else sheet.position("label", options.label)
    for column in sorted(dropped & {*kept, *categorical, label}):
        raise SarahLabError(f"{sheet.path}: {sheet.describe(column)} is in dataset.drop, but another option uses it")
    return _Asked(dropped, kept, categorical, label)


def _categories(sheet: Sheet, asked: _Asked, is_table: bool) -> dict[int, list[Meaning]]:
    """Of each column that has more words than numbers, or that the file or the user calls categorical."""
    counts = sheet.word_counts
    numbers = sheet.rows - sum(counts[kind] for kind in (Word.MISSING, Word.TRUTH, Word.TEXT)) if is_table else 0
    wordy = np.flatnonzero(counts[Word.TEXT] > numbers).tolist()
    columns = {*wordy, *sheet.categorical, *asked.categorical} - asked.dropped - {asked.label}
    return {column: classes_of(sheet.column(column), by_case=True)[0] for column in sorted(columns)}


def _check_enough_are_left(sheet: Sheet, used: int, asked: _Asked, left_out: dict[int, str]) -> None:
    if used >= (2 if sheet.labels is None else 1):
        return
    remarks = [f"{sheet.describe(column)} {reason}" for column, reason in left_out.items()]
    if sheet.width <= 1 and not asked.dropped:
        remarks = [
            "its one column looks like labels, which go in dataset.labels_path, with the features in dataset.path"
        ]
        remarks += ["if its rows were not split, set dataset.separator"] * (sheet.form == "csv")
    elif left_out:
        remarks.append(f"try {override(sheet, 'keep', [*asked.kept, *left_out])}")
    else:
        remarks.append("dataset.drop leaves too few")
    raise SarahLabError("; ".join([f"{sheet.path} needs labels and at least one column of features", *remarks]))


def _on_what_is_left_out(sheet: Sheet, asked: _Asked, left_out: dict[int, str]) -> Iterable[str]:
    if asked.dropped:
        yield f"left out as asked: {listed(map(sheet.describe, sorted(asked.dropped)))}"
    for column, reason in left_out.items():
        keeping = override(sheet, "keep", [*asked.kept, column])
        yield f"{sheet.describe(column)} {reason}, and is left out; {keeping} keeps it"


def _on_categories(sheet: Sheet, categories: dict[int, list[Meaning]]) -> Iterable[str]:
    if categories:
        sizes = (f"{sheet.describe(column)} ({len(known)})" for column, known in categories.items())
        yield f"one-hot encoded, with so many categories: {listed(sizes)}"


def _refuse_mixed_columns(sheet: Sheet, asked: _Asked, categories: dict[int, list[Meaning]]) -> None:
    for column, known in categories.items():
        numbers = sum(not isinstance(each, str) for each in known)
        if numbers > 2 and column not in {*asked.categorical, *sheet.categorical}:
            encoding = override(sheet, "categorical", [*asked.categorical, column])
            cause = f"{sheet.describe(column)} mixes numbers with words, so it may be a measurement"
            raise SarahLabError(f"{sheet.path}: {cause}; if it holds categories, add {encoding}")


def override(sheet: Sheet, option: str, columns: Iterable[int]) -> str:
    """As it can be pasted into a shell."""
    names = [sheet.to_paste(column) for column in sorted(set(columns))]
    return f"dataset.{option}={names[0]}" if len(names) == 1 else f"'dataset.{option}=[{','.join(names)}]'"


def listed(texts: Iterable[str]) -> str:
    every = list(texts)
    return ", ".join(every[:MAX_LISTED]) + (f" and {len(every) - MAX_LISTED} more" if len(every) > MAX_LISTED else "")


def _useless(sheet: Sheet, categories: dict[int, list[Meaning]], spared: set[int | None]) -> dict[int, str]:
    """Why each such column is no feature."""
    reasons = dict.fromkeys(np.flatnonzero(sheet.word_counts[Word.MISSING] == sheet.rows).tolist(), "is empty")
    for column, known in categories.items():
        if len(known) > max(sheet.rows / 2, 2) and column not in sheet.categorical:
            reasons[column] = f"holds names or free text ({len(known):,} different values)"
    for column, name in enumerate(sheet.folded_names):
        if numbers_the_rows(sheet, column):
            reasons.setdefault(column, "is taken for row numbers")
        elif name in LABEL_NAMES and sheet.labels is not None:
            reasons[column] = "is named like the labels"
        elif is_named_as_an_id(sheet, column) and distinct_whole_numbers(sheet, column) >= 0.9 * sheet.rows:
            reasons[column] = "is taken for an identifier"
    first = sheet.names[0] if sheet.names else ""
    may_be_meant = first.casefold() in _COUNTING_FEATURES and first != "X"  # R calls row numbers X
    if sheet.rows >= MIN_ROWS and sheet.width > 2 and not may_be_meant and counts_the_rows(sheet, 0):
        reasons[0] = "counts the rows"
    return {column: reason for column, reason in sorted(reasons.items()) if column not in spared}


def _on_lookalikes(sheet: Sheet, asked: _Asked, features: Indices, label: int | None) -> Iterable[str]:
    columns_by_kind: dict[str, list[int]] = {}
    for column, kind in lookalikes(sheet, features, label).items():
        if column not in {*asked.kept, *asked.categorical}:
            columns_by_kind.setdefault(kind, []).append(column)
    for kind, columns in columns_by_kind.items():
        for column in columns[:MAX_OFFERED]:
            leaving_out = override(sheet, "drop", [*asked.dropped, column])
            yield f"{sheet.describe(column)} is used as a feature, but {kind}; {leaving_out} leaves it out"
