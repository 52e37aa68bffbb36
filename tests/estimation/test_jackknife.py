"""Against the closed forms for the mean of simulated samples."""

import numpy as np
import pytest

from multiarc.estimation.factor import Factor, merge, solve
from multiarc.estimation.jackknife import leave_each_out

SAMPLES = np.array([3.0, -1, 4, 1, -5, 9, 2])
COUNT = len(SAMPLES)


def jackknife_of(rows, flybys=None):
    """Each row of [partials, value] is an arc, with a sigma of 1."""
    columns = np.arange(rows.shape[1] - 1)
    factors = {str(i): Factor(columns, row[None], row[:-1] ** 2) for i, row in enumerate(rows)}
    no_prior = Factor(columns, rows[:0], np.zeros(len(columns)))
    names = [f"p{column}" for column in columns]
    step = solve(merge([*factors.values()]), names)
    return leave_each_out(factors, flybys or list(factors), no_prior, step, names)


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
