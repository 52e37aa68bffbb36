"""Says what a file holds."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.spk import is_spk, open_ephemerides
from multiarc.astro.time import Times, format_clock_times, format_span, format_time
from multiarc.errors import InputError
from multiarc.formats.density_table import read_density_table
from multiarc.formats.directions import read_angles, read_delays
from multiarc.formats.picture_table import is_qmpf, read_images
from multiarc.formats.radar.altimetry_table import is_abdr_summary, read_ranges
from multiarc.formats.radar.bursts import read_bursts
from multiarc.formats.radar.height_grid import read_height_grid
from multiarc.formats.radar.landmark_table import is_tie_point_file, read_sightings
from multiarc.formats.small_forces import read_small_forces
from multiarc.formats.states.csv import read_csv_states
from multiarc.formats.states.horizons import read_horizons
from multiarc.formats.states.oem import read_oem
from multiarc.formats.states.table import StateTable
from multiarc.formats.states.xyzv import read_xyzv
from multiarc.formats.thrust_table import read_thrust_table
from multiarc.formats.tracking.either import read_tracking_file
from multiarc.formats.tracking.eop import read_eop
from multiarc.formats.tracking.media_cards import read_cards
from multiarc.formats.tracking.odf import is_odf
from multiarc.text import read_bytes, read_text


def describe(path: Path) -> list[str]:
    """The format is told from the contents, and only xyzv and CSV from the name."""
    if is_odf(read_bytes(path)):
        return ["Orbit Data File (TRK-2-18)", *_tracking(path)]
    if read_bytes(path).startswith(b"DAF/CK"):
        return ["CK: attitude, which needs a frame kernel and a clock kernel to be read"]
    if is_spk(path):
        with open_ephemerides([path]) as kernel:
            spans = [(body, span) for body in kernel.bodies for span in kernel.coverage(body)]
        return ["SPK", *(f"body {body}: {format_span(*span)}" for body, span in spans)]
    if read_bytes(path)[:200].lstrip().startswith(b"PDS_VERSION_ID"):
        bursts = read_bursts(path)
        return [
            "RADAR burst table",
            f"{len(bursts.et)} altimeter bursts{_span(bursts.et)}",
            *_unused(bursts.unused),
        ]
    text, suffix = read_text(path).upper(), Path(path.name.lower().removesuffix(".gz")).suffix
    if "CCSDS_TDM_VERS" in text or "<TDM" in text:
        others = {"pairs of angles": read_angles, "VLBI delays": read_delays}
        found = {k: [row.et for row in reader(path, None).rows] for k, reader in others.items()}
        lines = [f"{len(et)} {kind}{_span(et)}" for kind, et in found.items() if et]
        return ["CCSDS Tracking Data Message", *lines, *_tracking(path)]
    if "CCSDS_OEM_VERS" in text or "<OEM" in text:
        return ["CCSDS Orbit Ephemeris Message", *_states(read_oem(path, None))]
    if "$$SOE" in text:
        return ["Horizons vectors", *_states(read_horizons(path, None))]
    if "EOPUT1" in text:
        days = read_eop([path]).tt
        return ["JPL Earth orientation file", f"{len(days)} days: {format_span(days[0], days[-1])}"]
    if "ADJUST" in text:
        return ["Media calibration cards (TRK-2-23)", *_cards(path)]
    if "\\BEGINDATA" in text:
        return ["SPICE text kernel"]
    if is_qmpf(text) or _has_column(text, "TWIST"):
        images = read_images(path, None)[0]
        count, et = len({image.picture for image in images}), [image.et for image in images]
        return ["Pictures", f"{len(images)} images in {count} pictures{_span(et)}"]
    for column, words, reader in (
        ("DELAY", "VLBI delays", read_delays),
        ("(DEC|AZIMUTH)", "Angles", read_angles),
    ):
        if _has_column(text, column):
            et = [row.et for row in reader(path, None).rows]
            return [words, f"{len(et)} rows{_span(et)}"]
    if _has_column(text, "DV.X") and not _has_column(text, "ACCUMULATED"):
        et = [force.et for force in read_small_forces(path, None)[0]]
        return ["Small forces", f"{len(et)} rows{_span(et)}"]
    if re.search(r"\b(DENSITY|RHO)\W*_?K?G", text):
        altitudes, densities = read_density_table(path)
        rows = [f"{densities[i]:.4g} kg/m3 at {altitudes[i]:g} km" for i in (0, -1)]
        return ["Density table", f"{len(densities)} rows, from " + " to ".join(rows)]
    if is_tie_point_file(text) or re.search(r"^[^#\n]*\bLANDMARK\b", text, re.M):
        seen = read_sightings(path, None)
        span = format_span(seen.et.min(), seen.et.max())
        return ["Landmarks", f"{len(seen.et)} sightings of {len(set(seen.names))}: {span}"]
    if is_abdr_summary(text) or re.search(r"^[^#\n]*\bRANGE[ _(]", text, re.M):
        ranges = read_ranges(path, None)
        span = _span(ranges.times.et)
        return ["Altimetry", f"{len(ranges.times)} ranges{span}", *_unused(ranges.unused)]
    if suffix == ".xyzv":
        return ["xyzv trajectory", *_states(read_xyzv(path, None))]
    if suffix in (".csv", ".tsv"):
        if re.search(r"(THRUST|ACCELERATION|ACCUMULATED.DV).X", text):
            times = read_thrust_table(path, None).times.et
            return ["Thruster telemetry", f"{len(times)} rows: {format_span(times[0], times[-1])}"]
        return ["Table of states", *_states(read_csv_states(path, None))]
    if re.match(r"(#.*\n|\s)*([-+.\dE]+[ \t,;]+){3}", text[:5000]):
        heights = read_height_grid(path)
        return ["Grid of heights", "{} rows of {}".format(*heights.shape)]
    raise InputError(f"{path}: not an ODF, TDM, OEM, SPK or any other file that multiarc reads")


def _has_column(text: str, stem: str) -> bool:
    return bool(re.search(rf"^(?!#)(.*[,;\t] *)?{stem}[ _(]", text, re.M))


def _span(et: Sequence[float] | Floats) -> str:
    return f": {format_span(min(et), max(et))}" if len(et) else ""


def _utc_span(times: Times) -> str:
    first, last = format_clock_times(times[np.argsort(times.et)[[0, -1]]])
    return f"{first} to {last} UTC"


def _unused(counts: Counter[str] | dict[str, int]) -> Iterator[str]:
    return (f"not usable: {count} {why}" for why, count in counts.items() if count)


def _tracking(path: Path) -> Iterator[str]:
    read = read_tracking_file(path)
    if read.simulated:
        yield "SIMULATED data"
    for track in read.tracks:
        channel = track.channel
        ways = (
            "one"
            if not channel.transmitter
            else "two"
            if channel.transmitter == channel.receiver
            else "three"
        )
        kind = "range" if channel.kind == "range" else f"Doppler of {channel.count_s:g} s"
        yield (
            f"{len(track.values)} {ways}-way {kind}, {channel.bands or 'bands not stated'}, "
            f"{channel.route}, spacecraft {channel.spacecraft}: {_utc_span(track.times)}"
        )
    for table in read.ramps:
        span = _utc_span(Times.joined([table.starts, table.stops]))
        yield f"{len(table.rates)} ramps of {table.station}: {span}"
    yield from _unused(read.unused)


def _states(tables: list[StateTable]) -> Iterator[str]:
    for table in tables:
        said = {"of": table.target, "from": table.center, "in": table.frame}
        about = "".join(f" {word} {name}" for word, name in said.items() if name)
        kind = "states" if table.values.shape[1] == 6 else "positions"
        yield f"{len(table.times)} {kind}{about}{_span(table.times.et)}"
        yield from (*_unused(table.unused), *table.notes)


def _cards(path: Path) -> Iterator[str]:
    cards, unused = read_cards(path)
    for medium, site in sorted({(card.medium, card.site) for card in cards}):
        own = [card for card in cards if (card.medium, card.site) == (medium, site)]
        start, stop = min(card.start for card in own), max(card.stop for card in own)
        span = " to ".join(format_time(et, "UTC") for et in (start, stop))
        yield f"{len(own)} {medium} cards for {site}: {span} UTC"
    yield from _unused(unused)
