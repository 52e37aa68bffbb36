"""The equations of motion of the moons, and their Jacobian, as compiled helpers.

Positions are (bodies, 3), in km from the system barycentre. Row 0 is the planet, the next `moving`
rows are the integrated moons, and rows from `members` on are distant perturbers. `zonals[n]` is
J(n) R^n, unnormalised. `power_laws` is described in `perturbations`.
"""

import math

from multiarc.compiled import In1, In2, Out2, helper

_Triple = tuple[float, float, float]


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
def _acceleration_of_origin(positions: In2, body: int) -> _Triple:
    x, y, z = positions[body, 0], positions[body, 1], positions[body, 2]
    square = x * x + y * y + z * z
    cube = 1.0 / (square * math.sqrt(square))
    return x * cube, y * cube, z * cube


@helper
def _next_legendre(n: int, x: float, last: float, before: float) -> float:
    # Written so that the slow division does not wait for the last term.
    return x * last + (1.0 - 1.0 / n) * (x * last - before)


@helper
def accelerate(
    positions: In2,
    gm: In1,
    moving: int,
    members: int,
    planet_follows: bool,
    zonals: In1,
    power_laws: In2,
    pole: In1,
    result: Out2,
) -> None:
    """Accelerations (moving, 3) in km/s2, relative to the barycentre's own."""
    # The barycentre falls with the mass-weighted mean of its members' outside accelerations.
    frame_x = frame_y = frame_z = mass = 0.0
    for member in range(members):
        ax = ay = az = 0.0
        for other in range(members, len(gm)):
            x, y, z, inverse = _separation(positions, member, other)
            strength = gm[other] * inverse * inverse * inverse
            ax, ay, az = ax + strength * x, ay + strength * y, az + strength * z
        if 0 < member <= moving:
            result[member - 1, 0], result[member - 1, 1], result[member - 1, 2] = ax, ay, az
        m = gm[member]
        frame_x, frame_y, frame_z = frame_x + m * ax, frame_y + m * ay, frame_z + m * az
        mass += m
    frame_x, frame_y, frame_z = frame_x / mass, frame_y / mass, frame_z / mass
    if not planet_follows:
        # The planet's SPK has its own barycentre, which the moons here do not move.
        frame_x = frame_y = frame_z = 0.0
        for other in range(members, len(gm)):
            x, y, z = _acceleration_of_origin(positions, other)
            m = gm[other]
            frame_x, frame_y, frame_z = frame_x + m * x, frame_y + m * y, frame_z + m * z
    for moon in range(moving):
        ax, ay, az = result[moon, 0] - frame_x, result[moon, 1] - frame_y, result[moon, 2] - frame_z
        for other in range(moon + 2, members):
            x, y, z, inverse = _separation(positions, moon + 1, other)
            cube = inverse * inverse * inverse
            strength = gm[other] * cube
            ax, ay, az = ax + strength * x, ay + strength * y, az + strength * z
            if other <= moving:
                strength = gm[moon + 1] * cube
                result[other - 1, 0] -= strength * x
                result[other - 1, 1] -= strength * y
                result[other - 1, 2] -= strength * z
        # A zonal pulls with J(n) R^n / r^(n+2) * (P'(n+1) outward - P'(n) along the pole).
        x, y, z, inverse = _separation(positions, 0, moon + 1)
        sine = (x * pole[0] + y * pole[1] + z * pole[2]) * inverse
        legendre, before, slope = sine, 1.0, 3.0 * sine
        outward = poleward = 0.0
        power = inverse
        for n in range(2, len(zonals)):
            legendre, before = _next_legendre(n, sine, legendre, before), legendre
            power *= inverse
            poleward += zonals[n] * power * slope
            slope = sine * slope + (n + 1) * legendre
            outward += zonals[n] * power * slope
        central = gm[0] * inverse * inverse
        extra = (power_laws[moon, 0] + power_laws[moon, 1] * inverse) * inverse * inverse * inverse
        outward, poleward = central * inverse * (outward - 1.0) + extra, central * poleward
        east = power_laws[moon, 2] * inverse
        ax += east * (pole[1] * z - pole[2] * y)
        ay += east * (pole[2] * x - pole[0] * z)
        az += east * (pole[0] * y - pole[1] * x)
        result[moon, 0] = (ax - poleward * pole[0]) + outward * x
        result[moon, 1] = (ay - poleward * pole[1]) + outward * y
        result[moon, 2] = (az - poleward * pole[2]) + outward * z


