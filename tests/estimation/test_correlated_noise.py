"""Whitening against dense covariance matrices, and sigmas against simulated noise."""

import dataclasses

import numpy as np
import pytest
from scipy.linalg import block_diag, cholesky
from scipy.signal import lfilter
from scipy.stats import multivariate_normal

from multiarc.estimation import time_correlation
from multiarc.estimation.arc import LinearArc, factorize
from multiarc.estimation.band_correlation import between_bands
from multiarc.estimation.factor import merge, solve
from multiarc.estimation.reweighting import LEAST_FREEDOM, reweight
from multiarc.estimation.weights import Band, NoiseCorrelation, RowGroup, Weighting, Weights
from multiarc.estimation.whitening import Whitener

SCALED = Weighting(estimate_scale=True, min_scale=0.1, least_freedom=LEAST_FREEDOM)


def gauss_markov(seconds, time_s, fraction):
    apart = np.abs(seconds[:, None] - seconds)
    return fraction * np.exp(-apart / time_s) + (1 - fraction) * np.eye(len(seconds))


def one_series(seconds, rule, width=1):
    return [RowGroup("", slice(0, width * len(seconds)), width, rule, seconds=seconds, pool="all")]


def two_bands(count, rule, later_s=0.0, sigmas=(1, 1), top=0):
    """Counts of 60 s, of which the second band's come `later_s` after the first's."""
    return [
        RowGroup(
            label="",
            rows=slice(top + band * count, top + (band + 1) * count),
            width=1,
            weighting=rule,
            seconds=60.0 * np.arange(count) + band * later_s,
            band=Band(str(top), 60.0, sigma),
        )
        for band, sigma in enumerate(sigmas)
    ]


def information(groups, weights=None):
    """The inverse of the covariance that the fit assumes."""
    whitener = Whitener(groups, weights or Weights.as_stated(groups))
    root = whitener.whitened(np.eye(groups[-1].rows.stop))
    return root.T @ root


def solved(arc, weights, sweeps=0):
    for sweep in range(sweeps + 1):
        step = solve(merge([factorize(arc, weights).shared]), ["g"] * len(arc.global_columns))
        if sweep < sweeps:
            weights = reweight(arc, weights, step)
    return weights, step


def trend_fitted_to(noise, groups):
    """A constant and a drift, both truly zero, which is what slow noise imitates best."""
    seconds = np.concatenate([group.seconds for group in groups])
    rows = np.column_stack([np.ones(len(noise)), seconds / seconds.max(), noise])
    return LinearArc(rows, tuple(groups), (), np.arange(2))


def squared_errors(step):
    return np.linalg.solve(step.covariance_root, step.change) ** 2


@pytest.mark.parametrize("width", [1, 3])
def test_red_noise_at_uneven_unordered_times_has_the_gauss_markov_covariance(width):
    seconds = np.random.default_rng(0).uniform(0, 3000, 40)
    groups = one_series(seconds, Weighting(correlation=NoiseCorrelation(500, 0.7)), width)
    expected = np.kron(gauss_markov(seconds, 500, 0.7), np.eye(width))
    np.testing.assert_allclose(np.linalg.inv(information(groups)), expected, atol=1e-12)


def test_a_rejected_observation_is_as_if_it_had_not_been_made():
    seconds, kept = 60.0 * np.arange(20), np.arange(20) % 7 != 3
    groups = one_series(seconds, Weighting(correlation=NoiseCorrelation(300, 0.9)))
    weights = dataclasses.replace(Weights.as_stated(groups), robust=1.0 * kept, scale=np.array([2]))
    expected = np.zeros((20, 20))
    expected[np.ix_(kept, kept)] = np.linalg.inv(4 * gauss_markov(seconds[kept], 300, 0.9))
    np.testing.assert_allclose(information(groups, weights), expected, atol=1e-12)


@pytest.mark.parametrize("later_s", [0, 18])
def test_bands_share_the_quieter_ones_noise_for_as_long_as_their_counts_overlap(later_s):
    rule = Weighting(correlation=NoiseCorrelation(between_bands=0.8))
    overlap = (1 - later_s / 60) * np.eye(10) + later_s / 60 * np.eye(10, k=-1)
    # In sigmas of 1 and 2, a shared variance of 0.8 is a correlation of 0.4.
    expected = np.block([[np.eye(10), 0.4 * overlap], [0.4 * overlap.T, np.eye(10)]])
    found = np.linalg.inv(information(two_bands(10, rule, later_s, (1, 2))))
    np.testing.assert_allclose(found, expected, atol=1e-12)


