"""Square-root information factors: merging them and solving them (Bierman 1977)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack, solve_triangular

from multiarc.arrays import Floats, HoldsArrays, Ints
from multiarc.errors import InputError, some_of

# With columns scaled to unit length, a singular value below this is mostly rounding error.
_SMALLEST_SINGULAR_VALUE = 1e-12
# Up to 128 columns, dgeqrf uses no blocks at all, and is several times slower than dgeqrt.
_BLOCK = 16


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
    """The solution of a factor. The covariance is `covariance_root @ covariance_root.T`."""

    change: Floats
    covariance_root: Floats
    # Length of the step in standard deviations: no function of the parameters moves by more.
    length: float


def triangularize(rows: Floats) -> Floats:
    """The square upper-triangular R of a QR decomposition, padded with zero rows if need be."""
    size = rows.shape[1]
    result = np.zeros((size, size))
    if rows.size:
        packed = lapack.dgeqrt(min(_BLOCK, *rows.shape), rows)[0][:size]
        result[: len(packed)] = np.triu(packed)
    return result


def square_root(root: Floats) -> Floats:
    """The square lower-triangular L for which L @ L.T equals root @ root.T."""
    return triangularize(root.T).T


def merge(factors: Sequence[Factor]) -> Factor:
    """One factor with the information of all, over the union of their columns."""
    columns = np.unique(np.concatenate([factor.columns for factor in factors]))
    stacked = np.zeros((sum(len(factor.rows) for factor in factors), len(columns) + 1), order="F")
    energy = np.zeros(len(columns))
    top = 0
    for factor in factors:
        places = np.searchsorted(columns, factor.columns)
        stacked[top : top + len(factor.rows), np.append(places, len(columns))] = factor.rows
        energy[places] += factor.column_energy
        top += len(factor.rows)
    return Factor(columns, triangularize(stacked), energy)


def solve(factor: Factor, names: Sequence[str]) -> Step:
    """Solve a merged factor whose columns are the parameters `names`."""
    root, target = factor.rows[:-1, :-1], factor.rows[:-1, -1]
    require_determined(root, factor.column_energy, names)
    return Step(
        solve_triangular(root, target),
        solve_triangular(root, np.eye(len(root))),
        float(np.linalg.norm(target)),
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
