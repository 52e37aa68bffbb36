"""The [altimetry] tables as passes of ranges, assigned to the arcs."""

import itertools
from collections.abc import Sequence
from typing import Annotated, Any, Literal, cast

import numpy as np
from pydantic import Field

from multiarc.arrays import Floats
from multiarc.astro.time import canonical_scale, format_time
from multiarc.astro.units import LIGHT_KM_S, positive_quantity
from multiarc.context.arcs import ArcPlan, arcs_of_spacecraft, is_date, selected_names
from multiarc.context.attitude import attitude_kernels
from multiarc.context.build_context import BuildContext
from multiarc.context.data_set_keys import DataSetSection, WindowSection
from multiarc.context.features import DataSet
from multiarc.context.files import InputFiles
from multiarc.context.key_types import Names, Text
from multiarc.context.keys import Run
from multiarc.context.records import RecordCounts, assign_to_arcs, records, sigmas_or_stated
from multiarc.dynamics.geometry import Geometry
from multiarc.errors import InputError, located
from multiarc.estimation.parameters import Values, with_prior
from multiarc.formats.radar.altimetry_table import (
    BORESIGHT,
    RANGE,
    SIGMA,
    STATE,
    WIDTH,
    read_ranges,
)
from multiarc.formats.radar.bursts import read_bursts
from multiarc.measurements.model import Series
from multiarc.observations.radar.altimeter import ALTIMETRY, Altimeter
from multiarc.observations.radar.setup import (
    RadarSection,
    SurfaceKeys,
    build_surface,
    observed_body,
    platform_for,
)

_MOST_RECORDS = 1_000_000
# Bursts are a second or more apart, and their times are printed to a millisecond.
_SAME_BURST_S = 0.02


class CountedWindowSection(WindowSection):
    """A span of an altimeter's schedule."""

    count: Annotated[int, Field(ge=1, le=1_000_000)] | None = None
    """The number of evenly spaced ranges in it."""


class AltimetrySection(RadarSection):
    """[Altimetry](radar.md#altimetry) from ABDR summaries or plain tables."""

    pointing: Literal["nadir", "ck", "file"]
    """Where the beam points."""
    instrument: str | None = None
    """With `pointing = "ck"`, the instrument's name in its IK."""
    bursts: Names = []
    """The PDS3 labels of burst tables. With no `files`, they are a simulation's schedule."""
    time_tag: Literal["transmission", "bounce"] = "transmission"
    """What the files' times are."""
    sigma: Text | None = None
    """That of a range. It replaces any in the files."""
    bias: Text | None = None
    """Solves one bias for each pass, with this a priori sigma."""
    pass_gap: Text = "5 min"
    """A longer silence starts a new pass."""
    # The schedule of a simulation.
    windows: list[CountedWindowSection] = []
    """The spans of a simulation's schedule."""
    every: Text | None = None
    """Its cadence, in the windows that have no `count`."""
    arcs: Names = ["all"]
    """Its arcs."""


