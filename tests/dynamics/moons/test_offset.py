import numpy as np
import spiceypy
from physics_support import FLYBY, Model, assert_close

OFFSET = np.array([0.03, -0.04, 0.05, 1e-7, 2e-7, -3e-7])


def test_an_offset_moves_as_the_difference_of_two_kepler_orbits():
    settings = {"defaults": {"own_orbits": "titan", "start": "-1 day", "stop": "1 day"}}
    settings |= {"bodies.saturn.gravity_degree": 0, "bodies.titan.gm": "0 km3/s2"}
    model = Model(FLYBY, settings)
    names = [f"T89.titan.offset.{axis}" for axis in ("x", "y", "z", "vx", "vy", "vz")]
    moved = model.changed(dict(zip(names, OFFSET, strict=True)))
    gm, start = model.values["saturn.gm"], model.state("titan", 0)
    for time in (-86400, 0, 50000):
        expected = spiceypy.prop2b(gm, start + OFFSET, time) - spiceypy.prop2b(gm, start, time)
        found = moved.state("titan", time) - model.state("titan", time)
        assert_close(found[:3], expected[:3], 6e-8)
        assert_close(found[3:], expected[3:], 1.2e-6)
