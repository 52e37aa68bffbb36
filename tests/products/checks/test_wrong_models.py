"""Simulated with one model, and solved from the files with another."""

import os
import re

import numpy as np
import pytest
from scipy.signal import lfilter

from multiarc.report.wording import failed_checks

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:Failed check")]
RUNS = int(os.environ.get("MULTIARC_MONTE_CARLO_RUNS", "2"))
TRACKED = """
extends = "cassini-fitted"
system.moons = ["titan"]
flybys.select = "T85..T90"
defaults = { start = "-2 h", stop = "2 h", mass = "2250 kg" }
tracking.dsn = { doppler_sigma = "0.03 mm/s", range_sigma = "1 m", count_time = "60 s" }

[parameters]
"titan.gm" = "solve"
"titan.j2" = "solve"
"titan.c22" = "solve"
"titan.position" = { sigma = "100 m" }
"titan.velocity" = { sigma = "1 mm/s" }
"*.cassini.position" = { sigma = "100 m" }
"*.cassini.velocity" = { sigma = "10 mm/s" }
"""
FAULTS = ["nothing", "drag", "burn", "constant", "field", "station", "red noise"]


def only_true(fault, size):
    """What is true, but not in the solver's model. With a size of 1, the data barely show it."""
    air = {"altitudes": ["950 km"], "densities": [f"{5e-12 * size} kg/m3"], "scale_height": "70 km"}
    area = {"defaults.drag_area": "21.5 m2", "defaults.drag_coefficient": 2.1}
    kick = {"time": "20 min", "delta_v": [f"{size} mm/s"] * 3}
    field = {"parameters.titan.degree4.value": f"{2e-7 * size} normalized"}
    return {
        "drag": {"bodies.titan.atmosphere": air} | area,
        "burn": {"arcs.T88.maneuvers.kick": kick},
        "constant": {"parameters.titan.s22.value": 3e-7 * size},
        "field": {"bodies.titan.gravity_degree": 4} | field,
        "station": {"parameters.dss25.offset.value": f"{size} m"},
    }.get(fault, {})


def redden(path, size, random):
    """Adds noise of `size` times 0.02 mm/s, which has a correlation time of half an hour."""
    text, correlation = path.read_text(), np.exp(-1 / 30)
    draws = random.normal(size=text.count("RECEIVE_FREQ") + 200)
    hertz = iter(
        0.0011 * size * lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], draws)[200:]
    )
    pattern = r"(RECEIVE_FREQ_\d = \S+) (\S+)"
    path.write_text(re.sub(pattern, lambda m: f"{m[1]} {float(m[2]) + next(hertz):.7f}", text))


@pytest.mark.parametrize("fault", FAULTS)
def test_monte_carlo_of_a_wrong_model(fault, simulate_text, solve_text, tmp_path):
    warned, far_off = [], []
    for seed, size in enumerate(np.geomspace(0.3, 30, RUNS).tolist()):
        schedule = {
            "simulation.seed": seed,
            "tracking.dsn.stations": ["DSS-25", "DSS-34", "DSS-55"],
        }
        simulate_text(TRACKED, only_true(fault, size) | schedule)
        if fault == "red noise":
            random = np.random.default_rng(seed)
            for path in sorted((tmp_path / "files").glob("*.tdm")):
                redden(path, size, random)
        solution = solve_text(TRACKED, {"tracking.dsn.files": "files/*.tdm"})
        found = solution.parameters
        # The run file's values are the truth.
        far_off.append(bool(abs((found.value - found.start) / found.sigma).max() > 5))
        warned.append(bool(failed_checks(solution.summary)))
    caught = sum(np.logical_and(warned, far_off))
    print(f"{fault}: of {RUNS}, {sum(warned)} warn; of {sum(far_off)} beyond 5 sigma, {caught}")
    if fault == "nothing":
        assert sum(warned) <= 0.05 * RUNS
        assert not any(far_off)
    else:
        assert caught >= 0.9 * sum(far_off)
        assert warned[-1]
