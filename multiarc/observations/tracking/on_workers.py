"""Has the workers read large tracking files, so that the driver sees only an index of them.

First each file is parsed. Then time is cut between the arcs, and each stretch of it is screened
and made into series by the code that the driver would run. A record lies in exactly one stretch.
"""

import dataclasses
import itertools
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.units import DAY_S, LIGHT_KM_S
from multiarc.context.build_context import ArcData, BuildContext, Workers
from multiarc.context.records import RecordCounts
from multiarc.errors import UnusableDataError, located
from multiarc.formats.tracking.tracks import Channel, RampTable, TrackingFile, band_of
from multiarc.measurements.cards import Deletion
from multiarc.measurements.sky import EARTH_ID
from multiarc.observations.tracking.assembly import Tables, add_series, read_counted
from multiarc.observations.tracking.keys import TrackingSection
from multiarc.observations.tracking.selection import Findings, Selection
from multiarc.observations.tracking.transponder import Transponders
from multiarc.solver.arc import HeldSeries
from multiarc.store.scratch import Checkpoint

# The driver reads less than this about as fast as it could hand the work out.
_LEAST_BYTES = 20_000_000
_MOST_STRETCHES = 256


@dataclass(frozen=True)
class _Parsed:
    """A file's contents, the times of reception in it, and the times of its ramps."""

    contents: Checkpoint[TrackingFile]
    span: tuple[float, float]
    ramp_span: tuple[float, float]


@dataclass(frozen=True)
class _Index:
    """Of one table. The `channels` are in the order in which its files first have them.

    `uplinks` has the first ramps of each station in each band, with their file's number.
    """

    files: list[_Parsed]
    channels: list[Channel]
    uplinks: dict[tuple[str, str | None], tuple[int, RampTable]]


@dataclass(frozen=True)
class _Screened:
    """What a stretch of time adds to the driver's context."""

    data: dict[str, ArcData]
    counts: dict[str, RecordCounts]
    findings: dict[str, Findings]
    applied_deletions: set[Deletion]


def worth_spreading(context: BuildContext, tables: Tables) -> bool:
    patterns = [section.files for section in tables.values()]
    if not all(own and all(map(context.files.has, own)) for own in patterns):
        return False
    sizes = (path.stat().st_size for own in patterns for path in context.files.find(own))
    return sum(sizes) > _LEAST_BYTES


def add_held_series(
    context: BuildContext, tables: Tables, workers: Workers
) -> dict[str, Selection]:
    """As `add_series`, but the series stay in the workers' files."""
    indices = {label: _index(context, label, tables, workers) for label in tables}
    shared = Checkpoint[dict[str, _Index]](workers.folder / "index").save(indices)
    stretches = itertools.pairwise([-math.inf, *_cuts(context, indices), math.inf])
    tasks = {
        str(i): (tables, shared, span, workers.folder / f"series{i}")
        for i, span in enumerate(stretches)
    }
    found: list[_Screened] = workers.each("screen", _screen, tasks)
    for part in found:
        context.ground.applied_deletions |= part.applied_deletions
        for label, counts in part.counts.items():
            context.counts[label].add(counts)
        for arc, own in part.data.items():
            context.data[arc].add_held(own)
    selections = {}
    for label, section in tables.items():
        _look_up_stations(context, indices[label].channels)
        ramps = [table for _, table in indices[label].uplinks.values()]
        selections[label] = Selection(context, label, section, ramps)
        selections[label].findings = Findings.joined([part.findings[label] for part in found])
    return selections


def _index(context: BuildContext, label: str, tables: Tables, workers: Workers) -> _Index:
    paths, number = context.files.find(tables[label].files), list(tables).index(label)
    tasks = {
        f"{path.name} ({i})": (
            label,
            tables[label],
            path.absolute(),
            workers.folder / f"tracks{number}-{i}",
        )
        for i, path in enumerate(paths, 1)
    }
    index = _Index([], [], {})
    for own, counts in workers.each("read", _parse, tasks):
        context.counts[label].add(counts)
        for uplink, (_, table) in own.uplinks.items():
            index.uplinks.setdefault(uplink, (len(index.files), table))
        index.files.extend(own.files)
        index.channels.extend(one for one in own.channels if one not in index.channels)
    return index


