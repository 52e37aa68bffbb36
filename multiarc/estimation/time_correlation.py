"""Estimates one correlation in time for many series, by restricted maximum likelihood.

A fit absorbs slow noise, so its residuals look whiter than the noise is. The restricted likelihood
(Patterson and Thompson 1971) allows for that. Series are pooled, because one that looked white by
chance would otherwise outweigh all the others.
"""

import itertools
from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import qr
from scipy.special import expit

from multiarc.arrays import Floats
from multiarc.estimation.arc import LinearArc
from multiarc.estimation.factor import Step, square_root
from multiarc.estimation.weights import NoiseCorrelation, Weights
from multiarc.estimation.whitening import RedNoise, Whitener

# With fewer degrees of freedom than this, a series tells nothing of its correlation.
_LEAST_FREEDOM = 5
# A parameter that takes up less of a series' freedom than this is as good as known.
_LEAST_LEVERAGE = 1e-3
_GRID_POINTS, _MOST_ZOOMS = 8, 6
# Of the red part's variance over the white part's.
_LOG_RATIOS = (-6.0, 10.0)
# The noise's variance is summed over, this many of its own sigmas around its likeliest value.
_SIGMAS = np.linspace(-10, 10, 31)

Costs = Callable[[Sequence[NoiseCorrelation]], Floats]


def estimated(costs: Costs, shortest_s: float, longest_s: float) -> NoiseCorrelation | None:
    """The posterior mean of the logarithms of the time and of the ratio of red to white.

    It is found on a grid that closes in. There is none if the data tell nothing.
    """
    box = bounds = np.array([np.log([shortest_s, longest_s]), _LOG_RATIOS])
    for _ in range(_MOST_ZOOMS):
        cells = np.diff(box)[:, 0] / _GRID_POINTS
        axes = box[:, :1] + cells[:, None] * (np.arange(_GRID_POINTS) + 0.5)
        nodes = np.array(list(itertools.product(*axes)))
        found = costs([_correlation_at(node) for node in nodes])
        if not found.any():
            return None
        chances = np.exp((found.min() - found) / 2)
        mean = chances @ nodes / chances.sum()
        spread = np.sqrt(chances @ (nodes - mean) ** 2 / chances.sum())
        if np.all(spread > cells / 2):
            break
        reach = np.maximum(3 * spread, 2 * cells)
        box = np.clip(mean[:, None] + reach[:, None] * [-1, 1], bounds[:, :1], bounds[:, 1:])
    return _correlation_at(mean)


def _correlation_at(node: Floats) -> NoiseCorrelation:
    return NoiseCorrelation(float(np.exp(node[0])), float(expit(node[1])))


def arc_costs(
    arc: LinearArc, weights: Weights, step: Step, pool: str, candidates: Sequence[NoiseCorrelation]
) -> Floats:
    """Minus twice the log-likelihood of each candidate, from this arc's series of the `pool`.

    Bands repeat each other's noise, so only the longest of a signal counts.
    """
    residuals, responses = _post_fit(arc, weights, step)
    members = [number for number, group in enumerate(arc.groups) if group.pool == pool]
    members.sort(key=lambda number: np.count_nonzero(weights.robust[arc.groups[number].rows]))
    longest = {(band.signal if (band := arc.groups[i].band) else i): i for i in members}
    costs = np.zeros(len(candidates))
    for number in longest.values():
        rows, seconds = weights.in_order_of_time(arc.groups[number])
        if rows.size < _LEAST_FREEDOM:
            continue
        root_weights = np.sqrt(weights.robust[rows]) / weights.scale[number]
        series = _Series(
            seconds, root_weights, residuals[rows], responses[rows], weights.correlations[number]
        )
        if series.freedom >= _LEAST_FREEDOM:
            costs += [series.cost(candidate) for candidate in candidates]
    return costs


def _post_fit(arc: LinearArc, weights: Weights, step: Step) -> tuple[Floats, Floats]:
    """The residuals and a root (rows, sources) of the fit's covariance, in stated sigmas."""
    count, whitener = len(arc.local_names), Whitener(arc.groups, weights)
    local, shared = arc.rows[:, :count], arc.rows[:, count:-1]
    basis, root = qr(whitener.whitened(local), mode="economic")
    by_locals = local @ np.linalg.inv(root)

    def left_by_locals(rows: Floats) -> Floats:
        return rows - by_locals @ (basis.T @ whitener.whitened(rows))

    residuals = left_by_locals(arc.rows[:, -1] - shared @ step.change[arc.global_columns])
    by_globals = left_by_locals(shared @ square_root(step.covariance_root[arc.global_columns]))
    return residuals, np.hstack([by_locals, by_globals])


class _Series:
    """One series, with what all other data know of the parameters that it depends on.

    Arrays are (observations, components, ...). The fit was made with the `present` correlation.
    """

    def __init__(
        self,
        seconds: Floats,
        root_weights: Floats,
        residuals: Floats,
        responses: Floats,
        present: NoiseCorrelation,
    ) -> None:
        self._seconds, self._root_weights = seconds, root_weights[..., None]
        whitened = self._whitened(np.dstack([responses, residuals]), present)[0]
        leverages, directions = np.linalg.eigh(whitened[:, :-1].T @ whitened[:, :-1])
        leverages, directions = (
            a[..., leverages > _LEAST_LEVERAGE] for a in (leverages, directions)
        )
        self.freedom = float(residuals.size - leverages.sum())
        # Scaled so that the other data alone give each direction a variance of 1.
        directions = directions / np.sqrt(np.maximum(1 - leverages, 1e-6))
        # At the solution, the other data pull as hard as this series does, the other way.
        pull = (whitened[:, :-1] @ directions).T @ whitened[:, -1]
        partials = responses @ directions
        self._values = np.dstack([partials, residuals + partials @ pull])

    def cost(self, correlation: NoiseCorrelation) -> float:
        """Whatever the noise's size. The others' uncertainty adds variance along the partials."""
        rows, log_determinant = self._whitened(self._values, correlation)
        basis, added, _ = np.linalg.svd(rows[:, :-1], full_matrices=False)
        along = basis.T @ rows[:, -1]
        across, free = np.sum((rows[:, -1] - basis @ along) ** 2), len(rows) - len(along)
        likely = 1.0
        for _ in range(3):
            shares = likely / (likely + added**2)
            likely = max((across + shares @ along**2) / (free + shares.sum()), 1e-100)
        variance = likely * np.exp(_SIGMAS * np.sqrt(2 / self.freedom))
        total = variance[:, None] + added**2
        costs = free * np.log(variance) + across / variance
        costs += np.sum(np.log(total) + along**2 / total, axis=1)
        return log_determinant - 2 * float(np.logaddexp.reduce(-costs / 2))

    def _whitened(self, values: Floats, correlation: NoiseCorrelation) -> tuple[Floats, float]:
        log_determinant = 0.0
        if correlation.fraction:
            noise = RedNoise(self._seconds, correlation)
            values, log_determinant = (
                noise.whitened(values),
                noise.log_determinant * values.shape[1],
            )
        return (self._root_weights * values).reshape(-1, values.shape[2]), log_determinant
