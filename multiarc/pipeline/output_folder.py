"""Keeps an earlier result in the output folder until the new one is whole."""

import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from multiarc.errors import InputError
from multiarc.pipeline.store import STORE_NAME

# The summary leaves first and arrives last, so a folder that has one holds a single result.
_OUTPUTS = ("summary.json", "report.html", "ephemeris.bsp", STORE_NAME)


@contextmanager
def staged(out: Path) -> Iterator[Path]:
    """A scratch folder inside `out`. If the block succeeds, its files replace the earlier ones."""
    out = out.absolute()
    created = [folder for folder in (out, *out.parents) if not folder.exists()]
    scratch = out / f".partial-{uuid.uuid4().hex[:8]}"
    try:
        scratch.mkdir(parents=True)
    except OSError as error:
        raise InputError(f"cannot write to the output folder {out}: {error.strerror}") from None
    try:
        yield scratch
    except BaseException:
        shutil.rmtree(scratch, ignore_errors=True)
        for folder in created:
            with suppress(OSError):
                folder.rmdir()
        raise
    # If a rename fails, the scratch folder stays, and with it both results.
    for name in _OUTPUTS:
        with suppress(FileNotFoundError):
            (out / name).rename(scratch / f"earlier-{name}")
    for name in reversed(_OUTPUTS):
        (scratch / name).rename(out / name)
    shutil.rmtree(scratch, ignore_errors=True)
