"""Writes Chebyshev series as an SPK file, in J2000."""

import shutil
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import spiceypy

from multiarc.arrays import Floats
from multiarc.astro.frames import SPICE_LOCK


@dataclass(frozen=True)
class ChebyshevSegment:
    """Record i spans ET `edges[i]` to `edges[i + 1]`. The segment claims only `span`.

    `coefficients` is (records, 3, terms) for position in equally long records (SPK type 2), or
    (records, 6, terms) for position and velocity in records of any length (SPK type 14).
    """

    name: str
    body: int
    center: int
    span: tuple[float, float]
    edges: Floats
    coefficients: Floats


def write_spk(path: Path, segments: Iterable[ChebyshevSegment], comments: Iterable[str]) -> None:
    # SPICE cuts long file names, so the file is made elsewhere and moved.
    with tempfile.TemporaryDirectory() as folder, SPICE_LOCK:
        scratch = Path(folder, "ephemeris.bsp")
        handle = spiceypy.spkopn(str(scratch), "multiarc", 4096)
        try:
            spiceypy.dafac(handle, [_printable(line) for line in comments])
            for segment in segments:
                _write_segment(handle, segment)
        finally:
            spiceypy.dafcls(handle)
        shutil.move(scratch, path)


def _write_segment(handle: int, segment: ChebyshevSegment) -> None:
    records, components, terms = segment.coefficients.shape
    edges, name = segment.edges, _printable(segment.name)[:40]
    header = (segment.body, segment.center, "J2000", *segment.span)
    if components == 3:
        flat = segment.coefficients.ravel()
        length = (edges[-1] - edges[0]) / records
        spiceypy.spkw02(handle, *header, name, length, records, terms - 1, flat, edges[0])
    else:
        middle, radius = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
        packets = np.column_stack([middle, radius, segment.coefficients.reshape(records, -1)])
        # A record can be too short for one float64 of ET to tell its ends apart.
        kept = radius > 0
        spiceypy.spk14b(handle, name, *header, terms - 1)
        spiceypy.spk14a(handle, int(kept.sum()), packets[kept].ravel(), edges[:-1][kept])
        spiceypy.spk14e(handle)


def _printable(text: str) -> str:
    return "".join(c if " " <= c <= "~" else "?" for c in text)
