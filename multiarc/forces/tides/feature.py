"""The keys and parameters of the tides, and where each model acts."""

import functools
from collections.abc import Iterator

from multiarc.astro.units import DIMENSIONLESS
from multiarc.context.features import ForceFeature
from multiarc.context.key_types import Positive, Section
from multiarc.context.keys import Run
from multiarc.context.setups import MoonsSetup, SpacecraftSetup
from multiarc.dynamics.bodies import Body
from multiarc.dynamics.moons.orbit_force import OrbitForce
from multiarc.errors import InputError
from multiarc.estimation.parameters import Parameter
from multiarc.forces.tides.on_orbits import tide_in_moon, tide_in_planet
from multiarc.forces.tides.on_spacecraft import MoonTide


class TideKeys(Section):
    k2: float | None = None
    """The tidal Love number. Without it there is no tide."""
    k2_imaginary: float = 0.0
    """The imaginary part of a moon's Love number. A lag makes it negative."""
    obliquity_tide: bool = False
    """Adds the part of a moon's tide that comes from the tilt of its pole."""
    planet_q: Positive | None = None
    """The planet's tidal quality factor at this moon's frequency. It needs the planet's `k2` and
    `rotation.spin_rate`."""


class SystemTideKeys(Section):
    moon_tides: bool = False
    """Lets the tide in each moon that has a `k2` act on its orbit."""


class Tides(ForceFeature):
    keys = {"body": TideKeys, "system": SystemTideKeys}
    switch = "tides"

    def body_parameters(self, run: Run, body: Body) -> Iterator[Parameter]:
        stated, is_planet = TideKeys.of(run.bodies[body.name]), body.name == run.system.planet
        is_integrated = body.name in run.system.moons and run.bodies[body.name].orbit != "spk"
        if stated.planet_q and not is_integrated:
            raise InputError("planet_q applies only to an integrated moon")
        if stated.obliquity_tide and (is_planet or stated.k2 is None or not body.rotation):
            raise InputError("obliquity_tide applies only to a moon with k2 and a rotation")
        if stated.k2 is None:
            return
        if not ((is_planet or body.name in run.system.moons) and body.radius_km):
            raise InputError("k2 applies only to a planet or a moon that has a radius")
        yield Parameter(f"{body.name}.k2", DIMENSIONLESS, stated.k2)
        if not is_planet:
            yield Parameter(f"{body.name}.k2_imaginary", DIMENSIONLESS, stated.k2_imaginary)
        elif stated.k2_imaginary:
            raise InputError("the planet has no k2_imaginary; give each moon a planet_q")

    def moon_parameters(self, run: Run, moon: Body) -> Iterator[Parameter]:
        if quality := TideKeys.of(run.bodies[moon.name]).planet_q:
            planet = run.bodies[run.system.planet]
            if TideKeys.of(planet).k2 is None or not (
                planet.rotation and planet.rotation.spin_rate
            ):
                raise InputError("planet_q needs the planet's k2 and rotation.spin_rate")
            yield Parameter(f"{moon.name}.planet_q", DIMENSIONLESS, quality, positive=True)

    def from_body(self, craft: SpacecraftSetup, body: Body, index: int) -> MoonTide | None:
        stated = TideKeys.of(craft.run.bodies[body.name])
        if stated.k2 is None or index == 0:
            return None
        return MoonTide(body, index, craft.context.bodies.all[0], stated.obliquity_tide)

    def on_moons(self, moons: MoonsSetup) -> None:
        run, planet = moons.run, moons.bodies.all[0]
        for moon, mean_motion in zip(moons.integrated, moons.mean_motions(), strict=True):
            stated, name = TideKeys.of(run.bodies[moon.name]), moon.name
            if TideKeys.of(run.bodies[planet.name]).k2 is not None:
                names = (f"{planet.name}.k2", *([f"{name}.planet_q"] if stated.planet_q else []))
                law = functools.partial(tide_in_planet, planet, moon, float(mean_motion))
                moons.add(name, OrbitForce(f"tide of {name} in {planet.name}", names, law))
            if stated.k2 is not None and SystemTideKeys.of(run.system).moon_tides:
                if not moons.bodies.values[moon.gm]:
                    raise InputError(f"system.moon_tides: {name} has a k2, but no mass")
                law = functools.partial(tide_in_moon, planet, moon)
                names = (f"{name}.k2", f"{name}.k2_imaginary")
                moons.add(name, OrbitForce(f"tide in {name}", names, law))
