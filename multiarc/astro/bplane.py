"""The B-plane of a hyperbolic flyby."""

import functools

import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.frames import unit

_RELATIVE_STEP = 1e-6


def b_plane(state: Floats, gm: float, pole: Floats) -> Floats | None:
    """B.T and B.R in km of the osculating hyperbola, and the seconds until its periapsis.

    `state` is relative to the body, in km and km/s. S is the incoming asymptote, T lies along
    S x `pole`, so in the reference plane, and R = S x T. A bound orbit gives None.
    """
    found = _b_planes(np.append(state, gm)[None], pole)
    return None if found is None else found[0]


def b_plane_partials(state: Floats, gm: float, pole: Floats) -> Floats | None:
    """(3, 7): the partials of `b_plane` by the state and the GM, from central differences."""
    steps = _RELATIVE_STEP * np.repeat(
        [*np.linalg.norm(state.reshape(2, 3), axis=1), gm], [3, 3, 1]
    )
    found = _b_planes(np.append(state, gm) + np.vstack([np.diag(steps), -np.diag(steps)]), pole)
    return None if found is None else (found[:7] - found[7:]).T / (2 * steps)


def _b_planes(points: Floats, pole: Floats) -> Floats | None:
    """`b_plane` for rows of a state and a GM."""
    position, velocity, gm = np.hsplit(points, [3, 6])
    dot = functools.partial(np.vecdot, keepdims=True)
    excess_speed_squared = dot(velocity, velocity) - 2 * gm / np.sqrt(dot(position, position))
    if np.any(excess_speed_squared <= 0) or np.any(gm <= 0):
        return None
    momentum = np.cross(position, velocity)
    eccentricity = np.cross(velocity, momentum) / gm - unit(position)
    speed = np.sqrt(excess_speed_squared)
    s_axis = unit(eccentricity + speed / gm * np.cross(momentum, eccentricity))
    t_axis = unit(np.cross(s_axis, pole))
    b_vector = np.cross(s_axis, momentum) / speed
    # Kepler's equation, whose first term is e sinh H.
    swept = dot(position, velocity) * speed / gm
    since = (swept - np.arcsinh(swept / np.sqrt(dot(eccentricity, eccentricity)))) * gm / speed**3
    return np.hstack([dot(b_vector, t_axis), dot(b_vector, np.cross(s_axis, t_axis)), -since])


def error_ellipse(root: Floats) -> tuple[float, float, float]:
    """The semi-axes of the covariance `root @ root.T` in a plane, and the angle in degrees, from
    0 to 180, from the first coordinate toward the second to the major axis."""
    directions, axes, _ = np.linalg.svd(np.pad(root, ((0, 0), (0, 2))), full_matrices=False)
    angle = np.degrees(np.arctan2(directions[1, 0], directions[0, 0])) % 180
    return float(axes[0]), float(axes[1]), float(angle)
