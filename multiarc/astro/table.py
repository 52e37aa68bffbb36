"""Values on an even grid of times, which may have gaps, and their Lagrange interpolation."""

import math
from dataclasses import dataclass

import numpy as np

from multiarc.arrays import Floats, HoldsArrays, Ints
from multiarc.compiled import In1, In2, InIndex, Kernel, Out1, Out2, helper

# At 48 nodes an orbit, ten points interpolate a circular orbit to 4e-13 of its radius.
POINTS = 10
_BEFORE = POINTS // 2 - 1
_SCALES = np.array(
    [
        (-1) ** (POINTS - 1 - j) / (math.factorial(j) * math.factorial(POINTS - 1 - j))
        for j in range(POINTS)
    ]
)


@dataclass(frozen=True)
class Grid:
    """Node k lies at ET `origin + k * step`. Both are whole seconds, so node times are exact."""

    origin: float
    step: float

    def times(self, nodes: Ints) -> Floats:
        return self.origin + nodes * self.step

    def nodes_for_span(self, start: float, stop: float) -> Ints:
        """The nodes that interpolation needs anywhere in a span of ET."""
        first, last = self.nodes_for_times(np.array([start, stop]))[[0, -1]]
        return np.arange(first, last + 1)

    def nodes_for_times(self, et: Floats) -> Ints:
        """The nodes that interpolation needs at these times."""
        # The margin covers a time that rounds to the other side of a node.
        either_side = np.concatenate([et - 1e-3, et + 1e-3])
        below = np.unique(np.floor((either_side - self.origin) / self.step).astype(np.int64))
        return np.unique(below[:, None] + np.arange(POINTS) - _BEFORE)

    def split(self, origin: float) -> tuple[int, float]:
        """The last node at or before an ET, and the seconds from that node to it."""
        node, rest = divmod(origin - self.origin, self.step)
        return int(node), rest


@dataclass(frozen=True)
class Table(HoldsArrays):
    """`values[i]`, of any shape, belongs to node `nodes[i]`. Nodes ascend."""

    grid: Grid
    nodes: Ints
    values: Floats

    def at(self, origin: float, seconds: Floats, *, rate: bool = False) -> Floats:
        """Values, or their rates per second, at times counted from the ET `origin`."""
        node, rest = self.grid.split(origin)
        flat = self.values.reshape(len(self.nodes), -1)
        result = np.zeros((len(seconds), flat.shape[1]))
        _interpolate(self.nodes, flat, node, (rest + seconds) / self.grid.step, rate, result)
        if rate:
            result /= self.grid.step
        return result.reshape(len(seconds), *self.values.shape[1:])

    def states(self, origin: float, seconds: Floats) -> Floats:
        """Values and rates of a table of one vector, joined along the vector's axis."""
        return np.concatenate([self.at(origin, seconds), self.at(origin, seconds, rate=True)], 1)

    def column(self, index: int) -> "Table":
        return Table(self.grid, self.nodes, self.values[:, index])


@helper
def stencil(nodes: InIndex, node: int, offset: float, rate: bool, weights: Out1) -> int:
    """Fill the weights for the point `offset` steps after `node`; return the first row they use."""
    below = math.floor(offset)
    wanted = node + below - _BEFORE
    row = wanted - nodes[0]
    if not (0 <= row < len(nodes) and nodes[row] == wanted):
        row, beyond = 0, len(nodes)
        while row < beyond:
            middle = (row + beyond) // 2
            if nodes[middle] < wanted:
                row = middle + 1
            else:
                beyond = middle
    last = row + POINTS - 1
    if last >= len(nodes) or nodes[row] != wanted or nodes[last] != wanted + POINTS - 1:
        raise IndexError("a time lies outside the interpolation table")
    x = offset - below + _BEFORE
    if rate:
        for j in range(POINTS):
            product, slope = 1.0, 0.0
            for k in range(POINTS):
                if k != j:
                    slope = slope * (x - k) + product
                    product *= x - k
            weights[j] = slope * _SCALES[j]
    else:
        product = 1.0
        for j in range(POINTS):
            weights[j] = product * _SCALES[j]
            product *= x - j
        product = 1.0
        for j in range(POINTS - 1, -1, -1):
            weights[j] *= product
            product *= x - j
    return row


@helper
def combine(values: In2, row: int, weights: In1, result: Out1) -> None:
    """Set `result` to the weighted sum of the rows of a stencil."""
    for i in range(len(result)):
        total = 0.0
        for j in range(POINTS):
            total += weights[j] * values[row + j, i]
        result[i] = total


@Kernel
def _interpolate(
    nodes: InIndex, values: In2, node: int, offsets: In1, rate: bool, result: Out2
) -> None:
    weights = np.empty(POINTS)
    for i in range(len(offsets)):
        combine(values, stencil(nodes, node, offsets[i], rate, weights), weights, result[i])
