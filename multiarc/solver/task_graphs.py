"""The task graphs of an iteration: the moons, the blocks, and the reduction."""

import copy
import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from operator import getitem
from typing import Any

from multiarc.estimation.factor import MANY_COLUMNS, Step
from multiarc.estimation.parameters import Values
from multiarc.estimation.weights import NoiseCorrelation
from multiarc.execution.executor import Result
from multiarc.execution.graph import Graph, Workspace
from multiarc.solver.arc import Arc, Moons
from multiarc.solver.arc_fit import factor_each
from multiarc.solver.block import (
    ALL_DATA,
    DataCutoff,
    Fit,
    GlobalValues,
    Linearization,
    Totals,
    call,
    linearize_and_factor,
    of_priors,
    total,
)
from multiarc.solver.moon_tasks import Ephemeris, MoonTasks
from multiarc.solver.problem import Problem
from multiarc.solver.simulation import simulate_arc
from multiarc.store.scratch import Checkpoint

# How many blocks one task merges, and then how many merged factors. The tree depends on the problem
# alone, never on the workers.
_FAN_IN, _FAN_IN_IF_WIDE = (16, 16), (8, 2)
_GROUP_SIZE = 200_000


@dataclass(frozen=True)
class Evaluation:
    """The moons and every block at one set of values. The arcs come first, then the ties."""

    ephemeris: Ephemeris
    blocks: list[Checkpoint[Linearization]]

    @property
    def values(self) -> Values:
        return self.ephemeris.globals.values


@dataclass(frozen=True)
class Reduction:
    """One weighting of an evaluation: each block's fit, and their totals with the priors."""

    fits: list[Checkpoint[Fit]]
    totals: Totals


