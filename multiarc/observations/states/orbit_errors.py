"""The smooth errors of an earlier ephemeris: those of another, nearly circular orbit."""

from dataclasses import dataclass

import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.frames import to_rtn
from multiarc.astro.units import CENTURY_S
from multiarc.dynamics.bodies import Body, Term
from multiarc.dynamics.geometry import Geometry
from multiarc.estimation.parameters import Parameter, Values, with_prior
from multiarc.measurements.model import Prediction
from multiarc.observations.states.model import RelativeState

DRIFT_UNIT = "km/yr"
# Each is the distance by which it moves the moon at most. Here are their mean squares for 1 km.
_OFFSETS = {
    "along_track": 1.0,
    "eccentricity_cos": 5 / 8,
    "eccentricity_sin": 5 / 8,
    "tilt_cos": 1 / 2,
    "tilt_sin": 1 / 2,
}
_YEAR_S, _J2 = CENTURY_S / 100, Term("j", 2, 0)


def error_parameters(owner: str, rms_km: float, drift: float | None) -> list[Parameter]:
    """The five offsets share the rms distance `rms_km` equally."""
    sigmas = {key: rms_km / np.sqrt(len(_OFFSETS) * square) for key, square in _OFFSETS.items()}
    offsets = [with_prior(f"{owner}.{key}", "km", 0.0, one, owner) for key, one in sigmas.items()]
    return [*offsets, with_prior(f"{owner}.drift", DRIFT_UNIT, 0.0, drift, owner)]


@dataclass(frozen=True)
class PositionWithOrbitErrors(RelativeState):
    """A moon's position, plus the free solutions of Hill's equations, whose sizes are `errors`."""

    planet: Body
    errors: tuple[str, ...]

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return self.errors

    def predict(self, seconds: Floats, geometry: Geometry, values: Values) -> Prediction:
        result = super().predict(seconds, geometry, values)
        shapes = self._shapes(seconds, geometry, values) @ self.from_j2000.T
        for name, shape in zip(self.errors, shapes, strict=True):
            result.values[:] += values[name] * shape
            if name in geometry.columns:
                result.partials[..., geometry.columns[name]] = shape
        return result

    def _shapes(self, seconds: Floats, geometry: Geometry, values: Values) -> Floats:
        """(errors, times, 3) in J2000."""
        planet, elapsed = self.planet, (seconds - seconds.mean())[:, None]
        states = geometry.states(self.target, seconds) - geometry.states(planet.name, seconds)
        axes = to_rtn(states)
        radial, along, normal = axes.swapaxes(0, 1)
        longitude = np.arctan2(radial @ axes[0, 1], radial @ axes[0, 0])[:, None]
        distance, speed = np.linalg.norm(states.reshape(-1, 2, 3), axis=2).mean(axis=0)
        # The planet's J2 turns the periapsis forward, and the node back as fast.
        j2 = values.get(planet.coefficient(_J2), 0.0) * planet.to_unnormalized(_J2)
        turned = 1.5 * j2 * (planet.radius_km / distance) ** 2 * speed / distance * elapsed
        anomaly, from_node, later = longitude - turned, longitude + turned, states[:, 3:] / speed
        shapes = [
            later,
            np.sin(anomaly) * along - np.cos(anomaly) * radial / 2,
            np.cos(anomaly) * along + np.sin(anomaly) * radial / 2,
            np.cos(from_node) * normal,
            np.sin(from_node) * normal,
            (later * elapsed - 2 / 3 * states[:, :3] / speed) / _YEAR_S,
        ]
        return np.array(shapes)
