"""The [altimetry] tables as passes of ranges, dealt out to the arcs."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.time import canonical_scale, format_time
from multiarc.astro.units import LIGHT_KM_S, positive_quantity
from multiarc.errors import InputError, located
from multiarc.estimation.parameters import Parameter
from multiarc.formats.radar.altimetry_table import (
    BORESIGHT,
    RANGE,
    SIGMA,
    STATE,
    WIDTH,
    read_ranges,
)
from multiarc.formats.radar.bursts import read_bursts
from multiarc.measurements.altimetry import Altimeter
from multiarc.measurements.base import Series
from multiarc.pipeline.arc_data import ArcData, assign_to_arcs
from multiarc.pipeline.build_arcs import ArcPlan, is_date, selected_names
from multiarc.pipeline.build_attitude import attitude_kernels
from multiarc.pipeline.build_bodies import Bodies
from multiarc.pipeline.build_radar import build_surface, platform_for, radar_subject
from multiarc.pipeline.files import InputFiles
from multiarc.pipeline.ledger import RecordCounts
from multiarc.pipeline.schema.data import AltimetrySection
from multiarc.pipeline.schema.run import Run

_MOST_RECORDS = 1_000_000
# Bursts are a second or more apart, and their times are printed to a millisecond.
_SAME_BURST_S = 0.02


def deal_altimetry(
    run: Run,
    name: str,
    cast: Bodies,
    plans: Sequence[ArcPlan],
    files: InputFiles,
    gathered: Mapping[str, ArcData],
) -> RecordCounts:
    section, ledger = run.altimetry[name], RecordCounts()
    rotation, plans = radar_subject(run, cast, section, plans)
    surface, radii = build_surface(run, rotation.body, files)
    et, numbers = _records(section, rotation.body, plans, files, ledger)
    owners = assign_to_arcs(et, section, plans, ledger)
    et, numbers, owners = et[owners >= 0], numbers[owners >= 0], owners[owners >= 0]
    _complete(run, section, plans, et, numbers, files)
    if section.pointing == "ck":
        known = ~np.isnan(numbers[:, BORESIGHT.start])
        ledger.unused["at a time with no attitude"] += int(np.sum(~known))
        et, numbers, owners = et[known], numbers[known], owners[known]
    with located("pass_gap"):
        gap = positive_quantity(section.pass_gap, "s")
    with located("bias"):
        bias_sigma = positive_quantity(section.bias, "m") if section.bias else None
    starts = np.flatnonzero((np.diff(et) > gap) | (np.diff(owners) != 0)) + 1
    for rows in itertools.starmap(slice, itertools.pairwise([0, *starts, len(et)] * bool(len(et)))):
        plan, own = plans[owners[rows.start]], numbers[rows]
        data = gathered[plan.name]
        label = f"altimetry{1 + sum(isinstance(s.model, Altimeter) for s, _ in data.series)}"
        bias = Parameter(
            f"{plan.name}.{label}.bias", "m", 0.0, bias_sigma, "solve" if bias_sigma else "fixed"
        )
        boresights = None if section.pointing == "nadir" else own[:, BORESIGHT]
        model = Altimeter(
            platform_for(plan, rotation, own[:, STATE], data), surface, boresights, bias.name
        )
        about = {"pass": label, "start_utc": format_time(et[rows][0], "UTC")}
        about["stop_utc"] = format_time(et[rows][-1], "UTC")
        columns = (et[rows] - plan.origin, own[:, [RANGE]], own[:, [SIGMA]])
        data.series.append(
            (Series(name, plan.spacecraft, model, *columns, None, about), section.rule)
        )
        data.locals.append(bias)
        data.globals += radii
    ledger.used = len(et)
    return ledger


def _records(
    section: AltimetrySection,
    body: str,
    plans: Sequence[ArcPlan],
    files: InputFiles,
    ledger: RecordCounts,
) -> tuple[Floats, Floats]:
    """The ascending times of the bounces, and the numbers of `altimetry_table`."""
    if bool(section.windows) == bool(section.files or section.bursts):
        raise InputError("needs files, or for a simulation either windows or bursts")
    if section.windows:
        with located("windows"):
            et = _scheduled(section, plans)
        return et, np.full((len(et), WIDTH), np.nan)
    bursts = _bursts(section, body, files, ledger) if section.bursts else None
    if bursts is not None and not section.files:
        et, numbers, later = bursts[:, 0], bursts[:, 2:], bursts[:, 1]
    else:
        et, numbers = _ranges(section, files, ledger)
        later = numbers[:, RANGE] / LIGHT_KM_S * (section.time_tag == "transmission")
        if bursts is not None:
            sent = et + later - numbers[:, RANGE] / LIGHT_KM_S
            nearest = np.searchsorted((bursts[1:, 0] + bursts[:-1, 0]) / 2, sent)
            same = np.abs(bursts[nearest, 0] - sent) < _SAME_BURST_S
            ledger.unused["with no altimeter burst at their time"] += int(np.sum(~same))
            numbers[:, BORESIGHT.start :] = bursts[nearest, 2 + BORESIGHT.start :]
            # A burst's own time is exact, and is that of its state.
            et, later = bursts[nearest, 0][same], numbers[same, RANGE] / LIGHT_KM_S
            numbers = numbers[same]
    numbers[:, STATE][:, :3] += later[:, None] * numbers[:, STATE][:, 3:]
    return et + later, numbers


def _ranges(
    section: AltimetrySection, files: InputFiles, ledger: RecordCounts
) -> tuple[Floats, Floats]:
    scale = section.time_scale and canonical_scale(section.time_scale)
    tables = [read_ranges(path, scale) for path in files.find(section.files)]
    for table in tables:
        ledger.unused.update(table.unused)
        ledger.simulated |= table.simulated
    et = np.concatenate([table.times.et for table in tables])
    numbers = np.concatenate([table.numbers for table in tables])
    places = [f"{table.path}, line {line}" for table in tables for line in table.lines]
    _, rows, first = np.unique(et, return_index=True, return_inverse=True)
    differs = (np.nan_to_num(numbers) != np.nan_to_num(numbers[rows][first])).any(axis=1)
    for row in np.flatnonzero(differs)[:1]:
        raise InputError(f"{places[row]} contradicts {places[rows[first[row]]]}")
    ledger.unused["repeated"] += len(et) - len(rows)
    return et[rows], numbers[rows]


def _bursts(
    section: AltimetrySection, body: str, files: InputFiles, ledger: RecordCounts
) -> Floats:
    """Rows of the start, the offset to the bounce, and the numbers of `altimetry_table`."""
    parts = []
    for label in files.find(section.bursts):
        read = read_bursts(label)
        if read.target.lower() not in ("", body.lower()):
            raise InputError(f"{label}: its target is {read.target}, not {body}")
        for path in read.files:
            files.use(path)
        ledger.unused.update(read.unused)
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
        start = plan.seconds(window.start) if window.start else plan.start
        stop = plan.seconds(window.stop) if window.stop else plan.stop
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
    with located("sigma"):
        if section.sigma:
            numbers[:, SIGMA] = positive_quantity(section.sigma, "km")
        elif np.isnan(numbers[:, SIGMA]).any():
            raise InputError("is missing, and the data bring no sigmas of their own")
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
