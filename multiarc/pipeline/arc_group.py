"""An arc's observations, partials and factor, as arrays for the store."""

from typing import Any

import numpy as np

from multiarc.dynamics.geometry import Geometry
from multiarc.estimation.arc import RowGroup
from multiarc.estimation.parameters import Values
from multiarc.measurements.altimetry import Altimeter
from multiarc.measurements.base import Series
from multiarc.pipeline.arc_task import ArcFit, Linearization
from multiarc.pipeline.problem import Arc
from multiarc.store.fits import add_arc_fit
from multiarc.store.groups import Group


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
    for block in linear.groups[: len(series)]:
        missed[block.rows] = False if block.missed is None else np.repeat(block.missed, block.width)
    by_column = np.hstack([linear.rows[:count, :-1], linear.considered[:count]])
    observed = {
        "seconds": seconds,
        "residual": np.where(missed, np.nan, linear.rows[:count, -1] * sigma),
        "prefit_residual": fit.prefit[:count] * sigma,
        "sigma": sigma,
        "robust_weight": fit.weights.robust[:count] * ~missed,
    }
    scales = fit.weights.scale.tolist()
    described = zip(series, linear.groups, scales, evaluated.correction_sizes, strict=False)
    group = Group(
        {key: (("row",), column) for key, column in observed.items()},
        {"name": arc.name, "origin_et": arc.origin, "has_spacecraft": arc.craft is not None},
    )
    group.attributes["series"] = [_described(*one) for one in described]
    group.arrays["partials"] = (("row", "parameter"), by_column * sigma[:, None])
    of_priors = {block.label: scale for block, scale in zip(linear.groups, scales, strict=True)}
    add_arc_fit(group, arc.locals, arc.columns, values, fit.factor, of_priors)
    return group


def _described(series: Series, block: RowGroup, scale: float, sizes: Values) -> dict[str, Any]:
    kind = series.model.observable
    corrections = {name: size * kind.scale for name, size in sizes.items()}
    return {
        "data": series.source,
        "target": series.target,
        "type": kind.name,
        "components": list(kind.components),
        "unit": kind.unit,
        **(series.link or {}),
        "rows": [block.rows.start, block.rows.stop],
        "sigma_scale": scale,
    } | ({"corrections_rms": corrections} if sizes else {})


def add_ground_tracks(group: Group, arc: Arc, geometry: Geometry, values: Values) -> None:
    if any(isinstance(series.model, Altimeter) for series, _ in arc.series):
        tracks = [
            one.model.ground_track(one.seconds, geometry, values)
            if isinstance(one.model, Altimeter)
            else np.full((one.sigma.size, 2), np.nan)
            for one, _ in arc.series
        ]
        group.arrays["footprint"] = (("row", "angle"), np.concatenate(tracks))
