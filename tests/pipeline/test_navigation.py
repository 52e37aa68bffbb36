"""Burns, probes, encounters, exported trajectories and joined arcs."""

import itertools

import numpy as np
import pytest
import spiceypy
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from support import (
    NAVIGATION,
    arc_geometry,
    central_difference,
    difference_step,
    problem_from,
    truth_of,
)

import multiarc
from multiarc.astro.time import parse_time
from multiarc.dynamics.forces.base import Points
from multiarc.formats.states.oem import read_oem
from multiarc.pipeline.encounters import approaches, probe_happenings

THREE_ARCS = """
extends = "cassini-fitted"
system.moons = ["titan"]
continuity.tour = { position_sigma = "1 m", velocity_sigma = "0.1 mm/s" }
arcs.a = { start = "2013-02-16T14:00:00 TDB", stop = "8 h" }
arcs.b = { start = "2013-02-16T22:00:00 TDB", stop = "8 h" }
arcs.c = { start = "2013-02-17T06:00:00 TDB", stop = "8 h" }
data.flight = { type = "position", files = "files/*.csv", sigma = "5 m", estimate_scale = false }
parameters."titan.gm" = "solve"
estimator.tolerance = 1e-3
"""
LONG_ARC = """
extends = "cassini-fitted"
system.moons = ["titan"]
flybys.select = "T89"
arcs.T89 = { start = "2013-02-16T14:00:00 TDB", stop = "2013-02-17T14:00:00 TDB" }
simulation = {}

[data.flight]
type = "state"
format = "simulated"
target = "cassini"
center = "saturn"
every = "37 min"
sigma = "5 m"
velocity_sigma = "1 m/s"
"""


def test_a_burn_against_an_integration_of_the_mass(tmp_path):
    problem = problem_from(NAVIGATION, tmp_path)
    arc, values = problem.arcs[0], truth_of(problem)
    geometry, craft = arc_geometry(problem, arc, values, False), arc.spacecraft[0]
    along, exhaust = spiceypy.radrec(1, *np.radians([200, -30])), 30 * 9.80665
    others = [force for force in craft.forces if force.label != "burn"]

    def derivative(time, state, newtons):
        at = np.array([time])
        points = Points.along(arc.origin, at, state[None, :6], geometry.bodies)
        pull = sum(force.evaluate(points, values, frozenset()).value[0] for force in others)
        return [
            *state[3:6],
            *(pull + newtons / state[6] / 1e3 * along),
            -newtons / exhaust,
            newtons / state[6],
        ]

    def done(_, state, newtons):
        return state[7] - 12

    done.terminal, start = True, -16 * 3600.0
    state = [*geometry.states("cassini", np.array([start]))[0], 3000, 0]
    options = {"method": "DOP853", "rtol": 1e-13, "atol": 1e-12}
    burn = solve_ivp(derivative, (start, 0), state, events=done, args=(40,), **options)
    coast = solve_ivp(derivative, (burn.t[-1], start + 3600), burn.y[:, -1], args=(0,), **options)
    assert burn.y[6, -1] < 2900
    ours = geometry.states("cassini", coast.t[-1:])[0]
    assert ours[:3] == pytest.approx(coast.y[:3, -1], abs=1e-8)
    assert ours[3:] == pytest.approx(coast.y[3:6, -1], abs=1e-12)


def test_a_release_conserves_momentum(tmp_path):
    problem = problem_from(NAVIGATION, tmp_path)
    geometry = arc_geometry(problem, problem.arcs[0], truth_of(problem), False)
    before, after = geometry.states("cassini", -36000 + np.array([-1e-7, 0]))
    (probe,) = geometry.states("probe", np.array([-36000.0]))
    orbiter = 3000 * np.exp(-12 / (30 * 9.80665)) - 300
    assert probe[:3] == pytest.approx(after[:3], abs=1e-9)
    assert (after - before)[3:] == pytest.approx([15e-6, -34e-6, 2e-6], abs=1e-11)
    assert 300 * (probe - before)[3:] == pytest.approx(-orbiter * (after - before)[3:], abs=2e-8)


def test_partials_of_the_entry_the_relay_and_the_encounter(tmp_path):
    problem = problem_from(NAVIGATION, tmp_path, {"parameters.titan.state": "solve"})
    arc, values = problem.arcs[0], truth_of(problem)

    def happenings(at, with_partials=False):
        geometry = arc_geometry(problem, arc, at, with_partials)
        entry, relay = probe_happenings(
            arc.probes[0], arc.spacecraft[1], problem.system, geometry, at
        )
        ((_, flyby),) = approaches(arc.encounters, problem.system, geometry, at)
        return [entry, flyby, *relay], geometry.columns

    def numbers(at):
        found, cosines = [], [np.cos(np.radians(one.entry["dec_deg"])) for one in nominal[2:]]
        entry, flyby, *relay = happenings(at)[0]
        for one in (entry, flyby):
            found += [one.entry.get(key, one.et - arc.origin) for key in one.keys]
        for one, cosine in zip(relay, cosines, strict=True):
            found += list(1e3 * np.radians([cosine * one.entry["ra_deg"], one.entry["dec_deg"]]))
        return np.array(found)

    nominal, columns = happenings(values, True)
    partials = np.vstack([one.partials for one in nominal])
    declared = {p.name: p for p in (*problem.globals.parameters, *arc.locals.parameters)}
    for name in ("T87.cassini.x", "T87.cassini.vy", "T87.cassini.release.y", "titan.gm", "titan.z"):
        step = difference_step(declared[name], values[name]) * (0.03 if name == "titan.z" else 1)
        expected = central_difference(numbers, values, name, step)
        assert partials[:, columns[name]] == pytest.approx(expected, rel=2e-3, abs=2e-7 / step), (
            name
        )


