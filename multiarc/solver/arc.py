"""An arc: its dynamics, its observations and its own parameters, and their linearisation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from multiarc.arrays import Floats, Ints
from multiarc.dynamics.arc_dynamics import ArcDynamics
from multiarc.dynamics.geometry import Geometry
from multiarc.dynamics.moons.partials import Chained, window
from multiarc.dynamics.moons.system import System
from multiarc.errors import PropagationError
from multiarc.estimation.arc import ArcFactor, LinearArc
from multiarc.estimation.factor import MANY_COLUMNS
from multiarc.estimation.parameter_set import ParameterSet
from multiarc.estimation.parameters import Values
from multiarc.estimation.weights import RowGroup, Weighting
from multiarc.measurements.model import Series, SeriesOutline
from multiarc.solver.arc_fit import ArcFit, ArcLinearization
from multiarc.solver.block import Export, ExportedStates, GlobalValues
from multiarc.store.scratch import Checkpoint


class Moons(NamedTuple):
    """The system at some global values, with the stretches of its orbits that an arc needs."""

    system: System
    globals: GlobalValues
    stretches: Sequence[Chained]


@dataclass(frozen=True)
class HeldSeries:
    """Series that stay in a worker's file. They belong before that `place` among the others."""

    file: Checkpoint[Sequence[Series]]
    outlines: tuple[SeriesOutline, ...]
    place: int = 0

    @classmethod
    def saved(cls, series: Sequence[Series], path: Path) -> "HeldSeries":
        file = Checkpoint[Sequence[Series]](path).save(series)
        return cls(file, tuple(one.outline for one in series))


def outlines_of(series: Sequence[Series], held: HeldSeries | None) -> list[SeriesOutline]:
    outlines = [one.outline for one in series]
    if held:
        outlines[held.place : held.place] = held.outlines
    return outlines


@dataclass(frozen=True, kw_only=True)
class SharedColumns:
    """An arc's own parameters, and its columns in the reduction.

    `globals_used` maps the solved global parameters that it depends on to their columns. The last
    of its solved locals may be `exposed`: a tie depends on them, so they too have columns, before
    all the globals.
    """

    locals: ParameterSet
    exposed: dict[str, int] = field(default_factory=dict)
    globals_used: dict[str, int] = field(default_factory=dict)

    @property
    def private(self) -> tuple[str, ...]:
        return self.locals.solved[: len(self.locals.solved) - len(self.exposed)]

    @property
    def shared_columns(self) -> Ints:
        return np.array([*self.exposed.values(), *self.globals_used.values()], dtype=np.int64)

    def local_change(self, factor: ArcFactor, shared_change: Floats) -> Floats:
        """Back-substitution: the step of all its solved locals, for a step of the reduction."""
        exposed = shared_change[list(self.exposed.values())]
        return np.append(factor.local_change(shared_change), exposed)


