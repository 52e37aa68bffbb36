"""Each rule of docs/estimator.md#weights, against a closed form or a dense computation."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import fsolve
from scipy.stats import chi

from multiarc.estimation.arc import LinearArc, factorize
from multiarc.estimation.factor import merge, solve
from multiarc.estimation.reweighting import reweight, update, weight_change
from multiarc.estimation.weights import WHITE, RowGroup, Weighting, Weights


def one_block(partials, observed, rule, width=1, local_count=0):
    rows = np.column_stack([partials, observed])
    block = RowGroup("data", slice(0, len(rows)), width, rule)
    shared = np.arange(partials.shape[1] - local_count)
    return LinearArc(rows, (block,), ("local",) * local_count, shared)


def settled(arc):
    """The weights, the estimates of the locals and then the globals, and the global step."""
    weights = Weights.as_stated(arc.groups)
    for _ in range(60):
        factor = factorize(arc, weights)
        step = solve(merge([factor.shared]), ["global"] * len(arc.global_columns))
        weights = reweight(arc, weights, step)
    return weights, np.append(factor.local_change(step.change), step.change), step


def judged(distances, rule, width=1, kept_before=None, missed=None):
    """The scale and each observation's factor, when no parameter takes up any of the residuals."""
    count = len(distances)
    residuals = np.zeros((count, width))
    residuals[:, 0] = np.sqrt(width) * np.array(distances)
    before = np.ones(count) if kept_before is None else np.array(kept_before, float)
    block = RowGroup("data", slice(0, count * width), width, rule, missed)
    redundancy = np.ones(count * width)
    scale, factors = update(block, residuals.ravel(), redundancy, 1.0, np.repeat(before, width))
    return scale, factors[::width].tolist()


# With the stated sigmas kept, a factor on the estimated ones must do nothing.
@pytest.mark.parametrize("rms_factor", [1, 3])
def test_hubers_estimate_of_a_mean(rms_factor):
    # Five inliers that sum to zero, and one outlier that pulls with k: so 5 * mean = k.
    observed = [-1, -0.5, 0, 0.5, 1, 10]
    rule = Weighting(huber=1.5, rms_factor=rms_factor)
    weights, (mean,), step = settled(one_block(np.ones((6, 1)), observed, rule))
    assert mean == pytest.approx(0.3, rel=1e-12)
    assert weights.robust == pytest.approx([1, 1, 1, 1, 1, 1.5 / 9.7], rel=1e-12)
    assert step.covariance_root[0, 0] ** 2 == pytest.approx(1 / (5 + 1.5 / 9.7), rel=1e-12)


@pytest.mark.parametrize("rms_factor", [1, 3])
@pytest.mark.parametrize("width", [1, 3])
def test_hubers_proposal_2_solves_its_estimating_equations(width, rms_factor):
    """Sum psi(r / s) x = 0 and sum psi(r / s)^2 = (n - p) E[psi^2], with vectors clipped whole."""
    random, k = np.random.default_rng(1), 1.3
    partials, observed = random.normal(size=(60, 3)), 4 * random.standard_t(3, size=60)
    gaussian = chi(width, scale=width**-0.5)
    expectation = quad(lambda d: d**2 * gaussian.pdf(d), 0, k)[0] + k**2 * gaussian.sf(k)

    def equations(unknowns):
        residuals = ((observed - partials @ unknowns[:3]) / unknowns[3]).reshape(-1, width)
        distance = np.sqrt(np.mean(residuals**2, axis=1, keepdims=True))
        clipped = (residuals * np.minimum(1, k / distance)).ravel()
        return [*(partials.T @ clipped), clipped @ clipped - (60 - 3) * expectation]

    *expected, scale = fsolve(equations, [0, 0, 0, 4], xtol=1e-12)
    rule = Weighting(estimate_scale=True, huber=k, rms_factor=rms_factor)
    weights, estimates, _ = settled(one_block(partials, observed, rule, width, local_count=2))
    assert weights.robust.min() < 0.7
    assert estimates == pytest.approx(expected, rel=1e-8)
    assert weights.scale == pytest.approx([rms_factor * scale], rel=1e-8)


@pytest.mark.parametrize(
    ("rule", "scale"),
    [
        (Weighting(estimate_scale=True), 5),
        (Weighting(estimate_scale=True, min_scale=8), 8),
        (Weighting(estimate_scale=True, rms_factor=3), 15),
        (Weighting(estimate_scale=True, min_scale=8, rms_factor=3), 24),
        (Weighting(min_scale=8, rms_factor=3), 1),
    ],
)
def test_the_scale_of_a_mean_is_the_sample_deviation_with_its_floor_and_factor(rule, scale):
    # The deviations from the mean are -5, 0 and 5, and one degree of freedom goes to the mean.
    weights, _, step = settled(one_block(np.ones((3, 1)), [2, 7, 12], rule))
    assert weights.scale == pytest.approx([scale], rel=1e-12)
    assert abs(step.covariance_root[0, 0]) == pytest.approx(scale / np.sqrt(3), rel=1e-12)


