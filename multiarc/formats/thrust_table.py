"""Thruster telemetry: thrust, acceleration or accumulated delta-V against time."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.time import Times
from multiarc.errors import InputError
from multiarc.formats.csv_table import read_csv_table

_UNITS = {"thrust": "N", "acceleration": "km/s2", "accumulated_dv": "km/s"}


@dataclass(frozen=True)
class ThrustTable:
    """`gains` (rows - 1, 3) is what each interval adds: in km/s, or if `needs_mass` kg km/s."""

    times: Times
    gains: Floats
    needs_mass: bool
    simulated: bool


def read_thrust_table(path: Path, time_scale: str | None) -> ThrustTable:
    """A thrust or an acceleration holds until the next row, so the last row must have none."""
    table = read_csv_table(path)
    kind = table.first_of([f"{kind}_x" for kind in _UNITS]).removesuffix("_x")
    values = np.column_stack([table.quantity(f"{kind}_{axis}", _UNITS[kind]) for axis in "xyz"])
    times = table.times(time_scale)
    rows = table.ascending(times.et, values)
    times, values = times[rows], values[rows]
    if kind == "accumulated_dv":
        return ThrustTable(times, np.diff(values, axis=0), False, table.simulated)
    if values[-1].any():
        raise InputError(
            f"{table.place(rows[-1])}: this {kind} never ends; add a row of zeros where it does"
        )
    gains = values[:-1] * np.diff(times.et)[:, None] / (1e3 if kind == "thrust" else 1.0)
    return ThrustTable(times, gains, kind == "thrust", table.simulated)
