"""The [landmarks] tables as sightings in the arcs, and the landmarks that tie them together."""

from collections.abc import Mapping, Sequence

import numpy as np

from multiarc.arrays import Bools, Floats, Ints
from multiarc.astro.time import canonical_scale
from multiarc.astro.units import positive_quantity, quantity
from multiarc.dynamics.rotation import Rotation
from multiarc.dynamics.surface import latitude_longitude, local_axes
from multiarc.errors import InputError, located
from multiarc.estimation.parameters import Values
from multiarc.formats.radar.landmark_table import (
    FOOTPRINT,
    OBSERVED,
    POSITION,
    RADIUS,
    STATE,
    read_sightings,
)
from multiarc.measurements import landmarks
from multiarc.pipeline.arc_data import ArcData, assign_to_arcs
from multiarc.pipeline.build_arcs import ArcPlan
from multiarc.pipeline.build_bodies import Bodies
from multiarc.pipeline.build_radar import platform_for, radar_subject
from multiarc.pipeline.files import InputFiles
from multiarc.pipeline.ledger import RecordCounts
from multiarc.pipeline.problem import LandmarkSet, Sightings
from multiarc.pipeline.schema.data import LandmarksSection
from multiarc.pipeline.schema.run import Run


def deal_landmarks(
    run: Run,
    name: str,
    cast: Bodies,
    plans: Sequence[ArcPlan],
    files: InputFiles,
    gathered: Mapping[str, ArcData],
) -> tuple[LandmarkSet, RecordCounts]:
    section, ledger = run.landmarks[name], RecordCounts()
    rotation, plans = radar_subject(run, cast, section, plans)
    names, et, numbers = _read(section, files, ledger)
    owners = assign_to_arcs(et, section, plans, ledger)
    kept = owners >= 0
    names, et, numbers, owners = names[kept], et[kept], numbers[kept], owners[kept]
    values = {parameter.name: parameter.value for parameter in cast.parameters}
    places = _places(rotation, values, et, numbers)
    kept = _consistent(section, names, places, ledger)
    names, et, numbers, owners = names[kept], et[kept], numbers[kept], owners[kept]
    ledger.used = len(et)
    ledger.require_use()

    listed, first, index = _in_order(names)
    nominal = _means(index, places[kept])
    nominal *= (numbers[first, RADIUS] / np.linalg.norm(nominal, axis=1))[:, None]
    radius = next(body.radius_km for body in cast.bodies if body.name == rotation.body)
    for row in np.flatnonzero(np.abs(np.linalg.norm(nominal, axis=1) / radius - 1) > 0.5)[:1]:
        raise InputError(f"{listed[row]} is nowhere near the surface of {rotation.body}")
    order = np.argsort(owners, kind="stable")
    for number in np.unique(owners):
        plan, rows = plans[number], owners == number
        platform = platform_for(plan, rotation, numbers[rows, STATE], gathered[plan.name])
        gathered[plan.name].sightings.append(Sightings(name, platform, et[rows] - plan.origin))
    withheld = np.zeros(len(listed), bool)
    if section.hold_out_every:
        withheld[section.hold_out_every - 1 :: section.hold_out_every] = True
    sigmas = [_length(section, "range_sigma", "km"), _length(section, "doppler_sigma", "km/s")]
    with located("ground_sigma"):
        ground = abs(quantity(section.ground_sigma, "km"))
    result = LandmarkSet(
        name,
        tuple(listed),
        nominal,
        _prior_roots(section, nominal),
        withheld,
        tuple(plans[number].name for number in np.unique(owners)),
        index[order],
        et[order],
        numbers[order, OBSERVED],
        np.array(sigmas),
        ground,
        section.rule,
    )
    return result, ledger


