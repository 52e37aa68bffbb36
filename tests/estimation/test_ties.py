"""Landmarks that are eliminated one by one, against dense least squares that keeps them all."""

import numpy as np
import pytest

from multiarc.estimation.arc import factorize
from multiarc.estimation.factor import merge, solve
from multiarc.estimation.ties import Cluster, TieWeights, eliminated, point_roots, reweight_ties
from multiarc.estimation.weights import Weighting

POINTS, GLOBALS = 8, 5
# Each point has two sightings of two rows, at these times, and then three rows of its prior.
TIMES = np.array([10, 10, 20, 20, -np.inf, -np.inf, -np.inf])
OBSERVED = np.isfinite(TIMES)
NONE_WITHHELD = np.zeros(POINTS, bool)
UNEVEN = TieWeights(2.5, np.array([1, 0.3, 1, 0.6, 1, 1, 0.1, 1]))


@pytest.fixture
def clusters():
    random, made = np.random.default_rng(1), []
    for points, columns in (([0, 2, 4, 6], [0, 1, 2, 3]), ([1, 3, 5, 7], [1, 2, 3, 4])):
        by_point, shared = random.normal(size=(4, 7, 3)), 3 * random.normal(size=(4, 7, 5))
        shared[:, ~OBSERVED, :-1] = 0
        times = np.tile(TIMES, (4, 1))
        made.append(Cluster(np.array(points), by_point, shared, np.array(columns), (), times))
    return made


def dense(clusters, weights, until=np.inf):
    """The inverse that gives the globals and then the points, and for each point and row, the
    post-fit residual in stated sigmas and the redundancy."""
    rows = np.zeros((POINTS, 7, GLOBALS + 3 * POINTS + 1))
    for cluster in clusters:
        for point, own, shared in zip(
            cluster.points, cluster.by_point, cluster.shared, strict=True
        ):
            rows[point][:, [*cluster.columns, -1]] = shared
            rows[point][:, GLOBALS + 3 * point : GLOBALS + 3 * point + 3] = own
    rows = rows.reshape(7 * POINTS, -1)
    partials, observed = rows[:, :-1], rows[:, -1]
    weight = np.outer(weights.robust, np.where(OBSERVED, (until >= TIMES) / weights.scale**2, 1))
    weighted = partials.T * weight.ravel()
    covariance = np.linalg.inv(weighted @ partials)
    estimates = covariance @ weighted @ observed
    redundancy = 1 - np.diag(partials @ covariance @ weighted)
    left = (observed - partials @ estimates).reshape(POINTS, 7)
    return estimates, covariance, left[:, OBSERVED], redundancy.reshape(POINTS, 7)[:, OBSERVED]


def step_of(clusters, weights, until=np.inf):
    factors = [factorize(*eliminated(one, weights, until)[:2]).shared for one in clusters]
    return solve(merge(factors), ["global"] * GLOBALS)


def reweighted(clusters, weights, rule, withheld=NONE_WITHHELD):
    return reweight_ties(clusters, weights, rule, withheld, step_of(clusters, weights))


def distances(clusters, weights):
    """Two sightings less a position on the ground leave two degrees of freedom."""
    return np.sqrt(np.sum(dense(clusters, weights)[2] ** 2, axis=1) / 2)


@pytest.mark.parametrize("until", [np.inf, 10])
def test_the_globals_under_a_scale_robust_weights_and_a_cutoff(until, clusters):
    estimates, covariance, *_ = dense(clusters, UNEVEN, until)
    step = step_of(clusters, UNEVEN, until)
    root = step.covariance_root
    assert step.change == pytest.approx(estimates[:GLOBALS], abs=1e-12)
    assert root @ root.T == pytest.approx(covariance[:GLOBALS, :GLOBALS], abs=1e-12)


def test_each_points_covariance_includes_that_of_the_globals(clusters):
    weights = TieWeights(2.5, np.ones(POINTS))
    covariance, step = dense(clusters, weights)[1], step_of(clusters, weights)
    for cluster in clusters:
        for point, root in zip(cluster.points, point_roots(cluster, weights, step), strict=True):
            own = slice(GLOBALS + 3 * point, GLOBALS + 3 * point + 3)
            assert root @ root.T == pytest.approx(covariance[own, own], abs=1e-11)


def test_the_variance_component_counts_each_landmarks_leverage(clusters):
    *_, residuals, redundancy = dense(clusters, UNEVEN)
    found = reweighted(clusters, UNEVEN, Weighting(estimate_scale=True))
    assert found.scale == pytest.approx(np.sqrt(np.sum(residuals**2) / redundancy.sum()), rel=1e-12)


def test_a_withheld_landmark_has_no_weight_and_no_say(clusters):
    withheld = np.arange(POINTS) == 3
    # The dense matrix needs a trace of weight, to place that landmark at all.
    weights = TieWeights(2.5, np.where(withheld, 1e-14, 1))
    *_, residuals, redundancy = dense(clusters, weights)
    expected = np.sqrt(np.sum(residuals[~withheld] ** 2) / redundancy[~withheld].sum())
    found = reweighted(clusters, weights, Weighting(estimate_scale=True), withheld)
    assert found.scale == pytest.approx(expected, rel=1e-12)
    assert found.robust.tolist() == [1, 1, 1, 0, 1, 1, 1, 1]


def test_hubers_weight_of_a_landmark_falls_as_one_over_its_distance(clusters):
    expected = np.minimum(1, 1.2 * UNEVEN.scale / distances(clusters, UNEVEN))
    assert 1 < np.sum(expected < 1) < POINTS
    found = reweighted(clusters, UNEVEN, Weighting(huber=1.2))
    assert found.robust == pytest.approx(expected, rel=1e-12)


def test_a_landmark_is_rejected_whole_beyond_k_robust_sigmas(clusters):
    distance = distances(clusters, UNEVEN)
    # The median of Rayleigh's distribution is sqrt(ln 2) times its rms.
    worst = distance.max() / (np.median(distance) / np.sqrt(np.log(2)))
    for k, rejected in ((1.001 * worst, []), (0.999 * worst, [distance.argmax()])):
        found = reweighted(clusters, UNEVEN, Weighting(reject_beyond=k))
        assert np.flatnonzero(found.robust == 0).tolist() == rejected
