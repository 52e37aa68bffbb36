"""Wild points must not slow a solve, and a poor start must not be taken for wild points."""

import numpy as np
import pytest

ASTROMETRY = """
extends = "cassini-fitted"
system.moons = ["rhea", "titan"]
remove = "flybys"
estimator.diagnose = false
parameters."*.state" = "solve"

[angles.plates]
sigma = "0.1 arcsec"
reject_beyond = 5
"""
SCHEDULE = """
observer = "earth"
target = ["rhea", "titan"]
start = "2012-03-01T00:00:00 TDB"
stop = "2014-03-01T00:00:00 TDB"
every = "3 day"
[simulation]
"""


def spoil(path, every):
    """Moves some positions by up to a degree, as a misprint does. Returns how many."""
    lines, random = path.read_text().splitlines(), np.random.default_rng(0)
    header = next(number for number, line in enumerate(lines) if "dec_deg" in line)
    column, rows = lines[header].split(",").index("dec_deg"), range(header + 9, len(lines), every)
    for row in rows:
        cells = lines[row].split(",")
        cells[column] = str(float(cells[column]) + random.uniform(0.01, 1))
        lines[row] = ",".join(cells)
    path.write_text("\n".join(lines))
    return len(rows)


def rejected(summary):
    return summary["history"][-1]["rejected"]


def test_wild_points_in_simulated_astrometry_cost_no_iterations(
    simulate_text, solve_text, tmp_path, record_property
):
    simulate_text(ASTROMETRY + SCHEDULE, {"parameters.rhea.position": {"sigma": "30 km"}})
    from_files = ASTROMETRY + 'files = "files/*.csv"'
    clean = solve_text(from_files).summary
    wild_count = sum(spoil(path, 67) for path in (tmp_path / "files").glob("*.csv"))
    spoiled = solve_text(from_files).summary
    record_property("iterations", (clean["iterations"], spoiled["iterations"]))
    assert (spoiled["converged"], spoiled["warnings"]) == (True, [])
    assert spoiled["iterations"] <= clean["iterations"]
    assert (rejected(clean), rejected(spoiled)) == (0, wild_count)
    for name, found in spoiled["parameters"].items():
        assert abs(found["value"] - clean["parameters"][name]["value"]) < 0.5 * found["sigma"]


def test_t11_finds_the_same_solution_from_a_start_that_is_100_km_off(solve_text, real_data):
    text = 'extends = "t11"\ntracking.dsn.reject_beyond = 4'
    free = {"parameters.T11.cassini.position": {"sigma": "1000 km"}}
    near = solve_text(text, free, data=real_data).summary
    x_km = near["arcs"]["T11"]["parameters"]["T11.cassini.x"]["value"]
    moved = {"parameters.T11.cassini.x": {"value": f"{x_km + 100} km"}}
    far = solve_text(text, free | moved, data=real_data).summary
    assert (far["converged"], far["warnings"]) == (True, [])
    assert rejected(far) == pytest.approx(rejected(near), abs=2)
    for name, found in far["parameters"].items():
        assert abs(found["value"] - near["parameters"][name]["value"]) < 0.2 * found["sigma"]


def test_observations_at_the_limit_do_not_go_in_and_out_for_ever(solve_text, real_data):
    summary = solve_text(
        'extends = "t11"\ntracking.dsn.reject_beyond = 2.8', data=real_data
    ).summary
    assert summary["warnings"] == []
    assert summary["iterations"] <= 4
