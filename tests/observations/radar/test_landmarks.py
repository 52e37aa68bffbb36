import shutil

import numpy as np
import pytest
import spiceypy
from support import arc_geometry, central_difference, difference_step, problem_from, sigmas_between

import multiarc
from multiarc.observations.radar.sighting import sight, whiteners
from multiarc.runfile.build_problem import build_problem
from multiarc.runfile.loading import load_run

# Park et al. (2006): Tables 2 and 5, in m and mm/s, and the priors of Table 3 in km.
TABLE_2 = {
    "altimetry_1": [17.99, 29.28, 99.98, 9.37, 9.72, 10],
    "altimetry_2": [36.45, 36.45, 99.98, 8.54, 9.74, 10],
    "altimetry_both": [11.47, 18.06, 99.98, 2.57, 9.66, 10],
}
BASELINE, CASE_1 = [11.47, 18.06, 99.96, 2.57, 9.66, 10], [11.25, 17.80, 56.29, 2.46, 9.59, 9.70]
PRIORS = [
    [37.54, 42.21, 45.86, 48.24, 49.21, 48.70, 46.73, 43.39, 38.83, 33.30, 27.22, 21.25],
    [33.04, 26.81, 19.9, 13.18, 8.92, 11.37, 17.81, 24.87, 31.52, 37.31, 41.95, 45.27],
    [48.44, 48.74, 48.96, 49.12, 49.22, 49.26, 49.26, 49.22, 49.12, 48.96, 48.74, 48.44],
]


def state_sigmas(run):
    return np.array([p["sigma"] for p in run["arcs"]["T8"]["parameters"].values()]) * np.repeat(
        [1e3, 1e6], 3
    )


@pytest.mark.usefixtures("with_reports")
def test_t8_reproduces_parks_tables(tmp_path):
    solution = multiarc.covariance("t8", out=tmp_path, workers=0)
    summary, others = solution.summary, solution.summary["alternatives"]
    assert state_sigmas(summary) == pytest.approx(BASELINE, rel=0.002)
    for name, row in TABLE_2.items():
        assert state_sigmas(others[name]) == pytest.approx(row, rel=0.002)
    assert state_sigmas(others["case_1"]) == pytest.approx(CASE_1, rel=0.15)
    assert np.all(state_sigmas(others["case_2"]) < state_sigmas(others["case_1"]))
    priors = solution.landmarks("sar").prior_sigma_km.values.T.copy()
    # The paper prints this one to one decimal only.
    priors[1, 2] = priors[1, 2].round(1)
    assert np.abs(priors - PRIORS).max() < 0.01
    # His Figure 7: the sigmas only fall, and pause at the first pass's until the second.
    history = np.array([state_sigmas(entry) for entry in summary["cutoffs"]])
    assert np.all(np.diff(history, axis=0) < 1e-9)
    assert history[9] == pytest.approx(TABLE_2["altimetry_1"], rel=0.002)
    assert history[-1] == pytest.approx(state_sigmas(summary))


@pytest.mark.parametrize(("radial_sigma", "least_gain"), [("1 km", 1.04), ("50 km", 7)])
def test_a_longer_wait_between_beams_fixes_a_landmark_better(
    radial_sigma, least_gain, tmp_path, record_property
):
    """His Table 4, for landmark 7, which t8 sights 16 s after the periapsis."""
    sigmas = []
    for wait in (1, 10, 20, 30):
        rows = [f"L7,{183745005 + second},815.39,2402.50,-440.17" for second in (0, wait)]
        (tmp_path / "l.csv").write_text("\n".join(["landmark,et_s,x_km,y_km,z_km", *rows]))
        settings = {
            "remove": ["alternatives", "cutoffs"],
            "landmarks.sar.schedule": tmp_path / "l.csv",
        }
        settings["landmarks.sar.radial_sigma"] = radial_sigma
        solution = multiarc.covariance("t8", settings=settings, out=tmp_path / "out", workers=0)
        sigmas.append(solution.landmarks("sar").sigma_km.values[0])
    record_property("sigmas_km", np.round(sigmas, 4).tolist())
    assert np.all(np.diff(sigmas, axis=0) < 0)
    assert sigmas[0][2] > least_gain * sigmas[-1][2]


