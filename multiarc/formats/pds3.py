"""Binary tables of the PDS, through their PDS3 labels and format files."""

import functools
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from multiarc.errors import InputError

_TYPES = {
    "PC_REAL": "<f",
    "IEEE_REAL": ">f",
    "PC_INTEGER": "<i",
    "LSB_INTEGER": "<i",
    "MSB_INTEGER": ">i",
    "PC_UNSIGNED_INTEGER": "<u",
    "LSB_UNSIGNED_INTEGER": "<u",
    "MSB_UNSIGNED_INTEGER": ">u",
    "CHARACTER": "S",
}
_LONGEST_LABEL, _DEEPEST_STRUCTURE = 1_000_000, 4


def read_binary_table(label: Path, names: list[str]) -> tuple[np.ndarray, list[Path]]:
    """These columns, mapped from the file, and every file that was read."""
    try:
        owner, key = next(_tables(_parsed(label)))
        table, pointer = owner[key], owner[f"^{key}"]
        name, start = (
            (label.name, pointer)
            if not isinstance(pointer, list | str)
            else ((pointer, 1) if isinstance(pointer, str) else pointer)
        )
        # A pointer counts records, unless it has the unit BYTES.
        offset = (start - 1) * owner["RECORD_BYTES"] if isinstance(start, int) else start.value - 1
        used = [label, _beside(label, name, "; unzip it there")]
        columns = {column["NAME"]: column for column in _columns(table, label, used, 0)}
        if missing := [name for name in names if name not in columns]:
            raise InputError(f"{label}: the table has no column {missing[0]}")
        layout = {
            "names": names,
            "formats": [f"{_TYPES[columns[n]['DATA_TYPE']]}{columns[n]['BYTES']}" for n in names],
            "offsets": [columns[name]["START_BYTE"] - 1 for name in names],
            "itemsize": table["ROW_BYTES"],
        }
        kind, rows = np.dtype(layout), int(table["ROWS"])  # type: ignore[call-overload]
    except StopIteration:
        raise InputError(f"{label}: the label describes no table") from None
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{label}: cannot use the label's table ({error!r})") from None
    held = max(used[1].stat().st_size - offset, 0) // kind.itemsize
    if held < rows or rows < 1:
        raise InputError(f"{used[1]}: holds {held} of the {rows} records that its label states")
    return np.memmap(used[1], kind, "r", offset, rows), used


def _parsed(path: Path) -> Any:
    with path.open("rb") as file:
        text = file.read(_LONGEST_LABEL).decode("latin-1").partition("\0")[0]
    try:
        return _parse(text)
    except (ValueError, StopIteration) as error:
        raise InputError(f"{path}: not a PDS3 label or format file ({error!s:.100})") from None


@functools.lru_cache(maxsize=8)
def _parse(text: str) -> Any:
    with warnings.catch_warnings():
        # It names each optional library that it does without.
        warnings.simplefilter("ignore")
        import pvl

        try:
            return pvl.loads(text)
        except pvl.exceptions.ParseError as error:
            raise ValueError(error) from None


def _tables(block: Any) -> Iterator[tuple[Any, str]]:
    for key, value in block.items():
        if isinstance(value, Mapping):
            yield from [(block, key)] if key.endswith("TABLE") else _tables(value)


def _columns(block: Any, label: Path, used: list[Path], depth: int) -> Iterator[Any]:
    for key, value in block.items():
        if key == "COLUMN":
            yield value
        elif key.startswith("^") and key.endswith("STRUCTURE") and depth < _DEEPEST_STRUCTURE:
            used.append(_beside(label, value, ", or in a LABEL folder above it"))
            yield from _columns(_parsed(used[-1]), label, used, depth + 1)


def _beside(label: Path, name: str, advice: str) -> Path:
    """In any letter case, as copies of a volume often change it."""
    above = (parent / kind for parent in label.absolute().parents for kind in ("LABEL", "label"))
    for folder in (label.parent, *above):
        if not folder.is_dir():
            continue
        for found in sorted(folder.iterdir()):
            if found.name.lower() == name.lower():
                return found
    raise InputError(f"{label}: needs {name} beside it{advice}")
