"""The B-plane of a hyperbolic flyby."""

import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.frames import unit


def b_plane(state: Floats, gm: float, pole: Floats) -> tuple[float, float] | None:
    """B.T and B.R in km of the osculating hyperbola, or None if the orbit is bound.

    `state` is relative to the body, in km and km/s. S is the incoming asymptote, T lies along
    S x `pole`, so in the reference plane, and R = S x T.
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
    return float(b_vector @ t_axis), float(b_vector @ np.cross(s_axis, t_axis))