@pytest.mark.slow
@pytest.mark.usefixtures("with_reports")
def test_titans_rotation_from_the_real_tie_points(real_data, tmp_path, record_property):
    options = {"data": real_data, "workers": 0}
    solution = multiarc.solve("tiepoints", out=tmp_path / "good", **options)
    summary, fitted = solution.summary, solution.parameters
    iau, extended = (
        summary["alternatives"][n]["landmarks"]["tiepoints"] for n in ("iau", "extended")
    )
    assert len(summary["arcs"]) == 41
    assert iau["mismatch_rms_km"] == pytest.approx(2.386, abs=0.001)
    theirs = np.loadtxt(
        real_data / "radar/tiepoints_good_current_pos_20230523.csv",
        delimiter=",",
        skiprows=1,
        usecols=14,
    )
    assert np.median(np.abs(solution.landmarks("tiepoints").prefit_mismatch_km - theirs)) < 0.02
    assert summary["landmarks"]["tiepoints"]["mismatch_rms_km"] < 2.1
    assert fitted.value.sel(parameter="titan.spin_rate") == pytest.approx(22.57693, abs=4e-5)
    # That published rate is 12 formal sigmas away, and one empirical sigma.
    spin = summary["parameters"]["titan.spin_rate"]
    assert 0.5 < abs(spin["value"] - 22.57693) / spin["empirical_sigma"] < 2
    assert extended["held_out_mismatch_rms_km"] < 1.4

    settings = {
        "remove": "alternatives",
        "landmarks.tiepoints.files": "radar/tiepoints_*_measured_*",
    }
    spoiled = multiarc.solve("tiepoints", settings=settings, out=tmp_path / "all", **options)
    moved = ((spoiled.parameters.value - fitted.value) / fitted.sigma).values
    record_property(
        "found", (summary["parameters"], summary["landmarks"]["tiepoints"]["mismatch_rms_km"])
    )
    record_property("extended_and_moved", (extended["held_out_mismatch_rms_km"], moved))
    assert np.abs(moved).max() < 1


# Simulated: three real flybys, which all see the same made-up landmarks.
TIED = """
extends = "cassini-fitted"
system = { moons = ["titan"], epoch = "2007-04-26T00:00:00 TDB" }
flybys.select = "T28..T30"
defaults = { start = "-30 min", stop = "30 min" }
bodies.titan.rotation.terms.day = { period = "16 day", meridian_sin = "0.05 deg" }
simulation.start_errors = { "titan.pole" = "0.01 deg", "titan.spin_rate" = "1e-6 deg/day" }

[landmarks.sar]
schedule = "schedule.csv"
range_sigma = "30 m"
doppler_sigma = "30 mm/s"
ground_sigma = "200 m"
radial_sigma = "300 m"
horizontal_sigma = "5 km"
estimate_scale = false

[altimetry.radar]
pointing = "nadir"
windows = [{ start = "15 min", count = 20 }]
sigma = "80 m"
bias = "30 m"
estimate_scale = false

[parameters]
"*.cassini.position" = { sigma = "300 m" }
"*.cassini.velocity" = { sigma = "100 mm/s" }
"titan.pole" = "solve"
"titan.spin_rate" = "solve"
"titan.day.libration" = { sigma = "0.05 deg" }
"titan.gm" = { role = "consider", sigma = "1 km3/s2" }
"T29.cassini.x" = { role = "consider" }
"""


@pytest.fixture
def schedule(tmp_path):
    random, rows = np.random.default_rng(1), ["landmark,et_s,x_km,y_km,z_km"]
    for number in range(24):
        point = spiceypy.latrec(2575, *np.radians(random.uniform([20, 55], [50, 65])))
        for et in random.permutation([229517945.0, 230895243.0, 232272664.0])[: 1 + number % 3]:
            rows.append(
                ",".join(map(str, [f"L{number}", et + round(random.uniform(-60, 60)), *point]))
            )
    (tmp_path / "schedule.csv").write_text("\n".join(rows))


