"""Users' rules, losses and problems, and the check of them."""

import math
import re
import runpy
from typing import NamedTuple

import numpy as np
import pytest
from support.manual import documented_code
from support.problems import make_data

import sarahlab
from sarahlab import (
    LinearLossProblem,
    LogisticProblem,
    Problem,
    QuadraticProblem,
    SarahLabError,
    algorithm,
    check,
    solve,
)

X, Y = make_data(n=40)


class OwnLogistic(LinearLossProblem):
    convex, curvature, sharpness = True, 0.25, 1.0

    def value(self, margin, y):
        return math.log1p(math.exp(-self.sharpness * y * margin))

    def slope(self, margin, y):
        return -self.sharpness * y / (1 + math.exp(self.sharpness * y * margin))


class Ridge(Problem):
    convex, mu = True, 0.1

    def __init__(self, regulariser=1.0, sign=1.0, L_factor=1.0):
        self.n, self.d = X.shape
        self.regulariser, self.sign = regulariser, sign
        self.L = L_factor * ((X**2).sum(axis=1).max() + 0.1)

    def objective(self, w):
        return float(np.mean((X @ w - Y) ** 2) / 2 + 0.1 * w @ w / 2)

    def component_gradient(self, i, w):
        return self.sign * (X[i] @ w - Y[i]) * X[i] + self.regulariser * 0.1 * w


class BatchedRidge(Ridge):
    batches = 0

    def batch_gradient(self, w, batch):
        self.batches += 1
        return X[batch].T @ (X[batch] @ w - Y[batch]) / len(batch) + 0.1 * w


def altered(kind=Ridge, **members):
    return type("Altered", (kind,), members)


@pytest.mark.long
@pytest.mark.parametrize("algo", ["sarah", "saga"])
def test_an_outside_loss_is_its_built_in_twin(algo):
    own, twin = OwnLogistic(X, Y), LogisticProblem(X, Y)
    np.testing.assert_allclose(solve(own, algo, passes=5).w, solve(twin, algo, passes=5).w, rtol=0, atol=1e-12)
    assert own.optimum().certified and own.optimum().value == pytest.approx(twin.optimum().value, abs=1e-13)


def test_a_compiled_loss_has_the_values_of_its_python_even_at_huge_margins():
    class Exponential(LinearLossProblem):
        curvature = 1.0

        def value(self, margin, y):
            return np.exp(-y * margin)

        def slope(self, margin, y):
            return -y * math.exp(-y * margin)

    problem = Exponential(np.array([[1.0], [-1.0]]), [1, -1], l2=0)
    for margin in (-700.0, -299.9, -0.3, 0.0, 41.0, 300.1, 700.0):
        w = np.array([margin])
        assert (problem.objective(w), -problem.gradient(w)[0]) == pytest.approx([math.exp(-margin)] * 2, 1e-15, 0)
    assert (problem.objective(np.array([-1e9])), problem.objective(np.array([1e9]))) == (math.inf, 0)


def test_a_loss_follows_its_attributes():
    sharp = OwnLogistic(X, Y, l2=0)
    sharp.sharpness, w = 2.0, np.linspace(-1, 1, 6)
    assert sharp.objective(w) == pytest.approx(LogisticProblem(X, Y, l2=0).objective(2 * w), rel=1e-13)
    with pytest.raises(SarahLabError, match="make a new one"):
        sharp.sharpness = 3.0


def test_the_documented_rule_against_its_dense_form(tmp_path):
    block = documented_code("own_code.md", "class AdaGradNorm")
    (tmp_path / "rule.py").write_text(block, encoding="utf-8")
    problem, indices = LogisticProblem(X, Y), np.random.default_rng(0).integers(40, size=120)
    result = solve(problem, runpy.run_path(tmp_path / "rule.py")["ada_sarah"], eta=0.5, outer_loops=3, indices=indices)

    w, samples = np.zeros(6), iter(indices)
    for _ in range(3):
        v = problem.gradient(w)
        first = total = v @ v
        previous, w = w, w - 0.5 / math.sqrt(1 + total) * v
        for _ in range(40):
            i = next(samples)
            v = v + problem.component_gradient(i, w) - problem.component_gradient(i, previous)
            total += v @ v
            previous, w = w, w - 0.5 / math.sqrt(1 + total) * v
            if v @ v <= first / 8:
                break
    np.testing.assert_allclose(result.w, w, rtol=0, atol=1e-12)


