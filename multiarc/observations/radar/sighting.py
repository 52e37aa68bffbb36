"""A radar's range and range rate to a point that is fixed to a body (Park et al. 2006).

Everything here is in the body's turning frame, where the point is at rest.
"""

import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.frames import unit
from multiarc.measurements.model import Observable
from multiarc.observations.radar.surface import local_axes

SAR_RANGE = Observable("sar_range", ("range",), "m", 1e3)
SAR_DOPPLER = Observable("sar_doppler", ("doppler",), "mm/s", 1e6)


def sight(states: Floats, points: Floats) -> tuple[Floats, Floats]:
    """Range and range rate (n, 2), and their partials (n, 2, 6) by the spacecraft's states.

    Those by the points are minus the first three.
    """
    apart, velocity = states[:, :3] - points, states[:, 3:]
    distance = np.linalg.norm(apart, axis=1, keepdims=True)
    away = apart / distance
    rate = np.sum(away * velocity, axis=1, keepdims=True)
    partials = np.zeros((len(states), 2, 6))
    partials[:, 0, :3] = partials[:, 1, 3:] = away
    partials[:, 1, :3] = (velocity - rate * away) / distance
    return np.hstack([distance, rate]), partials


def intersection(states: Floats, observed: Floats, radii: Floats, near: Floats) -> Floats:
    """Where a range and its rate meet a sphere, or NaN. Of the two places, that toward `near`."""
    position, velocity = states[:, :3], states[:, 3:]
    distance, rate = observed.T
    planes = np.stack([position, velocity], axis=1)
    along_position = (radii**2 + np.sum(position**2, axis=1) - distance**2) / 2
    offsets = np.column_stack([along_position, np.sum(position * velocity, 1) - rate * distance])
    in_plane = (np.linalg.pinv(planes) @ offsets[:, :, None])[:, :, 0]
    side = unit(np.cross(position, velocity))
    square = radii**2 - np.sum(in_plane**2, axis=1)
    aside = np.sqrt(np.where(square > 0, square, np.nan)) * np.sign(np.sum(side * near, axis=1))
    return in_plane + aside[:, None] * side


def whiteners(states: Floats, points: Floats, sigmas: Floats, ground_sigma: float) -> Floats:
    """Matrices (n, 2, 2) that make each sighting's errors white.

    `sigmas` (2,) are those of the range and its rate. `ground_sigma` is how far off, along each
    axis of the ground, a feature is picked in an image.
    """
    on_ground = sight(states, points)[1][:, :, :3] @ local_axes(points)[:, 1:].swapaxes(1, 2)
    covariance = ground_sigma**2 * on_ground @ on_ground.swapaxes(1, 2) + np.diag(sigmas**2)
    return np.linalg.inv(np.linalg.cholesky(covariance))
