"""Where everything in an arc is, with partials: all that an observable needs to know."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.bplane import b_plane, b_plane_partials
from multiarc.astro.table import Table
from multiarc.astro.time import format_time
from multiarc.dynamics.bodies import BARYCENTER
from multiarc.dynamics.force_model import Points
from multiarc.dynamics.moons.partials import Window
from multiarc.dynamics.spacecraft.collocation import Panels
from multiarc.dynamics.spacecraft.partials import partials_along
from multiarc.dynamics.spacecraft.propagation import Spacecraft, Surroundings, propagate
from multiarc.errors import PropagationError
from multiarc.estimation.parameters import Values


class Geometry:
    """Propagates the arc's spacecraft. States are J2000, barycentric, at seconds from `origin`.

    The `given` trajectories depend on no parameter.
    """

    def __init__(
        self,
        origin: float,
        spacecraft: Sequence[Spacecraft],
        around: Surroundings,
        window: Window,
        values: Values,
        columns: Mapping[str, int],
        given: Mapping[str, Panels] | None = None,
    ) -> None:
        self.origin = origin
        self.columns = columns
        self.trajectories: dict[str, Panels] = dict(given or {})
        self.bodies = window.positions
        self.radii = {body.name: body.radius_km for body in around.bodies[: around.members]}
        self._window = window
        self._bodies = {body.name: index for index, body in enumerate(around.bodies)}
        self._partials: dict[str, Panels] = {}
        self._around, self._values = around, values
        # These are propagated only if they are asked for.
        self._released = {craft.name: craft for craft in spacecraft if craft.release}
        for craft in spacecraft:
            if not craft.release:
                self._propagate(craft, None, None)

    def trajectory(self, name: str) -> Panels:
        """A released spacecraft's starts at its release."""
        if name not in self.trajectories:
            craft, release = self._released[name], self._released[name].release
            assert release
            state, partials = (
                find(release.carrier, np.array([craft.epoch]))[0]
                for find in (self.states, self.partials)
            )
            point = Points.along(self.origin, np.array([craft.epoch]), state[None], self.bodies)
            # The carrier has already felt the impulse, so that is undone first.
            jump, share = release.impulse.jump(point, self._values), -1 - release.mass_ratio
            for parameter in jump.by_parameter.keys() & self.columns.keys():
                partials[:, self.columns[parameter]] += share * jump.by_parameter[parameter]
            self._propagate(craft, state + share * jump.value, partials)
        return self.trajectories[name]

    def _propagate(self, craft: Spacecraft, state: Floats | None, partials: Floats | None) -> None:
        pieces = propagate(craft, self._around, self._values, frozenset(self.columns), state)
        self.trajectories[craft.name] = Panels.joined([piece.panels for piece in pieces])
        along = partials_along(craft, pieces, self._window, self.columns, partials)
        self._partials[craft.name] = along

    def _riding_then_free(self, name: str, seconds: Floats, with_partials: bool) -> Floats:
        craft = self._released[name]
        assert craft.release
        free, last = seconds >= craft.epoch, self.trajectory(name).edges[-1]
        if len(seconds) and seconds.max() > last:
            raise PropagationError(
                f"{name} ends its trajectory at {format_time(self.origin + last)} TDB"
            )
        find = self.partials if with_partials else self.states
        result = find(craft.release.carrier, np.minimum(seconds, craft.epoch))
        own = (self._partials if with_partials else self.trajectories)[name].at(seconds[free])
        result[free] = own if with_partials else own[:, :, 0]
        return result

    def states(self, name: str, seconds: Floats) -> Floats:
        """(n, 6) of a spacecraft, a body or the barycentre, in km and km/s."""
        if name in self._released:
            return self._riding_then_free(name, seconds, False)
        if name in self.trajectories:
            return self.trajectories[name].at(seconds)[:, :, 0]
        if name == BARYCENTER:
            return np.zeros((len(seconds), 6))
        return self.bodies.column(self._bodies[name]).states(self.origin, seconds)

    def partials(self, name: str, seconds: Floats) -> Floats:
        """(n, 6, columns): the partials of `states`."""
        if name in self._released:
            return self._riding_then_free(name, seconds, True)
        if name in self._partials:
            return self._partials[name].at(seconds)
        result = np.zeros((len(seconds), 6, len(self.columns)))
        if name in self._bodies and self._window.columns:
            table = self._window.partials.column(self._bodies[name])
            places = [self.columns[column] for column in self._window.columns]
            result[:, :, places] = table.states(self.origin, seconds)
        return result

    def partials_along(self, name: str, seconds: Floats, vectors: Floats) -> Floats:
        """(n, columns): those of the position's product with one vector at each time."""
        if name in self._partials and name not in self._released:
            return self._partials[name].along(seconds, vectors)
        return np.einsum("ni,nic->nc", vectors, self.partials(name, seconds)[:, :3])

    def relative(self, target: str, center: str, seconds: Floats) -> tuple[Floats, Floats]:
        """The states of one object from another, and their partials."""
        states = self.states(target, seconds) - self.states(center, seconds)
        return states, self.partials(target, seconds) - self.partials(center, seconds)

    def in_b_plane(
        self, state: Floats, partials: Floats, gm: str, pole: Floats
    ) -> tuple[Floats, Floats] | None:
        """B.T, B.R and the time to periapsis, with partials, unless the orbit is no hyperbola.

        `state` is from the body whose GM is the parameter `gm`.
        """
        value = b_plane(state, self._values[gm], pole)
        by_state = b_plane_partials(state, self._values[gm], pole)
        if value is None or by_state is None:
            return None
        by_gm = np.array([name == gm for name in self.columns])
        return value, by_state @ np.vstack([partials, by_gm])


def closest_approach(
    trajectory: Panels, body: Table, origin: float, near: float | None
) -> float | None:
    """The time of the pass nearest to the time `near`, or else of the closest, if there is any."""

    def opening(seconds: Floats) -> Floats:
        states = trajectory.at(seconds)[:, :, 0] - body.states(origin, seconds)
        return np.einsum("ni,ni->n", states[:, :3], states[:, 3:])

    edges = trajectory.edges
    closing = opening(edges) < 0
    turns = np.flatnonzero(closing[:-1] & ~closing[1:])
    if not len(turns):
        return None
    apart = trajectory.at(edges[turns])[:, :3, 0] - body.at(origin, edges[turns])
    panel = turns[
        np.argmin(np.linalg.norm(apart, axis=1) if near is None else abs(edges[turns] - near))
    ]
    return _rising_zero(opening, *edges[panel : panel + 2])


def descent_through(trajectory: Panels, body: Table, origin: float, radius: float) -> float | None:
    """The time at which the trajectory first comes within a radius of the body, if it does."""

    def depth(seconds: Floats) -> Floats:
        apart = trajectory.at(seconds)[:, :3, 0] - body.at(origin, seconds)
        return radius - np.linalg.norm(apart, axis=1)

    edges = trajectory.edges
    panel = int(np.argmax(depth(edges) >= 0))
    return _rising_zero(depth, *edges[panel - 1 : panel + 1]) if panel else None


def _rising_zero(function: Callable[[Floats], Floats], low: float, high: float) -> float:
    # Each round narrows the bracket a hundredfold, and then a straight line is exact enough.
    for _ in range(3):
        seconds = np.linspace(low, high, 101)
        values = function(seconds)
        after = max(int(np.argmax(values >= 0)), 1)
        low, high = seconds[after - 1 : after + 1]
    return float(np.interp(0.0, values[after - 1 : after + 1], [low, high]))
