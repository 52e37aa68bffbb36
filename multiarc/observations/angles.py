"""The [angles] tables: astrometric right ascension and declination, or an antenna's azimuth and
elevation. Neither the air's refraction nor the Sun's bending of light is modelled."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from multiarc.arrays import Floats, Ints
from multiarc.astro.frames import to_angles, unit
from multiarc.astro.time import Times, canonical_scale
from multiarc.astro.units import positive_quantity
from multiarc.context.arcs import ArcPlan, date_span
from multiarc.context.build_context import BuildContext
from multiarc.context.features import DataSet
from multiarc.context.key_types import Names, Text
from multiarc.context.keys import DataSetSection
from multiarc.context.records import (
    LIGHT_MARGIN_S,
    RecordCounts,
    direction_records,
    rows_by_arc,
    sigmas_or_stated,
)
from multiarc.dynamics.geometry import Geometry
from multiarc.errors import InputError, located
from multiarc.estimation.parameters import Values
from multiarc.formats.directions import ANGLE_KEYS, Reading, read_angles
from multiarc.measurements.model import MeasurementModel, Observable, Prediction, Series
from multiarc.measurements.sight_line import FromEarth, Onboard, aberrated
from multiarc.measurements.stations import LEAST_SINE, find_station

ASTROMETRY = Observable("astrometry", ("ra", "dec"), "mas", 3.6e6)
ANTENNA_ANGLES = Observable("antenna_angles", ("azimuth", "elevation"), "arcsec", 3.6e3)
_MOST_RECORDS = 1_000_000


@dataclass(frozen=True)
class AngleModel(MeasurementModel):
    """In degrees. The first angle's residuals are measured along the sky."""

    observable: Observable
    observer: Onboard | FromEarth
    target: str

    def predict(self, seconds: Floats, geometry: Geometry, values: Values) -> Prediction:
        line, moved = self.observer.line_to(self.target, seconds, geometry)
        if self.observable == ANTENNA_ANGLES and isinstance(self.observer, FromEarth):
            line = np.einsum(
                "nij,nj->ni", self.observer.horizon, aberrated(line, self.observer.velocity)
            )
            moved = self.observer.horizon @ moved
        angles, by_line = to_angles(line)
        stretch = np.column_stack([np.cos(np.radians(angles[:, 1])), np.ones(len(line))])
        return Prediction(angles, by_line @ moved, stretch=stretch)


class AnglesSection(DataSetSection):
    time_scale: str | None = None
    observer: str | None = None
    target: Names = []
    sigma: Text | None = None
    arc: str | None = None
    # The schedule of a simulation.
    type: Literal["ra_dec", "azimuth_elevation"] = "ra_dec"
    every: Text | None = None


class Angles(DataSet[AnglesSection]):
    name, section = "angles", AnglesSection

    def add(
        self, context: BuildContext, label: str, section: AnglesSection, counts: RecordCounts
    ) -> None:
        names, rows = context.names, [] if section.files else _scheduled(section, context.plans)
        for path in context.files.find(section.files):
            read = read_angles(path, section.time_scale and canonical_scale(section.time_scale))
            counts.add_file(read)
            rows += read.rows
        groups: dict[tuple[str, str, str], list[Reading]] = defaultdict(list)
        wanted = [names.target(target) for target in section.target]
        for row in direction_records(section, counts, rows, section.sigma):
            with located(row.place):
                observer = row.observers[0] or section.observer
                if not (observer and (row.target or len(wanted) == 1)):
                    raise InputError(
                        "needs an observer and one target, in the file or in the run file"
                    )
                target = names.target(row.target) if row.target else wanted[0]
            if wanted and target not in wanted:
                counts.unused["of another target"] += 1
            else:
                groups[row.kind, names.find(observer) or observer, target].append(row)
        for (_, observer, target), own in groups.items():
            _add_series(context, label, section, observer, target, own)

    def simulated_columns(self, series: Series, geometry: Geometry, _: Values) -> dict[str, Any]:
        keys = ANGLE_KEYS[
            "ra_dec" if series.model.observable == ASTROMETRY else "azimuth_elevation"
        ]
        return {
            "et_s": geometry.origin + series.seconds,
            "observer": series.description["observer"],
            "target": series.target,
            **{f"{key}_deg": angle for key, angle in zip(keys, series.observed.T, strict=True)},
            "sigma_deg": series.sigma[:, 0],
        }


def _add_series(
    context: BuildContext,
    label: str,
    section: AnglesSection,
    observer: str,
    target: str,
    rows: Sequence[Reading],
) -> None:
    """Of one kind of angle, from one observer to one target."""
    counts, ground, et = context.counts[label], context.ground, np.array([row.et for row in rows])
    is_onboard, station = observer in context.run.spacecraft, None
    with located(rows[0].place):
        if not is_onboard and observer.lower() != "earth":
            station = find_station(observer, et[0])
        if rows[0].kind != "ra_dec" and not station:
            raise InputError("azimuth and elevation need a station as their observer")
    observed = np.array([row.values for row in rows])
    sigma = sigmas_or_stated(np.array([[row.sigma] * 2 for row in rows]), section.sigma, "deg")
    observable = ASTROMETRY if rows[0].kind == "ra_dec" else ANTENNA_ANGLES

    def series(own: Ints, sight: Onboard | FromEarth, origin: float) -> Series:
        model, about = AngleModel(observable, sight, target), station.name if station else observer
        counts.used += len(own)
        columns = (et[own] - origin, observed[own], sigma[own])
        return Series(label, target, model, *columns, section.weighting, 360.0, {"observer": about})

    if is_onboard:
        plans = [plan for plan in context.plans if plan.spacecraft == observer]
        for plan, own in rows_by_arc(et, plans, counts, LIGHT_MARGIN_S):
            context.data[plan.name].series.append(series(own, ground.onboard(plan), plan.origin))
        return
    sight, usable = ground.from_earth(station, et), np.arange(len(et))
    if station and not section.files:
        is_high = np.sum(sight.horizon[:, 2] * unit(sight.line), axis=1) >= LEAST_SINE
        usable = usable[counts.keep(is_high, "below the elevation mask")]
    at_target = (et - sight.light_time)[usable]
    if target in context.run.spacecraft:
        plans = [plan for plan in context.plans if target in plan.crafts]
        for plan, own in rows_by_arc(at_target, plans, counts):
            context.data[plan.name].series.append(
                series(usable[own], sight[usable[own]], plan.origin)
            )
    elif len(usable):
        of_moon, times = series(usable, sight[usable], 0.0), Times.from_et(et[usable])
        context.add_moon_series(section.arc or label, of_moon, times, at_target)


def _scheduled(section: AnglesSection, plans: Sequence[ArcPlan]) -> list[Reading]:
    """Between start and stop, or else through every arc."""
    if not (section.observer and section.target and section.every):
        raise InputError("needs files, or for a simulation observer, target and every")
    spans = [date_span(section.start, section.stop)]
    if math.isinf(spans[0][1] - spans[0][0]):
        spans = [plan.span for plan in plans]
    with located("every"):
        every = positive_quantity(section.every, "s")
        if sum(stop - start for start, stop in spans) / every > _MOST_RECORDS:
            raise InputError(f"gives more than {_MOST_RECORDS} records")
    each = [np.arange(start + every / 2, stop, every).round() for start, stop in spans]
    times = np.unique(np.concatenate([[], *each])).tolist()
    return [
        Reading("the schedule", section.type, et, ("",), target, (np.nan, np.nan))
        for target in section.target
        for et in times
    ]
