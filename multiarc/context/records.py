"""Which of a data set's records are used, and by which arc. Nothing is left out uncounted."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from multiarc.arrays import Bools, Floats, Ints, first_true
from multiarc.astro.time import format_time
from multiarc.astro.units import positive_quantity
from multiarc.context.arcs import ArcPlan, date_span
from multiarc.context.data_set_keys import DataSetSection
from multiarc.errors import InputError, UnusableDataError, located
from multiarc.formats.directions import Reading

# The light from the farthest moon must leave it inside the arc.
LIGHT_MARGIN_S = 100.0


class FileContents(Protocol):
    @property
    def unused(self) -> Any: ...

    @property
    def simulated(self) -> bool: ...

    # It may also have lists of `notes` and `warnings`.


@dataclass(frozen=True)
class Loss:
    """The share of some wanted records, such as a pass, that could not be used."""

    place: str
    percent: float
    chief_reason: str


@dataclass
class RecordCounts:
    """What became of a data set's records. `unused` counts them by reason."""

    used: int = 0
    unused: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # Whether the files themselves say that they are simulated.
    simulated: bool = False
    losses: list[Loss] = field(default_factory=list)

    def add(self, other: "RecordCounts") -> None:
        self.add_file(other)
        self.used += other.used
        self.losses += other.losses

    def add_file(self, contents: FileContents) -> None:
        self.unused.update(contents.unused)
        self.simulated |= contents.simulated
        self.notes += getattr(contents, "notes", ())
        self.warnings += getattr(contents, "warnings", ())

    @contextmanager
    def unless_unusable(self, count: int) -> Iterator[None]:
        """If these records prove unusable, they are left out with a warning."""
        used, unused = self.used, self.unused.copy()
        try:
            yield
        except UnusableDataError as error:
            self.used, self.unused = used, unused
            self.unused[error.reason] += count
            self.warnings.append(error.warning(count))

    def keep(self, rows: Bools, otherwise: str) -> Bools:
        """Counts the other rows as unused, for this reason."""
        self.unused[otherwise] += int(np.sum(~rows))
        return rows

    def lose(self, rows: Bools, otherwise: str) -> Bools:
        """As `keep`, where the other rows were wanted too."""
        self.add_loss("all records", len(rows), Counter({otherwise: int(np.sum(~rows))}))
        return self.keep(rows, otherwise)

    @contextmanager
    def screening(self, place: str, wanted: int) -> Iterator[None]:
        """Whatever becomes unused meanwhile is a loss from the `wanted` records of this place."""
        before = self.unused.copy()
        yield
        self.add_loss(place, wanted, self.unused - before)

    def add_loss(self, place: str, wanted: int, reasons: Counter[str]) -> None:
        if reasons.total():
            percent = float(100 * reasons.total() / wanted)
            self.losses.append(Loss(place, percent, reasons.most_common(1)[0][0]))

    def require_use(self) -> None:
        if not self.used:
            reasons = ", ".join(f"{count} {why}" for why, count in (+self.unused).items())
            raise InputError(f"no record is used ({reasons or 'none in any arc'})")


def records(
    section: DataSetSection,
    counts: RecordCounts,
    et: Floats,
    *,
    subjects: Sequence[object] | None = None,
    values: Floats | None = None,
    place: Callable[[int], str] = str,
) -> Ints:
    """The rows that lie between the table's start and stop, with each record only once.

    A row repeats an earlier one that has its time and its subject. If `values` (n, k) are given,
    the two must agree in those, and the error names the `place` of each.
    """
    identity = np.unique(et, return_inverse=True)[1]
    if subjects is not None:
        numbers = {subject: number for number, subject in enumerate(dict.fromkeys(subjects))}
        identity = identity * len(numbers) + np.array([numbers[one] for one in subjects], np.int64)
    _, firsts, group = np.unique(identity, return_index=True, return_inverse=True)
    first = firsts[group]
    if values is not None and len(et):
        agree = (values == values[first]) | (np.isnan(values) & np.isnan(values[first]))
        if (row := first_true(~agree.all(axis=1))) is not None:
            raise InputError(f"{place(row)} contradicts {place(first[row])}")
    reason = "for a time that an earlier record has" if values is None else "repeated"
    rows = np.flatnonzero(counts.keep(first == np.arange(len(et)), reason))
    start, stop = date_span(section.start, section.stop)
    return rows[counts.keep((et[rows] >= start) & (et[rows] <= stop), "outside start and stop")]


def assign_to_arcs(
    et: Floats, plans: Sequence[ArcPlan], counts: RecordCounts, margin: float = 0.0
) -> Ints:
    """For each time, the place of its arc among `plans`, or -1. Arcs may touch, but not overlap.

    Times within `margin` of an arc's ends are outside it.
    """
    owners = np.full(len(et), -1)
    for number in sorted(range(len(plans)), key=lambda i: plans[i].span[0]):
        start, stop = plans[number].span[0] + margin, plans[number].span[1] - margin
        inside = (et >= start) & (et <= stop)
        if (row := first_true(inside & (owners >= 0) & (et > start))) is not None:
            raise InputError(
                f"arcs {plans[owners[row]].name} and {plans[number].name} overlap, so the sample "
                f"at {format_time(et[row])} TDB would count twice"
            )
        owners[inside & (owners < 0)] = number
    counts.keep(owners >= 0, "outside every arc")
    return owners


def rows_by_arc(
    et: Floats, plans: Sequence[ArcPlan], counts: RecordCounts, margin: float = 0.0
) -> list[tuple[ArcPlan, Ints]]:
    """As `assign_to_arcs`: each arc that has any of the times, with their rows."""
    owners = assign_to_arcs(et, plans, counts, margin)
    return [(plans[n], np.flatnonzero(owners == n)) for n in np.unique(owners[owners >= 0])]


def sigmas_or_stated(of_data: Floats, stated: str | None, unit: str, key: str = "sigma") -> Floats:
    """The run file's sigma replaces those of the data, which are NaN where they have none."""
    with located(key):
        if stated:
            return np.full(np.shape(of_data), positive_quantity(stated, unit))
        if np.isnan(of_data).any():
            raise InputError("is missing, and the data bring no sigmas of their own")
    return of_data


def direction_records(
    section: DataSetSection,
    counts: RecordCounts,
    rows: Iterable[Reading],
    sigma: str | None,
    may_differ: bool = False,
) -> list[Reading]:
    """As `records`, for angles or delays. Those from files come in order of time.

    Repeats must have the same sigma too, unless the run file's `sigma` replaces theirs. Rows
    for one time that `may_differ` are separate measurements, as from two telescopes at one site.
    """
    ordered = list(rows)
    if section.files:
        ordered.sort(key=lambda row: (row.et, row.kind, row.observers, row.target))
    used = records(
        section,
        counts,
        np.array([row.et for row in ordered]),
        subjects=[
            (row.kind, row.observers, row.target, row.values if may_differ else None)
            for row in ordered
        ],
        values=np.array([row.values if sigma else (*row.values, *row.sigmas) for row in ordered]),
        place=lambda row: ordered[row].place,
    )
    return [ordered[row] for row in used]
