"""The work done for one set of landmarks. Every function here is pure, and runs as a dask task.

At each evaluation the landmarks are solved afresh for the arcs as they stand, and then eliminated.
"""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from multiarc.arrays import Floats, HoldsArrays, Ints
from multiarc.errors import InputError
from multiarc.estimation import consider
from multiarc.estimation.arc import factorize
from multiarc.estimation.factor import Step, merge
from multiarc.estimation.parameter_set import random_stream
from multiarc.estimation.reweighting import relative_change
from multiarc.estimation.ties import Cluster, TieWeights, eliminated, reweight_ties
from multiarc.measurements.landmarks import sight, whiteners
from multiarc.pipeline.arc_task import FitStatistics, Linearization, Sighted, Totals
from multiarc.pipeline.problem import Arc, LandmarkSet

_MOST_ROUNDS, _SETTLED_SIGMAS = 30, 1e-4


@dataclass(frozen=True)
class Tied(HoldsArrays):
    """A set's landmarks at their best `positions`. `states` and `arc` are each sighting's."""

    states: Floats
    arc: Ints
    positions: Floats
    whiteners: Floats
    clusters: tuple[Cluster, ...]


@dataclass(frozen=True)
class TiedFit(HoldsArrays):
    """The whiteners and the `first_states` are those of the first evaluation."""

    weights: TieWeights
    whiteners: Floats
    first_states: Floats
    totals: Totals
    until: float


def sighted_in(evaluated: Linearization, source: str) -> Sighted:
    return evaluated.sighted[source]


def tie(landmarks: LandmarkSet, arcs: Sequence[Sighted], previous: TiedFit | None) -> Tied:
    states = np.concatenate([arc.states for arc in arcs])
    owner = np.repeat(np.arange(len(arcs)), [len(arc.states) for arc in arcs])
    # Checkpoint as they first were, so that the cost of one evaluation compares with the next.
    white = previous.whiteners if previous else _whiteners(landmarks, states, landmarks.nominal)
    groups = _groups(landmarks, owner)
    scaled = white / (previous.weights.scale if previous else 1.0)
    positions = _best_positions(landmarks, states, scaled, [rows for _, rows in groups])
    computed, by_state = sight(states, positions[landmarks.landmark])
    by_state, residuals = white @ by_state, white @ (landmarks.observed - computed)[:, :, None]
    firsts, clusters = np.searchsorted(owner, np.arange(len(arcs))), []
    for members, rows in groups:
        points, seen_by = landmarks.landmark[rows[:, 0]], [arcs[number] for number in members]
        columns = np.unique(np.concatenate([arc.columns for arc in seen_by]))
        considered = tuple(dict.fromkeys(name for arc in seen_by for name in arc.considered))
        shared = np.zeros((len(rows), 2 * len(members) + 3, len(columns) + len(considered) + 1))
        for slot, (number, arc) in enumerate(zip(members, seen_by, strict=True)):
            places = [*np.searchsorted(columns, arc.columns)]
            places += [len(columns) + considered.index(name) for name in arc.considered]
            own, pair = rows[:, slot], shared[:, 2 * slot : 2 * slot + 2]
            pair[..., places] = by_state[own] @ arc.partials[own - firsts[number]]
            pair[..., -1:] = residuals[own]
        offsets = (landmarks.nominal - positions)[points, :, None]
        shared[:, -3:, -1:] = landmarks.priors[points] @ offsets
        by_point = -by_state[rows][..., :3].reshape(len(rows), -1, 3)
        by_point = np.concatenate([by_point, landmarks.priors[points]], axis=1)
        times = np.pad(
            np.repeat(landmarks.et[rows], 2, 1), ((0, 0), (0, 3)), constant_values=-np.inf
        )
        clusters.append(Cluster(points, by_point, shared, columns, considered, times))
    return Tied(states, owner, positions, white, tuple(clusters))


def weigh(
    landmarks: LandmarkSet,
    tied: Tied,
    previous: TiedFit | None,
    step: Step | None,
    until: float = np.inf,
) -> TiedFit:
    """As `arc_task.weigh`."""
    old = previous.weights if previous else TieWeights(1.0, 1.0 * ~landmarks.withheld)
    rule, withheld = landmarks.weighting, landmarks.withheld
    new = reweight_ties(tied.clusters, old, rule, withheld, step) if step else old
    factors = []
    for cluster in tied.clusters:
        arc, weights, energy = eliminated(cluster, new, until)
        factors.append(dataclasses.replace(factorize(arc, weights).shared, column_energy=energy))
    factor = merge(factors)
    cost = float(np.sum(factor.rows[:, -1] ** 2))
    rows = 2 * int(np.count_nonzero(new.robust[landmarks.landmark]))
    change = relative_change(*(np.sqrt(w.robust) / w.scale for w in (old, new)))
    # A horizontal prior adds rows that are all but empty, so they are not counted.
    rows = max(rows - 2 * int(np.count_nonzero(new.robust)), 1)
    standing = FitStatistics(math.sqrt(cost / rows), int(np.sum((new.robust == 0) & ~withheld)))
    totals = Totals(factor, cost, rows, 0.0, change, {f"landmarks.{landmarks.name}": standing})
    first_states = previous.first_states if previous else tied.states
    return TiedFit(new, tied.whiteners, first_states, totals, until)


