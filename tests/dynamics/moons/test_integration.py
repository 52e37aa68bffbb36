"""The moons' orbits and their forces."""

import numpy as np
import pytest
import spiceypy
from physics_support import Model, assert_close, assert_small, stored_reference
from reference.moons import ALL_MOONS, EPOCH
from reference.weak_forces import CASES, GM, START, TITAN_ALONE

from multiarc.dynamics.moons import steps
from multiarc.errors import PropagationError

# In metres. These are three times the errors, or for the outer moons a year's rounding errors.
YEAR_BOUNDS = {"mimas": 1.2, "enceladus": 0.12, "tethys": 0.07, "dione": 0.06, "rhea": 0.025}
YEAR_BOUNDS |= {"titan": 0.002, "hyperion": 0.005, "iapetus": 0.005, "phoebe": 0.003}


def test_a_year_of_the_moons_against_an_independent_integrator(record_property):
    stored = stored_reference("moons")
    model = Model(ALL_MOONS, {"system.relativity": False}).changed(stored["values"])
    saturn = model.moon_states("saturn", stored["et"])
    for moon, bound in YEAR_BOUNDS.items():
        found = (model.moon_states(moon, stored["et"]) - saturn)[:, :3]
        errors_m = 1e3 * np.linalg.norm(found - stored["km_from_saturn"][moon], axis=1)
        record_property(f"{moon}_m", errors_m.max())
        assert_small(errors_m, bound)


def test_normalised_zonals_of_the_planet_are_the_same_field():
    found = []
    for normalized in (False, True):
        settings = {"system.moons": "titan", "bodies.saturn.normalized": normalized}
        found.append(Model(ALL_MOONS, settings).moon_states("titan", [EPOCH + 1e6]))
    assert_close(*found, 1e-13)


def test_moons_about_a_planet_that_is_fixed_to_an_spk_follow_newtons_law():
    # The planet, two integrated moons, a moon from an SPK, and a perturber.
    positions = np.random.default_rng(1).normal(size=(5, 3)) * [[0.1], [1], [1], [1], [10]]
    gm, found = np.array([1, 0.2, 0.3, 0.1, 50]), np.empty((1, 2, 3))
    no_zonals, no_weak_forces, pole = np.zeros(2), np.zeros((2, 3)), np.array([[0.0, 0, 1]])
    constants = (gm, 4, False, no_zonals, no_weak_forces, pole)
    steps.accelerations_at(positions[None].copy(), *constants, found)

    def pull(body, place):
        return gm[body] * (positions[body] - place) / np.linalg.norm(positions[body] - place) ** 3

    for moon in (1, 2):
        pulls = sum(pull(body, positions[moon]) for body in range(5) if body != moon)
        assert_close(found[0, moon - 1], pulls - pull(4, np.zeros(3)), 1e-14)


def titan_a_year_before(case):
    beta, gamma, cm_per_year = CASES[case]
    model = Model(ALL_MOONS, TITAN_ALONE | {"bodies.titan.migration_rate": f"{cm_per_year} cm/yr"})
    model = model.changed({"relativity.beta": beta, "relativity.gamma": gamma})
    return model.moon_states("titan", [stored_reference("weak_forces")["et"]])[0]


@pytest.mark.parametrize("case", CASES)
def test_relativity_and_migration_against_their_full_equations(case, record_property):
    states = stored_reference("weak_forces")["states"]
    found, full = titan_a_year_before(case)[:3], np.array(states[case][:3])
    effect, error = np.linalg.norm(full - states["newton"][:3]), np.linalg.norm(found - full)
    record_property("effect_and_error_km", (effect, error))
    # The model's forms are those of a round orbit, and Titan's eccentricity is 0.029.
    assert_small(error / effect, 0.06)


def test_migration_raises_the_semi_major_axis_at_its_rate():
    def semi_major_axis(state):
        return spiceypy.oscltx(np.array(state), 0, GM)[9]

    assert_close(
        semi_major_axis(START) - semi_major_axis(titan_a_year_before("migration")), 0.01, 0.01
    )


def test_states_are_carried_to_another_epoch():
    positions = []
    for epoch in ("2013-02-25T00:00:00 TDB", "2012-12-01T05:00:07 TDB"):
        model = Model(ALL_MOONS, {"system.epoch": epoch, "system.start": "2012-12-01 TDB"})
        moons = ("rhea", "titan", "iapetus")
        positions.append([model.moon_states(moon, [4.1e8, 4.15e8])[:, :3] for moon in moons])
    assert_small(np.subtract(*positions), 2e-4)


def test_an_orbit_too_fast_for_the_step_is_refused():
    model = Model(ALL_MOONS).changed({"mimas.vx": 10.0})
    with pytest.raises(PropagationError, match="mimas moves too fast"):
        model.moon_states("mimas", [EPOCH])
