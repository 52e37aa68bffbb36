"""A correction to a moon's orbit that holds within one arc alone."""

from dataclasses import dataclass

import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.table import Table
from multiarc.dynamics.bodies import state_names
from multiarc.dynamics.moons.partials import Window
from multiarc.estimation.parameters import Values


@dataclass(frozen=True)
class MoonOffset:
    """The state parameters of `owner` are added to the moon at row `index`, at the ET `epoch`.

    The offset then moves under the planet's tide, to first order. No other body responds.
    """

    owner: str
    index: int
    planet_gm: str
    epoch: float

    def applied(self, window: Window, values: Values, wanted: tuple[str, ...]) -> Window:
        """With more columns, for those of its parameters that are `wanted`."""
        names, motion = state_names(self.owner), self._motion(window.positions, values)
        positions, (grid, nodes) = (
            window.positions.values.copy(),
            (window.positions.grid, window.positions.nodes),
        )
        positions[:, self.index] += motion @ [values[name] for name in names]
        own = [i for i, name in enumerate(names) if name in wanted]
        added = np.zeros((*window.partials.values.shape[:3], len(own)))
        added[:, self.index] = motion[:, :, own]
        partials = Table(grid, nodes, np.concatenate([window.partials.values, added], axis=3))
        columns = (*window.columns, *(names[i] for i in own))
        return Window(Table(grid, nodes, positions), partials, columns)

    def _motion(self, positions: Table, values: Values) -> Floats:
        """(nodes, 3, 6): the offset at each node, by that at the epoch. Numerov's method."""
        apart = positions.values[:, self.index] - positions.values[:, 0]
        square = np.sum(apart**2, axis=1)[:, None, None]
        tide = (3 * apart[:, :, None] * apart[:, None, :] / square - np.eye(3)) / square**1.5
        gradient = values[self.planet_gm] * positions.grid.step**2 / 12 * tide
        rows = [np.eye(3, 6), np.eye(3, 6) + np.eye(3, 6, 3)]
        for k in range(2, len(gradient)):
            known = (
                2 * rows[-1]
                - rows[-2]
                + 10 * gradient[k - 1] @ rows[-1]
                + gradient[k - 2] @ rows[-2]
            )
            rows.append(np.linalg.solve(np.eye(3) - gradient[k], known))
        basis = Table(positions.grid, positions.nodes, np.array(rows))
        return basis.values @ np.linalg.inv(basis.states(self.epoch, np.zeros(1))[0])
