"""Rewrite the built-in table of simulated thruster telemetry for T87 and T107.

Boone (2015) shows the real telemetry only as a figure, in which the thrust follows the drag. So
this is a thrust along -z that is half the drag of one exponential atmosphere.

Usage: python tools/make_thrust.py
"""

from pathlib import Path

import numpy as np
import spiceypy

from multiarc.astro.time import format_time
from multiarc.formats.flyby_catalog import read_flyby_catalog
from multiarc.text import SIMULATED_MARK

FOLDER = Path(__file__).parent.parent / "multiarc" / "cassini"
GM, RADIUS_KM, DRAG_AREA_M2 = 8978.14, 2575.0, 2.1 * 21.5
DENSITY, AT_KM, SCALE_HEIGHT_KM = 4.3e-10, 980.0, 65.0

lines = [
    f"# {SIMULATED_MARK}: not Cassini's telemetry. Written by tools/make_thrust.py.",
    "epoch_tdb,thrust_x_mN,thrust_y_mN,thrust_z_mN",
]
for name in ("T87", "T107"):
    flyby = read_flyby_catalog(FOLDER / "titan-flybys.csv", "titan")[name]
    for second in range(-360, 361, 6):
        state = spiceypy.prop2b(GM, flyby.state, second + 3.0)
        altitude, speed = np.linalg.norm(state[:3]) - RADIUS_KM, 1e3 * np.linalg.norm(state[3:])
        drag = DENSITY * np.exp((AT_KM - altitude) / SCALE_HEIGHT_KM) * DRAG_AREA_M2 * speed**2 / 2
        thrust = f"{-500 * drag:.2f}" if second < 360 else "0"
        lines.append(f"{format_time(round(flyby.et) + second)},0,0,{thrust}")
(FOLDER / "simulated-thrust.csv").write_text("\n".join(lines) + "\n")