def test_the_entry_and_the_exported_trajectories(solve_text):
    solution = solve_text(
        NAVIGATION,
        {
            "arcs.T87.oem_every": "1 h",
            "mappings.m": {"target": "cassini", "frame": "J2000", "times": "2 h"},
        },
    )
    entry = solution.summary["arcs"]["T87"]["releases"]["probe"]["entry"]
    near = parse_time(f"{entry['tdb']} TDB")
    with spiceypy.KernelPool([str(solution.folder / "ephemeris.bsp")]):
        et = brentq(
            lambda t: np.linalg.norm(spiceypy.spkgps(-150, t, "J2000", 606)[0]) - 3845,
            near - 60,
            near + 0.01,
        )
        state = spiceypy.spkgeo(-150, et, "J2000", 606)[0]
        assert near == pytest.approx(et, abs=1e-3)
        assert entry["flight_path_angle_deg"] == pytest.approx(
            90 - np.degrees(spiceypy.vsep(state[:3], state[3:])), abs=1e-8
        )
        for craft, number in (("probe", -150), ("cassini", -82)):
            path = solution.folder / f"oem/T87-{craft}.oem"
            for table in read_oem(path, None):
                expected = [spiceypy.spkgeo(number, t, "J2000", 6)[0] for t in table.times.et]
                assert table.values == pytest.approx(np.array(expected), abs=7e-7)
    lines = path.read_text().split("COVARIANCE_STOP")[-2].strip().splitlines()[-6:]
    sigmas = np.sqrt([float(line.split()[-1]) for line in lines])
    assert sigmas == pytest.approx(solution.summary["mappings"]["m"][0]["sigma"], rel=1e-6)
    assert "SIMULATED" in path.read_text()


def test_simulated_files_give_the_same_solution(solve_text, simulate_text):
    direct = solve_text(NAVIGATION)
    sigmas, fits = direct.parameters.sigma.values, direct.summary["arcs"]["T87"]["residuals"]
    simulate_text(NAVIGATION)
    sets = ["pictures.opnav", "angles.onboard", "angles.telescope", "angles.antenna", "vlbi.dor"]
    settings = {f"{key}.files": f"files/*-{key.partition('.')[2]}.csv" for key in sets}
    settings |= {"data.flight.files": "files/*flight*.csv", "data.flight.format": "csv"}
    settings["remove"] = ["simulation", "pictures.opnav.shots", "data.flight.every"]
    again = solve_text(NAVIGATION, settings)
    assert again.summary["simulated"]
    assert again.parameters.sigma.values == pytest.approx(sigmas, rel=3e-5, abs=0)
    assert again.summary["arcs"]["T87"]["residuals"].keys() == fits.keys()
    for kind, found in again.summary["arcs"]["T87"]["residuals"].items():
        assert found["count"] == fits[kind]["count"]
        assert found["rms"] == pytest.approx(fits[kind]["rms"], rel=0.5)


@pytest.fixture
def three_arcs(simulate_text):
    simulate_text(LONG_ARC)
    return THREE_ARCS


def test_joined_arcs_equal_a_dense_solve_of_their_differences(three_arcs, solve_text):
    solution = solve_text(three_arcs)
    arcs = [solution.arc(name) for name in "abc"]
    names = ["titan.gm", *(n for arc in arcs for n in arc.parameter.values[:6])]

    def spread(arc, partials, residuals):
        rows = np.zeros((len(residuals), len(names) + 1))
        own = [*arc.parameter.values[:6], "titan.gm"]
        rows[:, [*map(names.index, own)]], rows[:, -1] = partials.sel(parameter=own), residuals
        return rows

    blocks = []
    for arc in arcs:
        seen = arc.isel(row=arc.data.values == "flight")
        blocks.append(spread(arc, seen.partials, seen.residual) / seen.sigma.values[:, None])
    for first, second in itertools.pairwise(arcs):
        end, start = (
            spread(arc, arc.stm[at], -arc.state[at]) for arc, at in ((first, -1), (second, 0))
        )
        blocks.append((end - start) / np.repeat([1e-3, 1e-7], 3)[:, None])
    dense = np.vstack(blocks)
    scale = np.linalg.norm(dense[:, :-1], axis=0)
    root = np.linalg.pinv(dense[:, :-1] / scale) / scale[:, None]
    sigma = np.linalg.norm(root, axis=1)
    ours = [
        solution.parameters.sigma.sel(parameter="titan.gm"),
        *(s for a in arcs for s in a.value_sigma[:6]),
    ]
    assert sigma == pytest.approx(np.array(ours), rel=1e-10, abs=0)
    assert np.abs(root @ dense[:, -1] / sigma).max() < 1e-5


