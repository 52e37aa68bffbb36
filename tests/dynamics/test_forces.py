import dataclasses
import math

import numpy as np
import pytest
import spiceypy
from scipy.special import assoc_legendre_p
from support import central_difference

from multiarc.astro.table import Grid, Table
from multiarc.dynamics.bodies import PPN_BETA, PPN_GAMMA, Body, terms_through
from multiarc.dynamics.forces.base import Points
from multiarc.dynamics.forces.harmonics import Harmonics
from multiarc.dynamics.forces.point_masses import PointMasses
from multiarc.dynamics.forces.relativity import Relativity
from multiarc.dynamics.forces.solar_pressure import SolarPressure
from multiarc.dynamics.forces.stochastic import StochasticAcceleration
from multiarc.dynamics.forces.thermal import ThermalRecoil
from multiarc.dynamics.forces.tides import MoonTide
from multiarc.dynamics.rotation import Rotation

ROTATION = Rotation("moon", 0.0)
ANGLES = dict(zip(ROTATION.names, [39.5, 63.4, -0.5, 0.3, 186.6, 22.58], strict=True))
RADIUS, GM = 2575.0, 8978.0
RANDOM = np.random.default_rng(1)
BODIES = np.broadcast_to([[-3e4, 0, 100], [500.0, -200, 40], [2e5, 1e5, 0]], (4, 3, 3))
MOTION = np.broadcast_to([[0.0, 0, 0], [0.5, 10.5, 1], [0, 0, 1]], (4, 3, 3))
AROUND = np.array([[3000.0, 1000, -1500], [-900, 200, 3300], [0, -3475, 0], [5e3, 5e3, 1e3]])
POINTS = Points(
    4e6, np.array([-50.0, 10, 150, 400]), BODIES[:, 1] + AROUND, AROUND / 1e3, BODIES, MOTION
)


def field(degree, normalized):
    body = Body("moon", 1, RADIUS, ROTATION, tuple(terms_through(degree)), normalized)
    values = {body.coefficient(term): 1e-5 * RANDOM.normal() for term in body.terms}
    return Harmonics(body, ROTATION, 1), values | ANGLES | {"moon.gm": GM}


def noise():
    force = StochasticAcceleration("noise", (-100.0, 0.0, 300.0), (0.0, 100.0, 500.0))
    return force, dict(zip(force.parameter_names, 1e-9 * RANDOM.normal(size=9), strict=True))


TIDE = MoonTide(Body("moon", 1, RADIUS), 1, Body("planet", 0, 1.0))
EARTH = Table(Grid(4e6, 1e5), np.arange(-9, 9), np.tile([0.0, -1e9, 0], (18, 1)))
HEAT = ThermalRecoil("heat", 0.0, 4e6, EARTH, np.array([0.0, 0, 1]))
FORCES = {
    "point masses": (
        PointMasses(("a.gm", "b.gm", "c.gm"), 2),
        {"a.gm": 4e6, "b.gm": GM, "c.gm": 1e8},
    ),
    "field": field(4, False),
    "normalized field": field(11, True),
    "stochastic": noise(),
    "relativity": (Relativity("b.gm", 1), {"b.gm": GM, PPN_BETA: 1.1, PPN_GAMMA: 0.9}),
    "tide": (TIDE, {"moon.k2": 0.6, "moon.k2_imaginary": -0.1, "moon.gm": GM, "planet.gm": 4e6}),
    "sunlight": (SolarPressure("ratio", 2), {"ratio": 0.005}),
    "heat": (HEAT, dict(zip(HEAT.parameter_names, [1e-12, 2e-12, -3e-12], strict=True))),
}


@pytest.mark.parametrize("name", FORCES)
def test_every_partial_of_a_force_against_finite_differences(name):
    force, values = FORCES[name]
    result = force.evaluate(POINTS, values, frozenset(force.parameter_names))

    def check(found, expected):
        floor = 1e-13 * np.abs(result.value).max()
        assert (
            np.abs((0 if found is None else found) - expected).max()
            <= 2e-6 * np.abs(expected).max() + floor
        )

    def by_moving(attribute, shifts):
        def value(shift):
            moved = dataclasses.replace(POINTS, **{attribute: getattr(POINTS, attribute) + shift})
            return force.evaluate(moved, values, frozenset()).value

        return np.stack([(value(0.1 * s) - value(-0.1 * s)) / 0.2 for s in shifts], axis=2)

    check(result.by_position, by_moving("position", np.eye(3)))
    check(result.by_velocity, by_moving("velocity", np.eye(3)))
    # The tide takes the moon's orbit as given, so there the planet moves along.
    for moved in [(0, 1)] if force is TIDE else [(0,), (1,)]:
        shifts = sum(np.eye(9)[3 * body : 3 * body + 3] for body in moved).reshape(3, 3, 3)
        check(sum(result.by_body.get(body, 0) for body in moved), by_moving("bodies", shifts))
    for parameter in force.parameter_names:
        step = 1e-4 if "spin" in parameter else 1e-2
        expected = central_difference(
            lambda at: force.evaluate(POINTS, at, frozenset()).value, values, parameter, step
        )
        check(result.by_parameter[parameter], expected)


