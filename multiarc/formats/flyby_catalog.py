"""A table of flybys: name, time of closest approach, and optionally the state at that time."""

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
    et: float
    state: Floats | None


def read_flyby_catalog(path: Path) -> dict[str, Flyby]:
    table = read_csv_table(path)
    times = table.times(None).et
    states = state_columns(table) if table.column_for("vx") else None
    flybys: dict[str, Flyby] = {}
    seen: dict[str, object] = {}
    for row, name in enumerate(table.texts("flyby")):
        if not name or seen.setdefault(name, table.rows[row]) != table.rows[row]:
            raise InputError(f"{table.place(row)}: the flyby name '{name}' is empty or repeated")
        flybys[name] = Flyby(name, float(times[row]), None if states is None else states[row])
    # A range of flybys is one of time, however the rows are ordered.
    return dict(sorted(flybys.items(), key=lambda pair: pair[1].et))