class TaskGraphs:
    """Holds a problem in the checkpoints that its tasks read.

    `start` is the ephemeris of the first evaluation, and `truth` that of a simulation.
    """

    def __init__(self, problem: Problem, workspace: Workspace) -> None:
        self.problem, self.progress, self.graph = problem, workspace.progress, workspace.graph
        self._workspace, inputs = workspace, workspace.graph()
        self.system = inputs.share(problem.system)
        self.globals = inputs.share(problem.globals)
        self.arcs = [inputs.share(arc, Arc.whole if arc.held else None) for arc in problem.arcs]
        self.ties = [inputs.share(tie) for tie in problem.ties]
        inputs.run()
        self.start: Ephemeris | None = None
        self.truth: Ephemeris | None = None
        self._arc_numbers = {arc.name: number for number, arc in enumerate(problem.arcs)}
        self._moons = MoonTasks(problem, self.system)
        self._stretches_of_arc = [self._moons.stretches_for(arc.nodes) for arc in problem.arcs]

    def without(self, names: Collection[str]) -> "TaskGraphs":
        """The same graphs for the other arcs, in the same workspace."""
        rest, arcs = copy.copy(self), self.problem.arcs
        kept = [number for number, arc in enumerate(arcs) if arc.name not in names]
        rest.problem = self.problem.without_arcs(names, "held back")
        rest.arcs = [self.arcs[number] for number in kept]
        rest._stretches_of_arc = [self._stretches_of_arc[number] for number in kept]
        rest._arc_numbers = {arcs[number].name: place for place, number in enumerate(kept)}
        return rest

    def moons_for(self, arc: int, shared: Any, partials: Sequence[Any]) -> Moons:
        """As a task's argument, of checkpoints or results, with only the stretches of this arc."""
        system: Any = self.system
        return Moons(system, shared, [partials[i] for i in self._stretches_of_arc[arc]])

    def evaluate(
        self, shared: GlobalValues, previous: Reduction | None
    ) -> tuple[Evaluation, Reduction]:
        """Linearise every block, and reduce them with the weights that they had."""
        graph, problem = self.graph(), self.problem
        common, arc_count = graph.share(shared), len(problem.arcs)
        last_fits = previous.fits if previous else [None] * (arc_count + len(problem.ties))
        of_moons = self._moons.add(graph, shared)
        pairs = []
        for number, arc in enumerate(problem.arcs):
            moons = self.moons_for(number, common, of_moons.ephemeris.stretches)
            inputs = (self.arcs[number], last_fits[number], moons)
            pairs.append(graph.keep_each(2, "arc", arc.name, linearize_and_factor, *inputs))
        for number, tie in enumerate(problem.ties):
            exported = []
            for name in tie.arcs:
                source = (pairs[self._arc_numbers[name]][0], "exported_to", tie.name)
                exported.append(graph.add("export", f"{tie.name}: {name}", call, *source))
            of_tie = (self.ties[number], last_fits[arc_count + number], exported)
            pairs.append(graph.keep_each(2, "tie", tie.name, linearize_and_factor, *of_tie))
        blocks, fits = [pair[0] for pair in pairs], [pair[1] for pair in pairs]
        wanted = (fits, [self.add_total(graph, fits, shared.values)], blocks, of_moons.wanted)
        fitted, (totals,), linearized, found = graph.run(*wanted)
        ephemeris = self._moons.finished(of_moons, found)
        self.start = self.start or ephemeris
        return Evaluation(ephemeris, linearized), Reduction(fitted, totals)

    def reweight(
        self,
        evaluation: Evaluation,
        previous: Reduction,
        step: Step | None,
        cutoff: DataCutoff = ALL_DATA,
        pooled: Mapping[str, NoiseCorrelation] | None = None,
        least_change: float = 0.0,
    ) -> Reduction:
        """Reduce the same partials again, as `Linearization.factor` describes.

        The `pooled` correlations in time replace those that the arcs' series had. If no weight
        changes by `least_change`, the `previous` reduction stands.
        """
        graph, problem = self.graph(), self.problem
        common = step and graph.share(step)
        fits: list[Result] = []
        for group in _quick_groups(problem.arcs):
            arcs = problem.arcs[group]
            label = "..".join(dict.fromkeys([arcs[0].name, arcs[-1].name]))
            inputs = (evaluation.blocks[group], previous.fits[group], common, cutoff, pooled)
            fits += graph.keep_each(len(arcs), "reweight", label, factor_each, *inputs)
        for number, tie in enumerate(problem.ties, len(problem.arcs)):
            of_tie = (evaluation.blocks[number], "factor", previous.fits[number], common, cutoff)
            fits.append(graph.keep("tie", tie.name, call, *of_tie))
        if least_change and self._is_wide:
            changes = [graph.add("weights", n, _weight_change, fit) for n, fit in enumerate(fits)]
            fitted, found = graph.run(fits, changes)
            if max(found) < least_change:
                return previous
            graph = self.graph()
            ((totals,),) = graph.run([self.add_total(graph, fitted, evaluation.values)])
        else:
            fitted, (totals,) = graph.run(fits, [self.add_total(graph, fits, evaluation.values)])
        return previous if totals.weight_change < least_change else Reduction(fitted, totals)

    def add_total(
        self, graph: Graph, fits: Sequence[Any], values: Values, in_file: bool = False
    ) -> Result:
        """A tree of tasks that merges some fits and the priors of the globals at these values."""
        of_globals = (self.globals, values, len(self.problem.exposed))
        parts = [graph.keep("merge", "priors", of_priors, *of_globals), *fits]
        fan_in = _FAN_IN_IF_WIDE if self._is_wide else _FAN_IN
        for level in itertools.count():
            size = fan_in[min(level, 1)]
            if len(parts) <= size:
                break
            groups = [parts[first : first + size] for first in range(0, len(parts), size)]
            parts = [
                graph.keep("merge", f"{level}.{number}", total, group) if group[1:] else group[0]
                for number, group in enumerate(groups)
            ]
        return (graph.keep if in_file else graph.add)("merge", "all", total, parts)

    @property
    def _is_wide(self) -> bool:
        return len(self.problem.exposed) + len(self.problem.globals.solved) > MANY_COLUMNS

    def simulate(self, values: Values, seed: int | None) -> None:
        """Replace all observations with simulated ones, which without a seed have no noise."""
        graph, problem, truth = self.graph(), self.problem, GlobalValues(values)
        common = graph.share(truth)
        moons = self._moons.add(graph, truth)
        arcs, exports, ties = [], {}, []
        for number, arc in enumerate(problem.arcs):
            inputs = (
                self.arcs[number],
                self.moons_for(number, common, moons.ephemeris.stretches),
                seed,
            )
            both = graph.keep_each(2, "simulate", arc.name, simulate_arc, *inputs)
            arcs.append(both[0])
            exports[arc.name] = both[1]
        for tie, stored in zip(problem.ties, self.ties, strict=True):
            states = [
                graph.add("export", f"{tie.name}: {name}", getitem, exports[name], tie.name)
                for name in tie.arcs
            ]
            ties.append(graph.keep("tie", tie.name, call, stored, "simulated", states, seed))
        self.arcs, self.ties, found = graph.run(arcs, ties, moons.wanted)
        self.truth = self._moons.finished(moons, found)

    def start_values(self, values: Values, true: bool = False) -> dict[str, float]:
        """The globals of the arcs' constraints: first guesses, or a simulation's `true` ones."""
        constrained = [
            (number, arc)
            for number, arc in enumerate(self.problem.arcs)
            if any(series.model.is_constraint for series in arc.series)
        ]
        if not constrained:
            return {}
        graph, shared, tasks = self.graph(), GlobalValues(values), []
        partials = self._moons.add(graph, shared).ephemeris.stretches
        for number, arc in constrained:
            local_values = arc.locals.truth if true and arc.locals.truth else arc.locals.start
            inputs = (self.arcs[number], self.moons_for(number, shared, partials), local_values)
            tasks.append(graph.add("start", arc.name, Arc.start_values, *inputs))
        return {name: value for own in graph.run(tasks)[0] for name, value in own.items()}

    def delete_all_but(self, *needed: tuple[Evaluation, Reduction]) -> None:
        """Frees the disk of superseded iterations."""
        files: list[Checkpoint[Any]] = [self.system, self.globals, *self.arcs, *self.ties]
        files += self._moons.reusable
        if self.start:
            files += self.start.tracks
        for ephemeris in filter(None, [self.truth, *(one.ephemeris for one, _ in needed)]):
            files += ephemeris.files
        for evaluation, reduction in needed:
            files += [*evaluation.blocks, *reduction.fits]
        self._workspace.delete_all_but(files)


def _quick_groups(arcs: Sequence[Arc]) -> Iterator[slice]:
    """Runs of arcs that take about ten milliseconds to factor."""
    first = size = 0
    for last, arc in enumerate(arcs, 1):
        size += (
            100 + sum(one.count * len(one.observable.components) for one in arc.outlines)
        ) * len(arc.columns)
        if size > _GROUP_SIZE or last == len(arcs):
            yield slice(first, last)
            first, size = last, 0


def _weight_change(fit: Fit) -> float:
    return fit.totals.weight_change
