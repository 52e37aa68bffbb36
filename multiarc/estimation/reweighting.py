"""Variance components, Huber weights and outlier editing, from one arc's post-fit residuals.

Every observation is judged anew each time, so every edit is reversible.
"""

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np
from scipy.linalg import qr
from scipy.special import chdtr, chdtri

from multiarc.arrays import Floats
from multiarc.estimation.arc import LinearArc
from multiarc.estimation.band_correlation import between_bands
from multiarc.estimation.factor import Step
from multiarc.estimation.weights import NoiseCorrelation, RowGroup, Weighting, Weights
from multiarc.estimation.whitening import Whitener

# Weights from n degrees of freedom make the mean squared error up to n / (n - 4) variances.
LEAST_FREEDOM = 30.0
_RULED_OUT = 1e-4
# Each edit moves the median. Without this margin, observations at the limit go in and out for ever.
_RETURNS_WITHIN = 0.97
_MOST_ROUNDS = 25
_SETTLED, _SHARE_OF_CHANGE = 1e-3, 0.05
# With less redundancy than this, a group's residuals say nothing about its variance.
_LEAST_REDUNDANCY = 1e-6


def reweight(arc: LinearArc, weights: Weights, step: Step) -> Weights:
    """New weights for the residuals that remain after the global `step`.

    The local parameters are refitted as the weights change; the globals stay put. A variance
    component is the sum of squared residuals over the group's redundancy, which is its row count
    less the share of local and global parameters that it determines (Foerstner 1979).
    """
    if all(group.weighting == Weighting() for group in arc.groups):
        return weights
    count = len(arc.local_names)
    local, shared = arc.rows[:, :count], arc.rows[:, count:-1]
    target = arc.rows[:, -1] - shared @ step.change[arc.global_columns]
    # Only a variance component needs the redundancy.
    is_needed = any(group.weighting.estimate_scale for group in arc.groups)
    first, left_by_globals = weights, None if is_needed else np.ones(len(target))
    for _ in range(_MOST_ROUNDS):
        previous, whitener = weights, Whitener(arc.groups, weights)
        basis, root = qr(whitener.whitened(local), mode="economic", check_finite=False)
        residuals = target - local @ np.linalg.solve(root, basis.T @ whitener.whitened(target))
        redundancy = np.maximum(1 - _leverages(whitener, basis), 1e-15)
        if left_by_globals is None:
            # The global covariance holds only for the weights that made it, so this share is
            # found once.
            mapped = step.errors_of(whitener.whitened(shared), arc.global_columns)
            mapped -= basis @ (basis.T @ mapped)
            left_by_globals = np.clip(1 - _leverages(whitener, mapped) / redundancy, 0, 1)
        weights = _updated(arc.groups, weights, whitener, residuals, redundancy * left_by_globals)
        # After a large change the globals will move, and then these weights are found again.
        enough = max(_SETTLED, _SHARE_OF_CHANGE * weight_change(arc, first, weights))
        if weight_change(arc, previous, weights) < enough:
            break
    return weights


def _leverages(whitener: Whitener, basis: Floats) -> Floats:
    """The share of each innovation's variance that the fit takes up along orthonormal columns."""
    mixed = whitener.with_bands_mixed(basis)
    return np.einsum("ij,ij->i", mixed, mixed)


def _updated(
    groups: Sequence[RowGroup],
    weights: Weights,
    whitener: Whitener,
    residuals: Floats,
    redundancy: Floats,
) -> Weights:
    innovations, scales, factors = whitener.innovations(residuals), [], []
    for group, scale in zip(groups, weights.scale, strict=True):
        own = group.rows
        new_scale, robust = update(
            group, residuals[own], redundancy[own], scale, weights.robust[own], innovations[own]
        )
        scales.append(new_scale)
        factors.append(robust)
    correlations = between_bands(groups, weights, whitener, residuals)
    return Weights(np.array(scales), np.concatenate(factors), correlations)


