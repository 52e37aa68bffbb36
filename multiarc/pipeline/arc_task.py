"""The work done for one arc. Every function here is pure, and runs as a dask task."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from dask.sizeof import sizeof

from multiarc.arrays import Floats, HoldsArrays
from multiarc.dynamics.geometry import Geometry
from multiarc.dynamics.spacecraft import Surroundings
from multiarc.dynamics.system import System, Track
from multiarc.dynamics.system_partials import TrackPartials, window
from multiarc.errors import PropagationError, located
from multiarc.estimation.arc import ArcFactor, Block, LinearArc, Weighting, Weights, factorize
from multiarc.estimation.factor import Factor, Step, merge
from multiarc.estimation.parameters import Values
from multiarc.estimation.reweighting import reweight, weight_change
from multiarc.pipeline.problem import Arc


@dataclass(frozen=True)
class Shared(HoldsArrays):
    """The global values at which all arcs are evaluated, and the step that led to them."""

    values: Values
    system_columns: tuple[str, ...]
    change: Floats
    damping: float


@dataclass(frozen=True)
class Linearization:
    """An arc evaluated at its local `values`. It stays on the worker that made it."""

    name: str
    values: dict[str, float]
    linear: LinearArc
    # For each series, the rms of each named correction.
    correction_sizes: list[dict[str, float]]


@dataclass(frozen=True)
class ArcFit(HoldsArrays):
    """A linearization with weights. `prefit` holds the whitened residuals of the first one."""

    values: dict[str, float]
    weights: Weights
    factor: ArcFactor
    prefit: Floats
    weight_change: float


@dataclass(frozen=True)
class Totals:
    """What the driver needs to know of some arcs."""

    factor: Factor
    cost: float
    rows: int
    longest_local_step: float
    weight_change: float


# Dask takes a dataclass for a few bytes, and would move these between workers at will.
sizeof.register(Track, lambda track: track.positions.nbytes)
sizeof.register(TrackPartials, lambda partials: partials.positions.nbytes)
sizeof.register(Linearization, lambda evaluated: evaluated.linear.rows.nbytes)
sizeof.register(ArcFit, lambda fit: fit.factor.local_rows.nbytes + fit.factor.shared.rows.nbytes)
sizeof.register(Arc, lambda arc: sum(3 * series.observed.nbytes for series, _ in arc.series))


def geometry_of(
    arc: Arc,
    system: System,
    shared: Shared,
    chained: Sequence[TrackPartials],
    local_values: Values,
) -> Geometry:
    """Fly the arc, with the partials by its columns."""
    around = window(system, shared.values, shared.system_columns, chained, arc.nodes)
    try:
        return Geometry(
            arc.origin,
            arc.spacecraft,
            Surroundings(system.bodies, system.members, around.positions),
            around,
            {**shared.values, **local_values},
            {name: column for column, name in enumerate(arc.columns)},
        )
    except PropagationError as error:
        raise PropagationError(f"arc {arc.name}: {error}") from None


def linearize(
    arc: Arc,
    system: System,
    shared: Shared,
    chained: Sequence[TrackPartials],
    previous: ArcFit | None,
) -> Linearization:
    """Back-substitute the last step, then find the residuals and partials at the new values."""
    values = arc.locals.start
    if previous:
        change = shared.damping * previous.factor.local_change(shared.change)
        values = arc.locals.stepped(previous.values, change)
    geometry = geometry_of(arc, system, shared, chained, values)
    everything = {**shared.values, **values}
    parts: list[Floats] = []
    blocks: list[Block] = []
    sizes = []

    def add(label: str, rows: Floats, width: int, weighting: Weighting) -> None:
        top = blocks[-1].rows.stop if blocks else 0
        blocks.append(Block(label, slice(top, top + len(rows)), width, weighting))
        parts.append(rows)

    for series, weighting in arc.series:
        computed, partials, corrections = series.model.predict(series.seconds, geometry, everything)
        sizes.append({name: float(np.sqrt(np.mean(part**2))) for name, part in corrections.items()})
        rows = np.concatenate([partials, series.residuals(computed)[:, :, None]], axis=2)
        rows /= series.sigma[:, :, None]
        add(series.label, rows.reshape(-1, rows.shape[2]), rows.shape[1], weighting)
    for prior in arc.locals.priors:
        add(prior.label, prior.rows(geometry.columns, values), 1, Weighting(prior.estimate_scale))
    places = np.array(list(arc.globals_used.values()), dtype=np.int64)
    solved = [*range(len(arc.locals.solved) + len(places)), -1]
    stacked = np.concatenate(parts)
    considered = stacked[:, [geometry.columns[name] for name in arc.considered]]
    linear = LinearArc(stacked[:, solved], tuple(blocks), arc.locals.solved, places, considered)
    if not np.all(np.abs(linear.rows) < 1e100):
        raise PropagationError(
            f"arc {arc.name}: a residual or partial is not finite, or its sigma is absurdly small"
        )
    return Linearization(arc.name, values, linear, sizes)


def weigh(evaluated: Linearization, previous: ArcFit | None, step: Step | None) -> ArcFit:
    """Factorise with the previous weights, or with new ones for the residuals after `step`."""
    linear = evaluated.linear
    old = previous.weights if previous else Weights.as_stated(linear)
    new = reweight(linear, old, step) if step else old
    with located(f"arc {evaluated.name}"):
        factor = factorize(linear, new)
    prefit = previous.prefit if previous else linear.rows[:, -1].copy()
    change = weight_change(linear, old, new)
    return ArcFit(evaluated.values, new, factor, prefit, change)


def total(parts: Sequence[ArcFit | Totals]) -> Totals:
    """One node of the reduction tree."""
    totals = [part if isinstance(part, Totals) else _as_totals(part) for part in parts]
    return Totals(
        merge([part.factor for part in totals]),
        sum(part.cost for part in totals),
        sum(part.rows for part in totals),
        max(part.longest_local_step for part in totals),
        max(part.weight_change for part in totals),
    )


def _as_totals(fit: ArcFit) -> Totals:
    factor, rows = fit.factor, int(np.count_nonzero(fit.weights.robust))
    return Totals(factor.shared, factor.cost, rows, factor.local_length, fit.weight_change)
