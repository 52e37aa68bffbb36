"""Stores a finished iteration: each block's group, the global parameters, and every product."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from multiarc._version import __version__
from multiarc.context.products import Product, Results, SolvedArc, SolvedSystem, summarize_estimates
from multiarc.display.sections import Summary
from multiarc.dynamics.moons.system import System
from multiarc.errors import InputError, PropagationError
from multiarc.estimation.jackknife import Jackknife
from multiarc.estimation.parameter_set import ParameterSet
from multiarc.estimation.parameters import Values
from multiarc.jobs.summary import summarize
from multiarc.runfile.registry import features
from multiarc.solver import arc_group, estimates
from multiarc.solver.arc import Arc, Moons
from multiarc.solver.arc_fit import ArcFit, ArcLinearization
from multiarc.solver.block import call
from multiarc.solver.iteration import Outcome
from multiarc.solver.jackknife_tasks import Subtraction, has_jackknife, jackknife_at, subtraction
from multiarc.solver.moon_tasks import Ephemeris
from multiarc.solver.problem import Problem
from multiarc.solver.summaries import local_summary, residual_summary
from multiarc.solver.task_graphs import TaskGraphs
from multiarc.solver.uncertainty import Uncertainty, uncertainty_at
from multiarc.store.error_roots import with_square_roots
from multiarc.store.fits import add_errors, parameter_group
from multiarc.store.groups import STORE_NAME, Group, arc_path, write_group, write_solution
from multiarc.store.scratch import loaded


@dataclass(frozen=True, kw_only=True)
class _Common:
    """What every arc's task needs to know of the whole solution."""

    products: Sequence[Product]
    uncertainty: Uncertainty
    considered: tuple[str, ...]
    with_jackknife: bool
    true_moons: Ephemeris | None
    true_values: Values | None
    comments: tuple[str, ...]
    folder: Path
    scratch: Path


@dataclass(frozen=True)
class _StoredArc:
    """The arc's entry in the summary, what each product made of it, and its described estimates."""

    summary: Summary
    of_products: dict[str, Any]
    estimates: dict[str, Any]
    subtraction: Subtraction | None


class _Made(NamedTuple):
    """What the tasks gave: by arc, by product, again by product, and by tie."""

    arcs: dict[str, _StoredArc]
    of_system: dict[str, Any]
    of_globals: dict[str, Any]
    of_ties: dict[str, Any]


def write_results(
    graphs: TaskGraphs, outcome: Outcome, folder: Path, alternatives: Summary
) -> None:
    problem, point, products = graphs.problem, outcome.point, features().products
    uncertainty = uncertainty_at(graphs, point)
    errors = uncertainty.of_globals()
    held = [name for arc in problem.arcs for name in arc.locals.considered]
    solution = (point.evaluation.values, point.factor.rows, errors, uncertainty.sensitivities)
    parameters = parameter_group(problem.globals, *solution, held)
    parameters.attributes.update(epoch_et=problem.system.grid.origin, simulated=problem.simulated)
    try:
        arcs, of_system, of_globals, of_ties = _run_tasks(
            graphs, outcome, uncertainty, parameters, folder
        )
    except PropagationError as error:
        if not outcome.stopped_because:
            raise
        raise InputError(
            f"the fit did not converge ({outcome.stopped_because}), and its last orbits cannot be "
            f"written. Look for wild observations or a wrong start. The last failure: {error}"
        ) from None
    of_arcs = {name: arc.summary for name, arc in arcs.items()}
    subtractions = [arc.subtraction for arc in arcs.values() if arc.subtraction]
    jackknife = jackknife_at(graphs, point, subtractions) if subtractions else Jackknife()
    summary = summarize(problem, outcome, parameters, jackknife, of_arcs, alternatives)

    of_moons = {p.stored_as: of_system.get(p.name) for p in products if p.stored_as}
    parameters.attributes.update(
        reported=estimates.as_json(of_moons), system_columns=problem.system_columns
    )
    described = estimates.described(of_moons, errors.rows(problem.system_places))
    summarize_estimates(products, summary, described, {n: arc.estimates for n, arc in arcs.items()})
    results = Results(
        problem=problem,
        graphs=graphs,
        point=point,
        errors=errors,
        jackknife=jackknife,
        summary=summary,
        groups={"parameters": parameters},
        folder=folder,
        of_system=of_system,
        of_globals=of_globals,
        of_arcs={p.name: {n: arc.of_products[p.name] for n, arc in arcs.items()} for p in products},
        of_ties=of_ties,
        products=products,
    )
    for product in products:
        product.finish(problem.requests.get(product.name), results)
    for product in products:
        product.write_files(problem.requests.get(product.name), results)
    # The long entries go last, for whoever reads the file.
    for key in ("data", "history", "arcs"):
        summary[key] = summary.pop(key)
    write_solution(folder, results.groups, problem.provenance, summary)


