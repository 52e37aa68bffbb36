"""A spacecraft's trajectory across one arc.

A compiled pass lays out panels and guesses the motion from the point masses. Newton's method then
corrects the guess at all nodes at once, so each force is called a few times per arc, not per step.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.table import Table
from multiarc.astro.time import format_time
from multiarc.dynamics import collocation
from multiarc.dynamics.bodies import Body, state_names
from multiarc.dynamics.collocation import NODES, Panels, solve_linear
from multiarc.dynamics.forces.base import Acceleration, Force, Points
from multiarc.dynamics.mesh import lay_panels
from multiarc.errors import PropagationError
from multiarc.estimation.parameters import Values

IMPULSE_UNIT = "km/s"
_FINENESS = 0.5
_FINEST = 0.005
_PANELS_AT_ONCE = 48
_MOST_PANELS = 100_000
_NEWTON_ROUNDS = 8
# After a correction this small, the next would be below rounding error.
_NEWTON_TOLERANCE_KM = 1e-5
_VELOCITY_TOLERANCE_KM_S = 1e-9


@dataclass(frozen=True)
class Impulse:
    """A J2000 change of velocity, with the parameters `<name>.x`, `.y` and `.z`."""

    name: str
    seconds: float

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return tuple(f"{self.name}.{axis}" for axis in "xyz")


@dataclass(frozen=True)
class Spacecraft:
    """Times are seconds from the ET `origin`.

    The state parameters of `owner` hold at `epoch`, after any impulse there. They are relative to
    the system's body number `center`, or to the barycentre if that is None.
    """

    name: str
    naif_id: int
    owner: str
    origin: float
    start: float
    stop: float
    epoch: float
    center: int | None
    forces: tuple[Force, ...]
    impulses: tuple[Impulse, ...] = ()

    @property
    def parameter_names(self) -> set[str]:
        models: tuple[Force | Impulse, ...] = (*self.forces, *self.impulses)
        return {*state_names(self.owner), *(n for m in models for n in m.parameter_names)}

    def kick_signs(self, times: Floats, direction: float) -> Floats:
        """(times, impulses): the sign with which each impulse acts on leaving each time."""
        at = np.array([impulse.seconds for impulse in self.impulses])
        on_this_leg = at > self.epoch if direction > 0 else at <= self.epoch
        return np.sign(direction) * (np.equal.outer(times, at) & on_this_leg)


@dataclass(frozen=True)
class Surroundings:
    """The system's bodies, of which the first `members` make up the barycentre."""

    bodies: tuple[Body, ...]
    members: int
    positions: Table


@dataclass(frozen=True)
class Piece:
    """Consecutive panels in one direction from the epoch, and the points at their nodes."""

    panels: Panels
    points: Points
    end: Floats


def fly(craft: Spacecraft, around: Surroundings, values: Values) -> list[Piece]:
    """Integrate from the epoch to both ends of the arc."""
    state = np.array([values[name] for name in state_names(craft.owner)])
    if craft.center is not None:
        center = around.positions.column(craft.center)
        state += center.states(craft.origin, np.array([craft.epoch]))[0]
    ends = [end for end in (craft.stop, craft.start) if end != craft.epoch]
    return [piece for end in ends for piece in _leg(craft, around, values, state, end)]


def total(parts: list[Floats | None]) -> Floats | None:
    """The sum of the forces' matrices, or None if no force has one."""
    present = [part for part in parts if part is not None]
    return sum(present[1:], present[0]) if present else None


def _leg(
    craft: Spacecraft, around: Surroundings, values: Values, state: Floats, end: float
) -> Iterator[Piece]:
    breaks = [time for force in craft.forces for time in force.breaks]
    breaks += [impulse.seconds for impulse in craft.impulses]
    time, direction = craft.epoch, math.copysign(1, end - craft.epoch)
    fineness, flown = _FINENESS, 0
    while time != end:
        ahead = {b for b in breaks if direction * time < direction * b < direction * end}
        stops = np.array([time, *sorted(ahead, reverse=direction < 0), end])
        piece, reached = _try_piece(craft, around, values, state, stops, fineness)
        if piece is None:
            # Finer panels also make the piece shorter, which helps Newton's method.
            fineness *= 0.6
        else:
            yield piece
            time, state, flown = reached, piece.end, flown + len(piece.panels.times)
            fineness = min(_FINENESS, fineness / 0.6)
        if fineness < _FINEST or flown > _MOST_PANELS:
            when = format_time(craft.origin + time)
            raise PropagationError(f"{craft.name} cannot be integrated accurately past {when} TDB")


