"""Radar sightings of landmarks: the Cassini RADAR team's tie points, or a plain table."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from multiarc.arrays import Floats, Ints, first_true
from multiarc.errors import InputError
from multiarc.formats.csv_table import CsvTable, read_csv_table
from multiarc.text import read_text

# The tie points' heights are above this sphere.
_TIE_POINT_RADIUS_KM = 2575.0
OBSERVED, POSITION, STATE, FOOTPRINT, RADIUS = (
    slice(2),
    slice(2, 5),
    slice(5, 11),
    slice(11, 14),
    14,
)
_WIDTH = 15


@dataclass(frozen=True)
class SightingTable:
    """`numbers` has the columns above, in km and km/s, with NaN for what the file lacks.

    They are the range and its rate; the landmark's body-fixed position; the spacecraft's J2000
    state and the beam's footprint, both from the body's centre; and the landmark's radius.
    """

    path: Path
    names: list[str]
    et: Floats
    numbers: Floats
    lines: Ints
    simulated: bool


def is_tie_point_file(text: str) -> bool:
    return "tiepoint_id" in text[:5000].lower().replace(" ", "_")


def read_sightings(path: Path, time_scale: str | None) -> SightingTable:
    """Times are those of the bounce."""
    if is_tie_point_file(read_text(path)):
        return _tie_points(read_csv_table(path, ["tiepoint"]))
    table = read_csv_table(path)
    numbers = np.full((len(table.rows), _WIDTH), np.nan)
    numbers[:, POSITION] = np.column_stack([table.quantity(axis, "km") for axis in "xyz"])
    numbers[:, RADIUS] = np.linalg.norm(numbers[:, POSITION], axis=1)
    if table.column_for("range") or table.column_for("rate"):
        numbers[:, 0], numbers[:, 1] = table.quantity("range", "km"), table.quantity("rate", "km/s")
    return _checked(table, table.texts("landmark"), table.times(time_scale).et, numbers, 1)


def _tie_points(table: CsvTable) -> SightingTable:
    """Each row is two sightings. Doppler is in Hz, positive when closing, and times are ET."""
    halves, times = [], []
    for k in (1, 2):
        numbers = np.full((len(table.rows), _WIDTH), np.nan)
        numbers[:, 0] = table.numbers(f"range_{k}")
        numbers[:, 1] = -table.numbers(f"doppler_{k}") * table.numbers(f"wavelength_{k}") / 2
        vectors = [f"{n}_inert_{k}_{axis}" for n in ("scpos", "scvel", "lookvec") for axis in "xyz"]
        numbers[:, STATE.start : RADIUS] = np.column_stack(list(map(table.numbers, vectors)))
        numbers[:, FOOTPRINT] += numbers[:, STATE][:, :3]
        numbers[:, RADIUS] = _TIE_POINT_RADIUS_KM + table.numbers("height")
        halves.append(numbers)
        times.append(table.numbers(f"time_{k}"))
    both = np.stack(halves, axis=1).reshape(-1, _WIDTH)
    return _checked(table, table.texts("tiepoint_id"), np.column_stack(times).ravel(), both, 2)


def _checked(
    table: CsvTable, names: list[str], et: Floats, numbers: Floats, per_row: int
) -> SightingTable:
    if (row := first_true(numbers[:, 0] <= 0)) is not None:
        raise InputError(f"{table.place(row // per_row)}: the range must be greater than zero")
    if "" in names:
        raise InputError(f"{table.place(names.index(''))}: the landmark has no name")
    each = [name for name in names for _ in range(per_row)]
    lines = np.repeat(table.lines, per_row)
    return SightingTable(table.path, each, et, numbers, lines, table.simulated)
