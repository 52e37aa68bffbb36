"""The Earth's orientation: matrices from ITRF93 to J2000."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import erfa
import numpy as np
import spiceypy
from numpy.polynomial import chebyshev

from multiarc.arrays import Floats, first_true
from multiarc.astro.frames import SPICE_LOCK, from_j2000
from multiarc.astro.spk import name_for_spice
from multiarc.astro.time import J2000_JD, TT_MINUS_TAI_S, format_span, format_time, tdb_minus_tt
from multiarc.astro.units import DAY_S
from multiarc.errors import InputError, some_of

_ITRF93, _CHEBYSHEV_ANGLES = 3000, 2


class Orientation(Protocol):
    def to_j2000(self, et: Floats) -> Floats:
        """Matrices (n, 3, 3) at whole seconds of ET."""


@dataclass(frozen=True)
class EopSeries:
    """Earth orientation parameters at ascending times `tt`, for the IAU 1976 and 1980 models.

    `values` holds the pole's x and y, UT1 - TAI, and the corrections to the nutation in longitude
    and obliquity, in radians and seconds.
    """

    source: str
    tt: Floats
    values: Floats

    def to_j2000(self, et: Floats) -> Floats:
        from scipy.interpolate import CubicSpline

        after = np.searchsorted(self.tt, et).clip(1, len(self.tt) - 1)
        outside = (et < self.tt[0]) | (et > self.tt[-1])
        in_gap = np.diff(self.tt)[after - 1] > 5.5 * DAY_S
        if (row := first_true(outside | in_gap)) is not None:
            span = format_span(self.tt[0], self.tt[-1])
            raise InputError(
                f"{self.source} ({span}) has no Earth orientation for {format_time(et[row])}"
            )
        x, y, ut1_minus_tai, by_longitude, by_obliquity = CubicSpline(self.tt, self.values)(et).T
        days, seconds = np.divmod(et, DAY_S)
        seconds = seconds - tdb_minus_tt(et)
        tt = (J2000_JD + days, seconds / DAY_S)
        ut1 = (J2000_JD + days, (seconds - TT_MINUS_TAI_S + ut1_minus_tai) / DAY_S)
        longitude, obliquity = erfa.nut80(*tt)
        mean_obliquity = erfa.obl80(*tt)
        nutation = erfa.numat(mean_obliquity, longitude + by_longitude, obliquity + by_obliquity)
        sidereal = erfa.gmst82(*ut1) + erfa.eqeq94(*tt) + by_longitude * np.cos(mean_obliquity)
        to_earth = erfa.c2teqx(nutation @ erfa.pmat76(*tt), sidereal, erfa.pom00(x, y, 0.0))
        return to_earth.swapaxes(1, 2)


class EarthKernels:
    """NAIF's binary PCKs of ITRF93, read without the kernel pool. Later ones take precedence."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self._paths = paths
        self._segments = [segment for path in paths for segment in _read_segments(path)]

    def to_j2000(self, et: Floats) -> Floats:
        result = np.full((len(et), 3, 3), np.nan)
        for start, stop, frame, records in self._segments:
            inside = (et >= start) & (et <= stop)
            if inside.any():
                begins = records[:, 0] - records[:, 1]
                used = records[np.searchsorted(begins[1:], et[inside], "right")]
                series = used[:, 2:].reshape(len(used), 3, -1).T
                x = (et[inside] - used[:, 0]) / used[:, 1]
                node, tilt, spin = chebyshev.chebval(x, series, tensor=False)
                to_earth = erfa.rz(spin, erfa.rx(tilt, erfa.rz(node, from_j2000(frame))))
                result[inside] = to_earth.swapaxes(1, 2)
        if (row := first_true(np.isnan(result[:, 0, 0]))) is not None:
            span = format_span(min(s[0] for s in self._segments), max(s[1] for s in self._segments))
            files = some_of(path.name for path in self._paths)
            raise InputError(
                f"{files} ({span}) has no Earth orientation for {format_time(et[row])}"
            )
        return result


def is_binary_pck(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(8) == b"DAF/PCK "


def _read_segments(path: Path) -> list[tuple[float, float, str, Floats]]:
    """Each segment's span, base frame and records, which are mapped from the file."""
    segments = []
    try:
        with path.open("rb") as file:
            order = ">" if file.read(96)[88:] == b"BIG-IEEE" else "<"
        numbers = np.memmap(path, f"{order}f8", "r")
        with name_for_spice(path) as name, SPICE_LOCK:
            handle = spiceypy.dafopr(name)
            try:
                spiceypy.dafbfs(handle)
                while spiceypy.daffna():
                    span, (body, frame, kind, first, last) = spiceypy.dafus(spiceypy.dafgs(), 2, 5)
                    if (body, kind) == (_ITRF93, _CHEBYSHEV_ANGLES):
                        records = numbers[first - 1 : last - 4].reshape(int(numbers[last - 1]), -1)
                        segments.append((span[0], span[1], spiceypy.irfnam(int(frame)), records))
            finally:
                spiceypy.dafcls(handle)
    except (spiceypy.SpiceyError, ValueError, IndexError):
        raise InputError(f"{path}: damaged binary PCK") from None
    if not segments:
        raise InputError(f"{path}: holds no orientation of ITRF93")
    return segments
