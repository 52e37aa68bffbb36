"""The task graphs of an iteration: the system, the arcs, and the reduction."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from multiarc.arrays import Ints
from multiarc.dynamics.moons import partials as system_partials
from multiarc.dynamics.moons.partials import TrackPartials
from multiarc.dynamics.moons.system import Track, integrate_stretch, plan_stretches
from multiarc.estimation.factor import Step
from multiarc.estimation.parameters import Values
from multiarc.execution.executor import Result
from multiarc.execution.graph import Graph, Workspace
from multiarc.measurements.joint import JointGap
from multiarc.pipeline import arc_task, landmark_task
from multiarc.pipeline.arc_task import ArcFit, GlobalValues, Totals
from multiarc.pipeline.landmark_task import TiedFit
from multiarc.pipeline.problem import Arc, LandmarkSet, Problem
from multiarc.pipeline.simulation import simulate_arc
from multiarc.store.scratch import Checkpoint

# The tree depends on this and the order of the arcs alone, never on the workers.
_FAN_IN = 16
_GROUP_SIZE = 200_000
T = TypeVar("T")


@dataclass(frozen=True)
class Evaluation:
    """The system and every arc at one set of values."""

    shared: GlobalValues
    tracks: list[Checkpoint[Track]]
    chained: list[Checkpoint[TrackPartials]]
    arcs: list[Checkpoint[Any]]
    tied: list[Checkpoint[Any]]

    @property
    def files(self) -> list[Checkpoint[Any]]:
        return [*self.tracks, *self.chained, *self.arcs, *self.tied]


@dataclass(frozen=True)
class Reduction:
    """One weighting of an evaluation: each arc's fit, and their totals."""

    fits: list[Checkpoint[ArcFit]]
    tied_fits: list[Checkpoint[TiedFit]]
    totals: Totals


