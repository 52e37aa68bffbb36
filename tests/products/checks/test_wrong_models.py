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
AIR = {"altitudes": ["950 km"], "densities": ["2e-11 kg/m3"], "scale_height": "70 km"}
DRAG = {"defaults.drag_area": "21.5 m2", "defaults.drag_coefficient": 2.1}
# What is true, but not in the solver's model.
ONLY_TRUE = {
    "nothing": {},
    "drag": {"bodies.titan.atmosphere": AIR} | DRAG,
    "burn": {"arcs.T88.maneuvers.kick": {"time": "20 min", "delta_v": ["1 mm/s"] * 3}},
    "constant": {"parameters.titan.k2.value": 0.3},
    "field": {
        "bodies.titan.gravity_degree": 4,
        "parameters.titan.degree4.value": "2e-7 normalized",
    },
    "station": {"parameters.dss25.offset.value": "2 m"},
    "red noise": {},
}


def redden(path, random):
    """Adds 0.1 mm/s of noise that has a correlation time of half an hour."""
    text, correlation = path.read_text(), np.exp(-1 / 30)
    draws = random.normal(size=text.count("RECEIVE_FREQ") + 200)
    hertz = iter(0.0056 * lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], draws)[200:])
    pattern = r"(RECEIVE_FREQ_\d = \S+) (\S+)"
    path.write_text(re.sub(pattern, lambda m: f"{m[1]} {float(m[2]) + next(hertz):.7f}", text))


@pytest.mark.parametrize("fault", ONLY_TRUE)
def test_monte_carlo_of_a_wrong_model(fault, simulate_text, solve_text, tmp_path):
    warned, far_off = [], []
    for seed in range(RUNS):
        schedule = {
            "simulation.seed": seed,
            "tracking.dsn.stations": ["DSS-25", "DSS-34", "DSS-55"],
        }
        simulate_text(TRACKED, ONLY_TRUE[fault] | schedule)
        if fault == "red noise":
            random = np.random.default_rng(seed)
            for path in sorted((tmp_path / "files").glob("*.tdm")):
                redden(path, random)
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
        assert sum(warned) >= 0.5 * RUNS
