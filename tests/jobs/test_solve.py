"""Whole solves of small simulated tours."""

import json

import numpy as np
import pytest
from scipy.linalg import solve_triangular
from scipy.stats import chi2
from support import SMALL_RUN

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


@pytest.mark.slow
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


def test_the_summary(small_solution):
    summary = json.loads((small_solution.folder / "summary.json").read_text())
    assert summary == multiarc.Solution(small_solution.folder).summary
    assert (summary["format"], summary["converged"], summary["simulated"]) == (1, True, True)
    keys = {"value", "sigma", "empirical_sigma", "unit", "truth"}
    assert set(summary["parameters"]["titan.gm"]) == keys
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
