"""Wall time and peak memory of whole commands, on two workers.

Usage: python benchmarks/whole_runs.py --data FOLDER    (or `make benchmark DATA=...`)
"""

import argparse
import contextlib
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time

import psutil

COMPILE = """
import time
import multiarc.pipeline.job
from multiarc.compiled import load_kernels
start = time.perf_counter()
load_kernels()
print(time.perf_counter() - start)
"""


def measure(arguments: list[str], environment: dict[str, str]) -> tuple[float, float]:
    """Seconds, and the peak in GB of the resident memory summed over all its processes."""
    start, peak = time.perf_counter(), 0
    command = [sys.executable, "-m", "multiarc", *arguments]
    process = psutil.Popen(command, env=environment, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with contextlib.suppress(psutil.NoSuchProcess):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        with contextlib.suppress(psutil.TimeoutExpired):
            if process.wait(0.25) != 0:
                sys.exit(f"failed: {' '.join(command)}")
    return time.perf_counter() - start, peak / 1e9


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", required=True, help="the folder of the tour example's files")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    print(
        f"{platform.machine()}, {os.cpu_count()} logical cores, Python {platform.python_version()}"
    )
    with tempfile.TemporaryDirectory() as scratch:
        environment = os.environ | {"NUMBA_CACHE_DIR": f"{scratch}/cache"}
        cold = subprocess.check_output([sys.executable, "-c", COMPILE], env=environment)
        print(f"compiling from cold: {float(cold):.0f} s")
        common = ["--workers", "2", "--out", f"{scratch}/out"]
        for name, arguments in {
            "tour": ["solve", "tour", "--data", options.data, *common],
            "demo": ["demo", *common],
            "t11": ["solve", "t11", "--data", options.data, *common],
            "t107": ["solve", "t107", *common],
            "altimetry-states": ["solve", "altimetry-states", *common],
        }.items():
            runs = [measure(arguments, environment) for _ in range(options.repeats)]
            times, peaks = zip(*runs, strict=True)
            print(
                f"{name}: {statistics.median(times):.0f} s ({min(times):.0f} to {max(times):.0f}), "
                f"{max(peaks):.2f} GB"
            )


if __name__ == "__main__":
    main()
