"""The stepping loops for the moons and for their variational equations.

The layout of the arguments is described in `moon_forces`.
"""

import numpy as np

from multiarc.compiled import In1, In2, In3, InIndex, Kernel, Out2, Out3
from multiarc.dynamics.moon_forces import accelerate, linearize, place_planet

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
    poles: In2,
    result: Out3,
) -> None:
    for node in range(len(positions)):
        if planet_follows:
            place_planet(positions[node], gm, members)
        accelerate(positions[node], gm, result.shape[1], members, zonals, poles[node], result[node])


@Kernel
def step_orbits(
    positions: Out3,
    gm: In1,
    members: int,
    planet_follows: bool,
    zonals: In1,
    poles: In2,
    numerators: In1,
    unit: float,
    difference: Out2,
    history: Out3,
) -> None:
    """Fill in the moons and the planet after the first ORBIT_ORDER nodes.

    `history[n % ORBIT_ORDER]` is the acceleration at node n, and `unit` is h^2 / denominator.
    """
    moving = len(difference)
    size = 3 * moving
    flat_history, flat_difference = history.reshape(ORBIT_ORDER, size), difference.reshape(size)
    flat = positions.reshape(len(positions), -1)
    weights, kick = np.empty(ORBIT_ORDER), np.empty(size)
    lost_difference, lost_position = np.zeros(size), np.zeros(size)
    total = 0.0
    for j in range(ORBIT_ORDER):
        total += numerators[j]
    for node in range(ORBIT_ORDER, len(positions)):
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
            positions[node], gm, moving, members, zonals, poles[node], history[node % ORBIT_ORDER]
        )


@Kernel
def linearize_at(
    positions: In3,
    gm: In1,
    members: int,
    planet_follows: bool,
    zonals: In1,
    poles: In2,
    pole_partials: In3,
    jacobians: Out3,
    forcings: Out3,
) -> None:
    tide = np.empty((3, 3))
    for node in range(len(positions)):
        linearize(
            positions[node], gm, jacobians.shape[1] // 3, members, planet_follows, zonals,
            poles[node], pole_partials[node], jacobians[node], forcings[node], tide,
        )  # fmt: skip


@Kernel
def step_partials(
    jacobians: In3,
    forcings: In3,
    first_node: int,
    constants: InIndex,
    scales: In1,
    coefficients: In1,
    partials: Out2,
    difference: Out2,
    history: Out3,
    slots: InIndex,
    kept: Out3,
) -> None:
    """Step the position partials through the nodes from `first_node`, one per Jacobian.

    Their last columns are forced by the columns `constants` of `forcings`, times `scales`. The
    partials at node n are copied to `kept[slots[n]]` unless that slot is negative.
    """
    rows, columns = partials.shape
    size, first_forced = rows * columns, columns - len(constants)
    flat, flat_difference = partials.reshape(size), difference.reshape(size)
    flat_history, flat_kept = history.reshape(PARTIALS_ORDER, size), kept.reshape(len(kept), size)
    weights = np.empty(PARTIALS_ORDER)
    for index in range(len(jacobians)):
        node = first_node + index
        for j in range(PARTIALS_ORDER):
            weights[(node - 1 - j) % PARTIALS_ORDER] = coefficients[j]
        for i in range(size):
            updated = flat_difference[i]
            for j in range(PARTIALS_ORDER):
                updated += weights[j] * flat_history[j, i]
            flat_difference[i] = updated
            flat[i] += updated
        newest = history[node % PARTIALS_ORDER]
        np.dot(jacobians[index], partials, newest)
        for row in range(rows):
            for k in range(len(constants)):
                newest[row, first_forced + k] += scales[k] * forcings[index, row, constants[k]]
        if slots[node] >= 0:
            for i in range(size):
                flat_kept[slots[node], i] = flat[i]
