"""One arc's linear problem, and the elimination of the parameters that belong to it alone."""

from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import solve_triangular

from multiarc.arrays import Floats, HoldsArrays, Ints
from multiarc.estimation.factor import Factor, require_determined, trapezoid
from multiarc.estimation.weights import RowGroup, Weights
from multiarc.estimation.whitening import Whitener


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
    weighted = Whitener(arc.groups, weights).whitened(arc.rows)
    energy = np.einsum("ij,ij->j", weighted, weighted)
    upper, count = trapezoid(weighted), len(arc.local_names)
    if len(upper) < count:
        upper = np.pad(upper, ((0, count - len(upper)), (0, 0)))
    require_determined(upper[:count, :count], energy[:count], arc.local_names)
    shared = Factor(arc.global_columns, upper[count:, count:], energy[count:-1])
    return ArcFactor(upper[:count], shared)
