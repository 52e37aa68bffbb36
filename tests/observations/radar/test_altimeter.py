"""Altimeter ranges against SPICE's intercepts of Titan's ellipsoid."""

import numpy as np
import pytest
import spiceypy
from physics_support import FLYBY, LIGHT, T89, Model, assert_small, csv_text, spice_loaded, unit

RADII = [2580.0, 2570.0, 2550.0]
ALTIMETRY = """
bodies.titan.surface.radii = ["2580 km", "2570 km", "2550 km"]

[altimetry.radar]
files = "ranges.csv"
pointing = "nadir"
time_tag = "bounce"
sigma = "50 m"
"""
TIMES = [-280.0, 0.0, 250.0]
STATE_COLUMNS = ",x_km,y_km,z_km,vx_km_s,vy_km_s,vz_km_s"
ASIDE = np.array([0.1, -0.05, 0.08])


@pytest.fixture(scope="module")
def flyby():
    return Model(FLYBY)


def spice_range(flyby, time, aside=0, moved=0):
    """The range, and the J2000 boresight, which leans `aside` from the nadir."""
    position = flyby.state("cassini", time, "titan")[:3] + moved
    boresight = unit(aside - unit(position))
    with spice_loaded():
        to_titan = spiceypy.pxform("J2000", "IAU_TITAN", flyby.origin + time)
    point = spiceypy.surfpt(to_titan @ position, to_titan @ boresight, *RADII)
    return np.linalg.norm(point - to_titan @ position), boresight


def reading(rows, columns="", settings=None, files=None):
    files = {"ranges.csv": csv_text(f"et_s,range_km{columns}", rows)} | (files or {})
    return Model(T89 + ALTIMETRY, settings, files)


def metres_off(model):
    (series,) = model.series()
    assert len(series.seconds) == len(TIMES)
    return 1e3 * model.residuals(series)[:, 0]


def test_range_toward_the_centre_and_its_bias(flyby):
    model = reading([[flyby.origin + time, spice_range(flyby, time)[0]] for time in TIMES])
    assert_small(metres_off(model), 1e-8)
    assert_small(metres_off(model.changed({"T89.altimetry1.bias": 30.0})) + 30, 1e-8)


def test_range_along_a_boresight(flyby):
    rows = []
    for time in TIMES:
        distance, boresight = spice_range(flyby, time, ASIDE)
        rows.append([flyby.origin + time, distance, *boresight])
    columns = ",boresight_x,boresight_y,boresight_z"
    assert_small(metres_off(reading(rows, columns, {"altimetry.radar.pointing": "file"})), 1e-8)


def test_a_pulse_bounces_one_light_time_after_its_transmission(flyby):
    rows = []
    for time in TIMES:
        distance, _ = spice_range(flyby, time)
        rows.append([flyby.origin + time - distance / LIGHT, distance])
    assert_small(metres_off(reading(rows, "", {"altimetry.radar.time_tag": "transmission"})), 1e-8)


def test_the_datas_own_states_are_carried_from_the_transmission_to_the_bounce(flyby):
    rows = []
    for time in TIMES:
        distance, _ = spice_range(flyby, time)
        sent = time - distance / LIGHT
        rows.append([flyby.origin + sent, distance, *flyby.state("cassini", sent, "titan")])
    settings = {"defaults.orbit": "data", "altimetry.radar.time_tag": "transmission"}
    # They move in a straight line, which leaves out Titan's pull for 7 ms.
    assert_small(metres_off(reading(rows, STATE_COLUMNS, settings)), 3e-5)


def test_an_offset_from_the_datas_own_states_moves_in_a_straight_line(flyby):
    offset, rows = np.array([1.0, -2, 3, 4e-3, 5e-3, -6e-3]), []
    for time in TIMES:
        distance, _ = spice_range(flyby, time, moved=offset[:3] + time * offset[3:])
        rows.append([flyby.origin + time, distance, *flyby.state("cassini", time, "titan")])
    model = reading(rows, STATE_COLUMNS, {"defaults.orbit": "data"})
    names = [f"T89.cassini.offset.{axis}" for axis in ("x", "y", "z", "vx", "vy", "vz")]
    assert_small(metres_off(model.changed(dict(zip(names, offset, strict=True)))), 1e-8)


@pytest.mark.parametrize("first_latitude", [-88, 88])
def test_a_grid_of_heights_raises_the_surface(first_latitude, flyby):
    def height_m(longitude, latitude):
        return 300 * np.sin(latitude) + 500 * np.cos(latitude) * np.sin(longitude + 1)

    longitudes = np.radians(np.arange(-178, 180, 4))
    latitudes = np.radians(np.linspace(first_latitude, -first_latitude, 45))
    grid = "\n".join(" ".join(map(str, height_m(longitudes, one))) for one in latitudes)
    heights = {"file": "heights.txt", "unit": "m", "first_longitude": "-178 deg"}
    heights["first_latitude"] = f"{first_latitude} deg"
    rows = []
    for time in TIMES:
        with spice_loaded():
            to_titan = spiceypy.pxform("J2000", "IAU_TITAN", flyby.origin + time)
        below = spiceypy.reclat(to_titan @ flyby.state("cassini", time, "titan")[:3])[1:]
        rows.append([flyby.origin + time, spice_range(flyby, time)[0] - height_m(*below) / 1e3])
    model = reading(rows, "", {"bodies.titan.surface.heights": heights}, {"heights.txt": grid})
    assert_small(metres_off(model), 1e-4)
