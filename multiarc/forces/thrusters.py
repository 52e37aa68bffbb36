"""Thruster activity known from telemetry, as a steady acceleration within each of many batches."""

import functools
from dataclasses import dataclass

import numpy as np

from multiarc.arrays import Floats, HoldsArrays
from multiarc.astro.time import canonical_scale
from multiarc.astro.units import DIMENSIONLESS, positive_quantity
from multiarc.context.features import ForceFeature
from multiarc.context.key_types import Axes, Names, Section, Text
from multiarc.context.setups import NamedSection, SpacecraftSetup
from multiarc.dynamics.force_model import Acceleration, Points
from multiarc.dynamics.spacecraft.attitude import Attitude
from multiarc.errors import InputError, located
from multiarc.estimation.parameters import Values, with_prior
from multiarc.formats.thrust_table import read_thrust_table

_MOST_BATCHES = 20_000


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


class ThrustersSection(NamedSection):
    """Only the telemetry that falls inside the arc is used, and there must be some."""

    files: Names = []
    """The [telemetry](formats.md#thruster-telemetry)."""
    time_scale: str | None = None
    """That of the files, if they do not state it."""
    axes: Axes | None = None
    """Those of the files. The key is required."""
    batch_delta_v: Text = "0.07 mm/s"
    """The delta-V of one batch of steady thrust. There may be 20,000 batches."""
    sigma: Text | None = None
    """Solves a factor on the whole table, with this a priori sigma."""


class ThrusterKeys(Section):
    thrusters: dict[str, ThrustersSection] = {}
    """Thrust from telemetry."""


class ThrusterTelemetry(ForceFeature):
    keys = {"propagation": ThrusterKeys}

    def on_spacecraft(self, craft: SpacecraftSetup) -> None:
        craft.add_each("thrusters", ThrusterKeys.of(craft.plan.section).thrusters, _add_thrusters)


def _add_thrusters(craft: SpacecraftSetup, name: str, section: ThrustersSection) -> None:
    if not (section.files and section.axes):
        raise InputError('needs the keys files and axes, which is "spacecraft" or "J2000"')
    seconds, gains = _telemetry(craft, section)
    with located("batch_delta_v"):
        edges, steady = batched(seconds, gains, positive_quantity(section.batch_delta_v, "km/s"))
        if len(steady) > _MOST_BATCHES:
            raise InputError(f"gives {len(steady)} batches; the limit is {_MOST_BATCHES}")
    with located("sigma"):
        sigma = positive_quantity(section.sigma, DIMENSIONLESS) if section.sigma else None
    attitude = craft.attitudes.during(edges[0], edges[-1], section.axes)
    craft.forces.append(Thrusters(name, edges, steady, attitude))
    craft.parameters.append(with_prior(f"{name}.scale", DIMENSIONLESS, 1.0, sigma))


def _telemetry(craft: SpacecraftSetup, section: ThrustersSection) -> tuple[Floats, Floats]:
    """The times inside the arc, and the velocity gained from each to the next."""
    plan, files = craft.plan, craft.context.files
    scale, parts = section.time_scale and canonical_scale(section.time_scale), []
    for path in files.find(section.files):
        table = files.read_once(read_thrust_table, path, scale)
        seconds = table.times.since(plan.origin)
        inside = seconds.clip(plan.start, plan.stop)
        share = np.diff(inside) / np.diff(seconds)
        if table.gains[share > 0].any():
            gains = table.gains * share[:, None] / (plan.mass_kg() if table.needs_mass else 1)
            parts.append((np.unique(inside), gains[share > 0], path))
            craft.context.simulated |= table.simulated
    if not parts:
        raise InputError("the files hold no thrust inside the arc; set enabled = false for it")
    parts.sort(key=lambda part: part[0][0])
    seconds, gains, _ = parts[0]
    for times, more, path in parts[1:]:
        if times[0] < seconds[-1]:
            raise InputError(f"{path} overlaps another file in time, and would count twice")
        idle = np.zeros((int(times[0] > seconds[-1]), 3))
        seconds, gains = np.union1d(seconds, times), np.vstack([gains, idle, more])
    return seconds, gains
