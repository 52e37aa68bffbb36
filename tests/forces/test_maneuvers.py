import numpy as np
import pytest
import spiceypy
from physics_support import FLYBY, Model, assert_close, csv_text, earth_pointed_axes, spice_loaded
from scipy.integrate import solve_ivp
from support import (
    NAVIGATION,
    SMALL_RUN,
    arc_geometry,
    problem_from,
    truth_of,
)

from multiarc.dynamics.force_model import Points

DELTA_V = {"time": "2 h", "delta_v": ["1 m/s", "-2 m/s", "3 m/s"]}
VECTOR = np.array([1e-3, -2e-3, 3e-3])
POLAR = {"time": "2 h", "magnitude": "12 m/s", "ra": "200 deg", "dec": "-30 deg"}
DIRECTION = spiceypy.radrec(1, *np.radians([200, -30]))
BURN = POLAR | {"thrust": "40 N", "specific_impulse": "30 s"}
# With the standard gravity, in m/s.
EXHAUST = 30 * 9.80665


def step_at(model, time, craft="cassini"):
    """The change of the state. A state at the very time of a maneuver is the one after it."""
    before, after = model.states(craft, [np.nextafter(time, 0), time])
    return after - before


def test_an_impulse_in_j2000_on_either_side_of_the_epoch():
    earlier = DELTA_V | {"time": "1 h"}
    state = {"epoch": "1.5 h", "center": "titan"}
    state["state"] = ["3e4 km", "0 km", "0 km", "5 km/s", "1 km/s", "0 km/s"]
    model = Model(FLYBY, {"defaults": state | {"maneuvers": {"one": earlier, "two": DELTA_V}}})
    for time in (3600, 7200):
        assert_close(step_at(model, time)[3:], VECTOR, 1e-12)


def test_an_impulse_on_the_spacecrafts_axes():
    model = Model(FLYBY, {"defaults.maneuvers.trim": DELTA_V | {"axes": "spacecraft"}})
    with spice_loaded():
        expected = VECTOR @ earth_pointed_axes(model.origin + 7200)
    assert_close(step_at(model, 7200)[3:], expected, 3e-12)


def test_an_impulse_by_its_size_and_direction_with_a_delay():
    model = Model(FLYBY, {"defaults.maneuvers.trim": POLAR | {"time_sigma": "5 s"}})
    model = model.changed({"T89.cassini.trim.delay": 8.0})
    assert_close(step_at(model, 7208)[3:], 0.012 * DIRECTION, 1e-12)


def test_a_maneuver_may_have_the_name_of_another_feature(solve_text):
    pointing = POLAR | {"magnitude": "1 mm/s", "sigma": ["1 mm/s", "5 deg", "5 deg"]}
    solution = solve_text(SMALL_RUN, {"arcs.T89.maneuvers.pointing": pointing})
    listed = solution.summary["arcs"]["T89"]["parameters"]
    assert {f"T89.cassini.pointing.{part}" for part in ("magnitude", "ra", "dec")} <= set(listed)


@pytest.mark.parametrize("estimate", ["magnitude", "components"])
def test_a_small_force_from_a_file(estimate):
    table = csv_text("epoch_tdb,dv_x_mm_s,dv_y_mm_s,dv_z_mm_s", [["2013-02-17T03:57:42", 1, -2, 3]])
    keys = {"files": "wheels.csv", "axes": "J2000", "estimate": estimate}
    model = Model(FLYBY, {"defaults.small_forces.wheels": keys}, {"wheels.csv": table})
    assert_close(step_at(model, 7200)[3:], VECTOR / 1e3, 1e-9)


def test_a_join_steps_the_whole_state():
    step = [1.0, 2, -3, 4e-3, -5e-3, 6e-3]
    names = [f"T89.cassini.seam.{axis}" for axis in ("x", "y", "z", "vx", "vy", "vz")]
    model = Model(FLYBY, {"defaults.joins.seam.time": "2 h"})
    assert_close(step_at(model.changed(dict(zip(names, step, strict=True))), 7200), step, 5e-10)


