"""Forces on the moons beyond the point masses and the planet's zonals.

Any weak ForceModel can act on a moon as it would on a spacecraft. A force that is only a power of
the distance can instead be a PowerLaws term, which the compiled loops apply at no extra cost.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from multiarc.arrays import Floats, HoldsArrays
from multiarc.dynamics.force_model import Acceleration, ForceModel, Points, outer
from multiarc.estimation.parameters import Values

# Velocities are the slopes of a polynomial through this many positions.
VELOCITY_POINTS = 9
_NODES = np.arange(VELOCITY_POINTS) - VELOCITY_POINTS // 2
_POWERS = np.vander(_NODES, increasing=True)
_SLOPES = (_POWERS[:, :-1] * np.arange(1, VELOCITY_POINTS)) @ np.linalg.inv(_POWERS)[1:]


@dataclass(frozen=True)
class PowerLaws(HoldsArrays):
    """Arrays (moons, 3) of accelerations: outward as 1/r^2, outward as 1/r^3, and eastward.

    They are `constant`, plus each parameter times its slope. A parameter may also add to the
    planet's J(n) R^n, with the `zonal_slopes` by degree.
    """

    constant: Floats
    slopes: dict[str, Floats] = field(default_factory=dict)
    zonal_slopes: dict[str, Floats] = field(default_factory=dict)

    def at(self, values: Values) -> Floats:
        return sum((values[name] * slope for name, slope in self.slopes.items()), self.constant)

    def __add__(self, other: "PowerLaws") -> "PowerLaws":
        added = {name: self.slopes.get(name, 0) + slope for name, slope in other.slopes.items()}
        zonals = self.zonal_slopes | other.zonal_slopes
        return PowerLaws(self.constant + other.constant, self.slopes | added, zonals)


@dataclass(frozen=True)
class MoonForce:
    """`model` acts on the integrated moon that is row `index` of the system's bodies."""

    index: int
    model: ForceModel


def accelerations(
    forces: Sequence[MoonForce],
    values: Values,
    origin: float,
    seconds: Floats,
    positions: Floats,
    wanted: frozenset[str] = frozenset(),
) -> list[Acceleration]:
    """Of each force, along positions (times, bodies, 3) at evenly spaced times."""
    velocities = _slopes(positions) / (seconds[1] - seconds[0])
    found = []
    for force in forces:
        moon = (positions[:, force.index], velocities[:, force.index])
        points = Points(origin, seconds, *moon, positions, velocities)
        found.append(force.model.evaluate(points, values, wanted))
    return found


def velocity_by_position(positions: Floats, step: float) -> Floats:
    """(n, 3, 3): how the velocity changes with the position, where an orbit (n, 3) is shifted.

    The variational equations have no velocities. But what grows in them is a shift along the orbit,
    and for that this is exact. Without it, a force that needs velocity makes them diverge.
    """
    velocity = _slopes(positions) / step
    turning = np.cross(positions, velocity) / np.sum(positions**2, axis=1, keepdims=True)
    rest = _slopes(velocity) / step - np.cross(turning, velocity)
    along = velocity / np.sum(velocity**2, axis=1, keepdims=True)
    return np.cross(np.eye(3), turning[:, None]) + outer(rest, along)


def _slopes(values: Floats) -> Floats:
    middle = VELOCITY_POINTS // 2
    first = np.tensordot(_SLOPES[:middle], values[:VELOCITY_POINTS], 1)
    count = len(values) - 2 * middle
    inner = sum(
        weight * (values[middle + k :][:count] - values[middle - k :][:count])
        for k, weight in enumerate(_SLOPES[middle, middle + 1 :], 1)
    )
    last = np.tensordot(_SLOPES[middle + 1 :], values[-VELOCITY_POINTS:], 1)
    return np.concatenate([first, inner, last])
