"""solution.zarr: plain zarr 3 groups that xarray can open. docs/outputs.md describes them.

The zarr library takes several milliseconds for each array, which for a tour is longer than an
iteration. So arrays are written here in the specification's simplest layout, one uncompressed
chunk, and read back the same way. Any other layout is read through the library. That includes a
large matrix whose last rows are zeros, which take no room.
"""

import json
import struct
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from multiarc.errors import InputError

FORMAT = 1
STORE_NAME = "solution.zarr"
_METADATA = "zarr.json"
_OF_TEXT = {
    "data_type": "string",
    "fill_value": "",
    "codecs": [{"name": "vlen-utf8", "configuration": {}}],
}
_LENGTH = struct.Struct("<I")
_FEWEST_ZEROS_SPARED = 100_000


@dataclass(frozen=True)
class Group:
    """Arrays, each with the names of its dimensions, and JSON attributes."""

    arrays: dict[str, tuple[tuple[str, ...], Any]] = field(default_factory=dict)
    attributes: dict[str, Any] = field(default_factory=dict)

    @property
    def data(self) -> dict[str, Any]:
        return {name: array for name, (_, array) in self.arrays.items()}


def safe_name(name: str) -> str:
    """Percent-encoding makes any name a single file name on any system."""
    return quote(name, safe="") if name.strip(".") else "%2E" * len(name) or "%00"


def arc_path(name: str) -> str:
    return "arcs/" + safe_name(name)


def landmark_path(name: str) -> str:
    return "landmarks/" + safe_name(name)


def write_group(store: Path, path: str, group: Group) -> None:
    """The group's own metadata is written last, and marks it complete."""
    folder = store / path
    folder.mkdir(parents=True, exist_ok=True)
    for name, (dimensions, data) in group.arrays.items():
        _write_array(folder / name, dimensions, np.asarray(data))
    metadata = {"zarr_format": 3, "node_type": "group", "attributes": group.attributes}
    (folder / _METADATA).write_text(json.dumps(metadata, allow_nan=False))


def write_solution(
    folder: Path, groups: dict[str, Group], provenance: dict[str, Any], summary: dict[str, Any]
) -> None:
    """All but the blocks' own groups, which are already there."""
    # In one piece, the indented text of a thousand arcs would take a hundred megabytes to build.
    with (folder / "summary.json").open("w") as file:
        json.dump(summary, file, indent=1, allow_nan=False)
        file.write("\n")
    for name, group in (groups | {"arcs": Group()}).items():
        write_group(folder / STORE_NAME, name, group)
    header = {key: summary[key] for key in ("format", "version", "simulated")}
    write_group(
        folder / STORE_NAME, "", Group(attributes=header | provenance | {"summary": summary})
    )


def is_complete(store: Path, path: str) -> bool:
    return (store / path / _METADATA).is_file()


def stamp(store: Path) -> tuple[int, int] | None:
    """Changes when another result takes the store's place."""
    if not is_complete(store, ""):
        return None
    status = (store / _METADATA).stat()
    return status.st_ino, status.st_mtime_ns


def read_header(store: Path) -> dict[str, Any]:
    """The root's attributes, if this version can read the store."""
    attributes = read_group(store, "", ()).attributes
    if attributes.get("format") != FORMAT:
        raise InputError(
            f"{store} has format {attributes.get('format')}, written by multiarc "
            f"{attributes.get('version')}; this version reads format {FORMAT}"
        )
    return attributes


def read_group(store: Path, path: str, names: Sequence[str] | None = None) -> Group:
    """The whole group, or only some of its arrays."""
    folder = store / path
    try:
        attributes = json.loads((folder / _METADATA).read_bytes())["attributes"]
        if names is None:
            names = sorted(found.parent.name for found in folder.glob(f"*/{_METADATA}"))
        return Group({name: _read_array(folder / name) for name in names}, attributes)
    except (OSError, KeyError, ValueError, struct.error) as error:
        raise InputError(f"{folder}: not a complete multiarc solution ({error})") from None


def array_dimensions(store: Path, path: str) -> dict[str, list[str]]:
    files = sorted((store / path).glob(f"*/{_METADATA}"))
    return {file.parent.name: json.loads(file.read_bytes())["dimension_names"] for file in files}


def _plain_layout(shape: Sequence[int], dimensions: Sequence[str], is_text: bool) -> dict[str, Any]:
    chunk_shape = [max(size, 1) for size in shape]
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": list(shape),
        "data_type": "float64",
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": chunk_shape}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
        "fill_value": "NaN",
        "codecs": [{"name": "bytes", "configuration": {"endian": "little"}}],
        "dimension_names": list(dimensions),
    } | (_OF_TEXT if is_text else {})


def _only_chunk(folder: Path, shape: Sequence[int]) -> Path:
    return folder / ("c" + ".0" * len(shape))


def _write_array(folder: Path, dimensions: tuple[str, ...], data: np.ndarray) -> None:
    is_text = data.dtype.kind in "UOT"
    folder.mkdir(exist_ok=True)
    layout = _plain_layout(data.shape, dimensions, is_text)
    if data.ndim == 2 and data.size > _FEWEST_ZEROS_SPARED and not (is_text or data[-1].any()):
        first_rows = data[: 1 + np.flatnonzero(data.any(axis=1)).max(initial=0)]
        if data.size - first_rows.size > _FEWEST_ZEROS_SPARED:
            # A chunk that is absent holds the fill value.
            chunks = _plain_layout(first_rows.shape, dimensions, is_text)["chunk_grid"]
            data, layout = first_rows, layout | {"chunk_grid": chunks, "fill_value": 0.0}
    if data.size:
        encoded = (
            _encoded(data.ravel().tolist()) if is_text else np.ascontiguousarray(data, "<f8").data
        )
        _only_chunk(folder, data.shape).write_bytes(encoded)
    (folder / _METADATA).write_text(json.dumps(layout))


def _read_array(folder: Path) -> tuple[tuple[str, ...], np.ndarray]:
    metadata = json.loads((folder / _METADATA).read_bytes())
    shape, dimensions = metadata["shape"], tuple(metadata["dimension_names"])
    is_text, chunk = metadata["data_type"] == "string", _only_chunk(folder, shape)
    if metadata != _plain_layout(shape, dimensions, is_text):
        import zarr

        return dimensions, np.asarray(zarr.open_array(folder, mode="r")[...])
    if is_text:
        texts = _decoded(chunk.read_bytes()) if all(shape) else []
        return dimensions, np.array(texts, np.dtypes.StringDType()).reshape(shape)
    return dimensions, np.fromfile(chunk, "<f8").reshape(shape) if all(shape) else np.zeros(shape)


def _encoded(texts: list[str]) -> bytes:
    """Their count, and then each one's length and bytes."""
    parts = [_LENGTH.pack(len(raw)) + raw for raw in map(str.encode, texts)]
    return b"".join([_LENGTH.pack(len(texts)), *parts])


def _decoded(chunk: bytes) -> list[str]:
    texts, end = [], _LENGTH.size
    for _ in range(_LENGTH.unpack_from(chunk)[0]):
        start = end + _LENGTH.size
        end = start + _LENGTH.unpack_from(chunk, end)[0]
        texts.append(chunk[start:end].decode())
    if end != len(chunk):
        raise ValueError("an array of text is damaged")
    return texts
