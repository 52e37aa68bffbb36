"""Deals the [tracking] tables' records out to the arcs, screens them, and cuts them into passes."""

import dataclasses
import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from multiarc.arrays import Bools
from multiarc.astro.time import Times, format_clock_times
from multiarc.astro.units import positive_quantity, quantity
from multiarc.errors import InputError, InputErrors, located
from multiarc.formats.tracking.tracks import RampTable, TrackingFile, band_of, standard_turnaround
from multiarc.measurements.ramps import Ramps
from multiarc.measurements.sky import MARGIN_S
from multiarc.measurements.stations import Station, find_station
from multiarc.pipeline.build_arcs import ArcPlan, date_span
from multiarc.pipeline.files import InputFiles
from multiarc.pipeline.ground import Ground
from multiarc.pipeline.ledger import RecordCounts
from multiarc.pipeline.read_states import ObjectNames
from multiarc.pipeline.read_tracking import (
    Records,
    compressed,
    merge_ramps,
    merge_records,
    read_tracking_file,
)
from multiarc.pipeline.schedule import scheduled
from multiarc.pipeline.schema.data import TrackingSection
from multiarc.pipeline.schema.run import Run


@dataclass(frozen=True)
class Pass:
    """An unbroken run of one channel's records, in one arc. Ramps count from the arc's origin."""

    source: str
    section: TrackingSection
    records: Records
    receiver: Station
    transmitter: Station | None
    ramps: Ramps | None


def find_passes(
    run: Run, plans: Sequence[ArcPlan], ground: Ground, files: InputFiles, faults: InputErrors
) -> tuple[dict[str, list[Pass]], dict[str, RecordCounts]]:
    """Each arc's passes in order of time, and each data set's ledger."""
    passes: dict[str, list[Pass]] = defaultdict(list)
    ledgers = {name: RecordCounts() for name in run.tracking}
    for name, section in run.tracking.items():
        with faults.noted(f"tracking.{name}"):
            ledger = ledgers[name]
            read = _read(run, section, plans, ground, files, ledger)
            dealer = _Dealer(name, section, read.ramps, ground, ledger)
            for records in merge_records(read.tracks, ledger):
                craft = _spacecraft(run, section, records, ledger)
                own = [plan for plan in plans if plan.spacecraft == craft]
                if craft is None:
                    ledger.unused["of another spacecraft"] += len(records)
                    continue
                for arc, found in dealer.deal(records, own):
                    passes[arc].append(found)
    for found_passes in passes.values():
        found_passes.sort(key=lambda found: found.records.times.et[0])
        _require_distinct(found_passes)
    return passes, ledgers


def _read(
    run: Run,
    section: TrackingSection,
    plans: Sequence[ArcPlan],
    ground: Ground,
    files: InputFiles,
    ledger: RecordCounts,
) -> TrackingFile:
    if not section.files:
        return scheduled(section, plans, ground)
    for key in section.model_fields_set & {
        "stations",
        "bands",
        "windows",
        "range_every",
        "arcs",
        "exclude",
    }:
        raise InputError(f"the key '{key}' applies only to a simulation")
    joined = TrackingFile()
    for path in files.find(section.files):
        one = read_tracking_file(path)
        joined.tracks += one.tracks
        joined.ramps += one.ramps
        ledger.unused.update(one.unused)
        ledger.simulated |= one.simulated
    return joined


def _spacecraft(
    run: Run, section: TrackingSection, records: Records, ledger: RecordCounts
) -> str | None:
    objects, written = ObjectNames(run), records.channel.spacecraft
    wanted = section.spacecraft and objects.target(section.spacecraft)
    if named := objects.find(written):
        return named if wanted in (None, named) else None
    if written.lstrip("-").isdecimal():
        return None
    if not wanted:
        raise InputError(
            f"{records.where()}: add the key 'spacecraft' to say which one '{written}' is"
        )
    ledger.notes.append(f"The tracking data's '{written}' is taken as {wanted}.")
    return wanted


