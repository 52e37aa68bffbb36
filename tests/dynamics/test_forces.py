import dataclasses
import math

import numpy as np
import pytest
import spiceypy
from scipy.special import assoc_legendre_p
from support import central_difference

from multiarc.dynamics.bodies import Body, terms_through
from multiarc.dynamics.forces.base import Points
from multiarc.dynamics.forces.harmonics import Harmonics
from multiarc.dynamics.forces.point_masses import PointMasses
from multiarc.dynamics.forces.stochastic import StochasticAcceleration
from multiarc.dynamics.rotation import Rotation

ROTATION = Rotation("moon", 0.0)
ANGLES = dict(zip(ROTATION.names, [39.5, 63.4, -0.5, 0.3, 186.6, 22.58], strict=True))
RADIUS, GM = 2575.0, 8978.0
RANDOM = np.random.default_rng(1)
BODIES = np.broadcast_to([[-3e4, 0, 100], [500.0, -200, 40], [2e5, 1e5, 0]], (4, 3, 3))
AROUND = np.array([[3000.0, 1000, -1500], [-900, 200, 3300], [0, -3475, 0], [5e3, 5e3, 1e3]])
POINTS = Points(4e6, np.array([-50.0, 10, 150, 400]), BODIES[:, 1] + AROUND, AROUND / 1e3, BODIES)


def field(degree, normalized):
    body = Body("moon", 1, RADIUS, ROTATION, tuple(terms_through(degree)), normalized)
    values = {body.coefficient(term): 1e-5 * RANDOM.normal() for term in body.terms}
    return Harmonics(body, ROTATION, 1), values | ANGLES | {"moon.gm": GM}


def noise():
    force = StochasticAcceleration("noise", (-100.0, 0.0, 300.0), (0.0, 100.0, 500.0))
    return force, dict(zip(force.parameter_names, 1e-9 * RANDOM.normal(size=9), strict=True))


FORCES = {
    "point masses": (
        PointMasses(("a.gm", "b.gm", "c.gm"), 2),
        {"a.gm": 4e6, "b.gm": GM, "c.gm": 1e8},
    ),
    "field": field(4, False),
    "normalized field": field(11, True),
    "stochastic": noise(),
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
    for body in (0, 1):
        shifts = np.eye(9)[3 * body : 3 * body + 3].reshape(3, 3, 3)
        check(result.by_body.get(body), by_moving("bodies", shifts))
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
