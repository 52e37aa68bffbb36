"""Converged Newtonian light times between stations and a spacecraft (Moyer 2000, section 8).

Light times are held as their excess over the sky's constant `base_light_time`, and so keep their
small digits. Everything else is a correction, which adds to them linearly.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from multiarc.arrays import Floats
from multiarc.astro.units import LIGHT_KM_S
from multiarc.astro.vectors import dot, norm
from multiarc.dynamics.geometry import Geometry
from multiarc.errors import PropagationError
from multiarc.measurements.sky import Sky
from multiarc.measurements.stations import Station

_MOST_ROUNDS = 8
# After a correction this small, what Newton's method leaves is below rounding error.
_LAST_CORRECTION_S = 1e-5


def _turned(matrices: Floats, vector: ArrayLike) -> Floats:
    # As one product, which numpy would otherwise take matrix by matrix.
    return (matrices.reshape(-1, 3) @ np.asarray(vector)).reshape(matrices.shape[:2])


@dataclass(frozen=True)
class Antenna:
    """A station at some times. States (n, 6) are measured from the Earth's place at the origin."""

    station: Station
    seconds: Floats
    rotation: Floats
    earth: Floats
    geocentric: Floats

    @classmethod
    def at(cls, sky: Sky, station: Station, seconds: Floats) -> "Antenna":
        both = sky.rotation.states(sky.origin, seconds)
        earth = sky.earth.states(sky.origin, seconds)
        return cls(station, seconds, both[:, :3], earth, _turned(both, station.position_km))

    @functools.cached_property
    def state(self) -> Floats:
        return self.earth + self.geocentric

    @functools.cached_property
    def zenith(self) -> Floats:
        return _turned(self.rotation, self.station.east_north_up[2])


@dataclass(frozen=True)
class Leg:
    """One way between an antenna and the spacecraft, which is met at `bounce`.

    `craft` is its state from the barycentre's place at the origin, and `direction` points to it.
    The total light time changes by `by_path` times an extra delay on this leg. It changes by
    `by_clock` times a delay between the antenna and the station's clock.
    """

    is_uplink: bool
    antenna: Antenna
    bounce: Floats
    craft: Floats
    direction: Floats
    distance: Floats
    by_path: Floats
    by_clock: Floats

    @functools.cached_property
    def sine_elevation(self) -> Floats:
        return dot(self.direction, self.antenna.zenith)

    def lengthened(self, shift: Floats) -> Floats:
        """The change of the total light time if the antenna moves by `shift` (n, 3), in km."""
        return -self.by_path * dot(self.direction, shift) / LIGHT_KM_S


def solve_light_time(
    sky: Sky,
    geometry: Geometry,
    craft: str,
    receiver: Station,
    transmitter: Station | None,
    received: Floats,
) -> tuple[Floats, list[Leg]]:
    """The total excess on the stations' clocks, and the legs, down first. `received` is in TT."""
    origin, base = sky.origin, sky.base_light_time
    lead = sky.tdb_minus_tt.at(origin, received)
    down = Antenna.at(sky, receiver, received + lead)

    def spacecraft(seconds: Floats) -> Floats:
        edges = geometry.trajectories[craft].edges
        if not (edges[0] <= seconds.min() and seconds.max() <= edges[-1]):
            raise PropagationError(f"a signal would meet {craft} outside the arc")
        return sky.barycenter.states(origin, seconds) + geometry.states(craft, seconds)

    def downlink(excess: Floats) -> tuple[Floats, Floats, Floats]:
        trials.append(spacecraft(down.seconds - base - excess))
        return trials[-1], down.state, trials[-1][:, 3:]

    trials: list[Floats] = []
    guess = sky.rough_light_time(down.seconds) - base
    excess, direction, correction = _converged(sky, guess, downlink)
    state = trials[-1]
    state[:, :3] -= state[:, 3:] * correction[:, None]
    bounce = down.seconds - base - excess
    by_path = 1 / (1 + dot(direction, state[:, 3:]) / LIGHT_KM_S)
    by_clock = 1 + dot(direction, down.state[:, 3:]) / LIGHT_KM_S
    total, legs = excess - lead, []
    if transmitter:

        def uplink(trial: Floats) -> tuple[Floats, Floats, Floats]:
            antennas.append(Antenna.at(sky, transmitter, bounce - base - trial))
            return state, antennas[-1].state, -antennas[-1].state[:, 3:]

        antennas: list[Antenna] = []
        up_excess, toward, _ = _converged(sky, excess, uplink)
        up = antennas[-1]
        total += up_excess + sky.tdb_minus_tt.at(origin, up.seconds)
        by_uplink = 1 / (1 - dot(toward, up.state[:, 3:]) / LIGHT_KM_S)
        by_path *= by_uplink * (1 - dot(toward, state[:, 3:]) / LIGHT_KM_S)
        distance = (base + up_excess) * LIGHT_KM_S
        legs.append(Leg(True, up, bounce, state, toward, distance, by_uplink, np.ones(len(bounce))))
    distance = (base + excess) * LIGHT_KM_S
    first = Leg(False, down, bounce, state, direction, distance, by_path, by_path * by_clock)
    return total, [first, *legs]


def _converged(
    sky: Sky, excess: Floats, ends: Callable[[Floats], tuple[Floats, Floats, Floats]]
) -> tuple[Floats, Floats, Floats]:
    """The excess, the direction to the spacecraft, and the correction since the last trial.

    `ends` gives the spacecraft's and the antenna's states for a trial excess, and the velocity at
    which a longer light time shortens the line between them.
    """
    length = np.linalg.norm(sky.baseline)
    for _ in range(_MOST_ROUNDS):
        craft, antenna, closing = ends(excess)
        offset = craft[:, :3] - antenna[:, :3]
        line = sky.baseline + offset
        distance = norm(line)
        direction = line / distance[:, None]
        # The difference of the two lengths, without subtracting them.
        longer = (2 * offset @ sky.baseline + dot(offset, offset)) / (distance + length)
        correction = (longer / LIGHT_KM_S - excess) / (1 + dot(direction, closing) / LIGHT_KM_S)
        excess = excess + correction
        if np.abs(correction).max() < _LAST_CORRECTION_S:
            return excess, direction, correction
    raise PropagationError("the light time does not converge")
