"""Each column is used or asked about, a declared type is honoured, and no file is cut short or crashes."""

import io
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import scipy.sparse as sp
import sklearn.datasets
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from support.places import CLI, real_file

from sarahlab import SarahLabError, load_data

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # the notes on what was read

RNG = np.random.default_rng(0)
A, B = RNG.normal(size=(2, 40)).round(2)
LABEL = np.arange(40) % 2
MTX = "%%MatrixMarket matrix coordinate real general\n3 2 6\n1 2 1\n2 2 -1\n3 2 1\n"
ARFF = "@relation r\n@attribute a numeric\n"


@pytest.fixture
def load(tmp_path):
    def load(content, name="t.csv", **options):
        path = tmp_path / name
        if isinstance(content, dict):
            content = pd.DataFrame({"a": A, "label": LABEL} | content)
        if isinstance(content, pd.DataFrame):
            content.to_parquet(path) if name.endswith("parquet") else content.to_csv(path, index=False)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_data("file", path=path, **options)

    return load


@pytest.mark.parametrize(
    ("name", "values", "reason"),
    [
        ("copy", LABEL, "determines the labels"),
        ("status", np.where(LABEL, "dead", "alive"), "determines the labels"),
        ("grade", LABEL * 3 + np.arange(40) % 3, "determines the labels"),
        ("score", LABEL + RNG.random(40), "determines the labels"),
        ("class_1", A > 0, "a further label"),
        ("PassengerId", RNG.permutation(40) * 7, "an identifier"),
        ("store_id", np.arange(40) // 10, "an identifier"),
        ("patient", RNG.permutation(40) * 977, "an identifier"),
        ("anything", RNG.permutation(40) + 500, "an identifier"),
        ("who", [f"p{k}" for k in range(40)], "an identifier or free text"),
        ("dose", np.arange(1, 41), "counts upwards"),
        ("day", [f"2024-01-0{k // 10 + 1}" for k in range(40)], "a date"),
        ("day", [f"3.{k // 10 + 1}.2024" for k in range(40)], "a date"),
        ("day", 20240101 + np.arange(40) // 10, "a date"),
        ("when", pd.to_datetime(np.arange(40) // 10, unit="D"), "a date"),
        ("colour", ["red", "blue", "blue", "red"] * 9 + ["Red"] * 4, "count as two categories"),
        ("colour", ["red", "blue", "blue", "red"] * 9 + ["red."] * 4, "count as two categories"),
        ("part", ["train"] * 30 + ["test"] * 10, "for training"),
    ],
)
@pytest.mark.parametrize("file", ["t.csv", "t.parquet"])
def test_a_column_in_doubt_stops_the_reading_until_it_is_answered(load, file, name, values, reason):
    with pytest.raises(SarahLabError, match=rf"'{name}' .*{reason}.*dataset.drop={name} .*dataset.keep={name} "):
        load({name: values}, file)
    np.testing.assert_array_equal(load({name: values}, file, drop=name).X.toarray().ravel(), A)
    assert load({name: values}, file, keep=name).X.shape[1] > 1


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("humid", np.arange(40) * 3 % 7),
        ("refractive index", B),
        ("income", RNG.choice(90_000, 40, replace=False)),
        ("smoker", B > 0),
        ("age group", [["10-19", "20-29", "30-39"][k % 3] for k in range(40)]),
    ],
)
def test_an_ordinary_column_gets_no_question(load, name, values):
    assert load({name: values}).X.shape[1] > 1


@pytest.mark.parametrize("name", ["iris", "wine", "breast_cancer", "digits", "diabetes"])
def test_a_clean_public_table_gets_no_question(load, name):
    bunch = getattr(sklearn.datasets, f"load_{name}")(as_frame=True)
    choices = [{"classes": False}] + ([] if name == "diabetes" else [{"positive": 0}])
    for options in choices:
        np.testing.assert_array_equal(load(bunch.frame, **options).X.toarray(), bunch.data)


@pytest.mark.parametrize("name", ["heart_scale", "mushrooms", "phishing", "w8a"])
def test_nor_does_a_set_of_the_collection_as_a_file(name):
    assert load_data("file", path=real_file(name)).X.shape[0] == len(real_file(name).read_bytes().splitlines())


def test_a_copy_of_a_rare_label_is_found_among_many_rows(load):
    label = np.isin(np.arange(5000), RNG.choice(np.arange(300, 5000), 25, replace=False))
    with pytest.raises(SarahLabError, match="'flag' determines"):
        load(pd.DataFrame({"a": RNG.random(5000), "flag": label.astype(int), "label": label}))


def test_the_other_labels_of_a_file_with_several_are_all_named(load):
    moods = ["glad", "calm", "sad", "angry"]
    header = "".join(f"@attribute x{k} numeric\n" for k in range(5)) + "".join(
        f"@attribute {m} {{0,1}}\n" for m in moods
    )
    table = pd.DataFrame(RNG.random((40, 5))).join(pd.DataFrame(RNG.integers(2, size=(40, 4)), columns=moods))
    text = f"@relation r\n{header}@data\n{table.to_csv(index=False, header=False)}"
    with pytest.raises(SarahLabError, match=r"'dataset.drop=\[glad,sad,angry\]'"):
        load(text, label="calm")
    with pytest.raises(SarahLabError, match=r"'dataset.drop=\[glad,sad,angry\]'.*dataset.keep=angry "):
        load(text, label="calm", drop=["glad", "sad"])
    assert load(text, label="calm", drop=["glad", "sad", "angry"]).X.shape == (40, 5)


def test_only_a_row_index_and_an_empty_column_are_left_out_unasked(load):
    table = pd.DataFrame({"a": A, "nothing": np.nan, "label": LABEL})
    with pytest.warns(UserWarning, match="left out"):
        assert load(table.to_csv()).X.shape == (40, 1)
    with pytest.raises(SarahLabError, match="column 0 has no name"):
        load(table.set_index(B).to_csv())


def test_no_job_of_a_sweep_starts_before_the_answer(lab):
    pd.DataFrame({"a": A, "label": LABEL}).to_csv(lab.folder / "clean.csv", index=False)
    pd.DataFrame({"a": A, "copy": LABEL, "label": LABEL}).to_csv(lab.folder / "leaky.csv", index=False)
    output = lab.run("-m", "dataset=file", "dataset.path=clean.csv,leaky.csv", "seed=0,1", "passes=2", status=1)
    assert output.count("dataset.drop=copy") == 1 and not lab.every_run()


@pytest.mark.long
def test_a_run_that_was_stored_without_the_answers_is_rerun_and_exported(lab):
    table = pd.DataFrame({"id": range(40), "a": A, "year": 1990 + np.arange(40), "label": LABEL})
    table.to_csv(lab.folder / "t.csv", index=False)
    lab.run("dataset=file", "dataset.path=t.csv", "dataset.drop=id", "dataset.keep=year", "passes=2")
    (run,), (stored,) = lab.source().runs(), lab.folder.glob("outputs/artifacts/**/config.yaml")
    config = yaml.safe_load(stored.read_text())
    config["dataset"] |= {"drop": None, "keep": None}
    stored.write_text(yaml.safe_dump(config))
    lab.client().delete_tag(run.run_id, "artifact_digests")
    assert "data: the same" in lab.run("runs", "rerun", run.run_id, script=CLI)
    lab.run("runs", "export", run.run_id, "--out", "pack", script=CLI)
    assert list(lab.folder.glob("pack/**/*.npz"))


def test_parquets_categories_are_classes_of_their_own(load, tmp_path):
    codes = pd.Categorical(["1.1", "1.10", "2.1", "NA"] * 10)
    table = pd.DataFrame({"a": A, "label": A > B, "code": codes})
    table[table["code"] == "1.10"].astype({"code": str}).astype({"code": "category"}).to_parquet(tmp_path / "test")
    data = load(table, "t.parquet", test_path=tmp_path / "test")
    np.testing.assert_array_equal(data.X.toarray()[:, 1:], pd.get_dummies(codes))
    np.testing.assert_array_equal(data.X_test.toarray()[:, 1:], [[0, 1, 0, 0]] * 10)
    assert load({"doors": pd.Categorical(np.arange(40) % 3 * 2)}, "t.parquet").X.shape == (40, 4)


def test_a_parquet_column_of_lists_is_refused_unless_it_is_dropped(load):
    vectors = {"embedding": list(RNG.normal(size=(40, 16)))}
    with pytest.raises(SarahLabError, match=r"holds lists.*dataset.drop=embedding"):
        load(vectors, "t.parquet")
    assert load(vectors, "t.parquet", drop="embedding").X.shape == (40, 1)


def test_arffs_nominal_values_keep_their_case(load):
    text = ARFF + "@attribute class {a,A,b}\n@data\n1,a\n2,A\n3,b\n4,b\n"
    assert list(load(text, classes="many").y) == [1, 0, 2, 2]
    assert list(load(text, positive="A").y) == [-1, 1, -1, -1]
    assert list(load(text, positive="a").y) == [1, -1, -1, -1]


@pytest.mark.parametrize(
    "text", [MTX + "1 1 1.5\n2 1 2.5\n3 1 3.5 ", MTX.lower() + " 1\t1  1.5\n\n2 1 2.5\r\n3 1 35e-1"]
)
def test_matrix_market_as_it_is_typed(load, text):
    assert list(load(text, label=-1).X.toarray().ravel()) == [1.5, 2.5, 3.5]


@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric"])
@pytest.mark.parametrize("form", [np.asarray, sp.coo_array])
@pytest.mark.parametrize("field", [int, float])
def test_what_scipy_writes_as_matrix_market_is_read_back(load, symmetry, form, field):
    X = np.arange(16).reshape(4, 4).astype(field) ** 2
    X = {"general": X, "symmetric": X + X.T, "skew-symmetric": X - X.T}[symmetry]
    scipy.io.mmwrite(stream := io.BytesIO(), form(X), symmetry=symmetry)
    data = load(stream.getvalue(), label=-1, classes=False)
    np.testing.assert_array_equal(np.column_stack([data.X.toarray(), data.y]), X)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (MTX + "1 1 1.5D+02\n2 1 2.5D-03\n3 1 3.5D+01\n", {"label": -1}, "1.5D"),
        (MTX.replace("real", "integer") + "1 1 1.9\n2 1 0.25\n3 1 3e2\n", {"label": -1}, "integer entries.*1.9"),
        (MTX + "1 1 1.5\n2 1 2.5\n", {"label": -1}, "truncated"),
        (MTX + "1 1 1\n2 1 2\n3 1 3\n3 1 4\n", {"label": -1}, "more than the 6 entries"),
        (MTX + "1 1 1 7\n2 1 2\n3 1 3\n", {"label": -1}, "got 4"),
        (MTX + "0 1 1\n2 1 2\n3 1 3\n", {"label": -1}, "not a readable Matrix Market"),
        (ARFF + "@attribute class {p,q}\n@data\n{0 1.5,0 7,1 q}\n{0 2}\n", {}, "line 5: the row repeats an index"),
        ({"a": np.where(np.arange(40) % 5, A, -999)}, {"missing_values": [-99], "missing": "mean"}, "'-99' occurs now"),
        (
            {"a": np.where(np.arange(40) % 5, A, -999), "colour": ["red", "blue", "?", "red", "red"] * 8},
            {"missing_values": [-999], "missing": "mean"},
            r"'colour' holds '\?', which is a category unless dataset.missing_values",
        ),
        ("高度,类别\n1.5,0\n2.5,1\n".encode("gbk"), {"label": "类别"}, "dataset.encoding"),
    ],
)
def test_what_would_be_misread_is_refused(load, content, options, message):
    with pytest.raises(SarahLabError, match=message):
        load(content, **options)


