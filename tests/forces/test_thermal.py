import numpy as np
import pytest
from physics_support import FLYBY, YEAR, Model, assert_close, earth_pointed_axes, spice_loaded


# The default half-life is that of plutonium-238.
@pytest.mark.parametrize(("stated", "years"), [({"half_life": "5 yr"}, 5), ({}, 87.7)])
def test_the_recoil_lies_on_the_spacecrafts_axes_and_decays(stated, years):
    table = {"acceleration": ["1 nm/s2", "2 nm/s2", "-3 nm/s2"], "epoch": "2003-01-01T06:00:00 TDB"}
    model = Model(FLYBY, {"spacecraft.cassini.thermal": table | stated})
    et = model.origin + 600
    # That epoch is three Julian years after J2000.
    left = np.exp(-np.log(2) * (et / YEAR - 3) / years)
    with spice_loaded():
        expected = left * np.array([1e-12, 2e-12, -3e-12]) @ earth_pointed_axes(et)
    assert_close(model.acceleration("thermal recoil", 600), expected, 2e-13)


def test_it_can_be_switched_off():
    assert "thermal recoil" not in Model(FLYBY, {"defaults.without": "thermal"}).force_labels()
