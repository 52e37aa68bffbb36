"""What a series of observations must provide."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from multiarc.arrays import Bools, Floats, HoldsArrays
from multiarc.dynamics.geometry import Geometry
from multiarc.estimation.parameters import Values


@dataclass(frozen=True)
class Observable:
    """A type of data. Its numbers times `scale` are in `unit`, in which users see them."""

    name: str
    components: tuple[str, ...]
    unit: str
    scale: float


class Prediction(NamedTuple):
    """Computed values (n, components), their partials (n, components, columns), and what each
    named correction adds to the values. Observations that are `missed` have no value.

    `sigma` replaces the stated one where it depends on the geometry. `stretch` multiplies the
    residuals and partials, as cos(latitude) does for a longitude.
    """

    values: Floats
    partials: Floats
    corrections: Mapping[str, Floats] = {}
    missed: Bools | None = None
    sigma: Floats | None = None
    stretch: Floats | float = 1.0

    def biased(
        self, names: Sequence[str], scale: float, geometry: Geometry, values: Values
    ) -> "Prediction":
        """Add these parameters, times `scale`, to every value."""
        for name in names:
            self.values[:] += scale * values[name]
            if name in geometry.columns:
                self.partials[..., geometry.columns[name]] = scale
        return self


class Model(Protocol):
    @property
    def observable(self) -> Observable: ...

    @property
    def parameter_names(self) -> tuple[str, ...]:
        """The parameters that it reads itself, apart from those that move the bodies."""

    def predict(self, seconds: Floats, geometry: Geometry, values: Values) -> Prediction: ...


@dataclass(frozen=True)
class Series(HoldsArrays):
    """Observations in one arc that share a model and a variance component.

    `seconds` count from the arc's origin. `observed` and `sigma` are (n, components). Values that
    differ by a multiple of `modulus` are the same. `link` describes a pass or an instrument, and
    its first entry tells the series from its siblings.
    """

    source: str
    target: str
    model: Model
    seconds: Floats
    observed: Floats
    sigma: Floats
    modulus: float | None = None
    link: Mapping[str, str | float] | None = None

    @property
    def label(self) -> str:
        kind = f"{self.source}: {self.target} {self.model.observable.name}"
        return f"{kind} {next(iter(self.link.values()))}" if self.link else kind

    def residuals(self, computed: Floats) -> Floats:
        difference = self.observed - computed
        if self.modulus is None:
            return difference
        return difference - self.modulus * (difference / self.modulus).round()
