import numpy as np
import pytest
from scipy.linalg import block_diag

from multiarc.estimation.arc import LinearArc, factorize
from multiarc.estimation.consider import (
    Sensitivities,
    Sensitivity,
    arc_errors,
    global_errors,
    global_sensitivity,
)
from multiarc.estimation.factor import merge, solve
from multiarc.estimation.parameters import Parameter, priors_of
from multiarc.estimation.weights import WHITE, RowGroup, Weighting, Weights


def test_every_consider_covariance_equals_the_dense_formula():
    """Three arcs, each with two locals, two of three globals, and two considered parameters: one
    of two that are global, and one of its own."""
    random, uses, considers = np.random.default_rng(1), [[0, 1], [1, 2], [0, 2]], [0, 1, 1]
    dense, dense_considered, arcs, weights = np.zeros((36, 9)), np.zeros((36, 5)), [], []
    for i, used in enumerate(uses):
        rows, considered = random.normal(size=(12, 5)), random.normal(size=(12, 2))
        block = RowGroup("data", slice(0, 12), 1, Weighting())
        arcs.append(LinearArc(rows, (block,), ("a", "b"), np.array(used), considered))
        weights.append(Weights(np.array([1.0 + i]), random.uniform(size=12), (WHITE,)))
        scale, mine = weights[-1].multipliers(arcs[-1].groups)[:, None], slice(12 * i, 12 * i + 12)
        dense[mine, [3 + 2 * i, 4 + 2 * i, *used]] = scale * rows[:, :-1]
        dense_considered[mine, [considers[i], 2 + i]] = scale * considered
    roots = [np.array([[2.0, 0], [1, 0.5]]), *(np.array([[size]]) for size in (0.3, 1.0, 3.0))]
    formal = np.linalg.inv(dense.T @ dense)
    sensitivity = formal @ dense.T @ dense_considered
    shifts = np.vstack([sensitivity, -np.eye(5)]) @ block_diag(*roots)
    formal = np.pad(formal, (0, 5))

    def check(errors, places):
        for root, expected in (
            (errors.formal, formal),
            (errors.consider, formal + shifts @ shifts.T),
        ):
            assert root @ root.T == pytest.approx(expected[np.ix_(places, places)], abs=1e-12)

    factors = [factorize(*pair) for pair in zip(arcs, weights, strict=True)]
    step = solve(merge([factor.shared for factor in factors]), "xyz")
    parts = [global_sensitivity(*pair, step) for pair in zip(arcs, weights, strict=True)]
    shared = Sensitivity(
        np.column_stack([parts[0][:, 0], parts[1][:, 0] + parts[2][:, 0]]), roots[0]
    )
    pulls = Sensitivities(
        shared, {i: Sensitivity(p[:, 1:], roots[1 + i]) for i, p in enumerate(parts)}
    )
    check(global_errors(step, pulls), [0, 1, 2, 9, 10])
    for i, used in enumerate(uses):
        errors, own = arc_errors(arcs[i], weights[i], factors[i], step, pulls, i, [considers[i]])
        solved = [3 + 2 * i, 4 + 2 * i, *used]
        check(errors, [*solved, 9 + considers[i], 11 + i])
        assert own == pytest.approx(sensitivity[np.ix_(solved, [0, 1, 2 + i])], abs=1e-12)


def test_a_positive_parameter_has_a_log_normal_prior_and_never_steps_below_zero():
    density = Parameter("rho", "kg/m3", 2e-10, 1e-10, "solve", positive=True)
    (prior,) = priors_of([density], [])
    assert prior.rows({"rho": 0}, {"rho": 2e-10 * np.e})[0] == pytest.approx([1e10 / np.e, -2])
    assert prior.covariance_root()[0, 0] == pytest.approx(1e-10, rel=1e-12, abs=0)
    assert 0 < density.stepped(2e-10, -1.0) < 2e-11
    assert density.stepped(1.0, -1e-4) == pytest.approx(1 - 1e-4, abs=1e-8)
