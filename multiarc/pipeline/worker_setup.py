"""Imported by each worker process of a local cluster as it starts."""

import gc
import importlib
import signal


def dask_setup(worker: object) -> None:
    # Ctrl-C reaches the whole process group. The driver answers it, and closes the workers.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(200_000, 20, 50)
    for module in ("arc_products", "orbit_products"):
        importlib.import_module(f"multiarc.pipeline.{module}")
