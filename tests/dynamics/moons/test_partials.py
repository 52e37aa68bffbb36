"""The moons' partials against finite differences."""

import numpy as np
import pytest
from physics_support import assert_small
from reference.moons import ALL_MOONS
from support import central_difference, difference_step, problem_from

from multiarc.dynamics.moons import steps
from multiarc.dynamics.moons import system as system_module
from multiarc.dynamics.moons.partials import chained_partials, parameters_moving_bodies, window


@pytest.mark.parametrize("fixed", [(), ("rhea",), ("saturn", "mimas")])
def test_every_partial_of_the_bodies_against_finite_differences(
    fixed, tmp_path, request, monkeypatch
):
    settings = {f"bodies.{name}.orbit": "spk" for name in fixed}
    settings["system.start"] = "2013-02-15T00:00:00 TDB"
    if fixed:
        settings["system.moons"] = ["mimas", "rhea", "titan", "iapetus"]
        kernel = request.getfixturevalue("real_data") / "spice/130220AP_SE_13043_13073.bsp"
        settings["kernels"] = str(kernel)
    # Short stretches, so that the partials are chained several times in each direction.
    monkeypatch.setattr(system_module, "STRETCH_NODES", 150)
    problem = problem_from(ALL_MOONS, tmp_path, settings)
    system, values = problem.system, problem.globals.truth
    nodes = np.array([problem.node_range[0], -150, -3, 0, 4, 150, problem.node_range[1]])

    def evaluate(at, columns=()):
        chained = chained_partials(system, at, columns, problem.node_range, nodes)
        return window(system, at, columns, chained, nodes)

    columns = tuple(parameters_moving_bodies(system))
    partials = evaluate(values, columns).partials.values
    assert len(columns) == 6 * system.moving + len(system.bodies) + 4 + 4 + 3
    for parameter in problem.globals.parameters:
        name = parameter.name
        step = difference_step(parameter, values[name])
        expected = central_difference(
            lambda at: evaluate(at).positions.values[:, : system.members], values, name, step
        )
        found = partials[..., columns.index(name)] if name in columns else 0
        # Each body is judged by its own size. The floor is rounding error.
        size = np.abs(expected).max(axis=(0, 2), keepdims=True)
        assert_small((found - expected) / (2e-5 * size + 1e-6 / step), 1)


@pytest.mark.parametrize("planet_follows", [True, False])
def test_the_jacobian_of_heavy_moons_against_finite_differences(planet_follows):
    """With masses this large, the weak couplings are as well tested as the strong ones."""
    random, moving, members = np.random.default_rng(1), 3, 5
    positions = random.normal(size=(6, 3))
    positions[5] *= 1e4
    tilts = random.normal(size=(4, 3))
    constants = [1, 0.2, 0.3, 0.1, 0.25, 1e11, 0, 0, 0.1, 0.05, 0.02, 0, 0, 0, 0, 1e-6, 1e-6, 0]
    start = np.array([*positions[1:4].ravel(), *constants])

    def arguments(x):
        at = np.vstack([positions[:1], x[:9].reshape(3, 3), positions[4:]])[None]
        weak, pole = np.tile(x[24:], (moving, 1)), [0.6, 0, 0.8] + x[20:24] @ tilts
        return at, x[9:15], members, planet_follows, x[15:20], weak, pole[None]

    def acceleration(x):
        result = np.empty((1, moving, 3))
        steps.accelerations_at(*arguments(x), result)
        return result.ravel()

    placed, jacobian, forcing = arguments(start), np.zeros((1, 9, 9)), np.zeros((1, 9, 18))
    steps.accelerations_at(*placed, np.empty((1, moving, 3)))
    steps.linearize_at(*placed, tilts[None], jacobian, forcing)
    shifts = np.diag(1e-5 * np.maximum(start, 1))
    expected = np.array(
        [(acceleration(start + d) - acceleration(start - d)) / (2 * d.sum()) for d in shifts]
    )
    error = np.abs(np.hstack([jacobian[0], forcing[0]]).T - expected).max(axis=1)
    assert np.all(error <= 2e-4 * np.abs(expected).max(axis=1))
