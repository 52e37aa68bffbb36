"""Relativity and tidal migration on the moons, as functions of position alone.

The multistep integrator has no velocities, so both take the form that they have on a nearly
circular, nearly equatorial orbit.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from multiarc.arrays import Floats, HoldsArrays
from multiarc.astro.units import CENTURY_S, LIGHT_KM_S
from multiarc.dynamics.bodies import PPN_BETA, PPN_GAMMA
from multiarc.estimation.parameters import Values

MIGRATION_UNIT = "cm/yr"


@dataclass(frozen=True)
class WeakForces(HoldsArrays):
    """The array `weak` of `equations`: `constant`, plus each parameter times its slope."""

    constant: Floats
    slopes: dict[str, Floats]

    def at(self, values: Values) -> Floats:
        return sum((values[name] * slope for name, slope in self.slopes.items()), self.constant)


def weak_forces(
    states: Floats, gm: float, relativity: bool, migration_rates: Sequence[str | None]
) -> WeakForces:
    """For moons with these nominal planet-centred states, and the names of any migration rates.

    Relativity is `GM^2 / c^2 * ((4 + 5 gamma) / (a r^2) - 2 (2 + 2 gamma - beta) / r^3)` outward.
    The second term gives the post-Newtonian precession, and the first then restores the
    post-Newtonian mean motion. An eastward push of `n / 2` times a rate raises `a` at that rate.
    """
    inverse_a = 2 / np.linalg.norm(states[:, :3], axis=1) - np.sum(states[:, 3:] ** 2, axis=1) / gm
    sizes = relativity * (gm / LIGHT_KM_S) ** 2 * np.outer(np.ones(len(states)), [1.0, 1.0, 0.0])
    sizes[:, 0] *= inverse_a
    slopes: dict[str, Floats] = {}
    if relativity:
        slopes = {PPN_GAMMA: sizes * [5, -4, 0], PPN_BETA: sizes * [0, 2, 0]}
    for moon, name in enumerate(migration_rates):
        if name:
            slopes[name] = np.zeros_like(sizes)
            slopes[name][moon, 2] = np.sqrt(gm * inverse_a[moon] ** 3) / 2 * 1e-3 / CENTURY_S
    return WeakForces(sizes * [4, -4, 0], slopes)
