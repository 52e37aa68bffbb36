"""Reads one [data] table's files, and settles what they describe."""

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from multiarc.arrays import Bools, Floats, Ints
from multiarc.astro.frames import canonical_frame
from multiarc.astro.time import Times, canonical_scale, format_time
from multiarc.astro.units import positive_quantity
from multiarc.dynamics.bodies import BARYCENTER
from multiarc.errors import InputError, located, suggestion
from multiarc.formats.states.csv import read_csv_states
from multiarc.formats.states.horizons import read_horizons
from multiarc.formats.states.oem import read_oem
from multiarc.formats.states.table import StateTable
from multiarc.formats.states.xyzv import read_xyzv
from multiarc.pipeline.files import InputFiles
from multiarc.pipeline.ledger import RecordCounts
from multiarc.pipeline.schema.data import DataSection
from multiarc.pipeline.schema.run import Run

_READERS: dict[str, Callable[[Path, str | None], list[StateTable]]] = {
    "csv": read_csv_states,
    "horizons": read_horizons,
    "oem": read_oem,
    "xyzv": read_xyzv,
}
_SUFFIXES = {
    ".bsp": "spk",
    ".tm": "spk",
    ".csv": "csv",
    ".tsv": "csv",
    ".oem": "oem",
    ".xyzv": "xyzv",
}
# Rounding may undo the printing of a time, but must not move it.
_MOST_ROUNDING_S = 1e-3


@dataclass(frozen=True)
class Samples:
    """States (n, 6) of one target, in order of time. What is not known is NaN."""

    target: str
    center: str
    frame: str
    times: Times
    values: Floats
    sigmas: Floats

    def __getitem__(self, rows: Ints | Bools) -> "Samples":
        return dataclasses.replace(
            self, times=self.times[rows], values=self.values[rows], sigmas=self.sigmas[rows]
        )


class ObjectNames:
    """The run's names for the things that a file may call by name or NAIF number."""

    def __init__(self, run: Run) -> None:
        members = [run.system.planet, *run.system.moons]
        self.ids = {name: run.bodies[name].naif_id for name in members}
        self.ids[BARYCENTER] = run.system.barycenter_id
        self.centers = list(self.ids)
        self.ids |= {name: craft.naif_id for name, craft in run.spacecraft.items()}
        self.left_out = {
            key for name, body in run.bodies.items() for key in (name.lower(), str(body.naif_id))
        }
        self._spellings = {name.lower(): name for name in self.ids}
        self._spellings |= {str(number): name for name, number in self.ids.items()}
        for words in ("barycenter", "barycentre", "system barycenter"):
            self._spellings[f"{run.system.planet.lower()} {words}"] = BARYCENTER

    def find(self, written: str) -> str | None:
        spelling = " ".join(written.lower().split())
        return self._spellings.get(spelling) or self._spellings.get(spelling.replace("_", " "))

    def target(self, written: str) -> str:
        name = self.find(written)
        if name is None or name == BARYCENTER:
            hint = suggestion(written, self.ids.keys() - {BARYCENTER})
            raise InputError(
                f"the target '{written}' is not a body or spacecraft of this run{hint}"
            )
        return name

    def center(self, written: str) -> str:
        name = self.find(written)
        if name is None or name not in self.centers:
            raise InputError(
                f"the centre '{written}' is not the planet, a moon or '{BARYCENTER}'"
                + suggestion(written, self.centers)
            )
        return name


def format_of(section: DataSection) -> str:
    if section.format:
        return section.format
    suffixes = (Path(name.lower().removesuffix(".gz")).suffix for name in section.files)
    found = {_SUFFIXES.get(suffix, "") for suffix in suffixes}
    if len(found) != 1 or "" in found:
        raise InputError("the file names do not tell the format; add the key 'format'")
    return found.pop()


