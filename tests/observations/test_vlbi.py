"""VLBI delays from Goldstone to Canberra, against the IERS's model and two traced rays."""

import numpy as np
import spiceypy
from physics_support import (
    LIGHT,
    POSITIONS,
    Model,
    assert_close,
    assert_small,
    csv_text,
    spice_loaded,
)
from radio_support import LONG_T89, STATIONS, Link, only, tdb_minus_tt

VLBI = """
[vlbi.dor]
files = "delays.csv"
quasars.Q1 = ["195 deg", "-5 deg"]
sigma = "0.1 ns"
"""
# The closest approach of T89, and the TDB of two scans from it.
ORIGIN, TIMES = 414338262.0, np.array([44000.0, 45000.0])


def with_scans(target, settings, files=None):
    rows = [[ORIGIN + time, "DSS-25", "DSS-34", target, 0] for time in TIMES]
    table = csv_text("et_s,station_1,station_2,target,delay_ns", rows)
    model = Model(LONG_T89 + VLBI, settings, {"delays.csv": table} | (files or {}))
    assert model.origin == ORIGIN
    return model


def delays_ns(model):
    return 1e9 * model.computed(model.series()[0])[:, 0]


def consensus_delay(toward, et):
    """IERS Conventions (2010), equation 11.9, with the Sun's gravitational delay."""
    gm = 1.32712440041e11
    turn = spiceypy.sxform("ITRF93", "J2000", et)[:, :3]
    one, two = turn @ STATIONS["DSS-25"], turn @ STATIONS["DSS-34"]
    speed = spiceypy.spkgeo(399, et, "J2000", 0)[0][3:] / LIGHT
    from_sun = spiceypy.spkgps(399, et, "J2000", 10)[0]
    base, spin = (two - one)[:3] / LIGHT, two[3:] / LIGHT
    near, far = (np.linalg.norm(r) + toward @ r for r in (from_sun + one[:3], from_sun + two[:3]))
    potential = gm / np.linalg.norm(from_sun) / LIGHT**2
    return (
        2 * gm / LIGHT**3 * np.log(near / far)
        - toward @ base * (1 - 2 * potential - speed @ speed / 2 - speed @ spin)
        - speed @ base * (1 + toward @ speed / 2)
    ) / (1 + toward @ (speed + spin))


def test_a_quasars_delay_against_the_iers_consensus_model():
    model = with_scans("Q1", only("shapiro", "topocentric_time", "station_contraction"))
    # The parameters move the quasar along the sky, in mas.
    for east, north in ((0, 0), (30, -50)):
        ra, dec = 195 + east / 3.6e6 / np.cos(np.radians(5)), -5 + north / 3.6e6
        toward = spiceypy.radrec(1, *np.radians([ra, dec]))
        with spice_loaded():
            expected = [1e9 * consensus_delay(toward, ORIGIN + time) for time in TIMES]
        assert_small(delays_ns(model.changed({"Q1.ra": east, "Q1.dec": north})) - expected, 0.006)


def test_a_spacecrafts_delay_is_between_two_arrivals_of_one_wavefront():
    flyby, expected = Model(LONG_T89 + POSITIONS), []
    with spice_loaded():
        for clock in TIMES - tdb_minus_tt(ORIGIN + TIMES):
            first, delay = Link(flyby, "DSS-25").travel_time(clock), 0.0
            for _ in range(4):
                delay = Link(flyby, "DSS-34").travel_time(clock + delay) - first
            expected.append(1e9 * delay)
    assert_small(delays_ns(with_scans("cassini", only())) - expected, 0.004)


def test_the_clocks_offset_and_rate_count_from_the_first_scan():
    model = with_scans("Q1", only())
    late = model.changed({"T89.vlbi1.clock.offset": 7.0, "T89.vlbi1.clock.rate": 0.002})
    assert_small(delays_ns(late) - delays_ns(model) - [7, 9], 7e-6)


def test_the_ionosphere_over_the_second_station_delays_the_group_at_the_stated_frequency():
    card = "ADJUST(ALL) BY CONST(3) MODEL(CHPART) FROM(13/02/17,00:00) TO(13/02/18,00:00) DSN(C40)."
    settings = {"vlbi.dor.frequency": "4590 MHz", "ground.calibrations": "cards.txt"}
    model = with_scans("cassini", only("ionosphere") | settings, {"cards.txt": card})
    # 3 m at 2295 MHz is a quarter as much at twice that frequency. Factors of 1 + v/c are left out.
    added = delays_ns(model) - delays_ns(with_scans("cassini", only()))
    assert_close(added, 0.75 / 0.299792458, 3e-4)


def test_a_shift_of_the_planet_does_not_move_a_quasar():
    model = with_scans("Q1", {})
    shifted = model.changed({"barycenter.shift.t": 1000.0})
    assert np.array_equal(delays_ns(shifted), delays_ns(model))
