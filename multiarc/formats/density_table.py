"""A table of an atmosphere's density against altitude."""

from pathlib import Path

from multiarc.arrays import Floats, first_true
from multiarc.errors import InputError
from multiarc.formats.csv_table import read_csv_table

DENSITY_UNIT = "kg/m3"
_ALTITUDE, _DENSITY = ("altitude", "height", "z"), ("density", "rho")


def read_density_table(path: Path) -> tuple[Floats, Floats]:
    """Ascending altitudes in km, and their densities."""
    table = read_csv_table(path, _ALTITUDE)
    altitudes = table.quantity(table.first_of(_ALTITUDE), "km")
    densities = table.quantity(table.first_of(_DENSITY), DENSITY_UNIT)
    if (row := first_true(densities <= 0)) is not None:
        raise InputError(f"{table.place(row)}: the density must be greater than zero")
    rows = table.ascending(altitudes, densities)
    if len(rows) < 2:
        raise InputError(f"{path}: needs at least two altitudes")
    if densities[rows[-1]] >= densities[rows[-2]]:
        raise InputError(f"{table.place(rows[-1])}: the density must fall at the top of the table")
    return altitudes[rows], densities[rows]
