"""One arc's linear problem, and the elimination of the parameters that belong to it alone."""

from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import solve_triangular

from multiarc.arrays import Bools, Floats, HoldsArrays, Ints
from multiarc.estimation.factor import Factor, require_determined, triangularize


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


@dataclass(frozen=True)
class RowGroup:
    """Consecutive rows that share one variance component. An observation takes `width` rows."""

    label: str
    rows: slice
    width: int
    weighting: Weighting
    # Observations that the model has no value for. Their rows are zero.
    missed: Bools | None = None


@dataclass(frozen=True)
class LinearArc(HoldsArrays):
    """Rows of [local partials, global partials, residual], divided by their stated sigmas.

    The priors of the local parameters are rows like any other.
    """

    rows: Floats
    groups: tuple[RowGroup, ...]
    local_names: tuple[str, ...]
    global_columns: Ints
    # The rows' partials by parameters that are considered, not solved.
    considered: Floats = field(default_factory=lambda: np.zeros((0, 0)))


@dataclass(frozen=True)
class Weights(HoldsArrays):
    """A row's sigma is multiplied by its group's `scale`, and its weight by its `robust` factor.

    That factor is 1, less under Huber's rule, and 0 for a rejected observation.
    """

    scale: Floats
    robust: Floats

    @classmethod
    def as_stated(cls, arc: LinearArc) -> "Weights":
        return cls(np.ones(len(arc.groups)), np.ones(len(arc.rows)))

    def multipliers(self, arc: LinearArc) -> Floats:
        """What each of the arc's rows is multiplied by."""
        sizes = [group.rows.stop - group.rows.start for group in arc.groups]
        return np.sqrt(self.robust) / np.repeat(self.scale, np.array(sizes, dtype=np.int64))


@dataclass(frozen=True)
class ArcFactor(HoldsArrays):
    """The triangular factor of an arc's weighted rows, split after the local parameters."""

    local_rows: Floats
    shared: Factor

    @property
    def local_length(self) -> float:
        """Length in standard deviations of the local step that the global step leaves to do."""
        return float(np.linalg.norm(self.local_rows[:, -1]))

    @property
    def cost(self) -> float:
        """The weighted sum of squared residuals before any step."""
        return self.local_length**2 + float(np.sum(self.shared.rows[:, -1] ** 2))

    def local_change(self, global_change: Floats) -> Floats:
        """Back-substitution: the local step that goes with a step of all the globals."""
        root, coupling, target = self._parts()
        return solve_triangular(root, target - coupling @ global_change[self.shared.columns])

    def local_covariance_root(self) -> Floats:
        """L with L @ L.T the covariance that the locals would have if the globals were known."""
        root, _, _ = self._parts()
        return solve_triangular(root, np.eye(len(root)))

    def following(self, global_errors: Floats) -> Floats:
        """The errors of the locals, then of the globals used, that errors of all globals bring."""
        root, coupling, _ = self._parts()
        used = global_errors[self.shared.columns]
        return np.vstack([solve_triangular(root, -coupling @ used), used])

    def _parts(self) -> tuple[Floats, Floats, Floats]:
        count = len(self.local_rows)
        return self.local_rows[:, :count], self.local_rows[:, count:-1], self.local_rows[:, -1]


def factorize(arc: LinearArc, weights: Weights) -> ArcFactor:
    weighted = arc.rows * weights.multipliers(arc)[:, None]
    energy = np.einsum("ij,ij->j", weighted, weighted)
    upper = triangularize(weighted)
    count = len(arc.local_names)
    require_determined(upper[:count, :count], energy[:count], arc.local_names)
    # Rows beyond the number of observations are zero, and would only slow the merge.
    shared = upper[count : max(count, len(weighted)), count:]
    return ArcFactor(upper[:count], Factor(arc.global_columns, shared, energy[count:-1]))
