"""The work done for one arc. Every function here is pure, and runs as a dask task."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from multiarc.arrays import Bools, Floats, HoldsArrays, Ints
from multiarc.dynamics.bodies import state_names
from multiarc.dynamics.geometry import Geometry
from multiarc.dynamics.moons.partials import TrackPartials, window
from multiarc.dynamics.moons.system import System
from multiarc.dynamics.spacecraft.propagation import Surroundings
from multiarc.errors import PropagationError, blamed_on, located
from multiarc.estimation.arc import ArcFactor, LinearArc, RowGroup, Weighting, Weights, factorize
from multiarc.estimation.factor import Factor, Step, merge
from multiarc.estimation.parameters import Values
from multiarc.estimation.reweighting import reweight, weight_change
from multiarc.measurements.joint import JointGap
from multiarc.pipeline.problem import Arc
from multiarc.progress import FitStatistics

# A weight that makes a prior's sigma negligible.
_CERTAIN = 1e10


@dataclass(frozen=True)
class GlobalValues(HoldsArrays):
    """The global values at which all arcs are evaluated, and the step that led to them."""

    values: Values
    system_columns: tuple[str, ...]
    change: Floats
    damping: float


@dataclass(frozen=True)
class Sighted(HoldsArrays):
    """An arc's body-fixed states as it sees landmarks.

    Their partials are by the reduction's `columns`, then by the `considered` parameters.
    """

    states: Floats
    partials: Floats
    columns: Ints
    considered: tuple[str, ...]


@dataclass(frozen=True)
class Linearization(HoldsArrays):
    """An arc evaluated at its local `values`."""

    name: str
    values: dict[str, float]
    linear: LinearArc
    # When each row was observed. A prior was always known.
    et: Floats
    # For the prior of a maneuver's parameter, when that maneuver is.
    happens: Floats
    sigmas: list[Floats]
    # For each series, the rms of each named correction.
    correction_sizes: list[dict[str, float]]
    sighted: dict[str, Sighted]


@dataclass(frozen=True)
class Totals:
    """What the driver needs to know of some arcs."""

    factor: Factor
    cost: float
    rows: int
    longest_local_step: float
    weight_change: float
    statistics: dict[str, FitStatistics]

    @property
    def totals(self) -> "Totals":
        return self


@dataclass(frozen=True)
class ArcFit(HoldsArrays):
    """A linearization with weights. `prefit` holds the whitened residuals of the first one."""

    values: dict[str, float]
    weights: Weights
    factor: ArcFactor
    prefit: Floats
    totals: Totals


class Summed(Protocol):
    @property
    def totals(self) -> Totals: ...


def geometry_of(
    arc: Arc,
    system: System,
    shared: GlobalValues,
    chained: Sequence[TrackPartials],
    local_values: Values,
) -> Geometry:
    """Fly the arc, with the partials by its columns."""
    around = window(system, shared.values, shared.system_columns, chained, arc.nodes)
    values = {**shared.values, **local_values}
    for offset in arc.moon_offsets:
        around = offset.applied(around, values, arc.columns)
    try:
        return Geometry(
            arc.origin,
            arc.spacecraft,
            Surroundings(system.bodies, system.members, around.positions),
            around,
            values,
            {name: column for column, name in enumerate(arc.columns)},
            arc.given,
        )
    except PropagationError as error:
        raise PropagationError(f"arc {arc.name}: {error}") from None


def linearize(
    arc: Arc,
    system: System,
    shared: GlobalValues,
    chained: Sequence[TrackPartials],
    previous: ArcFit | None,
) -> Linearization:
    """Back-substitute the last step, then find the residuals and partials at the new values."""
    values = arc.locals.start
    if previous:
        exposed = shared.change[list(arc.exposed.values())]
        change = shared.damping * np.append(previous.factor.local_change(shared.change), exposed)
        values = arc.locals.stepped(previous.values, change)
    geometry = geometry_of(arc, system, shared, chained, values)
    everything = {**shared.values, **values}
    parts: list[Floats] = [np.zeros((0, len(arc.columns) + 1))]
    times: list[Floats] = [np.zeros(0)]
    sizes, sigmas = [], []
    blocks: list[RowGroup] = []

    def add(label: str, rows: Floats, et: Floats, rule: Weighting, missed: Bools | None) -> None:
        top, (count, width) = blocks[-1].rows.stop if blocks else 0, rows.shape[:2]
        blocks.append(RowGroup(label, slice(top, top + count * width), width, rule, missed))
        parts.append(rows.reshape(count * width, -1))
        times.append(np.repeat(et, width))

    for series, weighting in arc.series:
        found = series.model.predict(series.seconds, geometry, everything)
        sizes.append({n: float(np.sqrt(np.mean(part**2))) for n, part in found.corrections.items()})
        rows = np.concatenate([found.partials, series.residuals(found.values)[:, :, None]], axis=2)
        sigmas.append(series.sigma if found.sigma is None else found.sigma)
        rows *= (found.stretch / sigmas[-1])[:, :, None]
        if found.missed is not None:
            rows[found.missed] = 0.0
        et = (
            np.full(len(rows), -np.inf)
            if isinstance(series.model, JointGap)
            else arc.origin + series.seconds
        )
        add(series.label, rows, et, weighting, found.missed)
    happens = [-np.inf] * sum(map(len, times))
    happens += [
        arc.origin + arc.happenings.get(n, -np.inf) for p in arc.locals.priors for n in p.names
    ]
    for prior in arc.locals.priors:
        rows, always = prior.rows(geometry.columns, values), np.full(len(prior.names), -np.inf)
        add(prior.label, rows[:, None], always, Weighting(prior.estimate_scale), None)
    stacked, count = np.concatenate(parts), len(arc.columns) - len(arc.considered)
    solved = stacked[:, [*range(count), -1]] if arc.considered else stacked
    linear = LinearArc(solved, tuple(blocks), arc.private, arc.shared_columns, stacked[:, count:-1])
    if not np.all(np.abs(linear.rows) < 1e100):
        raise PropagationError(
            f"arc {arc.name}: a residual or partial is not finite, or its sigma is absurdly small"
        )
    sighted = {}
    for one in arc.sightings:
        states, partials = one.platform.body_fixed(one.seconds, geometry, everything)
        by_shared = partials[..., len(arc.private) :]
        sighted[one.source] = Sighted(states, by_shared, arc.shared_columns, arc.considered)
    return Linearization(
        arc.name, values, linear, np.concatenate(times), np.array(happens), sigmas, sizes, sighted
    )


def joint_states(
    arc: Arc, system: System, shared: GlobalValues, chained: Sequence[TrackPartials], true: bool
) -> dict[str, float]:
    """The values that its joints' parameters would need to meet this arc's trajectory."""
    values = (true and arc.locals.truth) or arc.locals.start
    geometry = geometry_of(arc, system, shared, chained, values)
    found: dict[str, float] = {}
    for series, _ in arc.series:
        if isinstance(series.model, JointGap):
            state = geometry.states(series.target, series.seconds)[0].tolist()
            found.update(zip(state_names(series.model.joint), state, strict=True))
    return found


def weigh(
    evaluated: Linearization, previous: ArcFit | None, step: Step | None, until: float = np.inf
) -> ArcFit:
    """Factorise with the previous weights, or with new ones for the residuals after `step`.

    Observations after the ET `until` get no weight, and maneuvers that happen later are certain.
    """
    linear = evaluated.linear
    old = previous.weights if previous else Weights.as_stated(linear)
    new = reweight(linear, old, step) if step else old
    if until < np.inf:
        new = Weights(
            new.scale,
            new.robust * (evaluated.et <= until) * np.where(evaluated.happens > until, _CERTAIN, 1),
        )
    with located(f"arc {evaluated.name}"):
        factor = factorize(linear, new)
    prefit = previous.prefit if previous else linear.rows[:, -1].copy()
    rejected = sum(int(np.sum(new.robust[b.rows][:: b.width] == 0)) for b in linear.groups)
    rows = int(np.count_nonzero(new.robust))
    rows -= sum(b.width * int(b.missed.sum()) for b in linear.groups if b.missed is not None)
    standing = {evaluated.name: FitStatistics(math.sqrt(factor.cost / max(rows, 1)), rejected)}
    change = weight_change(linear, old, new)
    totals = Totals(factor.shared, factor.cost, rows, factor.local_length, change, standing)
    return ArcFit(evaluated.values, new, factor, prefit, totals)


def linearize_and_weigh(
    arc: Arc,
    system: System,
    shared: GlobalValues,
    chained: Sequence[TrackPartials],
    previous: ArcFit | None,
) -> tuple[Linearization, ArcFit]:
    evaluated = linearize(arc, system, shared, chained, previous)
    return evaluated, weigh(evaluated, previous, None)


def weigh_each(
    evaluated: Sequence[Linearization], previous: Sequence[ArcFit], step: Step | None, until: float
) -> list[ArcFit]:
    fits = []
    for one, before in zip(evaluated, previous, strict=True):
        with blamed_on(one.name):
            fits.append(weigh(one, before, step, until))
    return fits


def total(parts: Sequence[Summed]) -> Totals:
    """One node of the reduction tree."""
    totals = [part.totals for part in parts]
    return Totals(
        merge([part.factor for part in totals]),
        sum(part.cost for part in totals),
        sum(part.rows for part in totals),
        max(part.longest_local_step for part in totals),
        max(part.weight_change for part in totals),
        {name: standing for part in totals for name, standing in part.statistics.items()},
    )
