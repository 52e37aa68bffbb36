"""A refit's arcs, moved along their stored partials."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from multiarc.display.sections import Summary
from multiarc.estimation import consider
from multiarc.estimation.consider import Sensitivities
from multiarc.estimation.parameter_set import ParameterSet
from multiarc.jobs.refit.linear import Refitted, StoredArc
from multiarc.solver import estimates
from multiarc.solver.estimates import Estimate
from multiarc.solver.summaries import local_summary, residual_summary
from multiarc.store.fits import add_arc_fit, add_errors
from multiarc.store.groups import Group


def refit_sensitivities(
    shared: ParameterSet, arcs: Sequence[StoredArc], found: Refitted
) -> Sensitivities:
    parts = [
        dict(zip(arc.considered, consider.global_sensitivity(*own, found.step).T, strict=True))
        for arc, own in zip(arcs, found.linear, strict=True)
        if arc.considered
    ]
    return consider.summed_sensitivities(
        parts, [shared, *(a.locals for a in arcs)], len(shared.solved)
    )


def moved_arc(
    number: int, arc: StoredArc, shared: ParameterSet, found: Refitted, sensitivities: Sensitivities
) -> tuple[Group, Summary, dict[str, Any]]:
    """Its group, its entry in the summary, and its products' described estimates."""
    held = [place for place, name in enumerate(shared.considered) if name in arc.considered]
    own = (*found.linear[number], found.factors[number])
    errors, sensitivity = consider.arc_errors(*own, found.step, sensitivities, number, held)
    change, old = arc.change_to(found.values), arc.group
    group = Group(
        {
            name: one
            for name, one in old.arrays.items()
            if name not in ("consider_root", "sensitivity")
        },
        {key: value for key, value in old.attributes.items() if key != "considered"},
    )
    for name, by, sign in (("residual", "partials", -1), ("state", "stm", 1)):
        if name in old.arrays:
            (dimensions, value), (wider, partials) = old.arrays[name], old.arrays[by]
            group.arrays[name] = dimensions, value + sign * (partials @ change)
            group.arrays[by] = wider, partials[..., arc.places]
    add_arc_fit(group, arc.locals, arc.columns, found.values, found.factors[number], arc.scales)
    add_errors(group, errors, sensitivity, [*shared.considered, *arc.locals.considered])

    def moved(estimate: Estimate) -> Estimate:
        if estimate.partials is None:
            return estimate
        return dataclasses.replace(
            estimate.moved(change), partials=estimate.partials[:, arc.places]
        )

    reported = estimates.each_estimate(estimates.from_json(old.attributes["reported"]), moved)
    group.attributes["reported"] = estimates.as_json(reported)
    was_solved = old.attributes["parameters"][: old.attributes["local_count"]]
    unlisted = set(was_solved) - arc.summary["parameters"].keys()
    summary: Summary = residual_summary(group) | {
        "peak_accelerations_km_s2": arc.summary["peak_accelerations_km_s2"],
        "parameters": local_summary(arc.locals, found.values, errors, unlisted),
        "history": [],
    }
    return group, summary, estimates.described(reported, errors)
