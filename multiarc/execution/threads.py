"""Keeps the numerical libraries to one thread."""

import functools
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from threadpoolctl import ThreadpoolController

_running = 0
_limit: Any = None
_LIMIT_LOCK = threading.Lock()


@functools.cache
def _thread_pools() -> ThreadpoolController:
    # Both BLAS libraries must be loaded before they can be found.
    import scipy.linalg  # noqa: F401

    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep BLAS to one thread: more would oversubscribe a node, and change the rounding.

    The limit belongs to the process, so it is lifted only when the last task in it ends.
    """
    global _running, _limit
    with _LIMIT_LOCK:
        if not _running:
            _limit = _thread_pools().limit(limits=1)
        _running += 1
    try:
        yield
    finally:
        with _LIMIT_LOCK:
            _running -= 1
            if not _running:
                _limit.restore_original_limits()
