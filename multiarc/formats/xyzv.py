"""Celestia's trajectories: a TDB Julian date, position in km and velocity in km/s on each line."""

from pathlib import Path

import numpy as np

from multiarc.astro.time import parse_times
from multiarc.errors import InputError
from multiarc.formats.states import StateTable
from multiarc.formats.text import numbered_lines, read_numbers, read_text


def read_xyzv(path: Path, time_scale: str | None) -> list[StateTable]:
    if time_scale not in (None, "TDB"):
        raise InputError(f"{path}: xyzv times are TDB, but time_scale says {time_scale}")
    lines = numbered_lines(read_text(path), "#")
    if not lines:
        raise InputError(f"{path}: holds no states")

    def place(row: int) -> str:
        return f"{path}, line {lines[row][0]}"

    rows = [line.partition("#")[0].split() for _, line in lines]
    for index, row in enumerate(rows):
        if len(row) != 7:
            raise InputError(
                f"{place(index)}: expected a date and 6 numbers, found {len(row)} fields"
            )
    times = parse_times([row[0] for row in rows], "jd", "TDB", place)
    values = read_numbers([row[1:] for row in rows], place)
    return [StateTable(str(path), times, values, np.array([number for number, _ in lines]))]
