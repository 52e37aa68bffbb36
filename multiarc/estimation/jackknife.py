"""The global solution without each arc in turn, from the arcs' factors.

Most arcs are simply subtracted from the whole solution. Where that would leave little but rounding
error, or where a tie depends on the arc, the others are merged and solved again.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from multiarc.arrays import Floats, Ints
from multiarc.errors import InputError
from multiarc.estimation.factor import Factor, Step, merge, solve

# The spread of fewer pulls than this says little about a sigma.
FEWEST_ARCS = 5
# An arc tests the others in a direction only if their prediction is at least this uncertain there,
# in the arc's own sigmas. Otherwise its misfit is its own, and moves no global parameter.
_LEAST_REACH = 0.1
# An arc is subtracted if what it leaves, in every direction, is this many times the rounding error.
_LEAST_LEFT = 1e4


@dataclass(frozen=True)
class Piece:
    """What is lost with any of these arcs: one arc's factor, or that of points that tie them."""

    arcs: tuple[str, ...]
    factor: Factor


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
    pieces that depend on it.

    Only the `flybys`, the arcs with a spacecraft, are samples of one kind, so only they are counted
    in a spread. In a run with no spacecraft, all arcs are.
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


@dataclass(frozen=True)
class Solved:
    """`step` solves all the pieces together with the prior, for the parameters `names`.

    The first of those may be `exposed`: each arc's own columns, on which a tie depends. They are
    left out of the results.
    """

    step: Step
    names: Sequence[str]
    exposed: Mapping[str, Collection[int]] = field(default_factory=dict)

    @property
    def exposed_count(self) -> int:
        return sum(map(len, self.exposed.values()))


def leave_each_out(
    pieces: Sequence[Piece], flybys: Collection[str], prior: Factor, solved: Solved
) -> Jackknife:
    """All in this process."""
    piece_counts = Counter(arc for piece in pieces for arc in piece.arcs)
    found: dict[str, LeftOut | str | None] = dict.fromkeys(piece_counts)
    for piece in pieces:
        if len(piece.arcs) == 1 and piece_counts[piece.arcs[0]] == 1:
            found[piece.arcs[0]] = subtracted(piece.factor, solved.step, solved.exposed_count)
    found |= solved_again([arc for arc, left in found.items() if not left], pieces, prior, solved)
    return collected(found, flybys, (columns_used(piece.factor) for piece in pieces), solved)


def subtracted(own: Factor, step: Step, exposed_count: int) -> LeftOut | None:
    """Without one factor, by Woodbury's identity. None if rounding would spoil that."""
    partials, target = own.rows[:, :-1], own.rows[:, -1]
    predicted = step.errors_of(partials, own.columns)
    # Along each direction, the factor's share of all the information.
    shares, directions = np.linalg.eigh(predicted @ predicted.T)
    left = 1 - shares
    if np.any(left < _LEAST_LEFT * max(step.rounding, len(left) * np.finfo(float).eps)):
        return None
    misfits = directions.T @ (target - partials @ step.change[own.columns]) / np.sqrt(left)
    widening = step.shifts_from(predicted.T @ (directions / np.sqrt(left)))[exposed_count:]
    roots = (step.covariance_root[exposed_count:], widening)
    sigmas = np.sqrt(sum(np.einsum("ij,ij->i", root, root) for root in roots))
    tested = shares / left > _LEAST_REACH**2
    return LeftOut(
        widening @ misfits, sigmas, float(np.sum(misfits[tested] ** 2)), int(tested.sum())
    )


def solved_again(
    arcs: Sequence[str], pieces: Sequence[Piece], others: Factor, solved: Solved
) -> dict[str, LeftOut | str]:
    """Without each of some arcs, or why that is undetermined. `others` needs none of them."""
    found: dict[str, LeftOut | str] = {}
    shared = slice(solved.exposed_count, None)
    for arc, rest in _others(arcs, pieces, others):
        exposed = list(solved.exposed.get(arc, ()))
        if exposed:
            rest = merge([rest, _held(exposed)])
        try:
            other = solve(rest, solved.names)
        except InputError as error:
            found[arc] = str(error)
            continue
        own = [piece.factor for piece in pieces if arc in piece.arcs]
        # The others cannot predict an arc's own parameters.
        misfit = (0.0, 0) if exposed else _prediction_misfit(own, other)
        sigmas = np.linalg.norm(other.covariance_root[shared], axis=1)
        found[arc] = LeftOut((solved.step.change - other.change)[shared], sigmas, *misfit)
    return found


def columns_used(factor: Factor) -> Ints:
    return factor.columns[factor.column_energy > 0]


def collected(
    found: Mapping[str, LeftOut | str | None],
    flybys: Collection[str],
    used_by_pieces: Iterable[Ints],
    solved: Solved,
) -> Jackknife:
    users = np.zeros(len(solved.names))
    for columns in used_by_pieces:
        users[columns] += 1
    return Jackknife(
        without={arc: left for arc, left in found.items() if isinstance(left, LeftOut)},
        undetermined={arc: why for arc, why in found.items() if isinstance(why, str)},
        flybys=flybys or list(found),
        users=users[solved.exposed_count :],
    )


def _others(
    arcs: Sequence[str], pieces: Sequence[Piece], others: Factor
) -> Iterator[tuple[str, Factor]]:
    """For each arc, all that does not need it, merged. Halving the arcs shares the work."""
    if not arcs:
        return
    chosen = set(arcs)
    base = merge([others, *(piece.factor for piece in pieces if chosen.isdisjoint(piece.arcs))])
    if len(arcs) == 1:
        yield arcs[0], base
    else:
        rest, middle = [p for p in pieces if not chosen.isdisjoint(p.arcs)], len(arcs) // 2
        yield from _others(arcs[:middle], rest, base)
        yield from _others(arcs[middle:], rest, base)


def _held(columns: Sequence[int]) -> Factor:
    """A factor that holds these columns, on which nothing else now depends."""
    return Factor(np.array(columns), np.eye(len(columns), len(columns) + 1), np.ones(len(columns)))


def _prediction_misfit(factors: Sequence[Factor], others: Step) -> tuple[float, int]:
    own = factors[0] if len(factors) == 1 else merge(factors)
    partials, target = own.rows[:, :-1], own.rows[:, -1]
    misfit = target - partials @ others.change[own.columns]
    predicted = others.errors_of(partials, own.columns)
    directions, reach, _ = np.linalg.svd(predicted, full_matrices=False)
    tested = reach > _LEAST_REACH
    squares = (directions[:, tested].T @ misfit) ** 2 / (1 + reach[tested] ** 2)
    return float(squares.sum()), int(tested.sum())
