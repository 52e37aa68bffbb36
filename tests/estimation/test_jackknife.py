"""Against the closed forms for the mean of simulated samples."""

import itertools

import numpy as np
import pytest

from multiarc.estimation.factor import Factor, merge, solve
from multiarc.estimation.jackknife import Piece, Solved, leave_each_out, solved_again, subtracted

SAMPLES = np.array([3.0, -1, 4, 1, -5, 9, 2])
COUNT = len(SAMPLES)


def jackknife_of(rows, flybys=None):
    """Each row of [partials, value] is an arc, with a sigma of 1."""
    columns = np.arange(rows.shape[1] - 1)
    pieces = [Piece((str(i),), Factor(columns, r[None], r[:-1] ** 2)) for i, r in enumerate(rows)]
    no_prior = Factor(columns, rows[:0], np.zeros(len(columns)))
    names = [f"p{column}" for column in columns]
    step = solve(merge([piece.factor for piece in pieces]), names)
    return leave_each_out(
        pieces, flybys or [p.arcs[0] for p in pieces], no_prior, Solved(step, names)
    )


def of_the_mean(samples, flybys=None):
    return jackknife_of(np.column_stack([np.ones(len(samples)), samples]), flybys)


def test_the_sigma_of_a_mean_is_its_standard_error():
    sigma = np.linalg.norm(of_the_mean(SAMPLES).covariance_root())
    assert sigma == pytest.approx(SAMPLES.std(ddof=1) / np.sqrt(COUNT), rel=1e-12)


def test_a_sample_against_the_mean_of_the_others():
    for number, left in enumerate(of_the_mean(SAMPLES).without.values()):
        others = np.delete(SAMPLES, number).mean()
        assert left.pull == pytest.approx(SAMPLES.mean() - others, abs=1e-12)
        assert left.sigmas == pytest.approx((COUNT - 1) ** -0.5)
        expected = (SAMPLES[number] - others) ** 2 / (1 + 1 / (COUNT - 1))
        assert (left.chi_square, left.freedom) == (pytest.approx(expected), 1)


def test_four_flybys_are_too_few_whatever_other_arcs_there_are():
    assert of_the_mean(SAMPLES, flybys=list("0123")).covariance_root() is None
    assert of_the_mean(SAMPLES, flybys=list("01234")).covariance_root().shape == (1, 5)


def test_an_arc_that_a_parameter_needs_is_named():
    found = jackknife_of(np.column_stack([np.ones(COUNT), np.eye(COUNT)[2], SAMPLES]))
    assert list(found.undetermined) == ["2"]
    assert "p1" in found.undetermined["2"]
    assert found.users.tolist() == [COUNT, 1]


def test_arcs_that_are_tied_in_pairs_against_dense_solves():
    """Each of six arcs exposes one parameter, and the last two are global."""
    random, arcs, columns = np.random.default_rng(0), list("abcdef"), np.arange(8)
    pieces = []
    for members in [*itertools.combinations(range(6), 2), *itertools.combinations(range(6), 1)]:
        rows = random.normal(size=(2, 9)) * np.isin(range(9), [*members, 6, 7, 8])
        factor = Factor(columns, rows, np.sum(rows[:, :-1] ** 2, axis=0))
        pieces.append(Piece(tuple(arcs[i] for i in members), factor))

    def dense(without):
        rows = np.vstack([piece.factor.rows for piece in pieces if without not in piece.arcs])
        return np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0][6:]

    names, no_prior = [*arcs, "x", "y"], Factor(columns, np.zeros((0, 9)), np.zeros(8))
    step = solve(merge([piece.factor for piece in pieces]), names)
    exposed = {arc: [column] for column, arc in enumerate(arcs)}
    pulls = leave_each_out(pieces, arcs, no_prior, Solved(step, names, exposed)).pulls
    for arc in arcs:
        assert pulls[arc] == pytest.approx(dense(None) - dense(arc), abs=1e-12)


@pytest.mark.parametrize("width", [5, 450])
def test_subtracting_an_arc_equals_a_dense_solve_without_it(width):
    random, columns = np.random.default_rng(1), np.arange(width)
    blocks = random.normal(size=(4, width, width + 1)) * 10.0 ** random.uniform(-4, 4, width + 1)
    factors = [Factor(columns, rows, np.sum(rows[:, :-1] ** 2, axis=0)) for rows in blocks]
    solved = Solved(solve(merge(factors), ["p"] * width), ["p"] * width)
    left = subtracted(factors[0], solved.step, 0)

    rest = np.vstack(blocks[1:])
    scales = np.linalg.norm(rest[:, :-1], axis=0)
    inverse = np.linalg.pinv(rest[:, :-1] / scales) / scales[:, None]
    assert left.sigmas == pytest.approx(np.linalg.norm(inverse, axis=1), rel=1e-9)
    assert left.pull == pytest.approx(solved.step.change - inverse @ rest[:, -1], rel=1e-6)
    again = solved_again(["a"], [Piece(("a",), factors[0])], merge(factors[1:]), solved)["a"]
    assert (left.chi_square, left.freedom) == (pytest.approx(again.chi_square), again.freedom)


def test_an_arc_that_leaves_only_rounding_error_is_not_subtracted():
    """The first sample is 1e9 times as precise as each of the others."""
    weights = np.array([1e9, *np.ones(COUNT - 1)])
    left = jackknife_of(np.column_stack([weights, weights * SAMPLES])).without["0"]
    assert left.sigmas == pytest.approx((COUNT - 1) ** -0.5, rel=1e-12)
    assert left.pull == pytest.approx(SAMPLES[0] - SAMPLES[1:].mean(), rel=1e-12)
