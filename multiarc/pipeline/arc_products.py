"""What is reported and stored for one arc at the solution. Runs as a dask task."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.bplane import b_plane
from multiarc.astro.spk_writer import ChebyshevSegment
from multiarc.astro.time import format_time
from multiarc.dynamics.bodies import BARYCENTER
from multiarc.dynamics.geometry import closest_approach
from multiarc.dynamics.system import System
from multiarc.estimation import consider
from multiarc.estimation.arc import LinearArc
from multiarc.estimation.factor import Step
from multiarc.pipeline.arc_task import ArcFit, Linearization, Shared
from multiarc.pipeline.problem import Arc
from multiarc.pipeline.store import Group, arc_path, write_group


@dataclass(frozen=True)
class ArcProducts:
    """The arc's entry in summary.json, its trajectories, and its part in the consider error.

    `by_globals` is how the global estimates respond to the globals that it considers, and
    `by_locals` to one sigma of each independent error in its own considered parameters.
    """

    summary: dict[str, Any]
    segments: list[ChebyshevSegment]
    by_globals: Floats
    by_locals: Floats


def finish_arc(
    arc: Arc,
    system: System,
    shared: Shared,
    evaluated: Linearization,
    fit: ArcFit,
    step: Step,
    store: Path,
) -> ArcProducts:
    group = _linear_problem(arc, evaluated.linear, fit, shared, step)
    _add_trajectories(group, arc, system, evaluated)
    write_group(store, arc_path(arc.name), group)

    summary = _residual_summary(arc, evaluated, fit)
    if encounter := _closest_approach(arc, system, shared, evaluated):
        summary["closest_approach"] = encounter
    segments = []
    for craft in arc.spacecraft:
        panels = evaluated.trajectories[craft.name]
        edges = arc.origin + panels.edges
        segments.append(
            ChebyshevSegment(
                f"{craft.name} {arc.name}",
                craft.naif_id,
                system.barycenter_id,
                (edges[0], edges[-1]),
                edges,
                panels.chebyshev_series(),
            )
        )
    pull: Floats = np.zeros((len(step.change), 0))
    if arc.considered:
        pull = consider.pull_on_globals(evaluated.linear, fit.weights, step)
    by_globals, by_locals = np.split(pull, [len(arc.globals_considered)], axis=1)
    own_root = consider.covariance_root(arc.locals.considered_priors, arc.locals.considered)
    return ArcProducts(summary, segments, by_globals, by_locals @ own_root)


def _linear_problem(arc: Arc, linear: LinearArc, fit: ArcFit, shared: Shared, step: Step) -> Group:
    """docs/outputs.md describes each array."""
    series = [one for one, _ in arc.series]
    count = linear.blocks[len(series) - 1].rows.stop
    sigma = np.concatenate([one.sigma.ravel() * one.model.observable.scale for one in series])
    seconds = np.concatenate([np.repeat(one.seconds, one.sigma.shape[1]) for one in series])
    names, local_count = [*linear.local_names, *arc.globals_used], len(linear.local_names)
    factor = np.zeros((len(names) + 1, len(names) + 1))
    factor[:local_count] = fit.factor.local_rows
    factor[local_count:, local_count:][: len(fit.factor.shared.rows)] = fit.factor.shared.rows
    roots = (
        fit.factor.local_covariance_root(step.covariance_root),
        step.covariance_root[linear.global_columns],
    )
    values = {**shared.values, **fit.values}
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
        "parameters": names,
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
        "partials": (("row", "parameter"), linear.rows[:count, :-1] * sigma[:, None]),
        "prior_rows": (("prior_row", "column"), linear.rows[count:]),
        "factor": (("factor_row", "column"), factor),
        "value": (("parameter",), np.array([values[name] for name in names])),
        "value_sigma": (("parameter",), np.concatenate([np.linalg.norm(r, axis=1) for r in roots])),
    }
    return Group(arrays, attributes)


def _add_trajectories(group: Group, arc: Arc, system: System, evaluated: Linearization) -> None:
    """States and state transition matrices at the edges of the integrator's panels."""
    if not arc.spacecraft:
        return
    flown = [evaluated.trajectories[craft.name] for craft in arc.spacecraft]
    transitions = [evaluated.transitions[craft.name] for craft in arc.spacecraft]
    group.arrays["node_seconds"] = (("node",), np.concatenate([one.edges for one in flown]))
    states = np.concatenate([one.at(one.edges)[:, :, 0] for one in flown])
    group.arrays["state"] = (("node", "axis"), states)
    group.arrays["stm"] = (("node", "axis", "epoch_axis"), np.concatenate(transitions))
    group.attributes["spacecraft"] = [
        {
            "name": craft.name,
            "nodes": len(evaluated.transitions[craft.name]),
            "epoch_seconds": craft.epoch,
            "center": BARYCENTER if craft.center is None else system.names[craft.center],
        }
        for craft in arc.spacecraft
    ]


