"""The same simulated trajectory, exported by plain SPICE and refitted through each reader."""

import numpy as np
import pytest
import spiceypy
from physics_support import T89
from support import problem_from

from multiarc import InputError
from multiarc.astro.time import format_time

REFIT = """
extends = "cassini-fitted"
system.moons = ["titan"]
flybys.select = "T88..T90"
parameters."titan.state" = "solve"
parameters."titan.gm" = { role = "solve", value = "8979 km3/s2" }

[data.flight]
type = "state"
sigma = "3 m"
velocity_sigma = "1 mm/s"
"""
SOURCE = REFIT.replace("8979", "8978") + (
    'format = "simulated"\ntarget = "cassini"\ncenter = "saturn"\nevery = "30 min"\n[simulation]\n'
)
OEM_HEADER = """CCSDS_OEM_VERS = 2.0
META_START
OBJECT_NAME = CASSINI
CENTER_NAME = TITAN
REF_FRAME = EME2000
TIME_SYSTEM = UTC
META_STOP
"""
HORIZONS_HEADER = """Target body name: Cassini (spacecraft) (-82) {source: simulated}
Center body name: Saturn (699) {source: simulated}
Output units : KM-S
Output type : GEOMETRIC cartesian states
Reference frame : Ecliptic of J2000.0
JDTDB, Calendar Date (TDB), X, Y, Z, VX, VY, VZ,
$$SOE
"""
CSV_KEYS = {"target": "cassini", "center": "barycenter", "frame": "J2000"}


@pytest.fixture
def source(solve_text, tmp_path):
    return solve_text(SOURCE, out=tmp_path / "source")


def exported(source, center, frame, time_format, separator):
    origins = [source.arc(name).attrs["origin_et"] for name in source.summary["arcs"]]
    times = np.add.outer(origins, np.arange(-14400, 14401, 1800)).ravel()
    with spiceypy.KernelPool([str(source.folder / "ephemeris.bsp")]):
        states = [spiceypy.spkgeo(-82, et, frame, center)[0] for et in times]
    return [
        separator.join([time_format(et), *(f"{x:.12f}" for x in state)]) + "\n"
        for et, state in zip(times, states, strict=True)
    ]


def csv_lines(source):
    return [
        "et_s,x_km,y_km,z_km,vx_km_s,vy_km_s,vz_km_s\n",
        *exported(source, 6, "J2000", str, ","),
    ]


def julian(et):
    return f"{2451545 + et / 86400:.9f}"


def written(kind, source, folder):
    """The data table's keys, after writing the file that they name."""
    if kind in ("spk", "meta-kernel"):
        (folder / "a.tm").write_text("\\begindata\nKERNELS_TO_LOAD = 'source/ephemeris.bsp'\n")
        files = "a.tm" if kind == "meta-kernel" else "source/*.bsp"
        return {"files": files, "target": "cassini", "center": "saturn", "every": "30 min"}
    if kind == "csv":
        lines, keys = csv_lines(source), CSV_KEYS
        lines = [lines[0], *lines[:0:-1], lines[3]]
    elif kind == "xyzv":
        lines = exported(source, 699, "ECLIPJ2000", julian, " ")
        keys = {
            "target": "cassini",
            "center": "saturn",
            "frame": "ECLIPJ2000",
            "round_times_to": "1 s",
        }
    elif kind == "oem":
        rows = exported(source, 606, "J2000", lambda et: format_time(et, "UTC", 9), " ")
        lines, keys = [OEM_HEADER, *rows], {}
    else:
        rows = exported(
            source,
            699,
            "ECLIPJ2000",
            lambda et: f"{julian(et)}, A.D. {format_time(et).replace('T', ' ')}",
            ", ",
        )
        lines, keys = [HORIZONS_HEADER, *rows, "$$EOE"], {"format": "horizons"}
    (folder / f"a.{kind}").write_text("".join(lines))
    return keys | {"files": f"a.{kind}"}


@pytest.mark.parametrize("kind", ["spk", "meta-kernel", "csv", "xyzv", "oem", "horizons"])
def test_each_reader_leads_back_to_the_orbit_that_was_exported(kind, source, solve_text, tmp_path):
    settings = {"data.flight": written(kind, source, tmp_path), "estimator.tolerance": 0.01}
    solution = solve_text(REFIT, settings)
    apart = (solution.parameters.value - source.parameters.value) / solution.parameters.sigma
    assert np.abs(apart).max() < 0.01
    assert solution.summary["weighted_rms"] < 0.002
    unused = {"repeated": 1} if kind == "csv" else {}
    assert solution.summary["data"]["flight"] == {"used": 51, "unused": unused}