def read_samples(
    section: DataSection, objects: ObjectNames, files: InputFiles, ledger: RecordCounts
) -> Iterator[Samples]:
    """One Samples for each target."""
    if not section.files:
        raise InputError("the key 'files' is missing")
    if section.every:
        raise InputError("'every' applies only to the formats spk and simulated")
    scale = canonical_scale(section.time_scale) if section.time_scale else None
    reader = _READERS[format_of(section)]
    by_target: dict[str, list[StateTable]] = {}
    for path in files.find(section.files):
        tables = reader(path, scale)
        for table in tables:
            ledger.unused.update(table.unused)
            ledger.notes += table.notes
            ledger.simulated |= table.simulated
            with located(path):
                target = _target(table, tables, section, objects, ledger)
                if target is None:
                    ledger.unused["of another target"] += len(table.times)
                    continue
                if section.type == "state" and table.values.shape[1] < 6:
                    raise InputError('has no velocities; use type = "position"')
                center = _agreed("center", table.center, section.center, objects.center)
                frame = _agreed("frame", table.frame, section.frame, canonical_frame)
            for row in np.flatnonzero(~table.values[:, :3].any(axis=1))[:1]:
                raise InputError(f"{table.place(row)}: a position of zero; is it a fill value?")
            table = dataclasses.replace(_rounded(table, section), center=center, frame=frame)
            by_target.setdefault(target, []).append(table)
    for target, tables in by_target.items():
        yield _joined(target, tables, format_of(section) == "oem", ledger)


def _target(
    table: StateTable,
    siblings: list[StateTable],
    section: DataSection,
    objects: ObjectNames,
    ledger: RecordCounts,
) -> str | None:
    wanted = [objects.target(name) for name in section.target]
    if table.target and (objects.find(table.target) or not wanted):
        target = objects.target(table.target)
        return target if target in wanted or not wanted else None
    if (
        len({sibling.target for sibling in siblings}) > 1
        or (table.target or "").lower() in objects.left_out
    ):
        return None
    if len(wanted) != 1:
        raise InputError("the file does not name a known target, so 'target' must name one")
    if table.target:
        ledger.notes.append(f"{Path(table.source).name}: '{table.target}' is taken as {wanted[0]}")
    return wanted[0]


def _agreed(
    key: str, in_file: str | None, in_run: str | None, resolve: Callable[[str], str]
) -> str:
    names = {resolve(written) for written in (in_file, in_run) if written}
    if not names:
        raise InputError(f"the file does not state its {key}; add the key '{key}'")
    if len(names) > 1:
        raise InputError(f"the file's {key} is '{in_file}', but the run file says '{in_run}'")
    return names.pop()


def _rounded(table: StateTable, section: DataSection) -> StateTable:
    if section.round_times_to is None:
        return table
    with located("round_times_to"):
        step = positive_quantity(section.round_times_to, "s")
        if step > 1:
            raise InputError("must be at most 1 s")
    fraction = np.round(table.times.fraction / step) * step
    moved = np.abs(fraction - table.times.fraction)
    for row in np.flatnonzero(moved > _MOST_ROUNDING_S)[:1]:
        raise InputError(
            f"{table.place(row)}: round_times_to would move this time by {moved[row]:.3f} s"
        )
    return dataclasses.replace(table, times=Times(table.times.whole, fraction))


def _joined(
    target: str, tables: list[StateTable], has_segments: bool, ledger: RecordCounts
) -> Samples:
    """All rows in order of time, each time once."""
    first = tables[0]
    for table in tables:
        if (table.center, table.frame) != (first.center, first.frame):
            raise InputError(
                f"{table.source} gives {target} from {table.center} in {table.frame}, but "
                f"{first.source} from {first.center} in {first.frame}; give each its own [data]"
            )
    owner = np.repeat(np.arange(len(tables)), [len(table.times) for table in tables])
    row = np.concatenate([np.arange(len(table.times)) for table in tables])
    numbers = np.full((len(owner), 12), np.nan)
    for index, table in enumerate(tables):
        width = table.values.shape[1]
        numbers[owner == index, :width] = table.values
        if table.sigmas is not None:
            numbers[owner == index, 6 : 6 + width] = table.sigmas
    times = Times.joined([table.times for table in tables])
    order = np.argsort(times.et, kind="stable")
    keep = np.ones(len(order), bool)
    for place in np.flatnonzero(np.diff(times.et[order]) == 0):
        a, b = order[place], order[place + 1]
        keep[place] = False
        if np.array_equal(numbers[a], numbers[b], equal_nan=True):
            ledger.unused["repeated"] += 1
        elif has_segments and owner[a] != owner[b] and row[b] == 0:
            ledger.unused["superseded by the next segment"] += 1
        else:
            raise InputError(
                f"{tables[owner[a]].place(row[a])} and {tables[owner[b]].place(row[b])} give "
                f"different states for {format_time(times.et[a])} TDB"
            )
    rows = order[keep]
    center, frame = str(first.center), str(first.frame)
    return Samples(target, center, frame, times[rows], numbers[rows, :6], numbers[rows, 6:])
