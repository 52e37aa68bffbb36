"""What a force, a data set and a constraint must provide. Products are in `products`.

A feature is a class with no state, listed in `runfile/registry.py`. It defines only the methods
that it needs. The order in which they are called fixes that of the parameters in every result.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar, Generic, Literal, TypeVar

import numpy as np

from multiarc.context.build_context import BuildContext
from multiarc.context.data_set_keys import DataSetSection
from multiarc.context.key_types import Section
from multiarc.context.keys import Run
from multiarc.context.records import RecordCounts
from multiarc.context.setups import MoonsSetup, SpacecraftSetup
from multiarc.dynamics.bodies import Body
from multiarc.dynamics.force_model import ForceModel
from multiarc.dynamics.geometry import Geometry
from multiarc.errors import InputError
from multiarc.estimation.parameters import Parameter, Values
from multiarc.formats.csv_table import write_simulated_table
from multiarc.formats.states.table import StateSamples
from multiarc.measurements.model import Observable, Series
from multiarc.solver.arc import Arc
from multiarc.solver.block import Tie
from multiarc.solver.problem import Problem
from multiarc.store.groups import safe_name
from multiarc.store.result import StoredResult

# The tables that features share. Each spacecraft of an arc has its own "propagation" keys, where
# a released one inherits the "arc" keys of its carrier.
SharedTable = Literal["run", "system", "body", "spacecraft", "propagation", "arc", "release"]
S = TypeVar("S", bound=DataSetSection)


class Feature:
    # The keys that it adds to each shared table.
    keys: ClassVar[Mapping[SharedTable, type[Section]]] = {}
    # Any observables of its own that count no records. A refit knows them only by name.
    uncounted: ClassVar[tuple[Observable, ...]] = ()


class ForceFeature(Feature):
    # If it has one, an arc can list it under the key `without`.
    switch: ClassVar[str | None] = None

    def body_parameters(self, run: Run, body: Body) -> Iterable[Parameter]:
        """Constants of any one body."""
        return ()

    def moon_parameters(self, run: Run, moon: Body) -> Iterable[Parameter]:
        """Constants of one integrated moon's orbit."""
        return ()

    def system_parameters(self, run: Run) -> Iterable[Parameter]:
        """Other constants. A force on the moons can read only these three kinds."""
        return ()

    def spacecraft_parameters(self, run: Run, spacecraft: str) -> Iterable[Parameter]:
        """Those that a spacecraft keeps from arc to arc."""
        return ()

    def parameters(self, context: BuildContext) -> Iterable[Parameter]:
        """Any other global parameters, once the arcs are known."""
        return ()

    def before_data(self, context: BuildContext) -> None:
        """Say what the data sets must know of it."""

    def from_body(self, craft: SpacecraftSetup, body: Body, index: int) -> ForceModel | None:
        """What the planet or a moon, which is row `index` of the bodies, does to a spacecraft."""
        return None

    def on_spacecraft(self, craft: SpacecraftSetup) -> None:
        """Add any other forces, events and local parameters."""

    def on_moons(self, moons: MoonsSetup) -> None:
        """Add its forces on the integrated moons."""

    def check_previous(self, parameter: Parameter, name: str, summary: dict[str, Any]) -> None:
        """Refuse a prior from a previous solution, whose parameter `name` has another meaning."""


class DataSet(Feature, Generic[S]):
    """The run file has any number of tables [<name>.<label>], each with the keys of `section`."""

    name: ClassVar[str]
    section: type[S]

    def tables(self, run: Run) -> dict[str, S]:
        return getattr(run, self.name)

    def is_scheduled(self, section: S) -> bool:
        """Whether it is a simulation's schedule, as opposed to files."""
        return not section.files

    def add_all(self, context: BuildContext) -> None:
        for label, section in self.tables(context.run).items():
            with context.errors.noted(f"{self.name}.{label}"):
                self.add(context, label, section, context.counts[label])

    def add(self, context: BuildContext, label: str, section: S, counts: RecordCounts) -> None:
        """Read one table's files or make its schedule, and add its series to `context.data`."""
        raise NotImplementedError

    def trajectories(self, context: BuildContext) -> Iterable[StateSamples]:
        """Any whole trajectories of spacecraft that it holds, before there are arcs."""
        return ()

    def diagnose(self, problem: Problem) -> dict[str, float]:
        """Refuse mistakes that a fit would absorb. Returns tables' misfits to the start, in km."""
        return {}

    def stored_ties(
        self, result: StoredResult, dropped: Collection[str]
    ) -> Iterable[tuple[Tie, Any]]:
        """For a refit: its ties without the `dropped` arcs, each with its stored weights."""
        return ()

    def write_simulation(
        self, arc: Arc, series: Sequence[Series], geometry: Geometry, values: Values, folder: Path
    ) -> dict[str, int]:
        """Write an arc's simulated series as files that `add` reads. Returns their row counts."""
        by_file = defaultdict(list)
        for one in series:
            columns = self.simulated_columns(one, geometry, values).items()
            whole = {key: np.broadcast_to(column, len(one.seconds)) for key, column in columns}
            by_file[f"{safe_name(arc.name)}-{safe_name(one.source)}.csv"].append(whole)
        counts = {}
        for name, parts in by_file.items():
            joined = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
            write_simulated_table(folder / name, joined)
            counts[name] = len(next(iter(joined.values())))
        return counts

    def simulated_columns(
        self, series: Series, geometry: Geometry, values: Values
    ) -> dict[str, Any]:
        """The columns of a CSV file, if that is how `write_simulation` is to write a series."""
        raise InputError(f"{self.name}.{series.source}: this kind of data cannot be written")


class Constraint(Feature):
    """Pseudo-observations, which have no files and no records."""

    def add_all(self, context: BuildContext) -> None:
        """Add its series to `context.data`, once the arcs that have data are known."""
        raise NotImplementedError
