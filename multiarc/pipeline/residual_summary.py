"""How well an arc's observations are fitted, for summary.json."""

from typing import Any

import numpy as np

from multiarc.arrays import Floats
from multiarc.pipeline.arc_task import ArcFit, Linearization
from multiarc.pipeline.problem import Arc


def residual_summary(arc: Arc, evaluated: Linearization, fit: ArcFit) -> dict[str, Any]:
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
