"""Angles and VLBI delays, from a plain table or a Tracking Data Message."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from multiarc.arrays import first_true
from multiarc.astro.frames import canonical_frame
from multiarc.astro.time import canonical_scale, parse_times
from multiarc.errors import InputError, located
from multiarc.formats.csv_table import read_csv_table
from multiarc.formats.tracking.tdm_syntax import Segment, tdm_segments
from multiarc.text import SIMULATED_MARK, read_numbers, read_text

ANGLE_KEYS = {"ra_dec": ("ra", "dec"), "azimuth_elevation": ("azimuth", "elevation")}
_TDM_ANGLES = {"RADEC": "ra_dec", "AZEL": "azimuth_elevation"}


@dataclass(frozen=True)
class Reading:
    """Two angles in degrees, or a delay in seconds. `sigma` is in the same unit, or NaN.

    A name that the file leaves to the run file is empty.
    """

    place: str
    kind: str
    et: float
    observers: tuple[str, ...]
    target: str
    values: tuple[float, ...]
    sigma: float = np.nan


@dataclass
class Readings:
    rows: list[Reading] = field(default_factory=list)
    unused: Counter[str] = field(default_factory=Counter)
    simulated: bool = False


def read_angles(path: Path, time_scale: str | None) -> Readings:
    text = read_text(path)
    if _is_tdm(text):
        return _from_tdm(path, text, is_vlbi=False)
    table = read_csv_table(path)
    kind = "ra_dec" if table.first_of(["ra", "azimuth"]) == "ra" else "azimuth_elevation"
    values = np.column_stack([table.quantity(key, "deg") for key in ANGLE_KEYS[kind]])
    if (row := first_true(np.abs(values[:, 1]) > 90)) is not None:
        raise InputError(f"{table.place(row)}: the {ANGLE_KEYS[kind][1]} is beyond 90 degrees")
    return _from_table(path, time_scale, kind, values, ["observer"], "deg")


def read_delays(path: Path, time_scale: str | None) -> Readings:
    text = read_text(path)
    if _is_tdm(text):
        return _from_tdm(path, text, is_vlbi=True)
    values = read_csv_table(path).quantity("delay", "s")[:, None]
    return _from_table(path, time_scale, "delay", values, ["station_1", "station_2"], "s")


def _is_tdm(text: str) -> bool:
    return "CCSDS_TDM_VERS" in text[:5000].upper()


def _from_table(
    path: Path, scale: str | None, kind: str, values: np.ndarray, observers: list[str], unit: str
) -> Readings:
    table, result = read_csv_table(path), Readings()
    sigmas = (
        table.quantity("sigma", unit) if table.column_for("sigma") else np.full(len(values), np.nan)
    )
    names = [
        table.texts(k) if k in table.header else [""] * len(values) for k in ("target", *observers)
    ]
    for row, (et, target, *seen_by) in enumerate(zip(table.times(scale).et, *names, strict=True)):
        if sigmas[row] <= 0:
            raise InputError(f"{table.place(row)}: the sigma must be greater than zero")
        about = (table.place(row), kind, float(et), tuple(seen_by), target)
        result.rows.append(Reading(*about, tuple(values[row]), float(sigmas[row])))
    result.simulated = table.simulated
    return result


def _from_tdm(path: Path, text: str, is_vlbi: bool) -> Readings:
    result = Readings(simulated=SIMULATED_MARK in text)
    for segment in tdm_segments(path, text):
        with located(segment.name):
            if segment.metadata.get("TIMETAG_REF", "RECEIVE").upper() == "RECEIVE":
                result.rows += _delays(segment) if is_vlbi else _angles(segment, result)
        result.unused.update({f"{key} records": len(own) for key, own in segment.data.items()})
    return result


def _angles(segment: Segment, result: Readings) -> list[Reading]:
    """The last of the path sees the one before it."""
    kind = _TDM_ANGLES.get(segment.metadata.get("ANGLE_TYPE", "").upper())
    if kind is None or "ANGLE_1" not in segment.data:
        return []
    if kind == "ra_dec" and canonical_frame(_stated(segment, "REFERENCE_FRAME")) != "J2000":
        raise InputError("REFERENCE_FRAME must be EME2000 or ICRF")
    *_, target, observer = _participants(segment, "PATH")
    firsts, seconds = (
        {et: (at, v) for et, at, v in _records(segment, f"ANGLE_{k}")} for k in (1, 2)
    )
    result.unused["angles without their partner"] += len(firsts.keys() ^ seconds.keys())
    return [
        Reading(place, kind, et, (observer,), target, (value, seconds[et][1]))
        for et, (place, value) in firsts.items()
        if et in seconds
    ]


def _delays(segment: Segment) -> list[Reading]:
    """The arrival by PATH_2 less that by PATH_1, at the time of the latter."""
    if not {"DOR", "VLBI_DELAY"} & segment.data.keys():
        return []
    first, second = (_participants(segment, f"PATH_{k}") for k in (1, 2))
    if first[-2] != second[-2]:
        raise InputError("PATH_1 and PATH_2 must come from one source")
    records = _records(segment, "DOR") + _records(segment, "VLBI_DELAY")
    return [
        Reading(place, "delay", et, (first[-1], second[-1]), first[-2], (value,))
        for et, place, value in records
    ]


def _stated(segment: Segment, key: str) -> str:
    if not segment.metadata.get(key):
        raise InputError(f"{key} is missing")
    return segment.metadata[key]


def _participants(segment: Segment, key: str) -> list[str]:
    numbers = _stated(segment, key).replace(" ", "").split(",")
    if len(numbers) < 2:
        raise InputError(f"{key} needs at least two participants")
    return [_stated(segment, f"PARTICIPANT_{number}") for number in numbers]


def _records(segment: Segment, key: str) -> list[tuple[float, str, float]]:
    """Takes them out of the segment. A correction that is not yet applied is added."""
    records, correction = segment.data.pop(key, []), segment.metadata.get(f"CORRECTION_{key}")
    places = [f"{segment.where} {number}" for number, _, _ in records]
    scale = canonical_scale(_stated(segment, "TIME_SYSTEM"))
    et = parse_times([time for _, time, _ in records], "calendar", scale, places.__getitem__).et
    values = read_numbers([[value] for _, _, value in records], places.__getitem__).ravel()
    if correction and _stated(segment, "CORRECTIONS_APPLIED").upper() != "YES":
        values = values + read_numbers([[correction]], lambda _: f"CORRECTION_{key}")[0, 0]
    return list(zip(et.tolist(), places, values.tolist(), strict=True))