class _Dealer:
    """Screens one data set's records. Whatever it leaves out goes into the ledger."""

    def __init__(
        self,
        source: str,
        section: TrackingSection,
        ramps: Sequence[RampTable],
        ground: Ground,
        ledger: RecordCounts,
    ) -> None:
        self.source, self.section, self.ramps = source, section, ramps
        self.ground, self.ledger = ground, ledger
        with located("elevation_mask"):
            mask = quantity(section.elevation_mask, "deg")
            if not 3 <= mask < 90:
                raise InputError(
                    "must be from 3 deg, below which the troposphere's model fails, to 90"
                )
        self.least_sine = np.sin(np.radians(mask))
        with located("pass_gap"):
            self.gap = positive_quantity(section.pass_gap, "s")
        with located("count_time"):
            self.count = positive_quantity(section.count_time, "s") if section.count_time else None

    def kept(self, records: Records, rows: Bools, otherwise: str) -> Records:
        self.ledger.unused[otherwise] += int(np.sum(~rows))
        return records[rows]

    def deal(self, records: Records, plans: Sequence[ArcPlan]) -> Iterator[tuple[str, Pass]]:
        channel, section = records.channel, self.section
        if not section.sigma_of(channel.kind):
            self.ledger.unused[f"{channel.kind} with no sigma in the run file"] += len(records)
            return
        if channel.kind == "range" and channel.transmitter != channel.receiver:
            self.ledger.unused["three-way range"] += len(records)
            return
        start, stop = date_span(section.start, section.stop)
        et = records.times.et
        records = self.kept(records, (et >= start) & (et <= stop), "outside start and stop")
        if section.min_pr_n0 is not None:
            records = self.kept(
                records, ~(records.strengths < section.min_pr_n0), "below min_pr_n0"
            )
        taken = np.zeros(len(records), bool)
        for plan in plans:
            inside = self.in_arc(records, plan)
            if (inside & taken).any():
                twice = records.where(int(np.argmax(inside & taken)))
                raise InputError(
                    f"{twice} falls in {plan.name} and in another arc, and would count twice"
                )
            taken |= inside
            if inside.any():
                yield from ((plan.name, found) for found in self.passes(records[inside], plan))
        self.ledger.unused["outside every arc"] += int(np.sum(~taken))

    def in_arc(self, records: Records, plan: ArcPlan) -> Bools:
        """Whether the whole count meets the spacecraft inside the arc."""
        seconds, margin = records.times.since(plan.origin), records.channel.count_s / 2 + MARGIN_S
        # No planet is a day of light away, so most arcs need no sky for this.
        if not np.any((seconds > plan.start) & (seconds < plan.stop + 86400)):
            return np.zeros(len(records), bool)
        ends = np.array([plan.start, plan.stop])
        sky = self.ground.sky(plan)
        first, last = ends + sky.rough_light_time(ends + sky.base_light_time)
        return (seconds > first + margin) & (seconds < last - margin)

    def passes(self, records: Records, plan: ArcPlan) -> Iterator[Pass]:
        gaps = np.flatnonzero(np.diff(records.times.et) > self.gap + records.channel.count_s) + 1
        for first, beyond in itertools.pairwise([0, *gaps, len(records)]):
            if found := self.screened(records[first:beyond], plan):
                yield found

    def screened(self, records: Records, plan: ArcPlan) -> Pass | None:
        channel, sky = records.channel, self.ground.sky(plan)
        with located(records.where()):
            receiver = find_station(channel.receiver, plan.origin)
            transmitter = (
                find_station(channel.transmitter, plan.origin) if channel.transmitter else None
            )
        received = records.times.since(plan.origin)
        sent = received - 2 * sky.rough_light_time(received - sky.base_light_time)
        high = sky.sine_elevation(receiver, received) >= self.least_sine
        ramps = None
        if transmitter:
            high &= sky.sine_elevation(transmitter, sent) >= self.least_sine
            margin = channel.count_s / 2 + 2 * MARGIN_S
            begins, ends = sent - margin, received if channel.kind == "range" else sent + margin
            ramps = merge_ramps(self.ramps, transmitter.name, plan.origin).within(
                begins[0], ends[-1]
            )
            covered = ramps.cover(begins, ends)
            if high.any() and not covered.any():
                first, last = format_clock_times(
                    Times.from_et(plan.origin + np.array([begins[0], ends[-1]]))
                )
                raise InputError(
                    f"{records.where()}: this pass has no ramp; it needs those of "
                    f"{transmitter.name} from {first} to {last} UTC, which may be in that "
                    "station's own file"
                )
            self.ledger.unused["sent at a time with no ramp"] += int(np.sum(high & ~covered))
            records, high = records[covered | ~high], high[covered | ~high]
        records = self.kept(records, high, "below the elevation mask")
        if len(records) and self.count and channel.kind != "range":
            records = compressed(records, self.count, self.ledger)
        merged = round(records.channel.count_s / channel.count_s if channel.count_s else 1)
        for middle, length in plan.data_gaps() if len(records) else ():
            arrives = middle + sky.rough_light_time(np.array([middle + sky.base_light_time]))
            apart = np.abs(records.times.since(plan.origin) - arrives)
            clear = apart > (length + records.channel.count_s) / 2
            self.ledger.unused["in a maneuver's data gap"] += merged * int(np.sum(~clear))
            records = records[clear]
        if not len(records):
            return None
        self.ledger.used += merged * len(records)
        if ramps:
            records = _with_bands(records, ramps)
        return Pass(self.source, self.section, records, receiver, transmitter, ramps)


def _with_bands(records: Records, ramps: Ramps) -> Records:
    """Check the uplink's band against its ramps, and fill in what a TDM may leave out."""
    channel, bands = records.channel, set(map(band_of, ramps.frequencies))
    up = bands.pop()
    if up is None or bands or channel.uplink_band not in (None, up):
        raise InputError(
            f"{records.where()}: the ramps are not all in {channel.uplink_band or 'one'} band"
        )
    down = channel.downlink_band or up
    turnaround = channel.turnaround or standard_turnaround(up, down)
    filled = dataclasses.replace(channel, uplink_band=up, downlink_band=down, turnaround=turnaround)
    return dataclasses.replace(records, channel=filled)


def _require_distinct(passes: Sequence[Pass]) -> None:
    """The same signal, counted at two rates or listed in two tables, is not more information."""
    for a, b in itertools.combinations([found.records for found in passes], 2):
        same = all(
            getattr(a.channel, k) == getattr(b.channel, k)
            for k in ("kind", "receiver", "downlink_band")
        )
        if same:
            reach = max((a.channel.count_s + b.channel.count_s) / 2 - 1e-3, 1e-3)
            near = np.searchsorted(a.times.et, b.times.et + reach) > np.searchsorted(
                a.times.et, b.times.et - reach
            )
            if near.any():
                raise InputError(
                    f"{b.where(int(near.argmax()))} repeats a signal of the pass at {a.where()}"
                )