class TaskGraphs:
    """Holds a problem in the files that its tasks read."""

    def __init__(self, problem: Problem, work: Workspace) -> None:
        self.problem, self.progress, self.graph = problem, work.progress, work.graph
        self._work, inputs = work, work.graph()
        self.system = inputs.share(problem.system)
        self.arcs = [inputs.share(arc) for arc in problem.arcs]
        self.landmarks = [inputs.share(one) for one in problem.landmarks]
        inputs.run()
        self._places = {arc.name: number for number, arc in enumerate(problem.arcs)}
        chains = plan_stretches(*problem.node_range) if problem.system.moving else []
        self._stretches = [stretch for chain in chains for stretch in chain]
        mapped = [
            problem.system.grid.nodes_for_times(m.origin + m.seconds) for m in problem.mappings
        ]
        in_arcs = [arc.nodes for arc in problem.arcs]
        wanted = np.unique(np.concatenate([problem.survey_nodes, *mapped, *in_arcs]))
        self._kept = [stretch.nodes[stretch.offsets(wanted)] for stretch in self._stretches]
        self._owners = [self._owners_of(arc.nodes) for arc in problem.arcs]
        self._groups = list(_quick_groups(problem.arcs))

    def _owners_of(self, nodes: Ints) -> list[int]:
        """The places of the stretches that own these nodes."""
        return [i for i, stretch in enumerate(self._stretches) if len(stretch.offsets(nodes))]

    def chained_for(self, arc: int, chained: Sequence[T]) -> list[T]:
        """Of one item for each stretch, those that this arc needs."""
        return [chained[i] for i in self._owners[arc]]

    def evaluate(
        self, shared: GlobalValues, previous: Reduction | None
    ) -> tuple[Evaluation, Reduction]:
        """Linearise every arc, and reduce them with the weights that they had."""
        graph = self.graph()
        common = graph.share(shared)
        tracks, chained = self._add_system(graph, shared)
        arcs, fits = [], []
        for i, arc in enumerate(self.problem.arcs):
            before = previous.fits[i] if previous else None
            inputs = (self.arcs[i], self.system, common, self.chained_for(i, chained), before)
            both = graph.keep_each(2, "arc", arc.name, arc_task.linearize_and_weigh, *inputs)
            arcs.append(both[0])
            fits.append(both[1])
        tied, tied_fits = [], []
        for i, (known, held) in enumerate(zip(self.problem.landmarks, self.landmarks, strict=True)):
            last = previous.tied_fits[i] if previous else None
            sighted = self._add_each(graph, "sight", known, landmark_task.sighted_in, arcs)
            tied.append(graph.keep("tie", known.name, landmark_task.tie, held, sighted, last))
            own = (held, tied[-1], last, None)
            tied_fits.append(graph.keep("eliminate", known.name, landmark_task.weigh, *own))
        tree = _add_tree(graph, [*fits, *tied_fits])
        fitted, ties, (root,), *kept = graph.run(
            fits, tied_fits, [tree], tracks, chained, arcs, tied
        )
        return Evaluation(shared, *kept), Reduction(fitted, ties, root)

    def reweight(
        self, evaluation: Evaluation, previous: Reduction, step: Step | None, until: float = np.inf
    ) -> Reduction:
        """Reduce the same partials again: weighted by the residuals that `step` would leave, or
        with the weights that they had, and with only the data up to the ET `until`."""
        graph, problem = self.graph(), self.problem
        common = step and graph.share(step)
        fits: list[Result] = []
        for group in self._groups:
            arcs = problem.arcs[group]
            label = "..".join(dict.fromkeys([arcs[0].name, arcs[-1].name]))
            inputs = (evaluation.arcs[group], previous.fits[group], common, until)
            fits += graph.keep_each(len(arcs), "reweight", label, arc_task.weigh_each, *inputs)
        sets = (problem.landmarks, self.landmarks, evaluation.tied, previous.tied_fits)
        tied_fits = [
            graph.keep("eliminate", known.name, landmark_task.weigh, *own, common, until)
            for known, *own in zip(*sets, strict=True)
        ]
        fitted, ties, (root,) = graph.run(fits, tied_fits, [_add_tree(graph, [*fits, *tied_fits])])
        return Reduction(fitted, ties, root)

    def simulate(self, truth: GlobalValues, seed: int | None) -> Evaluation:
        """Replace all observations with simulated ones, which without a seed have no noise."""
        graph = self.graph()
        tracks, chained = self._add_system(graph, truth)
        arcs, sets = [], []
        for i, arc in enumerate(self.problem.arcs):
            inputs = (self.arcs[i], self.system, truth, self.chained_for(i, chained), seed)
            arcs.append(graph.keep("simulate", arc.name, simulate_arc, *inputs))
        for known, held in zip(self.problem.landmarks, self.landmarks, strict=True):
            states = self._add_each(graph, "sight", known, landmark_task.true_states, arcs)
            sets.append(graph.keep("tie", known.name, landmark_task.simulate, held, states, seed))
        observed, *system, sighted = graph.run(arcs, tracks, chained, sets)
        evaluation = Evaluation(truth, system[0], system[1], observed, sighted)
        self.arcs, self.landmarks = evaluation.arcs, evaluation.tied
        return evaluation

    def joint_states(self, values: Values, true: bool = False) -> dict[str, float]:
        """The states at which arcs are joined: first guesses, or a simulation's `true` ones."""
        arcs = enumerate(self.problem.arcs)
        joined = [i for i, arc in arcs if any(isinstance(s.model, JointGap) for s, _ in arc.series)]
        if not joined:
            return {}
        graph, shared = self.graph(), GlobalValues(values, (), np.zeros(0), 0.0)
        chained, tasks = self._add_system(graph, shared)[1], []
        for i in joined:
            inputs = (self.arcs[i], self.system, shared, self.chained_for(i, chained), true)
            tasks.append(
                graph.add("start", self.problem.arcs[i].name, arc_task.joint_states, *inputs)
            )
        found = graph.run(tasks)[0]
        return {name: value for own in found for name, value in own.items()}

    def _add_each(
        self,
        graph: Graph,
        stage: str,
        landmarks: LandmarkSet,
        function: Callable[..., Any],
        by_arc: Sequence[Result],
    ) -> list[Result]:
        """Takes the landmarks' small part out of each of their arcs, where that arc is."""
        name = landmarks.name
        return [
            graph.add(stage, f"{name}: {arc}", function, by_arc[self._places[arc]], name)
            for arc in landmarks.arcs
        ]

    def forget_all_but(self, *needed: tuple[Evaluation, Reduction]) -> None:
        """Frees the disk of superseded iterations."""
        files: list[Checkpoint[Any]] = [self.system, *self.arcs, *self.landmarks]
        for evaluation, reduction in needed:
            files += [*evaluation.files, *reduction.fits, *reduction.tied_fits]
        self._work.delete_all_but(files)

    def _add_system(self, graph: Graph, shared: GlobalValues) -> tuple[list[Result], list[Result]]:
        system, values, columns = self.system, shared.values, shared.system_columns
        tracks: list[Result] = []
        chained: list[Result] = []
        for stretch, nodes in zip(self._stretches, self._kept, strict=True):
            track, link = (tracks[-1], chained[-1]) if stretch.first else (None, None)
            label = f"{stretch.first}{stretch.direction:+}"
            track = graph.keep("orbits", label, integrate_stretch, system, values, stretch, track)
            inputs = (system, values, columns, track, np.sort(nodes))
            local = graph.keep("variations", label, system_partials.across_stretch, *inputs)
            tracks.append(track)
            chained.append(
                graph.keep("chain", label, system_partials.chain, system, columns, local, link)
            )
        return tracks, chained


def _quick_groups(arcs: Sequence[Arc]) -> Iterator[slice]:
    """Runs of arcs that take about ten milliseconds to weigh."""
    first = size = 0
    for last, arc in enumerate(arcs, 1):
        size += (100 + sum(one.sigma.size for one, _ in arc.series)) * len(arc.columns)
        if size > _GROUP_SIZE or last == len(arcs):
            yield slice(first, last)
            first, size = last, 0


def _add_tree(graph: Graph, parts: Sequence[Result], level: int = 0) -> Result:
    merged = [
        graph.add("merge", f"{level}.{first}", arc_task.total, parts[first : first + _FAN_IN])
        for first in range(0, len(parts), _FAN_IN)
    ]
    return merged[0] if len(merged) == 1 else _add_tree(graph, merged, level + 1)
