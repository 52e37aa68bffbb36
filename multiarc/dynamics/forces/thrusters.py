"""Thruster activity known from telemetry, as a steady acceleration within each of many batches."""

import functools
from dataclasses import dataclass

import numpy as np

from multiarc.arrays import Floats, HoldsArrays
from multiarc.dynamics.forces.base import Acceleration, Points
from multiarc.dynamics.spacecraft.attitude import Attitude
from multiarc.estimation.parameters import Values


@dataclass(frozen=True)
class Thrusters(HoldsArrays):
    """Batch k lasts from `edges[k]` to `edges[k + 1]`. All are multiplied by `<name>.scale`.

    `accelerations` (batches, 3) are in km/s2, on the axes of `attitude`.
    """

    name: str
    edges: Floats
    accelerations: Floats
    attitude: Attitude

    @property
    def label(self) -> str:
        return self.name.rpartition(".")[2]

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return (f"{self.name}.scale",)

    @functools.cached_property
    def breaks(self) -> tuple[float, ...]:
        return tuple(self.edges.tolist())

    def evaluate(self, points: Points, values: Values, wanted: frozenset[str]) -> Acceleration:
        batch = np.searchsorted(self.edges, points.seconds, "right")
        components = np.pad(self.accelerations, ((1, 1), (0, 0)))[batch]
        nominal = np.einsum("ni,nij->nj", components, self.attitude.axes(points))
        (scale,) = self.parameter_names
        return Acceleration(values[scale] * nominal, by_parameter={scale: nominal})


def batched(seconds: Floats, gains: Floats, batch_km_s: float) -> tuple[Floats, Floats]:
    """Edges and accelerations from the velocity (n - 1, 3) gained between n ascending times.

    A batch ends at the first of those times by which it has spent `batch_km_s`. It keeps the
    vector that was gained. An idle stretch between two batches becomes a batch of its own.
    """
    sizes = np.linalg.norm(gains, axis=1)
    spent, firing = np.append(0.0, np.cumsum(sizes)), np.flatnonzero(sizes)
    rows = [int(firing[0])]
    while rows[-1] <= firing[-1]:
        resumes = int(firing[np.searchsorted(firing, rows[-1])])
        full = int(np.searchsorted(spent, spent[rows[-1]] + batch_km_s))
        rows.append(resumes if resumes > rows[-1] else min(max(full, resumes + 1), firing[-1] + 1))
    gained = np.add.reduceat(gains[: rows[-1]], rows[:-1])
    return seconds[rows], gained / np.diff(seconds[rows])[:, None]
