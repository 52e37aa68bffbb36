"""Simulated observations for one arc."""

import dataclasses

from multiarc.arrays import Floats
from multiarc.dynamics.geometry import Geometry
from multiarc.errors import InputError
from multiarc.estimation.parameter_set import random_stream
from multiarc.estimation.parameters import Values
from multiarc.measurements.model import Series
from multiarc.solver.arc import Arc, Moons


def simulate_arc(arc: Arc, moons: Moons, seed: int | None) -> tuple[Arc, dict[str, Floats]]:
    """The arc with observations made from the true values, and the true states of its exports.

    The observations have noise if there is a seed.
    """
    truth = arc.locals.truth or arc.locals.start
    geometry, values = arc.geometry(moons, truth), {**moons.globals.values, **truth}
    made = [_simulated(series, arc.name, geometry, values, seed) for series in arc.series]
    observed = tuple(series for series in made if len(series.seconds))
    if not (observed or arc.exports):
        raise InputError(f"arc {arc.name} has no data: every signal is occulted or misses")
    dynamics = arc.dynamics
    if dynamics.propagated_once:
        dynamics = dataclasses.replace(dynamics, spacecraft=(), given=geometry.trajectories)
    exported = {name: export.states(geometry, values)[0] for name, export in arc.exports.items()}
    return dataclasses.replace(arc, series=observed, dynamics=dynamics), exported


def _simulated(
    series: Series, arc: str, geometry: Geometry, values: Values, seed: int | None
) -> Series:
    model = series.model.aimed(series.seconds, geometry)
    predicted = model.predict(series.seconds, geometry, values)
    visible = model.visible(series.seconds, geometry, predicted)
    observed = predicted.values[visible]
    if seed is not None:
        sigma = (series.sigma if predicted.sigma is None else predicted.sigma) / predicted.stretch
        noise = random_stream(seed, f"noise/{arc}/{series.label}").normal(size=observed.shape)
        observed = observed + sigma[visible] * noise
    if model.wraps and series.modulus:
        observed = observed % series.modulus
    return dataclasses.replace(
        series,
        model=model.only(visible),
        seconds=series.seconds[visible],
        observed=observed,
        sigma=series.sigma[visible],
    )
