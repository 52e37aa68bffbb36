"""Python's garbage collector, in the processes that multiarc owns."""

import atexit
import gc


def collect_rarely() -> None:
    """Arrays are freed without it, and it would spend its time on the libraries' objects."""
    gc.set_threshold(200_000, 20, 50)
    atexit.register(gc.freeze)
