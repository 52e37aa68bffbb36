"""Simulated observations for one arc, and their form as files."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import cast

import numpy as np

from multiarc.astro.time import Times
from multiarc.dynamics.system import System
from multiarc.dynamics.system_partials import TrackPartials
from multiarc.errors import InputError
from multiarc.formats.csv_states import write_simulated_csv
from multiarc.formats.tdm_writer import write_simulated_tdm
from multiarc.formats.tracks import Channel, RampTable, Track, band_of
from multiarc.measurements.base import Series
from multiarc.measurements.doppler import CoherentDoppler, OneWayDoppler, as_frequency
from multiarc.measurements.ranging import SequentialRange
from multiarc.measurements.signal_path import is_occulted
from multiarc.measurements.state import RelativeState
from multiarc.pipeline.arc_task import Shared, geometry_of
from multiarc.pipeline.problem import Arc, random_stream
from multiarc.pipeline.store import safe_name

RadioModel = CoherentDoppler | OneWayDoppler | SequentialRange


def simulate_arc(
    arc: Arc, system: System, shared: Shared, chained: Sequence[TrackPartials], seed: int | None
) -> Arc:
    """The arc with observations made from the true values, and noise if there is a seed."""
    truth = arc.locals.truth or arc.locals.start
    geometry = geometry_of(arc, system, shared, chained, truth)
    radii = {body.name: body.radius_km for body in system.bodies[: system.members]}
    observed = []
    for series, weighting in arc.series:
        seen = np.ones(len(series.seconds), bool)
        if isinstance(series.model, RadioModel):
            seen = ~is_occulted(series.model.link, series.seconds, geometry, radii)
        if seen.any():
            seconds, sigma = series.seconds[seen], series.sigma[seen]
            values = series.model.predict(seconds, geometry, {**shared.values, **truth}).values
            if seed is not None:
                random = random_stream(seed, f"noise/{arc.name}/{series.label}")
                values = values + sigma * random.normal(size=values.shape)
            values = values % series.modulus if series.modulus else values
            observed.append(
                (
                    dataclasses.replace(series, seconds=seconds, observed=values, sigma=sigma),
                    weighting,
                )
            )
    if not observed:
        raise InputError(f"arc {arc.name} has no data: every signal is occulted")
    return dataclasses.replace(arc, series=tuple(observed))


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
