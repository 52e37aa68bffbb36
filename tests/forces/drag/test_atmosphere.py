"""Drag, thrusters and attitude in whole runs, all simulated."""

import numpy as np
import pytest
from support import LOW_FLYBYS, arc_geometry, problem_from

import multiarc
from multiarc.dynamics.force_model import Points

# Boone (2015), Tables 2 and 3.
PAPER_SIGMAS = [2.58e-11, 2.79e-11, 2.60e-11, 9.74e-12, 2.73e-11, 2.62e-11, 2.40e-11, 9.06e-12]
GRAM = "titan/titan-gram-avg.dat"


def densities(solution):
    names = [
        name for name in solution.summary["parameters"] if name.startswith("titan.atmosphere.")
    ]
    return solution.parameters.sel(parameter=names)


@pytest.mark.slow
@pytest.mark.usefixtures("with_reports")
def test_t107_recovers_the_papers_densities(tmp_path, record_property):
    solution = multiarc.solve("t107", out=tmp_path, workers=0)
    found, arc = densities(solution), solution.summary["arcs"]["T107"]
    record_property("sigmas", (found.sigma.values, found.consider_sigma.values))
    assert found.truth.values[[0, 7]].tolist() == [4.28e-10, 3.48e-11]
    assert np.abs((found.value - found.truth) / found.sigma).max() < 3
    assert np.abs(np.log(found.sigma / PAPER_SIGMAS)).max() < np.log(3)
    assert arc["peak_accelerations_km_s2"]["titan drag"] == pytest.approx(1.5e-7, rel=0.1)
    assert arc["closest_approach"]["altitude_km"] == pytest.approx(980.1, abs=0.2)
    budget = solution.summary["error_budget"]["titan.atmosphere.inbound0"]
    assert next(iter(budget)) == "cassini.drag_scale"
    assert budget["cassini.drag_scale"] / float(found.value[0]) == pytest.approx(0.105, rel=0.0012)
    # Ten minutes around each wheel event are cut, in two bands, a light time later.
    seconds = solution.residuals("T107").seconds.values
    gaps = np.flatnonzero((np.diff(seconds) > 600) & (np.diff(seconds) < 604))
    assert (seconds[gaps] + 300 - 5440).round(-2).tolist() == [-2700, 2700] * 2
    page = (tmp_path / "report.html").read_text()
    assert all(words in page for words in ("Density, with", "size of each force", "Error budget"))


@pytest.mark.slow
def test_two_flybys_give_a_tighter_profile_than_either(tmp_path, record_property):
    both = multiarc.solve("t87-t107", out=tmp_path / "both", workers=0)
    found = densities(both)
    assert list(both.summary["atmospheres"]) == ["titan.atmosphere"]
    assert np.abs((found.value - found.truth) / found.sigma).max() < 3
    record_property("both", found.sigma.values)
    for flyby in ("T87", "T107"):
        options = {"settings": {"flybys.select": flyby}, "out": tmp_path / flyby, "workers": 0}
        alone = densities(multiarc.covariance("t87-t107", **options))
        record_property(flyby, alone.sigma.values)
        assert np.all(found.sigma < 0.85 * alone.sigma)


def test_an_arc_may_have_its_own_densities(solve_text):
    settings = {"arcs.T87.atmosphere.densities": ["6e-10 kg/m3", "2e-10 kg/m3"]}
    solution = solve_text(LOW_FLYBYS, settings | {"parameters.*.*.atmosphere.densities": "solve"})
    own = solution.summary["arcs"]["T87"]["parameters"]["T87.titan.atmosphere.density0"]
    assert own["truth"] == 6e-10
    assert abs(own["value"] - own["truth"]) < 3 * own["sigma"] < 1e-10
    assert "titan.atmosphere.density0" not in solution.arc("T87").parameter
    layer = solution.summary["atmospheres"]["T87.titan.atmosphere"][0]
    assert (layer["density"], layer["sigma"]) == pytest.approx(
        (own["value"], own["sigma"]), 1e-9, 0
    )
    assert solution.atmospheres.sizes["profile"] == 2


@pytest.mark.slow
def test_a_density_that_the_data_want_negative_stays_positive(solve_text):
    # The solver believes in a braking impulse that is larger than all the real drag.
    kick = {"time": "1 s", "axes": "spacecraft", "delta_v": ["-90 mm/s", "0 mm/s", "0 mm/s"]}
    settings = {
        "flybys.select": "T87",
        "defaults.attitude": "nadir",
        "defaults.maneuvers.kick": kick,
    }
    settings |= {"simulation.truth.T87.cassini.kick.x": "0 mm/s", "data.flight.sigma": "100 m"}
    settings |= {"data.flight.velocity_sigma": "20 mm/s", "estimator.max_iterations": 20}
    # With no prior, its logarithm falls for ever.
    with pytest.warns(RuntimeWarning, match="Not converged"):
        solution = solve_text(LOW_FLYBYS, settings)
    found = densities(solution)
    assert np.all((found.value > 0) & (found.value < found.truth))


