"""Gauss-Legendre collocation for second-order equations, on panels of any length.

A solution is its position and velocity at the start of each panel, and its acceleration at each
panel's nodes. Every array has a last axis of columns, so the same code carries a state (one
column) and its partials (many).
"""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev, legendre

from multiarc.arrays import Floats, HoldsArrays
from multiarc.compiled import In1, In2, In3, In4, InIndex, Kernel, Out3, Out4

NODES = 12
TERMS = NODES + 2
_ROOTS, _GAUSS_WEIGHTS = legendre.leggauss(NODES)
# The nodes and then the end, as fractions of a panel.
FRACTIONS = np.append((_ROOTS + 1) / 2, 1.0)
TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_ROOTS, NODES - 1))
# Chebyshev series (TERMS, NODES) of each node's Lagrange polynomial, integrated once and twice.
_ONCE = np.vstack([chebyshev.chebint(TO_CHEBYSHEV, 1, lbnd=-1, scl=0.5), np.zeros(NODES)])
_TWICE = chebyshev.chebint(TO_CHEBYSHEV, 2, lbnd=-1, scl=0.5)
# Those integrals at FRACTIONS.
VELOCITY_WEIGHTS, POSITION_WEIGHTS = (
    chebyshev.chebvander(2 * FRACTIONS - 1, TERMS - 1) @ series for series in (_ONCE, _TWICE)
)


@dataclass(frozen=True)
class Panels(HoldsArrays):
    """Panel k runs from `times[k]` for `lengths[k]` seconds, which are negative going backward.

    `starts` is (panels, 6, columns) and `accelerations` is (panels, NODES, 3, columns).
    """

    times: Floats
    lengths: Floats
    starts: Floats
    accelerations: Floats

    @classmethod
    def joined(cls, parts: "list[Panels]") -> "Panels":
        """All the parts' panels, in order of time."""
        order = np.argsort(np.concatenate([part.times + part.lengths / 2 for part in parts]))
        fields = zip(*((p.times, p.lengths, p.starts, p.accelerations) for p in parts), strict=True)
        return cls(*(np.concatenate(field)[order] for field in fields))

    @functools.cached_property
    def edges(self) -> Floats:
        """The boundaries of joined panels."""
        ends = self.times + self.lengths
        return np.append(np.minimum(self.times, ends), max(self.times[-1], ends[-1]))

    def at(self, seconds: Floats) -> Floats:
        """Position and velocity (n, 6, columns) on joined panels; at an impulse, just after it."""
        if len(seconds) and not (
            self.edges[0] - 1e-6 <= seconds.min() and seconds.max() <= self.edges[-1] + 1e-6
        ):
            raise IndexError("a time lies outside the integrated span")
        panel = np.searchsorted(self.edges[1:-1], seconds, side="right")
        elapsed = seconds - self.times[panel]
        basis = chebyshev.chebvander(2 * elapsed / self.lengths[panel] - 1, TERMS - 1)
        result = np.empty((len(seconds), *self.starts.shape[1:]))
        _evaluate(
            self.lengths, self.starts, self.accelerations, panel, elapsed,
            basis @ _ONCE, basis @ _TWICE, result,
        )  # fmt: skip
        return result

    def chebyshev_series(self) -> Floats:
        """Coefficients (panels, 6, TERMS) of the first column, with time running forward."""
        h, starts = self.lengths[:, None, None], self.starts[:, :, 0]
        by_node = self.accelerations[..., 0].transpose(0, 2, 1)
        series = np.concatenate([h * h * by_node @ _TWICE.T, h * by_node @ _ONCE.T], axis=1)
        series[:, :3, :2] += h / 2 * starts[:, 3:, None]
        series[:, :, 0] += starts
        return series * np.sign(h) ** np.arange(TERMS)


def velocity_errors(lengths: Floats, accelerations: Floats) -> Floats:
    """For each panel of one column, the velocity in km/s that its last two terms contribute."""
    tail = np.abs(TO_CHEBYSHEV[-2:] @ accelerations[..., 0]).max(axis=(1, 2))
    return tail * np.abs(lengths) / (2 * NODES)


