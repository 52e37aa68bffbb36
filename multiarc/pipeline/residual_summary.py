"""How well an arc's observations are fitted, for summary.json."""

from typing import Any

import numpy as np

from multiarc.arrays import Floats
from multiarc.store.groups import Group

_KEYS = ("residual", "prefit_residual", "sigma", "robust_weight")


def residual_summary(group: Group) -> dict[str, Any]:
    """Of an arc as it is stored."""
    by_type: dict[tuple[str, str], list[tuple[Floats, Floats]]] = {}
    details = []
    for series in group.attributes["series"]:
        rows, width = slice(*series["rows"]), len(series["components"])
        columns = [group.arrays[key][1][rows].reshape(-1, width) for key in _KEYS]
        hit = ~np.isnan(columns[0][:, 0])
        residuals, first, sigma, weights = (column[hit] for column in columns)
        distance, weight = np.linalg.norm(residuals, axis=1), weights[:, 0]
        by_type.setdefault((series["type"], series["unit"]), []).append((distance, weight))
        entry = {key: value for key, value in series.items() if key not in ("rows", "components")}
        entry |= statistics(series["unit"], distance, weight) | {
            "downweighted": int(np.sum((weight > 0) & (weight < 1))),
            "missed": int(np.sum(~hit)),
            "prefit_rms": _rms(np.linalg.norm(first, axis=1)),
            "rms_in_stated_sigmas": _rms((residuals / sigma)[weight > 0]),
            "worst_in_stated_sigmas": float(np.abs(residuals / sigma).max(initial=0)),
        }
        if width == 1 and weight.any():
            kept = residuals[weight > 0]
            entry |= {"mean": float(kept.mean()), "deviation": float(kept.std())}
        details.append(entry)
    priors = group.attributes["priors"]
    return {
        "residuals": {
            name: statistics(unit, *np.concatenate(parts, axis=1))
            for (name, unit), parts in by_type.items()
        },
        "series": details,
        "process_scales": {p["label"]: p["sigma_scale"] for p in priors if p["estimate_scale"]},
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
