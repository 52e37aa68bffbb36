"""Leaves each of a refit's arcs out in turn."""

from typing import Any

import numpy as np

from multiarc.estimation.jackknife import Jackknife, Piece, Solved, leave_each_out
from multiarc.jobs.refit.linear import Refitted
from multiarc.store.groups import Group


def refit_jackknife(found: Refitted) -> Jackknife:
    problem, arcs = found.problem, found.problem.arcs
    pieces = [Piece((arc.name,), one.shared) for arc, one in zip(arcs, found.factors, strict=True)]
    pieces += [piece for one in found.ties for piece in one.tie.pieces(one.rows, one.fit)]
    flybys = [arc.name for arc in arcs if arc.group.attributes["has_spacecraft"]]
    names = (*problem.exposed, *problem.globals.solved)
    exposed = {arc.name: arc.exposed.values() for arc in arcs}
    return leave_each_out(pieces, flybys, found.prior, Solved(found.step, names, exposed))


def pull_summary(jackknife: Jackknife, parameters: Group) -> dict[str, Any]:
    """A flyby's pull is the solution with it, less that without it, in the former's sigmas."""
    names, sigmas = parameters.data["parameter"].tolist(), parameters.data["sigma"]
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
