"""A simulated gravity field with enough coefficients for the reduction's wide form."""

import numpy as np
import pytest
from support import sigmas_between

import multiarc
from multiarc.estimation.factor import MANY_COLUMNS
from multiarc.solver import jackknife_tasks

RUN = """
extends = "cassini-fitted"
flybys.select = "T83..T92"
defaults = { start = "-30 min", stop = "30 min" }
bodies.titan = { gravity_degree = 20, normalized = true }
system.moons = ["titan"]
simulation.seed = 1

[tracking.dsn]
stations = ["DSS-25", "DSS-34", "DSS-55"]
count_time = "20 s"
doppler_sigma = "0.05 mm/s"

[parameters]
"titan.gravity".sigma = "1e-7 normalized"
"*.cassini.position".sigma = "100 m"
"*.cassini.velocity".sigma = "10 mm/s"
"""
CONSIDERED = {"parameters.titan.gm": {"role": "consider", "sigma": "0.01 km3/s2"}}


def empirical_sigmas(solution):
    return [one["empirical_sigma"] for one in solution.summary["parameters"].values()]


def test_it_equals_one_dense_solve_and_solving_again_without_each_arc(solve_text, monkeypatch):
    solution = solve_text(RUN)
    names, sigmas = solution.parameters.parameter.values, solution.parameters.sigma.values
    assert len(names) > MANY_COLUMNS
    information = np.diag(solution.parameters.prior_sigma.values**-2)
    for name in solution.summary["arcs"]:
        matrix, own = solution.normal_equations(name).matrix.values, -len(names)
        coupling = matrix[:own, own:]
        information += matrix[own:, own:] - coupling.T @ np.linalg.solve(
            matrix[:own, :own], coupling
        )
    assert sigmas == pytest.approx(np.sqrt(np.diag(np.linalg.inv(information))), rel=1e-6)

    monkeypatch.setattr(jackknife_tasks, "subtracted", lambda *_: None)
    again = solve_text(RUN)
    assert empirical_sigmas(again) == pytest.approx(empirical_sigmas(solution), rel=1e-6)
    for ours, theirs in zip(solution.summary["checks"], again.summary["checks"], strict=True):
        assert ours == theirs | {"value": pytest.approx(theirs["value"], rel=1e-6)}


@pytest.mark.parametrize("settings", [{}, CONSIDERED])
def test_a_compact_store_gives_the_same_covariances(solve_text, tmp_path, settings):
    whole = solve_text(RUN, settings, out=tmp_path / "whole")
    small = solve_text(RUN, settings | {"store.partials": False})
    pairs = [(whole, small), tuple(multiarc.refit(one, drop="T84") for one in (whole, small))]
    for expected, found in pairs:
        assert sigmas_between(found, expected) < 1e-9
        stored = found.folder / "solution.zarr/arcs/T87/covariance_root/c.0.0"
        assert stored.stat().st_size < 8 * 10 * 500
        time = expected.summary["arcs"]["T87"]["closest_approach"]["tdb"] + " TDB"
        for ask in (
            lambda one: one.arc("T87").drop_vars(["partials", "weighted_rows"], errors="ignore"),
            lambda one, time=time: one.state("cassini", time, center="titan"),
        ):
            for name, array in ask(expected).data_vars.items():
                np.testing.assert_allclose(ask(found)[name], array, rtol=1e-9, atol=1e-12)
