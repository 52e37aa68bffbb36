"""1,000 made-up arcs with 100 globals, 30 locals and 200 rows each, beside dense normal equations.

The dense matrix takes 7 GB. It is assembled block by block, which spares it the far larger design
matrix, and is then solved by Cholesky's method.
"""

import numpy as np
import scipy.linalg
from common import best_of, compare

from multiarc.estimation.arc import LinearArc, factorize
from multiarc.estimation.factor import merge, solve
from multiarc.estimation.weights import RowGroup, Weighting, Weights

ARCS, GLOBALS, LOCALS, ROWS = 1000, 100, 30, 200


def reduced(arcs):
    factors = [factorize(arc, Weights.as_stated(arc.groups)) for arc in arcs]
    level = [factor.shared for factor in factors]
    while len(level) > 1:
        level = [merge(level[first : first + 16]) for first in range(0, len(level), 16)]
    change = solve(level[0], [""] * GLOBALS).change
    return np.concatenate([*(factor.local_change(change) for factor in factors), change])


def dense(arcs):
    size = LOCALS * len(arcs) + GLOBALS
    matrix, vector = np.zeros((size, size), order="F"), np.zeros(size)
    for number, arc in enumerate(arcs):
        places = np.r_[LOCALS * number : LOCALS * (number + 1), size - GLOBALS : size]
        product = arc.rows.T @ arc.rows
        matrix[np.ix_(places, places)] += product[:-1, :-1]
        vector[places] += product[:-1, -1]
    factor = scipy.linalg.cho_factor(matrix, lower=True, overwrite_a=True, check_finite=False)
    return scipy.linalg.cho_solve(factor, vector, check_finite=False)


def main(options):
    rows = np.random.default_rng(0).normal(size=(ARCS, ROWS, LOCALS + GLOBALS + 1))
    shape = ((RowGroup("", slice(0, ROWS), 1, Weighting()),), ("",) * LOCALS, np.arange(GLOBALS))
    arcs = [LinearArc(own, *shape) for own in rows]
    (ours, found), (theirs, expected) = (
        best_of(lambda: reduced(arcs)),
        best_of(lambda: dense(arcs), 0, 1),
    )
    print(f"the solutions differ by {np.abs(found - expected).max():.0e}")
    np.testing.assert_allclose(found, expected, atol=1e-10)
    compare("scipy", theirs, ours)
