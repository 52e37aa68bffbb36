"""The global solution without each arc in turn, from the arcs' factors."""

import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from multiarc.arrays import Floats
from multiarc.errors import InputError
from multiarc.estimation.factor import Factor, Step, merge, solve

# The spread of fewer pulls than this says little about a sigma.
FEWEST_ARCS = 5
# An arc tests the others in a direction only if their prediction is at least this uncertain there,
# in the arc's own sigmas. Otherwise its misfit is its own, and moves no global parameter.
_LEAST_REACH = 0.1


@dataclass(frozen=True)
class LeftOut:
    """`pull` is the solution with an arc less that without it, and `sigmas` are those without it.

    The other arcs predict it with a misfit of `chi_square`, in `freedom` degrees of freedom.
    """

    pull: Floats
    sigmas: Floats
    chi_square: float
    freedom: int


@dataclass(frozen=True)
class Jackknife:
    """`undetermined` says why some arcs cannot be left out. `users` counts, for each parameter, the
    arcs that depend on it.

    Only the `flybys`, the arcs with a spacecraft, are samples of one kind, so only they are counted
    in a spread.
    """

    without: dict[str, LeftOut] = field(default_factory=dict)
    undetermined: dict[str, str] = field(default_factory=dict)
    flybys: Collection[str] = ()
    users: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def pulls(self) -> dict[str, Floats]:
        return {arc: left.pull for arc, left in self.without.items() if arc in self.flybys}

    def covariance_root(self, fewest_arcs: int = FEWEST_ARCS) -> Floats | None:
        """(parameters, arcs), or None if there are too few arcs (Efron and Stein 1981)."""
        pulls = np.array(list(self.pulls.values())).T
        count = len(self.pulls)
        if count < fewest_arcs:
            return None
        return (pulls - pulls.mean(axis=1, keepdims=True)) * float(np.sqrt((count - 1) / count))


def leave_each_out(
    factors: Mapping[str, Factor],
    flybys: Collection[str],
    prior: Factor,
    step: Step,
    names: Sequence[str],
) -> Jackknife:
    """`step` solves all the arcs' factors together with the prior, for the parameters `names`."""
    without, undetermined, users = {}, {}, np.zeros(len(names))
    for (arc, own), rest in zip(factors.items(), _others([*factors.values()], prior), strict=True):
        users[own.columns] += own.column_energy > 0
        try:
            other = solve(rest, names)
        except InputError as error:
            undetermined[arc] = str(error)
            continue
        sigmas = np.linalg.norm(other.covariance_root, axis=1)
        without[arc] = LeftOut(step.change - other.change, sigmas, *_prediction_misfit(own, other))
    return Jackknife(without, undetermined, flybys, users)


def _others(factors: Sequence[Factor], prior: Factor) -> Iterator[Factor]:
    """From running merges in both directions, so that the work is linear in the number of arcs."""
    after = list(itertools.accumulate(reversed(factors[1:]), lambda a, b: merge([a, b])))
    before = prior
    for factor in factors:
        yield merge([before, after.pop()] if after else [before])
        before = merge([before, factor])


def _prediction_misfit(own: Factor, others: Step) -> tuple[float, int]:
    partials, target = own.rows[:, :-1], own.rows[:, -1]
    misfit = target - partials @ others.change[own.columns]
    predicted = partials @ others.covariance_root[own.columns]
    directions, reach, _ = np.linalg.svd(predicted, full_matrices=False)
    tested = reach > _LEAST_REACH
    squares = (directions[:, tested].T @ misfit) ** 2 / (1 + reach[tested] ** 2)
    return float(squares.sum()), int(tested.sum())
