"""A direction as two angles: astrometric right ascension and declination, or an antenna's azimuth
and elevation. Neither the air's refraction nor the Sun's bending of light is modelled."""

from dataclasses import dataclass

import numpy as np

from multiarc.arrays import Floats, HoldsArrays
from multiarc.astro.frames import to_angles, unit
from multiarc.astro.units import LIGHT_KM_S
from multiarc.dynamics.geometry import Geometry
from multiarc.estimation.parameters import Values
from multiarc.measurements.base import Observable, Prediction
from multiarc.measurements.sight_line import Onboard, aberrated, with_light_time

ASTROMETRY = Observable("astrometry", ("ra", "dec"), "mas", 3.6e6)
ANTENNA_ANGLES = Observable("antenna_angles", ("azimuth", "elevation"), "arcsec", 3.6e3)


@dataclass(frozen=True)
class FromEarth(HoldsArrays):
    """For each observation: the `light_time` from the system's barycentre, and the `line` to where
    that was then, with its velocity `drift`. `velocity` is the observer's, and `horizon` (n, 3, 3)
    has its north, east and up as rows."""

    light_time: Floats
    line: Floats
    drift: Floats
    velocity: Floats
    horizon: Floats

    def line_to(self, target: str, seconds: Floats, geometry: Geometry) -> tuple[Floats, Floats]:
        """Over the few seconds by which the light times differ, the target moves straight."""
        then = seconds - self.light_time
        states = geometry.states(target, then)
        velocity, line = states[:, 3:] + self.drift, self.line + states[:, :3]
        longer = np.linalg.norm(line, axis=1) - LIGHT_KM_S * self.light_time
        line = line - velocity * (longer / (LIGHT_KM_S + np.sum(unit(line) * velocity, 1)))[:, None]
        return line, with_light_time(line, velocity, geometry.partials(target, then)[:, :3])


@dataclass(frozen=True)
class Angles:
    """In degrees. The first angle's residuals are measured along the sky."""

    observable: Observable
    observer: Onboard | FromEarth
    target: str
    parameter_names: tuple[str, ...] = ()

    def predict(self, seconds: Floats, geometry: Geometry, values: Values) -> Prediction:
        line, moved = self.observer.line_to(self.target, seconds, geometry)
        if self.observable == ANTENNA_ANGLES and isinstance(self.observer, FromEarth):
            line = np.einsum(
                "nij,nj->ni", self.observer.horizon, aberrated(line, self.observer.velocity)
            )
            moved = self.observer.horizon @ moved
        angles, by_line = to_angles(line)
        stretch = np.column_stack([np.cos(np.radians(angles[:, 1])), np.ones(len(line))])
        return Prediction(angles, by_line @ moved, stretch=stretch)
