"""Whole solves of small simulated tours."""

import json

import numpy as np
import pytest
import spiceypy
import xarray as xr
import zarr
from scipy.linalg import solve_triangular
from scipy.stats import chi2
from support import SMALL_RUN, arc_geometry, problem_from

import multiarc


def test_the_reduction_equals_one_dense_solve_of_the_stored_partials(solve_text, tmp_path):
    # Stopped after one evaluation, the step that the stored factors hold is thousands of sigmas.
    with pytest.warns(RuntimeWarning, match="Not converged"):
        solution = solve_text(SMALL_RUN, {"estimator.max_iterations": 1})
    shared = solution.parameters
    arcs = [solution.arc(name) for name in solution.summary["arcs"]]
    names = list(
        dict.fromkeys([*shared.parameter.values, *(n for a in arcs for n in a.parameter.values)])
    )
    blocks = []
    for arc in arcs:
        rows = np.column_stack([arc.partials, arc.residual]) / arc.sigma.values[:, None]
        rows = np.vstack([rows, arc.prior_rows])
        blocks.append(np.zeros((len(rows), len(names) + 1)))
        blocks[-1][:, [*map(names.index, arc.parameter.values), -1]] = rows
    with_prior = ["saturn.j2", "titan.j2", "titan.c22"]
    known = shared.sel(parameter=with_prior)
    covariance = np.array([[1, 0, 0], [0, 9, 2.7], [0, 2.7, 1]]) * 1e-12
    prior = np.zeros((3, len(names) + 1))
    prior[:, [*map(names.index, with_prior), -1]] = np.linalg.solve(
        np.linalg.cholesky(covariance),
        np.column_stack([np.eye(3), known.prior_value - known.value]),
    )
    dense = np.vstack([*blocks, prior])
    scale = np.linalg.norm(dense[:, :-1], axis=0)
    left, singular, right = np.linalg.svd(dense[:, :-1] / scale, full_matrices=False)
    root = right.T / singular / scale[:, None]
    step, sigma = root @ (left.T @ dense[:, -1]), np.linalg.norm(root, axis=1)

    count, factor = shared.sizes["parameter"], shared.factor.values
    reduced = solve_triangular(factor[:-1, :-1], factor[:-1, -1])
    assert np.abs(step / sigma).max() > 100
    assert np.abs((reduced - step[:count]) / sigma[:count]).max() < 1e-9
    difference = shared.covariance.values - root[:count] @ root[:count].T
    assert np.abs(difference / np.outer(sigma[:count], sigma[:count])).max() < 1e-9
    for arc in arcs:
        own, rows = arc.attrs["local_count"], arc.factor.values
        places = [names.index(name) for name in arc.parameter.values]
        target = rows[:own, -1] - rows[:own, own:-1] @ reduced[places[own:]]
        local = solve_triangular(rows[:own, :own], target)
        assert np.all(np.abs(local - step[places[:own]]) < 1e-9 * sigma[places[:own]])
        np.testing.assert_allclose(arc.value_sigma, sigma[places], rtol=1e-9)


@pytest.mark.usefixtures("no_report")
def test_the_same_answer_on_one_worker_two_workers_and_a_threaded_client(solve_text, tmp_path):
    # Enough arcs for two levels of the tree, and weights that must be estimated.
    settings = {"flybys.select": "T80..T99", "data.trajectory.min_scale": 0.1}
    settings |= {"data.trajectory.estimate_scale": True, "data.trajectory.huber": 1.3}
    threaded = solve_text(SMALL_RUN, settings)
    assert threaded.converged
    for workers in (1, 2):
        out = tmp_path / f"on {workers}"
        other = solve_text(SMALL_RUN, settings, client=None, workers=workers, out=out)
        assert other.summary == threaded.summary
        assert other.parameters.covariance.equals(threaded.parameters.covariance)


@pytest.mark.usefixtures("no_report")
def test_a_simulated_truth_is_recovered_within_its_covariance(solve_text, record_property):
    global_squares, local_squares = [], []
    for seed in range(12):
        solution = solve_text(SMALL_RUN, {"simulation.seed": seed})
        shared, arc = solution.parameters, solution.arc("T89")
        error = (shared.value - shared.truth).values
        assert solution.summary["history"][0]["weighted_rms"] > 100
        global_squares += list((shared.factor.values[:-1, :-1] @ error) ** 2)
        truth = arc.attrs["simulated_truth"] | shared.truth.to_series().to_dict()
        error = arc.value.values - [truth[name] for name in arc.parameter.values]
        local_squares += list((arc.factor.values[: arc.attrs["local_count"], :-1] @ error) ** 2)
    for squares in (global_squares, local_squares):
        low, high = chi2.interval(0.99, len(squares))
        record_property("nees", (np.mean(squares), len(squares)))
        assert low < sum(squares) < high


