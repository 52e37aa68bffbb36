"""Simulated: a gravity field of degree 50 from 200 arcs of a low orbiter of Europa."""

import math
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from commands import ROOT
from scaling import measure_scaling

DEGREE, ARCS = 50, 200
GM_KM3_S2, DISTANCE_KM, INCLINATION = 3202.7, 1661.0, math.radians(88)
NORTH = np.array([0.0, 0.0, 1.0])
# Twelve to each of Europa's revolutions, so that none is wholly behind Jupiter.
FIRST, APART = datetime(2015, 1, 5, 4), timedelta(hours=85.228 / 12)
RUN = """
extends = "{europa}"
title = "A made-up orbiter of Europa, 100 km up"
remove = ["arcs", "tracking.dsn.range_sigma", "defaults.encounters", "simulation.start_errors"]
bodies.europa = {{ gravity_degree = {degree}, normalized = true }}
defaults = {{ stop = "130 min", epoch = "65 min" }}
tracking.dsn.count_time = "10 s"
simulation.seed = 1
store.partials = false
"""


def arc_table(number):
    """One revolution of a circular orbit. The golden angle spreads the tracks evenly."""
    node = number * math.pi * (3 - math.sqrt(5))
    toward = np.array([math.cos(node), math.sin(node), 0])
    along = math.cos(INCLINATION) * np.cross(NORTH, toward) + math.sin(INCLINATION) * NORTH
    state = [f"{x} km" for x in DISTANCE_KM * toward]
    state += [f"{v} km/s" for v in math.sqrt(GM_KM3_S2 / DISTANCE_KM) * along]
    start = f"{FIRST + number * APART:%Y-%m-%dT%H:%M} TDB"
    return f'arcs.R{number} = {{ start = "{start}", state = {state} }}'


def run_text(degree, arcs):
    """Each degree's a priori sigma follows Kaula's rule."""
    priors = [
        f'parameters."europa.degree{n}".sigma = "{1e-5 / n**2} normalized"'
        for n in range(2, degree + 1)
    ]
    head = RUN.format(europa=ROOT / "examples/europa.toml", degree=degree)
    return "\n".join([head, *priors, *map(arc_table, range(arcs))])


def main(options):
    with tempfile.TemporaryDirectory() as scratch:
        run, out = Path(scratch, "run.toml"), Path(scratch, "out")
        run.write_text(run_text(DEGREE, ARCS))
        summary = measure_scaling(["solve", run, "--out", out], out)
    errors = [(p["value"] - p["truth"]) / p["sigma"] for p in summary["parameters"].values()]
    print(f"the errors are {np.sqrt(np.mean(np.square(errors))):.2f} sigmas rms")
    print(*summary["warnings"], sep="\n")
