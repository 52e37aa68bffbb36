"""A solve's jackknife, spread over the workers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from multiarc.arrays import Ints
from multiarc.estimation.factor import MANY_COLUMNS, Step
from multiarc.estimation.jackknife import (
    Jackknife,
    LeftOut,
    Piece,
    Solved,
    collected,
    columns_used,
    solved_again,
    subtracted,
)
from multiarc.solver.arc import Arc
from multiarc.solver.block import Fit, call
from multiarc.solver.point import Point
from multiarc.solver.problem import Problem
from multiarc.solver.task_graphs import TaskGraphs

_WIDE_ARCS_IN_A_TASK = 4


@dataclass(frozen=True)
class Subtraction:
    """`left` is None if the others must be solved again. The arc informs the `columns`."""

    left: LeftOut | None
    columns: Ints


def has_jackknife(problem: Problem) -> bool:
    return bool(problem.globals.solved) and not problem.covariance_only


def subtraction(arc: Arc, fit: Fit, step: Step, exposed_count: int) -> Subtraction:
    """For a task that has the arc at hand."""
    factor = fit.totals.factor
    left = None if arc.exports else subtracted(factor, step, exposed_count)
    return Subtraction(left, columns_used(factor))


def jackknife_at(graphs: TaskGraphs, point: Point, of_arcs: Sequence[Subtraction]) -> Jackknife:
    problem = graphs.problem
    exposed = {arc.name: list(arc.exposed.values()) for arc in problem.arcs}
    solved = Solved(point.step, (*problem.exposed, *problem.globals.solved), exposed)
    found: dict[str, LeftOut | str | None] = {
        arc.name: own.left for arc, own in zip(problem.arcs, of_arcs, strict=True)
    }
    used = [own.columns for own in of_arcs]
    if remaining := [name for name, left in found.items() if not left]:
        again, used_by_ties = _solved_again(graphs, point, solved, remaining)
        found, used = found | again, used + used_by_ties
    flybys = [arc.name for arc in problem.arcs if arc.dynamics.subject is not None]
    return collected(found, flybys, used, solved)


def _solved_again(
    graphs: TaskGraphs, point: Point, solved: Solved, arcs: list[str]
) -> tuple[dict[str, LeftOut | str], list[Ints]]:
    """What each of these arcs leaves, and the columns that each piece of a tie informs."""
    problem, graph, count = graphs.problem, graphs.graph(), len(graphs.problem.arcs)
    blocks, fits = point.evaluation.blocks, point.reduction.fits
    of_ties = [
        graph.keep("tie", tie.name, call, stored, "pieces", block, fit)
        for tie, stored, block, fit in zip(
            problem.ties, graphs.ties, blocks[count:], fits[count:], strict=True
        )
    ]
    others = dict(zip((arc.name for arc in problem.arcs), fits[:count], strict=True))
    own = [others.pop(name) for name in arcs]
    rest = graphs.add_total(graph, list(others.values()), point.evaluation.values, in_file=True)
    common: list[Any] = [arcs, own, of_ties, rest, graph.share(solved)]
    size = _WIDE_ARCS_IN_A_TASK if len(solved.names) > MANY_COLUMNS else len(arcs)
    tasks = [
        graph.add("jackknife", arcs[first], _without_each, arcs[first : first + size], *common)
        for first in range(0, len(arcs), size)
    ]
    parts, (used,) = graph.run(tasks, [graph.add("jackknife", "", _columns_used, of_ties)])
    return {arc: left for part in parts for arc, left in part.items()}, used


def _without_each(
    chosen: Sequence[str],
    arcs: Sequence[str],
    fits: Sequence[Fit],
    of_ties: Sequence[Sequence[Piece]],
    rest: Fit,
    solved: Solved,
) -> dict[str, LeftOut | str]:
    pieces = [Piece((arc,), fit.totals.factor) for arc, fit in zip(arcs, fits, strict=True)]
    pieces += [piece for own in of_ties for piece in own]
    return solved_again(chosen, pieces, rest.totals.factor, solved)


def _columns_used(of_ties: Sequence[Sequence[Piece]]) -> list[Ints]:
    return [columns_used(piece.factor) for own in of_ties for piece in own]
