"""Square-root information factors: merging them and solving them (Bierman 1977)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import bandwidth, blas, lapack, solve_triangular

from multiarc.arrays import Floats, HoldsArrays, Ints
from multiarc.errors import InputError, some_of

# With columns scaled to unit length, a singular value below this is mostly rounding error.
_SMALLEST_SINGULAR_VALUE = 1e-12
# Above this many columns, the cube of their number outweighs every overhead.
MANY_COLUMNS = 400
# With fewer rows, a factor is merged sooner in one stack with others than by itself.
_FEWEST_ROWS_ALONE = 64


@dataclass(frozen=True)
class Factor(HoldsArrays):
    """Rows [R z] that stand for the cost |R dx - z|^2 over some of the global parameters.

    `columns` are those parameters' indices. `column_energy` is each one's sum of squared partials
    before anything was eliminated, which tells real information from rounding error.
    """

    columns: Ints
    rows: Floats
    column_energy: Floats


@dataclass(frozen=True)
class Step(HoldsArrays):
    """The solution of a factor. Its covariance is L @ L.T, for the upper-triangular root L."""

    change: Floats
    covariance_root: Floats
    # Length of the step in standard deviations: no function of the parameters moves by more.
    length: float
    # The size of the factor's rounding error, as a share of the information in any direction.
    rounding: float

    def errors_of(self, partials: Floats, columns: Ints) -> Floats:
        """A root of the covariance of quantities that have these partials by some `columns`."""
        if not len(partials) or len(columns) < max(len(self.change) / 2, MANY_COLUMNS):
            return partials @ self.covariance_root[columns]
        spread = _spread(partials, columns, len(self.change))
        return blas.dtrmm(1.0, self.covariance_root.T, spread.T, lower=True).T

    def shifts_from(self, sources: Floats) -> Floats:
        """The parameters' shifts for each column of sizes of the errors' independent sources."""
        if min(sources.shape) == 0:
            return sources
        return blas.dtrmm(1.0, self.covariance_root.T, sources, lower=True, trans_a=True)


def triangularize(rows: Floats) -> Floats:
    """The square upper-triangular R of a QR decomposition, padded with zero rows if need be."""
    upper, size = trapezoid(rows), rows.shape[1]
    return upper if len(upper) == size else np.vstack([upper, np.zeros((size - len(upper), size))])


def trapezoid(rows: Floats) -> Floats:
    """The R of a QR decomposition, with no more rows than were given."""
    if not rows.size:
        return np.zeros((0, rows.shape[1]))
    # Up to 128 columns, dgeqrf uses no blocks at all, and is several times slower than dgeqrt.
    return np.triu(lapack.dgeqrt(_block(*rows.shape), rows)[0][: rows.shape[1]])


def _block(row_count: int, column_count: int) -> int:
    return min(64 if column_count > MANY_COLUMNS else 16, row_count, column_count)


def square_root(root: Floats) -> Floats:
    """The square lower-triangular L for which L @ L.T equals root @ root.T."""
    return triangularize(root.T).T


def merge(factors: Sequence[Factor]) -> Factor:
    """One factor with the information of all, over the union of their columns."""
    columns = np.unique(np.concatenate([factor.columns for factor in factors]))
    size, energy = len(columns) + 1, np.zeros(len(columns))
    upper: Floats = np.zeros((size, size), order="F")
    is_empty, others = True, []
    for factor in factors:
        places = np.searchsorted(columns, factor.columns)
        energy[places] += factor.column_energy
        rows = _spread(factor.rows, np.append(places, len(columns)), size)
        if not _FEWEST_ROWS_ALONE <= len(rows) <= size or bandwidth(rows)[0]:
            others.append(rows)
        elif is_empty:
            upper[: len(rows)], is_empty = rows, False
        else:
            upper = _absorbed(upper, rows, is_trapezoid=True)
    if sum(map(len, others)):
        upper = _absorbed(upper, np.concatenate(others), is_trapezoid=False)
    return Factor(columns, upper, energy)


def _spread(rows: Floats, places: Ints, width: int) -> Floats:
    """The rows with their columns at these places, and zeros between."""
    if np.array_equal(places, np.arange(width)):
        return rows
    wide = np.zeros((len(rows), width))
    wide[:, places] = rows
    return wide


def _absorbed(upper: Floats, rows: Floats, is_trapezoid: bool) -> Floats:
    """The R of a triangle with rows below it. It spends no work on either's zeros."""
    sloping, block = len(rows) if is_trapezoid else 0, _block(*upper.shape)
    return lapack.dtpqrt(sloping, block, upper, rows, overwrite_a=True)[0]


def solve(factor: Factor, names: Sequence[str]) -> Step:
    """Solve a merged factor whose columns are the parameters `names`."""
    root, target = factor.rows[:-1, :-1], factor.rows[:-1, -1]
    transposed, is_singular = lapack.dtrtri(root.T, lower=True) if len(root) else (root, False)
    with np.errstate(all="ignore"):
        # One over this is at most the least singular value, with the columns scaled.
        gain = np.sqrt(factor.column_energy @ np.einsum("ij,ij->j", transposed, transposed))
    if is_singular or not gain * _SMALLEST_SINGULAR_VALUE < 1:
        require_determined(root, factor.column_energy, names)
    return Step(
        change=solve_triangular(root, target, check_finite=False),
        covariance_root=transposed.T,
        length=float(np.linalg.norm(target)),
        rounding=float(np.finfo(float).eps * gain),
    )


def require_determined(root: Floats, column_energy: Floats, names: Sequence[str]) -> None:
    """Name the parameters that a triangular factor leaves free, if there are any."""
    if not len(names):
        return
    advice = "fix it, give it a prior sigma, or add data"
    unseen = [name for name, energy in zip(names, column_energy, strict=True) if energy == 0]
    if unseen:
        raise InputError(f"undetermined: no observation depends on {some_of(unseen)}; {advice}")
    scaled = root / np.sqrt(column_energy)
    # The condition estimate is cheap, and usually spares the decomposition.
    if lapack.dtrcon(scaled)[0] * np.linalg.norm(scaled, 1) > 1e3 * _SMALLEST_SINGULAR_VALUE:
        return
    _, singular_values, directions = np.linalg.svd(scaled)
    share = np.linalg.norm(directions[singular_values < _SMALLEST_SINGULAR_VALUE], axis=0)
    if share.any():
        free = [names[i] for i in np.argsort(-share) if share[i] > 0.05 * share.max()]
        raise InputError(f"undetermined: the data cannot resolve {some_of(free)}; {advice}")
