"""Files as people have them: each gives the clean file's problem, or a message that names the cause."""

import bz2
import gzip
import lzma
import re
from functools import partial

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.datasets import load_svmlight_file
from support.places import real_file

from sarahlab import SarahLabError
from sarahlab.data.files import read_files
from sarahlab.data.options import DataOptions
from sarahlab.data.prepare import prepare
from sarahlab.data.readers import source

X = np.array([[0.5, 0, -1.25], [0, 2, 0], [0, 0, 0], [1234.5, -0.75, 3]])
Y = np.array([1, -1, -1, 1])
SVM = "+1 1:0.5 3:-1.25\n-1 2:2\n-1\n+1 1:1234.5 2:-0.75 3:3\n"
CSV = "a,b,c,label\n0.5,0,-1.25,1\n0,2,0,-1\n0,0,0,-1\n1234.5,-0.75,3,1\n"
BODY = CSV.partition("\n")[2]
GERMAN = CSV.replace(",", ";").replace(".", ",")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "my données.txt"

    def read(content, classes=True, **options):
        if callable(content):
            with path.open("wb") as stream:
                content(stream)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        options = DataOptions.read({"path": path, **options})
        return prepare(*read_files(options, classes), options, classes)

    return read


def assert_clean(data):
    np.testing.assert_array_equal(data.X.toarray(), X)
    np.testing.assert_array_equal(data.y, Y)


SAVED_AS = {
    "plain": str.encode,
    "bom": lambda s: s.encode("utf-8-sig"),
    "utf-16": lambda s: s.encode("utf-16"),
    "utf-16 without a mark": lambda s: s.encode("utf-16-be"),
    "utf-32": lambda s: s.encode("utf-32"),
    "crlf": lambda s: s.replace("\n", "\r\n"),
    "cr": lambda s: s.replace("\n", "\r"),
    "no final newline": str.rstrip,
    "empty rows": lambda s: "\n" + s.replace("\n", "\n \n"),
    "capitals": str.upper,
    "unicode minus": lambda s: s.replace("-", "−"),
    "gz": lambda s: gzip.compress(s.encode()),
    "bz2": lambda s: bz2.compress(s.encode()),
    "xz": lambda s: lzma.compress(s.encode("utf-16")),
}