def test_variance_components_against_the_dense_hat_matrix():
    """Foerstner's iteration: a block's redundancy is its share of the trace of I - H."""
    random, parts = np.random.default_rng(2), [slice(0, 12), slice(12, 30)]
    partials = random.normal(size=(30, 7))
    observed = np.repeat([2, 9], [12, 18]) * random.normal(size=30)
    scales = np.ones(2)
    for _ in range(200):
        sigma = np.repeat(scales, [12, 18])
        hat = (partials / sigma[:, None]) @ np.linalg.pinv(partials / sigma[:, None])
        residuals = observed - sigma * (hat @ (observed / sigma))
        scales = np.sqrt([sum(residuals[p] ** 2) / sum(1 - hat.diagonal()[p]) for p in parts])
    rule = Weighting(estimate_scale=True, min_scale=1e-3)
    blocks = (RowGroup("a", parts[0], 1, rule), RowGroup("b", parts[1], 3, rule))
    arc = LinearArc(np.column_stack([partials, observed]), blocks, ("local",) * 3, np.arange(4))
    assert settled(arc)[0].scale == pytest.approx(scales, rel=1e-9)


def test_residuals_with_no_redundancy_leave_the_scale_as_stated():
    rule = Weighting(estimate_scale=True, min_scale=1e-3)
    assert settled(one_block(np.eye(2), [3, 4], rule, local_count=1))[0].scale.tolist() == [1]


def test_rejected_observations_count_neither_in_the_squares_nor_in_the_redundancy():
    scale, factors = judged([3, 4, 3, 4, 500], Weighting(estimate_scale=True, reject_beyond=3))
    assert factors == [1, 1, 1, 1, 0]
    assert scale == pytest.approx(np.sqrt(12.5), rel=1e-12)


# The median distance of Gaussian noise is the normal quartile for one component, sqrt(ln 2) for
# two, and the median of Maxwell's distribution over sqrt(3) for three.
@pytest.mark.parametrize(
    ("width", "median"), [(1, 0.6744898), (2, np.log(2) ** 0.5), (3, 1.5381723 / 3**0.5)]
)
def test_editing_by_the_median_cuts_at_k_gaussian_sigmas(width, median):
    limit = 3 * 10 / median
    distances = [1, 2, 3, 10, 11, limit * (1 - 1e-6), limit * (1 + 1e-6)]
    assert judged(distances, Weighting(reject_beyond=3), width)[1] == [1, 1, 1, 1, 1, 1, 0]


def test_what_the_median_rejected_returns_within_97_percent_of_its_limit():
    limit = 0.97 * 3 * 10 / 0.6744898
    distances, before = [1, 2, 3, 10, 11, limit * 0.9999, limit * 1.0001], [1, 1, 1, 1, 1, 0, 0]
    assert judged(distances, Weighting(reject_beyond=3), kept_before=before)[1][-2:] == [1, 0]


@pytest.mark.parametrize("width", [1, 3])
def test_editing_by_the_previous_rms_cuts_at_k_times_the_rms_of_what_was_kept(width):
    # The rms of 1 and 7 is 5. What was rejected before has no say, and may return.
    rule, distances = Weighting(reject_beyond=3, by_previous_rms=True), [1, 7, 14.999, 15.001, 90]
    assert judged(distances, rule, width, kept_before=[1, 1, 0, 0, 0])[1] == [1, 1, 1, 0, 0]


def test_editing_by_the_previous_rms_lets_an_outlier_hide_itself():
    # One of n values is at most sqrt(n) times their rms, so among eight none can reach 3.
    distances = [1, 1, 1, 1, 1, 1, 1, 1000]
    assert judged(distances, Weighting(reject_beyond=3, by_previous_rms=True))[1][-1] == 1
    assert judged(distances, Weighting(reject_beyond=3))[1][-1] == 0


@pytest.mark.parametrize("by_previous_rms", [False, True])
def test_editing_never_cuts_inside_k_times_the_least_scale(by_previous_rms):
    rule = Weighting(min_scale=2, reject_beyond=3, by_previous_rms=by_previous_rms)
    factors = judged([0.1, 0.1, 0.1, 5.999, 6.001], rule, kept_before=[1, 1, 1, 0, 0])[1]
    assert factors == [1, 1, 1, 1, 0]


@pytest.mark.parametrize("by_previous_rms", [False, True])
def test_misses_have_no_say_and_keep_their_weight(by_previous_rms):
    rule = Weighting(estimate_scale=True, reject_beyond=1.4, by_previous_rms=by_previous_rms)
    scale, factors = judged([0, 0, 0, 6, 8], rule, missed=np.arange(5) < 3)
    assert factors == [1, 1, 1, 1, 1]
    assert scale == pytest.approx(np.sqrt(50), rel=1e-12)


@pytest.mark.parametrize(
    ("scale", "robust", "change"), [(1.25, 1, 0.2), (0.8, 1, 0.2), (1, 0.81, 0.1), (1, 0, 1)]
)
def test_a_change_of_weights_is_the_largest_share_of_any_sigma(scale, robust, change):
    arc = one_block(np.ones((2, 1)), [0, 0], Weighting())
    new = Weights(np.array([scale]), np.array([1, robust]), (WHITE,))
    assert weight_change(arc, Weights.as_stated(arc.groups), new) == pytest.approx(
        change, rel=1e-12
    )
