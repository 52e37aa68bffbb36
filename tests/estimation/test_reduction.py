import numpy as np
import pytest

from multiarc import InputError
from multiarc.estimation.arc import LinearArc, factorize
from multiarc.estimation.factor import Factor, merge, solve
from multiarc.estimation.parameters import Correlation, Parameter, priors_of
from multiarc.estimation.weights import RowGroup, Weighting, Weights

GLOBALS = [f"g{i}" for i in range(9)]


def factor_of(rows, local_count, columns):
    block = RowGroup("data", slice(0, len(rows)), 1, Weighting())
    arc = LinearArc(rows, (block,), tuple(f"l{i}" for i in range(local_count)), np.array(columns))
    return factorize(arc, Weights.as_stated(arc.groups))


def test_the_tree_equals_one_dense_solve():
    random = np.random.default_rng(1)
    scales = np.logspace(-9, 9, len(GLOBALS))
    shapes = [(30, 4), (5, 4), (12, 0), (4, 4), (40, 7), (25, 2)]
    dense = np.zeros((sum(m for m, _ in shapes), len(GLOBALS) + sum(n for _, n in shapes) + 1))
    factors, places, top, left = [], [], 0, len(GLOBALS)
    for count, local_count in shapes:
        columns = np.sort(random.choice(len(GLOBALS), 6, replace=False))
        rows = random.normal(size=(count, local_count + 7))
        places.append(list(range(left, left + local_count)))
        dense[top : top + count, [*places[-1], *columns, -1]] = rows
        rows[:, local_count:-1] *= scales[columns]
        factors.append(factor_of(rows, local_count, columns))
        top, left = top + count, left + local_count
    shared = [factor.shared for factor in factors]
    step = solve(merge([merge(shared[:2]), merge(shared[2:])]), GLOBALS)

    covariance = np.linalg.inv(dense[:, :-1].T @ dense[:, :-1])
    expected = np.linalg.lstsq(dense[:, :-1], dense[:, -1])[0]
    root = step.covariance_root * scales[:, None]
    np.testing.assert_allclose(step.change * scales, expected[:9], rtol=0, atol=1e-13)
    np.testing.assert_allclose(root @ root.T, covariance[:9, :9], rtol=0, atol=1e-13)
    # The step's length is its Mahalanobis distance.
    squared_length = expected[:9] @ np.linalg.solve(covariance[:9, :9], expected[:9])
    assert step.length**2 == pytest.approx(squared_length, rel=1e-12)
    for factor, own in zip(factors, places, strict=True):
        inherited = factor.following(step.covariance_root)[: len(factor.local_rows)]
        root = np.hstack([factor.local_covariance_root(), inherited])
        np.testing.assert_allclose(
            factor.local_change(step.change), expected[own], rtol=0, atol=1e-12
        )
        np.testing.assert_allclose(root @ root.T, covariance[np.ix_(own, own)], rtol=0, atol=1e-12)
    assert sum(factor.cost for factor in factors) == pytest.approx(np.sum(dense[:, -1] ** 2))


@pytest.mark.parametrize(
    ("spoiled", "source", "message"),
    [
        (4, 2, "cannot resolve (g2, g0|g0, g2);"),
        (3, 0, "cannot resolve g1;"),
        (3, None, "no observation depends on g1;"),
        (1, 0, "cannot resolve l., l.;"),
    ],
)
def test_undetermined_parameters_are_named(spoiled, source, message):
    rows = np.random.default_rng(2).normal(size=(20, 6))
    rows[:, spoiled] = 0 if source is None else 1e7 * rows[:, source]
    with pytest.raises(InputError, match=message):
        solve(merge([factor_of(rows, 2, [0, 1, 2]).shared]), GLOBALS[:3])


def test_a_correlated_prior_whitens_its_covariance_without_its_fixed_members():
    members = [("a", 2.0, "solve"), ("b", 1.0, "fixed"), ("c", 1e-6, "solve")]
    parameters = [Parameter(name, "1", 0.0, sigma, role) for name, sigma, role in members]
    matrix = np.array([[1, 0.1, 0.8], [0.1, 1, 0.2], [0.8, 0.2, 1]])
    (prior,) = priors_of(
        parameters, [Correlation("abc", ("a", "b", "c"), np.linalg.cholesky(matrix))]
    )
    covariance = np.array([[4, 1.6e-6], [1.6e-6, 1e-12]])
    assert prior.names == ("a", "c")
    np.testing.assert_allclose(prior.root @ covariance @ prior.root.T, np.eye(2), atol=1e-12)


def test_large_factors_of_every_shape_merge_to_the_same_normal_equations():
    random, width, factors = np.random.default_rng(2), 450, []
    expected = np.zeros((width + 1, width + 1))
    for count, used, is_trapezoid in [(200, 450, 1), (451, 450, 1), (90, 300, 1), (70, 99, 0)]:
        columns = np.sort(random.choice(width, used, replace=False))
        rows = random.normal(size=(count, used + 1))
        factors.append(Factor(columns, np.triu(rows) if is_trapezoid else rows, np.ones(used)))
        places = np.ix_([*columns, width], [*columns, width])
        expected[places] += factors[-1].rows.T @ factors[-1].rows
    upper = merge(factors).rows
    assert not np.tril(upper, -1).any()
    np.testing.assert_allclose(upper.T @ upper, expected, atol=1e-10)
