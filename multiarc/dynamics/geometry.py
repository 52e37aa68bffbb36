"""Where everything in an arc is, with partials: all that an observable needs to know."""

from collections.abc import Mapping, Sequence

import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.table import Table
from multiarc.dynamics.bodies import BARYCENTER
from multiarc.dynamics.collocation import Panels
from multiarc.dynamics.spacecraft import Spacecraft, Surroundings, fly
from multiarc.dynamics.spacecraft_partials import partials_along
from multiarc.dynamics.system_partials import Window
from multiarc.estimation.parameters import Values


class Geometry:
    """Flies the arc's spacecraft. States are J2000, barycentric, at seconds from `origin`.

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
        self._window = window
        self._bodies = {body.name: index for index, body in enumerate(around.bodies)}
        self._partials: dict[str, Panels] = {}
        for craft in spacecraft:
            pieces = fly(craft, around, values)
            self.trajectories[craft.name] = Panels.joined([piece.panels for piece in pieces])
            self._partials[craft.name] = partials_along(craft, pieces, window, values, columns)

    def states(self, name: str, seconds: Floats) -> Floats:
        """(n, 6) of a spacecraft, a body or the barycentre, in km and km/s."""
        if name in self.trajectories:
            return self.trajectories[name].at(seconds)[:, :, 0]
        if name == BARYCENTER:
            return np.zeros((len(seconds), 6))
        return self.bodies.column(self._bodies[name]).states(self.origin, seconds)

    def partials(self, name: str, seconds: Floats) -> Floats:
        """(n, 6, columns): the partials of `states`."""
        if name in self._partials:
            return self._partials[name].at(seconds)
        result = np.zeros((len(seconds), 6, len(self.columns)))
        if name in self._bodies and self._window.columns:
            table = self._window.partials.column(self._bodies[name])
            places = [self.columns[column] for column in self._window.columns]
            result[:, :, places] = table.states(self.origin, seconds)
        return result

    def relative(self, target: str, center: str, seconds: Floats) -> tuple[Floats, Floats]:
        """The states of one object from another, and their partials."""
        states = self.states(target, seconds) - self.states(center, seconds)
        return states, self.partials(target, seconds) - self.partials(center, seconds)


def closest_approach(trajectory: Panels, body: Table, origin: float) -> tuple[float, Floats] | None:
    """The time and relative state of the nearest pass, if the trajectory holds one."""

    def relative(seconds: Floats) -> Floats:
        return trajectory.at(seconds)[:, :, 0] - body.states(origin, seconds)

    edges = trajectory.edges
    states = relative(edges)
    closing = np.einsum("ni,ni->n", states[:, :3], states[:, 3:]) < 0
    turns = np.flatnonzero(closing[:-1] & ~closing[1:])
    if not len(turns):
        return None
    panel = turns[np.argmin(np.linalg.norm(states[turns, :3], axis=1))]
    low, high = edges[panel : panel + 2]
    # Each round narrows the bracket a hundredfold, and then a straight line is exact enough.
    for _ in range(3):
        seconds = np.linspace(low, high, 101)
        states = relative(seconds)
        opening = np.einsum("ni,ni->n", states[:, :3], states[:, 3:])
        after = max(int(np.argmax(opening >= 0)), 1)
        low, high = seconds[after - 1 : after + 1]
    second = float(np.interp(0.0, opening[after - 1 : after + 1], [low, high]))
    return second, relative(np.array([second]))[0]
