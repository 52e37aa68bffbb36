"""The problem of a refit's new arcs alone, with the stored solution as its prior."""

import dataclasses
from pathlib import Path

import numpy as np

from multiarc.context.arcs import read_catalog
from multiarc.context.files import InputFiles
from multiarc.errors import InputError, some_of
from multiarc.estimation.parameters import INDEPENDENT, Prior
from multiarc.jobs.fit import fit
from multiarc.jobs.refit.plan import Plan, is_rule
from multiarc.jobs.request import Request, prepared
from multiarc.progress import Progress
from multiarc.runfile.loading import RunFile, validated, with_settings
from multiarc.runfile.registry import features
from multiarc.solver.problem import Problem
from multiarc.store.result import StoredResult


def fit_new_arcs(progress: Progress, request: Request, plan: Plan, scratch: Path) -> StoredResult:
    source = _run_with_new_arcs(plan, request.data)
    request = dataclasses.replace(request, covariance_only=plan.old.summary["covariance_only"])
    folder = scratch / "new"
    folder.mkdir()
    with prepared(progress, request, source, len(plan.changes.add)) as ready:
        fit(_new_arcs_alone(plan, ready.problem), folder, ready.workspace(scratch, progress), {})
    result = StoredResult(folder)
    if not result.summary["converged"]:
        raise InputError(f"the new arcs do not fit. {' '.join(result.summary['warnings'])}")
    return result


def _run_with_new_arcs(plan: Plan, data: Path | None) -> RunFile:
    # Any other key could change the model that the stored partials belong to.
    of_new_arcs = ["flybys", "ground", *(data_set.name for data_set in features().data_sets)]
    settings = {k: v for k, v in plan.changes.settings.items() if not is_rule(k) and k != "title"}
    for key in settings:
        head, arc, *_ = [*key.split("."), ""]
        if head not in of_new_arcs and not (head == "arcs" and arc in plan.changes.add):
            raise InputError(f"{key}: a refit can set only a new arc's table and the data sets")
    tables = with_settings(plan.old.header["stated_run"], settings)
    folder = data or Path(plan.old.header["data_folder"])
    if flybys := tables.get("flybys"):
        run = validated(tables, "the refit")
        catalog, stated = read_catalog(run, InputFiles(folder)), run.flybys
        assert stated
        flybys["select"] = [*stated.select, *(name for name in plan.changes.add if name in catalog)]
        flybys["exclude"] = [name for name in stated.exclude if name not in plan.changes.add]
    return RunFile("the refit", folder, validated(tables, "the refit"))


def _new_arcs_alone(plan: Plan, problem: Problem) -> Problem:
    summary, wanted, known = plan.old.summary, plan.changes.add, problem.globals
    if problem.ties:
        raise InputError(f"{problem.ties[0].name}: a refit cannot add data that tie arcs together")
    if missing := [name for name in wanted if name not in [arc.name for arc in problem.arcs]]:
        raise InputError(f"{some_of(missing)}: not a flyby with data, or it is in flybys.exclude")
    stored = (tuple(summary["parameters"]), tuple(summary["considered"]))
    if odd := {*known.solved, *known.considered} ^ {*stored[0], *stored[1]}:
        raise InputError(f"the new arcs bring other global parameters: {some_of(sorted(odd))}")
    values = {name: entry["value"] for name, entry in summary["parameters"].items()}
    root = plan.old.group("parameters", ["factor"]).data["factor"][:-1, :-1]
    mean = np.array(list(values.values()))
    prior = Prior(INDEPENDENT, stored[0], mean, root, np.zeros(len(mean), bool))
    alone = problem.without_arcs([a.name for a in problem.arcs if a.name not in wanted], "stored")
    nodes = np.concatenate([arc.nodes for arc in alone.arcs])
    return dataclasses.replace(
        alone,
        globals=dataclasses.replace(known, start=known.start | values, priors=(prior,)),
        node_range=(int(nodes.min()), int(nodes.max())),
        requests={},
        product_nodes=nodes[:0],
        estimator=dataclasses.replace(problem.estimator, skip_failed_arcs=False),
    )
