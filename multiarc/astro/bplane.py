"""The B-plane of a hyperbolic flyby."""

import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.frames import unit

_RELATIVE_STEP = 1e-6


def b_plane(state: Floats, gm: float, pole: Floats) -> Floats | None:
    """B.T and B.R in km of the osculating hyperbola, and the seconds until its periapsis.

    `state` is relative to the body, in km and km/s. S is the incoming asymptote, T lies along
    S x `pole`, so in the reference plane, and R = S x T. A bound orbit gives None.
    """
    position, velocity = state[:3], state[3:]
    excess_speed_squared = velocity @ velocity - 2 * gm / np.linalg.norm(position)
    if excess_speed_squared <= 0 or gm <= 0:
        return None
    momentum = np.cross(position, velocity)
    eccentricity = np.cross(velocity, momentum) / gm - unit(position)
    speed = np.sqrt(excess_speed_squared)
    s_axis = unit(eccentricity + speed / gm * np.cross(momentum, eccentricity))
    t_axis = unit(np.cross(s_axis, pole))
    b_vector = np.cross(s_axis, momentum) / speed
    # Kepler's equation, whose first term is e sinh H.
    swept = position @ velocity * speed / gm
    since = (swept - np.arcsinh(swept / np.linalg.norm(eccentricity))) * gm / speed**3
    return np.array([b_vector @ t_axis, b_vector @ np.cross(s_axis, t_axis), -since])


def b_plane_partials(state: Floats, gm: float, pole: Floats) -> Floats | None:
    """(3, 7): the partials of `b_plane` by the state and the GM, from central differences."""
    point = np.append(state, gm)
    sizes = np.repeat([*np.linalg.norm(state.reshape(2, 3), axis=1), gm], [3, 3, 1])
    columns = []
    for step in np.diag(_RELATIVE_STEP * sizes):
        high, low = (b_plane(at[:6], at[6], pole) for at in (point + step, point - step))
        if high is None or low is None:
            return None
        columns.append((high - low) / (2 * step.sum()))
    return np.array(columns).T


def error_ellipse(root: Floats) -> tuple[float, float, float]:
    """The semi-axes of the covariance `root @ root.T` in a plane, and the angle in degrees, from
    0 to 180, from the first coordinate toward the second to the major axis."""
    directions, axes, _ = np.linalg.svd(np.pad(root, ((0, 0), (0, 2))), full_matrices=False)
    angle = np.degrees(np.arctan2(directions[1, 0], directions[0, 0])) % 180
    return float(axes[0]), float(axes[1]), float(angle)
