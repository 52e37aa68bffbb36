"""The post-Newtonian attraction of each body of the system, taken alone (IERS 2010, eq. 10.12)."""

from dataclasses import dataclass

import numpy as np

from multiarc.astro.units import LIGHT_KM_S
from multiarc.dynamics.bodies import PPN_BETA, PPN_GAMMA
from multiarc.dynamics.forces.base import Acceleration, Points, outer
from multiarc.estimation.parameters import Values


@dataclass(frozen=True)
class Relativity:
    """The Schwarzschild term of the body at row `index`, whose GM is the parameter `gm`.

    The partial by that body's velocity, under 1e-13 per second, is left out.
    """

    gm: str
    index: int
    breaks: tuple[float, ...] = ()
    label: str = "relativity"

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return (self.gm, PPN_BETA, PPN_GAMMA)

    def evaluate(self, points: Points, values: Values, wanted: frozenset[str]) -> Acceleration:
        gm, beta, gamma = (values[name] for name in self.parameter_names)
        r, v = points.relative_to(self.index)
        square, speed, radial = (
            np.sum(a * b, 1, keepdims=True) for a, b in ((r, r), (v, v), (r, v))
        )
        size, potential = 1 / (LIGHT_KM_S**2 * square**1.5), gm / np.sqrt(square)
        outward, forward = 2 * (beta + gamma) * potential - gamma * speed, 2 * (1 + gamma)
        per_gm = size * (outward * r + forward * radial * v)
        scale, deeper = (gm * size)[:, :, None], 2 * (beta + gamma) * potential * r
        by_position = scale * (outward[:, :, None] * np.eye(3) + outer(forward * v, v))
        by_position -= outer(gm * (3 * per_gm + size * deeper), r / square)
        by_velocity = scale * (
            forward * (radial[:, :, None] * np.eye(3) + outer(v, r)) - 2 * gamma * outer(r, v)
        )
        by_parameter = {
            self.gm: per_gm + size * deeper,
            PPN_BETA: gm * size * 2 * potential * r,
            PPN_GAMMA: gm * size * ((2 * potential - speed) * r + 2 * radial * v),
        }
        return Acceleration(
            gm * per_gm, by_position, by_velocity, {self.index: -by_position}, by_parameter
        )
