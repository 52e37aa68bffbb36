"""Parameters and their priors."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.linalg import solve_triangular

from multiarc.arrays import Bools, Floats, HoldsArrays
from multiarc.errors import InputError
from multiarc.estimation.factor import square_root

Role = Literal["solve", "consider", "fixed"]
# Parameter values by name, each in its parameter's unit.
Values = Mapping[str, float]
# The label of the priors that are in no correlation.
INDEPENDENT = "priors"
_DEEPEST_FALL = 3.0


@dataclass(frozen=True)
class Parameter:
    """A number that a model reads by name.

    `value` is both the nominal value and the mean of the prior; `sigma` is None without a prior.
    `groups` are further names that address this parameter together with its siblings.
    `other_units` are words that a user may write after a pure number, each with its size in `unit`.
    A `positive` one has a log-normal prior, whose logarithm has the deviation `sigma / value`.
    One that samples a curve does so at `sampled_at`. One of an event, such as a maneuver, has that
    event's `time`. One that is not `listed` is in the store, but left out of the summary.
    """

    name: str
    unit: str
    value: float
    sigma: float | None = None
    role: Role = "fixed"
    groups: tuple[str, ...] = ()
    other_units: tuple[tuple[str, float], ...] = ()
    positive: bool = False
    sampled_at: float | None = None
    time: float | None = None
    listed: bool = True

    def stepped(self, value: float, change: float) -> float:
        """The value after a step. Downward, a positive one follows an exponential instead."""
        if self.positive and change < 0:
            return value * math.exp(max(change / value, -_DEEPEST_FALL))
        return value + change


def with_prior(name: str, unit: str, value: float, sigma: float | None, *groups: str) -> Parameter:
    """Solved if it has a sigma, and else fixed."""
    return Parameter(name, unit, value, sigma, "solve" if sigma else "fixed", groups)


def solved(parameters: Iterable[Parameter]) -> list[Parameter]:
    return [replace(parameter, role="solve") for parameter in parameters]


@dataclass(frozen=True)
class Correlation:
    """Ties the priors of some parameters together: `root @ root.T` is their correlation matrix.

    With `is_process`, they are samples of a random process: a simulation draws their true values.
    With `estimate_scale`, their common sigma is a variance component of the arc.
    """

    label: str
    names: tuple[str, ...]
    root: Floats
    is_process: bool = False
    estimate_scale: bool = False


@dataclass(frozen=True)
class Prior(HoldsArrays):
    """Says that `root @ (x - mean)` is white noise of unit variance, for the parameters `names`.

    Where `positive`, the logarithms of x and the mean stand in their place. Of independent
    parameters, `root` is only the diagonal.
    """

    label: str
    names: tuple[str, ...]
    mean: Floats
    root: Floats
    positive: Bools
    is_process: bool = False
    estimate_scale: bool = False

    def rows(self, columns: Mapping[str, int], values: Values) -> Floats:
        """The prior as whitened observations: its partials, then a column of residuals."""
        rows = np.zeros((len(self.names), len(columns) + 1))
        now = np.array([values[name] for name in self.names])
        gap, logged = self.mean - now, self.positive
        gap[logged] = np.log(self.mean[logged] / now[logged])
        places, scaled = [columns[n] for n in self.names], self.root / np.where(logged, now, 1.0)
        if self.root.ndim == 1:
            rows[np.arange(len(places)), places], rows[:, -1] = scaled, self.root * gap
        else:
            rows[:, places], rows[:, -1] = scaled, self.root @ gap
        return rows

    def drawn(self, random: np.random.Generator) -> Floats:
        offset = self._inverse_root() @ random.normal(size=len(self.names))
        values = self.mean + offset
        values[self.positive] = self.mean[self.positive] * np.exp(offset[self.positive])
        return values

    def covariance_root(self) -> Floats:
        """L with L @ L.T the covariance, to first order about the mean."""
        return self._inverse_root() * np.where(self.positive, self.mean, 1.0)[:, None]

    def _inverse_root(self) -> Floats:
        return np.diag(1 / self.root) if self.root.ndim == 1 else np.linalg.inv(self.root)


def correlation_root(label: str, matrix: Floats) -> Floats:
    try:
        return np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise InputError(f"{label}: the correlations are not positive definite") from None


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
            priors.append(_correlated_prior(members, correlation.root[kept], correlation))
    if left:
        priors.append(_independent_prior(list(left.values())))
    return tuple(priors)


def _independent_prior(members: Sequence[Parameter]) -> Prior:
    return Prior(
        label=INDEPENDENT,
        names=tuple(p.name for p in members),
        mean=np.array([p.value for p in members]),
        root=1 / np.array([(p.sigma or 0) / (p.value if p.positive else 1) for p in members]),
        positive=np.array([p.positive for p in members]),
    )


def _correlated_prior(members: Sequence[Parameter], root: Floats, source: Correlation) -> Prior:
    is_triangular = root.shape[0] == root.shape[1] and not np.triu(root, 1).any()
    lower, alone = root if is_triangular else square_root(root), _independent_prior(members)
    return replace(
        alone,
        label=source.label,
        root=solve_triangular(lower, np.diag(alone.root), lower=True),
        is_process=source.is_process,
        estimate_scale=source.estimate_scale,
    )
