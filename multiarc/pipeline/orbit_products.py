"""The fitted moons as SPK segments, and their orbits' change and uncertainty."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from multiarc.arrays import Floats, HoldsArrays, Ints
from multiarc.astro.frames import to_rtn
from multiarc.astro.spk_writer import ChebyshevSegment
from multiarc.dynamics.bodies import STATE_AXES
from multiarc.dynamics.moons.partials import TrackPartials, window
from multiarc.dynamics.moons.system import System, Track, body_table
from multiarc.errors import PropagationError
from multiarc.estimation.consider import Errors
from multiarc.pipeline.arc_task import GlobalValues
from multiarc.pipeline.passes import Evaluation, TaskGraphs
from multiarc.pipeline.problem import Problem
from multiarc.store.fits import add_orbit_errors
from multiarc.store.groups import Group

_TERMS = 20
_TOLERANCE_KM = 1e-5


@dataclass(frozen=True)
class Survey(HoldsArrays):
    """States (bodies, times, 6) and position partials (bodies, times, 3, system columns)."""

    states: Floats
    partials: Floats


def survey(passes: TaskGraphs, evaluation: Evaluation) -> Survey:
    problem, graph = passes.problem, passes.graph()
    if not problem.surveyed:
        return Survey(np.zeros((0, 0, 6)), np.zeros((0, 0, 3, len(problem.system_columns))))
    bodies = tuple(problem.system.names.index(name) for name in problem.surveyed)
    inputs = (passes.system, evaluation.shared, evaluation.tracks, evaluation.chained)
    task = graph.add("survey", "", _survey, *inputs, bodies, problem.survey_nodes)
    return graph.run([task])[0][0]


def _survey(
    system: System,
    shared: GlobalValues,
    tracks: Sequence[Track],
    chained: Sequence[TrackPartials],
    bodies: tuple[int, ...],
    nodes: Ints,
) -> Survey:
    seconds = nodes * system.grid.step
    states = [
        body_table(system, tracks, body).states(system.grid.origin, seconds) for body in bodies
    ]
    partials = window(system, shared.values, shared.system_columns, chained, nodes).partials.values
    return Survey(np.array(states), partials[:, bodies].swapaxes(0, 1))


def orbit_group(
    problem: Problem, start: Survey, errors: Errors, fitted: Survey, truth: Survey | None
) -> Group:
    """`errors` are those of the system's columns."""
    axes = to_rtn(fitted.states.reshape(-1, 6)).reshape(*fitted.states.shape[:2], 3, 3)
    vector = ("body", "et", "rtn")

    def offset_from(other: Survey) -> tuple[tuple[str, ...], Any]:
        return vector, np.einsum("btij,btj->bti", axes, (fitted.states - other.states)[..., :3])

    arrays = {
        "body": (("body",), np.array(problem.surveyed, dtype=str)),
        "et": (("et",), problem.system.grid.times(problem.survey_nodes)),
        "axis": (("axis",), list(STATE_AXES)),
        "rtn": (("rtn",), list("RTN")),
        "other_rtn": (("other_rtn",), list("RTN")),
        "state": (("body", "et", "axis"), fitted.states),
        "change_km": offset_from(start),
    }
    if truth:
        arrays["error_km"] = offset_from(truth)
    arrays["partials"] = ((*vector, "column"), axes @ fitted.partials)
    group = Group(arrays, {"simulated": problem.simulated, "columns": problem.system_columns})
    add_orbit_errors(group, errors)
    return group


def moon_segments(
    system: System, tracks: Sequence[Track], span: tuple[float, float]
) -> list[ChebyshevSegment]:
    """The integrated moons, and the planet where it follows from them."""
    bodies = range(0 if system.planet_follows else 1, 1 + system.moving) if system.moving else ()
    return [_segment(system, tracks, body, span) for body in bodies]


def _segment(
    system: System, tracks: Sequence[Track], index: int, span: tuple[float, float]
) -> ChebyshevSegment:
    """The fewest equal records that meet the tolerance between the points that they interpolate."""
    table, body, duration = (
        body_table(system, tracks, index),
        system.bodies[index],
        span[1] - span[0],
    )
    fitted, checked = chebyshev.chebpts1(_TERMS), chebyshev.chebpts2(_TERMS + 1)
    to_series = np.linalg.inv(chebyshev.chebvander(fitted, _TERMS - 1))

    def fit(records: Ints, length: float) -> tuple[Floats, bool]:
        def sample(points: Floats) -> Floats:
            seconds = length * (records[:, None] + (points + 1) / 2)
            return table.at(span[0], seconds.ravel()).reshape(len(records), -1, 3)

        series = to_series @ sample(fitted)
        error = chebyshev.chebvander(checked, _TERMS - 1) @ series - sample(checked)
        return series, bool(np.linalg.norm(error, axis=2).max() < _TOLERANCE_KM)

    count = 1
    while count == 1 or duration / count > system.grid.step:
        length = duration / count
        # A few records rule out most lengths quickly.
        if fit(np.arange(0, count, count // 50 + 1), length)[1]:
            series, good = fit(np.arange(count), length)
            if good:
                edges = np.linspace(*span, count + 1)
                return ChebyshevSegment(
                    body.name,
                    body.naif_id,
                    system.barycenter_id,
                    span,
                    edges,
                    series.swapaxes(1, 2),
                )
        count = count * 5 // 4 + 1
    raise PropagationError(f"the orbit of {body.name} is too rough for an SPK; shorten system.step")
