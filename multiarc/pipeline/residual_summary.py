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
    columns = (
        arc.series,
        linear.blocks,
        fit.weights.scale,
        evaluated.correction_sizes,
        evaluated.sigmas,
    )
    for (series, _), block, scale, sizes, sigma in zip(*columns, strict=False):
        kind, hit = series.model.observable, slice(None) if block.missed is None else ~block.missed
        whitened, first = (
            rows[block.rows].reshape(sigma.shape)[hit] for rows in (linear.rows[:, -1], fit.prefit)
        )
        residuals, weight = (
            whitened * sigma[hit] * kind.scale,
            fit.weights.robust[block.rows],
        )
        distance, weight = np.linalg.norm(residuals, axis=1), weight[:: block.width][hit]
        by_type.setdefault((kind.name, kind.unit), []).append((distance, weight))
        entry: dict[str, Any] = {"data": series.source, "target": series.target, "type": kind.name}
        entry |= statistics(kind.unit, distance, weight) | {
            "downweighted": int(np.sum((weight > 0) & (weight < 1))),
            "missed": len(series.seconds) - len(distance),
            "prefit_rms": _rms(np.linalg.norm(first * sigma[hit] * kind.scale, axis=1)),
            "rms_in_stated_sigmas": _rms(whitened[weight > 0]),
            "worst_in_stated_sigmas": float(np.abs(whitened).max(initial=0)),
            "sigma_scale": float(scale),
        }
        if block.width == 1 and weight.any():
            kept = residuals[weight > 0]
            entry |= {"mean": float(kept.mean()), "deviation": float(kept.std())}
        corrections = {name: size * kind.scale for name, size in sizes.items()}
        details.append(
            {**entry, **(series.link or {})} | ({"corrections_rms": corrections} if sizes else {})
        )
    scales = list(zip(linear.blocks, fit.weights.scale, strict=True))[len(arc.series) :]
    return {
        "residuals": {
            name: statistics(unit, *np.concatenate(parts, axis=1))
            for (name, unit), parts in by_type.items()
        },
        "series": details,
        "process_scales": {b.label: float(s) for b, s in scales if b.weighting.estimate_scale},
    }


def statistics(unit: str, residuals: Floats, weight: Floats) -> dict[str, Any]:
    return {
        "count": len(residuals),
        "rejected": int(np.sum(weight == 0)),
        "rms": _rms(residuals[weight > 0]),
        "unit": unit,
    }


def _rms(values: Floats) -> float | None:
    return float(np.sqrt(np.mean(values**2))) if values.size else None
