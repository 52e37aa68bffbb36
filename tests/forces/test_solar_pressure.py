import numpy as np
from physics_support import (
    AU,
    FLYBY,
    Model,
    assert_close,
    from_saturn_barycenter,
    spice_loaded,
    unit,
)


def test_sunlight_pushes_away_from_the_sun_with_its_momentum():
    model = Model(FLYBY, {"spacecraft.cassini.area_to_mass": "70 cm2/kg"})
    with spice_loaded():
        away = model.state("cassini", 600)[:3] - from_saturn_barycenter(10, model.origin + 600)
    # The IAU's nominal irradiance at 1 au is 1361 W/m2.
    pascals = 1361 / 299792458 * (AU / np.linalg.norm(away)) ** 2
    assert_close(
        1e3 * model.acceleration("solar pressure", 600), pascals * 0.007 * unit(away), 3e-14
    )


def test_it_can_be_switched_off():
    labels = Model(FLYBY, {"defaults.without": "solar_pressure"}).force_labels()
    assert "solar pressure" not in labels
