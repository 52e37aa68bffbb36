"""The line from an observer to what it sees, with light time and aberration."""

from dataclasses import dataclass

import numpy as np

from multiarc.arrays import Floats, HoldsArrays, Ints
from multiarc.astro.frames import unit
from multiarc.astro.table import Table
from multiarc.astro.units import LIGHT_KM_S
from multiarc.dynamics.geometry import Geometry


@dataclass(frozen=True)
class Onboard:
    """The spacecraft `craft`. `barycenter` is the system's place in the solar system, from the Sun.

    The Sun's own motion, of 15 m/s, is the same for all that is seen, and is left out.
    """

    craft: str
    barycenter: Table

    def line_to(self, target: str, seconds: Floats, geometry: Geometry) -> tuple[Floats, Floats]:
        """J2000 vectors (n, 3) to where the target was as its light left, and their partials."""
        here = geometry.states(self.craft, seconds)[:, :3]
        drift, delay = (
            self.barycenter.at(geometry.origin, seconds, rate=True),
            np.zeros(len(seconds)),
        )
        for _ in range(3):
            there = geometry.states(target, seconds - delay)
            line = there[:, :3] - here - drift * delay[:, None]
            delay = np.linalg.norm(line, axis=1) / LIGHT_KM_S
        moved = geometry.partials(target, seconds - delay) - geometry.partials(self.craft, seconds)
        return line, with_light_time(line, there[:, 3:] + drift, moved[:, :3])

    def velocity(self, seconds: Floats, geometry: Geometry) -> Floats:
        drift = self.barycenter.at(geometry.origin, seconds, rate=True)
        return geometry.states(self.craft, seconds)[:, 3:] + drift


@dataclass(frozen=True)
class FromEarth(HoldsArrays):
    """For each observation: the `light_time` from the system's barycentre, and the `line` to where
    that was then, with its velocity `drift`. `velocity` is the observer's, and `horizon` (n, 3, 3)
    has its north, east and up as rows."""

    light_time: Floats
    line: Floats
    drift: Floats
    velocity: Floats
    horizon: Floats

    def line_to(self, target: str, seconds: Floats, geometry: Geometry) -> tuple[Floats, Floats]:
        """Over the few seconds by which the light times differ, the target moves straight."""
        then = seconds - self.light_time
        states = geometry.states(target, then)
        velocity, line = states[:, 3:] + self.drift, self.line + states[:, :3]
        longer = np.linalg.norm(line, axis=1) - LIGHT_KM_S * self.light_time
        line = line - velocity * (longer / (LIGHT_KM_S + np.sum(unit(line) * velocity, 1)))[:, None]
        return line, with_light_time(line, velocity, geometry.partials(target, then)[:, :3])

    def __getitem__(self, rows: Ints) -> "FromEarth":
        return FromEarth(*(array[rows] for array in vars(self).values()))


def with_light_time(line: Floats, velocity: Floats, moved: Floats) -> Floats:
    """A line's partials, from those at a fixed time: a longer one leaves the target earlier."""
    longer = np.einsum("ni,nic->nc", unit(line), moved)
    return moved - velocity[:, :, None] / LIGHT_KM_S * longer[:, None]


def aberrated(lines: Floats, velocity: Floats) -> Floats:
    """As seen at this velocity, to first order. The second would add under 5 nanoradians."""
    return lines + np.linalg.norm(lines, axis=1, keepdims=True) * velocity / LIGHT_KM_S