def global_sensitivity(tied: Tied, fit: TiedFit, step: Step) -> dict[str, Floats]:
    """The landmarks' part in the sensitivity to each considered parameter."""
    pulls: dict[str, Floats] = defaultdict(lambda: np.zeros(len(step.change)))
    for cluster in tied.clusters:
        arc, weights, _ = eliminated(cluster, fit.weights, fit.until)
        pull = consider.global_sensitivity(arc, weights, step)
        for name, column in zip(cluster.considered, pull.T, strict=True):
            pulls[name] += column
    return dict(pulls)


def true_states(arc: Arc, source: str) -> Floats | None:
    return next(one.truth for one in arc.sightings if one.source == source)


def simulate(landmarks: LandmarkSet, states: Sequence[Floats], seed: int | None) -> LandmarkSet:
    """The nominal positions are the truth. With a seed, noise is added and the priors are drawn."""
    joined, truth = np.concatenate(states), landmarks.nominal
    points = truth[landmarks.landmark]
    for row in np.flatnonzero(np.sum((joined[:, :3] - points) * points, axis=1) <= 0)[:1]:
        name = landmarks.names[landmarks.landmark[row]]
        raise InputError(f"landmarks.{landmarks.name}: {name} is below the horizon when sighted")
    exact = sight(joined, points)[0]
    if seed is None:
        return dataclasses.replace(landmarks, observed=exact)
    random = random_stream(seed, f"landmarks/{landmarks.name}")
    noise = np.linalg.solve(
        _whiteners(landmarks, joined, truth), random.normal(size=(len(exact), 2, 1))
    )
    errors = np.linalg.pinv(landmarks.priors) @ random.normal(size=(len(truth), 3, 1))
    drawn = {"observed": exact + noise[..., 0], "nominal": truth + errors[..., 0], "truth": truth}
    return dataclasses.replace(landmarks, **drawn)  # type: ignore[arg-type]


def _whiteners(landmarks: LandmarkSet, states: Floats, positions: Floats) -> Floats:
    points = positions[landmarks.landmark]
    return whiteners(states, points, landmarks.sigmas, landmarks.ground_sigma)


def _groups(landmarks: LandmarkSet, owner: Ints) -> list[tuple[tuple[int, ...], Ints]]:
    """Each sequence of arcs, and the sightings (landmarks, arcs) of the landmarks that have it."""
    order = np.argsort(landmarks.landmark, kind="stable")
    ends = np.cumsum(np.bincount(landmarks.landmark)).tolist()
    rows, arcs, groups = order.tolist(), owner[order].tolist(), defaultdict(list)
    for start, stop in zip([0, *ends], ends, strict=False):
        groups[tuple(arcs[start:stop])].append(rows[start:stop])
    return [(members, np.array(own)) for members, own in groups.items()]


def _best_positions(
    landmarks: LandmarkSet, states: Floats, white: Floats, groups: Sequence[Ints]
) -> Floats:
    """Damped Gauss-Newton for each landmark, all at once where they have equally many sightings."""
    positions = landmarks.nominal.copy()
    for count in {rows.shape[1] for rows in groups}:
        rows = np.concatenate([own for own in groups if own.shape[1] == count])
        points, damping = landmarks.landmark[rows[:, 0]], np.ones((len(rows), 1))
        matrix = _point_rows(landmarks, states, white, rows, positions[points])
        for _ in range(_MOST_ROUNDS):
            upper = np.asarray(np.linalg.qr(matrix, mode="r"))[:, :3]
            going = np.linalg.norm(upper[:, :, 3], axis=1) * damping[:, 0] > _SETTLED_SIGMAS
            if not going.any():
                break
            rows, points, damping, matrix, upper = (
                a[going] for a in (rows, points, damping, matrix, upper)
            )
            step = (np.linalg.pinv(upper[:, :, :3]) @ upper[:, :, 3:])[:, :, 0]
            trial = positions[points] + damping * step
            tried = _point_rows(landmarks, states, white, rows, trial)
            better = np.sum(tried[..., 3] ** 2, axis=1) <= np.sum(matrix[..., 3] ** 2, axis=1)
            positions[points[better]], matrix[better] = trial[better], tried[better]
            damping = np.where(better[:, None], np.minimum(2 * damping, 1), damping / 4)
    return positions


def _point_rows(
    landmarks: LandmarkSet, states: Floats, white: Floats, rows: Ints, positions: Floats
) -> Floats:
    """(landmarks, rows, 4): whitened partials by the position and residuals, with the priors."""
    flat, points = rows.ravel(), landmarks.landmark[rows[:, 0]]
    computed, by_state = sight(states[flat], np.repeat(positions, rows.shape[1], axis=0))
    residuals = (landmarks.observed[flat] - computed)[:, :, None]
    seen = white[flat] @ np.concatenate([-by_state[:, :, :3], residuals], axis=2)
    roots = landmarks.priors[points]
    known = np.concatenate([roots, roots @ (landmarks.nominal[points] - positions)[..., None]], 2)
    return np.concatenate([seen.reshape(len(rows), -1, 4), known], axis=1)
