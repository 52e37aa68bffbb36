"""What every reader of radio tracking returns. Times are TT, on the stations' clocks."""

import functools
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from multiarc.arrays import Floats, Ints
from multiarc.astro.time import Times
from multiarc.measurements.cards import DataType

Kind = Literal["doppler", "one_way_doppler", "range"]

MARKED_BAD = "marked bad in the file"
# Frequencies in each band are these multiples of one channel frequency (DSN handbook 810-005).
UPLINK_FACTORS = {"S": 221, "X": 749, "Ka": 3599}
DOWNLINK_FACTORS = {"S": 240, "X": 880, "Ka": 3344}


def standard_turnaround(uplink_band: str, downlink_band: str) -> float:
    return DOWNLINK_FACTORS[downlink_band] / UPLINK_FACTORS[uplink_band]


# A transponder's ratio, from the spacecraft as the file writes it, and the two bands.
Turnarounds = Callable[[str, str, str], float]


def standard_turnarounds(spacecraft: str, uplink_band: str, downlink_band: str) -> float:
    return standard_turnaround(uplink_band, downlink_band)


def band_of(hertz: float) -> str | None:
    limits = {"S": (2.0e9, 2.4e9), "X": (7.1e9, 8.6e9), "Ka": (3.1e10, 3.5e10)}
    return next((band for band, (low, high) in limits.items() if low < hertz < high), None)


@dataclass(frozen=True)
class Channel:
    """All that the records of one pass have in common.

    `spacecraft` is as the file writes it. A one-way channel has no transmitter, and may know its
    `oscillator_hz`. `modulus` is in range units. The downlink may be `combined_with` a lower
    band, which leaves it free of plasma. An uplink with no ramps has its `steady_uplink_hz`.
    """

    kind: Kind
    spacecraft: str
    receiver: str
    transmitter: str | None
    uplink_band: str | None
    downlink_band: str | None
    turnaround: float | None = None
    count_s: float = 0.0
    modulus: float | None = None
    oscillator_hz: float | None = None
    receive_delay_s: float = 0.0
    transmit_delay_s: float = 0.0
    combined_with: str | None = None
    craft_delay_s: float = 0.0
    steady_uplink_hz: float | None = None

    @property
    def type(self) -> DataType:
        if self.kind != "doppler":
            return self.kind
        return "two_way_doppler" if self.transmitter == self.receiver else "three_way_doppler"

    @property
    def bands(self) -> str:
        downlink = "+".join(filter(None, (self.combined_with, self.downlink_band)))
        return "/".join(filter(None, (self.uplink_band, downlink)))

    @property
    def route(self) -> str:
        three_way = self.transmitter not in (None, self.receiver)
        return f"{self.transmitter} to {self.receiver}" if three_way else self.receiver


@dataclass(frozen=True)
class Track:
    """Mean received frequencies in Hz at the middles of their counts, or range units at reception.

    `strengths` is the ranging signal over noise in dB-Hz, or NaN. `where` is how messages name a
    row, given its entry of `records`.
    """

    channel: Channel
    times: Times
    values: Floats
    strengths: Floats
    where: str
    records: Ints


@dataclass(frozen=True)
class RampTable:
    """One station's ramps: each starts at a frequency in Hz and climbs at a rate in Hz/s."""

    station: str
    starts: Times
    stops: Times
    frequencies: Floats
    rates: Floats
    where: str
    records: Ints

    @functools.cached_property
    def span(self) -> tuple[float, float]:
        """In ET."""
        return self.starts.et.min(initial=np.inf), self.stops.et.max(initial=-np.inf)


@dataclass
class TrackingFile:
    """`unused` counts, by reason, the records that are in neither list."""

    tracks: list[Track] = field(default_factory=list)
    ramps: list[RampTable] = field(default_factory=list)
    unused: Counter[str] = field(default_factory=Counter)
    simulated: bool = False
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
