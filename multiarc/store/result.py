"""A finished result in its output folder, for reading."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from multiarc.astro.time import parse_time
from multiarc.errors import InputError, MultiarcError
from multiarc.store.error_roots import ROOTS, with_whole_roots
from multiarc.store.groups import (
    STORE_NAME,
    Group,
    arc_path,
    array_dimensions,
    is_complete,
    read_group,
    read_header,
    stamp,
)


class StoredResult:
    """Refuses to read once another run has replaced the result."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._store = folder, folder / STORE_NAME
        if not self._store.is_dir():
            raise InputError(
                f"{folder} is not the output folder of a solve: it has no {STORE_NAME}"
            )
        self._stamp = stamp(self._store)
        self.header = read_header(self._store)
        self.summary: dict[str, Any] = self.header["summary"]

    @property
    def label(self) -> str:
        """For the end of a figure's title."""
        return " (simulated)" if self.summary["simulated"] else ""

    def group(self, path: str, names: Sequence[str] | None = None) -> Group:
        """The whole group, or only some of its arrays."""
        self._require_unchanged()
        group = read_group(self._store, path, names)
        self._require_unchanged()
        return group

    def arc(self, name: str, names: Sequence[str] | None = None) -> Group:
        """With whole roots of its covariance, however those are stored."""
        return with_whole_roots(self.group(arc_path(name), names), self._global_roots)

    def _global_roots(self) -> Group:
        wanted = {"parameter", "considered", *ROOTS.values()}
        return self.group(
            "parameters", [*wanted & array_dimensions(self._store, "parameters").keys()]
        )

    @property
    def span(self) -> tuple[float, float]:
        """In ET."""
        start, stop = (parse_time(f"{text} TDB") for text in self.summary["span_tdb"])
        return start, stop

    def has(self, path: str) -> bool:
        return is_complete(self._store, path)

    def file(self, name: str) -> Path | None:
        """One beside the store, if it is there."""
        self._require_unchanged()
        return self.folder / name if (self.folder / name).is_file() else None

    def array_names(self, arc: str) -> list[str]:
        return [entry.name for entry in (self._store / arc_path(arc)).iterdir() if entry.is_dir()]

    def names_along(self, path: str, dimension: str) -> list[str]:
        """A group's arrays whose first dimension is this one."""
        self._require_unchanged()
        found = array_dimensions(self._store, path).items()
        return [name for name, dimensions in found if dimensions[:1] == [dimension]]

    def solve_again(self, cause: str) -> InputError:
        return InputError(f"{self.folder} {cause}; solve the run again")

    def _require_unchanged(self) -> None:
        if stamp(self._store) != self._stamp:
            raise MultiarcError(
                f"{self.folder} no longer holds this solution; give each run its own output folder"
            )
