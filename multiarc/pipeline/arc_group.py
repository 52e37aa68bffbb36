"""An arc's observations, partials and factor, as arrays for the store."""

from typing import Any

import numpy as np

from multiarc.dynamics.geometry import Geometry
from multiarc.estimation.consider import Errors
from multiarc.estimation.factor import square_root
from multiarc.estimation.parameters import Values
from multiarc.measurements.altimetry import Altimeter
from multiarc.pipeline.arc_task import ArcFit, Linearization
from multiarc.pipeline.problem import Arc
from multiarc.pipeline.store import Group


def linear_problem(arc: Arc, evaluated: Linearization, fit: ArcFit, values: Values) -> Group:
    """docs/outputs.md describes each array."""
    series, linear = [one for one, _ in arc.series], evaluated.linear
    count = sum(one.sigma.size for one in series)
    sigma = np.concatenate(
        [
            [],
            *(
                own.ravel() * one.model.observable.scale
                for one, own in zip(series, evaluated.sigmas, strict=True)
            ),
        ]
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
        "has_spacecraft": arc.craft is not None,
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


def add_ground_tracks(group: Group, arc: Arc, geometry: Geometry, values: Values) -> None:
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
