import math

import numpy as np
import pytest
from physics_support import FLYBY, Model, assert_close, earth_pointed_axes, spice_loaded

from multiarc.dynamics.forces.stochastic import StochasticAcceleration

BATCHES = """
[defaults.stochastic.gas]
sigma = ["1 um/s2", "2 um/s2", "3 um/s2"]
batches = [
    { start = "-100 s", stop = "100 s", length = "100 s" },
    { start = "300 s", stop = "500 s" },
]
"""
ACCELERATIONS = 1e-9 * np.array([[1.0, 2, 3], [-4, 5, 6], [7, -8, 9]])


def with_batches(axes):
    names = [f"T89.cassini.gas.{batch}.{axis}" for batch in range(3) for axis in "xyz"]
    model = Model(FLYBY + BATCHES, {"defaults.stochastic.gas.axes": axes})
    return model.changed(dict(zip(names, ACCELERATIONS.ravel(), strict=True)))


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


def test_each_axis_has_its_own_sigma():
    sigmas = [p.sigma for p in with_batches("J2000").solved if ".gas." in p.name]
    assert_close(sigmas, [1e-9, 2e-9, 3e-9] * 3, 1e-14)


def test_batches_correlate_by_the_time_between_their_middles():
    force = StochasticAcceleration("gas", (-100.0, 0.0, 300.0), (0.0, 100.0, 500.0))
    root = force.correlation(200.0, False).root
    expected = [1, 0, 0, math.exp(-0.5), 0, 0, math.exp(-2.25), 0, 0]
    assert (root @ root.T)[0] == pytest.approx(expected)
    assert np.array_equal(force.correlation(0.0, False).root, np.eye(9))
