"""Wall time and peak memory of whole commands on two workers, and ten times the work."""

import contextlib
import os
import statistics
import subprocess
import sys
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

import psutil

import multiarc

COMPILE = """
import time
from multiarc.runfile.registry import features
features()
from multiarc.compiled import load_kernels
start = time.perf_counter()
load_kernels()
print(time.perf_counter() - start)
"""
# The demo with the same tracking on every flyby, so that copies of them are ten times the work.
# With no tracking at closest approach, it cannot solve Titan's gravity or atmosphere.
EVEN = ["remove=tracking.gravity", "remove=tracking.drag", "remove=altimetry"]
EVEN += ["tracking.navigation.exclude=[]", "remove=parameters.titan.gravity"]
EVEN += ["remove=simulation.start_errors.titan.gravity", "parameters.titan.atmosphere.*=fixed"]
EVEN += ["remove=simulation.start_errors.titan.atmosphere.*"]
FIRST, APART = datetime(2004, 10, 26), timedelta(hours=88)
DENSE = ["tracking.navigation.count_time=6 s", "tracking.navigation.range_every=2 min"]
DENSE += ["tracking.gravity.count_time=1 s", "tracking.gravity.range_every=30 s"]
DENSE += ["tracking.drag.count_time=0.1 s", "altimetry.radar.every=0.3 s"]


def measure(arguments):
    """Seconds, and the peak resident GB of the driver and of any worker."""
    start, driver, worker = time.perf_counter(), 0, 0
    command = [sys.executable, "-m", "multiarc", *arguments]
    process = psutil.Popen(command, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with contextlib.suppress(psutil.NoSuchProcess):
            driver = max(driver, process.memory_info().rss)
            worker = max([worker, *(one.memory_info().rss for one in process.children())])
        with contextlib.suppress(psutil.TimeoutExpired):
            process.wait(0.25)
    if process.returncode:
        sys.exit(f"failed: {' '.join(command)}")
    return time.perf_counter() - start, driver / 1e9, worker / 1e9


def show(name, arguments, repeats=3):
    times, driver, worker = zip(*(measure(arguments) for _ in range(repeats)), strict=True)
    print(
        f"{name}: {statistics.median(times):.3g} s ({min(times):.3g} to {max(times):.3g}); "
        f"driver {max(driver):.2f} GB, worker {max(worker):.2f} GB",
        flush=True,
    )


def tenfold_catalog(path):
    lines = Path(multiarc.__file__).with_name("cassini").joinpath("titan-flybys.csv").read_text()
    header, *rows = (line for line in lines.splitlines() if not line.startswith("#"))
    # Spread evenly over the tour, because arcs may not share observations.
    copies = [
        f"F{number},{FIRST + number * APART:%Y-%m-%dT%H:%M:%S},{row.split(',', 2)[2]}"
        for number, row in enumerate(rows * 10)
    ]
    path.write_text("\n".join([header, *copies]))
    return f"flybys.catalog={path}"


def main(options):
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["NUMBA_CACHE_DIR"] = f"{scratch}/cache"
        cold = subprocess.check_output([sys.executable, "-c", COMPILE])
        print(f"compiling from cold: {float(cold):.0f} s")
        show("--help", ["--help"])

        def solve(name, *settings):
            words = ["--data", options.data, "--workers", "2", "--out", f"{scratch}/{name}"]
            return ["solve", name, *words, *(f"--set={setting}" for setting in settings)]

        for name in ("tour", "demo", "t11"):
            show(name, solve(name))
        show("refit of tour", ["refit", f"{scratch}/tour", "--drop", "T11"])
        show("jackknife of tour", ["refit", f"{scratch}/tour", "--jackknife"])
        show("demo, ten times the observations", solve("demo", *DENSE), 1)
        show("127 even arcs", solve("demo", *EVEN), 1)
        show("1,270 even arcs", solve("demo", *EVEN, tenfold_catalog(Path(scratch, "all.csv"))), 1)
