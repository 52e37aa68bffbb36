"""The problem of a refit's new arcs alone, with the stored solution as its prior."""

import dataclasses
from pathlib import Path

import numpy as np

from multiarc.errors import InputError, some_of
from multiarc.estimation.parameters import INDEPENDENT, Prior
from multiarc.formats.flyby_catalog import read_flyby_catalog
from multiarc.pipeline.fewer_arcs import without_arcs
from multiarc.pipeline.files import InputFiles
from multiarc.pipeline.problem import Problem
from multiarc.pipeline.refit.plan import Plan, is_rule
from multiarc.pipeline.run_file import RunFile, validated, with_settings
from multiarc.store.groups import read_group

# Any other key could change the model that the stored partials belong to.
_OF_NEW_ARCS = ("flybys", "data", "tracking", "altimetry", "pictures", "angles", "vlbi", "ground")


def run_with_new_arcs(plan: Plan, data: Path | None) -> RunFile:
    settings = {k: v for k, v in plan.changes.settings.items() if not is_rule(k) and k != "title"}
    for key in settings:
        head, arc, *_ = [*key.split("."), ""]
        if head not in _OF_NEW_ARCS and not (head == "arcs" and arc in plan.changes.add):
            raise InputError(f"{key}: a refit can set only a new arc's table and the data sets")
    tables, folder = (
        with_settings(plan.header["stated_run"], settings),
        data or Path(plan.header["data_folder"]),
    )
    if flybys := tables.get("flybys"):
        catalog = [
            n for p in InputFiles(folder).find([flybys["catalog"]]) for n in read_flyby_catalog(p)
        ]
        stated = validated(tables, "the refit").flybys
        assert stated
        flybys["select"] = [*stated.select, *(name for name in plan.changes.add if name in catalog)]
        flybys["exclude"] = [name for name in stated.exclude if name not in plan.changes.add]
    return RunFile("the refit", folder, validated(tables, "the refit"))


def new_arcs_alone(plan: Plan, problem: Problem) -> Problem:
    summary, wanted, known = plan.header["summary"], plan.changes.add, problem.globals
    if missing := [name for name in wanted if name not in [arc.name for arc in problem.arcs]]:
        raise InputError(f"{some_of(missing)}: not a flyby with data, or it is in flybys.exclude")
    stored = (tuple(summary["parameters"]), tuple(summary["considered"]))
    if odd := {*known.solved, *known.considered} ^ {*stored[0], *stored[1]}:
        raise InputError(f"the new arcs bring other global parameters: {some_of(sorted(odd))}")
    values = {name: entry["value"] for name, entry in summary["parameters"].items()}
    root = read_group(plan.store, "parameters", ["factor"]).arrays["factor"][1][:-1, :-1]
    mean = np.array(list(values.values()))
    prior = Prior(INDEPENDENT, stored[0], mean, root, np.zeros(len(mean), bool))
    alone = without_arcs(problem, [a.name for a in problem.arcs if a.name not in wanted], "stored")
    nodes = np.concatenate([arc.nodes for arc in alone.arcs])
    middle = float(
        problem.system.grid.times(np.sort(alone.arcs[0].nodes))[len(alone.arcs[0].nodes) // 2]
    )
    return dataclasses.replace(
        alone,
        globals=dataclasses.replace(known, start=known.start | values, priors=(prior,)),
        node_range=(int(nodes.min()), int(nodes.max())),
        span=(middle - 1, middle),
        surveyed=(),
        survey_nodes=nodes[:0],
        mappings=(),
        cutoffs=(),
        skip_failed_arcs=False,
    )
