"""Positions or states in a delimited table, with optional sigmas."""

from pathlib import Path

import numpy as np

from multiarc.arrays import Floats
from multiarc.errors import InputError, some_of
from multiarc.formats.csv_table import CsvTable, read_csv_table, write_simulated_table
from multiarc.formats.states.table import StateTable

_UNITS = {"x": "km", "y": "km", "z": "km", "vx": "km/s", "vy": "km/s", "vz": "km/s"}
_LABELS = {"target": "target", "center": "center", "centre": "center", "frame": "frame"}


def read_csv_states(path: Path, time_scale: str | None) -> list[StateTable]:
    table = read_csv_table(path)
    values = state_columns(table)
    axes = list(_UNITS)[: values.shape[1]]
    sigmas = np.full(values.shape, np.nan)
    for first in range(0, len(axes), 3):
        if any(table.column_for(f"sigma_{axis}") for axis in axes[first : first + 3]):
            for index, axis in enumerate(axes[first : first + 3], first):
                sigmas[:, index] = table.quantity(f"sigma_{axis}", _UNITS[axis])
    if np.any(sigmas <= 0):
        row, index = np.argwhere(sigmas <= 0)[0]
        raise InputError(f"{table.place(row)}: sigma_{axes[index]} must be greater than zero")

    known = {table.column_for(prefix + axis) for axis in axes for prefix in ("", "sigma_")}
    others = [
        name for name in table.header if name not in {*known, table.time_column(), "", *_LABELS}
    ]
    notes = [f"{path.name}: columns not used: {some_of(others)}"] if others else []
    if table.skipped_titles:
        notes.append(f"{path.name}: lines above the header not used: {table.skipped_titles}")
    times = table.times(time_scale)
    labels = {_LABELS[name]: set(table.texts(name)) for name in table.header if name in _LABELS}
    for name, found in labels.items():
        if len(found) > 1:
            raise InputError(f"{path}: the {name} changes between rows; use one file for each")
    target, center, frame = (
        min(labels.get(key, {""})) or None for key in ("target", "center", "frame")
    )
    return [
        StateTable(
            str(path),
            times,
            values,
            table.lines,
            sigmas,
            target,
            center,
            frame,
            notes=tuple(notes),
            simulated=table.simulated,
        )
    ]


def write_simulated_csv(
    path: Path, et: Floats, values: Floats, sigmas: Floats, labels: dict[str, str]
) -> None:
    names = [f"{axis}_{unit.replace('/', '_')}" for axis, unit in _UNITS.items()][: values.shape[1]]
    header = ["et_s", *names, *(f"sigma_{name}" for name in names)]
    columns = dict(zip(header, np.column_stack([et, values, sigmas]).T, strict=True))
    write_simulated_table(path, columns | {key: np.full(len(et), v) for key, v in labels.items()})


def state_columns(table: CsvTable) -> Floats:
    """(n, 3) in km, or (n, 6) with km/s if the table has any velocity."""
    has_velocity = any(table.column_for(axis) for axis in ("vx", "vy", "vz"))
    units = list(_UNITS.items())[: 6 if has_velocity else 3]
    return np.column_stack([table.quantity(axis, unit) for axis, unit in units])
