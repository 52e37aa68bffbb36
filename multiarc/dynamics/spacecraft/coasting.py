"""Very many short stretches of a trajectory, under the point masses and the planet's zonals alone.

The spacecraft is taken as one more moon, with no mass, so the moons' equations serve for it.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from multiarc.arrays import Floats
from multiarc.astro.table import POINTS, Table, combine, stencil
from multiarc.compiled import In1, In2, InIndex, Kernel, Out2
from multiarc.dynamics.moons.equations import accelerate
from multiarc.dynamics.moons.system import System
from multiarc.dynamics.spacecraft.mesh import approach_rate, cross_panel
from multiarc.estimation.parameters import Values

_NODES, _ROUNDS = 4, 4
# Of the shortest time in which the distance from any body can change by its own size.
_FINENESS = 0.3
_SHORTEST_S = 0.1
# Gauss-Legendre nodes and then the end, and the integrals of the nodes' polynomials up to each.
_FRACTIONS = np.append((legendre.leggauss(_NODES)[0] + 1) / 2, 1.0)
_ORDERS = np.arange(1, _NODES + 1)
_TO_POWERS = np.linalg.inv(np.vander(_FRACTIONS[:-1], increasing=True))
_ONCE = _FRACTIONS[:, None] ** _ORDERS / _ORDERS @ _TO_POWERS
_TWICE = _FRACTIONS[:, None] ** (_ORDERS + 1) / (_ORDERS * (_ORDERS + 1)) @ _TO_POWERS


@dataclass(frozen=True)
class Coasting:
    """`positions` are those of all the system's bodies. Times are seconds from the ET `origin`."""

    system: System
    values: Values
    positions: Table
    origin: float

    def body_states(self, body: int, seconds: Floats) -> Floats:
        return self._members[body].states(self.origin, seconds)

    @functools.cached_property
    def _members(self) -> list[Table]:
        return [self.positions.column(body) for body in range(self.system.members)]

    def carried(self, states: Floats, starts: Floats, stops: Floats) -> tuple[Floats, Floats]:
        """Barycentric states (n, 6) at their `stops`, and their exposure (n, members) to errors.

        That is the velocity that a moon would add if it were 1 km off, or that the planet would
        with a quadrupole of size 1, in order of magnitude.
        """
        system, table, gm = self.system, self.positions, self.system.gm(self.values)
        result, exposure = states.copy(), np.zeros((len(states), system.members))
        _coast(
            table.nodes, table.values.reshape(len(table.nodes), -1),
            *table.grid.split(self.origin), table.grid.step,
            gm, np.insert(gm, 1, 0.0), system.planet_follows,
            system.bodies[0].radius_km, system.zonals(self.values),
            system.poles(self.values, self.origin + starts), starts, stops, result, exposure,
        )  # fmt: skip
        return result, exposure


@Kernel
def _coast(
    nodes: InIndex,
    bodies: In2,
    origin_node: int,
    origin_rest: float,
    step: float,
    body_gm: In1,
    gm: In1,
    planet_follows: bool,
    planet_radius: float,
    zonals: In1,
    poles: In2,
    starts: In1,
    stops: In1,
    states: Out2,
    exposure: Out2,
) -> None:
    """In `gm`, as in the rows of `at`, the spacecraft comes between the planet and the moons."""
    members, weights, no_laws = exposure.shape[1], np.empty((2, POINTS)), np.zeros((1, 3))
    here, rate = np.empty(bodies.shape[1]), np.empty(bodies.shape[1])
    at, pulls = np.empty((_NODES, len(gm), 3)), np.empty((_NODES, 1, 3))
    for n in range(len(states)):
        time, state = starts[n], states[n]
        while time != stops[n]:
            row = stencil(nodes, origin_node, (origin_rest + time) / step, weights)
            combine(bodies, row, weights[0], here)
            combine(bodies, row, weights[1], rate)
            pace = approach_rate(state, here, rate, step, body_gm, members)
            remaining = stops[n] - time
            shares = np.ceil(abs(remaining) * min(pace / _FINENESS, 1 / _SHORTEST_S))
            h = remaining / shares
            for node in range(_NODES):
                offset = (origin_rest + time + h * _FRACTIONS[node]) / step
                combine(bodies, stencil(nodes, origin_node, offset, weights), weights[0], here)
                for body in range(len(gm) - 1):
                    for i in range(3):
                        at[node, body + 1 if body else 0, i] = here[3 * body + i]
            for turn in range(_ROUNDS):
                for node in range(_NODES):
                    for i in range(3):
                        bend = 0.0
                        for j in range(_NODES if turn else 0):
                            bend += _TWICE[node, j] * pulls[j, 0, i]
                        at[node, 1, i] = state[i] + h * (_FRACTIONS[node] * state[3 + i] + h * bend)
                    accelerate(
                        at[node], gm, 1, members + 1, planet_follows, zonals, no_laws, poles[n],
                        pulls[node],
                    )  # fmt: skip
            for body in range(members):
                own, square = body + 1 if body else 0, 0.0
                for i in range(3):
                    square += (at[1, own, i] - at[1, 1, i]) ** 2
                share = 1 / math.sqrt(square) if body else planet_radius**2 / square
                exposure[n, body] += abs(h) * gm[own] / square * share
            cross_panel(state, h, _ONCE[_NODES], _TWICE[_NODES], pulls.reshape(_NODES, 3))
            time = time + h if shares > 1 else stops[n]
