"""Covariances of simulated runs: their realism, their mapping, and their use as priors."""

import os

import numpy as np
import pytest
import spiceypy
from scipy.stats import chi2
from support import LOW_FLYBYS, SMALL_RUN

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
@pytest.mark.usefixtures("no_report")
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


def test_a_covariance_analysis_predicts_the_solution(solve_text, client, tmp_path):
    solved = solve_text(TRACKED, CONSIDERED)
    # It needs no [simulation], and draws nothing.
    settings = CONSIDERED | {"remove": "simulation"}
    predicted = multiarc.covariance(
        tmp_path / "run.toml", settings=settings, out=tmp_path / "c", client=client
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


LATER = "2013-06-01T00:00:00 TDB"
WORTHLESS = {"data.trajectory.sigma": "1e9 km", "data.trajectory.velocity_sigma": "1e9 km/s"}


def test_a_prior_from_an_earlier_solution_is_its_mapped_covariance(solve_text, client, tmp_path):
    """With data that say nothing, the new run must give back what the earlier one knew."""
    mappings = {
        "mappings.moon": {"target": "titan", "frame": "J2000", "times": LATER},
        "mappings.craft": {
            "target": "cassini",
            "frame": "J2000",
            "times": "-100 min",
            "arcs": "T89",
        },
    }
    considered = {"parameters.rhea.gm": {"role": "consider", "sigma": "2 km3/s2"}}
    earlier = solve_text(SMALL_RUN, mappings | considered, out=tmp_path / "earlier")
    assert earlier.orbits.consider_sigma_km.mean() > 1.01 * earlier.orbits.sigma_km.mean()
    settings = WORTHLESS | {"remove": ["parameters", "priors", "simulation", "data.astrometry"]}
    settings |= {"flybys.select": "T89", "system.epoch": LATER, "arcs.T89.state": "prior"}
    settings |= {"arcs.T89.epoch": "-100 min", "arcs.T89.maneuvers.kick.enabled": False}
    settings["priors.moon"] = {
        "solution": "earlier",
        "parameters": ["titan.state", "titan.gm"],
        "scale": 3,
    }
    settings["priors.craft"] = {"solution": "earlier", "parameters": "T89.cassini.state"}
    new = multiarc.covariance(
        tmp_path / "run.toml", settings=settings, out=tmp_path / "new", client=client
    )

    def check(name, value, root, tolerance):
        (mapped,) = earlier.summary["mappings"][name]
        assert np.abs((value - mapped["value"]) / mapped["sigma"]).max() < 1e-5
        whitened = np.linalg.solve(root, np.linalg.solve(root, mapped["consider_covariance"]).T)
        assert np.linalg.eigvalsh(whitened) == pytest.approx(1, abs=tolerance)

    names = [f"titan.{axis}" for axis in ("x", "y", "z", "vx", "vy", "vz")]
    moon = new.parameters.sel(parameter=names, other=names)
    check("moon", moon.value.values, np.linalg.cholesky(moon.covariance) / 3, 1e-4)
    check(
        "craft",
        new.arc("T89").value.values[:6],
        new.arc("T89").covariance_root.values[:6, :6],
        1e-4,
    )
    gm = earlier.summary["parameters"]["titan.gm"]
    assert new.summary["parameters"]["titan.gm"]["sigma"] == pytest.approx(3 * gm["consider_sigma"])
    assert any("count twice" in note for note in new.summary["notes"])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            {"priors.p": {"solution": "nowhere", "parameters": "titan.gm"}},
            "not a complete multiarc",
        ),
        ({"priors.p": {"solution": "EARLIER", "parameters": "rhea.gm"}}, "did not solve rhea.gm"),
        ({"priors.p": {"solution": "EARLIER", "parameters": "saturn.j2"}}, "already has a sigma"),
        (
            {"priors.p": {"solution": "EARLIER", "parameters": "T89.cassini.state"}},
            'state = "prior"',
        ),
        (
            {"mappings.m": {"target": "cassini", "times": "9 h"}},
            "mappings.m: times: '9 h' is outside",
        ),
        ({"mappings.m": {"target": "titan", "times": LATER, "frame": "RNT"}}, 'may also be "RTN"'),
    ],
)
def test_bad_priors_and_mappings_are_named(settings, message, small_solution, solve_text, tmp_path):
    (tmp_path / "EARLIER").symlink_to(small_solution.folder)
    with pytest.raises(multiarc.InputError, match=message):
        solve_text(SMALL_RUN, settings)


def test_a_cutoff_is_the_solution_of_the_data_before_it(client, tmp_path):
    common = {
        "remove": ["altimetry", "cutoffs", "alternatives"],
        "landmarks.sar.horizontal_sigma": "75 m",
    }
    common["parameters.titan.pole"] = {"role": "consider", "sigma": "0.01 deg"}
    common["mappings.m"] = {"target": "cassini", "center": "titan", "times": "0 min"}
    time = "2005-10-28T04:10:00 TDB"
    cut, stopped = (
        multiarc.covariance("t8", out=tmp_path, client=client, settings=common | own).summary
        for own in ({"cutoffs.times": time}, {"landmarks.sar.stop": time})
    )
    found, expected = (run["mappings"]["m"][0] for run in (cut["cutoffs"][0], stopped))
    assert found["consider_sigma"] == pytest.approx(expected["consider_sigma"], rel=1e-9, abs=0)


def test_before_any_data_a_density_is_its_prior(solve_text):
    settings = {"cutoffs.times": "2012-01-01T00:00:00 TDB"}
    settings |= {
        f"parameters.*.cassini.{k}.sigma": s
        for k, s in (("position", "1 km"), ("velocity", "1 m/s"))
    }
    solution = solve_text(LOW_FLYBYS, settings)
    found = solution.summary["cutoffs"][0]["parameters"]["titan.atmosphere.density0"]
    prior = solution.parameters.sel(parameter="titan.atmosphere.density0")
    assert [found["value"], found["sigma"]] == pytest.approx(
        [prior.prior_value.item(), prior.prior_sigma.item()], rel=1e-6, abs=0
    )


def test_an_earlier_density_must_mean_the_same(solve_text, tmp_path):
    drag = {"parameters.cassini.drag_scale": {"role": "consider", "sigma": 0.1}}
    solve_text(LOW_FLYBYS, drag, out=tmp_path / "first")
    settings = {"remove": "parameters.titan.atmosphere.densities"}
    settings["priors.p"] = {"solution": "first", "parameters": "titan.atmosphere.densities"}
    with pytest.raises(multiarc.InputError, match=r"density1 is at 1050.000 km there, but at 1100"):
        solve_text(
            LOW_FLYBYS, settings | {"bodies.titan.atmosphere.altitudes": ["950 km", "1100 km"]}
        )
    with pytest.warns(RuntimeWarning, match="cassini.drag_scale: considered both here and"):
        solve_text(LOW_FLYBYS, settings | drag)