def test_joined_arcs_approach_the_single_arc(three_arcs, solve_text, record_property):
    settings = {"remove": ["continuity", "arcs.b", "arcs.c"], "arcs.a.stop": "24 h"}
    single, gaps = solve_text(three_arcs, settings).summary["parameters"]["titan.gm"], []
    for metres in (10, 0.1, 1e-3):
        sigmas = {"position_sigma": f"{metres} m", "velocity_sigma": f"{metres / 10} mm/s"}
        found = solve_text(three_arcs, {"continuity.tour": sigmas}).summary["parameters"][
            "titan.gm"
        ]
        gaps.append([abs(found[key] - single[key]) / single["sigma"] for key in ("value", "sigma")])
    record_property("gaps_in_sigmas", gaps)
    assert np.all(np.diff(gaps, axis=0) < 0)
    assert max(gaps[-1]) < 1e-5
    assert min(gaps[0]) > 1


@pytest.mark.slow
def test_the_real_huygens_arc(real_data, client, tmp_path):
    solution = multiarc.solve("huygens", data=real_data, out=tmp_path, client=client)
    arc = solution.summary["arcs"]["huygens"]
    assert solution.converged
    for name, aim, reach in (("TB", (2823.59, -2888.05), 0.5), ("TC", (-60298.57, -17861.23), 10)):
        found = arc["encounters"][name]
        assert np.hypot(found["b_dot_t_km"] - aim[0], found["b_dot_r_km"] - aim[1]) < reach
    late = parse_time(arc["encounters"]["TB"]["tdb"] + " TDB") - parse_time(
        "2004-12-13T11:39:19.5 TDB"
    )
    assert abs(late) < 0.2
    burns = {"OTM008": (11928.6, 299.29, -78.60), "OTM010": (23793.4, 200.08, 7.63)}
    value = {name[16:]: entry["value"] for name, entry in arc["parameters"].items()}
    for name, (size, *angles) in burns.items():
        assert 1e6 * value[f"{name}.magnitude"] == pytest.approx(size, rel=0.002)
        assert [value[f"{name}.ra"], value[f"{name}.dec"]] == pytest.approx(angles, abs=0.25)
    assert 1e6 * value["OTM010a.magnitude"] == pytest.approx(138.8, abs=0.7)
    entry = arc["releases"]["huygens"]["entry"]
    assert entry["flight_path_angle_deg"] == pytest.approx(-65.4, abs=1.5)
    assert 0.3 < entry["sigma"]["flight_path_angle_deg"] < 0.7


def test_t22_at_the_lectures_cutoffs(client, tmp_path):
    keys = ("b_dot_r_km", "b_dot_t_km", "altitude_km", "time_s", "semi_major_km", "semi_minor_km")
    printed = [
        [3.4, 6.4, 2.9, 0.9, 7.2, 0.8],
        [2.3, 3.5, 2.0, 0.5, 4.2, 0.2],
        [0.5, 0.7, 0.5, 0.3, 0.7, 0.4],
    ]
    cutoffs = multiarc.covariance("t21-t22", out=tmp_path, client=client).summary["cutoffs"]
    found = [one["arcs"]["T21-T22"]["encounters"]["T22"]["consider_sigma"] for one in cutoffs]
    ours = np.array([[one[key] for key in keys] for one in found])
    assert np.abs(np.log(ours / printed)).max() < np.log(3)
    assert np.all(np.diff(ours[:, [0, 1, 2, 4]], axis=0) < 0)


@pytest.mark.slow
def test_the_simulated_huygens_arc(client, tmp_path, record_property):
    summary = multiarc.solve("huygens-simulated", out=tmp_path, client=client).summary
    solved = summary["parameters"] | summary["arcs"]["huygens"]["parameters"]
    errors = np.array([(p["value"] - p["truth"]) / p["consider_sigma"] for p in solved.values()])
    record_property("count_rms_worst", (len(errors), errors.std(), np.abs(errors).max()))
    assert np.abs(errors).max() < 4
    assert 0.7 < errors.std() < 1.3
    runs = (summary, summary["alternatives"]["no_probe_pictures"])
    entries = [run["arcs"]["huygens"]["releases"]["huygens"]["entry"] for run in runs]
    seen, unseen = (entry["consider_sigma"]["flight_path_angle_deg"] for entry in entries)
    assert seen < 0.25 * unseen


def test_one_file_in_two_data_sets_is_refused(simulate_text, solve_text):
    simulate_text(NAVIGATION)
    twice = {f"angles.{name}.files": "files/*onboard.csv" for name in ("onboard", "again")}
    settings = {
        "remove": ["simulation", "pictures", "vlbi", "data", "angles", "parameters"]
    } | twice
    with pytest.raises(multiarc.InputError, match="onboard and again share 4 records"):
        solve_text(NAVIGATION, settings)