def _parse(
    context: BuildContext, label: str, section: TrackingSection, path: Path, kept: Path
) -> tuple[_Index, RecordCounts]:
    counts = RecordCounts()
    with located(f"tracking.{label}"):
        read = read_counted(path, Transponders(context, section, counts), counts)
    et = np.concatenate([[], *(track.times.et for track in read.tracks)])
    ends = [end for table in read.ramps for end in table.span]
    parsed = _Parsed(Checkpoint[TrackingFile](kept).save(read), _span(et), _span(np.array(ends)))
    uplinks = {(t.station, band_of(t.frequencies[0])): (0, t) for t in reversed(read.ramps)}
    return _Index([parsed], [track.channel for track in read.tracks], uplinks), counts


def _span(et: Floats) -> tuple[float, float]:
    return float(et.min(initial=np.inf)), float(et.max(initial=-np.inf))


def _cuts(context: BuildContext, indices: Mapping[str, _Index]) -> list[float]:
    """When signals from the start of an arc arrive, if all earlier arcs have ended by then."""
    spans = [file.span for index in indices.values() for file in index.files]
    firsts, lasts = np.reshape(spans, (-1, 2)).T
    starts, reached = [], -math.inf
    for plan in sorted(context.plans, key=lambda plan: plan.span[0]):
        start, stop = plan.span
        # No planet is a day of light away.
        if np.any((lasts > start) & (firsts < stop + DAY_S)):
            if start >= reached:
                starts.append(start)
            reached = max(reached, stop)
    chosen = np.array(starts[1 :: len(starts) // _MOST_STRETCHES + 1])
    planet = context.planets.states(context.run.system.barycenter_id, EARTH_ID, chosen)[:, :3]
    return list(chosen + np.linalg.norm(planet, axis=1) / LIGHT_KM_S)


def _screen(
    context: BuildContext,
    tables: Tables,
    indices: Mapping[str, _Index],
    span: tuple[float, float],
    stem: Path,
) -> _Screened:
    context.counts = {label: RecordCounts() for label in tables}
    selections = add_series(context, tables, lambda label, _: _within(indices[label], *span))
    data = {name: own for name, own in context.data.items() if own.series}
    for number, own in enumerate(data.values()):
        own.held, own.series = HeldSeries.saved(own.series, Path(f"{stem}-{number}")), []
        own.globals = list(dict.fromkeys(own.globals))
    findings = {label: selection.findings for label, selection in selections.items()}
    return _Screened(data, context.counts, findings, context.ground.applied_deletions)


def _within(index: _Index, start: float, stop: float) -> TrackingFile:
    found, always = TrackingFile(), {number for number, _ in index.uplinks.values()}
    for number, file in enumerate(index.files):
        has_records = file.span[0] < stop and file.span[1] >= start
        has_ramps = file.ramp_span[0] < stop + DAY_S and file.ramp_span[1] > start - 2 * DAY_S
        if not (has_records or has_ramps or number in always):
            continue
        contents = file.contents.load()
        found.ramps += contents.ramps
        for track in contents.tracks if has_records else ():
            if (rows := (track.times.et >= start) & (track.times.et < stop)).any():
                columns = ("times", "values", "strengths", "records")
                own = {name: getattr(track, name)[rows] for name in columns}
                found.tracks.append(dataclasses.replace(track, **own))
    found.tracks.sort(key=lambda track: index.channels.index(track.channel))
    return found


def _look_up_stations(context: BuildContext, channels: Sequence[Channel]) -> None:
    """So that the driver does not take them, or their kernels, for unused."""
    for name in {name for one in channels for name in (one.receiver, one.transmitter) if name}:
        # A worker has warned of any that is unknown.
        with suppress(UnusableDataError):
            context.ground.stations.antenna(name, context.plans[0].origin)
