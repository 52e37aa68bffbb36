"""The rings on a spacecraft."""

import numpy as np
import pytest
import spiceypy
from physics_support import FLYBY, Model, assert_close
from scipy.integrate import dblquad

from multiarc import InputError

INNER, OUTER = 92000.0, 117500.0
RING = {"gm": "0.8 km3/s2", "inner_radius": f"{INNER} km", "outer_radius": f"{OUTER} km"}
STILL = {"pole_ra_rate": "0 deg/century", "pole_dec_rate": "0 deg/century"}
RINGED = {"bodies.saturn.rings.b": RING, "bodies.saturn.rotation": STILL}


@pytest.mark.parametrize(
    ("axial", "height"), [(0, 7e4), (64000, 100), (1e5, -9000), (1.3e5, 3000), (1e6, 5e5)]
)
def test_the_pull_is_that_of_an_even_annulus(axial, height):
    def part(axis):
        def pull(angle, radius):
            to = np.array([radius * np.cos(angle) - axial, radius * np.sin(angle), -height])
            return radius * to[axis] / (to @ to) ** 1.5

        whole = dblquad(pull, INNER, OUTER, 0, np.pi, epsabs=1e-10, epsrel=1e-9)[0]
        return 0.8 * 2 * whole / (np.pi * (OUTER**2 - INNER**2))

    model = Model(FLYBY, RINGED)
    angles = np.radians([model.values[f"saturn.pole_{key}"] for key in ("ra", "dec")])
    up = spiceypy.radrec(1, *angles)
    out = spiceypy.ucrss(up, [1, 2, 0])
    place = np.append(axial * out + height * up, np.zeros(3))
    assert_close(
        model.acceleration("rings", 0, place, "saturn"), part(0) * out + part(2) * up, 1e-6
    )


def test_they_can_be_switched_off():
    assert "rings" not in Model(FLYBY, RINGED | {"defaults.without": "rings"}).force_labels()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"bodies.titan.rings.b": RING}, "bodies.titan: only the planet can have rings"),
        ({"bodies.saturn.rings.b": RING | {"inner_radius": "2e5 km"}}, "rings.b: inner_radius"),
        ({"bodies.saturn.rings.b": RING | {"outer_radius": "1.2e6 km"}}, "too near the ring"),
    ],
)
def test_a_ring_that_makes_no_sense_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        Model(FLYBY, settings)