def test_a_rule_that_cannot_be_compiled_is_named():
    class Wordy(NamedTuple):
        eta: float

        def step_size(self, t, v_sq, v_sq_sum):
            return float(re.sub("x", "", str(self.eta)))

    @algorithm()
    def method(oracle):
        v = oracle.recursive_estimator(1)
        v.restart()
        v.first_step(Wordy(0.1))
        v.inner_steps(5, Wordy(0.1))

    with pytest.raises(SarahLabError, match=r"Wordy cannot be compiled:\s+test_own_code\.py, line \d+"):
        solve(LogisticProblem(X, Y), method)


def test_steps_need_an_anchor():
    method = algorithm()(lambda oracle: oracle.corrected_estimator(1).steps(5, 0.1))
    with pytest.raises(SarahLabError, match="call anchor first"):
        solve(LogisticProblem(X, Y), method)


def test_built_in_methods_log_their_step_and_loop_length():
    problem = LogisticProblem(X, Y)
    for algo, length in (("sarah", 8), ("svrg", 7)):  # SARAH's first step is one more
        last = solve(problem, algo, eta=0.03, m=7, outer_loops=3).trace.iloc[-1]
        assert (last["step_size"], last["inner_loop_length"]) == (0.03, length)


@pytest.mark.parametrize("algo", ["sarah", "svrg", "sgd"])
def test_estimators_use_a_batch_gradient(algo):
    batched = BatchedRidge()
    result = solve(batched, algo, b=8, passes=6)
    np.testing.assert_allclose(result.w, solve(Ridge(), algo, b=8, passes=6).w, rtol=0, atol=1e-12)
    assert batched.batches >= result.iterations - result.outer_loops - 1 > 5


@pytest.mark.parametrize(
    ("problem", "fault"),
    [
        (Ridge(regulariser=2), "gradient is not that of its objective"),
        (Ridge(sign=-1), "gradient is not that of its objective"),
        (Ridge(L_factor=0.1), "L = .* is too small"),
        (altered(f_star=0.6)(), "f_star = 0.6 is too large"),
        (altered(mu=5.0)(), "mu = 5 is too large"),
        (altered(gradient=lambda self, w: Ridge().gradient(w))(regulariser=2), "mean of its component gradients"),
        (altered(batch_gradient=lambda self, w, batch: w)(), "batch_gradient"),
        (altered(OwnLogistic, curvature=0.025)(X, Y), "too small"),
        (altered(sarahlab.SigmoidProblem, convex=True)(X, Y), "declared convex"),
    ],
)
def test_check_names_the_fault(problem, fault):
    with pytest.raises(SarahLabError, match=fault):
        check(problem)


def test_check_passes_what_is_right_even_with_kinks():
    class Absolute(Ridge):
        mu = 0.0

        def objective(self, w):
            return float(np.abs(X @ w).mean())

        def component_gradient(self, i, w):
            return np.sign(X[i] @ w) * X[i]

    class Buffered(Ridge):
        def component_gradient(self, i, w, out=np.empty(6)):  # noqa: B008
            out[:] = super().component_gradient(i, w)
            return out

    for problem in (Ridge(), Buffered(), BatchedRidge(), OwnLogistic(X, Y), Absolute(L_factor=100)):
        assert check(problem) is None


SHRINK = 1.0


class ShrunkStep(NamedTuple):
    eta: float

    def step_size(self, t, v_sq, v_sq_sum):
        return SHRINK * self.eta


def test_a_step_rule_follows_a_constant_that_has_changed_since_it_was_compiled(monkeypatch):
    @algorithm()
    def shrunk(oracle):
        v, rule = oracle.recursive_estimator(1), ShrunkStep(0.1)
        for _ in oracle.outer_loops():
            v.restart()
            v.first_step(rule)
            v.inner_steps(oracle.n, rule)

    problem = QuadraticProblem.balanced(20)
    for factor in (1.0, 0.5):
        monkeypatch.setitem(globals(), "SHRINK", factor)
        expected = solve(problem, "sarah", eta=0.1 * factor, passes=6).w
        np.testing.assert_allclose(solve(problem, shrunk, passes=6).w, expected, rtol=1e-12)