def to_body(et):
    ra, dec, ra_rate, dec_rate, meridian, spin = ANGLES.values()
    days = et / 86400
    angles = [
        meridian + spin * days,
        90 - dec - dec_rate * days / 36525,
        90 + ra + ra_rate * days / 36525,
    ]
    return spiceypy.eul2m(*np.radians(angles), 3, 1, 3)


@pytest.mark.parametrize(("degree", "normalized"), [(5, False), (40, True)])
def test_the_field_is_the_gradient_of_the_textbook_potential(degree, normalized):
    force, values = field(degree, normalized)

    def potential(position, et):
        x, y, z = to_body(et) @ position
        r, longitude, total = math.hypot(x, y, z), math.atan2(y, x), 0.0
        for term in force.body.terms:
            n, m = term.degree, term.order
            legendre = (-1) ** m * float(np.ravel(assoc_legendre_p(n, m, z / r))[0])
            if normalized:
                ratio = math.factorial(n - m) / math.factorial(n + m)
                legendre *= math.sqrt((2 if m else 1) * (2 * n + 1) * ratio)
            wave = {"j": -1, "c": math.cos(m * longitude), "s": math.sin(m * longitude)}[term.kind]
            total += values[f"moon.{term.key}"] * (RADIUS / r) ** n * legendre * wave
        return GM / r * total

    found = force.evaluate(POINTS, values, frozenset()).value
    for position, et, acceleration in zip(AROUND, POINTS.et, found, strict=True):
        steps = 0.02 * np.eye(3)
        gradient = [
            (potential(position + d, et) - potential(position - d, et)) / 0.04 for d in steps
        ]
        assert np.abs(acceleration - gradient).max() < 1e-7 * np.abs(gradient).max()


def test_the_field_is_smooth_over_the_pole():
    force, values = field(6, True)
    above = np.array([3500 * to_body(et)[2] for et in POINTS.et]) + BODIES[:, 1]
    at, beside = (
        force.evaluate(dataclasses.replace(POINTS, position=above + shift), values, frozenset())
        for shift in (0, 1e-6)
    )
    np.testing.assert_allclose(at.value, beside.value, rtol=0, atol=1e-15)


@pytest.mark.parametrize("love", [0.6, 0.3j])
def test_the_tide_is_the_textbook_variation_of_the_quadrupole(love):
    gm, a, e, mean_anomaly = 3.8e7, 1.2e6, 1e-3, 1.0
    orbit = spiceypy.conics([a * (1 - e), e, 0, 0, 0, mean_anomaly, 0, gm + GM], 0)
    bodies = np.broadcast_to([np.zeros(6), orbit], (4, 2, 6))
    points = Points(0.0, np.zeros(4), orbit[:3] + AROUND, AROUND, bodies[..., :3], bodies[..., 3:])
    values = {"moon.gm": GM, "planet.gm": gm, "moon.k2": love.real, "moon.k2_imaginary": love.imag}
    force, field_values = field(2, False)
    size = love * gm / GM * (RADIUS / a) ** 3 * e * np.exp(1j * mean_anomaly)
    # The body's x axis points at the planet's mean place.
    angles = [-90, 90, 0, 0, 180 + np.degrees(mean_anomaly), 0]
    field_values = dict.fromkeys(field_values, 0.0) | dict(zip(ANGLES, angles, strict=True))
    field_values |= {
        "moon.j2": 1.5 * size.real,
        "moon.c22": 0.75 * size.real,
        "moon.s22": size.imag,
    }
    expected = force.evaluate(points, field_values | values, frozenset()).value
    found = TIDE.evaluate(points, values, frozenset()).value
    assert np.abs(found - expected).max() < 5e-3 * np.abs(expected).max()


def test_sunlight_and_heat_have_their_known_sizes():
    at_saturn = dataclasses.replace(POINTS, position=BODIES[:, 2] + [6.65 * 149597870.7, 0, 0])
    pressure = FORCES["sunlight"][0].evaluate(at_saturn, {"ratio": 0.005}, frozenset()).value
    assert pressure[0] == pytest.approx([5.1e-13, 0, 0], rel=0.01, abs=1e-20)
    recoil = HEAT.evaluate(POINTS, FORCES["heat"][1], frozenset()).value
    assert recoil[0] == pytest.approx([-0.5e-12, -1.5e-12, 1e-12], rel=1e-4, abs=1e-20)


def test_batches_act_only_inside_their_times():
    force, values = FORCES["stochastic"]
    batches = np.reshape(list(values.values()), (3, 3))
    expected = [batches[0], batches[1], np.zeros(3), batches[2]]
    np.testing.assert_array_equal(force.evaluate(POINTS, values, frozenset()).value, expected)


def test_batches_correlate_by_the_time_between_their_middles():
    force, _ = FORCES["stochastic"]
    matrix = force.correlation(200.0, False).matrix
    assert matrix[0] == pytest.approx([1, 0, 0, math.exp(-0.5), 0, 0, math.exp(-2.25), 0, 0])
    assert np.array_equal(force.correlation(0.0, False).matrix, np.eye(9))
