"""Finds the files that a run names, and the built-in ones."""

import functools
import glob
import hashlib
import os
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar, cast

from multiarc.errors import InputError, suggestion

_PACKAGE = Path(__file__).parent.parent
_BUILT_IN = "builtin:"
# The checksum of the planets' SPK would be most of a small run's set-up, each time.
_LEAST_REMEMBERED_BYTES = 10_000_000
T = TypeVar("T")


def examples() -> dict[str, Path]:
    """The built-in run files that can be solved, by name."""
    return {path.stem: path for path in sorted(_PACKAGE.glob("*/runs/*.toml"))}


def bases() -> dict[str, Path]:
    """The built-in run files that others can extend, by name."""
    return {path.stem: path for path in sorted(_PACKAGE.glob("*/*.toml"))} | examples()


def download_lists() -> list[Path]:
    return sorted(_PACKAGE.glob("*/downloads.csv"))


class InputFiles:
    """Resolves names against the data folder, and remembers every file that it handed out."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._is_hashing = folder, False
        # What the user should know of how the files were taken.
        self.notes: list[str] = []
        self._used: dict[Path, Future[str] | None] = {}
        self._contents: dict[tuple[Any, ...], Any] = {}

    def find(self, patterns: Sequence[str]) -> list[Path]:
        """The files in the order given. The matches of one wildcard come in order of name."""
        return [self.use(path) for pattern in patterns for path in self._matches(pattern)]

    def find_one(self, pattern: str) -> Path:
        found = self.find([pattern])
        if len(found) > 1:
            raise InputError(f"'{pattern}' matches {len(found)} files, but must be one")
        return found[0]

    def has(self, pattern: str) -> bool:
        try:
            return all(path.is_file() for path in self._matches(pattern))
        except InputError:
            return False

    def from_anywhere(self, pattern: str) -> str:
        """The same files, whatever the data folder."""
        if pattern.startswith(_BUILT_IN):
            return pattern
        return str(self.folder.absolute() / Path(pattern).expanduser())

    def use(self, path: Path) -> Path:
        if not path.is_file():
            raise InputError(f"the file {path} is missing")
        try:
            path.open("rb").close()
        except OSError as error:
            raise InputError(f"{path}: cannot be read ({error.strerror})") from None
        if self._is_hashing and not self._used.get(path):
            self._used[path] = _in_background(os.getpid()).submit(_checksum, path)
        self._used.setdefault(path)
        return path

    @property
    def used(self) -> list[Path]:
        return list(self._used)

    def start_checksums(self) -> None:
        """Of the files so far and of those to come."""
        self._is_hashing = True
        for path in self.used:
            self.use(path)

    def read_once(self, reader: Callable[..., T], *arguments: Any) -> T:
        """For a file that many arcs share."""
        key = (reader, *arguments)
        if key not in self._contents:
            self._contents[key] = reader(*arguments)
        return cast(T, self._contents[key])

    def checksums(self) -> dict[str, str]:
        """SHA-256 of each file."""
        self.start_checksums()
        return {str(path): checksum.result() for path, checksum in self._used.items() if checksum}

    def _matches(self, pattern: str) -> list[Path]:
        if pattern.startswith(_BUILT_IN):
            tables = _built_in_tables()
            if pattern not in tables:
                raise InputError(f"there is no table '{pattern}'{suggestion(pattern, tables)}")
            return [tables[pattern]]
        literal = self.folder / Path(pattern).expanduser()
        if literal.is_file():
            return [literal]
        # Path.glob refuses absolute patterns.
        found = glob.glob(str(Path(pattern).expanduser()), root_dir=self.folder)  # noqa: PTH207
        if not found:
            raise InputError(
                f"the file {literal.absolute()} is missing (--data sets where paths start, and "
                "`multiarc fetch` gets an example's files)"
            )
        return [self.folder / name for name in sorted(found)]


def _built_in_tables() -> dict[str, Path]:
    import astropy_iers_data

    tables = {path.name: path for path in _PACKAGE.glob("*/*.csv")}
    tables["iers-c04"] = Path(astropy_iers_data.IERS_B_FILE)
    tables["iers-finals"] = Path(astropy_iers_data.IERS_A_FILE)
    return {_BUILT_IN + name: path for name, path in tables.items()}


@functools.cache
def _in_background(process: int) -> ThreadPoolExecutor:
    """Hashing needs no interpreter, so it runs while the files are read. A fork has no threads."""
    return ThreadPoolExecutor(1)


def _checksum(path: Path) -> str:
    status = path.stat()
    if status.st_size < _LEAST_REMEMBERED_BYTES:
        return _sha256.__wrapped__(path)
    return _sha256(path.resolve(), status.st_ino, status.st_size, status.st_ctime_ns)


@functools.cache
def _sha256(path: Path, *version: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
