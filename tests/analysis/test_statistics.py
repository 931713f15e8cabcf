"""Intervals against their nominal coverage, and the tests for rare paths against known tails."""

import numpy as np
import pytest

from sarahlab.analysis.statistics import Moments, doubt_about, fit_exponents, tail_index


def doubt(values):
    return doubt_about(Moments.of(values), sorted(values, reverse=True)[:32], floor=0.0)


def test_pooling_groups_equals_taking_all_samples_at_once():
    values = np.random.default_rng(0).standard_normal(30)
    groups = np.split(values, [3, 11])
    pooled = Moments.pooled([g.mean() for g in groups], [g.std() for g in groups], [g.size for g in groups]).interval()
    assert pooled == pytest.approx(Moments.of(values).interval())
    assert pooled.high - pooled.value == pytest.approx(2.756 * values.std(ddof=1) / np.sqrt(30), rel=1e-3)


@pytest.mark.parametrize("index", [0.25, 1.0])
def test_the_tail_index_of_a_pareto_law(index):
    samples = np.sort(np.random.default_rng(0).random((200, 1000)) ** -index)[:, ::-1]
    assert np.mean([tail_index(row[:32], 1000) for row in samples]) == pytest.approx(index, rel=0.05)


def test_heavy_tails_are_doubted_and_light_ones_are_not():
    rng = np.random.default_rng(0)
    assert np.mean([bool(doubt(rng.lognormal(0, 3, 200))) for _ in range(100)]) > 0.95
    assert np.mean([bool(doubt(rng.gamma(4, size=200))) for _ in range(100)]) < 0.05
    assert "carries 92%" in doubt([100.0, *[1.0] * 9])
    assert "rounding" in doubt_about(Moments.of([1, 1 + 2e-16] * 5), None, floor=1.0, resolution=2e-15)


def test_exponent_intervals_cover_the_truth_though_a_seeds_points_move_together():
    rng, sizes, covered = np.random.default_rng(0), np.geomspace(1, 100, 12)[:, None], []
    for _ in range(300):
        slope_of_seed = 1 + 0.1 * rng.standard_normal(4)
        (fitted,) = fit_exponents(sizes, sizes**slope_of_seed)
        covered.append(fitted.low < 1 < fitted.high)
    assert 0.91 < np.mean(covered) < 0.99


def test_a_law_that_is_no_power_widens_the_interval():
    sizes = np.array([[1.0], [10.0], [100.0]])
    (fitted,) = fit_exponents(sizes, [[1.0], [10.0], [1000.0]], is_exact=True)
    assert fitted == pytest.approx((1.5, 1, 2))