def solve_linear(
    lengths: Floats,
    start: Floats,
    forcing: Floats,
    by_position: Floats | None = None,
    by_velocity: Floats | None = None,
) -> tuple[Floats, Floats, Floats]:
    """Solve x'' = by_position x + by_velocity x' + forcing across consecutive panels.

    The two matrices are (panels * NODES, 3, 3). Returns the starts and one more for the end, the
    accelerations, and the position and velocity at the nodes.
    """
    shape = (len(lengths), NODES, 3, start.shape[1])
    accelerations = np.array(forcing, order="C").reshape(shape)
    starts = np.empty((len(lengths) + 1, *start.shape))
    starts[0] = start
    at_nodes = np.empty((len(lengths) * NODES, *start.shape))
    none = np.empty((0, 3, 3))
    _sweep(
        lengths, none if by_position is None else by_position,
        none if by_velocity is None else by_velocity,
        FRACTIONS, VELOCITY_WEIGHTS, POSITION_WEIGHTS, starts, accelerations, at_nodes,
    )  # fmt: skip
    return starts, accelerations, at_nodes


@Kernel
def _sweep(
    lengths: In1,
    by_position: In3,
    by_velocity: In3,
    fractions: In1,
    once: In2,
    twice: In2,
    starts: Out3,
    accelerations: Out4,
    at_nodes: Out3,
) -> None:
    columns = starts.shape[2]
    size = 3 * columns
    forcing = np.empty((NODES, size))
    for panel in range(len(lengths)):
        h, first = lengths[panel], panel * NODES
        start = starts[panel].reshape(2 * size)
        solution = accelerations[panel].reshape(NODES, size)
        stiffness = drag = 0.0
        for node in range(NODES):
            for i in range(size):
                forcing[node, i] = solution[node, i]
            for i in range(3):
                for j in range(3):
                    if len(by_position):
                        stiffness = max(stiffness, 2 * abs(by_position[first + node, i, j]))
                    if len(by_velocity):
                        drag = max(drag, 2 * abs(by_velocity[first + node, i, j] * h))
        # Picard's iteration gains these factors each round, so the count is known in advance.
        rounds, error = 0, 1.0 if stiffness + drag > 0 else 0.0
        while error > 1e-14 and rounds < 60:
            rounds += 1
            error *= stiffness * h * h / (2 * rounds * (2 * rounds - 1)) + drag / rounds
        for turn in range(rounds + 1):
            last = turn == rounds
            for node in range(NODES + 1 if last else NODES):
                state = (at_nodes[first + node] if node < NODES else starts[panel + 1]).reshape(-1)
                for i in range(size):
                    bend = 0.0
                    for j in range(NODES):
                        bend += twice[node, j] * solution[j, i]
                    state[i] = start[i] + h * (fractions[node] * start[size + i] + h * bend)
                if last or len(by_velocity):
                    for i in range(size):
                        gain = 0.0
                        for j in range(NODES):
                            gain += once[node, j] * solution[j, i]
                        state[size + i] = start[size + i] + h * gain
                if node == NODES or not rounds:
                    continue
                for axis in range(3):
                    row = solution[node, axis * columns : (axis + 1) * columns]
                    for column in range(columns):
                        row[column] = forcing[node, axis * columns + column]
                    for part in range(2):
                        matrices = by_velocity if part else by_position
                        if len(matrices):
                            x, y, z = matrices[first + node, axis]
                            along = at_nodes[first + node, 3 * part : 3 * part + 3]
                            for column in range(columns):
                                row[column] += (
                                    x * along[0, column]
                                    + y * along[1, column]
                                    + z * along[2, column]
                                )


@Kernel
def _evaluate(
    lengths: In1,
    starts: In3,
    accelerations: In4,
    panels: InIndex,
    elapsed: In1,
    once: In2,
    twice: In2,
    result: Out3,
) -> None:
    for point in range(len(panels)):
        panel = panels[point]
        h = lengths[panel]
        for axis in range(3):
            for column in range(starts.shape[2]):
                gain = bend = 0.0
                for j in range(NODES):
                    gain += once[point, j] * accelerations[panel, j, axis, column]
                    bend += twice[point, j] * accelerations[panel, j, axis, column]
                velocity = starts[panel, 3 + axis, column]
                moved = elapsed[point] * velocity + h * h * bend
                result[point, axis, column] = starts[panel, axis, column] + moved
                result[point, 3 + axis, column] = velocity + h * gain
