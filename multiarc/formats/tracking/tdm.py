"""The received frequencies, range units and ramps of a Tracking Data Message."""

import dataclasses
from pathlib import Path

import numpy as np

from multiarc.arrays import Floats, Ints
from multiarc.astro.time import Times, canonical_scale, parse_clock_times
from multiarc.errors import InputError, located
from multiarc.formats.tracking.tdm_syntax import Segment, tdm_segments
from multiarc.formats.tracking.tracks import (
    DOWNLINK_FACTORS,
    Channel,
    RampTable,
    Track,
    TrackingFile,
    band_of,
)
from multiarc.measurements.stations import station_number
from multiarc.text import SIMULATED_MARK, read_numbers, read_text

_TO_MIDDLE = {"START": 0.5, "MIDDLE": 0.0, "END": -0.5}


def read_tdm(path: Path) -> TrackingFile:
    text = read_text(path)
    result = TrackingFile(simulated=SIMULATED_MARK in text)
    for segment in tdm_segments(path, text):
        _Reader(segment, result).read()
    return result


class _Reader:
    """Takes what it can use out of a segment's data, and counts the rest."""

    def __init__(self, segment: Segment, result: TrackingFile) -> None:
        self.segment, self.result = segment, result
        self.path = self.text("PATH", "").replace(" ", "").split(",")
        self.last_times = [records[-1] for records in segment.data.values()]

    def read(self) -> None:
        reason = ""
        if self.text("MODE", "SEQUENTIAL").upper() != "SEQUENTIAL" or len(self.path) not in (2, 3):
            reason = " on a path that is not one-, two- or three-way"
        elif len(self.path) == 2 and station_number(self.participant(0)) is not None:
            self.ramps()
        else:
            if len(self.path) == 3:
                self.ramps()
            if self.text("TIMETAG_REF", "RECEIVE").upper() != "RECEIVE":
                reason = " tagged at transmission"
            else:
                self.doppler()
                self.range()
        for key, records in self.segment.data.items():
            self.result.unused[f"{key} records{reason}"] += len(records)

    def text(self, key: str, default: str | None = None) -> str:
        value = self.segment.metadata.get(key) or default
        if value is None:
            raise InputError(f"{self.segment.name}: {key} is missing")
        return value

    def number(self, key: str, default: str | None = None) -> float:
        cell = [[self.text(key, default)]]
        return float(read_numbers(cell, lambda _: f"{self.segment.name}, {key}")[0, 0])

    def participant(self, place: int) -> str:
        name = self.text(f"PARTICIPANT_{self.path[place]}")
        return name if station_number(name) is None else f"DSS-{station_number(name)}"

    def times(self, records: list[tuple[int, str, str]]) -> Times:
        system = self.text("TIME_SYSTEM")
        with located(self.segment.name):
            scale = canonical_scale(system)
        texts = [time for _, time, _ in records]
        return parse_clock_times(
            texts, scale, lambda row: f"{self.segment.where} {records[row][0]}"
        )

    def take(self, *keys: str) -> tuple[Times, Floats, Ints]:
        """Remove these keywords' records, and return them in order of time."""
        records = [record for key in keys for record in self.segment.data.pop(key, [])]
        places = np.array([place for place, _, _ in records], dtype=np.int64)
        cells = [[value] for _, _, value in records]
        values = read_numbers(cells, lambda row: f"{self.segment.where} {places[row]}").ravel()
        times = self.times(records)
        order = np.argsort(times.et, kind="stable")
        return times[order], values[order], places[order]

    def correction(self, key: str) -> float:
        """What must still be added to the data."""
        if key not in self.segment.metadata:
            return 0.0
        return 0.0 if self.text("CORRECTIONS_APPLIED").upper() == "YES" else self.number(key)

    def band(self, key: str) -> str | None:
        written = self.text(key, "").capitalize()
        if written and written not in DOWNLINK_FACTORS:
            raise InputError(f"{self.segment.name}: {key} is '{written}', not S, X or Ka")
        return written or None

    def channel(self) -> Channel:
        """As for Doppler, without the count time."""
        coherent = len(self.path) == 3
        turnaround = None
        if coherent and "TURNAROUND_NUMERATOR" in self.segment.metadata:
            turnaround = self.number("TURNAROUND_NUMERATOR") / max(
                self.number("TURNAROUND_DENOMINATOR"), 1
            )
        return Channel(
            "doppler" if coherent else "one_way_doppler",
            self.participant(-2),
            self.participant(-1),
            self.participant(0) if coherent else None,
            self.band("TRANSMIT_BAND") if coherent else None,
            self.band("RECEIVE_BAND"),
            turnaround,
            receive_delay_s=self.number(f"RECEIVE_DELAY_{self.path[-1]}", "0"),
            transmit_delay_s=self.number(f"TRANSMIT_DELAY_{self.path[0]}", "0") * coherent,
        )

    def ramps(self) -> None:
        """A frequency or rate holds until the next one, and the last until the segment stops."""
        set_at, frequencies, places = self.take(f"TRANSMIT_FREQ_{self.path[0]}")
        if not len(places):
            return
        turned_at, rates, _ = self.take(f"TRANSMIT_FREQ_RATE_{self.path[0]}")
        stated = [(0, self.text("STOP_TIME"), "")] if "STOP_TIME" in self.segment.metadata else []
        origin, ends = set_at.whole[0], self.times(stated or self.last_times)
        setting, turning = set_at.since(origin), turned_at.since(origin)
        starts = np.unique(np.concatenate([setting, turning[turning > setting[0]]]))
        stops = np.append(starts[1:], max(ends.since(origin).max(), starts[-1]))
        slopes = np.append(0.0, rates)[np.searchsorted(turning, starts, "right")]
        last_set = np.searchsorted(setting, starts, "right") - 1
        climbed = np.append(0, np.cumsum(slopes * (stops - starts)))[:-1]
        climbed -= climbed[np.searchsorted(starts, setting[last_set])]
        base = Times(np.full(len(starts), origin), np.zeros(len(starts)))
        hertz = frequencies[last_set] + self.correction("CORRECTION_TRANSMIT") + climbed
        self.result.ramps.append(
            RampTable(
                self.participant(0),
                base + starts,
                base + stops,
                hertz,
                slopes,
                self.segment.where,
                places[last_set],
            )
        )

    def doppler(self) -> None:
        times, values, places = self.take(f"RECEIVE_FREQ_{self.path[-1]}", "RECEIVE_FREQ")
        if not len(places):
            return
        count, reference = self.number("INTEGRATION_INTERVAL"), self.text("INTEGRATION_REF").upper()
        if count <= 0 or reference not in _TO_MIDDLE:
            raise InputError(
                f"{self.segment.name}: INTEGRATION_INTERVAL or INTEGRATION_REF is wrong"
            )
        values = values + self.correction("CORRECTION_RECEIVE") + self.number("FREQ_OFFSET", "0")
        channel, band = self.channel(), band_of(float(np.median(values)))
        if band is None or channel.downlink_band not in (None, band):
            raise InputError(
                f"{self.segment.where} {places[0]}: {values[0]:.0f} Hz is not a sky frequency in "
                f"{channel.downlink_band or 'S, X or Ka'} band; is FREQ_OFFSET right?"
            )
        oscillator = None
        if not channel.transmitter and len(stated := self.take(f"TRANSMIT_FREQ_{self.path[0]}")[1]):
            oscillator = float(stated[0])
        channel = dataclasses.replace(
            channel, downlink_band=band, count_s=count, oscillator_hz=oscillator
        )
        middles, unknown = times + count * _TO_MIDDLE[reference], np.full(len(values), np.nan)
        self.result.tracks.append(
            Track(channel, middles, values, unknown, self.segment.where, places)
        )

    def range(self) -> None:
        if "RANGE" not in self.segment.data:
            return
        in_units = self.text("RANGE_UNITS", "km").upper() == "RU"
        if not (
            in_units
            and len(self.path) == 3
            and self.text("RANGE_MODE", "COHERENT").upper() == "COHERENT"
        ):
            self.result.unused["RANGE records not in coherent range units"] += len(
                self.segment.data.pop("RANGE")
            )
            return
        times, values, places = self.take("RANGE")
        measured_at, measured, _ = self.take("PR_N0")
        by_time = dict(zip(measured_at.et, measured, strict=True))
        strengths = np.array([by_time.get(time, np.nan) for time in times.et])
        if self.correction("CORRECTION_RANGE"):
            raise InputError(
                f"{self.segment.name}: CORRECTION_RANGE is not applied, and its sign differs "
                "between producers; apply it first"
            )
        modulus = self.number("RANGE_MODULUS", "0") or None
        channel = dataclasses.replace(self.channel(), kind="range", modulus=modulus)
        self.result.tracks.append(
            Track(channel, times, values, strengths, self.segment.where, places)
        )
