"""Finds mistakes that are valid input, by flying the starting values in this process.

A fit can absorb a wrong time scale or centre, and look good. So positions are first compared with
the starting orbits, as they are stated and as each common mix-up would have it.
"""

import dataclasses
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.frames import from_j2000
from multiarc.astro.time import TT_MINUS_TAI_S, tdb_minus_utc
from multiarc.dynamics.bodies import BARYCENTER, state_names
from multiarc.dynamics.geometry import Geometry
from multiarc.dynamics.moons.partials import chained_partials
from multiarc.errors import InputError, InputErrors, PropagationError
from multiarc.estimation.arc import Weighting
from multiarc.estimation.parameters import Values
from multiarc.measurements.base import Series
from multiarc.measurements.state import POSITION, RelativeState
from multiarc.pipeline.arc_task import GlobalValues, geometry_of
from multiarc.pipeline.problem import Arc, Problem

# A mix-up is named if it fits this many times better, and the stated reading misses by a kilometre.
_BETTER, _LEAST_MISFIT_KM = 5.0, 1.0
# If the stated reading cannot be flown, any other that can would win, so it must also come close.
_CLOSE_KM = 1000.0
_ARCS_TRIED, _SAMPLES_TRIED = 3, 40
_Flier = Callable[[Arc, Values], Geometry]


@dataclass(frozen=True)
class _Reading:
    """The true J2000 state is `turn` times the stated one, plus `planet` times the planet's
    barycentric state, at `late` seconds after the stated time."""

    words: str = ""
    turn: Floats | None = None
    planet: int = 0
    late: float = 0.0


def examine(problem: Problem) -> dict[str, float]:
    """As `require_no_mix_up`, and every arc must be flyable."""
    faults, misfits = InputErrors(), {}
    with faults.noted(""):
        misfits = require_no_mix_up(problem)
    fly = _flier(problem, problem.arcs)
    for arc in problem.arcs:
        try:
            geometry = fly(arc, arc.locals.start)
            for craft in arc.spacecraft:
                geometry.trajectory(craft.name)
        except PropagationError as error:
            faults.add("with the starting values", str(error))
    faults.raise_any()
    return misfits


def require_no_mix_up(problem: Problem) -> dict[str, float]:
    """Returns each data set's worst rms distance from the starting orbits tried, in km."""
    trials = dict(_trials(problem)) if problem.diagnose else {}
    if not trials:
        return {}
    faults, fly = InputErrors(), _flier(problem, [arc for own in trials.values() for arc in own])
    worst = {}
    for source, arcs in trials.items():
        stated = np.array([_misfit(problem, fly, arc, _Reading()) for arc in arcs])
        worst[source] = float(stated.max())
        if worst[source] < _LEAST_MISFIT_KM:
            continue
        misfits = {
            reading.words: np.array([_misfit(problem, fly, arc, reading) for arc in arcs])
            for reading in _mix_ups(problem, arcs[0])
        }
        if found := next(_mix_ups_found([arc.name for arc in arcs], stated, misfits), None):
            faults.add(f"data.{source}", f"{found}. If it is right, set estimator.diagnose = false")
    faults.raise_any()
    return worst


def _mix_ups_found(arcs: list[str], stated: Floats, misfits: dict[str, Floats]) -> Iterator[str]:
    """In most of the arcs, or else in one whose neighbours are clearly right as stated."""
    places = np.arange(len(arcs))
    for own in (places, *places[:, None]):
        before = np.median(stated[own])
        after = {words: np.median(each[own]) for words, each in misfits.items()}
        best, second, *_ = sorted(after, key=after.__getitem__)
        to_beat = before if np.isfinite(before) else min(after[second], _BETTER * _CLOSE_KM)
        others_right = np.delete(_BETTER * stated < misfits[best], own).all()
        if before >= _LEAST_MISFIT_KM and _BETTER * after[best] < to_beat and others_right:
            where = f"in {arcs[own[0]]} alone, " * (len(own) < len(arcs))
            was = f"{before:,.1f} km" if np.isfinite(before) else "an orbit that cannot be flown"
            yield (
                f"{where}{best}: read so, it misses the starting orbit by {after[best]:,.1f} km, "
                f"against {was} as stated"
            )


def _trials(problem: Problem) -> Iterator[tuple[str, list[Arc]]]:
    """For each data set of positions, a few arcs with only one series of it.

    They are those nearest to the epoch, where the moons' starting orbits are best.
    """
    epoch, grid = problem.system.grid.origin, problem.system.grid
    found: dict[str, list[tuple[Arc, Series, Weighting]]] = {}
    for arc in sorted(problem.arcs, key=lambda arc: abs(arc.origin - epoch)):
        for series, rule in arc.series:
            if series.model.observable == POSITION and np.isfinite(series.observed).all():
                found.setdefault(series.source, []).append((arc, series, rule))
    for source, own in found.items():
        arcs = []
        for arc, series, rule in own[:_ARCS_TRIED]:
            if not arc.craft:
                rows = np.argsort(np.abs(arc.origin + series.seconds - epoch))[:_SAMPLES_TRIED]
                series = _only(series, np.sort(rows))
                arc = dataclasses.replace(
                    arc, nodes=grid.nodes_for_times(arc.origin + series.seconds)
                )
            arcs.append(dataclasses.replace(arc, series=((series, rule),)))
        yield source, arcs


