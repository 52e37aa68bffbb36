"""A spacecraft's axes in J2000: from a rule, or from samples."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from multiarc.arrays import Floats, HoldsArrays
from multiarc.astro.frames import to_rtn, unit
from multiarc.astro.table import Table
from multiarc.astro.vectors import cross
from multiarc.dynamics.force_model import Points


class Attitude(Protocol):
    def axes(self, points: Points) -> Floats:
        """(n, 3, 3): at each point, the rows are the x, y and z axes."""


@dataclass(frozen=True)
class Inertial:
    """The axes of J2000 itself."""

    def axes(self, points: Points) -> Floats:
        return np.broadcast_to(np.eye(3), (len(points.seconds), 3, 3))


INERTIAL = Inertial()


@dataclass(frozen=True)
class EarthPointed(HoldsArrays):
    """z points from the Earth to the barycentre, x along `north` x z, and y completes the set.

    `earth` is its position from the barycentre.
    """

    earth: Table
    north: Floats

    def axes(self, points: Points) -> Floats:
        z = -unit(self.earth.at(points.origin, points.seconds))
        x = unit(cross(np.broadcast_to(self.north, z.shape), z))
        return np.stack([x, cross(z, x), z], axis=1)


@dataclass(frozen=True)
class NadirPointed:
    """z points away from the body at row `index`, x along the track, y along the orbit's pole.

    Forces leave out how these axes turn as the orbit changes. That costs their own size over the
    body's pull, which for thrusters in a flyby is under 1e-3 of the partials by position.
    """

    index: int

    def axes(self, points: Points) -> Floats:
        return to_rtn(np.hstack(points.relative_to(self.index)))[:, [1, 2, 0]]


@dataclass(frozen=True)
class SampledAttitude(HoldsArrays):
    """Turns at a steady rate from each of the `matrices` to the next. `seconds` ascend."""

    seconds: Floats
    matrices: Floats

    def axes(self, points: Points) -> Floats:
        from scipy.spatial.transform import Rotation, Slerp

        # Forces that use it are zero outside the samples.
        seconds = points.seconds.clip(self.seconds[0], self.seconds[-1])
        after = np.searchsorted(self.seconds, seconds).clip(1)
        used = np.union1d(after - 1, after)
        turning = Slerp(self.seconds[used], Rotation.from_matrix(np.array(self.matrices[used])))
        return turning(seconds).as_matrix()
