"""Tells one installation of multiarc from another, even between releases."""

import functools
import hashlib
from pathlib import Path

from multiarc._version import __version__
from multiarc.errors import MultiarcError


@functools.cache
def code_identity() -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return f"{__version__} ({digest.hexdigest()[:8]})"


def require_same_code(drivers: str, workers: str, who: str) -> None:
    if drivers != workers:
        raise MultiarcError(f"{who} has multiarc {workers}, but the driver has {drivers}")