@pytest.mark.parametrize("saved", SAVED_AS)
@pytest.mark.parametrize("clean", [SVM, CSV], ids=["libsvm", "csv"])
def test_however_text_is_saved(read, clean, saved):
    assert_clean(read(SAVED_AS[saved](clean)))


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("1 0:0.5 2:-1.25\n0 1:2\n0\n1 0:1234.5 1:-0.75 2:3\n", {}),
        ("# notes\n2 qid:3 3:-125e-2\t 1:.5 # more\n 1 qid:3 2:2. 3:0\n1 \n2 1: 1234.5 2:-0.75 3:+3#\n", {}),
        (SVM.replace("+1 ", "Yes ").replace("\n-1", "\nno"), {}),
        (SVM.replace(".", ","), {"decimal": "comma"}),
        (SVM.replace("+1 1:0", "7 1:0"), {"positive": [1, 7]}),
        (GERMAN, {}),
        (GERMAN.replace("1234", "1.234").replace(";", "\t"), {}),
        ("sep=;\n" + GERMAN, {}),
        (CSV.replace("1234.5", '"1,234.5"'), {}),
        (CSV.replace(",", "\t"), {}),
        (CSV.replace(",", "  "), {}),
        (CSV.replace(",", " , "), {}),
        (CSV.replace("\n", ",,\n") + ",,,,,\n", {}),
        (re.sub(r"[^,\n]+", r'"\g<0>"', CSV), {}),
        ("Measurements of 2024,,,\n\n" + CSV, {}),
        ("Measurements\n" + BODY, {}),
        ("# " + CSV + "# the end\n", {}),
        (BODY, {}),
        (CSV + "#7,7,7,1\n", {}),
        (CSV + "Total,1.25,1.75,0\n", {}),
        (
            '"a" "b" "c" "label"\n'
            + "".join(f'"{k}" {row}\n' for k, row in enumerate(BODY.replace(",", " ").split("\n")[:-1], 1)),
            {},
        ),
        (lambda f: pd.DataFrame(X, columns=[*"abc"]).assign(y=Y, id=[9, 3, 5, 1]).set_index("id").to_parquet(f), {}),
        (BODY, {"label": -1}),
        (CSV.replace("label", "Größe").encode("cp1252"), {"label": "größe"}),
        (CSV.replace("label", "Класс").encode("cp1251"), {"label": "класс", "encoding": "cp1251"}),
        (CSV.replace(",1\n", ",SPAM\n", 1).replace(",1\n", ",spam\n").replace(",-1\n", ",ham\n"), {}),
        (pd.DataFrame(X).assign(y=Y > 0).add_prefix("f").to_csv(), {"label": "fy"}),
        (pd.DataFrame(X).assign(y=Y).to_csv(index=False), {"header": True}),
        (pd.DataFrame(X, columns=[*"abc"]).assign(who=[*"wxyz"], y=Y).to_csv(index=False), {"drop": "who"}),
        (lambda f: np.savez_compressed(f, X=X, y=Y), {}),
        (
            lambda f: np.savez(
                f, y=Y, shape=X.shape, **{k: getattr(sp.csr_array(X), k) for k in ("data", "indices", "indptr")}
            ),
            {},
        ),
        (lambda f: pd.DataFrame(X, columns=[*"abc"], index=[9, 3, 5, 1]).assign(Class=[*"baab"]).to_parquet(f), {}),
    ],
)
def test_ordinary_variants(read, content, options):
    data = read(content, **options)
    assert_clean(data)
    assert data.sha256 == read(SVM).sha256


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("<!DOCTYPE html><p>404", "line 1: this is an HTML page"),
        (gzip.compress(SVM.encode(), mtime=0)[:-9], "truncated"),
        (SVM + "\0\0\0", "damaged text"),
        (SVM * 50 + "\0", "line 201: a NUL byte"),
        (SVM[:-2], "line 4: the value is missing"),
        (SVM[:-3], "line 4: expected index:value"),
        (SVM.replace("2:2", "2:nan"), "line 2: 'nan' is a missing or infinite"),
        (SVM.replace("2:2", "2:1e999"), "line 2: '1e999' is not a finite"),
        (SVM.replace("2:2", "2:1,234"), "line 2: '1,234' has another decimal mark"),
        (SVM.replace("2:2", "2:2 1:1 2:3"), "line 2: index 2 is repeated"),
        (SVM.replace("2:2", "99999999999999999999999:2"), "line 2: the index"),
        (SVM.replace("-1 2:2", "2:2"), "line 2: the row starts with '2:2'"),
        (SVM.replace("-1\n", "nan\n"), "line 3: the label"),
        (SVM.replace("-1\n", "1,2\n"), "line 3: '1,2' is several labels"),
        (SVM.replace("-1\n", "5\n"), "dataset.positive"),
        ("1 1:1\n1 1:2\n", "one class"),
        (CSV.replace("0,2,0", "0,,0"), "line 3: column 'b': the value is missing"),
        (CSV.replace("0,2,0", "#N/A,2,0"), "line 3: column 'a'"),
        (re.sub(r"-(.\..5)", r"(\1)", CSV), "line 2: column 'c': .* is no plain number"),
        (CSV.replace("0,2,0", "0,inf,0"), "line 3: column 'b'"),
        (CSV.replace("0,2,0", "0,1_0,0"), "line 3: column 'b'"),
        (CSV.replace("0.5,0,-1.25,1", "x,y,z,1"), "line 2"),
        (BODY.replace("0.5", "oops"), "line 1"),
        (BODY.replace("0.5,0,", "oops,"), "line 1"),
        (CSV.replace("0,2,0,-1", '0,2,0,"-1'), "line 3: a quoted cell takes in whole rows"),
        ("a,b,y\nNone,None,u\n1,2,v\n3,4,u\n", "line 2: column 'a'"),
        ("0\t100 200\n1\t300 400\n", "set dataset.separator"),
        ("400,410,class\n1,2,u\n3,4,v\n5,6,u\n", "dataset.header=true"),
        (CSV[:-5], "line 5: 2 cells"),
        (CSV.replace("0,0,0,-1", "0,0,0,-1,7"), "line 4: 5 cells"),
        ("a;y\n1,234;1\n2,500;0\n", "line 2: '1,234' can be read two ways; set dataset.decimal"),
        ("400,410,420,430\n" + BODY, "dataset.header=true"),
        (CSV + "1235,1.25,1.75,0\n", "line 6: it is the sum of the rows above"),
        (CSV + "cm,kg,s,1\n", "line 6: .* units or headings"),
        ("a,b,c\n1,5,0\n0,6,1\n", "set dataset.label"),
        (pd.DataFrame(np.column_stack([X, Y])).to_csv(index=False), "Set dataset.header"),
        (lambda f: np.savez(f, X=X * np.nan, y=Y), "row 1: column 0: the value is missing"),
        (lambda f: np.savez(f, X=X.astype(object), y=Y), "holds pickled objects"),
        (lambda f: np.savez(f, X, X), "must hold one matrix with a label"),
        (lambda f: pd.DataFrame({"a": [1, None], "y": [0, 1]}).to_parquet(f), "row 2: column 'a'"),
        (b"PAR1 cut short", "not a readable Parquet"),
        (b"PK\x03\x04 cut short", "not a readable .npz"),
    ],
)
def test_faults_are_named(read, content, message):
    with pytest.raises(SarahLabError, match=message):
        read(content)


