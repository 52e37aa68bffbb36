"""A weak force between the planet and one moon, which depends on their relative state."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from multiarc.arrays import Floats
from multiarc.dynamics.force_model import Acceleration, Points, by_differences
from multiarc.estimation.parameters import Values

_RELATIVE_STEP = 1e-4


class Orbit:
    """States (n, 6) from the planet, in polar form. Each number is a column (n, 1)."""

    def __init__(self, states: Floats) -> None:
        self.position, self.velocity = states[:, :3], states[:, 3:]
        self.distance = np.sqrt(_dot(self.position, self.position))
        self.outward = self.position / self.distance
        self.radial_speed = _dot(self.outward, self.velocity)
        across = self.velocity - self.radial_speed * self.outward
        self.transverse_speed = np.sqrt(_dot(across, across))
        self.forward = across / self.transverse_speed

    @property
    def lead(self) -> Floats:
        """Of the true anomaly over the mean one: 2 e sin M, to first order in the eccentricity."""
        return 2 * self.radial_speed / self.transverse_speed


@dataclass(frozen=True)
class OrbitForce:
    """`law(orbit, et, values)` gives the moon's acceleration. Its partials are differences.

    It has them only if some parameter's are wanted, as the moons' integrator needs none.
    """

    label: str
    parameter_names: tuple[str, ...]
    law: Callable[[Orbit, Floats, Values], Floats]
    breaks: tuple[float, ...] = ()

    def evaluate(self, points: Points, values: Values, wanted: frozenset[str]) -> Acceleration:
        states, et = np.hstack(points.relative_to(0)), points.et
        orbit = Orbit(states)
        if not wanted:
            return Acceleration(self.law(orbit, et, values))
        result = by_differences(lambda shift: self.law(Orbit(states + shift), et, values), 0)
        for name in wanted.intersection(self.parameter_names):
            step = _RELATIVE_STEP * (abs(values[name]) or 1.0)
            high, low = (
                self.law(orbit, et, {**values, name: values[name] + s}) for s in (step, -step)
            )
            result.by_parameter[name] = (high - low) / (2 * step)
        return result


def _dot(first: Floats, second: Floats) -> Floats:
    return np.einsum("ni,ni->n", first, second)[:, None]
