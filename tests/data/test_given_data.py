"""Scalings, generated data and data that is given as arrays, against plain NumPy."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from support.problems import make_data

from sarahlab import LeastSquaresProblem, LogisticProblem, SarahLabError, load_data, load_runs, solve, sweep


def dense(X):
    return X.toarray() if sp.issparse(X) else X


@pytest.fixture
def files(tmp_path):
    (X, y), (X_test, y_test) = make_data(0, n=40), make_data(1, n=9)
    X[:, 3], X[:, 4] = 7.0, X[:, 4] + 50
    np.savez(tmp_path / "train.npz", X=X, y=y)
    np.savez(tmp_path / "test.npz", X=X_test, y=y_test)
    return X, X_test, {"path": tmp_path / "train.npz", "test_path": tmp_path / "test.npz"}


def or_one(sizes):
    return np.where(sizes > 1e-9, sizes, 1.0)


STEPS = {
    "center": lambda X, train: X - train.mean(axis=0),
    "min_max": lambda X, train: (X - train.min(axis=0)) / or_one(np.ptp(train, axis=0)),
    "ones": lambda X, train: np.column_stack([X, np.ones(len(X))]),
    "unit_rows": lambda X, train: X / or_one(np.linalg.norm(X, axis=1))[:, None],
    "max_abs": lambda X, train: X / or_one(np.abs(train).max(axis=0)),
    "std": lambda X, train: X / or_one(train.std(axis=0)),
}


@pytest.mark.parametrize(
    "steps",
    [["center"], ["min_max"], ["ones", "unit_rows"], ["unit_rows", "ones"], ["center", "std"], ["center", "max_abs"]],
)
def test_steps_apply_in_order_and_are_fitted_on_the_training_rows(files, steps):
    X, X_test, paths = files
    for step in steps:
        X, X_test = STEPS[step](X, X), STEPS[step](X_test, X)
    data = load_data("file", scale=steps, **paths)
    np.testing.assert_allclose(dense(data.X), X, atol=1e-12)
    np.testing.assert_array_equal(dense(load_data("file", scale="+".join(steps), **paths).X), dense(data.X))
    np.testing.assert_allclose(dense(data.X_test), X_test, atol=1e-12)


def test_a_spread_multiplies_the_columns_by_factors_that_are_evenly_spaced_on_a_log_scale(files):
    X, X_test, paths = files
    first, second = (load_data("file", scale="spread", spread=1e4, seed=seed, **paths) for seed in (0, 1))
    factors = np.abs(dense(first.X)).max(axis=0) / np.abs(X).max(axis=0)
    np.testing.assert_allclose(np.sort(factors), np.geomspace(0.01, 100, 6))
    np.testing.assert_allclose(dense(first.X_test), X_test * factors)
    assert not np.allclose(dense(first.X), dense(second.X))


def test_centring_a_large_sparse_matrix_is_announced_or_refused():
    with pytest.warns(UserWarning, match="makes this sparse matrix dense"):
        load_data("synthetic", n=5500, d=2000, density=0.01, scale="center")
    with pytest.raises(SarahLabError, match=r"would make this sparse matrix dense.* GB"):
        load_data("synthetic", n=50_000, d=50_000, density=1e-4, scale="center")


@pytest.mark.parametrize(("n", "d", "density"), [(300, 20, None), (2000, 40, 0.3)])
def test_generated_data_has_the_condition_density_and_row_norms_that_were_asked_for(n, d, density):
    X = dense(load_data("synthetic", n=n, d=d, condition=1e4, density=density, row_spread=10).X)
    norms = np.linalg.norm(X, axis=1)
    assert X.shape == (n, d)
    assert np.linalg.cond(X.T @ X) == pytest.approx(1e4, rel=1e-4)
    assert np.mean(X != 0) == pytest.approx(density or 1, abs=0.01)
    assert norms.max() / norms.min() == pytest.approx(10, rel=0.02)


def test_noise_is_a_deviation_for_numbers_and_a_chance_for_classes():
    X, y, *_ = load_data("synthetic", n=5000, d=5, noise=0.3, classes=False)
    assert np.std(y - X @ np.linalg.lstsq(dense(X), y)[0]) == pytest.approx(0.3, rel=0.05)
    clean, noisy = (load_data("synthetic", n=5000, d=5, noise=noise).y for noise in (0, 0.2))
    assert np.mean(clean != noisy) == pytest.approx(0.2, abs=0.02)


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("synthetic", {"n": 10**12}, "the limits are"),
        ("synthetic", {"n": 10, "d": 10**9, "density": 1e-9}, "the limits are"),
        ("synthetic", {"n": 5000, "d": 5000, "condition": 10}, "cannot be set"),
        ("synthetic", {"condition": 0.5}, "from 1 to"),
        ("synthetic", {"density": 0.1, "condition": 1.01}, "too small for sparse data"),
        ("synthetic", {"noise": 0.9}, "at most 0.5"),
        ("synthetic", {"label": "y"}, "does not apply"),
        ("digits", {"n": 50}, "only for generated data"),
        ("digits", {"seed": 3}, "split_seed"),
        ("digits", {"spread": 10}, "needs the step spread"),
        ("digits", {"scale": ["ones", "centre"]}, "center"),
        ("digits", {"scale": "ones", "intercept": True}, "keep one"),
    ],
)
def test_an_absurd_or_idle_option_is_refused(name, options, cause):
    with pytest.raises(SarahLabError, match=cause):
        load_data(name, **options)


def test_least_squares_of_full_rank_knows_its_strong_convexity():
    X, y = make_data(n=50)
    problem = LeastSquaresProblem(X, y, l2=0)
    exact = np.linalg.svd(X, compute_uv=False)[-1] ** 2 / 50
    assert exact * (1 - 1e-9) < problem.mu <= exact and problem.optimum().certified
    assert LeastSquaresProblem(np.column_stack([X, X[:, 0] - X[:, 1]]), y, l2=0).mu == 0


@pytest.mark.long
def test_arrays_are_tracked_by_their_content(lab, monkeypatch):
    monkeypatch.chdir(lab.folder)
    X, y = make_data()
    first = sweep(algo="gd", dataset=(X, y), passes=5).runs
    assert first["objective"][0] == pytest.approx(solve(LogisticProblem(X, y), "gd", passes=5).trace["objective"][5])
    assert sweep(algo="gd", dataset=(sp.csr_array(X), y), passes=5).runs["run_id"][0] == first["run_id"][0]

    assert sweep(algo="gd", dataset=(X, y), passes=5, **{"dataset.name": "mine"}).runs["dataset"][0] == "mine"
    table = pd.DataFrame(X, columns=list("abcdef"))
    with pytest.raises(SarahLabError, match="in the same order"):
        sweep(algo="gd", dataset=(table, y, table[list("fedcba")], y))
    with pytest.raises(SarahLabError, match="masked"):
        sweep(algo="gd", dataset=(np.ma.masked_greater(X, 1), y))

    X[0, 0] += 1e-9
    others = sweep(algo="gd", dataset=[(X, y), load_data("synthetic", n=50, d=4, holdout=0.2)], passes=5).runs
    assert len({*first["dataset"], *others["dataset"]}) == 3 and others["test_loss"].notna().sum() == 1
    for dataset, cause in [((X, y[1:]), "one label for each"), ((X * np.nan, y), "NaN"), (X, "not a ndarray")]:
        with pytest.raises(SarahLabError, match=cause):
            sweep(algo="gd", dataset=dataset)


STUDY = """
from sarahlab import load_data
from sarahlab.study import Study

def size(w, problem):
    return w @ w

study = Study("Arrays")
main = study.experiment("main", algo=["gd", "sgd"], dataset=load_data("synthetic", n=40, d=3), metrics=[size], passes=4)
study.figure("sizes", main, metric="size")
"""


@pytest.mark.long
def test_workers_get_a_studys_arrays_and_measures(lab):
    (lab.folder / "paper.py").write_text(STUDY)
    lab.run("study", "paper.py", "--out", "out", "hydra/launcher=joblib", script="src/sarahlab/__main__.py")
    runs = load_runs(uri=lab.uri).runs
    assert list(runs["n"]) == [40, 40] and (runs["size"] > 0).all()
    assert list((lab.folder / "out").rglob("sizes.pdf"))
