"""Files whose columns, marks or arrays look like something else. The optima come from scikit-learn."""

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse as sp
from sklearn.datasets import dump_svmlight_file
from support.input_files import INPUTS, advice, assert_is, read

from sarahlab import LeastSquaresProblem, LogisticProblem, SarahLabError, SoftmaxProblem

FILES = INPUTS / "lookalikes"
BASE, REGRESSION = (24, 3, 0.5155537001), (24, 3, 0.2544168085)


def notes(data):
    return "\n".join(data.notices)


def refusal(file, options=(), kind=LogisticProblem):
    with pytest.raises(SarahLabError) as caught:
        read(FILES / file, options, kind)
    return str(caught.value)


@pytest.mark.parametrize(
    ("file", "options", "kind", "column", "looks", "expected"),
    [
        ("01_counter_restarts.csv", {}, LogisticProblem, 0, "counts upwards", BASE),
        ("07_second_response.csv", {"label": "Y1"}, LeastSquaresProblem, "Y2", "a further label", REGRESSION),
        ("08_split_flag.csv", {"label": "response"}, LeastSquaresProblem, "train", "for training", REGRESSION),
        ("09_id_in_third_column.data", {}, LogisticProblem, 2, "an identifier", BASE),
        ("10_id_first.svm", {}, LogisticProblem, 0, "an identifier", BASE),
    ],
)
def test_a_question_names_the_column_and_either_answer_is_followed(file, options, kind, column, looks, expected):
    assert looks in refusal(file, options, kind)
    assert advice(FILES / file, options, kind) == [{"drop": column}, {"keep": column}]
    assert_is(read(FILES / file, options | {"drop": column}, kind), expected, kind)
    assert read(FILES / file, options | {"keep": column}, kind).X.shape == (24, 4)