def _only(series: Series, rows: np.ndarray) -> Series:
    return dataclasses.replace(series, seconds=series.seconds[rows], observed=series.observed[rows])


def _flier(problem: Problem, arcs: Sequence[Arc]) -> _Flier:
    """Flies any of these arcs from given local values, with no partials."""
    system, nodes = problem.system, np.unique(np.concatenate([arc.nodes for arc in arcs]))
    shared = GlobalValues(problem.globals.start, (), np.zeros(0), 0.0)
    try:
        chained = chained_partials(system, shared.values, (), (nodes[0], nodes[-1]), nodes)
    except PropagationError as error:
        raise InputError(f"with the starting values, {error}") from None
    return lambda arc, values: geometry_of(arc, system, shared, chained, values)


def _mix_ups(problem: Problem, arc: Arc) -> Iterator[_Reading]:
    model, planet = arc.series[0][0].model, problem.system.names[0]
    assert isinstance(model, RelativeState)
    yield _Reading("its lengths seem to be in metres, not kilometres", np.eye(3) / 1e3)
    yield _Reading("its lengths seem to be in kilometres, not metres", np.eye(3) * 1e3)
    for frame in {"J2000", "ECLIPJ2000"} - {model.frame}:
        turn = from_j2000(frame).T @ model.from_j2000
        yield _Reading(f"its frame seems to be {frame}, not {model.frame}", turn)
    if model.center == BARYCENTER:
        yield _Reading(f"its centre seems to be {planet}, not the barycentre", planet=1)
    if model.center == planet:
        yield _Reading(f"its centre seems to be the barycentre, not {planet}", planet=-1)
    behind_tdb = {"TDB": 0.0, "TAI": TT_MINUS_TAI_S, "UTC": tdb_minus_utc(arc.origin)}
    for true, said in itertools.permutations(behind_tdb, 2):
        late = behind_tdb[true] - behind_tdb[said]
        # TAI is about as far from either of the others, so the size matters more than the names.
        yield _Reading(f"its times seem {abs(late):.0f} s off, as if {true}, not {said}", late=late)


def _misfit(problem: Problem, fly: _Flier, arc: Arc, reading: _Reading) -> float:
    """The rms distance in km of the arc's one series from the starting orbit, if read so."""
    series, planet = arc.series[0][0], problem.system.names[0]
    model, turn = series.model, np.eye(3) if reading.turn is None else reading.turn
    assert isinstance(model, RelativeState)
    observed, values = series.observed @ model.from_j2000, dict(arc.locals.start)
    bodies = fly(dataclasses.replace(arc, spacecraft=()), values)

    def corrected(states: Floats, seconds: Floats) -> Floats:
        turned = (states.reshape(len(states), -1, 3) @ turn.T).reshape(states.shape)
        return turned + reading.planet * bodies.states(planet, seconds)[:, : states.shape[1]]

    try:
        for craft in (c for c in arc.spacecraft if c.name == model.target and not c.release):
            names, epoch = state_names(craft.owner), np.array([craft.epoch])
            state = np.array([[values[name] for name in names]])
            # A first state that was taken from these data shares their mistake.
            if np.isclose(observed, state[:, :3], 1e-12, 1e-9).all(axis=1).any():
                state = corrected(state, epoch)
                if reading.late:
                    state = _earlier(fly(arc, values), model, state, craft.epoch, reading.late)
                values.update(zip(names, state[0].tolist(), strict=True))
        geometry = fly(arc, values)
        found = geometry.states(model.target, series.seconds)
        found -= geometry.states(model.center, series.seconds)
    except PropagationError:
        return np.inf
    apart = corrected(observed, series.seconds) - found[:, :3] - reading.late * found[:, 3:]
    return float(np.sqrt(np.mean(np.sum(apart**2, axis=1))))


def _earlier(
    flown: Geometry, model: RelativeState, state: Floats, epoch: float, seconds: float
) -> Floats:
    """A state carried back, with the acceleration that its flight has nearby."""
    edges = flown.trajectory(model.target).edges
    times = np.clip(epoch + np.array([-1.0, 1.0]), edges[0], edges[-1])
    near = flown.states(model.target, times) - flown.states(model.center, times)
    pull = (near[1, 3:] - near[0, 3:]) / np.ptp(times)
    return state - seconds * np.append(state[0, 3:] - seconds * pull / 2, pull)
