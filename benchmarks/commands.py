"""Runs the multiarc command, and measures it."""

import contextlib
import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import psutil

ROOT = Path(__file__).resolve().parents[1]


@dataclass
class Measured:
    """CPU time and the peak of resident memory are sampled, five times a second."""

    seconds: float = 0.0
    cpu_s: float = 0.0
    driver_cpu_s: float = 0.0
    driver_gb: float = 0.0
    worker_gb: float = 0.0

    def __str__(self):
        memory = f"driver {self.driver_gb:.2f} GB, worker {self.worker_gb:.2f} GB"
        return f"{self.seconds:.3g} s, {self.cpu_s:.3g} s of CPU, {memory}"


def measure(arguments, code=ROOT, program="-mmultiarc", **environment):
    """With the package in the folder `code`."""
    command = [sys.executable, program, *map(str, arguments)]
    start, found, cpu = time.perf_counter(), Measured(), {}
    process = subprocess.Popen(
        command,
        stdout=subprocess.DEVNULL,
        cwd=code,
        env=os.environ | {"PYTHONPATH": str(code)} | environment,
    )
    driver, of_files = psutil.Process(process.pid), 0
    while process.poll() is None:
        with contextlib.suppress(psutil.NoSuchProcess):
            others = driver.children(recursive=True)
            cpu |= {one.pid: sum(one.cpu_times()[:2]) for one in (driver, *others)}
            # The system may take a library's pages back, which would hide a growth of the rest.
            memory = driver.memory_info()
            of_files = max(of_files, getattr(memory, "shared", 0))
            own = memory.rss - getattr(memory, "shared", 0)
            found.driver_gb = max(found.driver_gb, (own + of_files) / 1e9)
            found.worker_gb = max([found.worker_gb, *(o.memory_info().rss / 1e9 for o in others)])
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(0.2)
    if process.returncode:
        sys.exit(f"failed: {' '.join(command)}")
    found.seconds = time.perf_counter() - start
    found.cpu_s, found.driver_cpu_s = sum(cpu.values()), cpu.get(driver.pid, 0.0)
    return found


def size_of(out):
    size = sum(path.stat().st_size for path in out.rglob("*") if path.is_file())
    arcs = [arc for arc in (out / "solution.zarr/arcs").iterdir() if arc.is_dir()]
    files = max(sum(path.is_file() for path in arc.rglob("*")) for arc in arcs)
    return f"{size / 1e6:,.0f} MB, up to {files} files for an arc"