class Altimetry(DataSet[AltimetrySection]):
    name, section = "altimetry", AltimetrySection
    keys = {"body": SurfaceKeys}

    def add(
        self, context: BuildContext, label: str, section: AltimetrySection, counts: RecordCounts
    ) -> None:
        run, files, (body, rotation) = context.run, context.files, observed_body(context, section)
        plans = arcs_of_spacecraft(run, section.spacecraft, context.plans)
        surface, radii = build_surface(run, body.name, files)
        et, numbers = _bounces(section, body.name, plans, files, counts)
        wanted = records(section, counts, et, subjects=range(len(et)))
        et, numbers = et[wanted], numbers[wanted]
        owners = assign_to_arcs(et, plans, counts)
        et, numbers, owners = et[owners >= 0], numbers[owners >= 0], owners[owners >= 0]
        _complete(run, section, plans, et, numbers, files)
        if section.pointing == "ck":
            known = counts.keep(
                ~np.isnan(numbers[:, BORESIGHT.start]), "at a time with no attitude"
            )
            et, numbers, owners = et[known], numbers[known], owners[known]
        with located("pass_gap"):
            gap = positive_quantity(section.pass_gap, "s")
        with located("bias"):
            bias_sigma = positive_quantity(section.bias, "m") if section.bias else None
        counts.used = len(et)
        if not counts.used:
            return
        starts = np.flatnonzero((np.diff(et) > gap) | (np.diff(owners) != 0)) + 1
        for rows in np.split(np.arange(len(et)), starts):
            plan, own = plans[owners[rows[0]]], numbers[rows]
            data = context.data[plan.name]
            name = f"altimetry{1 + sum(one.model.observable == ALTIMETRY for one in data.series)}"
            bias = with_prior(f"{plan.name}.{name}.bias", "m", 0.0, bias_sigma)
            platform = platform_for(plan, rotation, own[:, STATE], data)
            boresights = None if section.pointing == "nadir" else own[:, BORESIGHT]
            start, stop = (format_time(et[row], "UTC") for row in rows[[0, -1]])
            series = Series(
                source=label,
                target=plan.spacecraft,
                model=Altimeter(platform, surface, boresights, bias.name),
                seconds=et[rows] - plan.origin,
                observed=own[:, [RANGE]],
                sigma=own[:, [SIGMA]],
                weighting=section.weighting,
                description={"pass": name, "start_utc": start, "stop_utc": stop},
            )
            data.series.append(series)
            data.locals.append(bias)
            data.globals += radii

    def simulated_columns(
        self, series: Series, geometry: Geometry, values: Values
    ) -> dict[str, Any]:
        model, et = cast(Altimeter, series.model), geometry.origin + series.seconds
        track = model.ground_track(series.seconds, geometry, values)
        ranges = series.observed[:, 0]
        columns = {
            "et_s": et - ranges / LIGHT_KM_S,
            "range_km": ranges,
            "sigma_km": series.sigma[:, 0],
        }
        columns.update(zip(("latitude_deg", "east_longitude_deg"), track.T, strict=True))
        if model.boresights is not None:
            columns.update({f"boresight_{a}": model.boresights[:, i] for i, a in enumerate("xyz")})
        return columns


def _bounces(
    section: AltimetrySection,
    body: str,
    plans: Sequence[ArcPlan],
    files: InputFiles,
    counts: RecordCounts,
) -> tuple[Floats, Floats]:
    """The ascending times of the bounces, and the numbers of `altimetry_table`."""
    if bool(section.windows) == bool(section.files or section.bursts):
        raise InputError("needs files, or for a simulation either windows or bursts")
    if section.windows:
        with located("windows"):
            et = _scheduled(section, plans)
        return et, np.full((len(et), WIDTH), np.nan)
    bursts = _bursts(section, body, files, counts) if section.bursts else None
    if bursts is not None and not section.files:
        et, numbers, later = bursts[:, 0], bursts[:, 2:], bursts[:, 1]
    else:
        et, numbers, later = _ranges(section, files, counts)
        if bursts is not None:
            sent = et + later - numbers[:, RANGE] / LIGHT_KM_S
            nearest = np.searchsorted((bursts[1:, 0] + bursts[:-1, 0]) / 2, sent)
            same = np.abs(bursts[nearest, 0] - sent) < _SAME_BURST_S
            counts.lose(same, "with no altimeter burst at their time")
            numbers[:, BORESIGHT.start :] = bursts[nearest, 2 + BORESIGHT.start :]
            # A burst's own time is exact, and is that of its state. Its offset has the light time
            # in it, and the wait for the middle of its train of pulses.
            (et, later), numbers = bursts[nearest[same], :2].T, numbers[same]
    numbers[:, STATE][:, :3] += later[:, None] * numbers[:, STATE][:, 3:]
    return et + later, numbers


