"""Reads one [data] table's files, and settles what they describe."""

import dataclasses
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Literal

import numpy as np

from multiarc.arrays import first_true
from multiarc.astro.frames import canonical_frame, frame_bias, is_icrf
from multiarc.astro.time import Times, canonical_scale, format_time
from multiarc.astro.units import positive_quantity
from multiarc.context.data_set_keys import DataSetSection
from multiarc.context.files import InputFiles
from multiarc.context.key_types import Names, Text
from multiarc.context.names import ObjectNames
from multiarc.context.records import RecordCounts, records
from multiarc.dynamics.bodies import BARYCENTER
from multiarc.errors import InputError, located
from multiarc.formats.recognition import recognize, wrong_format
from multiarc.formats.states.csv import read_csv_states
from multiarc.formats.states.horizons import read_horizons
from multiarc.formats.states.oem import read_oem
from multiarc.formats.states.table import StateSamples, StateTable
from multiarc.formats.states.xyzv import read_xyzv
from multiarc.observations.states.screening import screened, without_superseded

_READERS: dict[str, Callable[[Path, str | None], list[StateTable]]] = {
    "csv": read_csv_states,
    "horizons": read_horizons,
    "oem": read_oem,
    "xyzv": read_xyzv,
}
# Rounding may undo the printing of a time, but must not move it.
_MOST_ROUNDING_S = 1e-3


class DataSection(DataSetSection):
    """Positions or states of spacecraft and moons. A spacecraft's samples go to the arc that spans
    them, and arcs may not overlap where they have samples. A moon's samples form an arc with no
    spacecraft. To sample a moon, give `start` and `stop`.

    `target`, `center`, `frame` and `time_scale` are required where the file does not state them,
    and must agree with it where it does.
    """

    type: Literal["position", "state"]
    """`"position"`, or `"state"` for position and velocity."""
    format: Literal["spk", "oem", "csv", "xyzv", "horizons", "simulated"] | None = None
    """By default it is told from each file's contents. With `"spk"`, the `files` default to
    `kernels`."""
    target: Names = []
    """Spacecraft or bodies. There may be several if the format names them."""
    center: str | None = None
    """The planet, a moon or `"barycenter"`."""
    frame: str | None = None
    """`"J2000"`, `"ECLIPJ2000"` or another of SPICE's built-in inertial frames."""
    frame_bias: bool | None = None
    """`true` says that the file's EME2000 is [the true mean
    equator](formats.md#states-in-text-files) of J2000. By default it is taken as the ICRF, and
    `false` confirms that."""
    time_scale: str | None = None
    """`"TDB"`, `"UTC"`, `"TT"`, `"TAI"` or `"GPS"`."""
    round_times_to: Text | None = None
    """Undoes the rounding of printed times, such as `"1 s"`. It is an error if that moves one by
    over 1 ms."""
    every: Text | None = None
    """The cadence for `"spk"` and `"simulated"`, counted from the start of each arc."""
    arc: str | None = None
    """The name of the moons' arc. By default it is the table's."""
    sigma: Text | None = None
    """That of the position on each axis. It replaces any in the file."""
    velocity_sigma: Text | None = None
    """The same for the velocity."""
    orbit_sigma: Text | None = None
    """Treats a moon's positions as [an earlier ephemeris](estimator.md#an-earlier-ephemeris), whose
    orbit has this error."""
    drift_sigma: Text | None = None
    """The growth of that error along the track."""


def is_sampled(section: DataSection, files: InputFiles) -> bool:
    """As opposed to read row by row."""
    if section.format:
        return section.format in ("spk", "simulated")
    return any(recognize(path).key in ("spk", "meta_kernel") for path in files.find(section.files))


def _format_of(path: Path, stated: str | None) -> str:
    """Only text with no mark of its format is judged by the key `format` or by its name."""
    kind = recognize(path)
    if kind.key in ("text", "xyzv"):
        by_ending = next((end[1:] for end in path.suffixes if end[1:] in _READERS), None)
        return stated or (
            "xyzv" if kind.key == "xyzv" and by_ending != "csv" else by_ending or "csv"
        )
    if kind.key not in _READERS or stated not in (None, kind.key):
        raise wrong_format(path, kind, f"in the format {stated}" if stated else "a file of states")
    return kind.key


