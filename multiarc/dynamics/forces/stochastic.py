"""An unknown acceleration that is constant within each of a series of batches."""

import functools
from dataclasses import dataclass

import numpy as np

from multiarc.arrays import Floats
from multiarc.dynamics.forces.base import Acceleration, Points
from multiarc.dynamics.spacecraft.attitude import INERTIAL, Attitude
from multiarc.estimation.parameters import Correlation, Parameter, Values, correlation_root

UNIT = "km/s2"


@dataclass(frozen=True)
class StochasticAcceleration:
    """Batch k lasts from `starts[k]` to `stops[k]`, in seconds from the arc's origin.

    Batches ascend and may leave gaps. Their parameters are `<name>.<k>.x`, `.y` and `.z`,
    on the axes of `attitude`.
    """

    name: str
    starts: tuple[float, ...]
    stops: tuple[float, ...]
    attitude: Attitude = INERTIAL

    @property
    def label(self) -> str:
        return self.name.rpartition(".")[2]

    @functools.cached_property
    def parameter_names(self) -> tuple[str, ...]:
        return tuple(f"{self.name}.{k}.{axis}" for k in range(len(self.starts)) for axis in "xyz")

    @property
    def breaks(self) -> tuple[float, ...]:
        return self.starts + self.stops

    def parameters(self, sigmas: Floats) -> list[Parameter]:
        """Solved, with a prior of zero and `sigmas` (batches, 3)."""
        pairs = zip(self.parameter_names, sigmas.ravel(), strict=True)
        return [Parameter(name, UNIT, 0.0, float(s), "solve", (self.name,)) for name, s in pairs]

    def correlation(self, time_constant_s: float, estimate_scale: bool) -> Correlation:
        """exp(-dt / tau) between the batches' middles, on each axis. A tau of 0 is white noise."""
        middles = np.add(self.starts, self.stops) / 2
        apart = np.abs(np.subtract.outer(middles, middles))
        between = np.exp(-apart / time_constant_s) if time_constant_s else np.eye(len(middles))
        root = np.kron(correlation_root(self.name, between), np.eye(3))
        return Correlation(self.name, self.parameter_names, root, True, estimate_scale)

    def evaluate(self, points: Points, values: Values, wanted: frozenset[str]) -> Acceleration:
        names = self.parameter_names
        batch = np.searchsorted(self.starts, points.seconds, "right") - 1
        batch[points.seconds >= np.take(self.stops, batch)] = -1
        result = Acceleration(np.zeros_like(points.position))
        if batch.max() < 0:
            return result
        axes = self.attitude.axes(points)
        for number in np.unique(batch[batch >= 0]).tolist():
            own = axes * (batch == number)[:, None, None]
            for axis, name in enumerate(names[3 * number : 3 * number + 3]):
                result.value += values[name] * own[:, axis]
                result.by_parameter[name] = own[:, axis]
        return result