def test_a_wild_sample_is_edited_out_and_a_noisy_arc_loses_weight(source, solve_text, tmp_path):
    lines, random = csv_lines(source), np.random.default_rng(1)
    for row, error in [(8, 5.0), *((row, 0.2 * random.normal()) for row in range(35, 52))]:
        cells = lines[row].split(",")
        cells[1:4] = [str(float(cell) + error) for cell in cells[1:4]]
        lines[row] = ",".join(cells)
    (tmp_path / "a.csv").write_text("".join(lines))
    solution = solve_text(REFIT, {"data.flight": CSV_KEYS | {"files": "a.csv", "reject_beyond": 6}})
    positions = [arc["series"][0] for arc in solution.summary["arcs"].values()]
    assert [series["rejected"] for series in positions] == [1, 0, 0]
    assert np.flatnonzero(solution.residuals("T88").rejected).tolist() == [21, 22, 23]
    assert [series["sigma_scale"] for series in positions] == pytest.approx([1, 1, 60], rel=0.4)
    apart = (solution.parameters.value - source.parameters.value) / solution.parameters.sigma
    assert np.abs(apart).max() < 1


def test_moons_may_be_fixed_to_the_ephemeris_of_an_earlier_run(source, solve_text, tmp_path):
    settings = {"data.flight": written("spk", source, tmp_path), "flybys.select": "T89"}
    settings |= {"kernels": "source/ephemeris.bsp", "remove": "parameters.titan.state"}
    settings |= {"bodies.titan.orbit": "spk", "bodies.saturn.orbit": "spk"}
    found = solve_text(REFIT, settings).summary["parameters"]["titan.gm"]["value"]
    assert found == pytest.approx(source.summary["parameters"]["titan.gm"]["value"], abs=1.5e-5)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"center": "saturn"}, "the file's center is 'TITAN', but the run file says 'saturn'"),
        ({"frame": "ECLIPJ2000"}, "the file's frame is 'EME2000'"),
        ({"time_scale": "TDB"}, "TIME_SYSTEM is UTC, but time_scale says TDB"),
        ({"target": "titan"}, "no record is used|has no data"),
    ],
)
def test_a_run_file_may_not_contradict_its_data(keys, message, source, solve_text, tmp_path):
    with pytest.raises(InputError, match=message):
        solve_text(REFIT, {"data.flight": written("oem", source, tmp_path) | keys})


def test_a_wrong_centre_is_not_passed_off_as_noise(source, solve_text, tmp_path):
    keys = written("csv", source, tmp_path) | {"center": "saturn"}
    settings = {"data.flight": keys, "remove": "parameters.titan.state"}
    with pytest.raises(InputError, match="seems to be the barycentre, not saturn"):
        solve_text(REFIT, settings)
    with pytest.warns(RuntimeWarning, match="The model does not fit the data set 'flight'"):
        solve_text(REFIT, settings | {"estimator.diagnose": False})


def test_the_same_samples_may_not_count_twice(source, solve_text, tmp_path):
    keys = written("csv", source, tmp_path)
    with pytest.raises(InputError, match="would count twice"):
        solve_text(REFIT, {"data.flight": keys, "data.again": keys | {"type": "position"}})


def test_two_states_for_one_time_are_refused(source, solve_text, tmp_path):
    lines = csv_lines(source)
    (tmp_path / "a.csv").write_text("".join([*lines, lines[2].replace("\n", "7e1\n")]))
    with pytest.raises(InputError, match=r"a\.csv, line 53 .* contradicts .*a\.csv, line 3 "):
        solve_text(REFIT, {"data.flight": CSV_KEYS | {"files": "a.csv"}})


def test_two_sources_may_agree_in_some_components(tmp_path):
    header = "et_s,x_km,y_km,z_km,vx_km_s,vy_km_s,vz_km_s\n"
    for name, y in (("a", 0), ("b", 1)):
        (tmp_path / f"{name}.csv").write_text(f"{header}414338262,4000,{y},0,0,6,0\n")
    keys = {"type": "state", "target": "cassini", "center": "titan", "frame": "J2000"}
    keys |= {"sigma": "1 km", "velocity_sigma": "1 m/s"}
    tables = {f"data.{name}": keys | {"files": f"{name}.csv"} for name in "ab"}
    assert [one["used"] for one in problem_from(T89, tmp_path, tables).records.values()] == [1, 1]
