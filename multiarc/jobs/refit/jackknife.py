"""The solution without each flyby in turn."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from multiarc.errors import InputError
from multiarc.estimation.factor import Factor, merge, solve
from multiarc.jobs.refit.linear import Refitted, StoredArc


def leave_one_out(
    names: Sequence[str], arcs: Sequence[StoredArc], found: Refitted
) -> dict[str, Any]:
    """A flyby's pull is the solution with it, less that without it, in the former's sigmas."""

    def joined(first: Factor, second: Factor) -> Factor:
        return merge([first, second])

    # From running merges in both directions, the work is linear in the number of arcs.
    factors = [factor.shared for factor in found.factors]
    before = list(itertools.accumulate(factors, joined, initial=found.prior))
    after = list(itertools.accumulate(reversed(factors), joined))[::-1]
    sigmas = np.linalg.norm(found.step.covariance_root, axis=1)
    pulls, undetermined = {}, {}
    for i, arc in enumerate(arcs):
        if arc.group.attributes["has_spacecraft"]:
            try:
                step = solve(merge([before[i], *after[i + 1 : i + 2]]), names)
                pulls[arc.name] = (found.step.change - step.change) / sigmas
            except InputError as error:
                undetermined[arc.name] = str(error)
    table = np.reshape(list(pulls.values()), (len(pulls), len(names)))
    spread = sigmas * np.sqrt(len(table) - 1) * table.std(axis=0) if len(table) > 1 else ()
    return {
        "pulls": {arc: dict(zip(names, row.tolist(), strict=True)) for arc, row in pulls.items()},
        "sigmas": dict(zip(names, map(float, spread), strict=False)),
        "undetermined": undetermined,
    }
