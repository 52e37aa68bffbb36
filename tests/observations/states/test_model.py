import numpy as np
import spiceypy
from physics_support import FLYBY, Model, assert_close


def test_positions_and_velocities_are_from_the_datas_centre_and_on_its_axes():
    keys = {"type": "state", "center": "titan", "frame": "ECLIPJ2000", "velocity_sigma": "1 mm/s"}
    model = Model(FLYBY, {"data.path": keys})
    # SPICE's ecliptic of J2000 has the IAU's obliquity of 1976.
    to_ecliptic = spiceypy.rotate(np.radians(84381.448 / 3600), 1)
    for observable, columns in (("position", slice(0, 3)), ("velocity", slice(3, 6))):
        (series,) = model.series(observable)
        vectors = model.states("cassini", series.seconds, "titan")[:, columns]
        assert_close(model.computed(series), [to_ecliptic @ one for one in vectors], 1e-14)
