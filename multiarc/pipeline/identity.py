"""Tells one installation of multiarc from another, even between releases."""

import functools
import hashlib
from pathlib import Path

from multiarc._version import __version__


@functools.cache
def code_identity() -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return f"{__version__} ({digest.hexdigest()[:8]})"
