"""The [landmarks] tables as sightings in the arcs, and the landmarks that tie them together."""

from collections.abc import Collection, Iterable
from typing import Annotated

import numpy as np
from pydantic import Field

from multiarc.arrays import Bools, Floats, Ints, first_true
from multiarc.astro.time import canonical_scale
from multiarc.astro.units import positive_quantity, quantity
from multiarc.context.arcs import arcs_of_spacecraft
from multiarc.context.build_context import BuildContext
from multiarc.context.features import DataSet
from multiarc.context.files import InputFiles
from multiarc.context.key_types import Names, Text
from multiarc.context.records import RecordCounts, assign_to_arcs, records
from multiarc.dynamics.rotation import Rotation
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
from multiarc.observations.radar.landmark_block import LandmarkSet, LandmarkWeights, Sightings
from multiarc.observations.radar.landmark_refit import stored_landmarks
from multiarc.observations.radar.setup import RadarSection, observed_body, platform_for
from multiarc.observations.radar.sighting import intersection
from multiarc.observations.radar.surface import latitude_longitude, local_axes
from multiarc.store.result import StoredResult


class LandmarksSection(RadarSection):
    """Sightings of [landmarks](radar.md#landmarks), from tie points or plain tables."""

    schedule: Names = []
    """In a simulation, these files take the place of `files`."""
    range_sigma: Text
    """The noise of a sighting's range."""
    doppler_sigma: Text
    """That of its range rate."""
    ground_sigma: Text = "0 km"
    """The error of picking a feature, along each axis of the ground."""
    radial_sigma: Text
    """The a priori sigma of each landmark's radius."""
    horizontal_sigma: Text | None = None
    """That of its place, as a length, or as an angle for both latitude and longitude. By default
    there is none."""
    max_mismatch: Text = "100 km"
    """A tie point whose sightings start farther apart is counted and left out."""
    hold_out_every: Annotated[int, Field(ge=2)] | None = None
    """Every so many landmarks, in the files' order, stay out of the fit to test it."""


class Landmarks(DataSet[LandmarksSection]):
    name, section = "landmarks", LandmarksSection

    def add(
        self, context: BuildContext, label: str, section: LandmarksSection, counts: RecordCounts
    ) -> None:
        if section.correlation_time or section.estimate_correlation:
            raise InputError("landmarks are not a series, and can have no correlation in time")
        body, rotation = observed_body(context, section)
        plans = arcs_of_spacecraft(context.run, section.spacecraft, context.plans)
        names, et, numbers = _read(section, context.files, counts)
        owners = assign_to_arcs(et, plans, counts)
        kept = owners >= 0
        names, et, numbers, owners = names[kept], et[kept], numbers[kept], owners[kept]
        places = _places(rotation, context.bodies.values, et, numbers)
        kept = _consistent(section, names, places, counts)
        names, et, numbers, owners = names[kept], et[kept], numbers[kept], owners[kept]
        counts.used = len(et)
        if not len(et):
            return

        listed, first, index = _in_order(names)
        nominal = _means(index, places[kept])
        nominal *= (numbers[first, RADIUS] / np.linalg.norm(nominal, axis=1))[:, None]
        is_far = np.abs(np.linalg.norm(nominal, axis=1) / body.radius_km - 1) > 0.5
        if (row := first_true(is_far)) is not None:
            raise InputError(f"{listed[row]} is nowhere near the surface of {body.name}")
        for number in np.unique(owners):
            plan, rows = plans[number], owners == number
            platform = platform_for(plan, rotation, numbers[rows, STATE], context.data[plan.name])
            context.data[plan.name].exports[label] = Sightings(platform, et[rows] - plan.origin)
        withheld, order = np.zeros(len(listed), bool), np.argsort(owners, kind="stable")
        if section.hold_out_every:
            withheld[section.hold_out_every - 1 :: section.hold_out_every] = True
        sigmas = [_length(section, "range_sigma", "km"), _length(section, "doppler_sigma", "km/s")]
        with located("ground_sigma"):
            ground_sigma = abs(quantity(section.ground_sigma, "km"))
        landmarks = LandmarkSet(
            name=label,
            names=tuple(listed),
            nominal=nominal,
            priors=_prior_roots(section, nominal),
            withheld=withheld,
            arcs=tuple(plans[number].name for number in np.unique(owners)),
            arc=np.unique(owners[order], return_inverse=True)[1],
            landmark=index[order],
            et=et[order],
            observed=numbers[order, OBSERVED],
            sigmas=np.array(sigmas),
            ground_sigma=ground_sigma,
            weighting=section.weighting,
        )
        context.ties.append(landmarks)

    def stored_ties(
        self, result: StoredResult, dropped: Collection[str]
    ) -> Iterable[tuple[LandmarkSet, LandmarkWeights]]:
        return stored_landmarks(result, dropped)


