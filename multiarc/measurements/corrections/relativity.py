"""Relativistic parts of the light time (Moyer 2000, equations 8-55, 2-23 and 4-10)."""

import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.units import AU_KM, LIGHT_KM_S
from multiarc.astro.vectors import dot, norm
from multiarc.dynamics.bodies import PPN_GAMMA
from multiarc.dynamics.geometry import Geometry
from multiarc.estimation.parameters import Parameter, Values
from multiarc.measurements.corrections.base import Correction, Delay, Link
from multiarc.measurements.light_time import Leg

# The mean rate of TCB over TCG.
_L_C = 1.48082686741e-8


def _shapiro(link: Link, leg: Leg, geometry: Geometry, values: Values) -> Delay:
    """By the planet, and by each perturber where it is as the signal passes it."""
    sky, antenna = link.sky, leg.antenna.state[:, :3]
    craft = sky.baseline + leg.craft[:, :3]
    planet = (
        sky.barycenter.at(sky.origin, leg.bounce) + geometry.states(link.planet, leg.bounce)[:, :3]
    )
    places: dict[str, Floats] = {f"{link.planet}.gm": sky.baseline + planet}
    for gm, table in sky.perturbers.items():
        ahead = dot(table.at(sky.origin, leg.antenna.seconds) - antenna, leg.direction)
        travel = np.abs(leg.antenna.seconds - leg.bounce)
        share = np.clip(ahead / LIGHT_KM_S / travel, 0, 1)
        places[gm] = table.at(sky.origin, leg.antenna.seconds * (1 - share) + leg.bounce * share)

    def per_gm(gm: float, body: Floats) -> Floats:
        around = norm(antenna - body) + norm(craft - body)
        # The ray's bending keeps the logarithm finite.
        around += 2 * gm / LIGHT_KM_S**2
        return (
            leg.by_path / LIGHT_KM_S**3 * np.log((around + leg.distance) / (around - leg.distance))
        )

    sizes = {gm: per_gm(values[gm], place) for gm, place in places.items()}
    half, both = np.sum([values[gm] * size for gm, size in sizes.items()], 0), 1 + values[PPN_GAMMA]
    partials = {gm: both * size for gm, size in sizes.items()} | {PPN_GAMMA: half}
    return Delay(both * half, fixed_partials=partials)


def _topocentric_time(link: Link, leg: Leg, geometry: Geometry, values: Values) -> Delay:
    """TDB runs ahead of a station's clock by more than it does at the geocentre."""
    lead = dot(leg.antenna.earth[:, 3:], leg.antenna.geocentric[:, :3]) / LIGHT_KM_S**2
    return Delay(leg.by_clock * (lead if leg.is_uplink else -lead))


def _station_contraction(link: Link, leg: Leg, geometry: Geometry, values: Values) -> Delay:
    """The Earth is smaller in barycentric coordinates, and flattened along its motion."""
    position, velocity = leg.antenna.geocentric[:, :3], leg.antenna.earth[:, 3:] / LIGHT_KM_S
    scale = _L_C + values[link.sky.sun_gm] / (AU_KM * LIGHT_KM_S**2)
    return Delay(
        leg.lengthened(-scale * position - dot(velocity, position)[:, None] * velocity / 2)
    )


SHAPIRO = Correction(_shapiro, lambda _: [Parameter(PPN_GAMMA, "1", 1.0)])
TOPOCENTRIC_TIME = Correction(_topocentric_time)
STATION_CONTRACTION = Correction(_station_contraction)
