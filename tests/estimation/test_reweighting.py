"""Simulated linear problems whose noise is known."""

import numpy as np
import pytest

from multiarc.estimation.arc import LinearArc, factorize
from multiarc.estimation.factor import merge, solve
from multiarc.estimation.reweighting import LEAST_FREEDOM, reweight, shrunk_variance
from multiarc.estimation.weights import WHITE, RowGroup, Weighting, Weights


def arc_with(noises, weighting, random, local_count=3, global_count=2):
    """One block for each array (observations, width) of noise. The true parameters are zero."""
    noise = np.concatenate([part.ravel() for part in noises])
    rows = np.column_stack([random.normal(size=(len(noise), local_count + global_count)), noise])
    edges = np.cumsum([0, *(part.size for part in noises)])
    blocks = [
        RowGroup(str(i), slice(edges[i], edges[i + 1]), part.shape[1], weighting)
        for i, part in enumerate(noises)
    ]
    return LinearArc(rows, tuple(blocks), ("l",) * local_count, np.arange(global_count))


def settle(arc, weights=None, sweeps=20):
    weights = weights or Weights.as_stated(arc.groups)
    for _ in range(sweeps):
        step = solve(merge([factorize(arc, weights).shared]), ["g"] * len(arc.global_columns))
        weights = reweight(arc, weights, step)
    return weights, step


def test_variance_components_find_each_blocks_noise_above_their_floor():
    random = np.random.default_rng(1)
    noises = [sigma * random.normal(size=(400, 3)) for sigma in (0.3, 4, 50)]
    weights, _ = settle(arc_with(noises, Weighting(estimate_scale=True), random))
    assert weights.scale == pytest.approx([1, 4, 50], rel=0.06)


def test_a_variance_component_counts_local_and_global_degrees_of_freedom():
    random = np.random.default_rng(2)
    rule = Weighting(estimate_scale=True)
    arc = arc_with([7 * random.normal(size=(20, 1))], rule, random, 5, 8)
    squares = np.linalg.lstsq(arc.rows[:, :-1], arc.rows[:, -1])[1][0]
    assert settle(arc)[0].scale[0] == pytest.approx(np.sqrt(squares / (20 - 13)), rel=1e-6)


@pytest.mark.parametrize("width", [1, 3])
def test_hubers_scale_is_unbiased_for_gaussian_noise(width):
    random = np.random.default_rng(3)
    arc = arc_with([5 * random.normal(size=(6000, width))], Weighting(True, huber=1.2), random)
    assert settle(arc)[0].scale[0] == pytest.approx(5, rel=0.03)


def test_huber_weights_bound_the_pull_of_outliers():
    random = np.random.default_rng(4)
    noise = random.normal(size=(200, 1))
    noise[:10] = 1000
    weights, step = settle(arc_with([noise], Weighting(huber=1.5), random))
    assert np.abs(step.change).max() < 0.3
    assert weights.robust[:10] == pytest.approx(1.5e-3, rel=0.01)


def test_editing_judges_each_block_by_its_own_noise_and_is_reversible():
    random = np.random.default_rng(5)
    quiet, loud = random.normal(size=(50, 3)), 30 * random.normal(size=(50, 3))
    quiet[7, 1], loud[9, 0] = 25, 900
    arc = arc_with([quiet, loud], Weighting(True, reject_beyond=4), random)
    wrongly_edited = Weights(
        np.ones(2), np.repeat(np.arange(100) >= 20, 3).astype(float), (WHITE, WHITE)
    )
    weights, _ = settle(arc, wrongly_edited)
    assert np.flatnonzero(weights.robust == 0).tolist() == [21, 22, 23, 177, 178, 179]


@pytest.mark.parametrize("points", [1, 2, 5, 50])
def test_the_sigma_holds_for_passes_of_any_length(points, record_property):
    """Four passes measure one bias. With no pseudo-residuals, single points give about 70."""
    rule = Weighting(estimate_scale=True, min_scale=0.1, least_freedom=LEAST_FREEDOM)
    groups = tuple(RowGroup(str(i), slice(i * points, (i + 1) * points), 1, rule) for i in range(4))
    squares = []
    for seed in range(400):
        noise = np.random.default_rng(seed).normal(size=4 * points)
        arc = LinearArc(np.column_stack([np.ones(len(noise)), noise]), groups, (), np.arange(1))
        step = settle(arc, sweeps=3)[1]
        squares.append((step.change[0] / step.covariance_root[0, 0]) ** 2)
    record_property("nees", np.mean(squares))
    assert 0.8 < np.mean(squares) < 1.25


def test_a_short_pass_keeps_the_stated_sigma_unless_its_residuals_rule_that_out():
    assert shrunk_variance(0.01, 1, 30) == pytest.approx(29.01 / 30)
    assert shrunk_variance(90, 45, 30) == 2
    # With 5 degrees of freedom, a chi-square lies beyond 0.08218 or 25.745 once in 10,000 times.
    assert shrunk_variance(500, 5, 30) == pytest.approx((500 + 25 * 500 / 25.745) / 30, rel=1e-4)
    assert shrunk_variance(0.01, 5, 30) == pytest.approx((0.01 + 25 / 8.218) / 30, rel=1e-4)
