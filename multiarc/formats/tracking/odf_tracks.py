"""The Doppler, range and ramps of an Orbit Data File, as physical quantities."""

from pathlib import Path

import numpy as np

from multiarc.arrays import Bools, Floats, Ints
from multiarc.astro.time import Times, clock_times_from_utc
from multiarc.errors import located
from multiarc.formats.tracking.odf import decode_odf
from multiarc.formats.tracking.tracks import (
    DOWNLINK_FACTORS,
    MARKED_BAD,
    Channel,
    RampTable,
    Track,
    TrackingFile,
    standard_turnaround,
)

_SECONDS_1950_TO_2000 = 18262 * 86400
_BANDS = {1: "S", 2: "X", 3: "Ka"}
_ONE_WAY, _TWO_WAY, _THREE_WAY, _RANGE = 11, 12, 13, 37
_CHANNEL_FIELDS = (
    "type", "spacecraft", "receiver", "transmitter", "uplink_band", "downlink_band",
    "reference_band", "downlink_delay_ns", "uplink_delay_ns",
)  # fmt: skip


def read_odf(path: Path) -> TrackingFile:
    odf, result = decode_odf(path), TrackingFile()
    result.unused.update({f"{name} records": count for name, count in odf.other_records.items()})
    data, where = odf.observations, f"{path}, record"
    kind, left = data["type"], np.ones(len(data["type"]), bool)
    coherent = np.isin(kind, (_TWO_WAY, _THREE_WAY))
    no_uplink_band = (data["uplink_band"] == 0) | (coherent & (data["reference_band"] == 0))
    reasons: dict[str, Bools] = {
        MARKED_BAD: data["invalid"] == 1,
        **{
            f"of ODF type {k}": kind == k
            for k in np.unique(kind[~coherent])
            if k not in (_ONE_WAY, _RANGE)
        },
        "in Ku band": (data["downlink_band"] == 0) | ((kind != _ONE_WAY) & no_uplink_band),
        "from a ramped receiver": coherent & (data["item_17"] == 0),
        "without a count time": (kind != _RANGE) & (data["item_21"] == 0),
    }
    for reason, rows in reasons.items():
        result.unused[reason] += int(np.sum(rows & left))
        left &= ~rows
    # Item 15 sets the modulus of range. Item 21 is the count time of Doppler.
    setting = np.where(kind == _RANGE, data["item_15"], data["item_21"])
    oscillator = np.where(kind == _ONE_WAY, data["reference_millihertz"], 0)
    keys = np.column_stack([*(data[name] for name in _CHANNEL_FIELDS), setting, oscillator])[left]
    changes = np.unique(
        keys.view(f"V{keys.itemsize * keys.shape[1]}").ravel(), return_inverse=True
    )[1]
    with located(path):
        for group in np.unique(changes):
            chosen = np.flatnonzero(left)[changes == group]
            result.tracks.append(_track({k: column[chosen] for k, column in data.items()}, where))
        at_sky = odf.ramps["gigahertz"] > 0
        result.unused["ramps not at sky frequency"] += int(np.sum(~at_sky))
        for station in np.unique(odf.ramps["station"][at_sky]):
            rows = at_sky & (odf.ramps["station"] == station)
            result.ramps.append(_ramps({k: column[rows] for k, column in odf.ramps.items()}, where))
    return result


def _times(seconds: Ints, fraction: Floats) -> Times:
    return clock_times_from_utc(seconds - _SECONDS_1950_TO_2000, fraction)


def _track(data: dict[str, Ints], where: str) -> Track:
    first = {name: int(column[0]) for name, column in data.items()}
    observable = data["observable"] + 1e-9 * data["observable_billionths"]
    down, reference = _BANDS[first["downlink_band"]], data["reference_millihertz"] / 1e3
    ends = (str(-first["spacecraft"]), f"DSS-{first['receiver']}")
    receive_delay = first["downlink_delay_ns"] / 1e9
    if first["type"] == _ONE_WAY:
        # The reference is the oscillator's frequency as if it were in S band.
        nominal = float(reference[0]) * DOWNLINK_FACTORS[down] / DOWNLINK_FACTORS["S"]
        count = first["item_21"] / 100
        channel = Channel(
            "one_way_doppler", *ends, None, None, down, None, count, None, nominal, receive_delay
        )
        values = nominal - observable
    else:
        up, is_range = _BANDS[first["uplink_band"]], first["type"] == _RANGE
        channel = Channel(
            "range" if is_range else "doppler",
            *ends,
            f"DSS-{first['transmitter']}",
            up,
            down,
            standard_turnaround(up, down),
            count_s=0.0 if is_range else first["item_21"] / 100,
            modulus=2.0 ** (first["item_15"] + 6) if is_range else None,
            receive_delay_s=receive_delay,
            transmit_delay_s=first["uplink_delay_ns"] / 1e9,
        )
        values = observable
        if not is_range:
            values = (
                reference * standard_turnaround(_BANDS[first["reference_band"]], down) - observable
            )
    times = _times(data["seconds"], data["milliseconds"] / 1e3)
    return Track(channel, times, values, np.full(len(values), np.nan), where, data["record"])


def _ramps(data: dict[str, Ints], where: str) -> RampTable:
    return RampTable(
        f"DSS-{data['station'][0]}",
        _times(data["start"], data["start_ns"] / 1e9),
        _times(data["stop"], data["stop_ns"] / 1e9),
        1e9 * data["gigahertz"] + data["hertz"] + 1e-9 * data["hertz_billionths"],
        data["rate"] + 1e-9 * data["rate_billionths"],
        where,
        data["record"],
    )