def test_the_simulator_draws_red_noise_that_two_bands_share():
    groups = two_bands(12, Weighting(correlation=NoiseCorrelation(200, 0.6, 0.9)))
    whitener = Whitener(groups, Weights.as_stated(groups))
    root = np.transpose([whitener.colored(draw) for draw in np.eye(24)])
    expected = np.kron([[1, 0.9], [0.9, 1]], gauss_markov(groups[0].seconds, 200, 0.6))
    np.testing.assert_allclose(root @ root.T, expected, atol=1e-12)


def test_the_solution_is_that_of_generalized_least_squares():
    random, rule = np.random.default_rng(1), Weighting(correlation=NoiseCorrelation(200, 0.6, 0.9))
    groups = [*two_bands(15, rule), RowGroup("white", slice(30, 35), 1, Weighting())]
    red = np.kron([[1, 0.9], [0.9, 1]], gauss_markov(groups[0].seconds, 200, 0.6))
    weight, rows = np.linalg.inv(block_diag(red, np.eye(5))), random.normal(size=(35, 5))
    covariance = np.linalg.inv(rows[:, :-1].T @ weight @ rows[:, :-1])
    arc = LinearArc(rows, tuple(groups), ("l", "l"), np.arange(2))
    step = solved(arc, Weights.as_stated(groups))[1]
    expected = covariance @ rows[:, :-1].T @ weight @ rows[:, -1]
    np.testing.assert_allclose(step.change, expected[2:], atol=1e-13)
    root = step.covariance_root
    np.testing.assert_allclose(root @ root.T, covariance[2:, 2:], atol=1e-14)


def test_the_sigma_holds_for_red_noise(record_property):
    seconds, squares = 60.0 * np.arange(50), []
    rule = dataclasses.replace(SCALED, correlation=NoiseCorrelation(300, 0.8))
    groups = [RowGroup("", slice(50 * i, 50 * i + 50), 1, rule, seconds=seconds) for i in range(4)]
    root = block_diag(*[cholesky(gauss_markov(seconds, 300, 0.8), lower=True)] * 4)
    for seed in range(200):
        arc = trend_fitted_to(2 * root @ np.random.default_rng(seed).normal(size=200), groups)
        squares.append(squared_errors(solved(arc, Weights.as_stated(groups), 2)[1]))
    record_property("nees", np.mean(squares))
    assert 0.8 < np.mean(squares) < 1.25


@pytest.mark.parametrize("shared", [0.0, 0.95])
def test_the_sigma_holds_for_two_bands_however_much_they_share(shared, record_property):
    stated = NoiseCorrelation(between_bands=0.9)
    rule = dataclasses.replace(SCALED, correlation=stated, estimate_between_bands=True)
    groups, squares, found = two_bands(100, rule, 18), [], []
    for seed in range(200):
        random = np.random.default_rng(seed)
        # Each count is the mean of ten samples of 6 s.
        common = random.normal(size=1003) / np.sqrt(10)
        both = np.concatenate([common[:1000], common[3:]]).reshape(200, 10).sum(axis=1)
        noise = np.sqrt(shared) * both + np.sqrt(1 - shared) * random.normal(size=200)
        weights, step = solved(trend_fitted_to(noise, groups), Weights.as_stated(groups), 3)
        squares.append(squared_errors(step))
        found.append(weights.correlations[0].between_bands)
    record_property("nees_and_part", (np.mean(squares), np.median(found)))
    assert 0.8 < np.mean(squares) < 1.25
    # It is a part of the band that is quieter by chance, and so comes out a little high.
    assert np.median(found) == pytest.approx(shared, abs=0.05)


def test_the_correlation_in_time_is_recovered():
    random, decay = np.random.default_rng(2), np.exp(-1 / 20)
    red = lfilter([np.sqrt(1 - decay**2)], [1, -decay], random.normal(size=5200))[200:]
    noise = 3 * (np.sqrt(0.4) * red + np.sqrt(0.6) * random.normal(size=5000))
    groups = one_series(60.0 * np.arange(5000), SCALED)
    arc = trend_fitted_to(noise, groups)
    weights, step = solved(arc, Weights.as_stated(groups), 1)
    found = time_correlation.estimated(
        lambda candidates: time_correlation.arc_costs(arc, weights, step, "all", candidates),
        shortest_s=20,
        longest_s=3e5,
    )
    assert found.time_s == pytest.approx(1200, rel=0.25)
    assert found.fraction == pytest.approx(0.4, abs=0.06)


