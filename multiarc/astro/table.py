"""Values on an even grid of times, which may have gaps, and their Lagrange interpolation."""

import math
from dataclasses import dataclass

import numpy as np

from multiarc.arrays import Floats, HoldsArrays, Ints
from multiarc.compiled import In1, In2, InIndex, Kernel, Out1, Out2, Out3, helper

# At 48 nodes an orbit, ten points interpolate a circular orbit to 4e-13 of its radius.
POINTS = 10
_BEFORE = POINTS // 2 - 1
_SHORTEST_RUN, _LONGEST_RUN = 16, 128
# The rows of a run's scratch space, after the weights of the values and of the rates.
_PLACE, _PRODUCT, _SLOPE = range(2 * POINTS, 2 * POINTS + 3)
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
        found = self._interpolated(origin, seconds, rate, rate)
        return found.reshape(len(seconds), *self.values.shape[1:])

    def states(self, origin: float, seconds: Floats) -> Floats:
        """Values and then rates, joined along the first axis of a value."""
        shape = self.values.shape
        found = self._interpolated(origin, seconds, False, True)
        return found.reshape(len(seconds), 2 * shape[1], *shape[2:])

    def _interpolated(self, origin: float, seconds: Floats, first: bool, last: bool) -> Floats:
        """`first` and `last` say which of the parts are rates."""
        flat, grid = self.values.reshape(len(self.nodes), -1), self.grid
        result = np.empty((len(seconds), 1 + last - first, flat.shape[1]))
        _interpolate(self.nodes, flat, *grid.split(origin), grid.step, seconds, first, result)
        return result

    def column(self, index: int) -> "Table":
        return Table(self.grid, self.nodes, self.values[:, index])


@helper
def stencil(nodes: InIndex, node: int, offset: float, weights: Out2) -> int:
    """Fill the weights of the value, and of its rate per step, `offset` steps after `node`.

    Returns the first row that they use.
    """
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
    # Each weight is the product of the factors before its node and those after it.
    product, slope = 1.0, 0.0
    for j in range(POINTS):
        weights[0, j], weights[1, j] = product * _SCALES[j], slope * _SCALES[j]
        product, slope = product * (x - j), slope * (x - j) + product
    product, slope = 1.0, 0.0
    for j in range(POINTS - 1, -1, -1):
        weights[1, j] = weights[1, j] * product + weights[0, j] * slope
        weights[0, j] *= product
        product, slope = product * (x - j), slope * (x - j) + product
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
    nodes: InIndex,
    values: In2,
    node: int,
    rest: float,
    step: float,
    seconds: In1,
    first: bool,
    result: Out3,
) -> None:
    weights, run = np.empty((2, POINTS)), np.empty((2 * POINTS + 3, _LONGEST_RUN))
    start = 0
    while start < len(seconds):
        offset = (rest + seconds[start]) / step
        row, below, count = stencil(nodes, node, offset, weights), np.floor(offset), 0
        while start + count < len(seconds) and count < _LONGEST_RUN:
            fraction = (rest + seconds[start + count]) / step - below
            if not 0 <= fraction < 1:
                break
            run[_PLACE, count], count = fraction + _BEFORE, count + 1
        if count < _SHORTEST_RUN:
            count = 1
            for part in range(result.shape[1]):
                combine(values, row, weights[first + part], result[start, part])
                for column in range(result.shape[2] if first + part else 0):
                    result[start, part, column] /= step
        else:
            _weigh_run(run, count)
            for part in range(result.shape[1]):
                top, per = POINTS * (first + part), 1 / step if first + part else 1.0
                for column in range(result.shape[2]):
                    for i in range(count):
                        total = 0.0
                        for j in range(POINTS):
                            total += run[top + j, i] * values[row + j, column]
                        run[_PRODUCT, i] = total * per
                    for i in range(count):
                        result[start + i, part, column] = run[_PRODUCT, i]
        start += count


@helper
def _weigh_run(run: Out2, count: int) -> None:
    """As `stencil`, for times between the same two nodes, which fill the vector registers."""
    for backward in range(2):
        for i in range(count):
            run[_PRODUCT, i], run[_SLOPE, i] = 1.0, 0.0
        for turn in range(POINTS):
            j = POINTS - 1 - turn if backward else turn
            for i in range(count):
                product, slope, factor = run[_PRODUCT, i], run[_SLOPE, i], run[_PLACE, i] - j
                value, rate = (run[j, i], run[POINTS + j, i]) if backward else (_SCALES[j], 0.0)
                run[j, i], run[POINTS + j, i] = value * product, rate * product + value * slope
                run[_PRODUCT, i], run[_SLOPE, i] = product * factor, slope * factor + product
