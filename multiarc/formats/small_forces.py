"""A table of small impulses, such as those of unloading the reaction wheels."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from multiarc.arrays import Floats
from multiarc.errors import InputError
from multiarc.formats.csv_table import read_csv_table

ESTIMATES = ("magnitude", "components")


@dataclass(frozen=True)
class SmallForce:
    """`sigma` and `estimate` are None where the table leaves them to the run file."""

    place: str
    et: float
    delta_v: Floats
    sigma: float | None
    estimate: str | None


def read_small_forces(path: Path, time_scale: str | None) -> tuple[list[SmallForce], bool]:
    """In order of time, and whether the file says that it is simulated."""
    table = read_csv_table(path)
    vectors = np.column_stack([table.quantity(f"dv_{axis}", "km/s") for axis in "xyz"])
    sigmas = table.quantity("sigma", "km/s").tolist() if table.column_for("sigma") else None
    words = (
        [text.lower() for text in table.texts("estimate")] if "estimate" in table.header else None
    )
    et, forces = table.times(time_scale).et, []
    for row in table.ascending(et, vectors).tolist():
        if sigmas and sigmas[row] <= 0:
            raise InputError(f"{table.place(row)}: the sigma must be greater than zero")
        if words and words[row] not in ESTIMATES:
            raise InputError(f"{table.place(row)}: estimate must be {' or '.join(ESTIMATES)}")
        own = (sigmas[row] if sigmas else None, words[row] if words else None)
        forces.append(SmallForce(table.place(row), float(et[row]), vectors[row], *own))
    return forces, table.simulated
