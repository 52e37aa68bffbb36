"""Downloads the data of the built-in examples."""

import csv
import logging
from pathlib import Path

import pooch

from multiarc.context.files import download_lists, examples
from multiarc.errors import InputError, MultiarcError, suggestion
from multiarc.progress import Progress

_RETRIES, _TIMEOUT_S, _KILOBYTE = 2, 60, 1000


class _Bar:
    """What pooch expects of a progress bar."""

    def __init__(self, progress: Progress, name: str) -> None:
        self._progress, self._name, self._done, self.total = progress, name, 0, 0

    def update(self, size: int) -> None:
        if not self._done:
            self._progress.stage(f"{self._name}, kB", self.total // _KILOBYTE)
        self._done += size
        self._progress.advance(min(self._done, self.total) // _KILOBYTE)

    def reset(self) -> None:
        self._done = 0

    close = reset


def fetch_example(name: str, folder: Path, mirror: str | None, progress: Progress) -> int:
    """Files that are already there are checked, and never replaced. Returns the count."""
    rows = [
        row for path in download_lists() for row in csv.DictReader(path.read_text().splitlines())
    ]
    known = {example for row in rows for example in row["examples"].split()}
    if name not in known:
        why = "has nothing to download" if name in examples() else "is no example"
        raise InputError(f"'{name}' {why}{suggestion(name, sorted(known))}")
    wanted = [row for row in rows if name in row["examples"].split()]
    for row in wanted:
        url = f"{mirror.rstrip('/')}/{row['file']}" if mirror else row["url"]
        fetch_file(url, row["sha256"], folder / row["file"], progress)
    return len(wanted)


def fetch_file(url: str, sha256: str, path: Path, progress: Progress) -> None:
    if path.exists():
        if pooch.file_hash(str(path)) != sha256:
            raise InputError(f"{path} is there, but has another checksum; move it away")
        return
    pooch.get_logger().setLevel(logging.WARNING)
    source = pooch.Pooch(path.parent, "", {path.name: sha256}, {path.name: url}, _RETRIES)
    bar = _Bar(progress, path.name)
    try:
        source.fetch(path.name, downloader=pooch.HTTPDownloader(bar, 2**16, timeout=_TIMEOUT_S))
    except (ValueError, OSError) as error:
        cause = "its checksum is wrong" if "does not match the known hash" in str(error) else error
        raise MultiarcError(f"{url}: {cause}; nothing of it was kept") from None
    progress.note(f"Fetched {path}")
