"""What a product must provide, and the solution that it is handed.

A product plans its requests while the problem is built. At the solution, `of_arc`, `of_system`
and `of_globals` run as tasks, and `finish` runs in the driver. Its tables, figures and findings use
only what is stored.
"""

import functools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from multiarc.arrays import Floats
from multiarc.astro.table import Grid
from multiarc.context.arcs import ArcPlan
from multiarc.context.build_context import BuildContext
from multiarc.context.features import Feature
from multiarc.display.sections import Figures, Link, Summary, Table
from multiarc.dynamics.geometry import Geometry
from multiarc.dynamics.moons.system import System, Track
from multiarc.estimation.consider import Errors
from multiarc.estimation.jackknife import Jackknife
from multiarc.estimation.parameter_set import ParameterSet
from multiarc.estimation.parameters import Values
from multiarc.solver.arc import Arc, Moons
from multiarc.solver.moon_tasks import Ephemeris
from multiarc.solver.point import Point
from multiarc.solver.problem import Problem
from multiarc.solver.task_graphs import TaskGraphs
from multiarc.store.groups import Group
from multiarc.store.result import StoredResult
from multiarc.store.scratch import loaded


@dataclass(frozen=True, kw_only=True)
class SolvedArc:
    """`errors` are those of the arc's columns. `true_moons` are known in a noisy simulation."""

    arc: Arc
    system: System
    geometry: Geometry
    values: Values
    errors: Errors
    # See `Uncertainty.has_common_sources`.
    has_common_sources: bool
    # The arc as it is stored.
    group: Group
    true_moons: Ephemeris | None
    true_values: Values | None
    # What an exported file must say of the solution.
    comments: tuple[str, ...]
    # The output folder, and the start of a name for the arc's own scratch files.
    folder: Path
    scratch: Path

    @functools.cached_property
    def true_geometry(self) -> Geometry | None:
        if self.true_moons is None or self.true_values is None:
            return None
        moons = Moons(self.system, self.true_moons.globals, loaded(self.true_moons.stretches))
        return self.arc.geometry(moons, self.true_values, with_partials=False)


@dataclass(frozen=True, kw_only=True)
class SolvedSystem:
    """The moons at the solution, at the starting values, and in a simulation with noise."""

    system: System
    fitted: Ephemeris
    start: Ephemeris
    truth: Ephemeris | None


@dataclass(frozen=True, kw_only=True)
class Results:
    """`errors` are those of the solved and then the considered globals.

    A product adds to `summary` and to the store's `groups`, or writes files in `folder`.
    """

    problem: Problem
    graphs: TaskGraphs
    point: Point
    errors: Errors
    jackknife: Jackknife
    summary: Summary
    groups: dict[str, Group]
    folder: Path
    # What each product's tasks gave, and each tie's `finish`.
    of_system: Mapping[str, Any]
    of_globals: Mapping[str, Any]
    of_arcs: Mapping[str, Mapping[str, Any]]
    of_ties: Mapping[str, Any]
    products: Sequence["Product"]


@dataclass(frozen=True, kw_only=True)
class RefittedArc:
    """An arc of the result `source`, as it is now stored. Its nodes moved by `state_change`."""

    name: str
    source: StoredResult
    locals: ParameterSet
    group: Group
    errors: Errors
    state_change: Floats | None


@dataclass(frozen=True)
class RefittedMoons:
    """Integrated again at a refit's values."""

    system: System
    tracks: Sequence[Track]
    span: tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class RefitResults:
    """A linear refit of the `old` result, whose values went from `before` to `after`.

    There are no `moons` if an earlier version stored too little to integrate them.
    """

    old: StoredResult
    globals: ParameterSet
    before: Values
    after: Values
    errors: Errors
    jackknife: Jackknife
    moons: RefittedMoons | None
    arcs: Sequence[RefittedArc]
    of_ties: Mapping[str, Any]
    tie_misfits: Mapping[str, tuple[float, int]]
    summary: Summary
    groups: dict[str, Group]
    folder: Path


def beyond_linear_range(cause: str) -> str:
    return f"The refit may have left the linear range: {cause}. --iterate goes on to a full solve."


class Product(Feature):
    # Its key in the summary, and what a sentence calls it.
    name: ClassVar[str]
    title: ClassVar[str] = ""
    # If `of_arc` and `of_system` give `solver.estimates`, the arcs' are stored under this key.
    # Data cut-offs and refits then move them, and `summarize_estimates` writes their entries.
    stored_as: ClassVar[str | None] = None
    # The keys of the summary, or of an arc in it, that an alternative keeps to be compared.
    compared: ClassVar[tuple[str, ...]] = ()

    def epochs(self, context: BuildContext) -> Iterable[float]:
        """ETs outside the arcs at which it needs the moons."""
        return ()

    def plan_arc(self, context: BuildContext, plan: ArcPlan) -> Any:
        """Its request for a spacecraft's arc."""

    def plan(
        self, context: BuildContext, arcs: Sequence[Arc], grid: Grid, span: tuple[float, float]
    ) -> Any:
        """Its request for the run as a whole."""

    def plan_addition(self, arcs: Sequence[Arc]) -> Any:
        """Its request for a refit's new arcs, if `refit` needs one."""

    def of_arc(self, request: Any, solved: SolvedArc) -> Any:
        """For every arc. One with no spacecraft has the request None."""

    def of_system(self, request: Any, solved: SolvedSystem) -> Any:
        """Only if there is a request for the run as a whole."""

    def of_globals(self, known: ParameterSet, stored: Group) -> Any:
        """For costly work on the global parameters, as they are stored."""

    def finish(self, request: Any, results: Results) -> None:
        """Write its entry in the summary, any warnings, and any group of the store."""

    def write_files(self, request: Any, results: Results) -> None:
        """Once the summary is complete, so that a file can repeat its warnings."""

    def summarize_estimates(
        self, summary: Summary, of_system: Any, of_arcs: Mapping[str, Any]
    ) -> None:
        """Put its estimates, described with their errors, in their places."""

    def refit(self, results: RefitResults) -> Iterable[str]:
        """Bring its entry up to date, and say what is lost. By default, the entry is emptied."""
        old = results.summary.get(self.name)
        if old and not self.stored_as:
            results.summary[self.name] = type(old)()
            return [self.title or self.name]
        return ()

    def write_refit_files(self, results: RefitResults) -> None:
        """As `write_files`."""

    def findings(self, summary: Summary) -> Iterable[str]:
        """Sentences for the terminal and the top of the report."""
        return ()

    def evidence(self, summary: Summary, warning: str) -> Iterable[Link]:
        """Where the report shows what one of its own warnings says."""
        return ()

    def tables(self, summary: Summary) -> Iterable[Table]:
        return ()

    def figures(self, result: StoredResult) -> Iterable[Figures]:
        """Bokeh is slow to import, so do that in here."""
        return ()


def summarize_estimates(
    products: Sequence[Product],
    summary: Summary,
    of_system: Mapping[str, Any],
    of_arcs: Mapping[str, Mapping[str, Any]],
) -> None:
    """The described estimates are by their `stored_as`."""
    for product in products:
        if key := product.stored_as:
            own = {arc: estimates.get(key) for arc, estimates in of_arcs.items()}
            product.summarize_estimates(summary, of_system.get(key), own)
