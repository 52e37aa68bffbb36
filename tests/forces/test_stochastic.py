import numpy as np
import pytest
from physics_support import FLYBY, Model, assert_close, earth_pointed_axes, spice_loaded

BATCHES = """
[defaults.stochastic.gas]
sigma = ["1 um/s2", "2 um/s2", "3 um/s2"]
batches = [
    { start = "-100 s", stop = "100 s", length = "100 s" },
    { start = "300 s", stop = "500 s" },
]
"""
NAMES = [f"T89.cassini.gas.{batch}.{axis}" for batch in range(3) for axis in "xyz"]
ACCELERATIONS = 1e-9 * np.array([[1.0, 2, 3], [-4, 5, 6], [7, -8, 9]])


def with_batches(axes):
    model = Model(FLYBY + BATCHES, {"defaults.stochastic.gas.axes": axes})
    return model.changed(dict(zip(NAMES, ACCELERATIONS.ravel(), strict=True)))


def test_batches_act_only_inside_their_times():
    model, none = with_batches("J2000"), np.zeros(3)
    found = [model.acceleration("gas", time) for time in (-101, -50, 10, 150, 400, 501)]
    expected = [none, ACCELERATIONS[0], ACCELERATIONS[1], none, ACCELERATIONS[2], none]
    np.testing.assert_array_equal(found, expected)


def test_batches_on_the_spacecrafts_axes():
    model = with_batches("spacecraft")
    with spice_loaded():
        expected = ACCELERATIONS[2] @ earth_pointed_axes(model.origin + 400)
    assert_close(model.acceleration("gas", 400), expected, 2e-13)


@pytest.mark.parametrize(
    ("time", "correlations"),
    # The batches' middles are 100 and 450 s after the first one's.
    [("0 s", [1, 0, 0]), ("5 min", np.exp([0, -100 / 300, -450 / 300]))],
)
def test_each_axis_has_its_sigma_and_batches_correlate_by_their_middles(time, correlations):
    model = Model(FLYBY + BATCHES, {"defaults.stochastic.gas.correlation_time": time})
    expected = np.kron(correlations, np.diag([1e-9, 2e-9, 3e-9]) ** 2)
    assert_close(model.prior_covariance(NAMES)[:3], expected, 1e-14)
