"""solution.zarr: plain zarr 3 groups that xarray can open. docs/outputs.md describes them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
import zarr

from multiarc.errors import InputError

FORMAT = 1
STORE_NAME = "solution.zarr"


@dataclass(frozen=True)
class Group:
    """Arrays, each with the names of its dimensions, and JSON attributes."""

    arrays: dict[str, tuple[tuple[str, ...], Any]] = field(default_factory=dict)
    attributes: dict[str, Any] = field(default_factory=dict)


def arc_path(name: str) -> str:
    """Percent-encoding makes any name a single folder on any system."""
    return "arcs/" + quote(name, safe="")


def write_group(store: Path, path: str, group: Group) -> None:
    """One chunk for each array. The group's own metadata is written last, and marks it complete."""
    folder = store / path
    for name, (dimensions, data) in group.arrays.items():
        data = np.asarray(data)
        is_text = data.dtype.kind == "U"
        array = zarr.create_array(
            folder / name,
            shape=data.shape,
            chunks=tuple(max(size, 1) for size in data.shape),
            dtype=str if is_text else data.dtype,
            dimension_names=dimensions,
            chunk_key_encoding={"name": "default", "separator": "."},
            overwrite=True,
            config={"write_empty_chunks": True},
        )
        if data.size:
            array[...] = data
    zarr.create_group(folder, attributes=group.attributes)


def read_group(store: Path, path: str, names: Sequence[str] | None = None) -> Group:
    """The whole group, or only some of its arrays."""
    try:
        group = zarr.open_group(store / path, mode="r")
        found = dict(group.arrays()) if names is None else {name: group[name] for name in names}
        arrays = {
            name: (array.metadata.dimension_names, array[...])  # type: ignore[union-attr, index]
            for name, array in sorted(found.items())
        }
    except (OSError, KeyError, ValueError) as error:
        raise InputError(f"{store / path}: not a complete multiarc solution ({error})") from None
    return Group(arrays, dict(group.attrs))  # type: ignore[arg-type]


def is_complete(store: Path, path: str) -> bool:
    return (store / path / "zarr.json").is_file()
