"""A ForceModel on a moon, here the velocity-dependent relativity that a spacecraft feels."""

import dataclasses

import numpy as np
import pytest
from physics_support import assert_close, assert_small, stored_reference
from reference.moons import ALL_MOONS
from reference.weak_forces import CASES, TITAN_ALONE
from support import central_difference, problem_from

from multiarc.dynamics.moons.integration import integrate
from multiarc.dynamics.moons.partials import chained_partials, window
from multiarc.dynamics.moons.perturbations import MoonForce, PowerLaws
from multiarc.dynamics.moons.system import body_table
from multiarc.errors import PropagationError
from multiarc.forces.relativity import Schwarzschild


def with_full_relativity(folder, settings):
    """The problem, its system with that force on every moon, and its values."""
    problem = problem_from(ALL_MOONS, folder, settings)
    moving = problem.system.moving
    system = dataclasses.replace(
        problem.system,
        power_laws=PowerLaws(np.zeros((moving, 3))),
        forces=tuple(MoonForce(1 + moon, Schwarzschild("saturn.gm", 0)) for moon in range(moving)),
    )
    return problem, system, dict(problem.globals.truth or problem.globals.start)


@pytest.mark.parametrize("case", ["einstein", "other_gamma"])
def test_a_year_against_an_independent_integration(case, tmp_path, record_property):
    problem, system, values = with_full_relativity(tmp_path, TITAN_ALONE)
    values["relativity.beta"], values["relativity.gamma"], _ = CASES[case]
    stored = stored_reference("weak_forces")
    titan = body_table(system, integrate(system, values, problem.node_range), 1)
    found, expected = titan.at(0.0, np.array([stored["et"]]))[0], stored["states"][case][:3]
    effect = np.linalg.norm(np.subtract(expected, stored["states"]["newton"][:3]))
    record_property("effect_and_error_km", (effect, np.linalg.norm(found - expected)))
    assert effect > 0.1
    assert_small(found - expected, 1.5e-5)


@pytest.mark.parametrize("titan_gm", [9e3, 9e5])
def test_the_partials_against_finite_differences(titan_gm, tmp_path):
    _, system, values = with_full_relativity(tmp_path, {"system.moons": ["rhea", "titan"]})
    # This makes the force a ten-thousandth of Saturn's pull, and leaves its velocity terms small.
    values["relativity.beta"] = 1e5
    # A heavy Titan moves Saturn, and so changes the force on Rhea.
    values["titan.gm"] = titan_gm
    nodes, steps = np.arange(-610, -600), {"relativity.beta": 100, "rhea.x": 0.1, "titan.vy": 1e-6}

    def around(at, columns=()):
        stretches = chained_partials(system, at, columns, (nodes[0], 0), nodes)
        return window(system, at, columns, stretches, nodes)

    found = around(values, tuple(steps)).partials.values
    for column, (name, step) in enumerate(steps.items()):
        expected = central_difference(lambda at: around(at).positions.values, values, name, step)
        assert_close(found[..., column], expected[:, :3], 6e-6)


def test_a_strong_force_is_refused(tmp_path):
    _, system, values = with_full_relativity(tmp_path, {"system.moons": ["rhea", "titan"]})
    with pytest.raises(PropagationError, match="too strong or too rough: relativity"):
        integrate(system, values | {"relativity.beta": 1e8}, (-600, 0))
