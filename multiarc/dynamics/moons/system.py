"""A planet and its moons, integrated about their barycentre in J2000.

The span is cut into stretches that run away from the epoch in both directions. The orbits must
be integrated one stretch after another, which is cheap. The partials across each stretch are
independent of the others, and are chained afterwards by matrix products.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from multiarc.arrays import Floats, HoldsArrays, Ints
from multiarc.astro.table import Grid, Table
from multiarc.astro.time import format_span
from multiarc.dynamics.bodies import Body, log_normalization, state_names
from multiarc.dynamics.moons import steps
from multiarc.dynamics.moons.perturbations import WeakForces
from multiarc.dynamics.moons.stormer import stormer
from multiarc.errors import PropagationError
from multiarc.estimation.parameters import Values

STRETCH_NODES = 8192
# The orbits take this many steps from one node of the grid to the next.
SUBSTEPS = 2
NODES_PER_ORBIT = 48
_LONGEST_STEP_S = 3600.0


@dataclass(frozen=True)
class Stretch:
    """The nodes `first + direction * k` for k up to `length`. The last belongs to the next one."""

    first: int
    direction: int
    length: int

    @property
    def nodes(self) -> Ints:
        return self.first + self.direction * np.arange(self.length + 1)

    def offsets(self, nodes: Ints) -> Ints:
        """Each k at which this stretch owns one of `nodes`, in their order."""
        offsets = (nodes - self.first) * self.direction
        lowest = 1 if (self.first, self.direction) == (0, -1) else 0
        return offsets[(offsets >= lowest) & (offsets < self.length)]


@dataclass(frozen=True)
class Track(HoldsArrays):
    """All bodies' positions at a stretch's nodes, and the moons' states (moons, 6) at the last."""

    stretch: Stretch
    positions: Floats
    end_states: Floats


@dataclass(frozen=True)
class System:
    """`bodies` lists the planet, `moving` integrated moons, moons fixed to an SPK, then perturbers.

    The first `members` of them make up the barycentre. Each entry of `tables` gives the positions
    of some bodies that are not integrated. If none gives the planet's, it follows from the moons'.
    """

    bodies: tuple[Body, ...]
    moving: int
    members: int
    barycenter_id: int
    grid: Grid
    tables: tuple[tuple[tuple[int, ...], Table], ...]
    weak: WeakForces

    @property
    def planet_follows(self) -> bool:
        return not any(0 in indices for indices, _ in self.tables)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(body.name for body in self.bodies)

    @property
    def moons(self) -> tuple[Body, ...]:
        """The integrated ones."""
        return self.bodies[1 : 1 + self.moving]

    def gm(self, values: Values) -> Floats:
        return np.array([values[body.gm] for body in self.bodies])

    def zonal_scales(self) -> dict[int, tuple[str, float]]:
        """For each degree, the planet's parameter and its factor in J(n) R^n."""
        planet = self.bodies[0]
        return {
            term.degree: (
                planet.coefficient(term),
                planet.radius_km**term.degree
                * (math.exp(log_normalization(term.degree, 0)) if planet.normalized else 1.0),
            )
            for term in planet.terms
            if term.kind == "j"
        }

    def constants(self, values: Values) -> tuple[Floats, int, bool, Floats, Floats]:
        """The arguments that all the compiled loops share."""
        scales = self.zonal_scales()
        zonals = np.zeros(max(scales, default=1) + 1)
        for degree, (name, scale) in scales.items():
            zonals[degree] = values[name] * scale
        return self.gm(values), self.members, self.planet_follows, zonals, self.weak.at(values)

    def poles(self, values: Values, et: Floats) -> Floats:
        rotation = self.bodies[0].rotation
        return rotation.pole(values, et) if rotation else np.zeros((len(et), 3))

    def epoch_states(self, values: Values) -> Floats:
        states = [[values[name] for name in state_names(moon.name)] for moon in self.moons]
        return np.array(states).reshape(-1, 6)

    def tabulated_positions(self, origin: float, seconds: Floats) -> Floats:
        """Positions (times, bodies, 3), left at zero for the bodies that no table gives."""
        positions = np.zeros((len(seconds), len(self.bodies), 3))
        for indices, table in self.tables:
            positions[:, indices] = table.at(origin, seconds)
        return positions


