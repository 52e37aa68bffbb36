"""A refit, from one output folder to another."""

from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from multiarc.errors import InputError, InputErrors, MultiarcError
from multiarc.estimation import consider
from multiarc.execution.threads import one_thread
from multiarc.pipeline.build_parameters import ParameterRules
from multiarc.pipeline.global_summary import global_summary
from multiarc.pipeline.refit.account import account
from multiarc.pipeline.refit.jackknife import jackknife
from multiarc.pipeline.refit.linear import refitted, ruled, stored_arc
from multiarc.pipeline.refit.plan import Plan, is_rule
from multiarc.pipeline.refit.products import moved_arcs, moved_orbits, refit_pulls
from multiarc.pipeline.reported import joined_mappings
from multiarc.pipeline.run_file import validated, with_settings
from multiarc.store.fits import parameter_group
from multiarc.store.groups import (
    STORE_NAME,
    Group,
    arc_path,
    read_group,
    read_header,
    stamp,
    write_group,
    write_solution,
)


def run_refit(plan: Plan, added: Path | None, folder: Path) -> None:
    """`added` is the store of any new arcs."""
    sources = {plan.store: plan.header} | ({added: read_header(added)} if added else {})
    origins = {
        name: (store, arc)
        for store, header in sources.items()
        for name, arc in header["summary"]["arcs"].items()
        if name not in plan.changes.drop
    }
    old, old_orbits = (read_group(plan.store, name) for name in ("parameters", "orbits"))
    solved = old.arrays["parameter"][1].tolist()
    before = dict(
        zip(old.attributes["declared"]["name"], old.attributes["declared"]["value"], strict=True)
    )
    before.update(zip(solved, old.arrays["value"][1].tolist(), strict=True))
    rules = ParameterRules(plan.rules, _no_earlier_solution, False, faults := InputErrors())
    with one_thread():
        shared = ruled(old, solved, before, rules, plan.removed)
        arcs = [
            stored_arc(read_group(store, arc_path(name)), shared, rules, plan.removed)
            for name, (store, _) in origins.items()
        ]
        if stamp(plan.store) != plan.stamp:
            raise MultiarcError(f"{plan.store.parent} was replaced while it was being read")
        faults.raise_any()
        rules.finish()
        faults.raise_any()
        found = refitted(shared, arcs)
        pulls, summaries = refit_pulls(shared, arcs, found), {}
        for arc, (group, own) in zip(arcs, moved_arcs(shared, arcs, found, pulls), strict=True):
            write_group(folder / STORE_NAME, arc_path(arc.name), group)
            summaries[arc.name] = origins[arc.name][1] | own | {"history": []}
        errors, held = (
            consider.global_errors(found.step, pulls),
            [n for a in arcs for n in a.locals.considered],
        )
        parameters = parameter_group(shared, found.values, found.factor.rows, errors, pulls, held)
        parameters.attributes.update(
            {key: old.attributes[key] for key in ("epoch_et", "simulated")}
        )
        orbits = moved_orbits(old_orbits, shared, before, found.values, errors)
        summary = plan.header["summary"] | global_summary(shared, parameters, orbits)
        summary |= {"mappings": joined_mappings({}, summaries.values()), "arcs": summaries}
        if plan.changes.jackknife:
            summary["jackknife"] = jackknife(shared.solved, arcs, found)
    moved = old.arrays["factor"][1][:-1, :-1] @ [found.values[n] - before[n] for n in solved]
    summary |= account(plan, summary, arcs, found, float(np.linalg.norm(moved)))
    newest = sources[added] if added else plan.header
    stated = with_settings(newest["stated_run"], {"remove": list(plan.removed)} | _rules_of(plan))
    header = {key: newest[key] for key in ("data_folder", "inputs", "forces")} | {
        "stated_run": stated
    }
    header["run"] = validated(stated, "the refit").model_dump(exclude_none=True)
    groups = {"parameters": parameters, "orbits": orbits, "atmospheres": _no_curves()}
    write_solution(folder, groups, header, summary)


def _rules_of(plan: Plan) -> dict[str, Any]:
    return {
        k: v
        for k, v in plan.changes.settings.items()
        if k != "remove" and (is_rule(k) or k == "title")
    }


def _no_earlier_solution(*_: object) -> NoReturn:
    raise InputError("a refit cannot take a prior from another solution")


def _no_curves() -> Group:
    return Group({"profile": (("profile",), np.array([], dtype=str))})
