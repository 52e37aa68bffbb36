"""JPL's Earth orientation files (TRK-2-21), in the form that goes with the IAU 1980 nutation."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from multiarc.arrays import Floats, first_true
from multiarc.astro.earth import EopSeries
from multiarc.astro.time import TT_MINUS_TAI_S
from multiarc.astro.units import DAY_S
from multiarc.errors import InputError, some_of
from multiarc.text import numbered_lines, read_numbers, read_text

_J2000_MJD = 51544.5
_MAS = np.radians(1 / 3.6e6)


def read_eop(paths: Sequence[Path]) -> EopSeries:
    """Where files share a day, the later file's values hold."""
    by_day = {row[0]: row for path in paths for row in _rows(path)}
    mjd, x, y, tai_minus_ut1, tai_minus_utc, *nutation = np.array(
        [by_day[day] for day in sorted(by_day)]
    ).T
    tt = (mjd - _J2000_MJD) * DAY_S + tai_minus_utc + TT_MINUS_TAI_S
    values = np.column_stack([x * _MAS, y * _MAS, -tai_minus_ut1, *(n * _MAS for n in nutation)])
    return EopSeries(some_of(path.name for path in paths), tt, values)


def _rows(path: Path) -> Floats:
    numbered = (
        (n, line.partition("$")[0].strip()) for n, line in numbered_lines(read_text(path).upper())
    )
    lines = [(number, line) for number, line in numbered if line]
    starts = [i for i, (_, line) in enumerate(lines) if re.fullmatch(r"EOP\s*=", line)]
    if len(starts) != 1:
        raise InputError(f"{path}: not a JPL Earth orientation file; expected one line 'EOP='")
    if not any(re.match(r"EOPUT1\s*=\s*'UT1\s*'", line) for _, line in lines[: starts[0]]):
        raise InputError(f"{path}: EOPUT1 must be 'UT1'; UT1R lacks the zonal tides")
    lines = lines[starts[0] + 1 :]

    def place(row: int) -> str:
        return f"{path}, line {lines[row][0]}"

    cells = [line.rstrip(",").split(",") for _, line in lines]
    for row, fields in enumerate(cells):
        if len(fields) != 7:
            raise InputError(f"{place(row)}: expected 7 numbers, found {len(fields)}")
    if len(cells) < 4:
        raise InputError(f"{path}: needs at least four days to interpolate")
    rows = read_numbers(cells, place)
    is_odd = (np.abs(rows[:, 0] - _J2000_MJD) > 40_000) | (np.abs(rows[:, 1:]) > 1e4).any(axis=1)
    if (odd := first_true(is_odd)) is not None:
        raise InputError(f"{place(odd)}: not a modified Julian date and small corrections")
    return rows