def _ranges(
    section: AltimetrySection, files: InputFiles, counts: RecordCounts
) -> tuple[Floats, Floats, Floats]:
    """The ascending time tags, the numbers, and how much later each bounce is."""
    scale = section.time_scale and canonical_scale(section.time_scale)
    tables = [read_ranges(path, scale) for path in files.find(section.files)]
    for table in tables:
        counts.add_file(table)
    et = np.concatenate([table.times.et for table in tables])
    numbers = np.concatenate([table.numbers for table in tables])
    places = [f"{table.path}, line {line}" for table in tables for line in table.lines]
    # Repeats are known by their tags. The table's start and stop apply later, to the bounces.
    rows = records(DataSetSection(), counts, et, values=numbers, place=places.__getitem__)
    rows = rows[np.argsort(et[rows])]
    if section.time_tag == "bounce":
        return et[rows], numbers[rows], np.zeros(len(rows))
    return et[rows], numbers[rows], numbers[rows, RANGE] / LIGHT_KM_S


def _bursts(
    section: AltimetrySection, body: str, files: InputFiles, counts: RecordCounts
) -> Floats:
    """Rows of the start, the offset to the bounce, and the numbers of `altimetry_table`."""
    parts = []
    for label in files.find(section.bursts):
        read = read_bursts(label)
        if read.target.lower() not in ("", body.lower()):
            raise InputError(f"{label}: its target is {read.target}, not {body}")
        for path in read.files:
            files.use(path)
        counts.unused.update(read.unused)
        unknown = np.full((len(read.et), BORESIGHT.start), np.nan)
        parts.append(
            np.column_stack([read.et, read.offsets, unknown, read.boresights, read.states])
        )
    joined = np.concatenate(parts)
    if not len(joined):
        raise InputError("bursts: none is an altimeter burst of the central beam")
    return joined[np.unique(joined[:, 0], return_index=True)[1]]


def _scheduled(section: AltimetrySection, plans: Sequence[ArcPlan]) -> Floats:
    """Offsets apply to every chosen arc, and dates stand by themselves."""
    chosen = selected_names(section.arcs, [plan.name for plan in plans])
    times = [np.zeros(0)]
    for window, plan in itertools.product(section.windows, (p for p in plans if p.name in chosen)):
        start, stop = plan.window(window)
        if stop < start or not (window.count or section.every):
            raise InputError("each must run forward, and have a count unless there is 'every'")
        if is_date(window.start or "") and (stop < plan.start or start > plan.stop):
            continue
        every = positive_quantity(str(section.every), "s") if not window.count else 0.0
        count = window.count or int((stop - start) / every) + 1
        if count > _MOST_RECORDS:
            raise InputError(f"gives more than {_MOST_RECORDS} records in one arc")
        last = stop if window.count else start + (count - 1) * every
        times.append(plan.origin + np.linspace(start, last, count))
    return np.unique(np.concatenate(times))


def _complete(
    run: Run,
    section: AltimetrySection,
    plans: Sequence[ArcPlan],
    et: Floats,
    numbers: Floats,
    files: InputFiles,
) -> None:
    """Fill in the sigmas and the boresights that the run file provides."""
    numbers[:, SIGMA] = sigmas_or_stated(numbers[:, SIGMA], section.sigma, "km")
    if section.pointing == "file" and np.isnan(numbers[:, BORESIGHT]).any():
        raise InputError('pointing = "file" needs bursts, or the columns boresight_x, _y and _z')
    if (section.pointing == "ck") != bool(section.instrument):
        raise InputError('pointing = "ck" and the key instrument go together')
    if section.instrument and len(et):
        with attitude_kernels(run, plans[0].spacecraft, files) as kernels:
            frame, direction = kernels.boresight(section.instrument)
            numbers[:, BORESIGHT] = direction @ kernels.axes(frame, et)
            if np.isnan(numbers[:, BORESIGHT]).all():
                raise InputError(f"no attitude for any range: {kernels.coverage_words(frame)}")
