"""States with their covariance, in the frames that navigators use."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from multiarc.arrays import Floats
from multiarc.astro.bplane import b_plane, b_plane_partials, error_ellipse
from multiarc.astro.frames import from_j2000, to_rtn, unit
from multiarc.astro.time import format_time
from multiarc.dynamics.bodies import STATE_AXES, Body
from multiarc.dynamics.geometry import Geometry
from multiarc.dynamics.spacecraft import Surroundings
from multiarc.dynamics.system import System
from multiarc.dynamics.system_partials import TrackPartials, window
from multiarc.estimation.consider import Errors
from multiarc.estimation.parameters import Values
from multiarc.pipeline.arc_task import Shared
from multiarc.pipeline.build_mappings import B_PLANE, RTN
from multiarc.pipeline.problem import StateMapping

_UNITS = ["km"] * 3 + ["km/s"] * 3


def mapped_states(
    mapping: StateMapping, geometry: Geometry, values: Values, errors: Errors
) -> Iterator[dict[str, Any]]:
    """An entry of summary.json for each time. `errors` are those of the geometry's columns."""
    states, partials = geometry.relative(mapping.target, mapping.center, mapping.seconds)
    for seconds, state, by_column in zip(mapping.seconds, states, partials, strict=True):
        entry: dict[str, Any] = {"tdb": format_time(mapping.origin + seconds, "TDB", 3)}
        entry |= {"target": mapping.target, "center": mapping.center, "frame": mapping.frame}
        if mapping.frame == B_PLANE:
            entry["axes"], entry["units"] = (
                ["b_dot_t", "b_dot_r", "to_periapsis"],
                ["km", "km", "s"],
            )
            gm = f"{mapping.center}.gm"
            found = _in_b_plane(state, by_column, gm, mapping.pole, geometry, values)
        else:
            is_rtn = mapping.frame == RTN
            entry["axes"] = ["r", "t", "n", "vr", "vt", "vn"] if is_rtn else list(STATE_AXES)
            entry["units"] = _UNITS
            turn = to_rtn(state[None])[0] if is_rtn else from_j2000(mapping.frame)
            found = block_diag(turn, turn) @ state, block_diag(turn, turn) @ by_column
        entry["value"] = None if found is None else found[0].tolist()
        for prefix, root in errors.mapped(found[1]).roots().items() if found else ():
            entry[f"{prefix}sigma"] = np.linalg.norm(root, axis=1).tolist()
            entry[f"{prefix}covariance"] = (root @ root.T).tolist()
        yield entry


def mapped_bodies(
    mapping: StateMapping,
    system: System,
    shared: Shared,
    chained: Sequence[TrackPartials],
    errors: Errors,
) -> list[dict[str, Any]]:
    """A task, for a mapping with no spacecraft. `errors` are those of the system's columns."""
    nodes = system.grid.nodes_for_times(mapping.origin + mapping.seconds)
    around = window(system, shared.values, shared.system_columns, chained, nodes)
    columns = {name: place for place, name in enumerate(shared.system_columns)}
    bodies = Surroundings(system.bodies, system.members, around.positions)
    geometry = Geometry(mapping.origin, (), bodies, around, shared.values, columns)
    return list(mapped_states(mapping, geometry, shared.values, errors))


def encounter(
    craft: str,
    body: Body,
    seconds: float,
    pole: Floats,
    geometry: Geometry,
    values: Values,
    errors: Errors,
) -> dict[str, Any]:
    """The entry of summary.json for a closest approach at this time."""
    (state,), (partials,) = geometry.relative(craft, body.name, np.array([seconds]))
    plane = _in_b_plane(state, partials, body.gm, pole, geometry, values)
    entry: dict[str, Any] = {
        "body": body.name,
        "utc": format_time(geometry.origin + seconds, "UTC", 3),
        "tdb": format_time(geometry.origin + seconds, "TDB", 3),
        "altitude_km": float(np.linalg.norm(state[:3]) - body.radius_km),
        "speed_km_s": float(np.linalg.norm(state[3:])),
        "b_dot_t_km": float(plane[0][0]) if plane else None,
        "b_dot_r_km": float(plane[0][1]) if plane else None,
    }
    rows = np.vstack([unit(state[:3]) @ partials[:3], *(plane[1] if plane else ())])
    for prefix, root in errors.mapped(rows).roots().items():
        keys = ["altitude_km", "b_dot_t_km", "b_dot_r_km", "time_s"]
        sigmas = dict(zip(keys, np.linalg.norm(root, axis=1).tolist(), strict=False))
        if plane:
            keys = ["semi_major_km", "semi_minor_km", "angle_deg"]
            sigmas.update(zip(keys, error_ellipse(root[1:3]), strict=True))
        entry[f"{prefix}sigma"] = sigmas
    return entry


def _in_b_plane(
    state: Floats, partials: Floats, gm: str, pole: Floats, geometry: Geometry, values: Values
) -> tuple[Floats, Floats] | None:
    value, by_state = (find(state, values[gm], pole) for find in (b_plane, b_plane_partials))
    if value is None or by_state is None:
        return None
    by_gm = np.array([name == gm for name in geometry.columns])
    return value, by_state @ np.vstack([partials, by_gm])