WRITERS = {
    "csv": lambda table, file: table.to_csv(file, index=False),
    "parquet": lambda table, file: table.to_parquet(file),
    "xlsx": lambda table, file: table.to_excel(file, index=False),
    "npy": lambda table, file: np.save(file, table.to_numpy()),
    "mtx": lambda table, file: scipy.io.mmwrite(file, table.to_numpy()),
    "npz": lambda table, file: np.savez(file, X=table.iloc[:, :-1], y=table["label"]),
    "mat": lambda table, file: scipy.io.savemat(file, {"X": table.to_numpy()[:, :-1], "y": table["label"].to_numpy()}),
    "svm": lambda table, file: dump_svmlight_file(table.to_numpy()[:, :-1], table["label"], str(file)),
    "arff": lambda table, file: file.write_text(
        "@relation r\n"
        + "".join(f"@attribute {name} real\n" for name in table)
        + f"@data\n{table.to_csv(index=False, header=False)}"
    ),
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_every_format_is_asked_about(tmp_path, suffix):
    rng = np.random.default_rng(0)
    y = rng.standard_normal(40)
    columns = {"a": rng.standard_normal(40), "b": rng.permutation(40) + 900, "c": np.arange(40) % 10 + 1}
    table = pd.DataFrame(columns | {"e": 3 * y + 0.01 * rng.standard_normal(40), "label": y}, dtype=float)
    WRITERS[suffix](table, file := tmp_path / f"table.{suffix}")
    options = {"label": -1} if suffix in ("npy", "mtx") else {}
    names = [*"bce"] if suffix in ("csv", "parquet", "xlsx", "arff") else [1, 2, 3]
    assert advice(file, options, LeastSquaresProblem) == [{"drop": names}, {"keep": names}]
    data = read(file, options | {"drop": names[:2], "keep": names[2]}, LeastSquaresProblem)
    np.testing.assert_allclose(data.X.toarray(), table[["a", "e"]])


def test_a_class_column_without_a_heading_is_the_labels():
    data = read(FILES / "02_unheaded_class_column.data", {}, SoftmaxProblem)
    assert data.X.shape == (24, 3) and list(data.y[:3]) == [2, 1, 0]  # OAK, ELM and ASH


def test_a_split_flag_is_not_the_first_offer():
    assert advice(FILES / "08_split_flag.csv", {}, LeastSquaresProblem)[0] == {"label": "response"}


@pytest.mark.parametrize(
    ("file", "options", "expected"),
    [
        ("03_comment_after_attribute.arff", {}, BASE),
        ("04_date_attribute.arff", {"drop": "day"}, BASE),
        ("06_train_test_vectors.mat", {"label": "y_trn"}, BASE),
        ("12_NA_is_a_category.csv", {"categorical": "region", "missing_values": []}, (24, 6, 0.5012654318)),
        ("13_X.csv", {"labels_path": FILES / "13_y.csv"}, BASE),
        ("16_X_alone.npz", {"labels_path": FILES / "16_y.npy"}, BASE),
    ],
)
def test_what_is_read_at_once(file, options, expected):
    assert_is(read(FILES / file, options), expected)


@pytest.mark.parametrize(
    "attribute",
    [
        "@ATTRIBUTE\tp\tREAL % a comment",
        "@attribute 'p % q' numeric",
        '@attribute "it\'s p" integer',
        r"@attribute 'it\'s {p}' numeric",
        "@attribute p real [-5, 5]",
        "% a comment\n\n  @attribute p numeric  ",
    ],
)
def test_any_arff_header_is_read(tmp_path, attribute):
    text = (FILES / "03_comment_after_attribute.arff").read_text()
    (file := tmp_path / "t.arff").write_text(text.replace("@attribute p numeric", attribute))
    assert_is(read(file), BASE)


def test_a_list_of_values_may_span_lines_and_hold_equal_numbers(tmp_path):
    text = (FILES / "03_comment_after_attribute.arff").read_text()
    (file := tmp_path / "t.arff").write_text(text.replace("{no,yes}", "{no, % or failed\n yes\n}"))
    assert_is(read(file), BASE)
    file.write_text(text.replace("no", "1.1").replace("yes", "1.10"))
    assert_is(read(file), BASE)


def test_one_hot_labels_are_never_matched_with_numbered_ones(tmp_path):
    X, y = np.random.default_rng(0).standard_normal((9, 4)), np.arange(9) % 3
    scipy.io.savemat(both := tmp_path / "both.mat", {"X": X, "y": y + 1, "X_test": X[:5], "y_test": np.eye(3)[y[:5]]})
    data = read(both, {}, SoftmaxProblem)
    assert not data.y_test.size and "'X_test', 'y_test' are not used" in notes(data)
    scipy.io.savemat(test := tmp_path / "test.mat", {"X": X[:5], "y": np.eye(3)[y[:5]]})
    assert "has one-hot labels" in refusal(both, {"test_path": test}, SoftmaxProblem)


def test_one_hot_labels_and_test_arrays_are_read():
    arrays = scipy.io.loadmat(file := FILES / "06_one_hot_train_test.mat")
    by_shape = {array.shape: array for name, array in arrays.items() if name[0] != "_" and array.max() != 1}
    labels = {
        array.shape: array.argmax(axis=0) for name, array in arrays.items() if name[0] != "_" and array.max() == 1
    }
    data = read(file, {}, SoftmaxProblem)
    for X, y, rows in ((data.X, data.y, 24), (data.X_test, data.y_test, 6)):
        np.testing.assert_array_equal(X.toarray(), by_shape[3, rows].T)
        np.testing.assert_array_equal(y, labels[3, rows])


@pytest.mark.parametrize("test_path", [None, FILES / "06_train_test_vectors.mat"])
def test_the_test_rows_of_a_file_are_its_test_arrays(test_path):
    arrays = scipy.io.loadmat(file := FILES / "06_train_test_vectors.mat")
    data = read(file, {"label": "y_trn", "test_path": test_path})
    assert sorted(data.X_test.toarray().ravel()) == sorted(arrays["x_tst"].ravel()) and len(data.y_test) == 6


def test_a_word_that_is_taken_for_missing_comes_with_the_way_to_keep_it():
    assert {"missing_values": []} in advice(FILES / "12_NA_is_a_category.csv", {"categorical": "region"})


def test_a_number_can_mark_missing_values():
    data = read(FILES / "15_missing_code.csv", {"missing": "drop_rows", "missing_values": [-200]}, LeastSquaresProblem)
    assert_is(data, (20, 3, 0.2491818425), LeastSquaresProblem)
    assert "Values are missing" in refusal("15_missing_code.csv", {"missing_values": [-200]}, LeastSquaresProblem)
    assert "cannot hold 0" in refusal("15_missing_code.csv", {"missing_values": [0]}, LeastSquaresProblem)


def test_features_or_labels_alone_are_pointed_to_each_other():
    assert "dataset.labels_path" in refusal("16_X_alone.npz")
    said = refusal("16_y.npy")
    assert "looks like labels" in said and "dataset.labels_path" in said and "separator" not in said


def test_a_name_that_looks_like_a_number_stays_as_typed(lab):
    (lab.folder / "2024_01").write_bytes((FILES / "14_number_like_name.csv").read_bytes())
    lab.run("dataset=file", "dataset.path=2024_01", "dataset.label=2019_20", "passes=2")
    (run,) = lab.source().runs()
    assert (run.n, run.d) == BASE[:2] and run.columns["f_star"] == pytest.approx(BASE[2], abs=1e-8)


def test_labels_may_be_sparse():
    table = pd.read_csv(FILES / "07_second_response.csv").to_numpy()
    problem = LeastSquaresProblem(table[:, :3], sp.csr_array(table[:, 3:4]))
    assert problem.optimum().value == pytest.approx(REGRESSION[2], abs=1e-8)
