"""Formal errors, and those from parameters that are uncertain but held at their nominal values.

An error is an estimate minus the truth. Its covariance is kept as a root, with one column for each
independent source, so that mapping it loses no small variance to rounding.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, qr, solve_triangular

from multiarc.arrays import Floats, HoldsArrays
from multiarc.estimation.arc import ArcFactor, LinearArc
from multiarc.estimation.factor import Step, square_root
from multiarc.estimation.parameter_set import ParameterSet
from multiarc.estimation.parameters import Prior
from multiarc.estimation.weights import Weights
from multiarc.estimation.whitening import Whitener


@dataclass(frozen=True)
class Errors(HoldsArrays):
    """Roots (..., quantities, sources) of the formal covariance, and of the consider covariance,
    which includes it. The second is None if nothing is considered."""

    formal: Floats
    consider: Floats | None

    def mapped(self, partials: Floats) -> "Errors":
        """The errors of quantities that have these partials by the present ones."""
        return Errors(
            partials @ self.formal, None if self.consider is None else partials @ self.consider
        )

    def rows(self, places: Sequence[int]) -> "Errors":
        chosen = list(places)
        return Errors(self.formal[chosen], None if self.consider is None else self.consider[chosen])

    def roots(self) -> dict[str, Floats]:
        """By the prefix that the outputs put before "sigma" or "covariance"."""
        return {"": self.formal} | ({} if self.consider is None else {"consider_": self.consider})

    def sigmas(self) -> dict[str, Floats]:
        roots = self.roots().items()
        return {f"{key}sigma": np.sqrt(np.vecdot(root, root)) for key, root in roots}


@dataclass(frozen=True)
class Sensitivity(HoldsArrays):
    """`sensitivity` is d(global estimates) / d(true values) of some considered parameters, and
    `root` is that of their prior covariance."""

    sensitivity: Floats
    root: Floats


@dataclass(frozen=True)
class Sensitivities:
    """Of the considered globals, and by their numbers, of the arcs that consider any locals."""

    shared: Sensitivity
    arcs: Mapping[int, Sensitivity]

    def of_arc(self, number: int) -> Sensitivity:
        return self.arcs.get(number) or Sensitivity(
            self.shared.sensitivity[:, :0], np.zeros((0, 0))
        )

    @property
    def count(self) -> int:
        return sum(len(one.root) for one in (self.shared, *self.arcs.values()))

    def of_locals(self, without: int | None = None) -> Floats:
        """A root of the globals' error from the arcs' own considered parameters."""
        parts = [p.sensitivity @ p.root for i, p in self.arcs.items() if i != without]
        joined = np.hstack([self.shared.sensitivity[:, :0], *parts])
        return square_root(joined) if joined.shape[1] > len(joined) else joined


def global_sensitivity(arc: LinearArc, weights: Weights, step: Step) -> Floats:
    """This arc's part of d(global estimates) / d(true value of each considered parameter)."""
    count, whitener = len(arc.local_names), Whitener(arc.groups, weights)
    weighted = whitener.whitened(arc.rows)
    basis, _ = np.linalg.qr(weighted[:, :count])
    # Over all arcs these columns are orthonormal, so no condition number is squared.
    whitened = step.errors_of(weighted[:, count:-1], arc.global_columns)
    whitened -= basis @ (basis.T @ whitened)
    return step.covariance_root @ (whitened.T @ whitener.whitened(arc.considered))


def covariance_root(priors: Sequence[Prior], names: Sequence[str]) -> Floats:
    """L with L @ L.T the covariance that these priors give the parameters `names`."""
    order = [name for prior in priors for name in prior.names]
    row_of = {name: row for row, name in enumerate(order)}
    root = block_diag(np.zeros((0, 0)), *(prior.covariance_root() for prior in priors))
    return root[[row_of[name] for name in names]]


def summed_sensitivities(
    parts: Sequence[Mapping[str, Floats]], scopes: Sequence[ParameterSet], count: int
) -> Sensitivities:
    """`parts` one on the `count` solved globals. `scopes` are the globals, then each arc's."""
    by_name: dict[str, Floats] = defaultdict(lambda: np.zeros(count))
    for name, column in (pair for part in parts for pair in part.items()):
        by_name[name] += column
    shared, *own = (
        Sensitivity(
            np.reshape([by_name[name] for name in one.considered], (len(one.considered), count)).T,
            covariance_root(one.considered_priors, one.considered),
        )
        for one in scopes
    )
    return Sensitivities(shared, {number: one for number, one in enumerate(own) if len(one.root)})


def global_errors(step: Step, sensitivities: Sensitivities) -> Errors:
    """Of the solved globals, then the considered ones."""
    held = np.eye(len(sensitivities.shared.root))
    shifts = np.vstack([sensitivities.shared.sensitivity, -held]) @ sensitivities.shared.root
    return _errors(step.covariance_root, shifts, sensitivities.of_locals(), sensitivities)


def arc_errors(
    arc: LinearArc,
    weights: Weights,
    factor: ArcFactor,
    step: Step,
    sensitivities: Sensitivities,
    number: int,
    considered_places: Sequence[int],
) -> tuple[Errors, Floats]:
    """The errors of arc `number`'s locals, globals and considered parameters, and the sensitivity
    of the first two to every considered global and then its own considered locals.

    `considered_places` says which of the considered globals the arc has columns for.
    """
    count, own = len(arc.local_names), sensitivities.of_arc(number)
    alone = np.vstack([factor.local_covariance_root(), np.zeros((len(arc.global_columns), count))])
    formal = np.hstack([alone, factor.following(step.covariance_root)])
    sensitivity = factor.following(np.hstack([sensitivities.shared.sensitivity, own.sensitivity]))
    places = [*considered_places, *range(len(sensitivities.shared.root), sensitivity.shape[1])]
    if places and count:
        whitener = Whitener(arc.groups, weights)
        basis, root = qr(whitener.whitened(arc.rows[:, :count]), mode="economic")
        direct = solve_triangular(root, basis.T @ whitener.whitened(arc.considered))
        sensitivity[:count, places] += direct
    held = np.eye(sensitivity.shape[1])[places]
    shifts = np.vstack([sensitivity, -held]) @ block_diag(sensitivities.shared.root, own.root)
    elsewhere = factor.following(sensitivities.of_locals(without=number))
    return _errors(formal, shifts, elsewhere, sensitivities), sensitivity


def _errors(
    formal: Floats, shifts: Floats, elsewhere: Floats, sensitivities: Sensitivities
) -> Errors:
    """Only `shifts` has rows for the considered parameters themselves."""
    if not sensitivities.count:
        return Errors(formal, None)
    formal, elsewhere = (
        np.pad(root, ((0, len(shifts) - len(root)), (0, 0))) for root in (formal, elsewhere)
    )
    return Errors(formal, np.hstack([formal, shifts, elsewhere]))
