import numpy as np
import pytest
import spiceypy
from support import SMALL_RUN, arc_geometry, problem_from

from multiarc.display.numbers import length


def test_the_ephemeris_holds_the_solution_for_plain_spice(small_solution, tmp_path):
    problem = problem_from(SMALL_RUN, tmp_path)
    arc, stored = problem.arcs[2], small_solution.arc("T89")
    geometry = arc_geometry(
        problem, arc, problem.globals.start | stored.value.to_series().to_dict()
    )
    seconds = np.linspace(-14400, 14400, 193)
    with spiceypy.KernelPool([str(small_solution.folder / "ephemeris.bsp")]):
        for name, body in [("cassini", -82), ("titan", 606), ("rhea", 605), ("saturn", 699)]:
            read = [spiceypy.spkgeo(body, arc.origin + s, "J2000", 6)[0] for s in seconds]
            error = np.abs(read - geometry.states(name, seconds))
            assert error[:, :3].max() < (1e-9 if body < 0 else 3e-6), name
            assert error[:, 3:].max() < 3e-10, name
        at_epoch = spiceypy.spkgeo(606, problem.system.grid.origin, "J2000", 6)[0]
    fitted = small_solution.parameters.value.sel(parameter=["titan.x", "titan.y", "titan.z"])
    assert at_epoch[:3] == pytest.approx(fitted.values, abs=1e-7)


def test_the_orbits_covariance_starts_from_the_epoch_states(solve_text):
    # Over a span this short the orbit is surveyed at every node, and so at the epoch too.
    shorter = {"flybys.select": "T89", "data.astrometry.start": "2013-02-10T00:00:00 TDB"}
    solution = solve_text(SMALL_RUN, shorter | {"data.astrometry.every": "2 day"})
    at_epoch = solution.orbits.sel(body="titan", et=solution.parameters.attrs["epoch_et"])
    position = solution.parameters.sel(parameter=["titan.x", "titan.y", "titan.z"])
    radial = position.value.values / np.linalg.norm(position.value)
    covariance = position.covariance.sel(other=position.parameter.values).values
    assert at_epoch.sigma_km.sel(rtn="R") ** 2 == pytest.approx(radial @ covariance @ radial)
    assert np.trace(at_epoch.covariance_km2) == pytest.approx(np.trace(covariance))
    moved = radial @ (position.value - position.start).values
    assert at_epoch.change_km.sel(rtn="R") == pytest.approx(moved)


def test_a_moons_rms_is_that_of_its_stored_positions(small_solution):
    stored = small_solution.orbits.sel(body="titan")
    for key in ("change", "sigma", "error"):
        rms = np.sqrt((stored[f"{key}_km"] ** 2).sum("rtn").mean())
        assert small_solution.summary["orbits"]["titan"][f"{key}_rms_m"] == pytest.approx(1e3 * rms)


def test_the_comments_of_the_ephemeris_give_each_moons_uncertainty(small_solution):
    handle = spiceypy.dafopr(str(small_solution.folder / "ephemeris.bsp"))
    comments = " ".join(spiceypy.dafec(handle, 100)[1])
    spiceypy.dafcls(handle)
    for moon, orbit in small_solution.summary["orbits"].items():
        assert not orbit["state_fixed"]
        formal, empirical = (length(orbit[k]) for k in ("sigma_rms_m", "empirical_sigma_rms_m"))
        assert f"of {moon}: {formal} formal, {empirical} empirical" in comments


def test_a_moon_whose_state_is_fixed_claims_no_uncertainty(solve_text):
    solution = solve_text(SMALL_RUN, {"parameters.rhea.state": "fixed"})
    handle = spiceypy.dafopr(str(solution.folder / "ephemeris.bsp"))
    comments = " ".join(spiceypy.dafec(handle, 100)[1])
    spiceypy.dafcls(handle)
    assert solution.summary["orbits"]["rhea"]["state_fixed"]
    assert "of rhea: unknown, as its state was held fixed" in comments
