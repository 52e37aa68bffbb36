"""A moon's tidal migration, as a steady push along a nearly circular, nearly equatorial orbit."""

from collections.abc import Iterator

import numpy as np

from multiarc.astro.units import CENTURY_S, quantity
from multiarc.context.features import ForceFeature
from multiarc.context.key_types import Section, Text
from multiarc.context.keys import Run
from multiarc.context.setups import MoonsSetup
from multiarc.dynamics.bodies import Body
from multiarc.dynamics.moons.perturbations import PowerLaws
from multiarc.errors import InputError, located
from multiarc.estimation.parameters import Parameter

UNIT = "cm/yr"


class MigrationKeys(Section):
    migration_rate: Text | None = None
    """The growth of a moon's semi-major axis, such as `"11 cm/yr"`."""


class Migration(ForceFeature):
    keys = {"body": MigrationKeys}

    def moon_parameters(self, run: Run, moon: Body) -> Iterator[Parameter]:
        if stated := MigrationKeys.of(run.bodies[moon.name]).migration_rate:
            if run.bodies[run.system.planet].rotation is None:
                raise InputError("migration_rate needs the planet's rotation")
            with located("migration_rate"):
                rate = quantity(stated, UNIT)
            yield Parameter(f"{moon.name}.migration_rate", UNIT, rate)

    def on_moons(self, moons: MoonsSetup) -> None:
        """An eastward push of half the mean motion times a rate raises the orbit at that rate."""
        mean_motions = moons.mean_motions()
        for row, moon in enumerate(moons.bodies.moving_names):
            if MigrationKeys.of(moons.run.bodies[moon]).migration_rate:
                slope = np.zeros((len(mean_motions), 3))
                slope[row, 2] = mean_motions[row] / 2 * 1e-3 / CENTURY_S
                law = PowerLaws(np.zeros_like(slope), {f"{moon}.migration_rate": slope})
                moons.power_laws.append(law)
