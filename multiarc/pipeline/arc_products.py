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
from multiarc.pipeline.arc_task import ArcFit, Linearization, Shared, geometry_of
from multiarc.pipeline.density_products import Curve, density_curves
from multiarc.pipeline.mapping import encounter, mapped_states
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
class ArcProducts:
    """The arc's entry in summary.json, and its part in the other outputs."""

    summary: dict[str, Any]
    segments: Sequence[ChebyshevSegment]
    mapped: dict[str, list[dict[str, Any]]]
    curves: list[Curve]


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
    values, places = {**result.shared.values, **fit.values}, list(arc.globals_considered.values())
    errors, sensitivity = consider.arc_errors(
        evaluated.linear, fit.weights, fit.factor, result.step, result.pulls, number, places
    )
    group = _linear_problem(arc, evaluated.linear, fit, values)
    group.arrays.update(root_arrays(errors, "parameter"))
    if errors.consider is not None:
        held = np.zeros((len(arc.considered), sensitivity.shape[1]))
        group.arrays["sensitivity"] = (("parameter", "considered"), np.vstack([sensitivity, held]))
        group.attributes["considered"] = [*result.considered, *arc.locals.considered]
    peaks = add_trajectories(group, arc, system, geometry, values)
    write_group(store, arc_path(arc.name), group)

    summary = residual_summary(arc, evaluated, fit)
    summary |= {"parameters": _own_parameters(arc, values, errors)}
    summary |= {"peak_accelerations_km_s2": peaks}
    summary |= _closest_approach(arc, system, geometry, values, errors)
    mapped = {
        one.name: [{"arc": arc.name} | e for e in mapped_states(one, geometry, values, errors)]
        for one in arc.mappings
    }
    truth = arc.locals.truth and {**(result.truth or {}), **arc.locals.truth}
    curves = [
        curve
        for atmosphere in arc.atmospheres
        for curve in density_curves(atmosphere, values, truth, arc.columns, errors)
    ]
    return ArcProducts(summary, spk_segments(arc, system, geometry), mapped, curves)


def root_arrays(errors: Errors, dimension: str) -> dict[str, tuple[tuple[str, ...], Any]]:
    keys = {"": "covariance_root", "consider_": "consider_root"}
    return {
        keys[prefix]: ((dimension, "source"), square_root(root))
        for prefix, root in errors.roots().items()
    }


def _linear_problem(arc: Arc, linear: LinearArc, fit: ArcFit, values: Values) -> Group:
    """docs/outputs.md describes each array."""
    series = [one for one, _ in arc.series]
    count = linear.blocks[len(series) - 1].rows.stop
    sigma = np.concatenate([one.sigma.ravel() * one.model.observable.scale for one in series])
    seconds = np.concatenate([np.repeat(one.seconds, one.sigma.shape[1]) for one in series])
    names, local_count = [*linear.local_names, *arc.globals_used], len(linear.local_names)
    factor = np.zeros((len(names) + 1, len(names) + 1))
    factor[:local_count] = fit.factor.local_rows
    factor[local_count:, local_count:][: len(fit.factor.shared.rows)] = fit.factor.shared.rows
    by_column = np.hstack([linear.rows[:count, :-1], linear.considered[:count]])
    observed = {
        "seconds": seconds,
        "residual": linear.rows[:count, -1] * sigma,
        "prefit_residual": fit.prefit[:count] * sigma,
        "sigma": sigma,
        "robust_weight": fit.weights.robust[:count],
    }
    attributes = {
        "name": arc.name,
        "origin_et": arc.origin,
        "parameters": list(arc.columns),
        "solved_count": len(names),
        "local_count": local_count,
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
    arc: Arc, system: System, geometry: Geometry, values: Values, errors: Errors
) -> dict[str, Any]:
    if arc.encounter is None:
        return {}
    index, craft = system.names.index(arc.encounter.body), arc.spacecraft[0].name
    found = closest_approach(
        geometry.trajectories[craft], geometry.bodies.column(index), arc.origin
    )
    if found is None:
        return {}
    where = (craft, system.bodies[index], found[0], arc.encounter.reference_pole)
    return {"closest_approach": encounter(*where, geometry, values, errors)}
