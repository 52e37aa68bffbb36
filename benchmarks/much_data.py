"""Simulated: 127 flybys with Doppler every second, read from files, on one worker and on two."""

import tempfile
from pathlib import Path

from commands import measure, size_of
from scaling import measure_scaling

SCHEDULE = """
extends = "cassini-fitted"
flybys.select = "all"
defaults = { start = "-6 h", stop = "6 h" }

[tracking.dsn]
stations = ["DSS-25", "DSS-34", "DSS-55"]
count_time = "1 s"
doppler_sigma = "0.3 mm/s"

[parameters]
"titan.state" = "solve"
"titan.gravity" = "solve"
"titan.k2" = "solve"
"titan.gm" = "solve"
"saturn.gm" = "solve"
"*.cassini.position" = { sigma = "1 km" }
"*.cassini.velocity" = { sigma = "100 mm/s" }

[simulation]
"""
FROM_FILES = """
extends = "schedule.toml"
remove = ["simulation", "tracking.dsn.stations"]
tracking.dsn.files = "files/*.tdm"
"""


def prepared(folder, *settings):
    """The arguments of a solve."""
    (folder / "schedule.toml").write_text(SCHEDULE)
    (folder / "run.toml").write_text(FROM_FILES)
    words = [f"--set={setting}" for setting in settings]
    measure(["simulate", folder / "schedule.toml", "--out", folder / "files", *words])
    return ["solve", folder / "run.toml", "--out", folder / "out", *words]


def main(options):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        solve = prepared(folder)
        measure_scaling(solve, folder / "out")
        run = measure([*solve, "--workers", 2, "--set=store.partials=false"])
        print(f"without partials: {run}; {size_of(folder / 'out')}")
