"""The stepping loops for the moons and for their variational equations.

The layout of the arguments is described in `equations`.
"""

import numpy as np

from multiarc.compiled import In1, In2, In3, InIndex, Kernel, Out1, Out2, Out3, helper
from multiarc.dynamics.moons.equations import accelerate, linearize, place_planet

ORBIT_ORDER = 12
# The partials take steps twice as long, where a higher order would be unstable.
PARTIALS_ORDER = 10


@Kernel
def accelerations_at(
    positions: Out3,
    gm: In1,
    members: int,
    planet_follows: bool,
    zonals: In1,
    power_laws: In2,
    poles: In2,
    result: Out3,
) -> None:
    for node in range(len(positions)):
        if planet_follows:
            place_planet(positions[node], gm, members)
        accelerate(
            positions[node],
            gm,
            result.shape[1],
            members,
            planet_follows,
            zonals,
            power_laws,
            poles[node],
            result[node],
        )


@Kernel
def step_orbits(
    positions: Out3,
    gm: In1,
    members: int,
    planet_follows: bool,
    zonals: In1,
    power_laws: In2,
    poles: In2,
    extra: In3,
    numerators: In1,
    unit: float,
    first_node: int,
    difference: Out2,
    history: Out3,
    lost: Out2,
) -> None:
    """Fill in the moons and the planet from `first_node` on.

    `history[n % ORBIT_ORDER]` is the acceleration at node n, and `unit` is h^2 / denominator.
    `extra` adds to the accelerations, unless it is empty. `lost` holds what rounding has dropped.
    """
    moving = len(difference)
    size = 3 * moving
    flat_history, flat_difference = history.reshape(ORBIT_ORDER, size), difference.reshape(size)
    flat = positions.reshape(len(positions), -1)
    weights, kick = np.empty(ORBIT_ORDER), np.empty(size)
    lost_difference, lost_position = lost[0], lost[1]
    total = 0.0
    for j in range(ORBIT_ORDER):
        total += numerators[j]
    for node in range(first_node, len(positions)):
        newest = (node - 1) % ORBIT_ORDER
        for j in range(ORBIT_ORDER):
            weights[(node - 1 - j) % ORBIT_ORDER] = numerators[j]
        # The weights are large and alternate, so they act on small differences.
        for i in range(size):
            change = 0.0
            for j in range(ORBIT_ORDER):
                change += weights[j] * (flat_history[j, i] - flat_history[newest, i])
            kick[i] = unit * (total * flat_history[newest, i] + change)
        # Compensated sums keep the rounding error near a millimetre over years.
        for i in range(size):
            increment = kick[i] + lost_difference[i]
            updated = flat_difference[i] + increment
            lost_difference[i] = increment - (updated - flat_difference[i])
            flat_difference[i] = updated
            old = flat[node - 1, 3 + i]
            increment = updated + (lost_position[i] + lost_difference[i])
            new = old + increment
            lost_position[i] = increment - (new - old)
            flat[node, 3 + i] = new
        if planet_follows:
            place_planet(positions[node], gm, members)
        accelerate(
            positions[node],
            gm,
            moving,
            members,
            planet_follows,
            zonals,
            power_laws,
            poles[node],
            history[node % ORBIT_ORDER],
        )
        if len(extra):
            for i in range(size):
                flat_history[node % ORBIT_ORDER, i] += extra[node, i // 3, i % 3]


@Kernel
def linearize_at(
    positions: In3,
    gm: In1,
    members: int,
    planet_follows: bool,
    zonals: In1,
    power_laws: In2,
    poles: In2,
    pole_partials: In3,
    jacobians: Out3,
    forcings: Out3,
) -> None:
    tide = np.empty((3, 3))
    for node in range(len(positions)):
        linearize(
            positions[node], gm, jacobians.shape[1] // 3, members, planet_follows, zonals,
            power_laws, poles[node], pole_partials[node], jacobians[node], forcings[node], tide,
        )  # fmt: skip


@Kernel
def step_partials(
    jacobians: In3,
    forcings: In3,
    first_node: int,
    sources: InIndex,
    targets: InIndex,
    scales: In2,
    coefficients: In1,
    partials: Out2,
    difference: Out2,
    history: Out3,
    slots: InIndex,
    kept: Out3,
) -> None:
    """Step the position partials through the nodes from `first_node`, one per Jacobian.

    Column `sources[k]` of `forcings`, times `scales[k]` row by row, forces column `targets[k]`.
    The partials at node n are copied to `kept[slots[n]]` unless that slot is negative.
    """
    rows, columns = partials.shape
    size = rows * columns
    flat, flat_difference = partials.reshape(size), difference.reshape(size)
    flat_history, flat_kept = history.reshape(PARTIALS_ORDER, size), kept.reshape(len(kept), size)
    weights, sums = np.empty(PARTIALS_ORDER), np.empty((3, columns))
    for index in range(len(jacobians)):
        node = first_node + index
        for j in range(PARTIALS_ORDER):
            weights[(node - 1 - j) % PARTIALS_ORDER] = coefficients[j]
        _add_weighted(weights, flat_history, flat_difference)
        for i in range(size):
            flat[i] += flat_difference[i]
        newest = history[node % PARTIALS_ORDER]
        _multiply(jacobians[index], partials, sums, newest)
        for row in range(rows):
            for k in range(len(sources)):
                newest[row, targets[k]] += scales[k, row] * forcings[index, row, sources[k]]
        if slots[node] >= 0:
            for i in range(size):
                flat_kept[slots[node], i] = flat[i]


@helper
def _add_weighted(weights: In1, rows: In2, total: Out1) -> None:
    # Five rows at a time are few enough for the compiler to vectorise.
    for group in range(PARTIALS_ORDER // 5):
        j = 5 * group
        a, b, c, d, e = weights[j], weights[j + 1], weights[j + 2], weights[j + 3], weights[j + 4]
        for i in range(len(total)):
            total[i] += (a * rows[j, i] + b * rows[j + 1, i] + c * rows[j + 2, i]) + (
                d * rows[j + 3, i] + e * rows[j + 4, i]
            )


@helper
def _multiply(left: In2, right: In2, sums: Out2, product: Out2) -> None:
    """By 3 x 3 blocks. At this size, BLAS spends a third of its time on copies."""
    columns = right.shape[1]
    for moon in range(len(left) // 3):
        r = 3 * moon
        for axis in range(3):
            for column in range(columns):
                sums[axis, column] = 0.0
        for other in range(len(left) // 3):
            k = 3 * other
            a, b, c = left[r, k], left[r, k + 1], left[r, k + 2]
            d, e, f = left[r + 1, k], left[r + 1, k + 1], left[r + 1, k + 2]
            g, h, i = left[r + 2, k], left[r + 2, k + 1], left[r + 2, k + 2]
            for column in range(columns):
                x, y, z = right[k, column], right[k + 1, column], right[k + 2, column]
                sums[0, column] = sums[0, column] + a * x + b * y + c * z
                sums[1, column] = sums[1, column] + d * x + e * y + f * z
                sums[2, column] = sums[2, column] + g * x + h * y + i * z
        for axis in range(3):
            for column in range(columns):
                product[r + axis, column] = sums[axis, column]
