"""Numba kernels with one signature each, cached on disk.

A kernel's signature comes from its annotations, so all of them can be compiled before any work
starts, and workers never compile a variant of their own. Inputs are declared read-only because
tasks get read-only arrays.

Numba notices edits only to the file that defines a kernel. After editing a helper that another
file calls, delete the `__pycache__` folders.
"""

import fcntl
import functools
import os
import threading
import typing
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Annotated, Any, Generic, ParamSpec, TypeVar

import numba
import numpy as np
from numba import types
from numba.core import event

from multiarc.arrays import Floats, Ints

In1 = Annotated[Floats, types.Array(types.float64, 1, "C", readonly=True)]
In2 = Annotated[Floats, types.Array(types.float64, 2, "C", readonly=True)]
In3 = Annotated[Floats, types.Array(types.float64, 3, "C", readonly=True)]
In4 = Annotated[Floats, types.Array(types.float64, 4, "C", readonly=True)]
Strided2 = Annotated[Floats, types.Array(types.float64, 2, "A", readonly=True)]
InIndex = Annotated[Ints, types.Array(types.int64, 1, "C", readonly=True)]
Out1 = Annotated[Floats, types.Array(types.float64, 1, "C")]
Out2 = Annotated[Floats, types.Array(types.float64, 2, "C")]
Out3 = Annotated[Floats, types.Array(types.float64, 3, "C")]
Out4 = Annotated[Floats, types.Array(types.float64, 4, "C")]
OutIndex = Annotated[Ints, types.Array(types.int64, 1, "C")]

_SCALARS = {float: types.float64, int: types.int64, bool: types.boolean}
# Fused multiply-add only: reordering would undo compensated summation.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}
_KERNELS: list["Kernel[..., Any]"] = []
_LOCK = threading.Lock()

P = ParamSpec("P")
R = TypeVar("R")


class Kernel(Generic[P, R]):
    """Decorates a hot loop that Python calls. Arguments are positional."""

    def __init__(self, function: Callable[P, R]) -> None:
        hints = typing.get_type_hints(function, include_extras=True)
        hints.pop("return")
        self._signature = tuple(_SCALARS.get(h) or h.__metadata__[0] for h in hints.values())
        arrays = [(i, t) for i, t in enumerate(self._signature) if isinstance(t, types.Array)]
        self._inputs = [i for i, t in arrays if not t.mutable and t.layout == "C"]
        self._dispatcher = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
        self._ready = False
        functools.update_wrapper(self, function)
        _KERNELS.append(self)

    def load(self) -> None:
        """Read the machine code from the cache, or compile it."""
        with _LOCK:
            if not self._ready:
                with _alone_in_the_cache():
                    self._dispatcher.compile(self._signature)
                self._dispatcher.disable_compile()
                self._ready = True

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        if not self._ready:
            self.load()
        passed: list[Any] = list(args)
        for place in self._inputs:
            passed[place] = np.ascontiguousarray(passed[place])
        return self._dispatcher(*passed)


@contextmanager
def _alone_in_the_cache() -> Iterator[None]:
    """Of the workers that share a node's cache, one compiles and the others then only read."""
    with ExitStack() as stack:
        if folder := os.environ.get("NUMBA_CACHE_DIR"):
            # Numba itself copes with a folder that cannot be written.
            with suppress(OSError):
                Path(folder).mkdir(parents=True, exist_ok=True)
                lock = stack.enter_context(Path(folder, "multiarc.lock").open("a"))
                fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def helper(function: Callable[P, R]) -> Callable[P, R]:
    """Decorates a function that only kernels call. It counts no references, so cannot allocate."""
    return numba.njit(forceinline=True, _nrt=False, **_OPTIONS)(function)


def load_kernels() -> None:
    """Load every imported kernel."""
    for kernel in _KERNELS:
        kernel.load()


@contextmanager
def announcing_compilation(on_compile: Callable[[], None]) -> Iterator[None]:
    """Call `on_compile` once if a kernel has to be compiled inside the block."""

    class FirstCompile(event.Listener):
        seen = False

        def on_start(self, _: event.Event) -> None:
            if not self.seen:
                self.seen = True
                on_compile()

        def on_end(self, _: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", FirstCompile()):
        yield
