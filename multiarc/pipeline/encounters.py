"""Closest approaches, a probe's entry, and the pointing to it, each with its uncertainty."""

from collections.abc import Iterator, Sequence

import numpy as np

from multiarc.astro.frames import to_angles, unit
from multiarc.dynamics.geometry import Geometry, closest_approach, descent_through
from multiarc.dynamics.moons.system import System
from multiarc.dynamics.spacecraft.propagation import Spacecraft
from multiarc.estimation.parameters import Values
from multiarc.pipeline.mapping import in_b_plane
from multiarc.pipeline.problem import Encounter, Probe
from multiarc.pipeline.reported import EventEstimate

_MRAD = 1e3 * np.pi / 180


def approaches(
    encounters: Sequence[Encounter], system: System, geometry: Geometry, values: Values
) -> Iterator[tuple[str, EventEstimate]]:
    for one in encounters:
        body = system.bodies[index := system.names.index(one.body)]
        flight = (geometry.trajectory(one.craft), geometry.bodies.column(index), geometry.origin)
        if (seconds := closest_approach(*flight, one.near)) is None:
            continue
        (state,), (partials,) = geometry.relative(one.craft, body.name, np.array([seconds]))
        plane = in_b_plane(state, partials, body.gm, one.pole, geometry, values)
        entry = {
            "body": body.name,
            "altitude_km": float(np.linalg.norm(state[:3]) - body.radius_km),
            "speed_km_s": float(np.linalg.norm(state[3:])),
            "b_dot_t_km": float(plane[0][0]) if plane else None,
            "b_dot_r_km": float(plane[0][1]) if plane else None,
        }
        rows = np.vstack([unit(state[:3]) @ partials[:3], *(plane[1] if plane else ())])
        keys = ("altitude_km", "b_dot_t_km", "b_dot_r_km", "time_s")[: len(rows)]
        ellipse = ("b_dot_t_km", "b_dot_r_km", "km") if plane else None
        yield one.name, EventEstimate(entry, geometry.origin + seconds, keys, rows, ellipse)


def probe_happenings(
    probe: Probe, craft: Spacecraft, system: System, geometry: Geometry, values: Values
) -> tuple[EventEstimate | None, list[EventEstimate]]:
    """Its entry, if it has one, and the pointing to it. After the entry it stays where that was."""
    assert craft.release
    entry, seconds, held = None, None, (np.zeros(6), np.zeros((6, len(geometry.columns))))
    body = system.bodies[craft.floor[0] if craft.floor else 0]
    if craft.floor:
        flight = (geometry.trajectory(craft.name), geometry.bodies.column(craft.floor[0]))
        seconds = descent_through(*flight, geometry.origin, craft.floor[1])
    if seconds is not None:
        (state,), (partials,) = geometry.relative(craft.name, body.name, np.array([seconds]))
        plane = in_b_plane(state, partials, body.gm, probe.pole, geometry, values)
        position, velocity, up = state[:3], state[3:], unit(state[:3])
        later = -(up @ partials[:3]) / (up @ velocity)
        partials = partials + np.outer(
            [*velocity, *(-values[body.gm] * up / (position @ position))], later
        )
        held, speed = (state, partials), float(np.linalg.norm(velocity))
        sine = up @ velocity / speed
        by_state = np.append(
            (velocity / speed - sine * up) / np.linalg.norm(position),
            (up - sine * velocity / speed) / speed,
        )
        found = {"flight_path_angle_deg": float(np.degrees(np.arcsin(sine))), "speed_km_s": speed}
        rows = [
            np.degrees(by_state @ partials) / np.sqrt(1 - sine**2),
            velocity @ partials[3:] / speed,
        ]
        if plane:
            angles, by_point = to_angles(np.array([[*plane[0][:2], 0.0]]))
            found["b_plane_angle_deg"] = float(angles[0, 0])
            rows.append(by_point[0, 0, :2] @ plane[1][:2])
        about = {"body": body.name, "altitude_km": float(np.linalg.norm(position) - body.radius_km)}
        entry = EventEstimate(
            about | found, geometry.origin + seconds, (*found, "time_s"), np.array([*rows, later])
        )
    relay = []
    for time in probe.relay_seconds:
        at = np.array([time])
        (line,), (moved,) = geometry.relative(body.name, craft.release.carrier, at)
        flying = seconds is None or time < seconds
        offset, shifted = (
            (part[0] for part in geometry.relative(craft.name, body.name, at)) if flying else held
        )
        (angles,), (by_line,) = to_angles((line + offset)[None, :3])
        sky = _MRAD * by_line * [[np.cos(np.radians(angles[1]))], [1]] @ (moved + shifted)[:3]
        where = {"ra_deg": float(angles[0]), "dec_deg": float(angles[1])}
        where["distance_km"] = float(np.linalg.norm((line + offset)[:3]))
        keys = ("east_mrad", "north_mrad")
        relay.append(EventEstimate(where, geometry.origin + time, keys, sky, (*keys, "mrad")))
    return entry, relay