@pytest.mark.parametrize("earlier_m_s", [0, 50])
def test_a_burn_follows_the_rocket_equation(earlier_m_s):
    earlier = {"time": "1 h", "delta_v": [f"{earlier_m_s} m/s", "0 m/s", "0 m/s"]}
    maneuvers = {"earlier": earlier | {"specific_impulse": "100 s"}, "burn": BURN}
    model = Model(FLYBY, {"defaults": {"mass": "3000 kg", "maneuvers": maneuvers}})
    mass, flow = 3000 * np.exp(-earlier_m_s / 980.665), 40 / EXHAUST
    duration = mass * (1 - np.exp(-12 / EXHAUST)) / flow
    for elapsed in (1e-3, 300, duration - 1e-3):
        expected = 40 / (mass - flow * elapsed) * DIRECTION
        assert_close(1e3 * model.acceleration("burn", 7200 + elapsed), expected, 1e-14)
    for elapsed in (-1e-3, duration + 1e-3):
        assert not model.acceleration("burn", 7200 + elapsed).any()


def test_a_burn_on_the_spacecrafts_axes():
    burn = BURN | {"axes": "spacecraft"}
    model = Model(FLYBY, {"defaults": {"mass": "3000 kg", "maneuvers": {"burn": burn}}})
    with spice_loaded():
        expected = 40 / 3000 * DIRECTION @ earth_pointed_axes(model.origin + 7200)
    assert_close(1e3 * model.acceleration("burn", 7200), expected, 3e-12)


def test_a_released_probe_takes_the_opposite_momentum():
    arc = {"mass": "3000 kg", "maneuvers": {"push": DELTA_V}}
    arc["releases"] = {"probe": {"maneuver": "push", "mass": "300 kg"}}
    model = Model(FLYBY, {"spacecraft.probe.naif_id": -150, "arcs.T89": arc})
    assert_close(step_at(model, 7200, "probe")[3:], -2700 / 300 * VECTOR, 3e-13)


def test_a_burn_against_an_integration_of_the_mass(tmp_path):
    problem = problem_from(NAVIGATION, tmp_path)
    arc, values = problem.arcs[0], truth_of(problem)
    geometry, craft = arc_geometry(problem, arc, values, False), arc.dynamics.spacecraft[0]
    along, exhaust = spiceypy.radrec(1, *np.radians([200, -30])), 30 * 9.80665
    others = [force for force in craft.forces if force.label != "burn"]

    def derivative(time, state, newtons):
        at = np.array([time])
        points = Points.along(arc.origin, at, state[None, :6], geometry.bodies)
        pull = sum(force.evaluate(points, values, frozenset()).value[0] for force in others)
        return [
            *state[3:6],
            *(pull + newtons / state[6] / 1e3 * along),
            -newtons / exhaust,
            newtons / state[6],
        ]

    def done(_, state, newtons):
        return state[7] - 12

    done.terminal, start = True, -16 * 3600.0
    state = [*geometry.states("cassini", np.array([start]))[0], 3000, 0]
    options = {"method": "DOP853", "rtol": 1e-13, "atol": 1e-12}
    burn = solve_ivp(derivative, (start, 0), state, events=done, args=(40,), **options)
    coast = solve_ivp(derivative, (burn.t[-1], start + 3600), burn.y[:, -1], args=(0,), **options)
    assert burn.y[6, -1] < 2900
    ours = geometry.states("cassini", coast.t[-1:])[0]
    assert ours[:3] == pytest.approx(coast.y[:3, -1], abs=1e-8)
    assert ours[3:] == pytest.approx(coast.y[3:6, -1], abs=1e-12)


def test_a_release_conserves_momentum(tmp_path):
    problem = problem_from(NAVIGATION, tmp_path)
    geometry = arc_geometry(problem, problem.arcs[0], truth_of(problem), False)
    before, after = geometry.states("cassini", -36000 + np.array([-1e-7, 0]))
    (probe,) = geometry.states("probe", np.array([-36000.0]))
    orbiter = 3000 * np.exp(-12 / (30 * 9.80665)) - 300
    assert probe[:3] == pytest.approx(after[:3], abs=1e-9)
    assert (after - before)[3:] == pytest.approx([15e-6, -34e-6, 2e-6], abs=1e-11)
    assert 300 * (probe - before)[3:] == pytest.approx(-orbiter * (after - before)[3:], abs=2e-8)
