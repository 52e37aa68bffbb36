"""The equations of motion of the moons, and their Jacobian, as compiled helpers.

Positions are (bodies, 3), in km from the system barycentre. Row 0 is the planet, the next `moving`
rows are the integrated moons, and rows from `members` on are distant perturbers. `zonals[n]` is
J(n) R^n, unnormalised.
"""

import math

from multiarc.compiled import In1, In2, Out2, helper


@helper
def place_planet(positions: Out2, gm: In1, members: int) -> None:
    """Put the planet where it keeps the barycentre at the origin."""
    x = y = z = 0.0
    for body in range(1, members):
        x += gm[body] * positions[body, 0]
        y += gm[body] * positions[body, 1]
        z += gm[body] * positions[body, 2]
    positions[0, 0], positions[0, 1], positions[0, 2] = -x / gm[0], -y / gm[0], -z / gm[0]


@helper
def _separation(positions: In2, body: int, other: int) -> tuple[float, float, float, float]:
    """The vector from `body` to `other`, and its inverse length."""
    x = positions[other, 0] - positions[body, 0]
    y = positions[other, 1] - positions[body, 1]
    z = positions[other, 2] - positions[body, 2]
    return x, y, z, 1.0 / math.sqrt(x * x + y * y + z * z)


@helper
def _pull_on_origin(positions: In2, body: int) -> tuple[float, float, float]:
    x, y, z = positions[body, 0], positions[body, 1], positions[body, 2]
    square = x * x + y * y + z * z
    cube = 1.0 / (square * math.sqrt(square))
    return x * cube, y * cube, z * cube


@helper
def accelerate(
    positions: In2, gm: In1, moving: int, members: int, zonals: In1, pole: In1, result: Out2
) -> None:
    """Accelerations (moving, 3) in km/s2, relative to the barycentre's own."""
    frame_x = frame_y = frame_z = 0.0
    for body in range(members, len(gm)):
        x, y, z = _pull_on_origin(positions, body)
        frame_x, frame_y, frame_z = (
            frame_x + gm[body] * x,
            frame_y + gm[body] * y,
            frame_z + gm[body] * z,
        )
    for moon in range(moving):
        result[moon, 0], result[moon, 1], result[moon, 2] = -frame_x, -frame_y, -frame_z
    for moon in range(moving):
        ax, ay, az = result[moon, 0], result[moon, 1], result[moon, 2]
        for other in range(moon + 2, len(gm)):
            x, y, z, inverse = _separation(positions, moon + 1, other)
            cube = inverse * inverse * inverse
            pull = gm[other] * cube
            ax, ay, az = ax + pull * x, ay + pull * y, az + pull * z
            if other <= moving:
                pull = gm[moon + 1] * cube
                result[other - 1, 0] -= pull * x
                result[other - 1, 1] -= pull * y
                result[other - 1, 2] -= pull * z
        # A zonal pulls with J(n) R^n / r^(n+2) * (P'(n+1) outward - P'(n) along the pole).
        x, y, z, inverse = _separation(positions, 0, moon + 1)
        sine = (x * pole[0] + y * pole[1] + z * pole[2]) * inverse
        legendre, before, slope = sine, 1.0, 3.0 * sine
        outward = poleward = 0.0
        power = inverse
        for n in range(2, len(zonals)):
            legendre, before = ((2 * n - 1) * sine * legendre - (n - 1) * before) / n, legendre
            power *= inverse
            poleward += zonals[n] * power * slope
            slope = sine * slope + (n + 1) * legendre
            outward += zonals[n] * power * slope
        central = gm[0] * inverse * inverse
        outward, poleward = central * inverse * (outward - 1.0), central * poleward
        result[moon, 0] = (ax - poleward * pole[0]) + outward * x
        result[moon, 1] = (ay - poleward * pole[1]) + outward * y
        result[moon, 2] = (az - poleward * pole[2]) + outward * z


@helper
def _add_tide(
    jacobian: Out2, row: int, column: int, x: float, y: float, z: float, along: float, every: float
) -> None:
    """Add `along` * v v^T + `every` * I to a 3 x 3 block."""
    xy, xz, yz = along * x * y, along * x * z, along * y * z
    jacobian[row, column] += along * x * x + every
    jacobian[row, column + 1] += xy
    jacobian[row, column + 2] += xz
    jacobian[row + 1, column] += xy
    jacobian[row + 1, column + 1] += along * y * y + every
    jacobian[row + 1, column + 2] += yz
    jacobian[row + 2, column] += xz
    jacobian[row + 2, column + 1] += yz
    jacobian[row + 2, column + 2] += along * z * z + every


