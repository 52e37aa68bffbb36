"""Altimeter ranges: the PDS's ABDR summary of Cassini RADAR, or a plain table."""

import csv
import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from multiarc.arrays import Floats, Ints, first_true
from multiarc.astro.time import Times, parse_times
from multiarc.errors import InputError
from multiarc.formats.csv_table import read_csv_table
from multiarc.formats.states.csv import state_columns
from multiarc.text import numbered_lines, read_numbers, read_text

_ABDR_FIELDS = 17
_ABDR_ROW = re.compile(r'"?\s*\d+\s*"?,\s*"?\d{4}-[\d-]+T')


@dataclass(frozen=True)
class Ranges:
    """`numbers` has the columns below, in km and km/s, with NaN for what the file lacks."""

    path: Path
    times: Times
    numbers: Floats
    lines: Ints
    unused: Counter[str] = field(default_factory=Counter)
    simulated: bool = False


RANGE, SIGMA, BORESIGHT, STATE = 0, 1, slice(2, 5), slice(5, 11)
WIDTH = 11


def is_abdr_summary(text: str) -> bool:
    lines = [line for _, line in numbered_lines(text[:20_000])[:5]]
    return any(_ABDR_ROW.match(line) and line.count(",") == _ABDR_FIELDS - 1 for line in lines)


def read_ranges(path: Path, time_scale: str | None) -> Ranges:
    text = read_text(path)
    if is_abdr_summary(text):
        return _abdr_summary(path, text, time_scale)
    table = read_csv_table(path)
    numbers = np.full((len(table.rows), WIDTH), np.nan)
    numbers[:, RANGE] = table.quantity("range", "km")
    if table.column_for("sigma"):
        numbers[:, SIGMA] = table.quantity("sigma", "km")
    if np.any(numbers[:, :2] <= 0):
        row, column = np.argwhere(numbers[:, :2] <= 0)[0]
        raise InputError(f"{table.place(row)}: the {('range', 'sigma')[column]} must be over zero")
    if table.column_for("boresight_x"):
        vectors = np.column_stack([table.numbers(f"boresight_{axis}") for axis in "xyz"])
        lengths = np.linalg.norm(vectors, axis=1)
        if (row := first_true(np.abs(lengths - 1) > 1e-3)) is not None:
            raise InputError(f"{table.place(row)}: the boresight is not a unit vector")
        numbers[:, BORESIGHT] = vectors / lengths[:, None]
    if table.column_for("vx"):
        numbers[:, STATE] = state_columns(table)
    return Ranges(path, table.times(time_scale), numbers, table.lines, simulated=table.simulated)


def _abdr_summary(path: Path, text: str, time_scale: str | None) -> Ranges:
    """Field 2 is the UTC at the start of the burst, and field 4 the range in metres."""
    if time_scale not in (None, "UTC"):
        raise InputError(f"{path}: an ABDR summary is in UTC, but time_scale says {time_scale}")
    lines = numbered_lines(text)
    first = next(i for i, (_, line) in enumerate(lines) if _ABDR_ROW.match(line))
    numbers = np.array([number for number, _ in lines[first:]])
    rows = list(csv.reader((line for _, line in lines[first:]), skipinitialspace=True))

    def place(row: int) -> str:
        return f"{path}, line {numbers[row]}"

    for index, row in enumerate(rows):
        if len(row) != _ABDR_FIELDS:
            raise InputError(f"{place(index)}: {len(row)} fields, but an ABDR summary has 17")
    times = parse_times([row[1].strip() for row in rows], "calendar", "UTC", place)
    values = np.full((len(rows), WIDTH), np.nan)
    values[:, RANGE] = read_numbers([row[3:4] for row in rows], place)[:, 0] / 1e3
    echo = values[:, RANGE] > 0
    unused = Counter({"with no range": int(np.sum(~echo))})
    return Ranges(path, times[echo], values[echo], numbers[echo], unused)
