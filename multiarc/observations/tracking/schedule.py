"""The records that a simulated [tracking] table asks for, with their values left open."""

from collections.abc import Iterator, Sequence

import numpy as np

from multiarc.arrays import Floats, Ints
from multiarc.astro.time import Times
from multiarc.astro.units import DAY_S, positive_quantity, quantity
from multiarc.context.arcs import ArcPlan, selected_names
from multiarc.context.build_context import BuildContext
from multiarc.context.data_set_keys import WindowSection
from multiarc.errors import InputError, located
from multiarc.formats.tracking.tracks import (
    DOWNLINK_FACTORS,
    UPLINK_FACTORS,
    Channel,
    Kind,
    RampTable,
    Track,
    TrackingFile,
    Turnarounds,
)
from multiarc.measurements.sky import MARGIN_S, Sky
from multiarc.measurements.stations import Station
from multiarc.observations.tracking.keys import TrackingSection

# Times the factors of `tracks`, this gives a frequency within each band: 7175 MHz for X up.
_CHANNEL_HZ = 9_579_440.0
_RANGE_MODULUS = 2.0**25
_MOST_RECORDS = 1_000_000


def scheduled(
    section: TrackingSection, context: BuildContext, turnarounds: Turnarounds
) -> TrackingFile:
    """At each moment, the first listed station that sees the planet both sends and receives."""
    plans, ground = context.plans, context.ground
    if not section.stations:
        raise InputError("a simulation needs the key 'stations'")
    with located("arcs"):
        names = selected_names(section.arcs, [plan.name for plan in plans])
    with located("exclude"):
        excluded = selected_names(section.exclude, [plan.name for plan in plans])
    mask = np.sin(np.radians(quantity(section.elevation_mask, "deg")))
    result = TrackingFile()
    for plan in (plan for plan in plans if plan.name in names and plan.name not in excluded):
        sky = ground.sky(plan)
        stations = [ground.stations.antenna(name, plan.origin) for name in section.stations]
        for kind, every in _cadences(section):
            received = _times(section.windows, plan, sky, every)
            receivers = _first_in_view(sky, stations, received, mask)
            senders = _first_in_view(
                sky, stations, received - 2 * sky.rough_light_time(received), mask
            )
            if kind == "one_way_doppler":
                senders = receivers
            usable = (
                (receivers >= 0) & (senders >= 0) & ((kind != "range") | (senders == receivers))
            )
            for sender, receiver in sorted(
                set(zip(senders[usable], receivers[usable], strict=True))
            ):
                seconds = received[usable & (senders == sender) & (receivers == receiver)]
                times = Times(np.full(len(seconds), plan.origin), np.zeros(len(seconds))) + seconds
                unknown, numbers = np.full(len(seconds), np.nan), np.arange(len(seconds)) + 1
                ends = (str(plan.spacecraft), stations[receiver].name, stations[sender].name)
                for channel in _channels(section, turnarounds, kind, every, *ends):
                    result.tracks.append(
                        Track(channel, times, unknown, unknown, "simulated record", numbers)
                    )
    for station in dict.fromkeys(track.channel.transmitter for track in result.tracks):
        if station:
            result.ramps.append(_steady_uplink(station, _bands(section)[0][0], result.tracks))
    return result


def _cadences(section: TrackingSection) -> Iterator[tuple[Kind, float]]:
    count, ranging = (
        positive_quantity(text, "s") for text in (section.count_time or "60 s", section.range_every)
    )
    kinds: list[tuple[Kind, float]] = [
        ("doppler", count),
        ("one_way_doppler", count),
        ("range", ranging),
    ]
    return (pair for pair in kinds if section.sigma_of(pair[0]))


def _times(windows: Sequence[WindowSection], plan: ArcPlan, sky: Sky, every: float) -> Floats:
    """Times of reception for signals that meet the spacecraft inside the windows."""
    times = []
    for window in windows:
        with located("windows"):
            start, stop = plan.window(window)
        start, stop = max(start, plan.start + MARGIN_S + 1), min(stop, plan.stop - MARGIN_S - 1)
        if (stop - start) / every > _MOST_RECORDS:
            raise InputError(f"gives more than {_MOST_RECORDS} records in one arc")
        first, last = np.array([start, stop]) + sky.rough_light_time(np.array([start, stop]))
        # On one grid, the counts of overlapping windows coincide.
        times.append(every * (np.arange(np.ceil(first / every), last // every) + 0.5))
    return np.unique(np.concatenate(times))


def _first_in_view(sky: Sky, stations: Sequence[Station], seconds: Floats, mask: float) -> Ints:
    visible = np.array([sky.sine_elevation(station, seconds) >= mask for station in stations])
    return np.where(visible.any(axis=0), visible.argmax(axis=0), -1)


def _bands(section: TrackingSection) -> list[tuple[str, str]]:
    pairs = [
        tuple(part.strip().capitalize() for part in text.split("/"))
        for text in section.bands or ["X/X"]
    ]
    known = all(len(pair) == 2 and set(pair) <= set(UPLINK_FACTORS) for pair in pairs)
    if not (pairs and known and len({pair[0] for pair in pairs}) == 1):
        raise InputError('bands: expected pairs like "X/Ka" of S, X and Ka, all with one uplink')
    return [(pair[0], pair[1]) for pair in dict.fromkeys(pairs)]


def _channels(
    section: TrackingSection,
    turnarounds: Turnarounds,
    kind: Kind,
    every: float,
    craft: str,
    receiver: str,
    sender: str,
) -> Iterator[Channel]:
    """Range uses the first pair of bands only."""
    for up, down in _bands(section)[: 1 if kind == "range" else None]:
        if kind == "one_way_doppler":
            nominal = _CHANNEL_HZ * DOWNLINK_FACTORS[down]
            yield Channel(
                kind, craft, receiver, None, None, down, count_s=every, oscillator_hz=nominal
            )
        else:
            count, modulus = (0.0, _RANGE_MODULUS) if kind == "range" else (every, None)
            yield Channel(
                kind,
                craft,
                receiver,
                sender,
                up,
                down,
                turnarounds(craft, up, down),
                count,
                modulus,
            )


def _steady_uplink(station: str, band: str, tracks: Sequence[Track]) -> RampTable:
    whole = np.concatenate([track.times.whole for track in tracks])
    start, stop = (
        Times.from_et(np.array([time])) for time in (whole.min() - DAY_S, whole.max() + DAY_S)
    )
    frequency = np.array([_CHANNEL_HZ * UPLINK_FACTORS[band]])
    return RampTable(
        station, start, stop, frequency, np.zeros(1), "simulated ramp", np.ones(1, np.int64)
    )
