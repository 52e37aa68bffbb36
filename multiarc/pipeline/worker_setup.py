"""Imported by each worker process of a local cluster as it starts."""

import importlib
import signal

from multiarc.pipeline.collector import collect_rarely


def dask_setup(worker: object) -> None:
    # Ctrl-C reaches the whole process group. The driver answers it, and closes the workers.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    collect_rarely()
    for module in ("arc_products", "orbit_products"):
        importlib.import_module(f"multiarc.pipeline.{module}")
