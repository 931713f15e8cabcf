"""From cells to features and labels, for a training file with any files of labels and of test rows."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sarahlab.core.arrays import Indices
from sarahlab.core.errors import SarahLabError
from sarahlab.core.values import (
    ABSENT,
    Labels,
    classes_of,
    is_dressed_number,
    is_number,
    positions_among,
    quoted,
    why_not_a_number,
)
from sarahlab.data.columns import (
    Roles,
    ask_for_label,
    choose_roles,
    listed,
    named_label,
    override,
)
from sarahlab.data.lookalikes import LABEL_NAMES, is_named_as_an_id, numbers_the_rows
from sarahlab.data.options import DataOptions
from sarahlab.data.readers import format_of, read_sheet
from sarahlab.data.readers.text import read_lines
from sarahlab.data.sheet import RawData, Sheet, Word, check_size

APART = -1  # the column of labels that are kept apart


class Fault(NamedTuple):
    column: int
    rows: Indices


def encode(sheet: Sheet, roles: Roles, options: DataOptions) -> RawData:
    check_size(sheet.path, features=len(roles.numeric) + sum(map(len, roles.categories.values())))
    X = sheet.as_numbers(roles.numeric)
    check_size(sheet.path, entries=X.nnz + sheet.rows * len(roles.categories))
    labels = sheet.labels if roles.label is None else sheet.column(roles.label)
    assert labels is not None
    codes, unseen, gaps = _category_codes(sheet, roles)
    unlabelled = Fault(APART if roles.label is None else roles.label, np.flatnonzero(classes_of(labels)[1] == ABSENT))
    gaps = [fault for fault in (*_gaps(X, roles.numeric), *gaps, unlabelled) if fault.rows.size]
    strays = _strays(sheet, roles.numeric)
    if strays or (gaps and options.missing == "refuse"):
        raise _refusal(sheet, strays, gaps if options.missing == "refuse" else [], options)

    if roles.categories:
        X = _with_one_hot(X, codes, roles)
    notices = [*sheet.notices, *roles.notices]
    if unseen:
        notices.append(f"{unseen:,} value(s) are in no category of the training file, and count as none")
    if gaps:
        is_lost = np.zeros(sheet.rows, bool)
        for fault in gaps if options.missing == "drop_rows" else [unlabelled]:
            is_lost[fault.rows] = True
        if is_lost.all():
            raise SarahLabError(f"{sheet.path}: every row has a missing value, in {_counted(sheet, gaps)}")
        X, labels = X[~is_lost], labels[~is_lost]
        X.data[np.isinf(X.data)] = np.nan
        filled = " and the rest filled in" if options.missing == "mean" else ""
        notices.append(f"missing values in {_counted(sheet, gaps)}: {is_lost.sum():,} row(s) are left out{filled}")
    source = sheet.label_source if roles.label is None else sheet.describe(roles.label)
    is_first_row_in_doubt = sheet.lines is not None and sheet.names is None and options.header is None
    return RawData(X, labels, tuple(notices), source, is_first_row_in_doubt and roles.label is not None)


def _category_codes(sheet: Sheet, roles: Roles) -> tuple[Indices, int, list[Fault]]:
    """A row of codes for each categorical column, how many values are in no category, and the missing ones."""
    codes, unseen, gaps = np.empty((len(roles.categories), sheet.rows), np.int32), 0, []
    for place, (column, known) in enumerate(roles.categories.items()):
        own, positions = classes_of(sheet.column(column), by_case=True)
        codes[place] = positions_among(known, own)[positions]
        gaps.append(Fault(column, np.flatnonzero(positions == ABSENT)))
        unseen += int(np.count_nonzero(codes[place] == ABSENT)) - gaps[-1].rows.size
    return codes, unseen, gaps


def _with_one_hot(X: sp.csr_array, codes: Indices, roles: Roles) -> sp.csr_array:
    """A column's categories stand where it stood."""
    widths = np.zeros(max(*roles.categories, roles.numeric.max(initial=0)) + 1, np.int64)
    widths[roles.numeric], widths[list(roles.categories)] = 1, list(map(len, roles.categories.values()))
    starts, shape = (np.cumsum(widths) - widths).astype(np.int32), (X.shape[0], widths.sum())
    is_set = codes.T != ABSENT
    columns = (codes.T + starts[list(roles.categories)])[is_set]
    ends = np.concatenate([[0], is_set.sum(axis=1).cumsum()]).astype(np.int32)
    one_hot = sp.csr_array((np.ones(columns.size), columns, ends), shape)
    return sp.csr_array((X.data, starts[roles.numeric][X.indices], X.indptr), shape) + one_hot


