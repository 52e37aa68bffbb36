"""The planet's pull on each moon's own J2 and C22, which acts on that moon's orbit.

The moon turns steadily, once in each orbit, about its orbit's pole. Its periapsis then advances at
3/2 n (R/a)^2 (J2 - 10 C22) (Borderies and Yoder 1990).
"""

import functools

import numpy as np

from multiarc.arrays import Floats
from multiarc.context.features import ForceFeature
from multiarc.context.key_types import Section
from multiarc.context.setups import MoonsSetup
from multiarc.dynamics.bodies import Body, Term
from multiarc.dynamics.moons.orbit_force import Orbit, OrbitForce
from multiarc.estimation.parameters import Values

_TERMS = (Term("j", 2, 0), Term("c", 2, 2))


def figure_pull(planet: Body, moon: Body, orbit: Orbit, et: Floats, values: Values) -> Floats:
    j2, c22 = (
        values.get(moon.coefficient(term), 0.0) * moon.to_unnormalized(term) for term in _TERMS
    )
    size, angle = -values[planet.gm] * (moon.radius_km / orbit.distance**2) ** 2, 2 * orbit.lead
    outward = size * (1.5 * j2 + 9 * c22 * np.cos(angle))
    return outward * orbit.outward + size * 6 * c22 * np.sin(angle) * orbit.forward


class FigureKeys(Section):
    moon_figures: bool = False
    """Lets each moon's own J2 and C22 act on its orbit."""


class MoonFigures(ForceFeature):
    keys = {"system": FigureKeys}

    def on_moons(self, moons: MoonsSetup) -> None:
        planet = moons.bodies.all[0]
        for moon in moons.integrated if FigureKeys.of(moons.run.system).moon_figures else ():
            if names := tuple(moon.coefficient(term) for term in _TERMS if term in moon.terms):
                law = functools.partial(figure_pull, planet, moon)
                moons.add(moon.name, OrbitForce(f"{moon.name} figure", names, law))
