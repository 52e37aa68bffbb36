"""Simulated observations, as files that a solve can read."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast

import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.frames import to_angles
from multiarc.astro.time import Times, tdb_minus_tt
from multiarc.astro.units import LIGHT_KM_S
from multiarc.dynamics.moons.partials import TrackPartials
from multiarc.dynamics.moons.system import System
from multiarc.formats.csv_table import write_simulated_table
from multiarc.formats.directions import ANGLE_KEYS
from multiarc.formats.states.csv import write_simulated_csv
from multiarc.formats.tracking.tdm_writer import write_simulated_tdm
from multiarc.formats.tracking.tracks import Channel, RampTable, Track, band_of
from multiarc.measurements.altimetry import Altimeter
from multiarc.measurements.angles import ASTROMETRY, Angles
from multiarc.measurements.base import Series
from multiarc.measurements.doppler import as_frequency
from multiarc.measurements.pictures import Images
from multiarc.measurements.ranging import SequentialRange
from multiarc.measurements.state import RelativeState
from multiarc.measurements.vlbi import VlbiDelay
from multiarc.pipeline.arc_task import GlobalValues, geometry_of
from multiarc.pipeline.problem import Arc, LandmarkSet
from multiarc.pipeline.simulation import RadioModel
from multiarc.store.groups import safe_name


def write_landmark_file(landmarks: LandmarkSet, folder: Path) -> dict[str, int]:
    name, index = f"{safe_name(landmarks.name)}.csv", landmarks.landmark
    columns = {"landmark": np.array(landmarks.names)[index], "et_s": landmarks.et}
    columns.update(zip(("range_km", "rate_km_s"), landmarks.observed.T, strict=True))
    columns.update(zip(("x_km", "y_km", "z_km"), landmarks.nominal[index].T, strict=True))
    write_simulated_table(folder / name, columns)
    return {name: len(index)}


def write_tables(
    arc: Arc, system: System, shared: GlobalValues, chained: Sequence[TrackPartials], folder: Path
) -> dict[str, int]:
    """One for each set of altimetry, pictures, angles or delays. Returns their counts of rows."""
    truth, tables, geometry = arc.locals.truth or {}, defaultdict(list), None
    for series, _ in arc.series:
        model, et = series.model, arc.origin + series.seconds
        if isinstance(model, Altimeter):
            geometry = geometry or geometry_of(arc, system, shared, chained, truth)
            track = model.ground_track(series.seconds, geometry, {**shared.values, **truth})
            columns = _ranges(et, series, model, track)
        elif isinstance(model, Images):
            columns = _images(et, series, model)
        elif isinstance(model, Angles):
            keys = ANGLE_KEYS["ra_dec" if model.observable == ASTROMETRY else "azimuth_elevation"]
            columns = {
                "et_s": et,
                "observer": (series.link or {})["observer"],
                "target": series.target,
            }
            columns |= {f"{key}_deg": series.observed[:, i] for i, key in enumerate(keys)}
            columns["sigma_deg"] = series.sigma[:, 0]
        elif isinstance(model, VlbiDelay):
            columns = {"et_s": et + tdb_minus_tt(et), "target": series.target}
            columns |= {
                "station_1": model.first.receiver.name,
                "station_2": model.second.receiver.name,
            }
            columns |= {"delay_s": series.observed[:, 0], "sigma_s": series.sigma[:, 0]}
        else:
            continue
        whole = {key: np.broadcast_to(column, len(et)) for key, column in columns.items()}
        tables[f"{safe_name(arc.name)}-{safe_name(series.source)}.csv"].append(whole)
    for name, parts in tables.items():
        joined = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
        write_simulated_table(folder / name, joined)
    return {name: sum(len(part["et_s"]) for part in parts) for name, parts in tables.items()}


def _ranges(et: Floats, series: Series, model: Altimeter, track: Floats) -> dict[str, Any]:
    ranges = series.observed[:, 0]
    columns = {"et_s": et - ranges / LIGHT_KM_S, "range_km": ranges, "sigma_km": series.sigma[:, 0]}
    columns.update(zip(("latitude_deg", "east_longitude_deg"), track.T, strict=True))
    if model.boresights is not None:
        columns.update({f"boresight_{a}": model.boresights[:, i] for i, a in enumerate("xyz")})
    return columns


def _images(et: Floats, series: Series, model: Images) -> dict[str, Any]:
    columns: dict[str, Any] = {
        "picture": [name.split(".")[1] for name in model.pictures],
        "et_s": et,
    }
    columns["camera"] = model.camera.name
    columns.update(zip(("ra_deg", "dec_deg", "twist_deg"), model.pointing.T, strict=True))
    columns |= {
        "target": series.target,
        "pixel": series.observed[:, 0],
        "line": series.observed[:, 1],
    }
    stars = np.full((len(et), 2), np.nan) if model.stars is None else to_angles(model.stars)[0]
    return columns | {"star_ra_deg": stars[:, 0], "star_dec_deg": stars[:, 1]}


def write_arc_files(arc: Arc, folder: Path) -> dict[str, int]:
    """A TDM of the tracking, and a CSV of each target's states. Returns their record counts."""
    written, stem = {}, safe_name(arc.name)
    radio = [(one, one.model) for one, _ in arc.series if isinstance(one.model, RadioModel)]
    if radio:
        ramps = {m.link.transmitter.name: m for _, m in radio if m.link.transmitter}
        seconds = np.concatenate([series.seconds for series, _ in radio])
        reach = 2.5 * radio[0][1].link.sky.base_light_time + max(
            getattr(m, "count_s", 0) for _, m in radio
        )
        start, stop = (
            Times.from_et(np.round([arc.origin + t]))
            for t in (seconds.min() - reach, seconds.max() + reach)
        )
        steady = [
            RampTable(
                name,
                start,
                stop,
                np.array([m.link.uplink_hz]),
                np.zeros(1),
                "",
                np.zeros(1, np.int64),
            )
            for name, m in ramps.items()
        ]
        write_simulated_tdm(folder / f"{stem}.tdm", [_track(arc, *pair) for pair in radio], steady)
        written[f"{stem}.tdm"] = len(seconds)
    states: dict[str, list[Series]] = {}
    for series, _ in arc.series:
        if isinstance(series.model, RelativeState):
            name = f"{stem}-{safe_name(series.source)}-{safe_name(series.target)}.csv"
            states.setdefault(name, []).append(series)
    for name, parts in states.items():
        values, sigmas = (
            np.hstack([getattr(p, key) for p in parts]) for key in ("observed", "sigma")
        )
        model = cast(RelativeState, parts[0].model)
        labels = {"target": model.target, "center": model.center, "frame": model.frame}
        write_simulated_csv(folder / name, arc.origin + parts[0].seconds, values, sigmas, labels)
        written[name] = len(values)
    return written


def _track(arc: Arc, series: Series, model: RadioModel) -> Track:
    link = model.link
    ends = (series.target, link.receiver.name, link.transmitter.name if link.transmitter else None)
    bands = (band_of(link.uplink_hz), band_of(link.downlink_hz))
    if isinstance(model, SequentialRange):
        channel = Channel("range", *ends, *bands, modulus=(series.modulus or 0) / model.km_per_unit)
        values = series.observed[:, 0] / model.km_per_unit
    else:
        oscillator = None if link.transmitter else link.downlink_hz
        channel = Channel("doppler", *ends, *bands, count_s=model.count_s, oscillator_hz=oscillator)
        values = as_frequency(link, series.observed[:, 0])
    times = Times(np.full(len(values), arc.origin), np.zeros(len(values))) + series.seconds
    return Track(channel, times, values, np.full(len(values), np.nan), "", np.arange(len(values)))