def _gaps(X: sp.csr_array, columns: Indices) -> list[Fault]:
    return _by_column(X, np.flatnonzero(~np.isfinite(X.data)), columns)


def _strays(sheet: Sheet, columns: Indices) -> list[Fault]:
    """Words in columns of numbers."""
    if sheet.words is None:
        return []
    words = sheet.words[:, columns]
    is_stray = np.isin(sheet.word_kinds, [Word.TEXT, Word.ODD_NUMBER])[words.data.astype(np.int64) - 1]
    return _by_column(words, np.flatnonzero(is_stray), columns)


def _by_column(X: sp.csr_array, entries: Indices, columns: Indices) -> list[Fault]:
    entries = entries[np.argsort(X.indices[entries], kind="stable")]
    found, firsts = np.unique(X.indices[entries], return_index=True)
    rows = np.split(np.searchsorted(X.indptr, entries, side="right") - 1, firsts[1:])
    return [Fault(int(columns[k]), its_rows) for k, its_rows in zip(found, rows, strict=False)]


def _refusal(sheet: Sheet, strays: list[Fault], gaps: list[Fault], options: DataOptions) -> SarahLabError:
    worded = [] if strays else np.flatnonzero(sheet.word_counts[Word.TEXT]).tolist()
    stray_rows = {fault.column: fault.rows for fault in strays}
    gaps = [Fault(column, np.setdiff1d(rows, stray_rows.get(column, []))) for column, rows in gaps]
    gaps = [fault for fault in gaps if fault.rows.size]
    first = min(strays or gaps, key=lambda fault: fault.rows[0])
    cell = np.nan if first.column == APART else sheet.column(first.column)[first.rows[0]]
    cause = why_not_a_number(cell) if isinstance(cell, str) else "a value is NaN, infinite or missing"
    parts = [f"{sheet.place(first.rows[0])}: {_name(sheet, first.column)}: {cause}"]

    if strays and sheet.names is None and options.header is None and all(not f.rows.any() for f in strays):
        parts.append("Mend that row or, if it is a header, set dataset.header=true")
    elif len(strays) > 1 and all(list(fault.rows) == [first.rows[0]] for fault in strays):
        parts.append("If that row holds units or headings, delete it or start it with #")
    elif strays and not (is_number(str(cell)) or is_dressed_number(str(cell))):
        encoding, leaving_out = (
            override(sheet, option, [*(sheet.position(option, k) for k in getattr(options, option)), *stray_rows])
            for option in ("categorical", "drop")
        )
        parts.append(f"There are words among the numbers of {_counted(sheet, strays)}")
        parts.append(f"Mend them, or add {encoding} if they are categories, or {leaving_out} to leave them out")
        parts.append("If they mark missing values, list them in dataset.missing_values")
    if gaps:
        whole = sheet.rows - len(np.unique(np.concatenate([fault.rows for fault in gaps])))
        dropping = f"dataset.missing=drop_rows, which leaves {whole:,} of {sheet.rows:,} rows, or " if whole else ""
        parts.append(f"Values are missing in {_counted(sheet, gaps)}; add {dropping}dataset.missing=mean")
        if options.missing_values is None and isinstance(cell, str) and cell.isalpha() and first.column in worded:
            parts.append(f"If {quoted(cell)} is a value like any other, add 'dataset.missing_values=[]'")
    return SarahLabError(". ".join(parts))


