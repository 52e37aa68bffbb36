"""The parts of summary.json that tell of the global parameters and the moons' orbits."""

from typing import Any

import numpy as np

from multiarc.estimation.parameter_set import ParameterSet
from multiarc.pipeline.reported import described_prior
from multiarc.store.groups import Group

# Contributions below this share of the formal sigma are left to the store.
_LEAST_SHARE, _MOST_CONTRIBUTORS = 0.01, 5


def global_summary(known: ParameterSet, parameters: Group, orbits: Group) -> dict[str, Any]:
    keys = [
        key for key in ("value", "sigma", "consider_sigma", "truth") if key in parameters.arrays
    ]
    columns = {key: np.asarray(parameters.arrays[key][1]).tolist() for key in keys}
    by_role = {
        r: [p for p in known.parameters if p.role == r] for r in ("solve", "consider", "fixed")
    }
    return {
        "parameters": {
            p.name: {key: column[i] for key, column in columns.items()} | described_prior(p)
            for i, p in enumerate(by_role["solve"])
        },
        "considered": {
            p.name: {"value": p.value, "sigma": p.sigma, "unit": p.unit}
            for p in by_role["consider"]
        },
        "error_budget": _budget(parameters),
        "fixed": {p.name: {"value": p.value, "unit": p.unit} for p in by_role["fixed"]},
        "orbits": {
            str(body): {
                f"{key}_rms_m": 1e3
                * float(np.sqrt(3 * np.mean(orbits.arrays[f"{key}_km"][1][i] ** 2)))
                for key in ("change", "sigma", "consider_sigma", "error")
                if f"{key}_km" in orbits.arrays
            }
            for i, body in enumerate(orbits.arrays["body"][1])
        },
    }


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