@dataclass(frozen=True)
class Arc(SharedColumns):
    """Times inside an arc are seconds from the ET `origin`, a whole second.

    `nodes` are the system's nodes that it needs. `exports` are by tie, and `requests` by product.
    `globals_considered` maps the considered global parameters that it depends on to their places
    among those.
    """

    name: str
    origin: float
    nodes: Ints
    dynamics: ArcDynamics
    series: tuple[Series, ...]
    exports: Mapping[str, Export] = field(default_factory=dict)
    requests: Mapping[str, Any] = field(default_factory=dict)
    globals_considered: dict[str, int] = field(default_factory=dict)
    # Only in the driver. Every task gets the arc `whole`.
    held: HeldSeries | None = None

    @property
    def outlines(self) -> list[SeriesOutline]:
        return outlines_of(self.series, self.held)

    def whole(self) -> "Arc":
        if not self.held:
            return self
        before, after = self.series[: self.held.place], self.series[self.held.place :]
        return replace(self, series=(*before, *self.held.file.load(), *after), held=None)

    @property
    def span(self) -> tuple[float, float]:
        """In ET: that of its spacecraft, or with none that of its observations."""
        times = [np.array([craft.start, craft.stop]) for craft in self.dynamics.spacecraft]
        times += [panels.edges for panels in self.dynamics.given.values()]
        times = times or [one.seconds for one in self.series]
        seconds = np.concatenate(times) if times else np.zeros(1)
        return self.origin + seconds.min(), self.origin + seconds.max()

    @property
    def considered(self) -> tuple[str, ...]:
        return (*self.globals_considered, *self.locals.considered)

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.locals.solved, *self.globals_used, *self.considered)

    def geometry(self, moons: Moons, local_values: Values, with_partials: bool = True) -> Geometry:
        """Propagate the arc, with the partials by its columns unless the states will do."""
        system, shared, stretches = moons
        columns = self.columns if with_partials else ()
        nearby = window(system, shared.values, shared.system_columns, stretches, self.nodes)
        values = {**shared.values, **local_values}
        try:
            return self.dynamics.geometry(self.origin, system, nearby, values, columns)
        except PropagationError as error:
            raise PropagationError(f"arc {self.name}: {error}") from None

    def start_values(self, moons: Moons, local_values: Values) -> dict[str, float]:
        """The global values at which this arc would meet its constraints."""
        geometry, values = self.geometry(moons, local_values), {}
        for series in self.series:
            values.update(series.model.start_values(series.seconds, geometry))
        return values

    def linearize(self, previous: ArcFit | None, moons: Moons) -> ArcLinearization:
        """Back-substitute the last step, then find the residuals and partials at the new values."""
        local_values = self._back_substituted(previous, moons.globals)
        geometry, values = (
            self.geometry(moons, local_values),
            {**moons.globals.values, **local_values},
        )
        rows, sigmas, correction_sizes = _Rows(len(self.columns)), [], []
        for series in self.series:
            predicted = series.model.predict(series.seconds, geometry, values)
            sigmas.append(series.sigma if predicted.sigma is None else predicted.sigma)
            residuals = series.residuals(predicted.values)[:, :, None]
            whitened = np.concatenate([predicted.partials, residuals], axis=2)
            whitened *= (predicted.stretch / sigmas[-1])[:, :, None]
            et = -np.inf if series.model.is_constraint else self.origin + series.seconds
            rows.add(series.row_group(rows.count, predicted.missed), whitened, et)
            correction_sizes.append(
                {name: float(np.sqrt(np.mean(v**2))) for name, v in predicted.corrections.items()}
            )
        event_times = {p.name: p.time for p in self.locals.parameters if p.time is not None}
        for prior in self.locals.priors:
            whitened = prior.rows(geometry.columns, local_values)[:, None]
            event_et = np.array([event_times.get(name, -np.inf) for name in prior.names])
            own = slice(rows.count, rows.count + len(whitened))
            group = RowGroup(prior.label, own, 1, Weighting(prior.estimate_scale))
            rows.add(group, whitened, event_et=event_et)
        # With many columns, propagating again is quicker than writing and reading the partials.
        is_kept = moons.globals.may_be_last and len(self.columns) <= MANY_COLUMNS
        return ArcLinearization(
            name=self.name,
            values=local_values,
            linear=self._linear_problem(rows),
            considered=self.considered,
            et=np.concatenate(rows.et),
            event_et=np.concatenate(rows.event_et),
            sigmas=sigmas,
            correction_sizes=correction_sizes,
            geometry=geometry if is_kept else None,
            exports={n: self._exported(one, geometry, values) for n, one in self.exports.items()},
        )

    def _back_substituted(self, previous: ArcFit | None, shared: GlobalValues) -> dict[str, float]:
        if previous is None or shared.change is None:
            return self.locals.start
        change = self.local_change(previous.factor, shared.change)
        return self.locals.stepped(previous.values, shared.share * change)

    def _linear_problem(self, rows: "_Rows") -> LinearArc:
        stacked, count = np.concatenate(rows.whitened), len(self.columns) - len(self.considered)
        solved = stacked[:, [*range(count), -1]] if self.considered else stacked
        if not np.all(np.abs(solved) < 1e100):
            raise PropagationError(
                f"arc {self.name}: a residual or partial is not finite, or its sigma is absurdly "
                "small"
            )
        considered = stacked[:, count:-1]
        return LinearArc(solved, tuple(rows.groups), self.private, self.shared_columns, considered)

    def _exported(self, export: Export, geometry: Geometry, values: Values) -> ExportedStates:
        states, partials = export.states(geometry, values)
        by_shared = partials[..., len(self.private) :]
        return ExportedStates(states, by_shared, self.shared_columns, self.considered)


class _Rows:
    """Stacks whitened [partials, residual], one group for each series or prior."""

    def __init__(self, column_count: int) -> None:
        self.whitened: list[Floats] = [np.zeros((0, column_count + 1))]
        self.groups: list[RowGroup] = []
        self.et: list[Floats] = [np.zeros(0)]
        self.event_et: list[Floats] = [np.zeros(0)]

    @property
    def count(self) -> int:
        return self.groups[-1].rows.stop if self.groups else 0

    def add(
        self,
        group: RowGroup,
        whitened: Floats,
        et: Floats | float = -np.inf,
        event_et: Floats | float = -np.inf,
    ) -> None:
        """`whitened` is (observations, components, columns + 1)."""
        count, width = whitened.shape[:2]
        if group.missed is not None:
            whitened[group.missed] = 0.0
        self.groups.append(group)
        self.whitened.append(whitened.reshape(count * width, -1))
        self.et.append(np.repeat(np.broadcast_to(et, count), width))
        self.event_et.append(np.repeat(np.broadcast_to(event_et, count), width))
