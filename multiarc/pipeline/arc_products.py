"""What is reported and stored for one arc at the solution. Runs as a dask task."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.spk_writer import ChebyshevSegment
from multiarc.dynamics.geometry import Geometry, closest_approach
from multiarc.dynamics.system import System
from multiarc.dynamics.system_partials import TrackPartials
from multiarc.estimation import consider
from multiarc.estimation.arc import LinearArc
from multiarc.estimation.consider import Errors, Pulls
from multiarc.estimation.factor import Step, square_root
from multiarc.estimation.parameters import Values
from multiarc.measurements.altimetry import Altimeter
from multiarc.pipeline.arc_task import ArcFit, Linearization, Shared, geometry_of
from multiarc.pipeline.density_products import Curve, density_curves
from multiarc.pipeline.mapping import Approach, Mapped, approach, mapped_states
from multiarc.pipeline.problem import Arc
from multiarc.pipeline.residual_summary import residual_summary
from multiarc.pipeline.store import Group, arc_path, write_group
from multiarc.pipeline.trajectory_products import add_trajectories, spk_segments


@dataclass(frozen=True)
class GlobalResult:
    """What every arc needs to know of the globals. `considered` names the considered ones."""

    shared: Shared
    step: Step
    pulls: Pulls
    considered: tuple[str, ...]
    truth: Values | None


@dataclass(frozen=True)
class Watched:
    """The quantities of an arc that are reported with their errors."""

    approach: Approach | None
    mapped: dict[str, list[Mapped]]


@dataclass(frozen=True)
class ArcProducts:
    """The arc's entry in summary.json, and its part in the other outputs."""

    summary: dict[str, Any]
    segments: Sequence[ChebyshevSegment]
    curves: list[Curve]
    watched: Watched


def pull_on_globals(evaluated: Linearization, fit: ArcFit, step: Step) -> Floats:
    return consider.pull_on_globals(evaluated.linear, fit.weights, step)


def finish_arc(
    arc: Arc,
    number: int,
    system: System,
    chained: Sequence[TrackPartials],
    evaluated: Linearization,
    fit: ArcFit,
    result: GlobalResult,
    store: Path,
) -> ArcProducts:
    # Flying the arc once more costs less than keeping every iteration's trajectory and partials.
    geometry = geometry_of(arc, system, result.shared, chained, fit.values)
    values = {**result.shared.values, **fit.values}
    errors, sensitivity = _errors(arc, number, evaluated, fit, result)
    group = _linear_problem(arc, evaluated.linear, fit, values)
    _add_ground_tracks(group, arc, geometry, values)
    targets = {series.target for series, _ in arc.series}
    group.attributes["has_spacecraft"] = not (targets and targets <= set(system.names))
    group.arrays.update(root_arrays(errors, "parameter"))
    if errors.consider is not None:
        held = np.zeros((len(arc.considered), sensitivity.shape[1]))
        group.arrays["sensitivity"] = (("parameter", "considered"), np.vstack([sensitivity, held]))
        group.attributes["considered"] = [*result.considered, *arc.locals.considered]
    peaks = add_trajectories(group, arc, system, geometry, values)
    write_group(store, arc_path(arc.name), group)

    mapped = {one.name: list(mapped_states(one, geometry, values)) for one in arc.mappings}
    watched = Watched(_closest_approach(arc, system, geometry, values), mapped)
    summary = residual_summary(arc, evaluated, fit) | {"peak_accelerations_km_s2": peaks}
    summary |= _estimates(arc, watched, fit.values, errors, None)
    truth = arc.locals.truth and {**(result.truth or {}), **arc.locals.truth}
    curves = [
        curve
        for atmosphere in arc.atmospheres
        for curve in density_curves(atmosphere, values, truth, arc.columns, errors)
    ]
    return ArcProducts(summary, spk_segments(arc, system, geometry), curves, watched)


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
    values = arc.locals.stepped(fit.values, change[: len(arc.locals.solved)])
    return _estimates(arc, watched, values, errors, change)


def _errors(
    arc: Arc, number: int, evaluated: Linearization, fit: ArcFit, result: GlobalResult
) -> tuple[Errors, Floats]:
    own, places = (evaluated.linear, fit.weights, fit.factor), list(arc.globals_considered.values())
    return consider.arc_errors(*own, result.step, result.pulls, number, places)


def _estimates(
    arc: Arc, watched: Watched, values: Values, errors: Errors, change: Floats | None
) -> dict[str, Any]:
    found: dict[str, Any] = {"parameters": _own_parameters(arc, values, errors)}
    if watched.approach:
        found["closest_approach"] = watched.approach.described(errors, change)
    found["mappings"] = {
        name: [{"arc": arc.name} | one.described(errors, change) for one in entries]
        for name, entries in watched.mapped.items()
    }
    return found


