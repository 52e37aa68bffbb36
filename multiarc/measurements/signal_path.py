"""A link's total light time with all its corrections: what Doppler and range have in common."""

from dataclasses import dataclass

import numpy as np

from multiarc.arrays import Bools, Floats
from multiarc.astro.units import LIGHT_KM_S
from multiarc.dynamics.geometry import Geometry
from multiarc.estimation.parameters import Parameter, Values
from multiarc.measurements.corrections import CORRECTIONS
from multiarc.measurements.corrections.base import Link
from multiarc.measurements.light_time import Leg, dot, solve_light_time


@dataclass(frozen=True)
class Signal:
    """At n times of reception: the light time's `excess` over the sky's base for each leg, its
    `partials` (n, columns), and each correction's part in it. All are in seconds."""

    excess: Floats
    partials: Floats
    corrections: dict[str, Floats]
    legs: list[Leg]


def link_parameters(link: Link) -> list[Parameter]:
    return [p for name in link.corrections for p in CORRECTIONS[name].parameters(link)]


def trace(link: Link, received: Floats, geometry: Geometry, values: Values) -> Signal:
    """The partials leave out how the corrections depend on the orbit, which is under 1e-6."""
    excess, legs = solve_light_time(
        link.sky, geometry, link.craft, link.receiver, link.transmitter, received
    )
    by_position = sum(leg.by_path[:, None] * leg.direction for leg in legs) / LIGHT_KM_S
    moved = geometry.partials(link.craft, legs[0].bounce)[:, :3]
    partials = np.einsum("ni,nic->nc", by_position, moved)
    return corrected(link, excess, partials, legs, geometry, values)


def corrected(
    link: Link,
    excess: Floats,
    partials: Floats,
    legs: list[Leg],
    geometry: Geometry,
    values: Values,
) -> Signal:
    """Add the link's corrections to a light time, and their partials to its own."""
    corrections: dict[str, Floats] = {}
    for name in link.corrections:
        total = np.zeros(len(excess))
        for leg in legs:
            delay = CORRECTIONS[name].delay(link, leg, geometry, values)
            total += delay.fixed
            for parameter, partial in delay.partials.items():
                total += partial * values[parameter]
            for parameter, partial in (*delay.partials.items(), *delay.fixed_partials.items()):
                if parameter in geometry.columns:
                    partials[:, geometry.columns[parameter]] += partial
        corrections[name] = total
    return Signal(excess + sum(corrections.values()), partials, corrections, legs)


def is_occulted(link: Link, received: Floats, geometry: Geometry, radii: dict[str, float]) -> Bools:
    """Whether one of these spheres blocks either leg."""
    sky, blocked = link.sky, np.zeros(len(received), bool)
    _, legs = solve_light_time(sky, geometry, link.craft, link.receiver, link.transmitter, received)
    craft = geometry.states(link.craft, legs[0].bounce)[:, :3]
    drift = sky.barycenter.at(sky.origin, legs[0].bounce, rate=True)
    for name, radius in radii.items():
        body = geometry.states(name, legs[0].bounce)
        offset = body[:, :3] - craft
        for leg in legs:
            ahead = -dot(offset, leg.direction)
            # The body moves on while the signal travels between it and the spacecraft.
            travel = ahead / LIGHT_KM_S * (-1 if leg.is_uplink else 1)
            then = offset + (body[:, 3:] + drift) * travel[:, None]
            blocked |= (ahead > 0) & (
                np.linalg.norm(np.cross(then, leg.direction), axis=1) < radius
            )
    return blocked
