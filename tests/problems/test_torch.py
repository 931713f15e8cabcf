"""PyTorch models as problems. ``make test-torch`` installs torch and runs these."""

import shutil

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from support.places import ROOT
from support.problems import make_data

from sarahlab import LogisticProblem, SarahLabError, TorchProblem, check, solve, sweep

torch = pytest.importorskip("torch", reason="needs the torch extra")
nn = torch.nn
X, Y = make_data(n=40)


def logistic(output, y):
    return nn.functional.softplus(-y * output[:, 0], threshold=50)


@pytest.mark.parametrize(
    "algo", ["sarah", "svrg", "saga", "spiderboost", "page", "sgd", "gd", "storm", "adam", "lsvrg"]
)
@pytest.mark.filterwarnings("ignore:L is an estimate", "ignore:gd does not use b")
def test_a_linear_layer_is_logistic_regression(algo):
    problem = TorchProblem(nn.Linear(6, 1, bias=False), logistic, sp.csr_array(X), Y, l2=0.01)
    options = {"w0": problem.initial_point(), "eta": 0.1, "b": 4, "passes": 9, "seed": 3}
    options |= {"c": 5} if algo == "storm" else {}
    ours, expected = solve(problem, algo, **options), solve(LogisticProblem(X, Y, l2=0.01), algo, **options)
    assert ours.grad_evals == expected.grad_evals
    np.testing.assert_allclose(ours.w, expected.w, rtol=0, atol=1e-10)
    np.testing.assert_allclose(ours.trace["objective"], expected.trace["objective"], rtol=0, atol=1e-10)


def test_a_hessian_product_and_a_test_loss_are_the_closed_forms():
    problem = TorchProblem(nn.Linear(6, 1, bias=False), logistic, X, Y, l2=0.01)
    w, v = np.random.default_rng(0).standard_normal((2, 6))
    curvatures = 1 / (2 + 2 * np.cosh(X @ w))
    np.testing.assert_allclose(
        problem.hessian_vector(w, v, np.arange(40)), X.T @ (curvatures * (X @ v)) / 40 + 0.01 * v
    )
    np.testing.assert_allclose(problem.row_losses(problem.scores(w, X), Y), np.logaddexp(0, -Y * (X @ w)))


def test_dropout_and_batch_statistics_are_fixed_with_a_notice_and_the_model_is_left_alone():
    torch.manual_seed(0)
    model = nn.Sequential(nn.Linear(6, 5), nn.BatchNorm1d(5), nn.Tanh(), nn.Dropout(0.5), nn.Linear(5, 2))
    before = {name: value.clone() for name, value in model.state_dict().items()}
    problem = TorchProblem(model, nn.CrossEntropyLoss(), X, (Y > 0).astype(int))
    check(problem)
    with pytest.warns(UserWarning) as notices:
        result = solve(problem, "spiderboost", passes=10)
    assert [str(notice.message).split()[0] for notice in notices] == ["dropout", "batch", "L"]
    assert model.training and all(torch.equal(value, before[name]) for name, value in model.state_dict().items())
    loss = nn.functional.cross_entropy(problem.model_at(result.w)(torch.tensor(X)), torch.tensor(Y > 0).long())
    assert loss.item() == pytest.approx(result.trace["objective"].iloc[-1]) and loss < result.trace["objective"][0]


class AlwaysDrops(nn.Linear):
    def forward(self, x):
        return super().forward(nn.functional.dropout(x))


@pytest.mark.parametrize(
    ("model", "loss", "cause"),
    [
        (AlwaysDrops(6, 1), logistic, "random even in evaluation mode"),
        (nn.Sequential(nn.Linear(6, 1), nn.BatchNorm1d(1, track_running_stats=False)), logistic, "batch of one row"),
        (nn.Linear(6, 1), lambda output, y: logistic(output, y).sum(), "not the mean of its rows"),
        (nn.Linear(6, 1), lambda output, y: (output - y) ** 2, "not the mean of its rows"),
        (nn.Linear(7, 1), logistic, "fail on a batch"),
    ],
)
def test_what_is_no_finite_sum_is_refused(model, loss, cause):
    with pytest.raises(SarahLabError, match=cause):
        TorchProblem(model, loss, X, Y)


def test_a_weight_on_a_rare_class_is_refused():
    with pytest.raises(SarahLabError, match="class weights"):
        loss = nn.CrossEntropyLoss(weight=torch.tensor([1.0, 50.0]))
        TorchProblem(nn.Linear(6, 2), loss, make_data(n=2000)[0], (np.arange(2000) == 77).astype(int))


def test_an_embeddings_padding_is_fixed():
    model = nn.Sequential(nn.Embedding(7, 3, padding_idx=0), nn.Flatten(), nn.Linear(6, 1))
    check(TorchProblem(model, logistic, np.arange(80).reshape(40, 2) % 7, Y, L=1e3))


def test_accuracy_is_that_of_the_losss_own_decision_or_is_not_given(lab, monkeypatch, capsys):
    def logits(X, y):
        return TorchProblem(nn.Linear(64, 1), nn.BCEWithLogitsLoss(), X, (y[:, None] + 1) / 2)

    def chances_of_the_other(X, y):
        return TorchProblem(nn.Sequential(nn.Linear(64, 1), nn.Sigmoid()), nn.BCELoss(), X, (1 - y[:, None]) / 2)

    def two_outputs(X, y):
        return TorchProblem(nn.Linear(64, 2), nn.CrossEntropyLoss(), X, (y < 0).astype(int))

    def centred(X, y):
        return logits(X.toarray() - X.mean(axis=0), y)

    monkeypatch.chdir(lab.folder)
    problems, data = [logits, chances_of_the_other, two_outputs, centred], {"dataset.holdout": 0.3, "dataset.rows": 256}
    runs = sweep(problem=problems, algo="adam", eta=0.1, b=64, **data).runs.set_index("problem")["test_accuracy"]
    assert (runs.drop("centred") > 0.8).all() and np.isnan(runs["centred"])
    assert "its X is not the data set's" in capsys.readouterr().err


def test_the_example_is_tracked_skipped_and_compared(lab):
    shutil.copytree(ROOT / "examples", lab.folder, dirs_exist_ok=True, ignore=shutil.ignore_patterns("outputs"))
    job = ("problem=digits_network", "dataset.holdout=0.3", "dataset.rows=256", "b=64")
    sweep = ("-m", *job, "algo=adam", "eta=0.03", "seed=0,1", "passes=30")
    assert "L is an estimate" in lab.run(*sweep, "hydra/launcher=joblib")
    assert "2 already finished" in lab.run(*sweep)
    assert all(run.final["test_accuracy"] > 0.8 for run in lab.source().runs())
    tuning = ("passes=8", "--target", "1e-2", "max_objective=2", "--tuning-seeds", "1", "seed=0,1")
    lab.run(*job, "algo=adam,sgd", "hydra/launcher=basic", *tuning, script="scripts/compare.py")
    assert set(pd.read_csv(lab.folder / "outputs/compare/compare.csv")["algo"]) == {"adam", "sgd"}