def _try_piece(
    craft: Spacecraft,
    around: Surroundings,
    values: Values,
    state: Floats,
    stops: Floats,
    fineness: float,
) -> tuple[Piece | None, float]:
    """The next piece and the time at which it ends, or None if it is not accurate enough."""
    edges, kicks, accelerations = _guess(craft, around, values, state, stops, fineness)
    times, lengths = edges[:-1], np.diff(edges)
    seconds = (times[:, None] + lengths[:, None] * collocation.FRACTIONS[:NODES]).ravel()
    bodies = [around.positions.at(craft.origin, seconds, rate=rate) for rate in (False, True)]
    settled = False
    for _ in range(_NEWTON_ROUNDS):
        starts, _, at_nodes = solve_linear(lengths, state[:, None], kicks, accelerations)
        points = Points(craft.origin, seconds, at_nodes[:, :3, 0], at_nodes[:, 3:, 0], *bodies)
        if settled:
            break
        _require_clearance(craft, around, points)
        parts = [force.evaluate(points, values, frozenset()) for force in craft.forces]
        correction, moved = _newton_step(lengths, accelerations, parts)
        accelerations += correction
        settled = moved < _NEWTON_TOLERANCE_KM
        if not np.isfinite(moved):
            return None, 0.0
    else:
        return None, 0.0
    if collocation.velocity_errors(lengths, accelerations).max() > _VELOCITY_TOLERANCE_KM_S:
        return None, 0.0
    panels = Panels(times, lengths, starts[:-1], accelerations)
    return Piece(panels, points, starts[-1, :, 0]), edges[-1]


def _guess(
    craft: Spacecraft,
    around: Surroundings,
    values: Values,
    state: Floats,
    stops: Floats,
    fineness: float,
) -> tuple[Floats, Floats, Floats]:
    table = around.positions
    delta_v = [[values[name] for name in impulse.parameter_names] for impulse in craft.impulses]
    kicks = craft.kick_signs(stops, stops[-1] - stops[0]) @ np.reshape(delta_v, (-1, 3))
    edges, panel_kicks = np.empty(_PANELS_AT_ONCE + 1), np.empty((_PANELS_AT_ONCE, 3))
    accelerations = np.empty((_PANELS_AT_ONCE, NODES, 3))
    count = lay_panels(
        table.nodes, table.values.reshape(len(table.nodes), -1), *table.grid.split(craft.origin),
        table.grid.step, np.array([values[body.gm] for body in around.bodies]), around.members,
        fineness, stops, kicks,
        collocation.FRACTIONS, collocation.VELOCITY_WEIGHTS, collocation.POSITION_WEIGHTS,
        state.copy(), edges, panel_kicks, accelerations,
    )  # fmt: skip
    return edges[: count + 1], panel_kicks[:count, :, None], accelerations[:count, :, :, None]


def _newton_step(
    lengths: Floats, accelerations: Floats, parts: list[Acceleration]
) -> tuple[Floats, float]:
    """The correction to the accelerations at the nodes, and the most that it moves any node."""
    defect = sum(part.value for part in parts) - accelerations.reshape(-1, 3)
    _, correction, moved = solve_linear(
        lengths,
        np.zeros((6, 1)),
        np.zeros((len(lengths), 3, 1)),
        defect,
        total([part.by_position for part in parts]),
        total([part.by_velocity for part in parts]),
    )
    return correction, float(np.abs(moved[:, :3]).max())


def _require_clearance(craft: Spacecraft, around: Surroundings, points: Points) -> None:
    apart = points.bodies - points.position[:, None]
    radii = np.array([body.radius_km for body in around.bodies])
    inside = np.einsum("nbi,nbi->nb", apart, apart) < radii**2
    if inside.any():
        point, body = np.argwhere(inside)[0]
        when = format_time(points.et[point])
        raise PropagationError(f"{craft.name} hits {around.bodies[body].name} at {when} TDB")