def _read(
    section: LandmarksSection, files: InputFiles, ledger: RecordCounts
) -> tuple[np.ndarray, Floats, Floats]:
    """Each sighting once: its landmark's name, its time, and the numbers of `landmark_table`."""
    if bool(section.files) == bool(section.schedule):
        raise InputError("needs the key 'files', or for a simulation 'schedule'")
    scale = section.time_scale and canonical_scale(section.time_scale)
    seen: dict[tuple[str, float, bool], tuple[Floats, str]] = {}
    homes: dict[str, tuple[bytes, str]] = {}
    for path in files.find(section.files or section.schedule):
        table = read_sightings(path, scale)
        ledger.simulated |= table.simulated
        if section.files and np.isnan(table.numbers[:, OBSERVED]).any():
            raise InputError(f"{path}: the columns range_km and rate_km_s are missing")
        # A tie point's two sightings share a line, and a few of them a time too.
        slots = np.diff(table.lines, prepend=0) == 0
        rows = zip(table.names, table.et, slots, table.numbers, table.lines, strict=True)
        for name, et, slot, row, line in rows:
            place, home = f"{path}, line {line}", row[[*range(2, 5), RADIUS]].tobytes()
            earlier, there = seen.setdefault((name, et, slot), (row, place))
            if homes.setdefault(name, (home, place))[0] != home:
                raise InputError(f"{place}: {name} has another place in {homes[name][1]}")
            if earlier is not row and not np.array_equal(earlier, row, equal_nan=True):
                raise InputError(f"{place} contradicts {there}")
            ledger.unused["repeated"] += earlier is not row
    names, times, _ = zip(*seen, strict=True)
    return np.array(names), np.array(times), np.array([row for row, _ in seen.values()])


def _places(rotation: Rotation, values: Values, et: Floats, numbers: Floats) -> Floats:
    """The stated positions, or else where each sighting alone puts its landmark."""
    places, rows = numbers[:, POSITION].copy(), np.isnan(numbers[:, POSITION.start])
    if rows.any():
        own, none = numbers[rows], np.zeros((rows.sum(), 6, 0))
        states, _ = rotation.fixed_states(values, et[rows], own[:, STATE], none, {})
        near = np.einsum("nij,nj->ni", rotation.to_body(values, et[rows]), own[:, FOOTPRINT])
        places[rows] = landmarks.located(states, own[:, OBSERVED], own[:, RADIUS], near)
    return places


def _consistent(
    section: LandmarksSection, names: np.ndarray, places: Floats, ledger: RecordCounts
) -> Bools:
    """Sightings that are not of one feature would make the first steps meaningless."""
    found, limit = ~np.isnan(places[:, 0]), _length(section, "max_mismatch", "km")
    ledger.unused["that meet the surface nowhere"] += int(np.sum(~found))
    index = _in_order(names[found])[2]
    astray = np.linalg.norm(places[found] - _means(index, places[found])[index], axis=1) > limit / 2
    kept = ~np.isin(index, index[astray])
    ledger.unused["of landmarks beyond max_mismatch"] += int(np.sum(~kept))
    found[found] = kept
    return found


def _in_order(names: np.ndarray) -> tuple[list[str], Ints, Ints]:
    """The distinct names as they first appear, the rows where they do, and each row's name."""
    distinct, first, index = np.unique(names, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return distinct[order].tolist(), first[order], np.argsort(order)[index]


def _means(index: Ints, places: Floats) -> Floats:
    return np.column_stack([np.bincount(index, x) for x in places.T]) / np.bincount(index)[:, None]


def _length(section: LandmarksSection, key: str, unit: str) -> float:
    with located(key):
        return positive_quantity(getattr(section, key), unit)


def _prior_roots(section: LandmarksSection, nominal: Floats) -> Floats:
    """(n, 3, 3) that whiten a landmark's error. An angle applies to latitude and to longitude."""
    weights = np.zeros((len(nominal), 3))
    weights[:, 0] = 1 / _length(section, "radial_sigma", "km")
    if section.horizontal_sigma and section.horizontal_sigma.endswith(("deg", "rad")):
        north = _length(section, "horizontal_sigma", "rad") * np.linalg.norm(nominal, axis=1)
        east = north * np.maximum(np.cos(np.radians(latitude_longitude(nominal)[:, 0])), 1e-6)
        weights[:, 1], weights[:, 2] = 1 / north, 1 / east
    elif section.horizontal_sigma:
        weights[:, 1:] = 1 / _length(section, "horizontal_sigma", "km")
    return weights[:, :, None] * local_axes(nominal)