def _read(
    section: LandmarksSection, files: InputFiles, counts: RecordCounts
) -> tuple[np.ndarray, Floats, Floats]:
    """The sightings to use: their landmarks' names, times, and the numbers of `landmark_table`."""
    if bool(section.files) == bool(section.schedule):
        raise InputError("needs the key 'files', or for a simulation 'schedule'")
    scale = section.time_scale and canonical_scale(section.time_scale)
    tables = [read_sightings(path, scale) for path in files.find(section.files or section.schedule)]
    for table in tables:
        counts.simulated |= table.simulated
        if section.files and np.isnan(table.numbers[:, OBSERVED]).any():
            raise InputError(f"{table.path}: the columns range_km and rate_km_s are missing")
    names = [name for table in tables for name in table.names]
    places = [f"{table.path}, line {line}" for table in tables for line in table.lines]
    et = np.concatenate([table.et for table in tables])
    numbers = np.concatenate([table.numbers for table in tables])
    homes: dict[str, tuple[bytes, str]] = {}
    for name, row, place in zip(names, numbers, places, strict=True):
        home = np.append(row[POSITION], row[RADIUS]).tobytes()
        if homes.setdefault(name, (home, place))[0] != home:
            raise InputError(f"{place}: {name} has another place in {homes[name][1]}")
    # A tie point's two sightings share a line, and a few of them a time too.
    is_second = np.concatenate([np.diff(table.lines, prepend=0) == 0 for table in tables])
    subjects = list(zip(names, is_second.tolist(), strict=True))
    rows = records(section, counts, et, subjects=subjects, values=numbers, place=places.__getitem__)
    return np.array(names)[rows], et[rows], numbers[rows]


def _places(rotation: Rotation, values: Values, et: Floats, numbers: Floats) -> Floats:
    """The stated positions, or else where each sighting alone puts its landmark."""
    places, rows = numbers[:, POSITION].copy(), np.isnan(numbers[:, POSITION.start])
    if rows.any():
        own, none = numbers[rows], np.zeros((rows.sum(), 6, 0))
        states, _ = rotation.fixed_states(values, et[rows], own[:, STATE], none, {})
        near = np.einsum("nij,nj->ni", rotation.to_body(values, et[rows]), own[:, FOOTPRINT])
        places[rows] = intersection(states, own[:, OBSERVED], own[:, RADIUS], near)
    return places


def _consistent(
    section: LandmarksSection, names: np.ndarray, places: Floats, counts: RecordCounts
) -> Bools:
    """Sightings that are not of one feature would make the first steps meaningless."""
    found, limit = ~np.isnan(places[:, 0]), _length(section, "max_mismatch", "km")
    counts.lose(found, "that meet the surface nowhere")
    index = _in_order(names[found])[2]
    astray = np.linalg.norm(places[found] - _means(index, places[found])[index], axis=1) > limit / 2
    found[found] = counts.lose(~np.isin(index, index[astray]), "of landmarks beyond max_mismatch")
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
