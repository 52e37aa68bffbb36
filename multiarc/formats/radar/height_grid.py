"""A grid of heights as plain text: one line of numbers for each latitude."""

import re
from pathlib import Path

from multiarc.arrays import Floats
from multiarc.errors import InputError
from multiarc.text import numbered_lines, read_numbers, read_text


def read_height_grid(path: Path) -> Floats:
    lines = numbered_lines(read_text(path), "#")
    rows = [re.split(r"\s*[,;]\s*|\s+", line) for _, line in lines]
    for (number, _), row in zip(lines, rows, strict=True):
        if len(row) != len(rows[0]):
            raise InputError(
                f"{path}, line {number}: {len(row)} numbers, but the first line has {len(rows[0])}"
            )
    if len(rows) < 4 or len(rows[0]) < 4:
        raise InputError(f"{path}: a grid needs at least four rows and four columns")
    return read_numbers(rows, lambda row: f"{path}, line {lines[row][0]}")
