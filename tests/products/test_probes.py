"""A probe's entry and relay, an encounter, and the exported trajectories."""

import numpy as np
import pytest
import spiceypy
from scipy.optimize import brentq
from support import (
    NAVIGATION,
    arc_geometry,
    central_difference,
    difference_step,
    problem_from,
    truth_of,
)

from multiarc.astro.time import parse_time
from multiarc.formats.states.oem import read_oem
from multiarc.products.encounters.approaches import approaches
from multiarc.products.probes import entry_and_relay


def test_partials_of_the_entry_the_relay_and_the_encounter(tmp_path):
    problem = problem_from(NAVIGATION, tmp_path, {"parameters.titan.state": "solve"})
    arc, values = problem.arcs[0], truth_of(problem)

    def estimates(at, with_partials=False):
        geometry = arc_geometry(problem, arc, at, with_partials)
        entry, relay = entry_and_relay(
            arc.requests["releases"][0], arc.dynamics.spacecraft[1], problem.system, geometry, at
        )
        ((_, flyby),) = approaches(arc.requests["encounters"], problem.system, geometry)
        return [entry, flyby, *relay], geometry.columns

    def numbers(at):
        found, cosines = [], [np.cos(np.radians(one.entry["dec_deg"])) for one in nominal[2:]]
        entry, flyby, *relay = estimates(at)[0]
        for one in (entry, flyby):
            found += [one.entry.get(key, one.et - arc.origin) for key in one.keys]
        for one, cosine in zip(relay, cosines, strict=True):
            found += list(1e3 * np.radians([cosine * one.entry["ra_deg"], one.entry["dec_deg"]]))
        return np.array(found)

    nominal, columns = estimates(values, True)
    partials = np.vstack([one.partials for one in nominal])
    declared = {p.name: p for p in (*problem.globals.parameters, *arc.locals.parameters)}
    for name in ("T87.cassini.x", "T87.cassini.vy", "T87.cassini.release.y", "titan.gm", "titan.z"):
        step = difference_step(declared[name], values[name]) * (0.03 if name == "titan.z" else 1)
        expected = central_difference(numbers, values, name, step)
        assert partials[:, columns[name]] == pytest.approx(expected, rel=2e-3, abs=2e-7 / step), (
            name
        )


@pytest.mark.usefixtures("with_reports")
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
