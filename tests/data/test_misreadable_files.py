"""Stand-ins for real files that are easily misread. Their optima are scikit-learn's, or from the normal equations."""

import numpy as np
import pandas as pd
import pytest
from support.input_files import INPUTS, advice, assert_is, read
from support.places import real_file

from sarahlab import LeastSquaresProblem, LogisticProblem, SarahLabError, load_data

BASE, REGRESSION = (20, 3, 0.4166211965), (20, 3, 6.7745803929)


@pytest.mark.parametrize(
    ("file", "options", "expected", "notice"),
    [
        ("03_id_column.csv", {"drop": "id"}, BASE, "left out as asked: column 'id'"),
        ("03_id_column.csv", {"keep": "id"}, (20, 4), ""),
        ("04_drop_ignored.svm", {"drop": 0}, BASE, "left out as asked: column 0"),
        ("04_drop_ignored.npz", {"drop": 0}, BASE, "left out as asked: column 0"),
        ("08_categorical.csv", {}, (20, 10), "column 'colour' (3), column 'shape' (2), column 'size' (2)"),
        ("08_categorical.csv", {"drop": [1, 3, 5]}, BASE, ""),
        ("10_dense.arff", {}, BASE, ""),
        ("10_sparse.arff", {}, (20, 3), ""),
        ("11_xy.mat", {}, BASE, ""),
        ("12_table.npy", {}, BASE, "column 3 is taken for the labels"),
        ("13_matrix.mtx", {}, (20, 3), ""),
        ("14_X.npz", {"labels_path": INPUTS / "14_y.npy"}, BASE, ""),
        ("16_ms_timestamp.csv", {"keep": "time_ms"}, (20, 4, 0.40457168), "badly conditioned"),
        ("17_quoted_labels.csv", {"positive": [1]}, BASE, ""),
    ],
)
def test_what_is_read_at_once(file, options, expected, notice):
    data = read(file, options)
    assert_is(data, expected)
    assert notice in " ".join(data.notices) and "(5 rows)" in data.summary


@pytest.mark.parametrize(
    ("file", "options", "kind", "offered", "expected"),
    [
        ("01_regression_flag_last.csv", {"drop": "in_train"}, LeastSquaresProblem, {"label": "response"}, REGRESSION),
        ("01_regression_flag_last.csv", {"keep": "in_train"}, LeastSquaresProblem, {"label": "response"}, (20, 4)),
        ("02_label_in_middle.csv", {}, LogisticProblem, {"label": "accepted"}, (20, 4, 0.4120349907)),
        ("02_label_in_middle.csv", {}, LogisticProblem, {"label": "has_card"}, (20, 4)),
        ("05_headerless_text_column.data", {"drop": 0}, LeastSquaresProblem, {"label": 4}, REGRESSION),
        ("06_header_1_to_k.csv", {"label": -1}, LogisticProblem, {"header": True}, BASE),
        ("03_id_column.csv", {}, LogisticProblem, {"drop": "id"}, BASE),
        ("07_name_column.csv", {"drop": "name"}, LogisticProblem, {"label": "status"}, BASE),
        ("07_name_column.csv", {"label": "status"}, LogisticProblem, {"drop": "name"}, BASE),
        ("16_ms_timestamp.csv", {}, LogisticProblem, {"keep": "time_ms"}, (20, 4, 0.40457168)),
        ("09_question_mark.data", {}, LogisticProblem, {"missing": "drop_rows"}, (18, 3)),
        ("09_question_mark.data", {}, LogisticProblem, {"missing": "mean"}, (20, 3)),
    ],
)
def test_following_the_advice_gives_the_right_problem(file, options, kind, offered, expected):
    assert offered in advice(file, options, kind)
    assert_is(read(file, options | offered, kind), expected, kind)


def test_a_first_row_with_a_category_is_no_header():
    assert read("05_headerless_text_column.data", {"label": -1}, LeastSquaresProblem).X.shape == (20, 6)


def test_a_pickle_is_refused_with_the_way_to_save_it_again():
    with pytest.raises(SarahLabError, match=r"pickled.*save_npz.*labels_path"):
        read("15_pickled_sparse.npz")


def test_missing_values_are_dropped_or_filled_as_pandas_does():
    table = pd.read_csv(INPUTS / "09_question_mark.data", header=None, na_values="?").iloc[:, :3]
    for remedy, expected in (("drop_rows", table.dropna()), ("mean", table.fillna(table.mean()))):
        np.testing.assert_allclose(read("09_question_mark.data", {"missing": remedy}).X.toarray(), expected)


def test_all_faults_are_named_at_once_and_one_paste_mends_them(tmp_path):
    table = pd.read_csv(INPUTS / "03_id_column.csv").assign(**{"doors": "2", "seats (max)": "4", "age": "7"})
    table.loc[[3, 9], "doors"], table.loc[4, "seats (max)"], table.loc[[5, 6], "age"] = "5more", "more", "NA"
    table.to_csv(file := tmp_path / "cars.csv", index=False)
    encode, drop, drop_rows, mean = advice(file, {"drop": "id"})
    assert_is(read(file, {"drop": "id"} | encode | drop_rows), (18, 8))
    assert_is(read(file, drop | mean), (20, 4))


@pytest.mark.long
def test_the_terminal_says_what_was_read_once_before_any_work(lab):
    output = lab.run("-m", "dataset=file", f"dataset.path={INPUTS / '08_categorical.csv'}", "seed=0,1", "passes=2")
    said = "20 rows, 10 features; labels from column 'y': 'no' as -1 (15 rows), 'yes' as +1 (5 rows)"
    assert output.count(said) == 1 and output.index(said) < output.index("one-hot") < output.index("completed")


def test_a9a_and_its_narrower_test_file():
    X, _, X_test, y_test = load_data("file", path=real_file("a9a"), test_path=real_file("a9a.t"))
    assert (X.shape, X_test.shape, int((y_test > 0).sum())) == ((32561, 123), (16281, 123), 3846)


POINTS = [[1], [2], [-1], [-2]]


@pytest.mark.parametrize(
    "y",
    [["+1", "+1", "-1", "-1"], [[1], [1], [-1], [-1]], ["Yes", "yes", "no", "No"], ["10", "10", "9", "9"], [*"++--"]],
)
def test_the_librarys_labels_are_the_readers(y):
    assert LogisticProblem(POINTS, y).optimum().w[0] == pytest.approx(1.00659, abs=1e-5)


@pytest.mark.parametrize(("values", "dtype"), [("ab", "string"), ("ab", object), ([True, False], "boolean")])
def test_a_missing_label_in_the_library_names_its_row(values, dtype):
    with pytest.raises(SarahLabError, match="row 2"):
        LogisticProblem(POINTS, pd.Series([*values, None, values[0]], dtype=dtype))
