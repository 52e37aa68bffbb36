import dataclasses
import math

import numpy as np
import pytest
import spiceypy
from scipy.special import assoc_legendre_p
from support import central_difference

from multiarc.astro.table import Grid, Table
from multiarc.dynamics.atmosphere import Atmosphere, DensityTable, Layers
from multiarc.dynamics.attitude import EarthPointed, NadirPointed
from multiarc.dynamics.bodies import PPN_BETA, PPN_GAMMA, Body, terms_through
from multiarc.dynamics.forces.base import Points
from multiarc.dynamics.forces.drag import Drag
from multiarc.dynamics.forces.harmonics import Harmonics
from multiarc.dynamics.forces.point_masses import PointMasses
from multiarc.dynamics.forces.relativity import Relativity
from multiarc.dynamics.forces.solar_pressure import SolarPressure
from multiarc.dynamics.forces.stochastic import StochasticAcceleration
from multiarc.dynamics.forces.thermal import ThermalRecoil
from multiarc.dynamics.forces.thrusters import Thrusters, batched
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
POINTED = EarthPointed(EARTH, np.array([0.0, 0, 1]))
HEAT = ThermalRecoil("heat", 0.0, 4e6, POINTED)
JETS = Thrusters("jets", np.array([0.0, 100, 200]), 1e-8 * RANDOM.normal(size=(2, 3)), POINTED)
LAYERS = Layers((900.0, 920.0, 1000.0), ("i0", "i1", "i2"), ("o0", "o1", "o2"), "height")
DENSITIES = dict(
    zip(LAYERS.parameter_names, [9e-10, 7e-10, 2e-10, 8e-10, 5e-10, 3e-10, 80], strict=True)
)
TABLE = DensityTable(np.array([800.0, 880, 950, 1200]), np.array([4e-9, 1e-9, 5e-10, 1e-11]))


def drag(profile, values):
    air, spin = Atmosphere("air", profile, ("air.scale",)), np.array([1e-4, -2e-4, 3e-4])
    force = Drag(Body("moon", 1, RADIUS), 1, spin, air, 0.02, "drag_scale")
    return force, values | {"air.scale": 1.2, "drag_scale": 0.9}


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
    "layered drag": drag(LAYERS, DENSITIES),
    "tabled drag": drag(TABLE, {}),
    "thrusters": (JETS, {"jets.scale": 1.1}),
    "turned stochastic": (dataclasses.replace(noise()[0], attitude=POINTED), noise()[1]),
    "sunlight": (SolarPressure("ratio", 2), {"ratio": 0.005}),
    "heat": (HEAT, dict(zip(HEAT.parameter_names, [1e-12, 2e-12, -3e-12], strict=True))),
}


@pytest.mark.parametrize("name", FORCES)
def test_every_partial_of_a_force_against_finite_differences(name):
    force, values = FORCES[name]
    result = force.evaluate(POINTS, values, frozenset(force.parameter_names))

    def check(found, expected):
        floor = 1e-12 * np.abs(result.value).max()
        assert (
            np.abs((0 if found is None else found) - expected).max()
            <= 2e-6 * np.abs(expected).max() + floor
        )

    def by_moving(attribute, shifts):
        def value(shift):
            moved = dataclasses.replace(POINTS, **{attribute: getattr(POINTS, attribute) + shift})
            return force.evaluate(moved, values, frozenset()).value

        return np.stack([(value(0.01 * s) - value(-0.01 * s)) / 0.02 for s in shifts], axis=2)

    check(result.by_position, by_moving("position", np.eye(3)))
    check(result.by_velocity, by_moving("velocity", np.eye(3)))
    # The tide takes the moon's orbit as given, so there the planet moves along.
    for moved in [(0, 1)] if force is TIDE else [(0,), (1,)]:
        shifts = sum(np.eye(9)[3 * body : 3 * body + 3] for body in moved).reshape(3, 3, 3)
        check(sum(result.by_body.get(body, 0) for body in moved), by_moving("bodies", shifts))
    for parameter in force.parameter_names:
        step = 1e-4 if "spin" in parameter else 1e-2
        step = 1e-4 * values[parameter] if parameter in DENSITIES else step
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
    root = force.correlation(200.0, False).root
    assert (root @ root.T)[0] == pytest.approx(
        [1, 0, 0, math.exp(-0.5), 0, 0, math.exp(-2.25), 0, 0]
    )
    assert np.array_equal(force.correlation(0.0, False).root, np.eye(9))


def test_layers_are_boones_equations_with_the_natural_logarithm():
    layers = Layers((980.1, 1008.4), ("i0", "i1"), ("o0", "o1"), "top")
    values = {"i0": 4.28e-10, "i1": 3.09e-10, "o0": 4.37e-10, "o1": 2.40e-10, "top": 80.0}
    altitudes = np.array([970, 980.1, 1008.4 - 1e-9, 1008.4, 1088.4])
    inbound = layers.log_density(altitudes, np.zeros(5), values)
    assert -1 / inbound.slope == pytest.approx([86.9, 86.9, 86.9, 80, 80], abs=0.05)
    expected = [4.28 * math.exp(10.1 / 86.87), 4.28, 3.09, 3.09, 3.09 / math.e]
    assert 1e10 * np.exp(inbound.value) == pytest.approx(expected, rel=1e-4)
    outbound = layers.log_density(altitudes, np.ones(5), values)
    assert 1e10 * np.exp(outbound.value[1:4]) == pytest.approx([4.37, 2.4, 2.4])


def test_drag_opposes_the_motion_through_air_that_turns_with_the_body():
    force, values = FORCES["tabled drag"]
    offset = np.tile([RADIUS + 950, 0, 0], (4, 1))
    air = MOTION[:, 1] + np.cross(force.spin_rad_s, offset)
    points = dataclasses.replace(
        POINTS, position=BODIES[:, 1] + offset, velocity=air + np.array([0, 6, 0])
    )
    newtons_per_kg = 0.5 * 1.2 * 5e-10 * 6000**2 * 0.9 * 0.02
    found = force.evaluate(points, values, frozenset()).value[0]
    assert 1e3 * found == pytest.approx([0, -newtons_per_kg, 0], abs=1e-15)


def test_thrust_is_batched_by_delta_v_and_keeps_its_sum():
    gains = np.outer([0, 1, 1, 1, 0, 0, 5, 1, 0, 1, 0], [0.6, 0, -0.8])
    edges, accelerations = batched(np.arange(12.0), gains, 2.9)
    assert edges.tolist() == [1, 4, 6, 7, 10]
    assert accelerations[:, 0] == pytest.approx([0.6, 0, 3, 0.4])
    assert np.diff(edges) @ accelerations == pytest.approx(gains.sum(axis=0))


def test_nadir_axes():
    moving = dataclasses.replace(POINTS, velocity=MOTION[:, 1] + [6.0, 1, 0])
    x, y, z = NadirPointed(1).axes(moving)[2]
    assert np.array([x, y, z]) == pytest.approx(np.array([[1, 0, 0], [0, 0, 1], [0, -1, 0]]))
