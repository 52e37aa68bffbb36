"""The entries of summary.json that tell of parameters and residuals."""

from collections.abc import Collection
from typing import Any

import numpy as np

from multiarc.arrays import Floats
from multiarc.estimation.consider import Errors
from multiarc.estimation.jackknife import Jackknife
from multiarc.estimation.parameter_set import ParameterSet
from multiarc.estimation.parameters import Parameter, Values
from multiarc.store.groups import Group

_KEYS = ("residual", "prefit_residual", "sigma", "robust_weight")
# Contributions below this share of the formal sigma are left to the store.
_LEAST_SHARE, _MOST_CONTRIBUTORS = 0.01, 5


def global_summary(known: ParameterSet, parameters: Group, jackknife: Jackknife) -> dict[str, Any]:
    """Of the global parameters as they are stored."""
    stored = parameters.data
    keys = [key for key in ("value", "sigma", "consider_sigma", "truth") if key in stored]
    root, empirical = jackknife.covariance_root(), [None] * len(known.solved)
    if root is not None:
        empirical = np.maximum(stored["sigma"], np.linalg.norm(root, axis=1)).tolist()
    return {
        "parameters": {
            p.name: {key: float(stored[key][row]) for key in keys}
            | {"empirical_sigma": empirical[row]}
            | _unit_and_prior(p)
            for row, p in enumerate(known.in_role("solve"))
        },
        "considered": {
            p.name: {"value": p.value, "sigma": p.sigma, "unit": p.unit}
            for p in known.in_role("consider")
        },
        "error_budget": _budget(parameters),
        "fixed": {p.name: {"value": p.value, "unit": p.unit} for p in known.in_role("fixed")},
    }


def local_summary(
    known: ParameterSet, values: Values, errors: Errors, unlisted: Collection[str] = ()
) -> dict[str, Any]:
    """An arc's solved parameters, apart from the many of a random process and the unlisted."""
    noise = {name for prior in known.priors if prior.is_process for name in prior.names}
    sigmas, entries = errors.sigmas(), {}
    for row, parameter in enumerate(known.in_role("solve")):
        name = parameter.name
        if parameter.listed and name not in noise and name not in unlisted:
            entries[name] = {"value": values[name]}
            entries[name] |= {key: float(column[row]) for key, column in sigmas.items()}
            entries[name] |= _unit_and_prior(parameter)
            if known.truth:
                entries[name]["truth"] = known.truth[name]
    return entries


def _unit_and_prior(parameter: Parameter) -> dict[str, Any]:
    prior = {"prior_value": parameter.value, "prior_sigma": parameter.sigma}
    return {"unit": parameter.unit} | (prior if parameter.sigma else {})


def _budget(parameters: Group) -> dict[str, dict[str, float]]:
    if "error_budget" not in parameters.arrays:
        return {}
    keys = ("parameter", "sigma", "error_budget", "considered")
    names, sigmas, budget, considered = (parameters.arrays[key][1] for key in keys)
    return {
        str(name): {
            str(considered[i]): float(row[i])
            for i in np.argsort(-row)[:_MOST_CONTRIBUTORS]
            if row[i] >= _LEAST_SHARE * sigma
        }
        for name, sigma, row in zip(names, sigmas, budget, strict=True)
    }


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