def _run_tasks(
    graphs: TaskGraphs, outcome: Outcome, uncertainty: Uncertainty, parameters: Group, folder: Path
) -> _Made:
    problem, point, graph = graphs.problem, outcome.point, graphs.graph()
    fitted, truth = point.evaluation.ephemeris, None if problem.seed is None else graphs.truth
    graphs.progress.stage("Writing the arcs", len(problem.arcs))
    common = _Common(
        products=features().products,
        uncertainty=uncertainty,
        considered=problem.globals.considered,
        with_jackknife=has_jackknife(problem),
        true_moons=truth,
        true_values=problem.globals.truth,
        comments=tuple(_comments(problem, outcome)),
        folder=folder,
        scratch=graph.folder,
    )
    shared, values = graph.share(common), graph.share(fitted.globals)
    blocks = list(zip(point.evaluation.blocks, point.reduction.fits, strict=True))
    of_system, of_arcs, of_ties = {}, {}, {}
    known = (common.products, graphs.globals, graph.share(parameters))
    of_globals = graph.keep("product", "globals", _of_globals, *known)
    for product in common.products:
        if (request := problem.requests.get(product.name)) is not None:
            inputs = (product, request, graphs.system, fitted, graphs.start, truth)
            of_system[product.name] = graph.keep("product", product.name, _of_system, *inputs)
    for number, arc in enumerate(problem.arcs):
        own = (number, graphs.arcs[number], graphs.moons_for(number, values, fitted.stretches))
        of_arcs[arc.name] = graph.keep("store", arc.name, _store_arc, *own, *blocks[number], shared)
    for tie, stored, block in zip(
        problem.ties, graphs.ties, blocks[len(problem.arcs) :], strict=True
    ):
        finishing = (stored, "finish", *block, point.step, folder / STORE_NAME)
        of_ties[tie.name] = graph.keep("tie", tie.name, call, *finishing)
    arcs, system, (by_product,), ties = loaded(
        graph.run([*of_arcs.values()], [*of_system.values()], [of_globals], [*of_ties.values()])
    )
    return _Made(
        dict(zip(of_arcs, arcs, strict=True)),
        dict(zip(of_system, system, strict=True)),
        by_product,
        dict(zip(of_ties, ties, strict=True)),
    )


def _comments(problem: Problem, outcome: Outcome) -> Iterator[str]:
    yield f"Written by multiarc {__version__}."
    if problem.simulated:
        yield "SIMULATED: fitted to simulated observations."
    if outcome.stopped_because:
        yield "NOT CONVERGED."
    yield from problem.warnings


def _of_system(
    product: Product,
    request: Any,
    system: System,
    fitted: Ephemeris,
    start: Ephemeris,
    truth: Ephemeris | None,
) -> Any:
    solved = SolvedSystem(system=system, fitted=fitted, start=start, truth=truth)
    return product.of_system(request, solved)


def _of_globals(products: Sequence[Product], known: ParameterSet, stored: Group) -> dict[str, Any]:
    return {product.name: product.of_globals(known, stored) for product in products}


def _store_arc(
    number: int,
    arc: Arc,
    moons: Moons,
    linearization: ArcLinearization,
    fit: ArcFit,
    common: _Common,
) -> _StoredArc:
    geometry = linearization.geometry or arc.geometry(moons, fit.values)
    values = {**moons.globals.values, **fit.values}
    errors, sensitivity = common.uncertainty.of_arc(number, arc, linearization, fit)
    group = arc_group.linear_problem(arc, linearization, fit, values)
    arc_group.add_model_columns(group, arc, geometry, values)
    add_errors(group, errors, sensitivity, [*common.considered, *arc.locals.considered])
    peaks = arc_group.add_trajectories(group, arc, moons.system, geometry, values)
    truth = arc.locals.truth
    solved = SolvedArc(
        arc=arc,
        system=moons.system,
        geometry=geometry,
        values=values,
        errors=errors,
        has_common_sources=common.uncertainty.has_common_sources,
        group=group,
        true_moons=common.true_moons,
        true_values=None if truth is None else {**(common.true_values or {}), **truth},
        comments=common.comments,
        folder=common.folder,
        scratch=common.scratch / f"arc-{number}",
    )
    made = {p.name: p.of_arc(arc.requests.get(p.name), solved) for p in common.products}
    linear = {p.stored_as: made[p.name] for p in common.products if p.stored_as}
    group.attributes["reported"] = estimates.as_json(linear)
    write_group(common.folder / STORE_NAME, arc_path(arc.name), with_square_roots(group))
    summary = residual_summary(group) | {"peak_accelerations_km_s2": peaks}
    summary["parameters"] = local_summary(arc.locals, fit.values, errors)
    solution = (common.uncertainty.step, common.uncertainty.exposed_count)
    without = subtraction(arc, fit, *solution) if common.with_jackknife else None
    return _StoredArc(summary, made, estimates.described(linear, errors), without)
