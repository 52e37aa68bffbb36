"""Angles against SPICE's, which come to the model as a table of observations."""

import numpy as np
import pytest
import spiceypy
from physics_support import (
    POSITIONS,
    T89,
    Model,
    assert_close,
    assert_small,
    csv_text,
    spice_loaded_with,
)
from radio_support import STATIONS

TWO_MOONS = {"system.moons": ["rhea", "titan"]}
ANGLES = '[angles.seen]\nfiles = "angles.csv"\nsigma = "1 arcsec"\n'
TIMES = [6000, 12000]


@pytest.fixture(scope="module")
def flyby():
    return Model(T89 + POSITIONS, TWO_MOONS)


def reading(flyby, angles_at, columns, observer, target):
    """`angles_at` gives two angles in radians for an ET."""
    rows = []
    with spice_loaded_with(flyby, ["cassini", "rhea", "titan"], 0, 12600):
        for et in flyby.origin + np.array(TIMES):
            rows.append([et, observer, target, *np.degrees(angles_at(et))])
    files = {"angles.csv": csv_text(f"et_s,observer,target,{columns}", rows)}
    # A moon that is seen from the Earth has an arc of its own.
    text = T89 if "cassini" in (observer, target) else T89.replace('flybys.select = "T89"', "")
    return Model(text + ANGLES, TWO_MOONS, files)


def radians_off(model):
    (series,) = model.series()
    assert len(series.seconds) == len(TIMES)
    return np.radians(model.residuals(series))


@pytest.mark.parametrize(
    ("observer", "target", "bound"),
    # On board, the model leaves out the Sun's own 15 m/s.
    [("cassini", "rhea", 1e-7), ("earth", "titan", 1.5e-13), ("earth", "cassini", 1.5e-12)],
)
def test_right_ascension_and_declination_have_light_time_only(observer, target, bound, flyby):
    def angles_at(et):
        return spiceypy.recrad(spiceypy.spkpos(target, et, "J2000", "CN", observer)[0])[1:]

    assert_small(radians_off(reading(flyby, angles_at, "ra_deg,dec_deg", observer, target)), bound)


def test_right_ascension_and_declination_from_a_station_have_its_parallax(flyby):
    def angles_at(et):
        observer = (STATIONS["DSS-55"], "EARTH", "ITRF93")
        state = spiceypy.spkcpo("TITAN", et, "J2000", "OBSERVER", "CN", *observer)[0]
        return spiceypy.recrad(state[:3].copy())[1:]

    assert_small(
        radians_off(reading(flyby, angles_at, "ra_deg,dec_deg", "DSS-55", "titan")), 1.5e-13
    )


def test_azimuth_and_elevation_have_light_time_and_aberration(flyby):
    def angles_at(et):
        # WGS 84. The azimuth runs from north toward east.
        spiceypy.pdpool("BODY399_RADII", [6378.137, 6378.137, 6356.752314245])
        observer = (STATIONS["DSS-55"], "EARTH", "ITRF93")
        return spiceypy.azlcpo("ELLIPSOID", "CASSINI", et, "CN+S", False, True, *observer)[0][1:3]

    model = reading(flyby, angles_at, "azimuth_deg,elevation_deg", "DSS-55", "cassini")
    assert_small(radians_off(model), 1e-8)
    # An error of azimuth counts for what it spans on the sky.
    (series,) = model.series()
    along_the_sky = np.column_stack([np.cos(np.radians(series.observed[:, 1])), [1, 1]])
    assert_close(model.prediction(series).stretch, along_the_sky, 4e-9)
