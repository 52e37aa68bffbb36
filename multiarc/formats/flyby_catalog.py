"""A table of flybys: name, time of closest approach, and optionally the body and the state."""

from dataclasses import dataclass
from pathlib import Path

from multiarc.arrays import Floats
from multiarc.errors import InputError
from multiarc.formats.csv_table import read_csv_table
from multiarc.formats.states.csv import state_columns


@dataclass(frozen=True)
class Flyby:
    """`state` is the spacecraft's, in J2000, relative to the body that it passes."""

    name: str
    body: str
    et: float
    state: Floats | None


def read_flyby_catalog(path: Path, body: str) -> dict[str, Flyby]:
    """`body` is for a table with no column of that name."""
    table = read_csv_table(path)
    times = table.times(None).et
    states = state_columns(table) if table.column_for("vx") else None
    bodies = table.texts("body") if "body" in table.header else [body] * len(times)
    flybys: dict[str, Flyby] = {}
    seen: dict[str, object] = {}
    for row, name in enumerate(table.texts("flyby")):
        if not name or seen.setdefault(name, table.rows[row]) != table.rows[row]:
            raise InputError(f"{table.place(row)}: the flyby name '{name}' is empty or repeated")
        own = body if bodies[row].lower() == body.lower() else bodies[row].lower()
        flybys[name] = Flyby(name, own, float(times[row]), None if states is None else states[row])
    return flybys
