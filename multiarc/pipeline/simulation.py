"""Simulated observations for one arc, and their form as files."""

import dataclasses
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import cast

import numpy as np

from multiarc.arrays import Bools, Floats
from multiarc.astro.time import Times
from multiarc.astro.units import LIGHT_KM_S
from multiarc.dynamics.system import System
from multiarc.dynamics.system_partials import TrackPartials
from multiarc.errors import InputError
from multiarc.formats.csv_states import write_simulated_csv
from multiarc.formats.csv_table import write_simulated_table
from multiarc.formats.tdm_writer import write_simulated_tdm
from multiarc.formats.tracks import Channel, RampTable, Track, band_of
from multiarc.measurements.altimetry import Altimeter
from multiarc.measurements.base import Series
from multiarc.measurements.doppler import CoherentDoppler, OneWayDoppler, as_frequency
from multiarc.measurements.ranging import SequentialRange
from multiarc.measurements.signal_path import is_occulted
from multiarc.measurements.state import RelativeState
from multiarc.pipeline.arc_task import Shared, geometry_of
from multiarc.pipeline.problem import Arc, LandmarkSet, random_stream
from multiarc.pipeline.store import safe_name

RadioModel = CoherentDoppler | OneWayDoppler | SequentialRange


def simulate_arc(
    arc: Arc, system: System, shared: Shared, chained: Sequence[TrackPartials], seed: int | None
) -> Arc:
    """The arc with observations made from the true values, and noise if there is a seed."""
    truth = arc.locals.truth or arc.locals.start
    geometry = geometry_of(arc, system, shared, chained, truth)
    radii = {body.name: body.radius_km for body in system.bodies[: system.members]}
    values, observed = {**shared.values, **truth}, []
    for series, weighting in arc.series:
        found = series.model.predict(series.seconds, geometry, values)
        seen = np.ones(len(series.seconds), bool) if found.missed is None else ~found.missed
        if isinstance(series.model, RadioModel):
            seen = ~is_occulted(series.model.link, series.seconds, geometry, radii)
        if seen.any():
            made = _made(series, seen, found.values[seen], seed, f"noise/{arc.name}/{series.label}")
            observed.append((made, weighting))
    if not (observed or arc.sightings):
        raise InputError(f"arc {arc.name} has no data: every signal is occulted or misses")
    sightings = tuple(
        dataclasses.replace(one, truth=one.platform.body_fixed(one.seconds, geometry, values)[0])
        for one in arc.sightings
    )
    mappings = tuple(
        dataclasses.replace(m, truth=geometry.relative(m.target, m.center, m.seconds)[0])
        for m in arc.mappings
    )
    arc = dataclasses.replace(arc, series=tuple(observed), sightings=sightings)
    if arc.flown_once:
        arc = dataclasses.replace(arc, spacecraft=(), given=geometry.trajectories)
    return arc if seed is None else dataclasses.replace(arc, mappings=mappings)


def _made(series: Series, seen: Bools, exact: Floats, seed: int | None, purpose: str) -> Series:
    sigma, model = series.sigma[seen], series.model
    if seed is not None:
        exact = exact + sigma * random_stream(seed, purpose).normal(size=exact.shape)
    return dataclasses.replace(
        series,
        model=model.only(seen) if isinstance(model, Altimeter) else model,
        seconds=series.seconds[seen],
        observed=exact % series.modulus if series.modulus else exact,
        sigma=sigma,
    )


def write_landmark_file(landmarks: LandmarkSet, folder: Path) -> dict[str, int]:
    name, index = f"{safe_name(landmarks.name)}.csv", landmarks.landmark
    columns = {"landmark": np.array(landmarks.names)[index], "et_s": landmarks.et}
    columns.update(zip(("range_km", "rate_km_s"), landmarks.observed.T, strict=True))
    columns.update(zip(("x_km", "y_km", "z_km"), landmarks.nominal[index].T, strict=True))
    write_simulated_table(folder / name, columns)
    return {name: len(index)}


def write_range_files(
    arc: Arc, system: System, shared: Shared, chained: Sequence[TrackPartials], folder: Path
) -> dict[str, int]:
    """A table for each set of altimetry, with the true ground track."""
    passes = [(one, one.model) for one, _ in arc.series if isinstance(one.model, Altimeter)]
    if not passes:
        return {}
    truth, tables = arc.locals.truth or {}, defaultdict(list)
    geometry, values = geometry_of(arc, system, shared, chained, truth), {**shared.values, **truth}
    for series, model in passes:
        sent = series.seconds - series.observed[:, 0] / LIGHT_KM_S
        columns = {"et_s": arc.origin + sent, "range_km": series.observed[:, 0]}
        columns["sigma_km"] = series.sigma[:, 0]
        track = model.ground_track(series.seconds, geometry, values)
        columns.update(zip(("latitude_deg", "east_longitude_deg"), track.T, strict=True))
        if model.boresights is not None:
            columns.update({f"boresight_{a}": model.boresights[:, i] for i, a in enumerate("xyz")})
        tables[f"{safe_name(arc.name)}-{safe_name(series.source)}.csv"].append(columns)
    for name, parts in tables.items():
        joined = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
        write_simulated_table(folder / name, joined)
    return {name: sum(len(part["et_s"]) for part in parts) for name, parts in tables.items()}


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
