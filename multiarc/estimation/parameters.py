"""Parameters and their priors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.linalg import solve_triangular

from multiarc.arrays import Floats, HoldsArrays
from multiarc.errors import InputError

Role = Literal["solve", "consider", "fixed"]
# Parameter values by name, each in its parameter's unit.
Values = Mapping[str, float]


@dataclass(frozen=True)
class Parameter:
    """A number that a model reads by name.

    `value` is both the nominal value and the mean of the prior; `sigma` is None without a prior.
    `groups` are further names that address this parameter together with its siblings.
    `other_units` are words that a user may write after a pure number, each with its size in `unit`.
    """

    name: str
    unit: str
    value: float
    sigma: float | None = None
    role: Role = "fixed"
    groups: tuple[str, ...] = ()
    other_units: tuple[tuple[str, float], ...] = ()


@dataclass(frozen=True)
class Correlation:
    """Ties the priors of some parameters together.

    With `is_process`, they are samples of a random process: a simulation draws their true values.
    With `estimate_scale`, their common sigma is a variance component of the arc.
    """

    label: str
    names: tuple[str, ...]
    matrix: Floats
    is_process: bool = False
    estimate_scale: bool = False


@dataclass(frozen=True)
class Prior(HoldsArrays):
    """Says that `root @ (x - mean)` is white noise of unit variance, for the parameters `names`."""

    label: str
    names: tuple[str, ...]
    mean: Floats
    root: Floats
    is_process: bool = False
    estimate_scale: bool = False

    def rows(self, columns: Mapping[str, int], values: Values) -> Floats:
        """The prior as whitened observations: its partials, then a column of residuals."""
        rows = np.zeros((len(self.names), len(columns) + 1))
        rows[:, [columns[name] for name in self.names]] = self.root
        rows[:, -1] = self.root @ (self.mean - [values[name] for name in self.names])
        return rows


def priors_of(
    parameters: Sequence[Parameter], correlations: Sequence[Correlation], role: Role = "solve"
) -> tuple[Prior, ...]:
    """The priors of the parameters in a role. Fixed members of a correlation are left out."""
    left = {p.name: p for p in parameters if p.role == role and p.sigma is not None}
    roles = {p.name: p.role for p in parameters}
    owners: dict[str, str] = {}
    priors = []
    for correlation in correlations:
        if {roles[name] for name in correlation.names} >= {"solve", "consider"}:
            raise InputError(
                f"{correlation.label}: cannot correlate solved with considered parameters"
            )
        for name in correlation.names:
            if name in owners:
                raise InputError(f"{name} is in both {owners[name]} and {correlation.label}")
            owners[name] = correlation.label
        kept = [i for i, name in enumerate(correlation.names) if name in left]
        if kept:
            members = [left.pop(correlation.names[i]) for i in kept]
            priors.append(_prior(members, correlation.matrix[np.ix_(kept, kept)], correlation))
    if left:
        independent = Correlation("priors", tuple(left), np.eye(len(left)))
        priors.append(_prior(list(left.values()), independent.matrix, independent))
    return tuple(priors)


def _prior(members: Sequence[Parameter], matrix: Floats, source: Correlation) -> Prior:
    try:
        lower = np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise InputError(f"{source.label}: the correlations are not positive definite") from None
    sigmas = np.array([p.sigma for p in members], dtype=np.float64)
    return Prior(
        source.label,
        tuple(p.name for p in members),
        np.array([p.value for p in members]),
        solve_triangular(lower, np.diag(1 / sigmas), lower=True),
        source.is_process,
        source.estimate_scale,
    )