def _counted(sheet: Sheet, faults: list[Fault]) -> str:
    return listed(f"{_name(sheet, column)} ({rows.size:,})" for column, rows in faults)


def _name(sheet: Sheet, column: int) -> str:
    return "the labels" if column == APART else sheet.describe(column)


def read_files(options: DataOptions, classes: bool | str = True) -> tuple[RawData, RawData | None]:
    """The training rows at ``options.path``, and the test rows if there is a file of them."""
    train = read_labelled(Path(str(options.path)).expanduser(), options, options.labels_path)
    return assemble(train, read_test(options), options, classes)


def read_test(options: DataOptions) -> Sheet | None:
    if options.test_path is None:
        return None
    return read_labelled(Path(options.test_path).expanduser(), options, options.test_labels_path, is_test=True)


def read_labelled(path: Path, options: DataOptions, labels_path: str | None, is_test: bool = False) -> Sheet:
    form = format_of(path, options)
    if not is_test:
        options.refuse_what_is_not_for(form, path)
    sheet = read_sheet(path, replace(options, labels_path=labels_path), form)
    if is_test and sheet.test is not None:
        sheet = sheet.test
        sheet.notices.append(f"the rows whose labels are in {sheet.label_source} are used")
    if labels_path is not None:
        if sheet.labels is not None:
            sheet.notices.append("its own labels are not used")
        _add_labels(sheet, Path(labels_path).expanduser(), options)
    return sheet


def assemble(
    train: Sheet, test: Sheet | None, options: DataOptions, classes: bool | str
) -> tuple[RawData, RawData | None]:
    """The test rows take the training file's columns and categories."""
    if test is None and train.test is not None:
        fate = "are not used, as dataset.holdout is given" if options.holdout else "are the test rows"
        train.notices.append(f"the {train.test.rows:,} rows whose labels are in {train.test.label_source} {fate}")
        test = None if options.holdout else train.test
    if options.missing_values is not None:
        for sheet in filter(None, (train, test)):
            sheet.mark_missing(options.missing_values)
    if test is not None and test.is_one_hot != train.is_one_hot:
        unclear = "has one-hot labels, so it is unclear which classes are the same; save both alike"
        raise SarahLabError(f"only one of {train.path} and {test.path} {unclear}")
    if test is not None:
        train, test = _aligned(train, test)
        if test.numbers.shape == train.numbers.shape and np.array_equal(test.numbers.data, train.numbers.data):
            train.notices.append("the test rows hold the same numbers as the training rows")
    roles = choose_roles(train, options, classes)
    return encode(train, roles, options), None if test is None else encode(test, _in_test(roles, train, test), options)


def _add_labels(sheet: Sheet, path: Path, options: DataOptions) -> None:
    labels = _read_labels(path, options, sheet)
    if len(labels) == sheet.width != sheet.rows and sheet.lines is None and sheet.names is None:
        sheet.numbers, sheet.first_index = sp.csr_array(sheet.numbers.T), None
        sheet.notices.append("the samples are taken to be its columns")
    if len(labels) != sheet.rows:
        is_in_doubt = sheet.lines is not None and sheet.names is None and len(labels) == sheet.rows - 1
        advice = "; if its first row is a header, set dataset.header=true" if is_in_doubt else ""
        if len(labels) == sheet.rows + 1 and (sheet.names or sheet.lines is None):
            advice = "; if the first of them is a header, set dataset.header=true"
        raise SarahLabError(f"{sheet.path} has {sheet.rows:,} rows, but {path} has {len(labels):,} labels{advice}")
    sheet.labels, sheet.label_source = labels, "the file of labels, row by row"


