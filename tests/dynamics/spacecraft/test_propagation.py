import numpy as np
import pytest
from physics_support import Model, assert_small, compare_partials, stored_reference
from reference.low_flyby import LOW_FLYBY, TWELVE_DAYS
from scipy.linalg import expm
from support import difference_step

from multiarc.dynamics.spacecraft.collocation import NODES, solve_linear
from multiarc.errors import PropagationError


@pytest.mark.parametrize(("hours", "mm", "mm_s"), [(8, 0.007, 2e-6), (296, 2, 3e-6)])
def test_a_low_flyby_against_an_independent_integrator(hours, mm, mm_s, record_property):
    stored = stored_reference("low_flyby")
    model = Model(LOW_FLYBY, TWELVE_DAYS | {"arcs.low.stop": f"{hours} h"})
    model = model.changed(dict.fromkeys(model.values, 0.0) | stored["values"])
    seconds = [time for time in stored["seconds"] if time <= 3600 * hours]
    errors = 1e6 * (model.states("cassini", seconds, "titan") - stored["states"][: len(seconds)])
    record_property("worst_mm", np.abs(errors[:, :3]).max())
    assert_small(errors[:, :3], mm)
    assert_small(errors[:, 3:], mm_s)


@pytest.mark.parametrize("fixed_moons", [False, True])
def test_every_partial_of_an_observation_against_finite_differences(fixed_moons, request):
    settings = {"bodies.titan.normalized": fixed_moons}
    if fixed_moons:
        kernel = request.getfixturevalue("real_data") / "spice/130220AP_SE_13043_13073.bsp"
        settings |= {f"bodies.{moon}.orbit": "spk" for moon in ("enceladus", "titan", "iapetus")}
        settings["kernels"] = str(kernel)

    def step_for(parameter, value):
        if parameter.name.startswith("titan.v"):
            return 0.1 * difference_step(parameter, value)
        return difference_step(parameter, value)

    model = Model(LOW_FLYBY, settings)
    assert set(model.partials(model.series()[0])) == {parameter.name for parameter in model.solved}
    compare_partials(model, step_for, 2e-5, {"position": 2e-8, "velocity": 2e-12})


def test_the_state_holds_at_its_epoch_after_an_impulse_there():
    before, at = Model(LOW_FLYBY).states("cassini", [np.nextafter(14400, 0), 14400], "titan")
    assert_small(at - [2085, 0, 2780, 0.1, 5.9, 0], 1e-9)
    assert_small(at[3:] - before[3:] - [0, 1e-4, 0], 5e-13)


def test_a_collision_is_named():
    falling = {"low.cassini.vx": -5.0, "low.cassini.vy": 0.0, "low.cassini.vz": -6.0}
    with pytest.raises(PropagationError, match="arc low: cassini hits titan at 2013-02-17T04:0"):
        Model(LOW_FLYBY).changed(falling).state("cassini", 0)


def test_the_linear_solver_handles_forces_that_depend_on_velocity():
    by_position, by_velocity = 0.3 * np.random.default_rng(1).normal(size=(2, 3, 3))
    lengths = np.array([-0.7, -1.0, -0.3])
    matrices = [np.tile(matrix, (3 * NODES, 1, 1)) for matrix in (by_position, by_velocity)]
    forcing = np.zeros((3 * NODES, 3, 6))
    starts, _, _ = solve_linear(lengths, np.eye(6), forcing, *matrices)
    system = np.block([[np.zeros((3, 3)), np.eye(3)], [by_position, by_velocity]])
    assert_small(starts[-1] - expm(-2 * system), 1e-14)