def test_its_likelihood_is_the_restricted_one_of_a_dense_solve():
    seconds, random = 60.0 * np.arange(80), np.random.default_rng(3)
    groups = one_series(seconds, Weighting())
    noise = cholesky(gauss_markov(seconds, 400, 0.7), lower=True) @ random.normal(size=80)
    arc, weights = trend_fitted_to(noise, groups), Weights.as_stated(groups)

    def dense(time_s, fraction):
        covariance, partials = gauss_markov(seconds, time_s, fraction), arc.rows[:, :2]
        weighted = np.linalg.solve(covariance, partials)
        normal = partials.T @ weighted
        left = noise - partials @ np.linalg.solve(normal, weighted.T @ noise)
        size = 78 * np.log(left @ np.linalg.solve(covariance, left))
        return np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(normal)[1] + size

    pairs = [(100, 0.2), (400, 0.7), (3000, 0.9)]
    candidates = [NoiseCorrelation(*pair) for pair in pairs]
    found = time_correlation.arc_costs(arc, weights, solved(arc, weights)[1], "all", candidates)
    np.testing.assert_allclose(np.diff(found), np.diff([dense(*pair) for pair in pairs]), atol=1e-3)


def test_the_likelihood_counts_what_a_prior_knows():
    seconds, random = 60.0 * np.arange(80), np.random.default_rng(4)
    noise = cholesky(gauss_markov(seconds, 400, 0.7), lower=True) @ random.normal(size=80) + 1
    groups = (*one_series(seconds, Weighting()), RowGroup("prior", slice(80, 81), 1, Weighting()))
    # A constant, whose prior is 0 with a sigma of 0.2.
    rows = np.vstack([np.column_stack([np.ones(80), noise]), [5, 0]])
    arc, weights = LinearArc(rows, groups, (), np.arange(1)), Weights.as_stated(groups)

    def dense(pair):
        variances, red = np.geomspace(0.05, 100, 300), gauss_markov(seconds, *pair)
        logs = [multivariate_normal.logpdf(noise, cov=one * red + 0.04) for one in variances]
        return -2 * np.logaddexp.reduce(logs)

    pairs = [(100, 0.2), (400, 0.7), (3000, 0.9)]
    candidates = [NoiseCorrelation(*pair) for pair in pairs]
    found = time_correlation.arc_costs(arc, weights, solved(arc, weights)[1], "all", candidates)
    np.testing.assert_allclose(np.diff(found), np.diff([dense(pair) for pair in pairs]), atol=1e-3)


def test_a_long_count_shares_noise_with_each_short_one_in_it_but_not_what_huber_adds():
    rule = Weighting(correlation=NoiseCorrelation(between_bands=0.8))
    # White noise over a quarter of the time is twice as large.
    long = RowGroup("", slice(0, 1), 1, rule, seconds=np.array([30.0]), band=Band("a", 60, 1))
    short = RowGroup(
        "", slice(1, 5), 1, rule, seconds=np.arange(7.5, 60, 15), band=Band("a", 15, 2)
    )
    weights = Weights.as_stated([long, short])
    weights.robust[4] = 1 / 9
    covariance = np.linalg.inv(information([long, short], weights))
    assert covariance[0] == pytest.approx([1, 0.4, 0.4, 0.4, 0.4])
    assert covariance[4, 4] == pytest.approx(9)


def test_a_few_counts_keep_most_of_the_stated_band_correlation():
    stated = NoiseCorrelation(between_bands=0.9)
    groups = two_bands(
        6, Weighting(correlation=stated, estimate_between_bands=True, least_freedom=30)
    )
    uncorrelated, weights = (
        np.array([1.0, -1] * 3 + [1, 1, -1, -1, 0, 0]),
        Weights.as_stated(groups),
    )
    found = between_bands(groups, weights, Whitener(groups, weights), uncorrelated)
    assert found[0].between_bands == pytest.approx(0.9 * 24 / 30)


def test_each_of_two_bands_loses_the_freedom_that_the_fit_takes_from_it():
    rule = Weighting(True, 1e-3, correlation=NoiseCorrelation(between_bands=0.8))
    groups, residuals = two_bands(2, rule), np.array([3.0, -3, 3, -3])
    arc = LinearArc(np.column_stack([np.ones(4), residuals]), tuple(groups), (), np.arange(1))
    # The mean has 1.8 / 4 of a count's variance, and each band has two counts.
    scales = solved(arc, Weights.as_stated(groups), 3)[0].scale
    assert scales == pytest.approx(np.sqrt(18 / (2 - 2 * 1.8 / 4)), rel=1e-6)
