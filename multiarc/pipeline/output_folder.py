"""Keeps an earlier result in the output folder until the new one is whole."""

import json
import shutil
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from multiarc.errors import InputError
from multiarc.pipeline.store import STORE_NAME

TRUTH_NAME, ALTERNATIVES, OEM_FOLDER = "truth.json", "alternatives", "oem"
# The first leaves first and arrives last, so a folder that has it holds a single result.
SOLUTION_FILES = (
    "summary.json",
    "report.html",
    "ephemeris.bsp",
    STORE_NAME,
    ALTERNATIVES,
    OEM_FOLDER,
)


def simulation_files(out: Path) -> list[str]:
    """What an earlier simulation wrote there, by its own list."""
    try:
        listed = json.loads((out / TRUTH_NAME).read_bytes())["files"]
        return [TRUTH_NAME, *(name for name in listed if name == Path(name).name != "..")]
    except (OSError, ValueError, KeyError, TypeError):
        return [TRUTH_NAME]


@contextmanager
def staged(out: Path, earlier: Sequence[str]) -> Iterator[Path]:
    """A scratch folder inside `out`. On success, its files replace the `earlier` ones."""
    out = out.absolute()
    created = [folder for folder in (out, *out.parents) if not folder.exists()]
    scratch = out / f".partial-{uuid.uuid4().hex[:8]}"
    try:
        scratch.mkdir(parents=True)
    except OSError as error:
        raise InputError(f"cannot write to the output folder {out}: {error.strerror}") from None
    try:
        yield scratch
        written = [path.name for path in scratch.iterdir()]
        for name in written:
            if name not in earlier and (out / name).exists():
                raise InputError(f"{out / name} is in the way, and multiarc did not write it")
    except BaseException:
        shutil.rmtree(scratch, ignore_errors=True)
        for folder in created:
            with suppress(OSError):
                folder.rmdir()
        raise
    # If a rename fails, the scratch folder stays, and with it both results.
    for name in earlier:
        with suppress(FileNotFoundError):
            (out / name).rename(scratch / f"earlier-{name}")
    for name in sorted(written, key=lambda name: name == earlier[0]):
        (scratch / name).rename(out / name)
    shutil.rmtree(scratch, ignore_errors=True)
