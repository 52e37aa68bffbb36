"""Imported by the fork server: what every local worker needs, done once."""

import gc
import importlib
import signal

# Ctrl-C reaches the whole process group, and the driver answers it.
signal.signal(signal.SIGINT, signal.SIG_IGN)
gc.disable()
importlib.import_module("multiarc.execution.worker_setup").load_models()
for _name in ("distributed", "distributed.http.worker.prometheus"):
    importlib.import_module(_name)
gc.freeze()
gc.enable()
