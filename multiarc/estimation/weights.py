"""What is stated of the noise in an arc's rows, and what its residuals have made of that."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from multiarc.arrays import Bools, Floats, HoldsArrays


@dataclass(frozen=True)
class NoiseCorrelation:
    """A `fraction` of the variance is first-order Gauss-Markov with this correlation time, and the
    rest is white. `between_bands` is the part of the quietest band's variance that all share."""

    time_s: float = 0.0
    fraction: float = 0.0
    between_bands: float = 0.0


WHITE = NoiseCorrelation()


@dataclass(frozen=True)
class Weighting:
    """How a group's weights respond to its residuals. Thresholds count scaled sigmas."""

    estimate_scale: bool = False
    min_scale: float = 1.0
    huber: float | None = None
    reject_beyond: float | None = None
    # An estimated scale is this many times the one that the residuals show.
    rms_factor: float = 1.0
    # A group with fewer degrees of freedom takes the rest from its stated sigma.
    least_freedom: float = 0.0
    # Whether editing judges by the rms of what was last kept, instead of by the median.
    by_previous_rms: bool = False
    correlation: NoiseCorrelation = WHITE
    estimate_in_time: bool = False
    estimate_between_bands: bool = False


@dataclass(frozen=True)
class Band:
    """One of the simultaneous downlinks of a `signal`, with its count time and stated sigma."""

    signal: str
    count_s: float
    sigma: float


@dataclass(frozen=True)
class RowGroup:
    """Consecutive rows that share one variance component. An observation takes `width` rows."""

    label: str
    rows: slice
    width: int
    weighting: Weighting
    # Observations that the model has no value for. Their rows are zero.
    missed: Bools | None = None
    # The time of each observation, which only correlated noise needs.
    seconds: Floats | None = None
    band: Band | None = None
    # Names the groups, in all arcs, for which one correlation in time is estimated.
    pool: str | None = None


@dataclass(frozen=True)
class Weights(HoldsArrays):
    """A row's sigma is multiplied by its group's `scale`, and its weight by its `robust` factor.

    That factor is 1, less under Huber's rule, and 0 for a rejected observation. There is one
    entry of `correlations` for each group.
    """

    scale: Floats
    robust: Floats
    correlations: tuple[NoiseCorrelation, ...]

    @classmethod
    def as_stated(cls, groups: Sequence[RowGroup]) -> "Weights":
        row_count = groups[-1].rows.stop if groups else 0
        stated = tuple(group.weighting.correlation for group in groups)
        return cls(np.ones(len(groups)), np.ones(row_count), stated)

    def with_pooled(
        self, groups: Sequence[RowGroup], pooled: Mapping[str, NoiseCorrelation]
    ) -> "Weights":
        """With these correlations in time for the groups of each pool."""
        correlations = tuple(
            dataclasses.replace(pooled[group.pool], between_bands=own.between_bands)
            if group.pool and group.pool in pooled
            else own
            for group, own in zip(groups, self.correlations, strict=True)
        )
        return dataclasses.replace(self, correlations=correlations)

    def multipliers(self, groups: Sequence[RowGroup]) -> Floats:
        """What each row is multiplied by, apart from any correlation."""
        sizes = [group.rows.stop - group.rows.start for group in groups]
        return np.sqrt(self.robust) / np.repeat(self.scale, np.array(sizes, dtype=np.int64))

    def in_order_of_time(self, group: RowGroup) -> tuple[np.ndarray, Floats]:
        """The rows (observations, width) of a group that have weight, and their times."""
        assert group.seconds is not None
        rows = np.arange(group.rows.start, group.rows.stop).reshape(-1, group.width)
        counts = self.robust[rows[:, 0]] > 0
        kept = np.flatnonzero(counts if group.missed is None else counts & ~group.missed)
        kept = kept[np.argsort(group.seconds[kept], kind="stable")]
        return rows[kept], group.seconds[kept]
