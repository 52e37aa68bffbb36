import math

import numpy as np
import pytest
import spiceypy
from physics_support import FLYBY, Model, assert_close, spice_loaded, unit

CRAFT = {"defaults": {"mass": "2250 kg", "drag_area": "215000 cm2", "drag_coefficient": 2.1}}
# The two lowest layers of Boone (2015).
LAYERS = {
    "altitudes": ["980.1 km", "1008.4 km"],
    "densities": ["4.28e-10 kg/m3", "3.09e-13 g/cm3"],
    "outbound_densities": ["4.37e-10 kg/m3", "2.40e-10 kg/m3"],
    "scale_height": "80 km",
}
UP, LEVEL = unit([2.0, -1, 2]), unit([1.0, 2, 0])


def assert_drag_of_density(model, altitude, climb, density):
    """Drag is rho Cd A v^2 / 2m, against the velocity in Titan's turning frame."""
    state = np.append((2575 + altitude) * UP, 6 * LEVEL + climb * UP)
    with spice_loaded():
        to_titan = spiceypy.sxform("J2000", "IAU_TITAN", model.origin)
    wind_m_s = 1e3 * to_titan[:3, :3].T @ (to_titan @ state)[3:]
    newtons = -0.5 * density * 2.1 * 21.5 * np.linalg.norm(wind_m_s) * wind_m_s
    assert_close(1e3 * model.acceleration("titan drag", 0, state), newtons / 2250, 3e-12)


@pytest.fixture(scope="module")
def layered():
    return Model(FLYBY, CRAFT | {"bodies.titan.atmosphere": LAYERS})


@pytest.mark.parametrize(
    ("altitude", "climb", "density"),
    [
        (980.1, -1, 4.28e-10),
        (980.1, 1, 4.37e-10),
        (1008.4, -1, 3.09e-10),
        (1008.4, 1, 2.40e-10),
        # An exponential has the geometric mean halfway, and goes on below the lowest base.
        (994.25, -1, math.sqrt(4.28e-10 * 3.09e-10)),
        (951.8, -1, 4.28e-10 * 4.28 / 3.09),
        (1088.4, 1, 2.40e-10 / math.e),
        # The two profiles blend while the climb is within 5 m/s of zero.
        (1008.4, 0, math.sqrt(3.09e-10 * 2.40e-10)),
        (1008.4, 0.0025, 3.09e-10**0.25 * 2.40e-10**0.75),
        # Drag is still there when it is a million times weaker.
        (2208.4, -1, 3.09e-10 * math.exp(-15)),
    ],
)
def test_drag_in_exponential_layers(layered, altitude, climb, density):
    assert_drag_of_density(layered, altitude, climb, density)


def test_the_scales_multiply_it(layered):
    scaled = layered.changed({"cassini.drag_scale": 0.9, "T89.titan.atmosphere.scale": 1.3})
    assert_drag_of_density(scaled, 980.1, -1, 0.9 * 1.3 * 4.28e-10)


def test_an_arcs_own_densities_replace_the_bodys():
    own = {"arcs.T89.atmosphere.densities": ["8e-10 kg/m3", "5e-10 kg/m3"]}
    model = Model(FLYBY, CRAFT | own | {"bodies.titan.atmosphere": LAYERS})
    assert_drag_of_density(model, 980.1, -1, 8e-10)


def test_a_table_goes_through_its_rows_and_on_as_an_exponential():
    table = "altitude_km,density_kg_m3\n800,4e-9\n880,1e-9\n950,5e-10\n1200,1e-11"
    model = Model(FLYBY, CRAFT | {"bodies.titan.atmosphere.table": "air.csv"}, {"air.csv": table})
    for altitude, density in ((720, 1.6e-8), (880, 1e-9), (950, 5e-10), (1450, 2e-13)):
        assert_drag_of_density(model, altitude, -1, density)


def test_it_can_be_switched_off():
    model = Model(FLYBY, {"bodies.titan.atmosphere": LAYERS, "defaults.without": "drag"})
    assert "titan drag" not in model.force_labels()
