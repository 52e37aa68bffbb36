"""What a series of observations must provide."""

from dataclasses import dataclass
from typing import Protocol

from multiarc.arrays import Floats, HoldsArrays
from multiarc.dynamics.geometry import Geometry
from multiarc.estimation.parameters import Values


@dataclass(frozen=True)
class Observable:
    """A type of data. Its numbers times `scale` are in `unit`, in which users see them."""

    name: str
    components: tuple[str, ...]
    unit: str
    scale: float


class Model(Protocol):
    @property
    def observable(self) -> Observable: ...

    def predict(self, seconds: Floats, geometry: Geometry, values: Values) -> tuple[Floats, Floats]:
        """Computed values (n, components) and their partials (n, components, columns)."""


@dataclass(frozen=True)
class Series(HoldsArrays):
    """Observations in one arc that share a model and a variance component.

    `seconds` count from the arc's origin. `observed` and `sigma` are (n, components).
    """

    source: str
    target: str
    model: Model
    seconds: Floats
    observed: Floats
    sigma: Floats

    @property
    def label(self) -> str:
        return f"{self.source}: {self.target} {self.model.observable.name}"
