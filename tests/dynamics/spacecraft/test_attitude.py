import numpy as np
import spiceypy
from physics_support import FLYBY, Model, assert_small, earth_pointed_axes, spice_loaded

from multiarc.dynamics.force_model import Points
from multiarc.dynamics.spacecraft.attitude import SampledAttitude

AT_ALL_TIMES = {"sigma": "1e-12 km/s2", "axes": "spacecraft", "batches": [{}]}


def axes_of(model, time):
    """Rows x, y and z, as shown by a small acceleration along each."""
    names = [f"T89.cassini.push.0.{axis}" for axis in "xyz"]
    state, rows = model.state("cassini", time, "titan"), []
    for push in 1e-12 * np.eye(3):
        pushed = model.changed(dict(zip(names, push, strict=True)))
        rows.append(1e12 * pushed.acceleration("push", time, state))
    return np.array(rows)


def test_an_earth_pointed_spacecraft_has_the_earth_on_minus_z():
    model = Model(FLYBY, {"defaults.stochastic.push": AT_ALL_TIMES})
    with spice_loaded():
        assert_small(axes_of(model, 600) - earth_pointed_axes(model.origin + 600), 2e-13)


def test_a_nadir_pointed_spacecraft_has_the_moon_on_minus_z_and_moves_along_x():
    model = Model(FLYBY, {"defaults.stochastic.push": AT_ALL_TIMES, "defaults.attitude": "nadir"})
    position, velocity = np.split(model.state("cassini", 600, "titan"), 2)
    assert_small(axes_of(model, 600) - spiceypy.twovec(position, 3, velocity, 1), 1e-14)


def test_a_sampled_attitude_turns_steadily_between_its_samples():
    def turned(angle):
        return spiceypy.axisar([1.0, 2, -2], angle) @ spiceypy.rotate(1.0, 1)

    samples = np.array([turned(angle) for angle in (0, 0.4, 1.4)])
    attitude = SampledAttitude(np.array([0.0, 10, 30]), samples)
    points = Points(0.0, np.array([2.5, 10, 25]), None, None, None, None)
    assert_small(attitude.axes(points) - [turned(angle) for angle in (0.1, 0.4, 1.15)], 1e-14)
