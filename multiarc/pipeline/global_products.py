"""The store's groups for the global parameters and the moons' orbits."""

from typing import Any

import numpy as np

from multiarc.astro.frames import to_rtn
from multiarc.dynamics.bodies import STATE_AXES
from multiarc.estimation.consider import Errors, Pulls
from multiarc.pipeline.arc_group import root_arrays
from multiarc.pipeline.iteration import Outcome
from multiarc.pipeline.orbit_products import Survey
from multiarc.pipeline.problem import Problem
from multiarc.pipeline.store import Group


def parameter_group(problem: Problem, outcome: Outcome, errors: Errors, pulls: Pulls) -> Group:
    """`errors` are those of the solved globals, then the considered ones."""
    point, known, tied = outcome.point, problem.globals, len(problem.exposed)
    solved = [p for p in known.parameters if p.role == "solve"]
    names, of_solved = np.array(known.solved, dtype=str), errors.rows(range(len(solved)))
    columns = {
        "parameter": names,
        "unit": np.array([p.unit for p in solved], dtype=str),
        "value": [point.evaluation.shared.values[p.name] for p in solved],
        **of_solved.sigmas(),
        "start": [known.start[p.name] for p in solved],
        "prior_value": [p.value if p.sigma else np.nan for p in solved],
        "prior_sigma": [p.sigma or np.nan for p in solved],
    }
    if known.truth is not None:
        columns["truth"] = [known.truth[p.name] for p in solved]
    arrays: dict[str, tuple[tuple[str, ...], Any]] = {
        **{name: (("parameter",), column) for name, column in columns.items()},
        "other": (("other",), names),
        "factor": (("factor_row", "column"), point.factor.rows[tied:, tied:]),
        **root_arrays(errors, "solved_then_considered"),
    }
    for prefix, root in of_solved.roots().items():
        arrays[f"{prefix}covariance"] = (("parameter", "other"), root @ root.T)
    if pulls.count:
        parts = (pulls.shared, *pulls.arcs)
        considered = [*known.considered, *(n for a in problem.arcs for n in a.locals.considered)]
        sensitivity = np.hstack([pull.sensitivity[tied:] for pull in parts])
        sigmas = np.concatenate([np.linalg.norm(pull.root, axis=1) for pull in parts])
        arrays["considered"] = (("considered",), np.array(considered, dtype=str))
        arrays["sensitivity"] = (("parameter", "considered"), sensitivity)
        arrays["error_budget"] = (("parameter", "considered"), np.abs(sensitivity) * sigmas)
    return Group(arrays, {"epoch_et": problem.system.grid.origin, "simulated": problem.simulated})


def orbit_group(
    problem: Problem, outcome: Outcome, errors: Errors, fitted: Survey, truth: Survey | None
) -> Group:
    """`errors` are those of the system's columns."""
    axes = to_rtn(fitted.states.reshape(-1, 6)).reshape(*fitted.states.shape[:2], 3, 3)
    vector = ("body", "et", "rtn")

    def offset_from(other: Survey) -> tuple[tuple[str, ...], Any]:
        return vector, np.einsum("btij,btj->bti", axes, (fitted.states - other.states)[..., :3])

    arrays = {
        "body": (("body",), np.array(problem.surveyed, dtype=str)),
        "et": (("et",), problem.system.grid.times(problem.survey_nodes)),
        "axis": (("axis",), list(STATE_AXES)),
        "rtn": (("rtn",), list("RTN")),
        "other_rtn": (("other_rtn",), list("RTN")),
        "state": (("body", "et", "axis"), fitted.states),
        "change_km": offset_from(outcome.start_orbits),
    }
    for prefix, root in errors.mapped(axes @ fitted.partials).roots().items():
        arrays[f"{prefix}sigma_km"] = (vector, np.linalg.norm(root, axis=3))
        arrays[f"{prefix}covariance_km2"] = ((*vector, "other_rtn"), root @ root.swapaxes(2, 3))
    if truth:
        arrays["error_km"] = offset_from(truth)
    return Group(arrays, {"simulated": problem.simulated})