@helper
def linearize(
    positions: In2,
    gm: In1,
    moving: int,
    members: int,
    planet_follows: bool,
    zonals: In1,
    pole: In1,
    pole_partials: In2,
    jacobian: Out2,
    forcing: Out2,
    tide: Out2,
) -> None:
    """Partials of `accelerate` by the moving positions, and by the constants.

    The columns of `forcing` are each GM, each entry of `zonals`, then the pole's parameters.
    `tide` is 3 x 3 scratch space.
    """
    size, bodies = 3 * moving, len(gm)
    for row in range(size):
        for column in range(size):
            jacobian[row, column] = 0.0
        for column in range(forcing.shape[1]):
            forcing[row, column] = 0.0
    for body in range(members, bodies):
        x, y, z = _pull_on_origin(positions, body)
        for row in range(0, size, 3):
            forcing[row, body], forcing[row + 1, body], forcing[row + 2, body] = -x, -y, -z
    for moon in range(1, moving + 1):
        row = 3 * moon - 3
        for other in range(moon + 1, bodies):
            x, y, z, inverse = _separation(positions, moon, other)
            cube = inverse * inverse * inverse
            fifth = 3.0 * cube * inverse * inverse
            _add_tide(jacobian, row, row, x, y, z, gm[other] * fifth, -gm[other] * cube)
            forcing[row, other] += cube * x
            forcing[row + 1, other] += cube * y
            forcing[row + 2, other] += cube * z
            if other <= moving:
                far = 3 * other - 3
                _add_tide(jacobian, row, far, x, y, z, -gm[other] * fifth, gm[other] * cube)
                _add_tide(jacobian, far, far, x, y, z, gm[moon] * fifth, -gm[moon] * cube)
                _add_tide(jacobian, far, row, x, y, z, -gm[moon] * fifth, gm[moon] * cube)
                forcing[far, moon] -= cube * x
                forcing[far + 1, moon] -= cube * y
                forcing[far + 2, moon] -= cube * z
        _linearize_planet(positions, moon, gm, zonals, pole, pole_partials, tide, forcing)
        for i in range(3):
            for j in range(3):
                jacobian[row + i, row + j] += tide[i, j]
        if planet_follows:
            # Moving a member, or changing its mass, shifts the planet the other way.
            for i in range(3):
                tx, ty, tz = tide[i, 0] / gm[0], tide[i, 1] / gm[0], tide[i, 2] / gm[0]
                for body in range(members):
                    forcing[row + i, body] += (
                        tx * positions[body, 0] + ty * positions[body, 1] + tz * positions[body, 2]
                    )
                for body in range(moving):
                    jacobian[row + i, 3 * body] += tx * gm[body + 1]
                    jacobian[row + i, 3 * body + 1] += ty * gm[body + 1]
                    jacobian[row + i, 3 * body + 2] += tz * gm[body + 1]


@helper
def _linearize_planet(
    positions: In2,
    moon: int,
    gm: In1,
    zonals: In1,
    pole: In1,
    pole_partials: In2,
    tide: Out2,
    forcing: Out2,
) -> None:
    """The gradient of the planet's whole field at one moon, and its partials by the constants."""
    row, first_zonal = 3 * moon - 3, len(gm)
    x, y, z, inverse = _separation(positions, 0, moon)
    up = (x * inverse, y * inverse, z * inverse)
    sine = up[0] * pole[0] + up[1] * pole[1] + up[2] * pole[2]
    # The acceleration is GM * (outward * up - poleward * pole). Each factor has partials by the
    # log of the distance and by the sine of the latitude.
    power = inverse * inverse
    outward, outward_by_log, outward_by_sine = -power, 2.0 * power, 0.0
    poleward = poleward_by_log = poleward_by_sine = 0.0
    legendre, before, slope, curvature = sine, 1.0, 3.0 * sine, 3.0
    power *= inverse
    for n in range(2, len(zonals)):
        legendre, before = ((2 * n - 1) * sine * legendre - (n - 1) * before) / n, legendre
        next_slope = sine * slope + (n + 1) * legendre
        next_curvature = sine * curvature + (n + 2) * slope
        power *= inverse
        size = zonals[n] * power
        outward += size * next_slope
        outward_by_log -= (n + 2) * size * next_slope
        outward_by_sine += size * next_curvature
        poleward += size * slope
        poleward_by_log -= (n + 2) * size * slope
        poleward_by_sine += size * curvature
        for i in range(3):
            forcing[row + i, first_zonal + n] = (
                gm[0] * power * (next_slope * up[i] - slope * pole[i])
            )
        slope, curvature = next_slope, next_curvature
    for i in range(3):
        forcing[row + i, 0] = outward * up[i] - poleward * pole[i]
        by_log = outward_by_log * up[i] - poleward_by_log * pole[i]
        by_sine = outward_by_sine * up[i] - poleward_by_sine * pole[i]
        for j in range(3):
            turning = outward * ((1.0 if i == j else 0.0) - up[i] * up[j])
            tide[i, j] = (
                gm[0] * inverse * (by_log * up[j] + by_sine * (pole[j] - sine * up[j]) + turning)
            )
        for k in range(len(pole_partials)):
            tilt = (
                up[0] * pole_partials[k, 0]
                + up[1] * pole_partials[k, 1]
                + up[2] * pole_partials[k, 2]
            )
            forcing[row + i, first_zonal + len(zonals) + k] = gm[0] * (
                by_sine * tilt - poleward * pole_partials[k, i]
            )