@pytest.mark.parametrize(
    ("name", "value", "sigma", "unit"),
    [("rhea.gm", 153.95, 2.0, "km3/s2"), ("T89.cassini.kick.y", 0.0, 1e-6, "km/s")],
)
@pytest.mark.usefixtures("no_report")
def test_a_consider_sigma_is_what_an_error_of_one_sigma_does(
    name, value, sigma, unit, solve_text, simulate_text
):
    # The observations are simulated once, so that only the solver's own value changes.
    simulate_text(SMALL_RUN)
    keys = [
        "simulation",
        "data.trajectory.every",
        *(f"data.astrometry.{k}" for k in ("every", "start", "stop")),
    ]
    settings = {"remove": keys, "estimator.tolerance": 1e-3}
    for source in ("trajectory", "astrometry"):
        settings[f"data.{source}"] = {"format": "csv", "files": f"files/*-{source}-*.csv"}

    def solved(role, offset):
        rule = {"role": role, "value": f"{value + offset} {unit}", "sigma": f"{sigma} {unit}"}
        return solve_text(SMALL_RUN, settings | {f"parameters.{name}": rule}).parameters

    considered, shifted = solved("consider", 0), solved("fixed", sigma)
    assert considered.attrs["simulated"]
    shift = ((shifted.value - considered.value) / considered.sigma).values
    added = (considered.consider_covariance - considered.covariance).values
    assert np.abs(shift).max() > 0.1
    expected = added / np.outer(considered.sigma, considered.sigma)
    assert np.abs(np.outer(shift, shift) - expected).max() < 1e-4 * expected.max()


def test_a_wild_start_is_damped_and_ends_at_the_same_solution(solve_text, small_solution):
    errors = {
        "simulation.start_errors.*.cassini.velocity": "3 km/s",
        "estimator.max_iterations": 60,
    }
    solution = solve_text(SMALL_RUN, errors)
    assert any("halved" in record["action"] for record in solution.summary["history"])
    apart = (
        solution.parameters.value - small_solution.parameters.value
    ) / solution.parameters.sigma
    assert np.abs(apart).max() < 1e-5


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


def test_the_store_opens_with_plain_xarray_and_zarr(small_solution):
    store = small_solution.folder / "solution.zarr"
    tree = xr.open_datatree(store, engine="zarr", consolidated=False)
    assert set(tree["arcs"].children) == set(small_solution.summary["arcs"])
    for name, array in tree["arcs/T89"].data_vars.items():
        np.testing.assert_array_equal(array, small_solution.arc("T89")[name])
    np.testing.assert_array_equal(
        tree["parameters"].covariance, small_solution.parameters.covariance
    )
    assert tree["parameters"].value.sel(parameter="titan.gm") == pytest.approx(8978.14, abs=0.1)
    attributes = zarr.open_group(store, mode="r").attrs
    assert (attributes["format"], attributes["simulated"]) == (1, True)
    assert attributes["run"]["system"]["moons"] == ["rhea", "titan"]
    assert {len(checksum) for checksum in attributes["inputs"].values()} == {64}
    assert sum(path.is_file() for path in (store / "arcs/T89").rglob("*")) <= 30


def test_stored_stms_and_normal_equations_agree_with_the_partials(small_solution):
    arc = small_solution.arc("T89")
    state = [f"T89.cassini.{axis}" for axis in ("x", "y", "z", "vx", "vy", "vz")]
    first = arc.partials.sel(parameter=state).values[:3]
    np.testing.assert_allclose(1e3 * arc.stm.sel(parameter=state).values[0, :3], first, rtol=1e-12)
    rows = np.vstack([arc.partials / arc.sigma, arc.prior_rows[:, :-1]])
    expected = rows.T @ rows
    size = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    assert np.abs((small_solution.normal_equations("T89").matrix - expected) / size).max() < 1e-12


def test_the_summary(small_solution):
    summary = json.loads((small_solution.folder / "summary.json").read_text())
    assert summary == multiarc.Solution(small_solution.folder).summary
    assert (summary["format"], summary["converged"], summary["simulated"]) == (1, True, True)
    assert set(summary["parameters"]["titan.gm"]) == {"value", "sigma", "unit", "truth"}
    arc, rows = summary["arcs"]["T89"], small_solution.residuals("T89")
    distances = rows.residual.values[rows.type == "position"].reshape(-1, 3)
    rms = np.sqrt(np.mean(np.sum(distances**2, axis=1)))
    assert arc["residuals"]["position"] == {
        "count": 17,
        "rejected": 0,
        "rms": pytest.approx(rms),
        "unit": "m",
    }
    assert arc["closest_approach"]["utc"].startswith("2013-02-17T01:56:34.")
    assert arc["closest_approach"]["altitude_km"] == pytest.approx(1978.1, abs=0.1)


def test_a_run_with_no_global_parameters(solve_text):
    solution = solve_text(
        SMALL_RUN,
        {"remove": ["parameters", "priors", "data.astrometry", "simulation.start_errors"]},
    )
    assert solution.converged
    assert solution.summary["parameters"] == {}
    assert solution.summary["weighted_rms"] == pytest.approx(0.95, abs=0.1)