def test_every_partial_of_a_sighting_against_finite_differences(schedule, tmp_path):
    problem = problem_from(TIED, tmp_path, {"parameters.titan.day.precession": "solve"})
    arc, seen = problem.arcs[0], problem.arcs[0].exports["sar"]
    values, points = problem.globals.truth | arc.locals.truth, problem.ties[0].nominal[:1]

    def computed(at, with_partials=False):
        states, partials = seen.platform.body_fixed(
            seen.seconds, arc_geometry(problem, arc, at), at
        )
        found, by_state = sight(states, points)
        return by_state @ partials if with_partials else found

    partials = computed(values, True)
    assert len(arc.columns) > 12
    for parameter in (*arc.locals.parameters, *problem.globals.parameters):
        if parameter.name in arc.columns:
            step = difference_step(parameter, values[parameter.name]) * (
                0.1 if "deg" in parameter.unit else 1
            )
            expected = central_difference(computed, values, parameter.name, step)
            error = np.abs(partials[..., arc.columns.index(parameter.name)] - expected).max(axis=0)
            assert np.all(
                error < 2e-5 * np.abs(expected).max(axis=0) + np.array([1e-8, 1e-11]) / step
            ), parameter.name


def test_a_sightings_weight_holds_the_error_of_picking_it_on_the_ground():
    # From 400 km up and 300 km west of the point, flying north at 5 km/s. A step east lengthens
    # the 500 km range by 3/5 of itself, and a step north changes its rate by -5/500 per second.
    state, point = np.array([[2975.0, -300, 0, 0, 0, 5]]), np.array([[2575.0, 0, 0]])
    (whitener,) = whiteners(state, point, np.array([0.09, 0.0015]), 0.2)
    # So the sigmas are hypot(0.09, 0.12) km and hypot(0.0015, 0.002) km/s.
    assert whitener * [0.15, 0.0025] == pytest.approx(np.eye(2), abs=1e-12)


def test_the_sightings_are_in_the_table_of_all_residuals(schedule, solve_text):
    solution = solve_text(TIED)
    table = solution.residuals().to_dataframe()
    for arc, rows in table[(table.type == "sar_range") & ~table.rejected].groupby("arc"):
        expected = solution.summary["arcs"][arc]["residuals"]["sar_range"]["rms"]
        assert np.sqrt(np.mean(rows.residual**2)) == pytest.approx(expected)
    assert sum(table.type == "sar_doppler") == solution.landmarks("sar").sizes["sighting"]
    assert table[table.type == "sar_range"].sigma.between(30, np.hypot(30, 200)).all()


@pytest.mark.parametrize(
    ("drop", "settings"),
    [
        (["T30"], {}),
        ([], {"parameters.T28.cassini.y.role": "consider", "parameters.titan.pole": "fixed"}),
    ],
)
def test_a_refit_with_landmarks_agrees_with_a_full_solve(
    drop, settings, schedule, simulate_text, solve_text, tmp_path
):
    simulate_text(TIED)
    common = {"remove": ["simulation", "altimetry", "landmarks.sar.schedule"]}
    common |= {"landmarks.sar.files": "files/sar.csv", "estimator.tolerance": 1e-3}
    # So few landmarks leave the pole free by a degree, over which a rotation is not linear.
    common["parameters.titan.pole.sigma"] = "0.005 deg"
    first = solve_text(TIED, common, out=tmp_path / "first")
    # The second refit reads what the first has stored.
    refit = multiarc.refit(multiarc.refit(first.folder, drop=drop).folder, settings=settings)
    full = solve_text(TIED, common | settings | {"flybys.exclude": drop})
    iterated = multiarc.refit(refit.folder, iterate=True)
    for found in (refit, iterated):
        assert sigmas_between(found, full) < 0.01
        wider = (one.parameters.consider_sigma for one in (found, full))
        np.testing.assert_allclose(*wider, rtol=0.01)
        assert found.summary["data"]["sar"]["used"] == full.summary["data"]["sar"]["used"]
        assert found.summary["weighted_rms"] == pytest.approx(full.summary["weighted_rms"], 1e-3)
        ours, theirs = found.landmarks("sar"), full.landmarks("sar")
        assert np.abs((ours.position_km - theirs.position_km) / theirs.sigma_km).max() < 0.01
        assert ours.sizes["landmark"] == theirs.sizes["landmark"]


