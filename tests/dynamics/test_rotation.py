"""A body's turning frame, against SPICE's from the same constants in a text PCK."""

import numpy as np
import spiceypy
from physics_support import T89, Model, assert_small, csv_text, spice_loaded

ROTATION = """
[bodies.titan.rotation]
epoch = "2013-01-01T12:00:00 TDB"
pole_ra = "39.5 deg"
pole_dec = "63.4 deg"
pole_ra_rate = "-0.5 deg/yr"
pole_dec_rate = "30 deg/century"
prime_meridian = "186.6 deg"
spin_rate = "22.58 deg/day"

[bodies.titan.rotation.terms.wobble]
period = "20 day"
ra_cos = "0.1 deg"
ra_sin = "0.2 deg"
dec_cos = "0.3 deg"
dec_sin = "0.4 deg"
meridian_cos = "0.5 deg"
meridian_sin = "0.6 deg"

[landmarks.radar]
files = "sightings.csv"
range_sigma = "1 m"
doppler_sigma = "1 mm/s"
radial_sigma = "1 km"
"""
# SPICE takes sines of the angles for the RA and the meridian, and cosines for the declination.
# Its angles advance by degrees a century: 657,450 is one turn in 20 days.
CONSTANTS = {
    "BODY6_CONSTANTS_JED_EPOCH": [2456294.0],
    "BODY606_POLE_RA": [39.5, -50, 0],
    "BODY606_POLE_DEC": [63.4, 30, 0],
    "BODY606_PM": [186.6, 22.58, 0],
    "BODY6_NUT_PREC_ANGLES": [0, 657450, 90, 657450],
    "BODY606_NUT_PREC_RA": [0.2, 0.1],
    "BODY606_NUT_PREC_DEC": [0.3, -0.4],
    "BODY606_NUT_PREC_PM": [0.6, 0.5],
}


def test_states_in_a_frame_with_a_drifting_pole_and_periodic_terms():
    header = "landmark,epoch_tdb,x_km,y_km,z_km,range_km,rate_km_s"
    rows = [["peak", f"2013-02-17T0{hour}:00:00", 2575, 0, 0, 3000, 1] for hour in (1, 2, 3)]
    model = Model(T89 + ROTATION, files={"sightings.csv": csv_text(header, rows)})
    seconds, found = model.body_fixed_states()
    assert len(seconds) == 3
    with spice_loaded():
        for name, numbers in CONSTANTS.items():
            spiceypy.pdpool(name, np.array(numbers, dtype=float))
        for time, state in zip(seconds, found, strict=True):
            to_titan = spiceypy.sxform("J2000", "IAU_TITAN", model.origin + time)
            error = state - to_titan @ model.state("cassini", time, "titan")
            assert_small(error[:3], 5e-10)
            assert_small(error[3:], 2e-13)
