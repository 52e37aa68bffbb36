"""Integrates the moons' orbits across a stretch, by Stoermer's method."""

from dataclasses import dataclass

import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.time import format_span
from multiarc.dynamics.moons import perturbations, steps
from multiarc.dynamics.moons.stormer import stormer
from multiarc.dynamics.moons.system import NODES_PER_ORBIT, Stretch, System, Track, plan_stretches
from multiarc.errors import PropagationError, some_of
from multiarc.estimation.parameters import Values

# The orbits take this many steps from one node of the grid to the next.
SUBSTEPS = 2
# About five orbits of the fastest moon, over which a weak force hardly moves it.
_STEPS_AT_ONCE = 512
_MOST_ROUNDS, _SETTLED_KM = 12, 1e-7


@dataclass(frozen=True)
class _Multistep:
    """What the method needs to take step number `node`. `steps.step_orbits` describes it."""

    node: int
    difference: Floats
    history: Floats
    lost: Floats


class _Integration:
    def __init__(self, system: System, values: Values, stretch: Stretch, states: Floats) -> None:
        self.system, self.values, self.states = system, values, states
        self.h = stretch.direction * system.grid.step / SUBSTEPS
        self.origin = system.grid.origin + stretch.first * system.grid.step
        self.seconds = self.h * np.arange(SUBSTEPS * stretch.length + 1)
        self.positions = system.tabulated_positions(self.origin, self.seconds)
        self.moons = self.positions[:, 1 : 1 + system.moving]
        self.constants = (
            *system.constants(values),
            system.poles(values, self.origin + self.seconds),
        )
        self.extra = np.zeros((len(self.seconds) if system.forces else 0, system.moving, 3))
        self.method = stormer(steps.ORBIT_ORDER)

    def end_states(self) -> Floats:
        count, order = len(self.seconds), self.method.order
        if self.system.forces:
            reached = None
            for stop in [*range(_STEPS_AT_ONCE, count, _STEPS_AT_ONCE), count]:
                reached = self._advance_with_forces(reached, stop)
            assert reached
        else:
            reached = self._advance(None, count)
        newest_first = reached.history[(count - 1 - np.arange(order)) % order]
        velocity = self.method.velocity(reached.difference, newest_first, self.h)
        return np.hstack([self.moons[-1], velocity])

    def _advance_with_forces(self, start: _Multistep | None, stop: int) -> _Multistep:
        """Integrate, evaluate the forces along the result, and repeat until they agree."""
        first = start.node if start else 0
        rows = slice(max(first - perturbations.VELOCITY_POINTS, 0), stop)
        forces, duration = self.system.forces, (stop - first) * self.h
        for _ in range(_MOST_ROUNDS):
            reached, used = self._advance(start, stop), self.extra[first:stop].copy()
            found = perturbations.accelerations(
                forces, self.values, self.origin, self.seconds[rows], self.positions[rows]
            )
            self.extra[first:stop] = 0.0
            for force, acceleration in zip(forces, found, strict=True):
                self.extra[first:stop, force.index - 1] += acceleration.value[first - rows.start :]
            if np.abs(self.extra[first:stop] - used).max() * duration**2 / 2 < _SETTLED_KM:
                return reached
        labels = some_of(dict.fromkeys(force.model.label for force in forces))
        raise PropagationError(f"a force on the moons is too strong or too rough: {labels}")

    def _advance(self, start: _Multistep | None, stop: int) -> _Multistep:
        start, method = start or self._start_up(), self.method
        changing = (start.difference.copy(), start.history.copy(), start.lost.copy())
        weights = (method.numerators, self.h * self.h / method.denominator)
        steps.step_orbits(
            self.positions[:stop], *self.constants, self.extra, *weights, start.node, *changing
        )
        return _Multistep(stop, *changing)

    def _start_up(self) -> _Multistep:
        order = self.method.order

        def accelerate(trial: Floats) -> Floats:
            self.moons[:order] = trial
            result = np.empty_like(trial)
            steps.accelerations_at(self.positions[:order], *self.constants, result)
            return result + self.extra[:order] if self.system.forces else result

        position, velocity = self.states[:, :3], self.states[:, 3:]
        first, _, difference = self.method.start(position, velocity, self.h, accelerate)
        return _Multistep(order, difference, accelerate(first), np.zeros((2, difference.size)))


def integrate_stretch(
    system: System, values: Values, stretch: Stretch, previous: Track | None
) -> Track:
    """Carry the moons across a stretch, from the end of the previous one or from the epoch."""
    states = previous.end_states if previous else system.epoch_states(values)
    integration = _Integration(system, values, stretch, states)
    end_states = integration.end_states()
    track = Track(stretch, integration.positions[::SUBSTEPS], end_states)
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
    if not system.moving:
        return tracks
    for chain in plan_stretches(*node_range):
        for stretch in chain:
            previous = tracks[-1] if stretch.first else None
            tracks.append(integrate_stretch(system, values, stretch, previous))
    return tracks