@pytest.mark.parametrize("clean", [SVM, CSV], ids=["libsvm", "csv"])
def test_lines_that_straddle_chunks(read, monkeypatch, clean):
    form = {"format": "libsvm"} if clean == SVM else {"format": "csv", "separator": "comma"}
    for size in range(4, 24):
        monkeypatch.setattr(source, "CHUNK", size)
        assert_clean(read(clean.replace("\n", "\r\n").encode("utf-16"), **form))
        with pytest.raises(SarahLabError, match=f"line {clean.count(chr(10))}:"):
            read(clean.replace("0.75", "x").replace("\n", "\r\n"), **form)


@given(st.lists(st.floats(-1e300, 1e300), min_size=2, max_size=9), st.sampled_from(["r", ".3f", ".6g", ".15g", ".20e"]))
def test_numbers_are_read_exactly(read, values, form):
    texts = [repr(value) if form == "r" else format(value, form) for value in values]
    data = read("".join(f"{k % 2} 1:{value} 2:1\n" for k, value in enumerate(texts)))
    assert list(data.X.toarray()[:, 0]) == list(map(float, texts))


@settings(max_examples=800)
@given(
    st.sampled_from([SVM, CSV, GERMAN, BODY, ""]),
    st.lists(
        st.tuples(st.integers(0, 70), st.integers(0, 9), st.text('01.,;:-+e \t\n\r"#qid\0é', max_size=5)), max_size=4
    ),
)
def test_damaged_text_gives_finite_data_or_a_clear_error(read, content, edits):
    for at, removed, inserted in edits:
        content = content[:at] + inserted + content[at + removed :]
    try:
        data = read(content, classes=False)
    except SarahLabError as error:
        assert "\n" not in str(error)
    else:
        data.X.check_format()
        assert np.isfinite(data.X.data).all()
        assert data.X.shape[0] == len(data.y) <= len(content.splitlines())


@pytest.mark.long
@pytest.mark.parametrize("name", ["heart_scale", "phishing", "w8a", "news20.bz2"])
def test_real_files_equal_scikit_learns_reading(name):
    expected, labels = load_svmlight_file(str(real_file(name)))
    raw, _ = read_files(DataOptions(path=str(real_file(name))))
    assert (sp.csr_array(expected) != raw.X).nnz == 0
    np.testing.assert_array_equal(raw.labels, labels)


def test_labels_scaling_and_the_intercept(read):
    assert read(CSV.replace(",1\n", ",b\n").replace(",-1\n", ",A\n")).label_mapping == "+1: 'b'; -1: 'a'"
    assert list(read("2.5 1:1\n-7 1:2\n0 1:3\n", classes=False).y) == [2.5, -7, 0]
    assert "badly conditioned" in read(SVM).notices[0]
    norms = np.linalg.norm(X, axis=1, keepdims=True)
    scaled = {
        "max_abs": X / abs(X).max(axis=0),
        "std": X / X.std(axis=0),
        "unit_rows": X / (norms + (norms == 0)),
        "binary": X != 0,
    }
    for scale, expected in scaled.items():
        data = read(SVM, scale=scale, intercept=True)
        np.testing.assert_allclose(data.X.toarray(), np.column_stack([expected, np.ones(4)]))
        assert not data.notices


def test_held_out_rows_are_apart_and_do_not_leak_into_the_scaling(read):
    content, read = "".join(f"{k % 2} 1:{k}\n" for k in range(1, 101)), partial(read, keep=0)
    data = read(content, holdout=0.3)
    assert (len(data.y), sorted([*data.X.data, *data.X_test.data])) == (70, list(range(1, 101)))
    assert set(read(content, holdout=0.3, rows=10).X.data) < set(data.X.data)
    assert read(content, holdout=0.3, split_seed=1).sha256 != data.sha256
    few, scaled = read(content, holdout=0.95), read(content, holdout=0.95, scale="max_abs")
    np.testing.assert_allclose(scaled.X_test.data, few.X_test.data / few.X.data.max())
