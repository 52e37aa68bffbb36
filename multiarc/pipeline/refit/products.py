"""A refit's arcs and orbits, moved along their stored partials."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from multiarc.estimation import consider
from multiarc.estimation.consider import Errors, Sensitivities
from multiarc.estimation.parameter_set import ParameterSet
from multiarc.estimation.parameters import Values
from multiarc.pipeline.refit.linear import Refitted, StoredArc
from multiarc.pipeline.reported import Watched, own_parameters
from multiarc.pipeline.residual_summary import residual_summary
from multiarc.store.fits import add_arc_fit, add_errors, add_orbit_errors
from multiarc.store.groups import Group


def refit_pulls(shared: ParameterSet, arcs: Sequence[StoredArc], found: Refitted) -> Sensitivities:
    parts = [
        dict(zip(arc.considered, consider.global_sensitivity(*own, found.step).T, strict=True))
        for arc, own in zip(arcs, found.linear, strict=True)
        if arc.considered
    ]
    return consider.summed_sensitivities(
        parts, [shared, *(a.locals for a in arcs)], len(shared.solved)
    )


def moved_arcs(
    shared: ParameterSet, arcs: Sequence[StoredArc], found: Refitted, pulls: Sensitivities
) -> Iterator[tuple[Group, dict[str, Any]]]:
    """Each one's group, and what changes in its summary."""
    for number, (arc, linear, factor) in enumerate(
        zip(arcs, found.linear, found.factors, strict=True)
    ):
        held = [place for place, name in enumerate(shared.considered) if name in arc.considered]
        errors, sensitivity = consider.arc_errors(*linear, factor, found.step, pulls, number, held)
        change, old = arc.change_to(found.values), arc.group
        group = Group(
            {
                n: array
                for n, array in old.arrays.items()
                if n not in ("consider_root", "sensitivity")
            },
            {key: value for key, value in old.attributes.items() if key != "considered"},
        )
        for name, by, sign in (("residual", "partials", -1), ("state", "stm", 1)):
            if name in old.arrays:
                (dimensions, value), (wider, partials) = old.arrays[name], old.arrays[by]
                group.arrays[name] = dimensions, value + sign * (partials @ change)
                group.arrays[by] = wider, partials[..., arc.places]
        add_arc_fit(group, arc.locals, arc.columns, found.values, factor, arc.scales)
        add_errors(group, errors, sensitivity, [*shared.considered, *arc.locals.considered])
        watched = _moved(Watched.from_json(old.attributes["reported"]), arc, found.values)
        group.attributes["reported"] = watched.as_json()
        summary = residual_summary(group) | watched.described(arc.name, errors)
        yield group, summary | {"parameters": own_parameters(arc.locals, found.values, errors)}


def _moved(watched: Watched, arc: StoredArc, values: Values) -> Watched:
    def moved(one: Any) -> Any:
        if one.partials is None:
            return one
        return dataclasses.replace(
            one.moved(arc.change_to(values)), partials=one.partials[:, arc.places]
        )

    return watched.each(moved)


def moved_orbits(
    old: Group, shared: ParameterSet, before: Values, after: Values, errors: Errors
) -> Group:
    """With no states, as the partials are only those of positions."""
    columns, (dimensions, partials) = old.attributes["columns"], old.arrays["partials"]
    shift = partials @ np.array([after[name] - before[name] for name in columns])
    arrays = {name: old.arrays[name] for name in ("body", "et", "rtn", "other_rtn")}
    for name in old.arrays.keys() & {"change_km", "error_km"}:
        arrays[name] = old.arrays[name][0], old.arrays[name][1] + shift
    names = [*shared.solved, *shared.considered]
    kept = [name for name in columns if name in names]
    arrays["partials"] = dimensions, partials[..., [columns.index(name) for name in kept]]
    group = Group(arrays, old.attributes | {"columns": kept})
    add_orbit_errors(group, errors.rows([names.index(name) for name in kept]))
    return group
