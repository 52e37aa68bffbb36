"""A link's total light time with all its corrections: what Doppler and range have in common."""

from dataclasses import dataclass

import numpy as np

from multiarc.arrays import Bools, Floats
from multiarc.astro.units import LIGHT_KM_S
from multiarc.astro.vectors import cross, dot, norm
from multiarc.dynamics.geometry import Geometry
from multiarc.estimation.parameters import Parameter, Values
from multiarc.measurements.corrections import CORRECTIONS
from multiarc.measurements.corrections.base import Correction, Link
from multiarc.measurements.light_time import Leg, solve_light_time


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
    partials = geometry.partials_along(link.craft, legs[0].bounce, np.asarray(by_position))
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
        corrections[name] = total = np.zeros(len(excess))
        if _is_nil(CORRECTIONS[name], link, geometry, values):
            continue
        for leg in legs:
            delay = CORRECTIONS[name].delay(link, leg, geometry, values)
            total += delay.fixed
            for parameter, partial in delay.partials.items():
                total += partial * values[parameter]
            for parameter, partial in (*delay.partials.items(), *delay.fixed_partials.items()):
                if parameter in geometry.columns:
                    partials[:, geometry.columns[parameter]] += partial
    return Signal(excess + sum(corrections.values()), partials, corrections, legs)


def _is_nil(correction: Correction, link: Link, geometry: Geometry, values: Values) -> bool:
    return not correction.has_fixed_part(link) and not any(
        values[p.name] or p.name in geometry.columns for p in correction.parameters(link)
    )


def is_occulted(link: Link, received: Floats, geometry: Geometry) -> Bools:
    """Whether the planet or a moon blocks either leg."""
    sky, blocked = link.sky, np.zeros(len(received), bool)
    _, legs = solve_light_time(sky, geometry, link.craft, link.receiver, link.transmitter, received)
    craft = geometry.states(link.craft, legs[0].bounce)[:, :3]
    drift = sky.barycenter.at(sky.origin, legs[0].bounce, rate=True)
    for name, radius in geometry.radii.items():
        body = geometry.states(name, legs[0].bounce)
        offset = body[:, :3] - craft
        # Most bodies are nowhere near the line. The signal's travel moves them by under 1e-3 of it.
        miss = norm(cross(offset, legs[0].direction))
        if np.all(miss > radius + 1e-3 * norm(offset)):
            continue
        for leg in legs:
            ahead = -dot(offset, leg.direction)
            # The body moves on while the signal travels between it and the spacecraft.
            travel = ahead / LIGHT_KM_S * (-1 if leg.is_uplink else 1)
            then = offset + (body[:, 3:] + drift) * travel[:, None]
            blocked |= (ahead > 0) & (norm(cross(then, leg.direction)) < radius)
    return blocked
