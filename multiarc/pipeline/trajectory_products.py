"""A spacecraft's flight as it is stored: states, partials and the size of each force."""

import itertools
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.spk_writer import ChebyshevSegment
from multiarc.dynamics.bodies import BARYCENTER
from multiarc.dynamics.forces.base import Points
from multiarc.dynamics.forces.point_masses import PointMasses
from multiarc.dynamics.geometry import Geometry
from multiarc.dynamics.moons.system import System
from multiarc.dynamics.spacecraft.propagation import Spacecraft
from multiarc.estimation.consider import Errors
from multiarc.estimation.parameters import Values
from multiarc.formats.states.oem_writer import OemSegment, write_oem
from multiarc.pipeline.problem import Arc
from multiarc.store.groups import Group, safe_name
from multiarc.store.output_folder import OEM_FOLDER

_JUST_BEFORE_S = 1e-3


def add_trajectories(
    group: Group, arc: Arc, system: System, geometry: Geometry, values: Values
) -> dict[str, float]:
    """Returns the largest size of each force."""
    if not arc.spacecraft:
        return {}
    flights = [(craft, _nodes(craft, geometry, values)) for craft in arc.spacecraft]
    sizes = [_force_sizes(craft, seconds, geometry, values) for craft, seconds in flights]
    labels = list(dict.fromkeys(label for own in sizes for label in own))
    table = np.vstack(
        [
            np.column_stack([own.get(label, 0 * seconds) for label in labels])
            for own, (_, seconds) in zip(sizes, flights, strict=True)
        ]
    )
    states, partials = (
        np.concatenate([find(craft.name, seconds) for craft, seconds in flights])
        for find in (geometry.states, geometry.partials)
    )
    group.arrays.update(
        node_seconds=(("node",), np.concatenate([seconds for _, seconds in flights])),
        state=(("node", "axis"), states),
        stm=(("node", "axis", "parameter"), partials),
        acceleration=(("node", "force"), table),
    )
    group.attributes["forces"] = labels
    group.attributes["spacecraft"] = [
        {
            "name": craft.name,
            "nodes": len(seconds),
            "epoch_seconds": craft.epoch,
            "center": BARYCENTER if craft.center is None else system.names[craft.center],
        }
        for craft, seconds in flights
    ]
    return dict(zip(labels, table.max(axis=0).tolist(), strict=True))


def spk_segments(arc: Arc, system: System, geometry: Geometry) -> Sequence[ChebyshevSegment]:
    segments = []
    for craft in arc.spacecraft:
        panels = geometry.trajectory(craft.name)
        edges, series = arc.origin + panels.edges, panels.chebyshev_series()
        ends = (craft.naif_id, system.barycenter_id, (edges[0], edges[-1]))
        segments.append(ChebyshevSegment(f"{craft.name} {arc.name}", *ends, edges, series))
    return segments


def write_oems(
    arc: Arc,
    system: System,
    geometry: Geometry,
    values: Values,
    errors: Errors,
    comments: Sequence[str],
    folder: Path,
) -> None:
    """One for each spacecraft, with a new segment after each impulse or edge of a burn."""
    assert arc.oem_every
    prefix, root = errors.roots().popitem()
    comments = [*comments, f"The covariance is the {'consider' if prefix else 'formal'} one."]
    center = system.names[0] + " barycenter" * (system.barycenter_id != system.bodies[0].naif_id)
    for craft in arc.spacecraft:
        first, last = geometry.trajectory(craft.name).edges[[0, -1]]
        # On whole milliseconds, the printed times are exact.
        events = [t for event in craft.events if first < (t := event.time(values)) < last]
        edges, segments = np.unique([first, *events, last]), []
        for start, stop in itertools.pairwise(edges):
            start, stop = math.ceil(1e3 * start) / 1e3, math.ceil(1e3 * stop - (stop != last)) / 1e3
            stop = min(stop, math.floor(1e3 * last) / 1e3)
            if start < stop:
                count = math.ceil((stop - start) / arc.oem_every)
                seconds = np.append(start + arc.oem_every * np.arange(count), stop).round(3)
                mapped = [
                    geometry.partials(craft.name, part) @ root
                    for part in np.array_split(seconds, count // 200 + 1)
                ]
                covariances = np.concatenate([part @ part.swapaxes(1, 2) for part in mapped])
                segments.append(
                    OemSegment(
                        arc.origin + seconds, geometry.states(craft.name, seconds), covariances
                    )
                )
        path = folder / OEM_FOLDER / f"{safe_name(arc.name)}-{safe_name(craft.name)}.oem"
        write_oem(path, (craft.name, craft.naif_id), center, comments, segments)


def _nodes(craft: Spacecraft, geometry: Geometry, values: Values) -> Floats:
    """The edges and middles of the integrator's panels, and a moment before each impulse."""
    edges = geometry.trajectory(craft.name).edges
    before = [
        np.clip(event.time(values) - _JUST_BEFORE_S, edges[0], edges[-1]) for event in craft.events
    ]
    return np.unique(np.concatenate([edges, (edges[1:] + edges[:-1]) / 2, before]))


def _force_sizes(
    craft: Spacecraft, seconds: Floats, geometry: Geometry, values: Values
) -> dict[str, Floats]:
    """In km/s2. Each point mass counts as a force of its own."""
    states = geometry.states(craft.name, seconds)
    points = Points.along(craft.origin, seconds, states, geometry.bodies)
    vectors: dict[str, Floats] = {}
    for force in craft.forces:
        found = force.evaluate(points, values, frozenset())
        parts = {force.label: found.value}
        if isinstance(force, PointMasses):
            parts = {gm.removesuffix(".gm"): values[gm] * a for gm, a in found.by_parameter.items()}
        vectors |= {label: vectors.get(label, 0) + part for label, part in parts.items()}
    return {label: np.linalg.norm(vector, axis=1) for label, vector in vectors.items()}
