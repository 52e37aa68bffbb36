"""States with their covariance, in the frames that navigators use."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.bplane import b_plane, b_plane_partials
from multiarc.astro.frames import from_j2000, to_rtn
from multiarc.astro.time import format_time
from multiarc.dynamics.bodies import STATE_AXES
from multiarc.dynamics.geometry import Geometry
from multiarc.dynamics.moons.partials import TrackPartials, window
from multiarc.dynamics.moons.system import System
from multiarc.dynamics.spacecraft.propagation import Surroundings
from multiarc.estimation.parameters import Values
from multiarc.pipeline.arc_task import GlobalValues
from multiarc.pipeline.build_mappings import B_PLANE, RTN
from multiarc.pipeline.problem import StateMapping
from multiarc.pipeline.reported import StateEstimate

_UNITS = ["km"] * 3 + ["km/s"] * 3


def mapped_states(
    mapping: StateMapping, geometry: Geometry, values: Values
) -> Iterator[StateEstimate]:
    states, partials = geometry.relative(mapping.target, mapping.center, mapping.seconds)
    for i, (seconds, state) in enumerate(zip(mapping.seconds, states, strict=True)):
        entry: dict[str, Any] = {"tdb": format_time(mapping.origin + seconds, "TDB", 3)}
        entry |= {"target": mapping.target, "center": mapping.center, "frame": mapping.frame}
        truth = None if mapping.truth is None else mapping.truth[i]
        if mapping.frame == B_PLANE:
            entry["axes"], entry["units"] = (
                ["b_dot_t", "b_dot_r", "to_periapsis"],
                ["km", "km", "s"],
            )
            gm = f"{mapping.center}.gm"
            found = in_b_plane(state, partials[i], gm, mapping.pole, geometry, values)
            truth = None if truth is None else b_plane(truth, values[gm], mapping.pole)
        else:
            is_rtn = mapping.frame == RTN
            entry["axes"] = ["r", "t", "n", "vr", "vt", "vn"] if is_rtn else list(STATE_AXES)
            entry["units"] = _UNITS
            turn = np.kron(
                np.eye(2), to_rtn(state[None])[0] if is_rtn else from_j2000(mapping.frame)
            )
            found, truth = (
                (turn @ state, turn @ partials[i]),
                None if truth is None else turn @ truth,
            )
        if truth is not None:
            entry["truth"] = truth.tolist()
        yield StateEstimate(entry, *(found or (None, None)))


def mapped_bodies(
    mapping: StateMapping,
    system: System,
    shared: GlobalValues,
    chained: Sequence[TrackPartials],
) -> list[StateEstimate]:
    """A task, for a mapping with no spacecraft. The partials are by the system's columns."""
    nodes = system.grid.nodes_for_times(mapping.origin + mapping.seconds)
    around = window(system, shared.values, shared.system_columns, chained, nodes)
    columns = {name: place for place, name in enumerate(shared.system_columns)}
    bodies = Surroundings(system.bodies, system.members, around.positions)
    geometry = Geometry(mapping.origin, (), bodies, around, shared.values, columns)
    return list(mapped_states(mapping, geometry, shared.values))


def in_b_plane(
    state: Floats, partials: Floats, gm: str, pole: Floats, geometry: Geometry, values: Values
) -> tuple[Floats, Floats] | None:
    value, by_state = (find(state, values[gm], pole) for find in (b_plane, b_plane_partials))
    if value is None or by_state is None:
        return None
    by_gm = np.array([name == gm for name in geometry.columns])
    return value, by_state @ np.vstack([partials, by_gm])
