import itertools

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from support import arc_geometry, central_difference, difference_step, problem_from, truth_of

from multiarc.dynamics.collocation import NODES, solve_linear
from multiarc.dynamics.forces.base import Points
from multiarc.errors import PropagationError

# A simulated flyby at 900 km, with the state in the middle and every kind of model on both sides.
LOW_FLYBY = """
extends = "cassini-fitted"
system.moons = ["enceladus", "titan", "iapetus"]
system.epoch = "2013-02-25T00:00:00 TDB"
bodies.titan.gravity.c55 = 2e-9
simulation = {}

[bodies.titan.atmosphere]
altitudes = ["900 km", "930 km", "1000 km", "1130 km"]
densities = ["1.5e-9 kg/m3", "1.3e-9 kg/m3", "3e-10 kg/m3", "5e-11 kg/m3"]
outbound_densities = ["2.5e-9 kg/m3", "8e-10 kg/m3", "4e-10 kg/m3", "3e-11 kg/m3"]
scale_height = "80 km"

[arcs.low]
start = "2013-02-17T00:00:00 TDB"
stop = "8 h"
epoch = "4 h"
center = "titan"
state = ["2085 km", "0 km", "2780 km", "0.1 km/s", "5.9 km/s", "0 km/s"]
mass = "2250 kg"
drag_area = "21.5 m2"
drag_coefficient = 2.1
maneuvers.before = { time = "3 h", delta_v = ["0.1 m/s", "0 m/s", "0.2 m/s"] }
maneuvers.at = { time = "4 h", delta_v = ["0 m/s", "0.1 m/s", "0 m/s"] }
maneuvers.after = { time = "5.5 h", delta_v = ["-0.3 m/s", "0 m/s", "0 m/s"], axes = "spacecraft" }
stochastic.gas.sigma = "1e-8 km/s2"
stochastic.gas.batches = [{ start = "3.5 h", stop = "5 h", length = "1 h" }]

[data.flight]
type = "state"
format = "simulated"
target = "cassini"
center = "saturn"
frame = "ECLIPJ2000"
every = "25 min"
sigma = "1 m"
velocity_sigma = "1 mm/s"

[parameters]
"*.*" = "solve"
"*.*.*" = "solve"
"*.*.*.*" = "solve"
"saturn.prime_meridian" = "fixed"
"saturn.spin_rate" = "fixed"
"""


@pytest.mark.parametrize("days", [0, 12])
def test_a_low_flyby_against_an_independent_integrator(days, tmp_path, record_property):
    settings = {"arcs.low.stop": f"{8 + 24 * days} h", "bodies.titan.gravity_degree": 12}
    settings |= {"bodies.titan.gravity.c12_1": 1e-6}
    problem = problem_from(LOW_FLYBY, tmp_path, settings)
    arc, values = problem.arcs[0], truth_of(problem)
    geometry, craft = arc_geometry(problem, arc, values, False), arc.spacecraft[0]
    kicks = {
        i.seconds: i.jump(Points(arc.origin, np.array([i.seconds]), *[None] * 4), values).value
        for i in craft.events
    }

    def derivative(time, state, low, high):
        at = np.clip([time], low + 1e-7, high - 1e-7)
        bodies = [geometry.bodies.at(arc.origin, np.array([time]), rate=r) for r in (False, True)]
        points = Points(arc.origin, at, state[None, :3], state[None, 3:], *bodies)
        pulls = [force.evaluate(points, values, frozenset()).value[0] for force in craft.forces]
        return [*state[3:], *sum(pulls)]

    state, errors = geometry.states("cassini", np.array([craft.start]))[0], []
    # DOP853's step control is fooled by a kink, so it restarts at each layer's edge.
    near = np.arange(14000.0, 14800, 0.01)
    position, velocity = np.split(geometry.relative("cassini", "titan", near)[0], 2, axis=1)
    distance = np.linalg.norm(position, axis=1)
    climb = np.sum(position * velocity, axis=1) / distance
    sides = np.column_stack([distance[:, None] - 2575 > [930, 1000, 1130], np.abs(climb) < 0.005])
    edges = near[np.flatnonzero(np.diff(sides, axis=0).any(axis=1))]
    assert len(edges) == 8
    breaks = [*edges, *(edges + 0.01), *kicks, *craft.forces[-1].breaks]
    breaks = sorted({craft.start, craft.stop, *breaks})
    for span in itertools.pairwise(breaks):
        options = {"rtol": 3e-14, "atol": 1e-13, "dense_output": True, "args": span}
        solved = solve_ivp(derivative, span, state + kicks.get(span[0], 0), "DOP853", **options)
        times = np.linspace(*span, 40, endpoint=False)
        errors.append(np.abs(geometry.states("cassini", times) - solved.sol(times).T))
        state = solved.y[:, -1]
    worst = np.concatenate(errors).max(axis=0)
    record_property("worst_mm_and_mm_s", (1e6 * worst[:3].max(), 1e6 * worst[3:].max()))
    assert worst[:3].max() < (1e-4 if days else 1e-6)
    assert worst[3:].max() < 1e-9


