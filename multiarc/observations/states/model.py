"""The geometric position or velocity of a spacecraft or moon, as an ephemeris gives it."""

from dataclasses import dataclass

from multiarc.arrays import Floats, HoldsArrays
from multiarc.dynamics.geometry import Geometry
from multiarc.estimation.parameters import Values
from multiarc.measurements.model import MeasurementModel, Observable, Prediction

POSITION = Observable("position", ("x", "y", "z"), "m", 1e3)
VELOCITY = Observable("velocity", ("vx", "vy", "vz"), "mm/s", 1e6, counts_records=False)


@dataclass(frozen=True)
class RelativeState(MeasurementModel, HoldsArrays):
    """`target` from `center`, in km or km/s.

    The model turns to the data's frame with `from_j2000`, so sigmas stay on their own axes.
    """

    observable: Observable
    target: str
    center: str
    frame: str
    from_j2000: Floats

    def predict(self, seconds: Floats, geometry: Geometry, values: Values) -> Prediction:
        part = slice(3) if self.observable == POSITION else slice(3, 6)
        states, partials = geometry.relative(self.target, self.center, seconds)
        return Prediction(states[:, part] @ self.from_j2000.T, self.from_j2000 @ partials[:, part])
