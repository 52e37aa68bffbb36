"""Assigns the [tracking] tables' records to the arcs, screens them, and cuts them into passes."""

import contextlib
import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from multiarc.arrays import Bools, Floats
from multiarc.astro.time import Times, format_clock_times
from multiarc.astro.units import positive_quantity, quantity
from multiarc.context.arcs import ArcPlan
from multiarc.context.build_context import BuildContext
from multiarc.context.names import ObjectNames
from multiarc.context.records import RecordCounts
from multiarc.context.records import records as usable_records
from multiarc.errors import InputError, located
from multiarc.formats.tracking.tracks import RampTable, TrackingFile, band_of, standard_turnaround
from multiarc.measurements.sky import MARGIN_S
from multiarc.measurements.stations import Station, find_station
from multiarc.observations.tracking.bands import dual_frequency
from multiarc.observations.tracking.keys import TrackingSection
from multiarc.observations.tracking.merging import Records, compressed, merge_ramps, merge_records
from multiarc.observations.tracking.ramps import Ramps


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
    context: BuildContext, label: str, section: TrackingSection, read: TrackingFile
) -> Iterator[tuple[str, Pass]]:
    """Each pass with the name of its arc."""
    counts = context.counts[label]
    finder = _PassFinder(context, label, section, read.ramps)
    channels = merge_records(read.tracks)
    for records in dual_frequency(channels, counts) if section.dual_frequency else channels:
        if craft := _spacecraft(context.names, section, records, counts):
            yield from finder.assign(records, [p for p in context.plans if p.spacecraft == craft])
        else:
            counts.unused["of another spacecraft"] += len(records)


def _spacecraft(
    objects: ObjectNames, section: TrackingSection, records: Records, counts: RecordCounts
) -> str | None:
    written = records.channel.spacecraft
    wanted = section.spacecraft and objects.target(section.spacecraft)
    if named := objects.find(written):
        return named if wanted in (None, named) else None
    if written.lstrip("-").isdecimal():
        return None
    if not wanted:
        raise InputError(
            f"{records.where()}: add the key 'spacecraft' to say which one '{written}' is"
        )
    counts.notes.append(f"The tracking data's '{written}' is taken as {wanted}.")
    return wanted


class _PassFinder:
    """Screens one data set's records. Whatever it leaves out is counted."""

    def __init__(
        self, context: BuildContext, source: str, section: TrackingSection, ramps: list[RampTable]
    ) -> None:
        self.source, self.section, self.ramps = source, section, ramps
        self.ground, self.counts = context.ground, context.counts[source]
        self.tracking_gaps = context.tracking_gaps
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

    def assign(self, records: Records, plans: Sequence[ArcPlan]) -> Iterator[tuple[str, Pass]]:
        channel, section = records.channel, self.section
        if not section.sigma_of(channel.kind):
            self.counts.unused[f"{channel.kind} with no sigma in the run file"] += len(records)
            return
        if channel.kind == "range" and channel.transmitter != channel.receiver:
            self.counts.unused["three-way range"] += len(records)
            return
        records = records[usable_records(section, self.counts, records.times.et.round(4))]
        if section.min_pr_n0 is not None:
            is_weak = records.strengths < section.min_pr_n0
            records = records[self.counts.keep(~is_weak, "below min_pr_n0")]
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
        self.counts.keep(taken, "outside every arc")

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
            own = records[first:beyond]
            watched = self.counts.screening(_place(own, plan), len(own))
            with contextlib.nullcontext() if self.is_remnant(own) else watched:
                found = self.screened(own, plan)
            if found:
                yield found

    def is_remnant(self, records: Records) -> bool:
        """Bands never lock at the same second, so combining them leaves scraps that are no pass."""
        unpaired = self.section.dual_frequency and not records.channel.combined_with
        return unpaired and 0 < len(records) * records.channel.count_s < 2 * (self.count or 0)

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
        ramps, covered = None, np.ones(len(records), bool)
        if transmitter:
            high &= sky.sine_elevation(transmitter, sent) >= self.least_sine
            margin = channel.count_s / 2 + 2 * MARGIN_S
            begins, ends = sent - margin, received if channel.kind == "range" else sent + margin
            ramps = merge_ramps(self.ramps, transmitter.name, plan.origin)
            ramps = ramps.within(begins[0], ends[-1])
            covered = ramps.cover(begins, ends)
            if high.any() and not covered.any():
                raise _no_ramp(records, transmitter, plan.origin + np.array([begins[0], ends[-1]]))
        self.counts.keep(covered[high], "sent at a time with no ramp")
        records = records[self.counts.keep(high, "below the elevation mask") & covered]
        if len(records) and self.count and channel.kind != "range":
            records = compressed(records, self.count, self.counts)
        merged = round(records.channel.count_s / channel.count_s if channel.count_s else 1)
        clear = self.clear_of_gaps(records, plan)
        self.counts.unused["in a maneuver's data gap"] += merged * int(np.sum(~clear))
        if not clear.any():
            return None
        self.counts.used += merged * int(clear.sum())
        records = _with_bands(records[clear], ramps) if ramps else records[clear]
        return Pass(self.source, self.section, records, receiver, transmitter, ramps)

    def clear_of_gaps(self, records: Records, plan: ArcPlan) -> Bools:
        sky, clear = self.ground.sky(plan), np.ones(len(records), bool)
        for middle, length in self.tracking_gaps[plan.name]:
            arrives = middle + sky.rough_light_time(np.array([middle + sky.base_light_time]))
            apart = np.abs(records.times.since(plan.origin) - arrives)
            clear &= apart > (length + records.channel.count_s) / 2
        return clear


def _place(records: Records, plan: ArcPlan) -> str:
    start = format_clock_times(Times.from_et(records.times.et[:1]))[0]
    return f"{plan.name}, {records.channel.kind} at {records.channel.receiver} from {start} UTC"


def _no_ramp(records: Records, transmitter: Station, span: Floats) -> InputError:
    first, last = format_clock_times(Times.from_et(span))
    return InputError(
        f"{records.where()}: this pass has no ramp; it needs those of {transmitter.name} from "
        f"{first} to {last} UTC, which may be in that station's own file"
    )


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


def require_distinct(passes: Sequence[Pass]) -> None:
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
