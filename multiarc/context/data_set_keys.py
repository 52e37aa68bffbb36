"""The keys that all kinds of data set share, and the weighting that they ask for."""

from typing import Annotated, Literal

from pydantic import Field

from multiarc.astro.units import positive_quantity
from multiarc.context.key_types import Names, Positive, Section, Text
from multiarc.errors import InputError, located
from multiarc.estimation.reweighting import LEAST_FREEDOM
from multiarc.estimation.weights import WHITE, NoiseCorrelation, Weighting


class DataSetSection(Section):
    """What all kinds of data set have in common."""

    files: Names = []
    """The files to read."""
    start: Text | None = None
    """A date before which no data are used."""
    stop: Text | None = None
    """A date after which none are used."""
    estimate_scale: bool = True
    """Lets the residuals of each series scale its sigmas. The [estimator](estimator.md#weights)
    defines this key and those below it."""
    min_scale: Positive = 1.0
    """The least such scale. At 1, a stated sigma is never tightened."""
    huber: Positive | None = None
    """Lowers the weight of residuals beyond this many sigmas."""
    reject_beyond: Annotated[float, Field(gt=1)] | None = None
    """Rejects residuals beyond this many sigmas. By default none is rejected."""
    editing: Literal["median", "previous_rms"] = "median"
    """Where the sigmas of `reject_beyond` come from."""
    correlation_time: Text | None = None
    """The noise within a series is correlated over this time. By default it is white."""
    correlated_fraction: Annotated[float, Field(gt=0, le=1)] = 1.0
    """The part of the variance that is so correlated."""
    estimate_correlation: bool = False
    """Lets the residuals determine that time and that fraction."""

    @property
    def weighting(self) -> Weighting:
        return Weighting(
            estimate_scale=self.estimate_scale,
            min_scale=self.min_scale,
            least_freedom=LEAST_FREEDOM if self.estimate_scale else 0.0,
            huber=self.huber,
            reject_beyond=self.reject_beyond,
            by_previous_rms=self.editing == "previous_rms",
            correlation=self._stated_correlation(),
            estimate_in_time=self.estimate_correlation,
        )

    def _stated_correlation(self) -> NoiseCorrelation:
        if self.correlation_time is None:
            if "correlated_fraction" in self.model_fields_set:
                raise InputError("correlated_fraction needs a correlation_time")
            return WHITE
        with located("correlation_time"):
            time_s = positive_quantity(self.correlation_time, "s")
        return NoiseCorrelation(time_s, self.correlated_fraction)


class WindowSection(Section):
    """A span of time, in dates or in offsets that apply to every arc."""

    start: Text | None = None
    """By default it is the arc's start."""
    stop: Text | None = None
    """By default it is the arc's end."""
