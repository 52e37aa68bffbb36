"""Simulated observations for one arc."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from multiarc.arrays import Bools
from multiarc.dynamics.moons.partials import TrackPartials
from multiarc.dynamics.moons.system import System
from multiarc.errors import InputError
from multiarc.estimation.parameter_set import random_stream
from multiarc.measurements.altimetry import Altimeter
from multiarc.measurements.base import Prediction, Series
from multiarc.measurements.doppler import CoherentDoppler, OneWayDoppler
from multiarc.measurements.pictures import Images
from multiarc.measurements.ranging import SequentialRange
from multiarc.measurements.signal_path import is_occulted
from multiarc.pipeline.arc_task import GlobalValues, geometry_of
from multiarc.pipeline.problem import Arc

RadioModel = CoherentDoppler | OneWayDoppler | SequentialRange


def simulate_arc(
    arc: Arc,
    system: System,
    shared: GlobalValues,
    chained: Sequence[TrackPartials],
    seed: int | None,
) -> Arc:
    """The arc with observations made from the true values, and noise if there is a seed."""
    truth = arc.locals.truth or arc.locals.start
    geometry = geometry_of(arc, system, shared, chained, truth)
    radii = {body.name: body.radius_km for body in system.bodies[: system.members]}
    values, observed = {**shared.values, **truth}, []
    for series, weighting in arc.series:
        if isinstance(series.model, Images) and series.model.aims:
            series = dataclasses.replace(series, model=series.model.aimed(series.seconds, geometry))
        found = series.model.predict(series.seconds, geometry, values)
        seen = np.ones(len(series.seconds), bool) if found.missed is None else ~found.missed
        if isinstance(series.model, RadioModel):
            seen = ~is_occulted(series.model.link, series.seconds, geometry, radii)
        if seen.any():
            made = _made(series, seen, found, seed, f"noise/{arc.name}/{series.label}")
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
    if arc.propagated_once:
        arc = dataclasses.replace(arc, spacecraft=(), given=geometry.trajectories)
    return arc if seed is None else dataclasses.replace(arc, mappings=mappings)


def _made(series: Series, seen: Bools, found: Prediction, seed: int | None, purpose: str) -> Series:
    sigma, model, exact = series.sigma[seen], series.model, found.values[seen]
    if seed is not None:
        exact = exact + ((series.sigma if found.sigma is None else found.sigma) / found.stretch)[
            seen
        ] * random_stream(seed, purpose).normal(size=exact.shape)
    return dataclasses.replace(
        series,
        model=model.only(seen) if isinstance(model, Altimeter) else model,
        seconds=series.seconds[seen],
        observed=exact % series.modulus
        if isinstance(model, SequentialRange) and series.modulus
        else exact,
        sigma=sigma,
    )
