"""Importance sampling reweights what ``oracle.sample`` drew, and refuses any other batch."""

import numpy as np
import pytest
from support.problems import make_data

from sarahlab import LogisticProblem, PiecewiseProblem, SarahLabError, algorithm, expectation, solve

PROBLEM = LogisticProblem(*make_data(n=30), l2=0.1)
REFUSAL = "takes only one that oracle.sample returned"
GRADIENT, STORED_GRADIENT, HESSIAN_VECTOR, OBJECTIVE, COPY, CONCATENATION, ONE_INDEX = range(1, 8)


@algorithm(slip=0)
def mixes(oracle, slip):
    own, first = np.arange(3), oracle.sample(4)
    oracle.full_gradient()
    for t in range(70):
        w, batch = oracle.w, oracle.sample(4)
        g = oracle.gradient(w, batch[:2]) + oracle.gradient(w, first[::2]) - oracle.stored_gradient(batch[1:])
        g += 0.1 * oracle.objective(w, batch) * oracle.hessian_vector(w, g, batch)
        late = slip if t == 60 else 0
        if late == GRADIENT:
            oracle.gradient(w, own)
        elif late == STORED_GRADIENT:
            oracle.stored_gradient(own)
        elif late == HESSIAN_VECTOR:
            oracle.hessian_vector(w, g, own)
        elif late == OBJECTIVE:
            oracle.objective(w, own)
        elif late == COPY:
            oracle.gradient(w, batch.copy())
        elif late == CONCATENATION:
            oracle.gradient(w, np.concatenate((batch, own)))
        elif late == ONE_INDEX:
            oracle.gradient(w, batch[0])
        oracle.step(w - 0.01 * g)


@pytest.mark.long
@pytest.mark.parametrize("compile", [False, True])
@pytest.mark.parametrize("slip", range(1, 8))
def test_a_batch_that_is_not_as_drawn_is_refused(slip, compile):
    assert solve(PROBLEM, mixes, slip=slip, passes=99, compile=compile).iterations == 70
    with pytest.raises(SarahLabError, match=REFUSAL):
        solve(PROBLEM, mixes, slip=slip, passes=99, sampling="importance", compile=compile)


def test_slices_and_earlier_batches_are_taken_compiled_as_in_python():
    compiled, plain = (solve(PROBLEM, mixes, passes=99, sampling="importance", compile=c) for c in (True, False))
    assert compiled.iterations == 70
    np.testing.assert_allclose(compiled.w, plain.w, atol=1e-12)


def test_gradient_descent_over_fixed_blocks_is_refused():
    @algorithm(eta="1/L_F")
    def blocks(oracle, eta):
        parts = np.split(np.arange(oracle.n), 3)
        while True:
            oracle.step(oracle.w - eta * sum(oracle.gradient(oracle.w, part) for part in parts) / 3)

    with pytest.raises(SarahLabError, match=REFUSAL):
        solve(PROBLEM, blocks, sampling="importance", compile=False)


def test_a_sum_over_paths_takes_the_same_batches_as_a_run():
    def expected_gap(choose):
        def step(oracle):
            oracle.step(oracle.w - 0.3 * oracle.gradient(oracle.w, choose(oracle.sample())))

        settings = {"sampling": "importance", "iterations": 1}
        return expectation(PiecewiseProblem([3, 1], [1, 4]), algorithm()(step), "suboptimality", settings)

    # Reweighted, each of these components is F itself.
    assert expected_gap(lambda batch: batch[:1]) == pytest.approx(0.7 * 0.58**2)
    for choose in (lambda batch: [batch[0]], lambda batch: [batch], lambda batch: [0]):
        with pytest.raises(SarahLabError, match=REFUSAL):
            expected_gap(choose)
