"""The range from a spacecraft to the surface, toward the body's centre or along a boresight.

Half the round trip is the geometric range at the time of the bounce, to second order in v/c. The
aberrations of the two legs cancel, so the boresight needs no correction either.
"""

import dataclasses
from dataclasses import dataclass

import numpy as np

from multiarc.arrays import Bools, Floats, HoldsArrays
from multiarc.astro.frames import unit
from multiarc.dynamics.geometry import Geometry
from multiarc.estimation.parameters import Values
from multiarc.measurements.model import MeasurementModel, Observable, Prediction
from multiarc.observations.radar.platform import Platform
from multiarc.observations.radar.surface import Surface, latitude_longitude

ALTIMETRY = Observable("altimetry", ("range",), "m", 1e3)


@dataclass(frozen=True)
class Altimeter(MeasurementModel, HoldsArrays):
    """`boresights` (n, 3) are J2000 unit vectors, or None for nadir. `bias` is in metres."""

    platform: Platform
    surface: Surface
    boresights: Floats | None
    bias: str
    observable: Observable = ALTIMETRY
    needs_trajectory = False
    hidden_because = "whose ray misses"

    @property
    def parameter_names(self) -> tuple[str, ...]:
        # A sphere looks the same however it is turned.
        plain = len(set(self.surface.radii)) == 1 and self.surface.grid is None
        unseen = self.platform.rotation.names if plain else ()
        seen = (name for name in self.platform.parameter_names if name not in unseen)
        return (*seen, *self.surface.radii, self.bias)

    def only(self, rows: Bools) -> "Altimeter":
        boresights = None if self.boresights is None else self.boresights[rows]
        return dataclasses.replace(self, platform=self.platform.only(rows), boresights=boresights)

    def predict(self, seconds: Floats, geometry: Geometry, values: Values) -> Prediction:
        states, partials = self.platform.inertial(seconds, geometry, values)
        et, rotation, missed = geometry.origin + seconds, self.platform.rotation, None
        if self.boresights is not None:
            distance, missed = self._intercept(states, et, values)
            states[:, :3] += distance[:, None] * self.boresights
        points, moved = rotation.fixed_states(values, et, states, partials, geometry.columns)
        above, descent = self.surface.clearance(points[:, :3], values), np.ones(len(et))
        if self.boresights is None:
            distance = above.value
        else:
            normal = np.einsum("ni,nij->nj", above.by_point, rotation.to_body(values, et))
            descent = np.where(missed, 1, -np.sum(normal * self.boresights, axis=1))  # type: ignore[arg-type]
        by_column = np.einsum("ni,nic->nc", above.by_point, moved[:, :3])
        for name in above.by_parameter.keys() & geometry.columns.keys():
            by_column[:, geometry.columns[name]] += above.by_parameter[name]
        found = Prediction(distance[:, None], (by_column / descent[:, None])[:, None], {}, missed)
        return found.biased([self.bias], 1 / ALTIMETRY.scale, geometry, values)

    def stored_columns(
        self, seconds: Floats, geometry: Geometry, values: Values
    ) -> dict[str, tuple[str, Floats]]:
        return {"footprint": ("angle", self.ground_track(seconds, geometry, values))}

    def ground_track(self, seconds: Floats, geometry: Geometry, values: Values) -> Floats:
        """(n, 2): the latitude and east longitude of each footprint, or NaN for a miss."""
        states, _ = self.platform.inertial(seconds, geometry, values)
        et, points = geometry.origin + seconds, states[:, :3]
        if self.boresights is not None:
            distance, missed = self._intercept(states, et, values)
            points = points + np.where(missed, np.nan, distance)[:, None] * self.boresights
        to_body = self.platform.rotation.to_body(values, et)
        return latitude_longitude(np.einsum("nij,nj->ni", to_body, points))

    def _intercept(self, states: Floats, et: Floats, values: Values) -> tuple[Floats, Bools]:
        rays = (states[:, :3], -unit(states[:, :3]) if self.boresights is None else self.boresights)
        to_body = self.platform.rotation.to_body(values, et)
        start, direction = (np.einsum("nij,nj->ni", to_body, vector) for vector in rays)
        return self.surface.intercept(start, direction, values)
