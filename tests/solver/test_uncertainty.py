"""Covariances of simulated runs: their realism, their mapping, and their use as priors."""

import os

import numpy as np
import pytest
import spiceypy
from scipy.stats import chi2
from support import LOW_FLYBYS

import multiarc

# `make test-slow` asks for the full number.
RUNS = int(os.environ.get("MULTIARC_MONTE_CARLO_RUNS", "8"))
TRACKED = (
    LOW_FLYBYS.replace('every = "1 min"', 'every = "20 min"')
    + """
"titan.gm" = "solve"
"titan.j2" = { sigma = 1e-6 }
"*.titan.atmosphere.scale" = { sigma = 0.05 }

[tracking.dsn]
stations = ["DSS-25", "DSS-34", "DSS-55"]
count_time = "20 s"
doppler_sigma = "0.07 mm/s"
estimate_scale = false

[mappings.plane]
target = "cassini"
center = "titan"
frame = "B-plane"
times = "0 s"
"""
)
CONSIDERED = {
    "parameters.cassini.drag_scale": {"role": "consider", "sigma": 0.05},
    "parameters.*.troposphere": {"role": "consider", "sigma": "3 cm"},
    "parameters.titan.c22": {"role": "consider", "sigma": 2e-7},
    "defaults.maneuvers.kick": {"time": "30 min"},
    "parameters.*.cassini.kick": {"role": "consider", "sigma": "0.05 mm/s"},
}


def squared_errors(solution, root):
    """The error of one arc's locals and all the globals, whitened by a stored root."""
    arc = solution.arc("T87")
    truth = arc.attrs["simulated_truth"] | solution.parameters.truth.to_series().to_dict()
    count = arc.attrs["solved_count"]
    names, value = arc.parameter.values[:count], arc.value.values[:count]
    error = value - [truth[name] for name in names]
    # Densities and their scales are log-normal. Their product is known far better than each.
    logged = np.char.count(names, ".atmosphere.") > 0
    error[logged] = -value[logged] * np.log1p(-error[logged] / value[logged])
    return np.linalg.solve(arc[root].values[:count, :count], error) ** 2


@pytest.mark.parametrize("considering", [False, True])
@pytest.mark.slow
def test_monte_carlo(considering, solve_text, record_property):
    roots = ["covariance_root", *["consider_root"] * considering]
    squares = {root: [] for root in roots}
    for seed in range(RUNS):
        solution = solve_text(
            TRACKED, (CONSIDERED if considering else {}) | {"simulation.seed": seed}
        )
        for root in roots:
            squares[root] += list(squared_errors(solution, root))
    freedom = len(squares["covariance_root"])
    low, high = np.array(chi2.interval(0.99, freedom)) / freedom
    means = [np.mean(squares[root]) for root in roots]
    record_property("nees", (means, low, high, freedom))
    print(f"{RUNS} runs: mean NEES {dict(zip(roots, means, strict=True))}, 99 % in {low} to {high}")
    assert low < means[-1] < high
    assert means[0] > high or not considering


@pytest.mark.usefixtures("with_reports")
def test_a_covariance_analysis_predicts_the_solution(solve_text, tmp_path):
    solved = solve_text(TRACKED, CONSIDERED)
    # It needs no [simulation], and draws nothing.
    settings = CONSIDERED | {"remove": "simulation"}
    predicted = multiarc.covariance(
        tmp_path / "run.toml", settings=settings, out=tmp_path / "c", workers=0
    )
    assert (predicted.summary["covariance_only"], predicted.summary["simulated"]) == (True, True)
    assert predicted.parameters.value.sel(parameter="titan.j2") == 33.089e-6
    assert "truth" not in predicted.parameters
    assert predicted.summary["data"] == solved.summary["data"]
    for key in ("sigma", "consider_sigma"):
        shares = [one.parameters[key] / one.parameters.value for one in (predicted, solved)]
        np.testing.assert_allclose(*shares, rtol=0.05)
    added = predicted.parameters.consider_sigma**2 - predicted.parameters.sigma**2
    np.testing.assert_allclose((predicted.parameters.error_budget**2).sum("considered"), added)
    assert "No data were fitted" in (tmp_path / "c/report.html").read_text()


def test_mapped_covariances_match_a_cloud_of_states(solve_text):
    settings = CONSIDERED | {"flybys.select": "T87", "parameters.titan.gm": "fixed"}
    for frame in ("J2000", "RTN"):
        settings[f"mappings.{frame}"] = {"target": "cassini", "center": "titan", "frame": frame}
        settings[f"mappings.{frame}"]["times"] = ["0 s", "2012-11-13T11:00:00 TDB"]
    summary = solve_text(TRACKED, settings).summary
    (plain, later), (rtn, _) = summary["mappings"]["J2000"], summary["mappings"]["RTN"]
    assert later["tdb"] == "2012-11-13T11:00:00.000"
    state, gm = np.array(plain["value"]), summary["fixed"]["titan.gm"]["value"]
    cloud = np.random.default_rng(1).multivariate_normal(
        np.zeros(6), plain["consider_covariance"], 4000
    )
    axes = spiceypy.twovec(state[:3], 1, state[3:], 2)
    turned = np.hstack([cloud[:, :3] @ axes.T, cloud[:, 3:] @ axes.T])
    assert rtn["consider_sigma"] == pytest.approx(turned.std(axis=0), rel=0.04)

    elements = np.array([spiceypy.oscelt(state + offset, 0.0, gm) for offset in cloud])
    periapsis, e, anomaly = elements[:, [0, 1, 5]].T
    length, until = (
        periapsis * np.sqrt((e + 1) / (e - 1)),
        -anomaly * np.sqrt((periapsis / (e - 1)) ** 3 / gm),
    )
    (plane,), nearest = summary["mappings"]["plane"], summary["arcs"]["T87"]["closest_approach"]
    along = np.array(plane["value"][:2]) / np.hypot(*plane["value"][:2])
    in_plane = np.array(plane["consider_covariance"])[:2, :2]
    assert np.sqrt(along @ in_plane @ along) == pytest.approx(length.std(), rel=0.04)
    assert plane["value"][2] == pytest.approx(until.mean(), abs=1e-5)
    sigmas = nearest["consider_sigma"]
    assert (sigmas["time_s"], sigmas["altitude_km"]) == pytest.approx(
        (until.std(), periapsis.std()), rel=0.04
    )
    semi_axes = np.sqrt(np.linalg.eigvalsh(in_plane))
    assert (sigmas["semi_minor_km"], sigmas["semi_major_km"]) == pytest.approx(
        semi_axes, rel=1.5e-5
    )
