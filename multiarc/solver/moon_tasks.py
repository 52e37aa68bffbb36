"""The tasks that integrate the moons, with their partials unless earlier ones still hold."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from multiarc.arrays import Floats, Ints
from multiarc.dynamics.moons.integration import integrate_stretch
from multiarc.dynamics.moons.partials import (
    Chained,
    TrackPartials,
    across_stretch,
    chain,
    relative_shifts,
)
from multiarc.dynamics.moons.system import System, Track, plan_stretches
from multiarc.execution.executor import Result
from multiarc.execution.graph import Graph
from multiarc.solver.block import GlobalValues
from multiarc.solver.problem import Problem
from multiarc.store.scratch import Checkpoint, each_item

# Partials are wrong by about the share of its distance that a moon has moved since they were found.
# Up to the first share they still give a good step, and up to the second a good covariance.
_SHIFT_FOR_A_STEP, _SHIFT_FOR_THE_SOLUTION = 2e-3, 1e-6
# Beyond these, the partials are too little of an iteration to risk another one for.
_FEWEST_STRETCHES, _MOST_ARCS_PER_STRETCH = 4, 8


@dataclass(frozen=True)
class Ephemeris:
    """The moons at one set of global values. Each stretch holds checkpoints of its parts."""

    globals: GlobalValues
    stretches: list[Chained]
    # Otherwise its partials are those of other values, and serve only for a step.
    can_be_last: bool = True

    @property
    def files(self) -> list[Any]:
        return [part for stretch in self.stretches for part in stretch if part is not None]

    @property
    def tracks(self) -> list[Any]:
        return [stretch.track for stretch in self.stretches]


@dataclass(frozen=True)
class Pending:
    """An ephemeris in a graph that has not run yet. `shifts` is there if it has new partials."""

    ephemeris: Ephemeris
    shifts: Result | None = None

    @property
    def wanted(self) -> list[Result]:
        parts = [*self.ephemeris.files, self.shifts]
        return [part for part in parts if isinstance(part, Result)]


class MoonTasks:
    def __init__(self, problem: Problem, system: Checkpoint[System]) -> None:
        chains = plan_stretches(*problem.node_range) if problem.system.moving else []
        self._system, self._stretches = system, [one for own in chains for one in own]
        wanted = np.unique(
            np.concatenate([problem.product_nodes, *(a.nodes for a in problem.arcs)])
        )
        self._kept_nodes = [wanted[stretch.owns(wanted)] for stretch in self._stretches]
        fewest = max(_FEWEST_STRETCHES, len(problem.arcs) / _MOST_ARCS_PER_STRETCH)
        self._is_costly = len(self._stretches) >= fewest
        # The last ephemeris whose partials are its own, with their `relative_shifts`.
        self._exact: tuple[Ephemeris, Floats] | None = None

    def stretches_for(self, nodes: Ints) -> list[int]:
        return [i for i, stretch in enumerate(self._stretches) if stretch.owns(nodes).any()]

    @property
    def reusable(self) -> list[Any]:
        return [part for one in self._exact[0].stretches for part in one[1:]] if self._exact else []

    def add(self, graph: Graph, shared: GlobalValues) -> Pending:
        system, values, columns = self._system, graph.share(shared.values), shared.system_columns
        labels = [f"{stretch.first}{stretch.direction:+}" for stretch in self._stretches]
        tracks: list[Any] = []
        for stretch, label in zip(self._stretches, labels, strict=True):
            inputs = (system, values, stretch, tracks[-1] if stretch.first else None)
            tracks.append(graph.keep("orbits", label, integrate_stretch, *inputs))
        if not (columns and tracks):
            return Pending(Ephemeris(shared, [Chained(track) for track in tracks]))
        shift = self._shift_to(shared)
        limit = _SHIFT_FOR_THE_SOLUTION if shared.may_be_last else _SHIFT_FOR_A_STEP
        if self._exact and shift < limit:
            pairs = zip(self._exact[0].stretches, tracks, strict=True)
            stretches = [one._replace(track=track) for one, track in pairs]
            return Pending(Ephemeris(shared, stretches, shift < _SHIFT_FOR_THE_SOLUTION))
        own: list[Any] = [
            graph.keep("variations", label, across_stretch, system, values, columns, track, nodes)
            for label, track, nodes in zip(labels, tracks, self._kept_nodes, strict=True)
        ]
        starts: list[Any] = graph.keep_each(
            len(own), "chain", "all", _starts, system, columns, tracks, own
        )
        stretches = list(map(Chained, tracks, own, starts))
        if not self._is_costly:
            return Pending(Ephemeris(shared, stretches))
        shifts = graph.add("chain", "shifts", relative_shifts, stretches)
        return Pending(Ephemeris(shared, stretches), shifts)

    def finished(self, pending: Pending, found: Sequence[Any]) -> Ephemeris:
        """`found` are the results of what it `wanted`."""
        results = dict(zip(pending.wanted, found, strict=True))
        stretches = each_item(pending.ephemeris.stretches, lambda part: results.get(part, part))
        ephemeris = dataclasses.replace(pending.ephemeris, stretches=stretches)
        if pending.shifts:
            self._exact = ephemeris, results[pending.shifts]
        return ephemeris

    def _shift_to(self, shared: GlobalValues) -> float:
        if not self._exact:
            return np.inf
        earlier, shifts = self._exact[0].globals.values, self._exact[1]
        change = [shared.values[name] - earlier[name] for name in shared.system_columns]
        return float(np.linalg.norm(shifts @ change, axis=1).max())


def _starts(
    system: System, columns: Sequence[str], tracks: Sequence[Track], own: Sequence[TrackPartials]
) -> list[Floats | None]:
    return [stretch.start for stretch in chain(system, columns, tracks, own)]