def read_samples(
    section: DataSection, objects: ObjectNames, files: InputFiles, counts: RecordCounts
) -> Iterator[StateSamples]:
    """One StateSamples for each target."""
    if not section.files:
        raise InputError("the key 'files' is missing")
    if section.every:
        raise InputError("'every' applies only to the formats spk and simulated")
    scale = canonical_scale(section.time_scale) if section.time_scale else None
    by_target: dict[str, list[StateTable]] = {}
    for path in files.find(section.files):
        tables = _READERS[_format_of(path, section.format)](path, scale)
        for table in tables:
            counts.add_file(table)
            with located(path):
                target = _target(table, tables, section, objects, counts)
                if target is None:
                    counts.unused["of another target"] += len(table.times)
                    continue
                if section.type == "state" and table.values.shape[1] < 6:
                    raise InputError('has no velocities; use type = "position"')
                center = _agreed("center", table.center, section.center, objects.center)
                frame = _agreed("frame", table.frame, section.frame, canonical_frame)
                table = _unbiased(table, section, counts)
            table = screened(_rounded(table, section), section.type == "state", counts)
            table = dataclasses.replace(table, center=center, frame=frame)
            by_target.setdefault(target, []).append(table)
    for target, tables in by_target.items():
        yield _joined(target, without_superseded(tables, counts), section, counts)


def _unbiased(table: StateTable, section: DataSection, counts: RecordCounts) -> StateTable:
    """Producers write EME2000 both for the ICRF and for the true mean equator of J2000."""
    label = str(table.frame or section.frame)
    if section.frame_bias is None and label.strip().upper() == "EME2000":
        counts.notes.append(
            f"{Path(table.source).name}: EME2000 is taken as the ICRF, as SPICE takes it. If its "
            "producer meant the mean equator and equinox of J2000, 23 mas away, set "
            "frame_bias = true."
        )
    if not section.frame_bias:
        return table
    if is_icrf(label) or canonical_frame(label) != "J2000":
        raise InputError(f"frame_bias applies only to the frame EME2000 or J2000, not {label}")
    turned = table.values.reshape(-1, 3) @ frame_bias()
    return dataclasses.replace(table, values=turned.reshape(table.values.shape))


def _target(
    table: StateTable,
    siblings: list[StateTable],
    section: DataSection,
    objects: ObjectNames,
    counts: RecordCounts,
) -> str | None:
    wanted = [objects.target(name) for name in section.target]
    name = table.target or ""
    if len({sibling.target for sibling in siblings}) > 1 and objects.find(name) in (
        None,
        BARYCENTER,
    ):
        if not wanted:
            counts.notes.append(f"{Path(table.source).name}: '{name}' is no body of this run.")
        return None
    if name and (objects.find(name) or not wanted):
        target = objects.target(name)
        return target if target in wanted or not wanted else None
    if name.lower() in objects.left_out:
        return None
    if len(wanted) != 1:
        raise InputError("the file does not name a known target, so 'target' must name one")
    if table.target:
        counts.notes.append(f"{Path(table.source).name}: '{table.target}' is taken as {wanted[0]}")
    return wanted[0]


def _agreed(
    key: str, in_file: str | None, in_run: str | None, resolve: Callable[[str], str]
) -> str:
    names = {resolve(written) for written in (in_file, in_run) if written}
    if not names:
        raise InputError(f"the file does not state its {key}; add the key '{key}'")
    if len(names) > 1:
        raise InputError(f"the file's {key} is '{in_file}', but the run file says '{in_run}'")
    return names.pop()


def _rounded(table: StateTable, section: DataSection) -> StateTable:
    if section.round_times_to is None:
        return table
    with located("round_times_to"):
        step = positive_quantity(section.round_times_to, "s")
        if step > 1:
            raise InputError("must be at most 1 s")
    fraction = np.round(table.times.fraction / step) * step
    moved = np.abs(fraction - table.times.fraction)
    if (row := first_true(moved > _MOST_ROUNDING_S)) is not None:
        raise InputError(
            f"{table.place(row)}: round_times_to would move this time by {moved[row]:.3f} s"
        )
    return dataclasses.replace(table, times=Times(table.times.whole, fraction))


def _joined(
    target: str, tables: list[StateTable], section: DataSection, counts: RecordCounts
) -> StateSamples:
    """The rows to use, in order of time."""
    first = tables[0]
    for table in tables:
        if (table.center, table.frame) != (first.center, first.frame):
            raise InputError(
                f"{table.source} gives {target} from {table.center} in {table.frame}, but "
                f"{first.source} from {first.center} in {first.frame}; give each its own [data]"
            )
    owner = np.repeat(np.arange(len(tables)), [len(table.times) for table in tables])
    row = np.concatenate([np.arange(len(table.times)) for table in tables])
    numbers = np.full((len(owner), 12), np.nan)
    for index, table in enumerate(tables):
        width = table.values.shape[1]
        numbers[owner == index, :width] = table.values
        if table.sigmas is not None:
            numbers[owner == index, 6 : 6 + width] = table.sigmas
    times = Times.joined([table.times for table in tables])
    order = np.argsort(times.et, kind="stable")

    def place(sample: int) -> str:
        own = order[sample]
        return f"{tables[owner[own]].place(row[own])} ({format_time(times.et[own])} TDB)"

    rows = order[records(section, counts, times.et[order], values=numbers[order], place=place)]
    center, frame = str(first.center), str(first.frame)
    return StateSamples(target, center, frame, times[rows], numbers[rows, :6], numbers[rows, 6:])
