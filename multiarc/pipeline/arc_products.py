"""What is reported and stored for one arc at the solution. Runs as a dask task."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.spk_writer import ChebyshevSegment
from multiarc.dynamics.moons.partials import TrackPartials
from multiarc.dynamics.moons.system import System
from multiarc.estimation import consider
from multiarc.estimation.consider import Errors, Sensitivities
from multiarc.estimation.factor import Step
from multiarc.estimation.parameters import Values
from multiarc.pipeline.arc_group import add_ground_tracks, linear_problem
from multiarc.pipeline.arc_task import ArcFit, GlobalValues, Linearization, geometry_of
from multiarc.pipeline.density_products import Curve, density_curves
from multiarc.pipeline.encounters import approaches, probe_happenings
from multiarc.pipeline.mapping import mapped_states
from multiarc.pipeline.problem import Arc
from multiarc.pipeline.reported import Watched, own_parameters
from multiarc.pipeline.residual_summary import residual_summary
from multiarc.pipeline.trajectory_products import add_trajectories, spk_segments, write_oems
from multiarc.store.fits import add_errors
from multiarc.store.groups import arc_path, write_group


@dataclass(frozen=True)
class GlobalResult:
    """What every arc needs to know of the globals. `considered` names the considered ones."""

    shared: GlobalValues
    step: Step
    pulls: Sensitivities
    considered: tuple[str, ...]
    truth: Values | None
    # What an exported file must say of the solution.
    comments: tuple[str, ...] = ()


@dataclass(frozen=True)
class ArcProducts:
    """The arc's entry in summary.json, and its part in the other outputs."""

    summary: dict[str, Any]
    curves: list[Curve]
    watched: Watched


def global_sensitivity(evaluated: Linearization, fit: ArcFit, step: Step) -> Floats:
    return consider.global_sensitivity(evaluated.linear, fit.weights, step)


def finish_arc(
    arc: Arc,
    number: int,
    system: System,
    chained: Sequence[TrackPartials],
    evaluated: Linearization,
    fit: ArcFit,
    result: GlobalResult,
    store: Path,
) -> tuple[ArcProducts, Sequence[ChebyshevSegment]]:
    # Flying the arc once more costs less than keeping every iteration's trajectory and partials.
    geometry = geometry_of(arc, system, result.shared, chained, fit.values)
    values = {**result.shared.values, **fit.values}
    errors, sensitivity = _errors(arc, number, evaluated, fit, result)
    group = linear_problem(arc, evaluated, fit, values)
    add_ground_tracks(group, arc, geometry, values)
    add_errors(group, errors, sensitivity, [*result.considered, *arc.locals.considered])
    peaks = add_trajectories(group, arc, system, geometry, values)
    mapped = {one.name: list(mapped_states(one, geometry, values)) for one in arc.mappings}
    crafts = {craft.name: craft for craft in arc.spacecraft}
    probes = {
        p.name: probe_happenings(p, crafts[p.name], system, geometry, values) for p in arc.probes
    }
    watched = Watched(dict(approaches(arc.encounters, system, geometry, values)), probes, mapped)
    group.attributes["reported"] = watched.as_json()
    write_group(store, arc_path(arc.name), group)
    if arc.oem_every:
        write_oems(arc, system, geometry, values, errors, result.comments, store.parent)
    summary = residual_summary(group) | {"peak_accelerations_km_s2": peaks}
    summary["parameters"] = own_parameters(arc.locals, fit.values, errors)
    summary |= watched.described(arc.name, errors)
    truth = arc.locals.truth and {**(result.truth or {}), **arc.locals.truth}
    curves = [
        curve
        for atmosphere in arc.atmospheres
        for curve in density_curves(atmosphere, values, truth, arc.columns, errors)
    ]
    return ArcProducts(summary, curves, watched), spk_segments(arc, system, geometry)


def estimates_so_far(
    arc: Arc,
    number: int,
    evaluated: Linearization,
    fit: ArcFit,
    result: GlobalResult,
    watched: Watched,
) -> dict[str, Any]:
    """For a fit to only some of the data: one linear step away from the whole solution."""
    shared, errors = result.step.change, _errors(arc, number, evaluated, fit, result)[0]
    steps = (
        fit.factor.local_change(shared),
        shared[arc.shared_columns],
        np.zeros(len(arc.considered)),
    )
    change = np.concatenate(steps)
    values, growth = arc.locals.moved_far(fit.values, change[: len(arc.locals.solved)])
    own = errors.mapped(growth[:, None] * np.eye(len(growth), len(change)))
    moved = watched.each(lambda one: one.moved(change)).described(arc.name, errors)
    return {"parameters": own_parameters(arc.locals, values, own)} | moved


def _errors(
    arc: Arc, number: int, evaluated: Linearization, fit: ArcFit, result: GlobalResult
) -> tuple[Errors, Floats]:
    own, places = (evaluated.linear, fit.weights, fit.factor), list(arc.globals_considered.values())
    return consider.arc_errors(*own, result.step, result.pulls, number, places)
