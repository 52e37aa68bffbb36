"""Checkpoints: tasks' inputs and results as files, which outlive any worker and the driver.

These are pickles in a private scratch folder, and never part of a stored solution.
"""

import mmap
import os
import pickle
import struct
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

from multiarc.errors import MultiarcError

T = TypeVar("T")
_ALIGNMENT = 64
# A map holds its file open, and there may be more arcs than a process may have open files.
_LEAST_MAPPED_BYTES = 2**20
_LENGTH = struct.Struct("<Q")


@dataclass(frozen=True)
class Checkpoint(Generic[T]):
    """A value in a file, which either is whole or does not exist."""

    path: Path

    def exists(self) -> bool:
        return self.path.is_file()

    def save(self, value: T) -> "Checkpoint[T]":
        arrays: list[pickle.PickleBuffer] = []
        rest, spans = pickle.dumps(value, 5, buffer_callback=arrays.append), []
        draft = self.path.with_name(f"{uuid.uuid4().hex}.draft")
        try:
            with draft.open("wb") as file:
                for array in arrays:
                    file.write(bytes(-file.tell() % _ALIGNMENT))
                    spans.append((file.tell(), file.write(array.raw())))
                file.write(_LENGTH.pack(file.write(pickle.dumps((rest, spans)))))
            draft.replace(self.path)
        except OSError as error:
            draft.unlink(missing_ok=True)
            raise OSError(error.errno, error.strerror, str(self.path)) from None
        return self

    def load(self) -> T:
        """Its arrays are read-only. Of a large file, a task reads only what it touches."""
        try:
            with self.path.open("rb") as file:
                if os.fstat(file.fileno()).st_size < _LEAST_MAPPED_BYTES:
                    whole = memoryview(file.read())
                else:
                    whole = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
            (length,) = _LENGTH.unpack(whole[-_LENGTH.size :])
            rest, spans = pickle.loads(whole[-_LENGTH.size - length : -_LENGTH.size])
            value: T = pickle.loads(rest, buffers=[whole[at : at + size] for at, size in spans])
        except (ValueError, EOFError, struct.error, pickle.UnpicklingError, FileNotFoundError):
            raise MultiarcError(
                f"the scratch file {self.path} is damaged or missing; run again without --resume"
            ) from None
        return value


def each_item(value: Any, function: Callable[[Any], Any]) -> Any:
    """Applies a function to a task's argument, or to what its lists and named tuples hold."""
    if isinstance(value, list):
        return [each_item(item, function) for item in value]
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        return type(value)(*(each_item(item, function) for item in value))
    return function(value)


def loaded(value: Any) -> Any:
    """With the contents in place of any checkpoint."""
    return each_item(value, lambda item: item.load() if isinstance(item, Checkpoint) else item)
