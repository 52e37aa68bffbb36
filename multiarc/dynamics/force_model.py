"""What the model of a force, on a spacecraft or a moon, must provide.

A force is evaluated at many times at once, in plain numpy or its own kernel. The integrator knows
nothing else about it.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.table import Table
from multiarc.estimation.parameters import Values

# Of a position in km, and of a velocity in km/s.
_STEPS = np.diag([1e-2] * 3 + [1e-5] * 3)


@dataclass(frozen=True)
class Points:
    """Where a force is wanted: n points of a trajectory, in J2000 about the barycentre."""

    origin: float
    seconds: Floats
    position: Floats
    velocity: Floats
    # (n, bodies, 3), in the order of the system's bodies.
    bodies: Floats
    body_velocities: Floats

    @property
    def et(self) -> Floats:
        return self.origin + self.seconds

    @classmethod
    def along(cls, origin: float, seconds: Floats, states: Floats, bodies: Table) -> "Points":
        """From a spacecraft's states (n, 6) and a table of the bodies' positions."""
        both, count = bodies.states(origin, seconds), bodies.values.shape[1]
        return cls(
            origin, seconds, states[:, :3], states[:, 3:], both[:, :count].copy(), both[:, count:]
        )

    def relative_to(self, body: int) -> tuple[Floats, Floats]:
        """Position and velocity from one of the bodies."""
        return self.position - self.bodies[:, body], self.velocity - self.body_velocities[:, body]


@dataclass
class Acceleration:
    """`value` (n, 3) in km/s2 and its partials. Any that is left out is zero.

    `by_position` and `by_velocity` are (n, 3, 3). `by_body` and `by_body_velocity` hold the same
    by a body's position and velocity, and `by_parameter` partials (n, 3) per unit of a parameter.
    """

    value: Floats
    by_position: Floats | None = None
    by_velocity: Floats | None = None
    by_body: dict[int, Floats] = field(default_factory=dict)
    by_parameter: dict[str, Floats] = field(default_factory=dict)
    by_body_velocity: dict[int, Floats] = field(default_factory=dict)


def by_differences(at: Callable[[Floats], Floats], center: int) -> Acceleration:
    """`at` gives a force's value for a shift (6,) of all the states from the body `center`."""
    slopes = np.stack([(at(step) - at(-step)) / (2 * step.sum()) for step in _STEPS], axis=2)
    result = Acceleration(at(np.zeros(6)), slopes[..., :3], slopes[..., 3:])
    result.by_body[center], result.by_body_velocity[center] = -slopes[..., :3], -slopes[..., 3:]
    return result


def outer(a: Floats, b: Floats) -> Floats:
    """(n, 3, 3) from two arrays (n, 3)."""
    return np.einsum("ni,nj->nij", a, b)


class ForceModel(Protocol):
    @property
    def label(self) -> str:
        """What the report calls it."""

    @property
    def parameter_names(self) -> tuple[str, ...]:
        """The parameters that it reads."""

    @property
    def breaks(self) -> tuple[float, ...]:
        """Times in seconds from the arc's origin at which it jumps."""

    def evaluate(self, points: Points, values: Values, wanted: frozenset[str]) -> Acceleration:
        """`by_parameter` need only hold the `wanted` names."""


class Switching(Protocol):
    """A force that jumps or bends at places, and so at times that depend on the trajectory."""

    def switches(self, points: Points) -> Floats:
        """(n, any number): smooth functions, each of which changes sign at such a place."""
