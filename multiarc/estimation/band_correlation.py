"""Estimates how much noise the bands of a signal share, from their post-fit residuals."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from multiarc.arrays import Floats
from multiarc.estimation.weights import NoiseCorrelation, RowGroup, Weights
from multiarc.estimation.whitening import SharedNoise, Whitener

# Higher correlations would put great weight on the differences between bands.
MOST_BETWEEN_BANDS = 0.99


def between_bands(
    groups: Sequence[RowGroup], weights: Weights, whitener: Whitener, residuals: Floats
) -> tuple[NoiseCorrelation, ...]:
    """The groups' correlations, with those between bands as the residuals show them."""
    result = list(weights.correlations)
    normalized = whitener.by_series(residuals)
    for shared in whitener.shared:
        rules = [groups[number].weighting for number in shared.members]
        if all(rule.estimate_between_bands for rule in rules):
            stated = min(rule.correlation.between_bands for rule in rules)
            part = _shared_part(shared, normalized[shared.rows], stated, rules[0].least_freedom)
            for number in shared.members:
                result[number] = dataclasses.replace(result[number], between_bands=part)
    return tuple(result)


def _shared_part(shared: SharedNoise, values: Floats, stated: float, least_pairs: float) -> float:
    """The sample correlation of overlapping counts, over what sharing all noise would give."""
    products = squares = total = total_square = 0.0
    for lag in range(1, len(shared.pattern)):
        expected, earlier, later = shared.pattern[lag, :-lag], values[:-lag], values[lag:]
        products += float(expected @ (earlier * later))
        squares += float(expected @ (earlier**2 + later**2)) / 2
        total += float(expected.sum())
        total_square += float(expected @ expected)
    if not squares:
        return stated
    shown = products / squares * total / total_square
    # The sum of squared correlations is the number of pairs, if each overlaps fully.
    trust = min(total_square / least_pairs, 1.0) if least_pairs else 1.0
    return float(np.clip(trust * shown + (1 - trust) * stated, 0, MOST_BETWEEN_BANDS))
