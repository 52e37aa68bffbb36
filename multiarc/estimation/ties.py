"""Points that several arcs observe, such as landmarks.

Each point's three coordinates are eliminated at once, by a QR decomposition of its own few rows.
What remains involves only the parameters of those arcs and the globals. So time and memory are
linear in the number of points.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from multiarc.arrays import Bools, Floats, HoldsArrays, Ints
from multiarc.estimation.arc import LinearArc
from multiarc.estimation.factor import Step, square_root
from multiarc.estimation.reweighting import update
from multiarc.estimation.weights import RowGroup, Weighting, Weights

_ROUNDS = 10
# A point with less redundancy than this cannot be judged by its residuals.
_LEAST_REDUNDANCY = 0.05


@dataclass(frozen=True)
class Cluster(HoldsArrays):
    """The `points` that the same arcs observe. Arrays are (points, rows, ...), and whitened.

    The last three rows are the priors. `shared` holds the partials by the shared `columns`, then
    those by the considered parameters, then the residual. `times` is when each row was observed.
    """

    points: Ints
    by_point: Floats
    shared: Floats
    columns: Ints
    considered: tuple[str, ...]
    times: Floats

    def scaled(self, scale: float, until: float = np.inf) -> tuple[Floats, Floats]:
        factors = np.where(np.isfinite(self.times), (self.times <= until) / scale, 1.0)[..., None]
        return factors * self.by_point, factors * self.shared


@dataclass(frozen=True)
class TieWeights(HoldsArrays):
    """One `scale` on all observations' sigmas, and one `robust` factor for each point."""

    scale: float
    robust: Floats


def eliminated(
    cluster: Cluster, weights: TieWeights, until: float = np.inf
) -> tuple[LinearArc, Weights, Floats]:
    """The rows that remain, as an arc with no locals, and each shared column's former energy."""
    by_point, shared = cluster.scaled(weights.scale, until)
    shared = shared * np.sqrt(weights.robust[cluster.points])[:, None, None]
    free = np.linalg.qr(by_point, mode="complete")[0][:, :, 3:]
    rows, count = (free.swapaxes(1, 2) @ shared).reshape(-1, shared.shape[2]), len(cluster.columns)
    group = RowGroup("ties", slice(0, len(rows)), 1, Weighting())
    arc = LinearArc(rows[:, [*range(count), -1]], (group,), (), cluster.columns, rows[:, count:-1])
    return arc, Weights.as_stated(arc.groups), np.sum(shared[..., :count] ** 2, axis=(0, 1))


def point_roots(cluster: Cluster, weights: TieWeights, step: Step) -> Floats:
    """(points, 3, sources): roots of the points' covariances, with that of the shared columns."""
    by_point, shared = cluster.scaled(weights.scale)
    inverse, root = np.linalg.pinv(by_point), square_root(step.covariance_root[cluster.columns])
    return np.concatenate([inverse, -inverse @ shared[..., : len(root)] @ root], axis=2)


def reweight_ties(
    clusters: Sequence[Cluster], weights: TieWeights, rule: Weighting, withheld: Bools, step: Step
) -> TieWeights:
    """As `reweighting.reweight`. A point is judged whole, and `withheld` ones never count."""
    if rule == Weighting():
        return weights
    squares, redundancy = np.zeros((2, len(withheld)))
    for cluster in clusters:
        by_point, shared = cluster.scaled(weights.scale)
        basis, count = np.linalg.qr(by_point)[0], len(cluster.columns)
        left = (shared - basis @ (basis.swapaxes(1, 2) @ shared))[:, :-3]
        residuals = left[..., -1] - left[..., :count] @ step.change[cluster.columns]
        root = square_root(step.covariance_root[cluster.columns])
        leverage = np.sum((left[..., :count] @ root) ** 2, axis=(1, 2))
        own = np.sum(1 - np.sum(basis[:, :-3] ** 2, axis=2), axis=1)
        squares[cluster.points] = np.sum(residuals**2, axis=1) * weights.scale**2
        redundancy[cluster.points] = own - leverage * weights.robust[cluster.points]
    judged = (redundancy > _LEAST_REDUNDANCY) & ~withheld
    if not judged.any():
        return weights
    # Two sightings leave two degrees of freedom, so each point stands for a vector of two.
    group = RowGroup("ties", slice(0, 2 * judged.sum()), 2, rule)
    pairs = [np.repeat(column[judged], 2) for column in (np.sqrt(squares / 2), redundancy / 2)]
    scale, factors = weights.scale, np.repeat(weights.robust[judged], 2)
    for _ in range(_ROUNDS):
        scale, factors = update(group, pairs[0], pairs[1], scale, factors)
    robust = (~withheld).astype(np.float64)
    robust[judged] = factors[::2]
    return TieWeights(scale, robust)