def _add_ground_tracks(group: Group, arc: Arc, geometry: Geometry, values: Values) -> None:
    if any(isinstance(series.model, Altimeter) for series, _ in arc.series):
        tracks = [
            one.model.ground_track(one.seconds, geometry, values)
            if isinstance(one.model, Altimeter)
            else np.full((one.sigma.size, 2), np.nan)
            for one, _ in arc.series
        ]
        group.arrays["footprint"] = (("row", "angle"), np.concatenate(tracks))


def root_arrays(errors: Errors, dimension: str) -> dict[str, tuple[tuple[str, ...], Any]]:
    keys = {"": "covariance_root", "consider_": "consider_root"}
    return {
        keys[prefix]: ((dimension, "source"), square_root(root))
        for prefix, root in errors.roots().items()
    }


def _linear_problem(arc: Arc, linear: LinearArc, fit: ArcFit, values: Values) -> Group:
    """docs/outputs.md describes each array."""
    series = [one for one, _ in arc.series]
    count = sum(one.sigma.size for one in series)
    sigma = np.concatenate(
        [[], *(one.sigma.ravel() * one.model.observable.scale for one in series)]
    )
    seconds = np.concatenate([[], *(np.repeat(one.seconds, one.sigma.shape[1]) for one in series)])
    missed = np.zeros(count, bool)
    for block in linear.blocks[: len(series)]:
        missed[block.rows] = False if block.missed is None else np.repeat(block.missed, block.width)
    size, private = len(arc.columns) - len(arc.considered), len(arc.private)
    factor = np.zeros((size + 1, size + 1))
    factor[:private] = fit.factor.local_rows
    factor[private:, private:][: len(fit.factor.shared.rows)] = fit.factor.shared.rows
    by_column = np.hstack([linear.rows[:count, :-1], linear.considered[:count]])
    observed = {
        "seconds": seconds,
        "residual": np.where(missed, np.nan, linear.rows[:count, -1] * sigma),
        "prefit_residual": fit.prefit[:count] * sigma,
        "sigma": sigma,
        "robust_weight": fit.weights.robust[:count] * ~missed,
    }
    attributes = {
        "name": arc.name,
        "origin_et": arc.origin,
        "parameters": list(arc.columns),
        "solved_count": size,
        "local_count": len(arc.locals.solved),
        "local_units": {p.name: p.unit for p in arc.locals.parameters},
        "fixed_locals": {p.name: p.value for p in arc.locals.parameters if p.role != "solve"},
        "series": [
            {
                "data": one.source,
                "target": one.target,
                "type": one.model.observable.name,
                "components": list(one.model.observable.components),
                "unit": one.model.observable.unit,
                **(one.link or {}),
                "rows": [block.rows.start, block.rows.stop],
                "sigma_scale": float(scale),
            }
            for one, block, scale in zip(series, linear.blocks, fit.weights.scale, strict=False)
        ],
        "priors": [
            {
                "label": block.label,
                "rows": [block.rows.start - count, block.rows.stop - count],
                "sigma_scale": float(scale),
            }
            for block, scale in list(zip(linear.blocks, fit.weights.scale, strict=True))[
                len(series) :
            ]
        ],
    }
    if arc.locals.truth is not None:
        attributes["simulated_truth"] = {n: float(v) for n, v in arc.locals.truth.items()}
    arrays: dict[str, tuple[tuple[str, ...], Any]] = {
        **{key: (("row",), column) for key, column in observed.items()},
        "partials": (("row", "parameter"), by_column * sigma[:, None]),
        "prior_rows": (("prior_row", "column"), linear.rows[count:]),
        "factor": (("factor_row", "column"), factor),
        "value": (("parameter",), np.array([values[name] for name in arc.columns])),
    }
    return Group(arrays, attributes)


def _own_parameters(arc: Arc, values: Values, errors: Errors) -> dict[str, Any]:
    """The solved ones, apart from the many of a random process."""
    noise = {name for prior in arc.locals.priors if prior.is_process for name in prior.names}
    solved, sigmas = [p for p in arc.locals.parameters if p.role == "solve"], errors.sigmas()
    return {
        p.name: {"value": values[p.name]}
        | {key: float(column[i]) for key, column in sigmas.items()}
        | {"unit": p.unit}
        | ({"truth": arc.locals.truth[p.name]} if arc.locals.truth else {})
        for i, p in enumerate(solved)
        if p.name not in noise
    }


def _closest_approach(
    arc: Arc, system: System, geometry: Geometry, values: Values
) -> Approach | None:
    if arc.encounter is None:
        return None
    index, craft = system.names.index(arc.encounter.body), arc.encounter.craft
    found = closest_approach(
        geometry.trajectories[craft], geometry.bodies.column(index), arc.origin
    )
    if found is None:
        return None
    return approach(
        craft, system.bodies[index], found[0], arc.encounter.reference_pole, geometry, values
    )
