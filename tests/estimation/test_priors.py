"""Priors and steps of parameters, against closed forms."""

import numpy as np
import pytest
from scipy.optimize import brentq

from multiarc.estimation.consider import covariance_root, summed_sensitivities
from multiarc.estimation.parameter_set import ParameterSet
from multiarc.estimation.parameters import Correlation, Parameter, priors_of

DENSITY = Parameter("density", "1", 4.0, 2.0, "solve", positive=True)
BIAS = Parameter("bias", "1", -1.0, 3.0, "solve")
BOTH = Correlation("both", ("density", "bias"), np.linalg.cholesky([[1, 0.6], [0.6, 1]]))


def test_gauss_newton_ends_at_the_mode_of_a_log_normal_posterior():
    """A density of 4 +- 50 % is measured as -1 +- 1.5."""
    known = ParameterSet((DENSITY,), priors_of([DENSITY], []), (), {"density": 4.0})
    values = known.start
    for _ in range(100):
        measured = [1 / 1.5, (-1 - values["density"]) / 1.5]
        rows = np.vstack([measured, known.prior_rows({"density": 0}, values)])
        values = known.stepped(values, np.linalg.lstsq(rows[:, :1], rows[:, 1])[0])
    mode = brentq(lambda x: (x + 1) / 1.5**2 + np.log(x / 4) / (0.5**2 * x), 0.01, 4)
    assert values["density"] == pytest.approx(mode, rel=1e-10)


@pytest.mark.parametrize(
    ("parameter", "change", "expected"),
    [(DENSITY, 6, 8), (DENSITY, -3, 2 * np.exp(-1.5)), (DENSITY, -99, 2 / np.e**3), (BIAS, -3, -1)],
)
def test_only_a_positive_parameters_downward_step_is_exponential(parameter, change, expected):
    assert parameter.stepped(2.0, change) == pytest.approx(expected, rel=1e-14)


def test_a_last_long_step_is_linear_in_the_logarithm():
    known = ParameterSet((DENSITY, BIAS), (), (), {})
    values, growth = known.moved_far({"density": 2.0, "bias": 2.0}, np.array([3.0, 3.0]))
    assert values == pytest.approx({"density": 2 * np.exp(1.5), "bias": 5}, rel=1e-14)
    assert growth == pytest.approx([np.exp(1.5), 1], rel=1e-14)


def test_the_cost_of_a_correlated_prior_is_the_bivariate_normals():
    (prior,) = priors_of([DENSITY, BIAS], [BOTH])
    rows = prior.rows({"bias": 0, "density": 1}, {"density": 4 * np.e, "bias": 2.0})
    # The logarithm is 2 sigmas high and the bias 1: (4 - 2 * 0.6 * 2 + 1) / (1 - 0.6^2).
    assert np.sum(rows[:, -1] ** 2) == pytest.approx(2.6 / 0.64, rel=1e-14)


def test_draws_have_the_priors_mean_and_covariance():
    (prior,), random = priors_of([DENSITY, BIAS], [BOTH]), np.random.default_rng(1)
    density, bias = np.transpose([prior.drawn(random) for _ in range(4000)])
    normal = np.array([np.log(density / 4) / 0.5, (bias + 1) / 3])
    # Three standard errors of a mean, and of a variance.
    assert normal.mean(axis=1) == pytest.approx([0, 0], abs=3 * np.sqrt(1 / 4000))
    assert np.cov(normal).ravel() == pytest.approx([1, 0.6, 0.6, 1], abs=3 * np.sqrt(2 / 4000))


def test_the_covariance_of_priors_in_any_order():
    alone = Parameter("alone", "1", 0.0, 5.0, "solve")
    root = covariance_root(priors_of([alone, DENSITY, BIAS], [BOTH]), ["bias", "alone", "density"])
    expected = np.array([[9, 0, 3.6], [0, 25, 0], [3.6, 0, 4]])
    assert root @ root.T == pytest.approx(expected, abs=1e-13)


def test_a_global_pulls_through_all_arcs_at_once_and_locals_add_in_quadrature():
    def scope(name, sigma):
        held = (Parameter(name, "1", 0.0, sigma, "consider"),)
        return ParameterSet(held, (), priors_of(held, [], "consider"), {})

    parts = [{"gm": np.array([5.0]), "a": np.array([1.5])}]
    parts += [{"gm": np.array([-2.0]), "b": np.array([1.0])}]
    pulls = summed_sensitivities(parts, [scope("gm", 7.0), scope("a", 2.0), scope("b", 4.0)], 1)
    assert (pulls.shared.sensitivity @ pulls.shared.root).item() == pytest.approx(21, rel=1e-14)
    assert np.linalg.norm(pulls.of_locals()) == pytest.approx(5, rel=1e-14)
    assert np.linalg.norm(pulls.of_locals(without=0)) == pytest.approx(4, rel=1e-14)