def test_a_table_with_a_scale(solve_text, real_data):
    keys = ["bodies.titan.atmosphere", "parameters.titan.atmosphere.densities"]
    settings = {"remove": keys, "bodies.titan.atmosphere.table": real_data / GRAM}
    settings |= {"parameters.titan.atmosphere.scale": "solve"}
    solution = solve_text(LOW_FLYBYS, settings | {"simulation.truth.titan.atmosphere.scale": 2})
    scale = solution.summary["parameters"]["titan.atmosphere.scale"]
    assert abs(scale["value"] - 2) < 3 * scale["sigma"] < 0.004
    curve = solution.atmospheres.isel(profile=0, point=-1)
    assert (curve.altitude_km, 1e15 * curve.truth) == pytest.approx((2200, 2 * 8.59048))


def test_automatic_layers_each_take_ten_noises_of_delta_v(tmp_path):
    settings = {"flybys.select": "T87", "bodies.titan.atmosphere.layers_for_noise": "0.3 mm/s"}
    problem = problem_from(LOW_FLYBYS, tmp_path, settings)
    arc, bases = problem.arcs[0], problem.requests["atmospheres"][0].profile.bases_km
    values, seconds = problem.globals.truth | arc.locals.truth, np.arange(0, 900.0, 0.5)
    geometry = arc_geometry(problem, arc, values, False)
    states = geometry.states("cassini", seconds)
    drag = next(force for force in arc.dynamics.spacecraft[0].forces if force.label == "titan drag")
    points = Points.along(arc.origin, seconds, states, geometry.bodies)
    lost = 0.5e6 * np.cumsum(
        np.linalg.norm(drag.evaluate(points, values, frozenset()).value, axis=1)
    )
    altitudes = np.linalg.norm(points.relative_to(drag.index)[0], axis=1) - 2575
    assert bases[0] == pytest.approx(973.3, abs=0.3)
    assert np.diff(np.interp(bases, altitudes, lost)) == pytest.approx(3, rel=0.01)
    assert 3 <= lost[-1] - np.interp(bases[-1], altitudes, lost) < 6


@pytest.mark.parametrize(
    ("settings", "table", "message"),
    [
        (
            {"bodies.titan.atmosphere.densities": ["4e-10 kg/m2", "1e-10 kg/m3"]},
            "",
            "bodies.titan.atmosphere: densities: the unit 'kg/m2' has the wrong dimension",
        ),
        ({"bodies.titan.atmosphere.densities": [4e-10, 1e-10]}, "", "densities: 4e-10 has no unit"),
        (
            {"parameters.titan.atmosphere.density0": {"value": "-1e-10 kg/m3"}},
            "",
            "density0: '-1e-10 kg/m3' must be greater than zero",
        ),
        ({"bodies.titan.atmosphere.altitudes": ["2 km", "1 km"]}, "", "altitudes: must ascend"),
        ({"remove": "defaults.mass"}, "", "arc T86: drag needs the keys mass, drag_area"),
        (
            {"arcs.T87.atmosphere.table": "t.csv"},
            "altitude_km,density_kg_m2\n900,1e-9\n1000,1e-10",
            "t.csv, column 'density_kg_m2': the unit 'kg/m2' has the wrong dimension",
        ),
        (
            {"arcs.T87.atmosphere.table": "t.csv"},
            "altitude_km,density_kg_m3\n900,1e-9\n900,2e-9\n1000,1e-10",
            "t.csv, line 3: contradicts line 2",
        ),
        (
            {"arcs.T87.thrusters.rcs": {"files": "t.csv", "axes": "J2000"}},
            "et_s,thrust_x_mm_s,thrust_y_N,thrust_z_N\n0,1,0,0\n1,0,0,0",
            "column 'thrust_x_mm_s': the unit 'mm/s' has the wrong dimension; use one like 'N'",
        ),
        (
            {"arcs.T87.thrusters.rcs": {"files": "t.csv", "axes": "J2000"}},
            "et_s,thrust_x_N,thrust_y_N,thrust_z_N\n0,0,0,0\n1,1,0,0",
            "t.csv, line 3: this thrust never ends",
        ),
        (
            {"arcs.T87.thrusters.rcs": {"files": "t.csv", "axes": "J2000"}},
            "et_s,thrust_x_N,thrust_y_N,thrust_z_N\n0,1,0,0\n1,0,0,0",
            "arc T87: thrusters.rcs: the files hold no thrust inside the arc",
        ),
        ({"defaults.attitude": "ck"}, "", "spacecraft.cassini: needs the key 'attitude_kernels'"),
    ],
)
def test_bad_input_is_named(settings, table, message, tmp_path):
    (tmp_path / "t.csv").write_text(table)
    with pytest.raises(multiarc.InputError) as raised:
        problem_from(LOW_FLYBYS, tmp_path, settings)
    assert message in str(raised.value)