@pytest.mark.parametrize("fixed_moons", [False, True])
def test_every_partial_of_an_observation_against_finite_differences(fixed_moons, tmp_path, request):
    settings = {"bodies.titan.normalized": fixed_moons}
    if fixed_moons:
        kernel = request.getfixturevalue("real_data") / "spice/130220AP_SE_13043_13073.bsp"
        settings |= {f"bodies.{moon}.orbit": "spk" for moon in ("enceladus", "titan", "iapetus")}
        settings["kernels"] = str(kernel)
    problem = problem_from(LOW_FLYBY, tmp_path, settings)
    arc, values = problem.arcs[0], truth_of(problem)

    def predict(at, with_partials=False):
        geometry = arc_geometry(problem, arc, at, with_partials)
        parts = [series.model.predict(series.seconds, geometry, at) for series, _ in arc.series]
        return np.array([part[with_partials] for part in parts]), geometry.columns

    partials, columns = predict(values, True)
    parameters = [
        p for p in (*problem.globals.parameters, *arc.locals.parameters) if p.role == "solve"
    ]
    assert set(columns) == {parameter.name for parameter in parameters}
    for parameter in parameters:
        name = parameter.name
        step = difference_step(parameter, values[name]) * (0.1 if "titan.v" in name else 1)
        expected = central_difference(lambda at: predict(at)[0], values, name, step)
        error = np.abs(partials[..., columns[name]] - expected).max(axis=(1, 2))
        allowed = 2e-5 * np.abs(expected).max(axis=(1, 2)) + np.array([2e-8, 2e-12]) / step
        assert np.all(error < allowed), (name, error / allowed)


def test_the_state_holds_at_its_epoch_after_an_impulse_there(tmp_path):
    problem = problem_from(LOW_FLYBY, tmp_path)
    geometry = arc_geometry(problem, problem.arcs[0], truth_of(problem), False)
    times = 14400 + np.array([-1e-6, 0])
    before, at = geometry.states("cassini", times) - geometry.states("titan", times)
    assert at == pytest.approx([2085, 0, 2780, 0.1, 5.9, 0], abs=1e-9)
    assert at[3:] - before[3:] == pytest.approx([0, 1e-4, 0], abs=1e-8)


def test_a_collision_is_named(tmp_path):
    problem = problem_from(LOW_FLYBY, tmp_path)
    values = truth_of(problem) | {
        "low.cassini.vx": -5.0,
        "low.cassini.vy": 0.0,
        "low.cassini.vz": -6.0,
    }
    with pytest.raises(PropagationError, match="arc low: cassini hits titan at 2013-02-17T04:0"):
        arc_geometry(problem, problem.arcs[0], values, False)


def test_the_linear_solver_handles_forces_that_depend_on_velocity():
    by_position, by_velocity = 0.3 * np.random.default_rng(1).normal(size=(2, 3, 3))
    lengths = np.array([-0.7, -1.0, -0.3])
    matrices = [np.tile(matrix, (3 * NODES, 1, 1)) for matrix in (by_position, by_velocity)]
    forcing = np.zeros((3 * NODES, 3, 6))
    starts, _, _ = solve_linear(lengths, np.eye(6), forcing, *matrices)
    system = np.block([[np.zeros((3, 3)), np.eye(3)], [by_position, by_velocity]])
    np.testing.assert_allclose(starts[-1], expm(-2 * system), atol=1e-12)
