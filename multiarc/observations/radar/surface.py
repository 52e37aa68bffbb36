"""A body's surface: a sphere or an ellipsoid, with any heights on top. Vectors are body-fixed."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from multiarc.arrays import Bools, Floats, HoldsArrays
from multiarc.estimation.parameters import Values

_WRAPPED_COLUMNS = 8
_MOST_ROUNDS, _SETTLED_KM = 12, 1e-7
# Within 5 degrees of the horizontal, a range hangs on every ripple.
_LEAST_COSINE = 0.087


def latitude_longitude(points: Floats) -> Floats:
    """(n, 2) in degrees: planetocentric, and east from 0 to 360."""
    x, y, z = points.T
    return np.degrees(
        np.column_stack([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x) % (2 * np.pi)])
    )


def local_axes(points: Floats) -> Floats:
    """(n, 3, 3), whose rows point up, north and east."""
    latitude, longitude = np.radians(latitude_longitude(points)).T
    up = points / np.linalg.norm(points, axis=1, keepdims=True)
    east = np.column_stack([-np.sin(longitude), np.cos(longitude), 0 * latitude])
    return np.stack([up, np.cross(up, east), east], axis=1)


@dataclass(frozen=True)
class HeightGrid(HoldsArrays):
    """Heights (latitudes, longitudes) in km, at ascending degrees. The longitudes go all round.

    A bicubic spline joins them. Beyond the outermost latitudes, their heights go on.
    """

    latitudes: Floats
    longitudes: Floats
    heights: Floats

    @functools.cached_property
    def _spline(self) -> Any:
        from scipy.interpolate import RectBivariateSpline

        count = len(self.longitudes)
        columns = np.arange(-_WRAPPED_COLUMNS, count + _WRAPPED_COLUMNS + 1)
        around = self.longitudes[0] + columns * 360 / count
        return RectBivariateSpline(
            np.array(self.latitudes), around, self.heights[:, columns % count]
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "_spline"}

    def at(self, points: Floats) -> tuple[Floats, Floats]:
        """The height under each point, and its gradient by the point."""
        latitude, longitude = latitude_longitude(points).T
        inside = latitude.clip(self.latitudes[0], self.latitudes[-1])
        where = (inside, (longitude - self.longitudes[0]) % 360 + self.longitudes[0])
        north = self._spline.ev(*where, dx=1) * (inside == latitude)
        north /= np.linalg.norm(points, axis=1)
        east = self._spline.ev(*where, dy=1) / np.maximum(np.hypot(*points[:, :2].T), 1.0)
        axes = local_axes(points)
        slope = np.degrees(north[:, None] * axes[:, 1] + east[:, None] * axes[:, 2])
        return self._spline.ev(*where), slope


@dataclass(frozen=True)
class Clearance:
    """How far points lie above the surface, along their radii, and the partials of that."""

    value: Floats
    by_point: Floats
    by_parameter: dict[str, Floats]


@dataclass(frozen=True)
class Surface:
    """`radii` names the parameters for the x, y and z axes. A sphere has one name three times."""

    radii: tuple[str, ...]
    grid: HeightGrid | None = None

    def clearance(self, points: Floats, values: Values) -> Clearance:
        radii, distance = np.array([values[n] for n in self.radii]), np.linalg.norm(points, axis=1)
        up = points / distance[:, None]
        radius = np.sum((up / radii) ** 2, axis=1, keepdims=True) ** -0.5
        slope = (radius * up - radius**3 * up / radii**2) / distance[:, None]
        by_radii: dict[str, Floats] = {}
        for name, partial in zip(self.radii, ((radius / radii) ** 3 * up**2).T, strict=True):
            by_radii[name] = by_radii.get(name, 0) - partial
        height, rise = self.grid.at(points) if self.grid else (0.0, 0.0)
        return Clearance(distance - radius[:, 0] - height, up - slope - rise, by_radii)

    def intercept(self, starts: Floats, directions: Floats, values: Values) -> tuple[Floats, Bools]:
        """The distance along each ray, and whether it misses or only grazes the surface."""
        radii = np.array([values[name] for name in self.radii])
        start, along = starts / radii, directions / radii
        square, ahead = np.sum(along**2, axis=1), -np.sum(start * along, axis=1)
        chord = ahead**2 - square * (np.sum(start**2, axis=1) - 1)
        distance = (ahead - np.sqrt(np.maximum(chord, 0))) / square
        missed = (chord <= 0) | (distance <= 0)
        for _ in range(_MOST_ROUNDS):
            above = self.clearance(starts + distance[:, None] * directions, values)
            descent = -np.sum(above.by_point * directions, axis=1)
            missed |= descent < _LEAST_COSINE
            further = np.where(missed, 0, above.value / np.maximum(descent, _LEAST_COSINE))
            distance += further
            if np.abs(further).max() < _SETTLED_KM:
                break
        return distance, missed | (np.abs(further) >= _SETTLED_KM)
