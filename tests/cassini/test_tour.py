"""Real Cassini data with known answers."""

import csv
import statistics
from pathlib import Path

import numpy as np
import pytest
import spiceypy

import multiarc
from multiarc.astro.time import parse_time

REFERENCE = "reference/titan_jpl_2004_2010.csv"


@pytest.fixture(scope="module")
def tour(real_data, tmp_path_factory):
    return multiarc.solve("tour", data=real_data, out=tmp_path_factory.mktemp("tour"), workers=2)


def titan_at(kernel, times):
    with spiceypy.KernelPool([str(kernel)]):
        return np.array([spiceypy.spkgps(606, et, "J2000", 6)[0] for et in times])


def metres_from_reference(solution, real_data):
    table = np.loadtxt(real_data / REFERENCE, delimiter=",", skiprows=1)
    ours = titan_at(solution.folder / "ephemeris.bsp", table[:, 0])
    return 1e3 * np.linalg.norm(ours - table[:, 1:], axis=1)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


@pytest.mark.slow
def test_the_tour_finds_jpls_titan(tour, real_data, record_property):
    assert tour.converged
    assert not tour.summary["simulated"]
    errors = metres_from_reference(tour, real_data)
    record_property("rms_and_worst_m", (rms(errors), errors.max()))
    assert rms(errors) < 100
    assert errors.max() < 200
    assert tour.summary["parameters"]["titan.gm"]["value"] == pytest.approx(8978.137, abs=0.03)
    assert np.isnan(tour.parameters.prior_sigma.sel(parameter="titan.gm"))


@pytest.mark.slow
def test_the_tour_fits_every_flyby(tour, real_data):
    with (real_data / "reference/titan_flybys.csv").open() as file:
        flybys = list(csv.DictReader(file))
    arcs = [tour.summary["arcs"][flyby["flyby"]] for flyby in flybys]
    assert len(arcs) == 127
    assert statistics.median(arc["residuals"]["position"]["rms"] for arc in arcs) < 2
    for flyby, arc in zip(flybys, arcs, strict=True):
        found = arc["closest_approach"]
        late = parse_time(f"{found['utc']}Z") - parse_time(f"{flyby['closest_approach_utc']}Z")
        assert abs(late) < 0.15
        assert found["altitude_km"] == pytest.approx(float(flyby["altitude_km"]), abs=0.3)
        (scale,) = arc["process_scales"].values()
        assert (scale > 1.5) == (float(flyby["fit_rms_m"]) > 0.5)


@pytest.mark.slow
def test_the_b_plane_of_tb_is_the_published_one(tour):
    found = tour.summary["arcs"]["TB"]["closest_approach"]
    assert (found["b_dot_t_km"], found["b_dot_r_km"]) == pytest.approx(
        (2823.59, -2888.05), abs=0.12
    )


@pytest.mark.slow
def test_the_built_in_orbits_are_the_tours(tour, solve_text):
    built_in = solve_text('extends = "altimetry-states"\nparameters."titan.state" = "fixed"')
    times = np.linspace(1.6e8, 2.5e8, 50)
    apart = [titan_at(solution.folder / "ephemeris.bsp", times) for solution in (tour, built_in)]
    assert np.abs(apart[0] - apart[1]).max() < 1e-4


@pytest.mark.slow
def test_the_dynamics_follow_the_reference_table(solve_text, real_data, record_property):
    text = f"""
        extends = "tour"
        remove = ["data.trajectory", "flybys.select", "system.stop", "parameters.titan.gm"]
        data.moons.target = ["mimas", "enceladus", "tethys", "dione", "rhea", "hyperion", "iapetus"]
        [data.reference]
        type = "position"
        files = "{REFERENCE}"
        target = "titan"
        center = "barycenter"
        frame = "J2000"
        sigma = "10 m"
    """
    solution = solve_text(text, data=real_data)
    record_property("rms_m", rms(metres_from_reference(solution, real_data)))
    assert solution.converged
    assert rms(metres_from_reference(solution, real_data)) < 7


def test_the_navigation_spk_example_of_the_docs(solve_text, real_data, record_property):
    page = (Path(__file__).parents[2] / "docs/examples.md").read_text()
    summary = solve_text(page.split("```toml")[1].split("```")[0], data=real_data).summary
    arc = summary["arcs"]["T89"]
    record_property("rms_m", arc["residuals"]["position"]["rms"])
    record_property(
        "titan", (summary["parameters"]["titan.gm"], summary["orbits"], arc["closest_approach"])
    )
    assert arc["residuals"]["position"]["rms"] < 0.12
    assert arc["closest_approach"]["altitude_km"] == pytest.approx(1978.24, abs=0.3)
    assert summary["parameters"]["titan.gm"]["value"] == pytest.approx(8978.137, abs=0.005)


@pytest.mark.slow
def test_the_altimetry_states_are_far_worse_than_their_sigmas(tmp_path):
    summary = multiarc.solve("altimetry-states", out=tmp_path, workers=0).summary
    (arc,) = summary["arcs"].values()
    assert summary["converged"]
    assert [series["count"] for series in arc["series"]] == [14, 14]
    assert all(8 < series["sigma_scale"] < 9 for series in arc["series"])
    # The worst of them is 176 sigmas from JPL's Titan.
    assert max(s["worst_in_stated_sigmas"] for s in arc["series"]) == pytest.approx(176, abs=1.5)
    assert (
        summary["orbits"]["titan"]["change_rms_m"] < 3 * summary["orbits"]["titan"]["sigma_rms_m"]
    )
