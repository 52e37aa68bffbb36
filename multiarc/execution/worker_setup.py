"""Imported by each worker process of a local cluster as it starts."""

import importlib
import resource
import signal

from multiarc.execution.collector import collect_rarely


def dask_setup(worker: object) -> None:
    # Ctrl-C reaches the whole process group. The driver answers it, and closes the workers.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    collect_rarely()
    # Some tasks map a file for each stretch of the moons' orbits, and macOS starts at 256.
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 8192)), hard))
    # While the driver reads the input, and not in the first task.
    importlib.import_module("multiarc.jobs.results")