def _residual_summary(arc: Arc, evaluated: Linearization, fit: ArcFit) -> dict[str, Any]:
    linear = evaluated.linear
    by_type: dict[tuple[str, str], list[tuple[Floats, Floats]]] = {}
    details = []
    columns = (arc.series, linear.blocks, fit.weights.scale, evaluated.correction_sizes)
    for (series, _), block, scale, sizes in zip(*columns, strict=False):
        kind = series.model.observable
        whitened = linear.rows[block.rows, -1].reshape(series.sigma.shape)
        distance = np.linalg.norm(whitened * series.sigma, axis=1) * kind.scale
        weight = fit.weights.robust[block.rows][:: block.width]
        by_type.setdefault((kind.name, kind.unit), []).append((distance, weight))
        details.append(
            {"data": series.source, "target": series.target, "type": kind.name}
            | _statistics(kind.unit, distance, weight)
            | {
                "downweighted": int(np.sum((weight > 0) & (weight < 1))),
                "rms_in_stated_sigmas": float(np.sqrt(np.mean(whitened[weight > 0] ** 2))),
                "worst_in_stated_sigmas": float(np.abs(whitened).max()),
                "sigma_scale": float(scale),
            }
        )
        if series.link:
            corrections = {name: size * kind.scale for name, size in sizes.items()}
            details[-1] |= {**series.link, "corrections_rms": corrections}
    scales = list(zip(linear.blocks, fit.weights.scale, strict=True))[len(arc.series) :]
    return {
        "residuals": {
            name: _statistics(unit, *np.concatenate(parts, axis=1))
            for (name, unit), parts in by_type.items()
        },
        "series": details,
        "process_scales": {b.label: float(s) for b, s in scales if b.weighting.estimate_scale},
    }


def _statistics(unit: str, distance: Floats, weight: Floats) -> dict[str, Any]:
    return {
        "count": len(distance),
        "rejected": int(np.sum(weight == 0)),
        "rms": float(np.sqrt(np.mean(distance[weight > 0] ** 2))),
        "unit": unit,
    }


def _closest_approach(
    arc: Arc, system: System, shared: Shared, evaluated: Linearization
) -> dict[str, Any] | None:
    if arc.encounter is None:
        return None
    index = system.names.index(arc.encounter.body)
    body, trajectory = system.bodies[index], evaluated.trajectories[arc.spacecraft[0].name]
    found = closest_approach(trajectory, evaluated.bodies.column(index), arc.origin)
    if found is None:
        return None
    seconds, state = found
    plane = b_plane(state, shared.values[body.gm], arc.encounter.reference_pole) or (None, None)
    return {
        "body": body.name,
        "utc": format_time(arc.origin + seconds, "UTC", 3),
        "tdb": format_time(arc.origin + seconds, "TDB", 3),
        "altitude_km": float(np.linalg.norm(state[:3]) - body.radius_km),
        "speed_km_s": float(np.linalg.norm(state[3:])),
        "b_dot_t_km": plane[0],
        "b_dot_r_km": plane[1],
    }