@helper
def linearize(
    positions: In2,
    gm: In1,
    moving: int,
    members: int,
    planet_follows: bool,
    zonals: In1,
    power_laws: In2,
    pole: In1,
    pole_partials: In2,
    jacobian: Out2,
    forcing: Out2,
    tide: Out2,
) -> None:
    """Partials of `accelerate` by the moving positions, and by the constants.

    The columns of `forcing` are each GM, each entry of `zonals` (those of degrees 0 and 1 are not
    written), the pole's parameters, and last the three of `power_laws`. `tide` is scratch space.
    Left out are the gradient of the eastward term, and 1e-7 of the Sun's tide that comes from the
    system's extent.
    """
    for moon in range(1, moving + 1):
        row = 3 * moon - 3
        _linearize_planet(
            positions, moon, gm, zonals, power_laws, pole, pole_partials, tide, forcing
        )
        xx, yy, zz = tide[0, 0], tide[1, 1], tide[2, 2]
        xy, xz, yz = tide[0, 1], tide[0, 2], tide[1, 2]
        # Moving a member, or changing its mass, shifts the planet the other way.
        share = 1.0 / gm[0] if planet_follows else 0.0
        pxx, pyy, pzz = share * xx, share * yy, share * zz
        pxy, pxz, pyz = share * xy, share * xz, share * yz
        for other in range(len(gm)):
            x = y = z = cube = fifth = 0.0
            if other != 0 and other != moon:
                x, y, z, inverse = _separation(positions, moon, other)
                cube = inverse * inverse * inverse
                fifth = 3.0 * cube * inverse * inverse
            # The other body's tide, per unit of its GM.
            oxx, oyy, ozz = fifth * x * x - cube, fifth * y * y - cube, fifth * z * z - cube
            oxy, oxz, oyz = fifth * x * y, fifth * x * z, fifth * y * z
            m = gm[other]
            xx, yy, zz = xx + m * oxx, yy + m * oyy, zz + m * ozz
            xy, xz, yz = xy + m * oxy, xz + m * oxz, yz + m * oyz
            if 0 < other <= moving:
                diagonal = (m * (pxx - oxx), m * (pyy - oyy), m * (pzz - ozz))
                off_diagonal = (m * (pxy - oxy), m * (pxz - oxz), m * (pyz - oyz))
                _set_symmetric(jacobian, row, 3 * other - 3, diagonal, off_diagonal)
            fx, fy, fz = cube * x, cube * y, cube * z
            if other == 0:
                fx, fy, fz = forcing[row, 0], forcing[row + 1, 0], forcing[row + 2, 0]
            if other < members:
                x, y, z = positions[other, 0], positions[other, 1], positions[other, 2]
                fx += pxx * x + pxy * y + pxz * z
                fy += pxy * x + pyy * y + pyz * z
                fz += pxz * x + pyz * y + pzz * z
            else:
                x, y, z = _acceleration_of_origin(positions, other)
                fx, fy, fz = fx - x, fy - y, fz - z
            forcing[row, other], forcing[row + 1, other], forcing[row + 2, other] = fx, fy, fz
        m = gm[moon]
        diagonal = (xx + m * pxx, yy + m * pyy, zz + m * pzz)
        _set_symmetric(jacobian, row, row, diagonal, (xy + m * pxy, xz + m * pxz, yz + m * pyz))


@helper
def _set_symmetric(
    matrix: Out2, row: int, column: int, diagonal: _Triple, off_diagonal: _Triple
) -> None:
    matrix[row, column], matrix[row + 1, column + 1], matrix[row + 2, column + 2] = diagonal
    matrix[row, column + 1], matrix[row, column + 2], matrix[row + 1, column + 2] = off_diagonal
    matrix[row + 1, column], matrix[row + 2, column], matrix[row + 2, column + 1] = off_diagonal


@helper
def _linearize_planet(
    positions: In2,
    moon: int,
    gm: In1,
    zonals: In1,
    power_laws: In2,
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
    square_law, cube_law = (
        power_laws[moon - 1, 0] * power,
        power_laws[moon - 1, 1] * power * inverse,
    )
    outward += (square_law + cube_law) / gm[0]
    outward_by_log -= (2.0 * square_law + 3.0 * cube_law) / gm[0]
    for i in range(3):
        j, k = (i + 1) % 3, (i + 2) % 3
        forcing[row + i, -3], forcing[row + i, -2] = power * up[i], power * inverse * up[i]
        forcing[row + i, -1] = pole[j] * up[k] - pole[k] * up[j]
    poleward = poleward_by_log = poleward_by_sine = 0.0
    legendre, before, slope, curvature = sine, 1.0, 3.0 * sine, 3.0
    power *= inverse
    for n in range(2, len(zonals)):
        legendre, before = _next_legendre(n, sine, legendre, before), legendre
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