def test_only_iterating_adds_a_flyby_that_sights_landmarks(schedule, solve_text):
    fewer = solve_text(TIED, {"flybys.exclude": "T30"})
    with pytest.raises(multiarc.InputError, match="sar ties T30 to other arcs"):
        multiarc.refit(fewer.folder, add="T30")
    assert "T30" in multiarc.refit(fewer.folder, add="T30", iterate=True).summary["arcs"]


def test_landmarks_that_an_earlier_version_stored_cannot_be_refitted(schedule, solve_text):
    folder = solve_text(TIED).folder
    shutil.rmtree(folder / "solution.zarr/landmarks/sar/whitener")
    with pytest.raises(multiarc.InputError, match="partials of its landmarks; solve the run again"):
        multiarc.refit(folder)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Failed check")
def test_the_tie_points_without_a_flyby_agree_with_a_full_solve(
    real_data, tmp_path, record_property
):
    rules = [f"landmarks.tiepoints.{key}" for key in ("huber", "reject_beyond")]
    stated = {"remove": ["alternatives", *rules], "landmarks.tiepoints.estimate_scale": False}
    whole, full = (
        multiarc.solve("tiepoints", data=real_data, workers=0, out=tmp_path / name, settings=own)
        for name, own in (("whole", stated), ("full", stated | {"flybys.exclude": "T28"}))
    )
    apart = sigmas_between(multiarc.refit(whole.folder, drop="T28"), full)
    record_property("sigmas", apart)
    assert apart < 0.05
    assert sigmas_between(whole, full) > 1


def test_a_scale_of_ten_is_the_same_as_ten_times_the_sigmas(
    schedule, simulate_text, solve_text, tmp_path
):
    simulate_text(TIED)
    common = {"remove": ["simulation", "altimetry", "landmarks.sar.schedule"]}
    common |= {"landmarks.sar.files": "files/sar.csv", "estimator.tolerance": 1e-3}
    stated = {"range_sigma": "300 m", "doppler_sigma": "300 mm/s", "ground_sigma": "2 km"}
    expected = solve_text(TIED, common | {"landmarks.sar": stated}, out=tmp_path / "stated")
    found = solve_text(TIED, common | {"landmarks.sar": {"estimate_scale": True, "min_scale": 10}})
    assert sigmas_between(found, expected) < 3e-3
    ours, theirs = found.landmarks("sar"), expected.landmarks("sar")
    assert np.abs((ours.position_km - theirs.position_km) / theirs.sigma_km).max() < 3e-3