@pytest.mark.parametrize(("saved", "message"), [("", "B2 has no saved value"), ("0", "saved as 0"), ("2.5", None)])
def test_a_formula_counts_by_its_saved_value(load, saved, message):
    book = openpyxl.Workbook()
    for row in [["a", "square", "label"], *([A[k], f"=A{k + 2}^2", LABEL[k]] for k in range(40))]:
        book.active.append(row)
    book.save(written := io.BytesIO())
    with zipfile.ZipFile(written) as old, zipfile.ZipFile(edited := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(
                name, old.read(name).decode().replace("<v />", "<v></v>").replace("<v></v>", f"<v>{saved}</v>")
            )
    if message is None:
        np.testing.assert_array_equal(load(edited.getvalue()).X.toarray(), np.column_stack([A, np.full(40, 2.5)]))
    else:
        with pytest.raises(SarahLabError, match=message):
            load(edited.getvalue())


def test_one_large_feature_is_not_called_badly_conditioned(load):
    with warnings.catch_warnings(action="error"):
        assert load({"a": 5200 + A}).X.shape == (40, 1)


def test_an_umlaut_far_down_a_file_still_names_its_encoding(load):
    text = "a,town,label\n" + "0.5,Bonn,0\n1.5,Ulm,1\n0.5,Ulm,0\n" * 4000 + "2.5,Öhringen,1\n"
    assert (load(text.encode("cp1252"), keep="a").X != load(text, keep="a").X).nnz == 0


@pytest.mark.long
@settings(max_examples=25)
@given(st.lists(st.tuples(st.integers(128, 450), st.integers(0, 255)), min_size=1, max_size=3))
def test_a_damaged_mat_file_never_ends_the_process(tmp_path_factory, edits):
    scipy.io.savemat(stream := io.BytesIO(), {"X": sp.csc_array(A[:12].reshape(4, 3)), "y": LABEL[:4]})
    content = bytearray(stream.getvalue())
    for position, byte in edits:
        content[position % len(content)] = byte
    (path := tmp_path_factory.mktemp("damaged") / "t.mat").write_bytes(content)
    try:
        load_data("file", path=path).X.check_format()
    except SarahLabError as error:
        assert "Traceback" not in str(error)


def lines_of(*columns):
    return "".join(",".join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


@pytest.mark.parametrize("header", ["2010,2015,2020", '"400","500","600"'])
def test_a_header_of_years_is_asked_about(load, header):
    text = f"{header}\n{lines_of(A, B, A * B)}"
    with pytest.raises(SarahLabError, match="line 1: is this a header"):
        load(text, label=-1, classes=False)
    assert load(text, label=-1, classes=False, header=True).X.shape == (40, 2)


def test_a_row_of_units_does_not_replace_the_header(load):
    with pytest.raises(SarahLabError, match="line 2: this or line 1 may be the header"):
        load("a,b,target\ncm,kg,EUR\n" + lines_of(A, B, LABEL))
    assert load("a,b,target\n# cm,kg,EUR\n" + lines_of(A, B, LABEL)).X.shape == (40, 2)


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_labels_whose_row_index_is_in_another_order_are_refused(tmp_path, suffix):
    features, labels = tmp_path / f"x.{suffix}", tmp_path / f"y.{suffix}"
    getattr(pd.DataFrame({"a": A, "b": B}), f"to_{suffix}")(features)
    shuffled = pd.DataFrame({"label": LABEL}).sample(frac=1, random_state=0)
    getattr(shuffled, f"to_{suffix}")(labels)
    with pytest.raises(SarahLabError, match="in another order"):
        load_data("file", path=features, labels_path=labels)
    getattr(shuffled.sort_index(), f"to_{suffix}")(labels)
    assert (load_data("file", path=features, labels_path=labels).y == 2 * LABEL - 1).all()


@pytest.mark.parametrize("summaries", [["mean", "std"], ["median"], ["max"]])
def test_rows_that_sum_up_a_table_are_no_samples(load, summaries):
    table = pd.DataFrame({"kind": ["u", "v", "v", "u"] * 10, "a": A, "b": B})
    foot = table[["a", "b"]].agg(summaries).round(2).assign(kind=[f"Wert {name}" for name in summaries])
    with pytest.raises(SarahLabError, match=f"it is the {summaries[-1]} of the rows above"):
        load(pd.concat([table, foot]), label="b", classes=False)
    assert len(load(pd.concat([table, foot.assign(a=0.5, b=-1.0)]), label="b", classes=False).y) == 40 + len(foot)


def test_parquet_keeps_codes_in_text_apart_and_knows_a_period_for_a_date(load):
    assert load({"z": ["1.1", "1.10", "1.2", "1.1", "1.2"] * 8}, "t.parquet", categorical=["z"]).X.shape[1] == 4
    with pytest.raises(SarahLabError, match="'day' may be a date"):
        load({"day": pd.period_range("2020-01-01", periods=80)[RNG.permutation(80)[:40]]}, "t.parquet")


def test_spaces_between_decimal_commas_are_named(load):
    text = "a b label\n" + lines_of(A, B, LABEL).replace(",", " ").replace(".", ",")
    with pytest.raises(SarahLabError, match="separator=space"):
        load(text)
    assert (load(text, separator="space").X.toarray() == np.c_[A, B]).all()