def grid_step(states: Floats, gm: float) -> float:
    """Seconds between nodes that resolve each of these orbits (n, 6) at its periapsis."""
    momentum = np.cross(states[:, :3], states[:, 3:])
    distance = np.linalg.norm(states[:, :3], axis=1, keepdims=True)
    eccentricity = np.linalg.norm(
        np.cross(states[:, 3:], momentum) / gm - states[:, :3] / distance, axis=1
    )
    rate = gm**2 * (1 + eccentricity) ** 2 / np.linalg.norm(momentum, axis=1) ** 3
    step = min([_LONGEST_STEP_S, *(2 * np.pi / rate / NODES_PER_ORBIT)])
    # Whole minutes, so that small changes of the orbits leave the grid as it is.
    return 60.0 * max(float(step // 60), 1.0)


def plan_stretches(first_node: int, last_node: int) -> list[list[Stretch]]:
    """The chains of stretches, forward and backward from node 0, that own a range of nodes."""
    chains = []
    for direction, reach in (
        (1, max(last_node, 0) + 1),
        (-1, 1 - first_node if first_node < 0 else 0),
    ):
        starts = range(0, reach, STRETCH_NODES)
        lengths = [max(min(STRETCH_NODES, reach - s), steps.PARTIALS_ORDER) for s in starts]
        chains.append(
            [Stretch(direction * s, direction, n) for s, n in zip(starts, lengths, strict=True)]
        )
    return [chain for chain in chains if chain]


def integrate_stretch(
    system: System, values: Values, stretch: Stretch, previous: Track | None
) -> Track:
    """Carry the moons across a stretch, from the end of the previous one or from the epoch."""
    states = previous.end_states if previous else system.epoch_states(values)
    h = stretch.direction * system.grid.step / SUBSTEPS
    origin = system.grid.origin + stretch.first * system.grid.step
    seconds = h * np.arange(SUBSTEPS * stretch.length + 1)
    positions = system.tabulated_positions(origin, seconds)
    poles, constants = system.poles(values, origin + seconds), system.constants(values)
    method, moons = stormer(steps.ORBIT_ORDER), slice(1, 1 + system.moving)

    def accelerate(trial: Floats) -> Floats:
        positions[: method.order, moons] = trial
        result = np.empty_like(trial)
        steps.accelerations_at(positions[: method.order], *constants, poles, result)
        return result

    first, _, difference = method.start(states[:, :3], states[:, 3:], h, accelerate)
    history = accelerate(first)
    unit = h * h / method.denominator
    steps.step_orbits(positions, *constants, poles, method.numerators, unit, difference, history)
    newest_first = history[(len(seconds) - 1 - np.arange(method.order)) % method.order]
    end = np.hstack([positions[-1, moons], method.velocity(difference, newest_first, h)])
    track = Track(stretch, positions[::SUBSTEPS], end)
    _require_resolved(system, track)
    return track


def _require_resolved(system: System, track: Track) -> None:
    """Stop if a moon turns so far in one step that the fixed step cannot follow it."""
    # A stride that is prime meets every phase of an orbit.
    moons = track.positions[:, 1 : 1 + system.moving]
    moves, moons = moons[:0:-7] - moons[-2::-7], moons[:0:-7]
    turns = np.einsum("nmi,nmi->nm", moves, moves) / np.einsum("nmi,nmi->nm", moons, moons)
    limit = 1.3 * 2 * np.pi / NODES_PER_ORBIT
    too_fast = ~(turns <= limit**2)
    if too_fast.any():
        moon = system.moons[np.argwhere(too_fast)[0, 1]]
        span = np.sort(system.grid.times(track.stretch.nodes[[0, -1]]))
        raise PropagationError(
            f"{moon.name} moves too fast for steps of {system.grid.step:g} s within "
            f"{format_span(*span)}; check its state and all GMs, or shorten system.step"
        )


def integrate(system: System, values: Values, node_range: tuple[int, int]) -> list[Track]:
    """Every stretch of a range of nodes, in this process."""
    tracks: list[Track] = []
    for chain in plan_stretches(*node_range) if system.moving else []:
        for stretch in chain:
            previous = tracks[-1] if stretch.first else None
            tracks.append(integrate_stretch(system, values, stretch, previous))
    return tracks


def body_table(system: System, tracks: Sequence[Track], body: int) -> Table:
    """One body's position at every node of the tracks."""
    nodes, positions = [], []
    for track in sorted(tracks, key=lambda track: track.stretch.first + track.stretch.direction):
        owned = track.stretch.offsets(np.sort(track.stretch.nodes))
        nodes.append(track.stretch.nodes[owned])
        positions.append(track.positions[owned, body])
    return Table(system.grid, np.concatenate(nodes), np.concatenate(positions))
