"""The [angles] tables as series, dealt out to the arcs."""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.frames import unit
from multiarc.astro.time import canonical_scale
from multiarc.astro.units import positive_quantity
from multiarc.errors import InputError, located
from multiarc.formats.directions import Reading, Readings, read_angles
from multiarc.measurements.angles import ANTENNA_ANGLES, ASTROMETRY, Angles, FromEarth
from multiarc.measurements.base import Series
from multiarc.measurements.sight_line import Onboard
from multiarc.measurements.stations import Station, find_station
from multiarc.pipeline.arc_data import ArcData, assign_to_arcs
from multiarc.pipeline.build_arcs import ArcPlan, date_span
from multiarc.pipeline.build_data import own_arc
from multiarc.pipeline.build_pictures import LIGHT_MARGIN_S
from multiarc.pipeline.files import InputFiles
from multiarc.pipeline.ground import Ground
from multiarc.pipeline.ledger import RecordCounts
from multiarc.pipeline.read_states import ObjectNames
from multiarc.pipeline.schema.data import AnglesSection, VlbiSection
from multiarc.pipeline.schema.run import Run

LEAST_SINE = math.sin(math.radians(10))
_MOST_RECORDS = 1_000_000


def read_distinct(
    reader: Callable[[Path, str | None], Readings],
    section: AnglesSection | VlbiSection,
    files: InputFiles,
    ledger: RecordCounts,
) -> list[Reading]:
    """In order of time. One that is repeated counts once."""
    scale = section.time_scale and canonical_scale(section.time_scale)
    seen: dict[tuple[float, str, tuple[str, ...], str], Reading] = {}
    for path in files.find(section.files):
        read = reader(path, scale)
        ledger.unused.update(read.unused)
        ledger.simulated |= read.simulated
        for row in read.rows:
            key = (row.et, row.kind, row.observers, row.target)
            if key in seen and seen[key].values != row.values:
                raise InputError(f"{row.place} contradicts {seen[key].place}")
            ledger.unused["repeated"] += key in seen
            seen[key] = row
    return [seen[key] for key in sorted(seen)]


def sigmas_of(rows: Sequence[Reading], stated: str | None, unit: str) -> Floats:
    with located("sigma"):
        sigmas = np.array([positive_quantity(stated, unit) if stated else r.sigma for r in rows])
        if np.isnan(sigmas).any():
            raise InputError("is missing, and the data bring no sigmas of their own")
    return sigmas[:, None]


def deal_angles(
    run: Run,
    name: str,
    plans: Sequence[ArcPlan],
    ground: Ground,
    files: InputFiles,
    gathered: Mapping[str, ArcData],
) -> RecordCounts:
    section, ledger, objects = run.angles[name], RecordCounts(), ObjectNames(run)
    rows = (
        read_distinct(read_angles, section, files, ledger)
        if section.files
        else _scheduled(section, plans)
    )
    groups: dict[tuple[str, str, str], list[Reading]] = defaultdict(list)
    wanted = [objects.target(target) for target in section.target]
    for row in rows:
        with located(row.place):
            observer = row.observers[0] or section.observer
            if not (observer and (row.target or len(wanted) == 1)):
                raise InputError("needs an observer and one target, in the file or in the run file")
            target = objects.target(row.target) if row.target else wanted[0]
        if wanted and target not in wanted:
            ledger.unused["of another target"] += 1
        else:
            groups[row.kind, objects.find(observer) or observer, target].append(row)
    for (kind, observer, target), own in groups.items():
        et = np.array([row.et for row in own])
        with located(own[0].place):
            is_onboard = observer in run.spacecraft
            station = (
                None if is_onboard or observer.lower() == "earth" else find_station(observer, et[0])
            )
            if kind != "ra_dec" and not station:
                raise InputError("azimuth and elevation need a station as their observer")
        observable = ASTROMETRY if kind == "ra_dec" else ANTENNA_ANGLES
        values, sigmas = (
            np.array([row.values for row in own]),
            sigmas_of(own, section.sigma, "deg") * [1, 1],
        )
        if is_onboard:
            flown = [plan for plan in plans if plan.spacecraft == observer]
            owners = assign_to_arcs(et, section, flown, ledger, LIGHT_MARGIN_S)
        else:
            seen, flown = ground.from_earth(station, et), [p for p in plans if target in p.crafts]
            owners = _from_earth(
                section, seen, station, et, flown if target in run.spacecraft else None, ledger
            )
        for number in np.unique(owners[owners >= 0]):
            mine, plan = owners == number, flown[number] if flown else None
            sight: Onboard | FromEarth = (
                ground.onboard(plan)
                if plan and is_onboard
                else FromEarth(*(a[mine] for a in dataclasses.astuple(seen)))
            )
            data = gathered[plan.name if plan else own_arc(section.arc or name, plans)]
            columns = (et[mine] - (plan.origin if plan else 0), values[mine], sigmas[mine])
            about = {"observer": station.name if station else observer}
            data.series.append(
                (
                    Series(name, target, Angles(observable, sight, target), *columns, 360.0, about),
                    section.rule,
                )
            )
            data.needed += [] if plan else [et[mine] - seen.light_time[mine]]
            ledger.used += int(mine.sum())
    return ledger


def _from_earth(
    section: AnglesSection,
    seen: FromEarth,
    station: Station | None,
    et: Floats,
    plans: Sequence[ArcPlan] | None,
    ledger: RecordCounts,
) -> np.ndarray:
    """Each observation's arc among `plans`, or 0 for a moon, or -1. A schedule keeps a mask."""
    first, last = date_span(section.start, section.stop)
    wanted = (et >= first) & (et <= last)
    ledger.unused["outside start and stop"] += int(np.sum(~wanted))
    if station and not section.files:
        high = np.sum(seen.horizon[:, 2] * unit(seen.line), axis=1) >= LEAST_SINE
        ledger.unused["below the elevation mask"] += int(np.sum(wanted & ~high))
        wanted &= high
    owners = np.where(wanted, 0, -1)
    if plans is not None:
        owners[wanted] = assign_to_arcs(
            (et - seen.light_time)[wanted], AnglesSection(), plans, ledger
        )
    return owners


def _scheduled(section: AnglesSection, plans: Sequence[ArcPlan]) -> list[Reading]:
    """Between start and stop, or else through every arc."""
    if not (section.observer and section.target and section.every):
        raise InputError("needs files, or for a simulation observer, target and every")
    spans = [date_span(section.start, section.stop)]
    if math.isinf(spans[0][1] - spans[0][0]):
        spans = [(plan.origin + plan.start, plan.origin + plan.stop) for plan in plans]
    with located("every"):
        every = positive_quantity(section.every, "s")
        if sum(stop - start for start, stop in spans) / every > _MOST_RECORDS:
            raise InputError(f"gives more than {_MOST_RECORDS} records")
    times = sorted(
        {
            t
            for start, stop in spans
            for t in np.arange(start + every / 2, stop, every).round().tolist()
        }
    )
    return [
        Reading("the schedule", section.type, et, ("",), target, (np.nan, np.nan))
        for target in section.target
        for et in times
    ]
