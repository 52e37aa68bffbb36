"""Plausible mistakes in positions, and `multiarc check`."""

import numpy as np
import pytest
from support import SMALL_RUN, arc_geometry, command, problem_from, truth_of

from multiarc import InputError
from multiarc.astro.frames import from_j2000
from multiarc.formats.states.csv import write_simulated_csv
from multiarc.jobs.check import examine

FROM_A_FILE = """
extends = "cassini-fitted"
system.moons = ["rhea", "titan"]
flybys.select = "T89"

[data.mine]
type = "position"
files = "states.csv"
sigma = "1 km"
"""
LATE_S = {"UTC": 67.184, "TDB": -67.184, "TAI": 32.184}


@pytest.fixture(scope="module")
def flight(tmp_path_factory):
    problem = problem_from(SMALL_RUN, tmp_path_factory.mktemp("flight"), {"flybys.select": "T89"})
    return arc_geometry(problem, problem.arcs[0], truth_of(problem), False)


def write_states(folder, flight, target, mistake):
    seconds = np.arange(-13_800.0, 14_000, 600)
    states = flight.states(target, seconds + LATE_S.get(mistake, 0))
    states -= flight.states("saturn", seconds) * (mistake == "saturn")
    turn = {"metres": 1e3 * np.eye(3), "ecliptic": from_j2000("ECLIPJ2000")}.get(mistake, np.eye(3))
    states = (states.reshape(-1, 2, 3) @ turn.T).reshape(-1, 6)
    labels = {"target": target, "center": "barycenter", "frame": "J2000"}
    write_simulated_csv(
        folder / "states.csv", flight.origin + seconds, states, 1 + 0 * states, labels
    )


SUBJECTS = {
    "a spacecraft that starts from its data": ("cassini", {}),
    "a spacecraft that starts from the catalogue": ("cassini", {"defaults.state": "catalog"}),
    "a moon": ("titan", {"remove": "flybys"}),
}


@pytest.mark.parametrize("subject", SUBJECTS)
@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        ("metres", "in metres, not kilometres"),
        ("ecliptic", "ECLIPJ2000, not J2000"),
        ("saturn", "saturn, not the barycentre"),
        ("UTC", "UTC, not TDB"),
        ("TDB", "TDB, not UTC"),
        ("TAI", "32 s off, as if TAI, not TDB"),
    ],
)
def test_a_mix_up_is_named(mistake, words, subject, flight, tmp_path):
    target, settings = SUBJECTS[subject]
    write_states(tmp_path, flight, target, None)
    examine(problem_from(FROM_A_FILE, tmp_path, settings))
    write_states(tmp_path, flight, target, mistake)
    with pytest.raises(InputError, match=rf"data\.mine: .*{words}"):
        examine(problem_from(FROM_A_FILE, tmp_path, settings))


def write_flybys(folder, mistakes):
    """A file for each flyby. Returns the settings that read them."""
    chosen = {"flybys.select": list(mistakes)}
    problem = problem_from(SMALL_RUN, folder, chosen)
    for arc, mistake in zip(problem.arcs, mistakes.values(), strict=False):
        flight = arc_geometry(problem, arc, problem.globals.truth | arc.locals.truth, False)
        write_states(folder, flight, "cassini", mistake)
        (folder / "states.csv").rename(folder / f"{arc.name}.csv")
    return chosen | {"data.mine.files": "T*.csv"}


def test_a_mix_up_in_one_arc_of_two_is_named(tmp_path):
    settings = write_flybys(tmp_path, {"T88": None, "T89": "UTC"})
    with pytest.raises(InputError, match=r"in T89 alone, .* UTC, not TDB"):
        examine(problem_from(FROM_A_FILE, tmp_path, settings))


def test_a_wild_point_that_ruins_one_arc_is_warned_of(tmp_path, solve_text):
    settings = write_flybys(tmp_path, dict.fromkeys(["T88", "T89", "T90"]))
    rows = [line.split(",") for line in (tmp_path / "T89.csv").read_text().splitlines()]
    column = rows[1].index("x_km")
    rows[20][column] = str(float(rows[20][column]) + 5000)
    (tmp_path / "T89.csv").write_text("\n".join(map(",".join, rows)))
    with pytest.warns(
        RuntimeWarning, match="does not fit .* 'mine'. .* sigmas: .* for T89 .*reject_beyond"
    ):
        solve_text(FROM_A_FILE, settings)


def test_a_row_of_zeros_is_refused_but_a_repeated_header_is_not(flight, tmp_path):
    write_states(tmp_path, flight, "cassini", None)
    path = tmp_path / "states.csv"
    lines = path.read_text().splitlines()
    path.write_text("\n".join([*lines[:9], lines[1], *lines[9:]]))
    assert problem_from(FROM_A_FILE, tmp_path).records["mine"]["used"] == len(lines) - 2
    cells = dict(zip(lines[1].split(","), lines[5].split(","), strict=True))
    lines[5] = ",".join((cells | dict.fromkeys(("x_km", "y_km", "z_km"), "0")).values())
    path.write_text("\n".join(lines))
    with pytest.raises(InputError, match=r"states\.csv, line 6: a position of zero"):
        problem_from(FROM_A_FILE, tmp_path)


def test_a_solve_stops_at_a_mix_up_that_it_would_absorb(flight, tmp_path, solve_text):
    write_states(tmp_path, flight, "titan", "UTC")
    settings = {"remove": "flybys", "parameters.titan.state": "solve"}
    with pytest.raises(InputError, match="UTC, not TDB"):
        solve_text(FROM_A_FILE, settings)
    assert solve_text(FROM_A_FILE, settings | {"estimator.diagnose": False}).converged


def test_a_trajectory_that_hits_titan(tmp_path):
    state = ["5000 km", "0 km", "0 km", "-6 km/s", "0.5 km/s", "0 km/s"]
    own = {"state": state, "center": "titan", "epoch": "0 s"}
    with pytest.raises(InputError, match=r"(?s)T88: cassini hits titan.*T90: cassini hits titan"):
        examine(problem_from(SMALL_RUN, tmp_path, {"arcs.T88": own, "arcs.T90": own}))


def test_check_reports_independent_mistakes_together(tmp_path):
    (tmp_path / "run.toml").write_text(SMALL_RUN)
    assert "No mistake found" in command("check", "run.toml", folder=tmp_path).stdout
    mistakes = {
        "data.astrometry.center=saturm": "did you mean 'saturn'",
        "data.trajectory.sigma=-1 m": "greater than zero",
        "priors.field.correlation=[[1, 2], [2, 1]]": "not positive definite",
        "parameters.saturn.j2.sigma=nan": "parameters.saturn.j2",
        "arcs.T89.maneuvers.kick.time=9 h": "not inside the arc",
    }
    done = command("check", "run.toml", *(f"--set={m}" for m in mistakes), folder=tmp_path)
    assert done.returncode == 2
    assert [words for words in mistakes.values() if words not in done.stderr] == []
    assert done.stderr.count("\n") == len(mistakes)
