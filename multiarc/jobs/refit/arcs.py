"""A refit's arcs, moved along their stored partials."""

from typing import Any

import numpy as np

from multiarc.context.products import RefittedArc
from multiarc.display.sections import Summary
from multiarc.estimation import consider
from multiarc.jobs.refit.linear import Refitted
from multiarc.solver import estimates
from multiarc.solver.summaries import local_summary, residual_summary
from multiarc.solver.uncertainty import Uncertainty
from multiarc.store.error_roots import has_only_own_rows, keep_own_rows
from multiarc.store.fits import add_arc_fit, add_errors
from multiarc.store.groups import Group
from multiarc.store.noise import WEIGHTED_ROWS

# Each stored array that moves, with its partials and their sign.
_MOVED = [("residual", "partials", -1), ("state", "stm", 1), ("export_state", "export_partials", 1)]


def refit_uncertainty(found: Refitted) -> Uncertainty:
    problem, step = found.problem, found.step
    parts = [
        dict(zip(arc.considered, consider.global_sensitivity(*own, step).T, strict=True))
        for arc, own in zip(problem.arcs, found.linear, strict=True)
        if arc.considered
    ]
    if parts:
        parts += [one.rows.global_sensitivity(one.fit, step) for one in found.ties]
    scopes = [problem.globals, *(arc.locals for arc in problem.arcs)]
    summed = consider.summed_sensitivities(parts, scopes, len(step.change))
    return Uncertainty(step, summed, len(problem.exposed))


def moved_arc(
    number: int, found: Refitted, uncertainty: Uncertainty
) -> tuple[RefittedArc, Summary, dict[str, Any]]:
    """The arc, its entry in the summary, and its products' described estimates."""
    arc, shared, factor = found.problem.arcs[number], found.problem.globals, found.factors[number]
    held = [place for place, name in enumerate(shared.considered) if name in arc.considered]
    own = (*found.linear[number], factor, found.step, uncertainty.sensitivities)
    errors, sensitivity = consider.arc_errors(*own, number, held)
    change, old = arc.change_to(found.values), arc.group
    group = Group(
        {k: one for k, one in old.arrays.items() if k not in ("consider_root", "sensitivity")},
        {key: value for key, value in old.attributes.items() if key != "considered"},
    )
    shifts = {name: sign * (old.data[by] @ change) for name, by, sign in _MOVED if by in old.arrays}
    for name, by, _ in _MOVED:
        if name in shifts:
            (dimensions, value), (wider, partials) = old.arrays[name], old.arrays[by]
            group.arrays[name] = dimensions, value + shifts[name]
            group.arrays[by] = wider, partials[..., arc.places]
    if WEIGHTED_ROWS in old.arrays:
        dimensions, rows = old.arrays[WEIGHTED_ROWS]
        columns = [rows[:, arc.places], rows[:, -1] - rows[:, :-1] @ change]
        group.arrays[WEIGHTED_ROWS] = dimensions, np.column_stack(columns)
    add_arc_fit(group, arc.locals, arc.columns, found.values, factor, arc.scales)
    add_errors(group, errors, sensitivity, [*shared.considered, *arc.locals.considered])
    if has_only_own_rows(old) and uncertainty.has_common_sources:
        keep_own_rows(group)
    reported = estimates.from_json(old.attributes["reported"])
    reported = estimates.refitted(reported, change, arc.places)
    group.attributes["reported"] = estimates.as_json(reported)

    entry = arc.source.summary["arcs"][arc.name]
    was_solved = old.attributes["parameters"][: old.attributes["local_count"]]
    unlisted = set(was_solved) - entry["parameters"].keys()
    summary: Summary = residual_summary(group) | {
        "peak_accelerations_km_s2": entry["peak_accelerations_km_s2"],
        "parameters": local_summary(arc.locals, found.values, errors, unlisted),
        "history": [],
    }
    moved = RefittedArc(
        name=arc.name,
        source=arc.source,
        locals=arc.locals,
        group=group,
        errors=errors,
        state_change=shifts.get("state"),
    )
    return moved, summary, estimates.described(reported, errors)
