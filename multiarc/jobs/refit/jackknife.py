"""The summary's entry for `refit --jackknife`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from multiarc.estimation.factor import Step
from multiarc.estimation.jackknife import Jackknife


def pull_summary(names: Sequence[str], jackknife: Jackknife, step: Step) -> dict[str, Any]:
    """A flyby's pull is the solution with it, less that without it, in the former's sigmas."""
    sigmas = np.linalg.norm(step.covariance_root, axis=1)
    root = jackknife.covariance_root(fewest_arcs=2)
    spread = [] if root is None else np.linalg.norm(root, axis=1).tolist()
    return {
        "pulls": {
            arc: dict(zip(names, (pull / sigmas).tolist(), strict=True))
            for arc, pull in jackknife.pulls.items()
        },
        "sigmas": dict(zip(names, spread, strict=False)),
        "undetermined": {
            arc: why for arc, why in jackknife.undetermined.items() if arc in jackknife.flybys
        },
    }