def test_eliminating_the_landmarks_equals_one_dense_solve(schedule, solve_text, tmp_path):
    solution = solve_text(TIED, {"estimator.tolerance": 1e-3, "landmarks.sar.ground_sigma": "0 m"})
    problem = build_problem(load_run(tmp_path / "run.toml", None, {}))
    stored, known = solution.landmarks("sar"), problem.ties[0]
    considered = {"titan.gm": 1.0, "T29.cassini.x": 0.3}
    names = [*(n for arc in problem.arcs for n in arc.locals.solved), *problem.globals.solved]
    count = len(names) + stored.position_km.size
    places = {n: i for i, n in enumerate(names)} | {n: count + i for i, n in enumerate(considered)}
    rows = [np.zeros((2, count + 3))]
    libration = solution.parameters.sel(
        parameter=["titan.day.meridian_cos", "titan.day.meridian_sin"]
    )
    rows[0][[0, 1], [places[name] for name in libration.parameter.values]] = 1 / 0.05
    rows[0][:, -1] = (libration.prior_value - libration.value) / 0.05
    for number, arc in enumerate(problem.arcs):
        kept, mine = solution.arc(arc.name), stored.arc_index.values == number
        columns, solved = [places[name] for name in arc.columns], kept.attrs["solved_count"]
        own = np.column_stack([kept.partials, kept.residual]) / kept.sigma.values[:, None]
        rows.append(np.zeros((len(own), count + 3)))
        rows[-1][:, [*columns, -1]] = own
        rows.append(np.zeros((len(kept.prior_rows), count + 3)))
        rows[-1][:, [*columns[:solved], -1]] = kept.prior_rows
        values = problem.globals.start | arc.locals.start | kept.value.to_series().to_dict()
        seen, index = arc.exports["sar"], known.landmark[mine]
        states, partials = seen.platform.body_fixed(
            seen.seconds, arc_geometry(problem, arc, values), values
        )
        by_state = sight(states, stored.position_km.values[index])[1]
        residuals = np.column_stack(
            [stored.range_residual_m / 1e3, stored.doppler_residual_mm_s / 1e6]
        )[mine]
        for point, slope, moved, residual in zip(index, by_state, partials, residuals, strict=True):
            pair = np.zeros((2, count + 3))
            pair[:, columns], pair[:, -1] = slope @ moved, residual
            pair[:, len(names) + 3 * point :][:, :3] = -slope[:, :3]
            rows.append(pair / [[0.03], [3e-5]])
    for point, root in enumerate(known.priors):
        rows.append(np.zeros((3, count + 3)))
        rows[-1][:, len(names) + 3 * point :][:, :3] = root
        rows[-1][:, -1] = root @ (stored.prior_km - stored.position_km).values[point]
    dense = np.vstack(rows)
    scale = np.linalg.norm(dense[:, :count], axis=0)
    inverse = np.linalg.pinv(dense[:, :count] / scale) / scale[:, None]
    sigma = np.linalg.norm(inverse, axis=1)
    wider = np.hypot(
        sigma, np.linalg.norm(inverse @ dense[:, count:-1] * list(considered.values()), axis=1)
    )
    assert np.abs(inverse @ dense[:, -1] / sigma).max() < 1e-4
    found = solution.summary["parameters"] | {
        n: p for a in solution.summary["arcs"].values() for n, p in a["parameters"].items()
    }
    for key, expected in (("sigma", sigma), ("consider_sigma", wider)):
        np.testing.assert_allclose(
            [found[name][key] for name in names], expected[: len(names)], rtol=1e-10
        )
    np.testing.assert_allclose(stored.sigma_km.values.ravel(), sigma[len(names) :], rtol=1e-10)
    assert np.max(wider / sigma) > 1.1
    assert max(abs(p["value"] - p["truth"]) / p["consider_sigma"] for p in found.values()) < 3.5
    assert np.abs((stored.position_km - stored.truth_km) / stored.sigma_km).max() < 5


def test_simulated_sightings_read_back_and_an_outlier_is_rejected(
    schedule, simulate_text, solve_text, tmp_path
):
    assert simulate_text(TIED)["sar.csv"] == 48
    path = tmp_path / "files/sar.csv"
    rows = [line.split(",") for line in path.read_text().splitlines()]
    wrong = next(row for row in rows if row[0] == "L5")
    wrong[2] = str(float(wrong[2]) + 8)
    path.write_text("\n".join(map(",".join, rows)))
    settings = {"remove": ["simulation", "altimetry", "landmarks.sar.schedule"]}
    solution = solve_text(TIED, settings | {"landmarks.sar": {"files": path, "reject_beyond": 4}})
    stored = solution.landmarks("sar")
    assert stored.landmark[stored.robust_weight == 0].values.tolist() == ["L5"]
    assert solution.summary["simulated"]


def test_a_variance_component_does_not_hide_a_misfit(schedule, simulate_text, solve_text):
    simulate_text(TIED)
    settings = {"remove": ["simulation", "altimetry", "landmarks.sar.schedule"]}
    settings |= {"landmarks.sar.files": "files/sar.csv", "landmarks.sar.estimate_scale": True}
    assert solve_text(TIED, settings).summary["warnings"] == []
    tight = {"range_sigma": "3 m", "doppler_sigma": "3 mm/s", "ground_sigma": "20 m"}
    with pytest.warns(
        RuntimeWarning, match="stated_sigmas: The model does not fit .*landmarks.sar"
    ):
        solve_text(TIED, settings | {f"landmarks.sar.{key}": one for key, one in tight.items()})