def weight_change(arc: LinearArc, old: Weights, new: Weights) -> float:
    """The largest relative change of any row's sigma, or of a correlation. An edit counts as 1."""
    changes = [relative_change(old.multipliers(arc.groups), new.multipliers(arc.groups))]
    for before, after in zip(old.correlations, new.correlations, strict=True):
        if before != after:
            changes.append(relative_change(_deviations(before), _deviations(after)))
    return max(changes)


def _deviations(correlation: NoiseCorrelation) -> Floats:
    """Numbers that change as much as the sigmas of slow and of fast parameters do."""
    time_s, fraction, between_bands = dataclasses.astuple(correlation)
    return np.sqrt([fraction * time_s, 1 - fraction, 1 + between_bands])


def relative_change(before: Floats, after: Floats) -> float:
    larger = np.maximum(np.maximum(before, after), 1e-300)
    return float(np.max(np.abs(after - before) / larger, initial=0))


def update(
    group: RowGroup,
    residuals: Floats,
    redundancy: Floats,
    scale: float,
    robust: Floats,
    innovations: Floats | None = None,
) -> tuple[float, Floats]:
    """A group's next scale and robust factors, from its rows' residuals in stated sigmas.

    Editing judges the residuals. The other rules judge their `innovations`, if the noise is red.
    """
    rule, width = group.weighting, group.width
    inflation = rule.rms_factor if rule.estimate_scale else 1.0
    scale /= inflation
    distance = _distances(residuals, width)
    usable = np.ones(len(distance), bool) if group.missed is None else ~group.missed
    kept, was_kept = usable, usable & (robust[::width] > 0)
    if rule.reject_beyond is not None and usable.any():
        # The median, unlike the rms, is not inflated by the outliers that it should expose.
        spread = np.median(distance[usable]) / np.sqrt(chdtri(width, 0.5) / width)
        spread = spread * np.where(was_kept, 1, _RETURNS_WITHIN)
        if rule.by_previous_rms and was_kept.any():
            spread = np.sqrt(np.mean(distance[was_kept] ** 2))
        kept = usable & (distance <= rule.reject_beyond * np.maximum(spread, rule.min_scale))
    if innovations is not None:
        distance = _distances(innovations, width)
    freedom = redundancy.reshape(-1, width)[kept].sum()
    if rule.estimate_scale and freedom > _LEAST_REDUNDANCY:
        counted = distance[kept]
        if rule.huber is not None:
            counted = np.minimum(counted, rule.huber * scale)
            freedom *= _clipped_variance(rule.huber, width)
        variance = shrunk_variance(width * float(counted @ counted), freedom, rule.least_freedom)
        scale = max(float(np.sqrt(variance)), rule.min_scale)
    # A miss keeps its weight, so that it counts as soon as it has a value.
    robust = (kept | ~usable).astype(np.float64)
    if rule.huber is not None:
        robust *= rule.huber * scale / np.maximum(distance, rule.huber * scale)
    return scale * inflation, np.repeat(robust, width)


def _distances(residuals: Floats, width: int) -> Floats:
    """One distance for a whole vector, so that no edit depends on the axes."""
    return np.sqrt((residuals**2).reshape(-1, width).mean(axis=1))


def shrunk_variance(squares: float, freedom: float, least_freedom: float) -> float:
    """A variance component, made up to `least_freedom` with pseudo-residuals of the stated sigma.

    If the residuals rule that sigma out, the nearest one that they allow takes its place.
    """
    if freedom >= least_freedom:
        return squares / freedom
    # Of under one degree of freedom, a chi-square is too often nearly zero to rule anything out.
    most, least = chdtri(max(freedom, 1), [_RULED_OUT, 1 - _RULED_OUT])
    nearest = max(1, squares / most) if freedom < 1 else np.clip(1, squares / most, squares / least)
    return float(squares + (least_freedom - freedom) * nearest) / least_freedom


@functools.cache
def _clipped_variance(threshold: float, width: int) -> float:
    """E[min(distance, threshold)^2] for Gaussian noise, which unbiases Huber's scale estimate."""
    limit = width * threshold**2
    return float(chdtr(width + 2, limit) + threshold**2 * (1 - chdtr(width, limit)))