def _read_labels(path: Path, options: DataOptions, features: Sheet) -> Labels:
    own = DataOptions(encoding=options.encoding, decimal=options.decimal, label=options.label)
    form = format_of(path, own)
    if form == "csv":
        lines = [line.strip().strip('"') for line in read_lines(path, own.encoding) if line.strip()]
        is_one_longer = len(lines) == features.rows + 1
        if options.label is None and _are_bare_labels(lines):
            lines = lines[0].split() if len(lines) == 1 else lines
            is_a_name = not is_number(lines[0]) and lines.count(lines[0]) == 1
            has_header = (is_one_longer and (is_a_name or options.header)) or lines[0].casefold() in LABEL_NAMES
            return np.array(lines[bool(has_header) :], dtype=object)
        if is_one_longer and (options.header or lines[0].startswith(",")):
            own = replace(own, header=True)
    sheet = read_sheet(path, own, form)
    _refuse_other_ids(features, sheet)
    if sheet.labels is not None:
        return sheet.labels
    if sheet.rows == 1 and sheet.words is None:
        return np.asarray(sheet.numbers.toarray().ravel())
    if options.label is not None:
        return sheet.column(sheet.position("label", options.label))
    others = [k for k in range(sheet.width) if sheet.width == 1 or not numbers_the_rows(sheet, k)]
    if (column := others[0] if len(others) == 1 else named_label(sheet, set())) is None:
        raise ask_for_label(sheet, others[::-1])
    return sheet.column(column)


def _are_bare_labels(lines: list[str]) -> bool:
    """One a line, which may be several words, or all on one line."""
    if any(mark in "".join(lines[:200]) for mark in ",;\t|"):
        return False
    return all(len(line.split()) == 1 for line in lines[1:200]) or not any(map(is_number, lines[-1].split()))


def _refuse_other_ids(features: Sheet, labels: Sheet) -> None:
    for k, name in enumerate(labels.folded_names):
        if is_named_as_an_id(labels, k) and name in features.folded_names and features.rows == labels.rows:
            for row in np.flatnonzero(labels.column(k) != features.column(features.folded_names.index(name))):
                cause = f"{labels.describe(k)} differs from that of {features.path}; sort both files by it"
                raise SarahLabError(f"{labels.place(int(row))}: {cause}")


def _aligned(train: Sheet, test: Sheet) -> tuple[Sheet, Sheet]:
    """LIBSVM text shows neither its width nor, unless it uses index 0, where it starts to count."""
    if (train.labels is None) != (test.labels is None):
        raise SarahLabError(f"{test.path} must keep its labels as {train.path} does; see dataset.test_labels_path")
    if {train.first_index, test.first_index} == {0, 1}:
        late = train if train.first_index else test
        late.numbers.resize(late.rows, late.width + 1)
        late.numbers.indices += 1
    if test.first_index is not None or train.first_index is not None:
        if test.width > train.width:
            test.notices.append(f"{test.width - train.width:,} feature(s) past the training file's are left out")
        if test.first_index is not None or test.width > train.width:
            test.numbers.resize(test.rows, train.width)
    return train, test


def _in_test(roles: Roles, train: Sheet, test: Sheet) -> Roles:
    """Columns are matched by name, if both files have names and they are in another order."""
    if train.names and test.names and train.folded_names != test.folded_names:
        used = {*roles.numeric.tolist(), *roles.categories, *([] if roles.label is None else [roles.label])}
        if lacking := [quoted(train.names[k]) for k in used if test.folded_names.count(train.folded_names[k]) != 1]:
            raise SarahLabError(f"{test.path} must have each of the training file's columns once: {', '.join(lacking)}")
        order = [test.folded_names.index(name) if k in used else 0 for k, name in enumerate(train.folded_names)]
        test.take_columns(order)
    elif test.width != train.width:
        raise SarahLabError(f"{test.path} has {test.width:,} columns, but {train.path} has {train.width:,}")
    return roles._replace(notices=[])
