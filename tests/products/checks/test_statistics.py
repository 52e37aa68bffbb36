"""Each check's statistic on simulated numbers, against its closed form."""

import numpy as np
import pytest
from scipy.signal import lfilter

from multiarc.estimation.parameter_set import ParameterSet
from multiarc.estimation.parameters import Parameter, priors_of
from multiarc.products.checks.priors import against_priors
from multiarc.products.checks.residuals import of_residuals
from multiarc.products.checks.statistic import Statistic, judged
from multiarc.store.groups import Group


def arc_of(*residuals, scale=1.0, weight=1.0, delay=0.0):
    """Simultaneous Doppler series with a sigma of 1, each `delay` counts after the last."""
    count = len(residuals[0])
    about = {"data": "dsn", "target": "craft", "type": "doppler", "components": ["rate"]}
    series = [
        about | {"pass": f"pass{i}", "rows": [i * count, (i + 1) * count], "sigma_scale": scale}
        for i in range(len(residuals))
    ]
    joined = np.concatenate(residuals)
    columns = {
        "seconds": np.concatenate([np.arange(count) + i * delay for i in range(len(series))]),
        "residual": joined,
        "sigma": np.ones(len(joined)),
        "robust_weight": weight * np.ones(len(joined)),
    }
    arrays = {name: (("row",), column) for name, column in columns.items()}
    return Group(arrays, {"name": "A", "has_spacecraft": True, "series": series})


def failures(arc):
    found = judged(list(of_residuals(arc)))
    return {one.statistic.name: one.statistic.value for one in found if not one.passed}


def white(count, seed=0):
    return np.random.default_rng(seed).normal(size=count)


def red(count, correlation):
    return lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], white(count))


@pytest.mark.parametrize(("tests", "sigmas"), [(1, 2.807), (100, 4.056), (10_000, 5.026)])
def test_the_limit_allows_for_the_number_of_tests(tests, sigmas):
    """The two-sided normal quantiles of 0.5 % over that number."""
    made = [Statistic(name="a", where=str(i), value=0, advice="", freedom=1) for i in range(tests)]
    assert judged(made)[0].limit == pytest.approx(sigmas, abs=1e-3)


def test_white_noise_rarely_fails_anything():
    failed = [failures(arc_of(white(64, seed), white(64, 1000 + seed))) for seed in range(400)]
    assert sum(map(bool, failed)) <= 8


def test_a_variance_component_does_not_hide_a_misfit():
    expected = {"stated_sigmas": pytest.approx(3, rel=0.05)}
    assert failures(arc_of(3 * white(1000), scale=3)) == expected
    assert failures(arc_of(3 * white(1000))) == expected


def test_red_noise_fails_by_the_factor_that_a_mean_loses_even_under_its_sigma():
    # For a long mean of such noise, that factor is the root of (1 + r) / (1 - r).
    found = failures(arc_of(0.8 * red(40_000, 0.9)))
    assert found == {"correlation_in_time": pytest.approx(0.8 * np.sqrt(19), rel=0.15)}


def test_correlation_that_does_no_harm_passes():
    assert not failures(arc_of(red(40_000, 0.3)))
    assert not failures(arc_of(0.1 * red(40_000, 0.9)))


@pytest.mark.parametrize("delay", [0, 0.3])
def test_two_series_with_the_same_noise(delay):
    second = 0.8 * white(2000) + 0.6 * white(2000, 1)
    found = failures(arc_of(white(2000), second, delay=delay))
    assert found == {"shared_noise": pytest.approx(0.8, abs=0.02)}
    assert not failures(arc_of(white(2000), second, delay=5000))


@pytest.mark.parametrize("kept", [0, 30])
def test_a_series_that_is_mostly_rejected(kept):
    found = failures(arc_of(white(100), weight=np.arange(100) < kept))
    assert found == {"edited_out": pytest.approx(100 - kept)}


def prior_tests(parameters, **arrays):
    known = ParameterSet(tuple(parameters), priors_of(parameters, []), (), {})
    stored = Group({name: ((), np.array(array)) for name, array in arrays.items()})
    return {one.where: one.value for one in against_priors(known, stored)}


def test_an_estimate_against_its_prior_is_the_measurement_against_it():
    # A prior of 10 +- 4 and a measurement of 35 +- 3 give 26 +- 2.4. They are 5 sigma apart.
    parameters = [Parameter("a", "1", 10, 4, "solve")]
    assert prior_tests(parameters, value=[26.0], covariance_root=[[2.4]]) == {"a": pytest.approx(5)}
    # A considered bias of 12 in the measurement makes that 25 / 13, and enters with its gain.
    wider = [[2.4, 12 * 16 / 25]]
    found = prior_tests(parameters, value=[26.0], covariance_root=[[2.4]], consider_root=wider)
    assert found == {"a": pytest.approx(25 / 13)}


def test_a_group_allows_for_what_the_data_and_a_considered_bias_add():
    """Two of the case above, each 5 sigma off, or 25 / 13 with a bias of its own."""
    parameters = [Parameter(name, "1", 10, 4, "solve", ("both",)) for name in "ab"]
    stored = {"value": [26.0, 26.0], "covariance_root": 2.4 * np.eye(2)}
    assert prior_tests(parameters, **stored)["both"] == pytest.approx(5)
    wider = np.hstack([2.4 * np.eye(2), 12 * 16 / 25 * np.eye(2)])
    assert prior_tests(parameters, **stored, consider_root=wider)["both"] == pytest.approx(25 / 13)


def test_a_group_and_a_log_normal_prior():
    parameters = [
        Parameter("a", "1", 0, 1, "solve", ("both",)),
        Parameter("b", "1", 2, 1, "solve", ("both",), positive=True),
    ]
    found = prior_tests(parameters, value=[3, 2 * np.e**2], covariance_root=np.zeros((2, 2)))
    assert found == pytest.approx({"a": 3, "b": 4, "both": 5 / np.sqrt(2)})


def test_known_red_noise_counts_as_fewer_tests_of_its_sigma():
    """The mean square of red noise has (1 + r^2) / (1 - r^2) times the variance."""
    arc = arc_of(red(4000, 0.9))
    arc.attributes["series"][0] |= {
        "correlation_time_s": -1 / np.log(0.9),
        "correlated_fraction": 1,
    }
    (found,) = (one for one in of_residuals(arc) if one.name == "stated_sigmas")
    assert found.freedom == pytest.approx(4000 * 0.19 / 1.81, rel=0.005)
    assert failures(arc) == {}
