"""The [flybys], [defaults] and [arcs] tables as named spans of time."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from multiarc.astro.time import NUMBERED_TIME, parse_time
from multiarc.astro.units import positive_quantity, quantity
from multiarc.context.data_set_keys import WindowSection
from multiarc.context.files import InputFiles
from multiarc.context.keys import ArcSection, Run
from multiarc.context.merging import merged
from multiarc.context.names import ObjectNames, require_plain_name
from multiarc.errors import InputError, located, suggestion
from multiarc.formats.flyby_catalog import Flyby, read_flyby_catalog

_MOST_ARCS = 20_000
_LOOKS_LIKE_DATE = re.compile(r"\s*\d+[-/ ]\w+[-/ ]?\d")


@dataclass(frozen=True, eq=False)
class ArcPlan:
    """A spacecraft's arc. Offsets in the run file count from `origin`, a whole second of ET.

    That is the flyby's closest approach, or else the start of the arc.
    """

    name: str
    section: ArcSection
    spacecraft: str
    flyby: Flyby | None
    origin: float
    start: float
    stop: float
    # The catalogue's flybys that fall inside it.
    passed: tuple[Flyby, ...] = ()

    @property
    def crafts(self) -> tuple[str, ...]:
        """Its spacecraft, and those that it releases."""
        return (self.spacecraft, *self.section.releases)

    def seconds(self, text: str) -> float:
        """A time or an offset, as seconds from the origin."""
        return _seconds(text, self.origin)

    def mass_kg(self) -> float:
        if self.section.mass is None:
            raise InputError("the arc needs the key 'mass'")
        with located("mass"):
            return positive_quantity(self.section.mass, "kg")

    @property
    def span(self) -> tuple[float, float]:
        """In ET."""
        return self.origin + self.start, self.origin + self.stop

    def window(self, section: WindowSection) -> tuple[float, float]:
        """In seconds from the origin. An end that is not given is the arc's own."""
        start = self.seconds(section.start) if section.start else self.start
        return start, self.seconds(section.stop) if section.stop else self.stop


def plan_arcs(run: Run, files: InputFiles) -> list[ArcPlan]:
    """Apart from those that an [events] table gives."""
    catalog, names = read_catalog(run, files), []
    if run.flybys:
        with located("flybys.exclude"):
            excluded = _selected_flybys(run.flybys.exclude, catalog, run.flybys.body)
        with located("flybys.select"):
            chosen = _selected_flybys(run.flybys.select, catalog, run.flybys.body)
        # Until it is named, another body's flyby leaves its name free for an arc of the user's.
        named = chosen | excluded
        catalog = {n: f for n, f in catalog.items() if f.body == run.flybys.body or n in named}
        names = [name for name in catalog if name in chosen and name not in excluded]
    # A table for a flyby only overrides it, so that leaving the flyby out needs no other edit.
    for name, table in run.arcs.items():
        of_event = run.events and not is_date(table.start or run.defaults.start or "")
        if name not in catalog and not of_event:
            names.append(name)
    require_few_arcs(len(names))
    plans = []
    for name in names:
        with located(f"arc {name}"):
            plans.append(_plan(run, name, catalog))
    return plans


def require_few_arcs(count: int) -> None:
    if count > _MOST_ARCS:
        raise InputError(f"there are {count:,} arcs; the limit is {_MOST_ARCS:,}")


def read_catalog(run: Run, files: InputFiles) -> dict[str, Flyby]:
    """In order of time, however the rows are ordered, because a range of flybys is one of time."""
    catalog: dict[str, Flyby] = {}
    if run.flybys:
        with located("flybys.catalog"):
            for path in files.find(run.flybys.catalog):
                catalog |= read_flyby_catalog(path, run.flybys.body)
    return dict(sorted(catalog.items(), key=lambda pair: pair[1].et))


def _selected_flybys(entries: list[str], catalog: dict[str, Flyby], main_body: str) -> set[str]:
    """A body's name stands for all its flybys, and "all" for the main body's. A range has one."""
    chosen: set[str] = set()
    for entry in entries:
        first = catalog.get(entry.partition("..")[0].strip())
        body = first.body if first else main_body if entry == "all" else entry
        own = [name for name, flyby in catalog.items() if flyby.body == body]
        if first:
            own = selected_names([entry], own)
        chosen.update(own if own or entry == "all" else selected_names([entry], list(catalog)))
    return chosen


def arc_section(run: Run, name: str, *tables: ArcSection) -> ArcSection:
    """The defaults, overridden by these `tables` and then by the arc's own."""
    stated: dict[str, Any] = {}
    for table in filter(None, (run.defaults, *tables, run.arcs.get(name))):
        stated = merged(stated, table.model_dump(exclude_unset=True))
    return run.defaults.model_validate(stated)


def selected_names(entries: list[str], order: list[str]) -> list[str]:
    """The names in `order` that "all", single names and ranges "A..B" stand for."""
    if not order:
        return []
    chosen: set[str] = set()
    for entry in entries:
        ends = (
            [order[0], order[-1]] if entry == "all" else [e.strip() for e in entry.split("..", 1)]
        )
        for end in ends:
            if "," in end and end not in order:
                raise InputError('write several names as a list, like ["A", "B"]')
            if end not in order:
                raise InputError(f"'{end}' is not among the flybys or arcs{suggestion(end, order)}")
        first, last = order.index(ends[0]), order.index(ends[-1])
        if first > last:
            raise InputError(f"the range '{entry}' runs backward")
        chosen.update(order[first : last + 1])
    return [name for name in order if name in chosen]


def _plan(run: Run, name: str, catalog: dict[str, Flyby]) -> ArcPlan:
    require_plain_name(name)
    section = arc_section(run, name)
    if not (section.spacecraft and section.start and section.stop):
        raise InputError("needs spacecraft, start and stop, in its own table or in [defaults]")
    if section.spacecraft not in run.spacecraft:
        hint = suggestion(section.spacecraft, run.spacecraft)
        raise InputError(f"there is no [spacecraft.{section.spacecraft}]{hint}")
    require_plain_name(section.spacecraft)
    flyby = catalog.get(name)
    if not flyby and not is_date(section.start):
        hint = suggestion(name, catalog)
        raise InputError(f"is not in a flyby catalogue, so its start must be a date{hint}")
    with located("start"):
        origin = float(round(flyby.et if flyby else parse_time(section.start)))
        start = _seconds(section.start, origin)
    with located("stop"):
        stop = _seconds(section.stop, origin)
        if stop <= start:
            raise InputError("must be later than start")
    for craft in section.releases:
        if craft not in run.spacecraft or craft == section.spacecraft:
            raise InputError(f"releases: there is no other [spacecraft.{craft}]")
    passed = tuple(f for f in catalog.values() if start < f.et - origin < stop or f is flyby)
    return ArcPlan(name, section, section.spacecraft, flyby, origin, start, stop, passed)


def arcs_of_spacecraft(run: Run, written: str | None, plans: Sequence[ArcPlan]) -> list[ArcPlan]:
    """For a data set's key `spacecraft`, which may be left out if there is only one."""
    crafts = {ObjectNames(run).target(written)} if written else {p.spacecraft for p in plans}
    if len(crafts) > 1:
        raise InputError("the arcs have several spacecraft, so the key 'spacecraft' must name one")
    return [plan for plan in plans if plan.spacecraft in crafts]


def date_span(start: str | None, stop: str | None) -> tuple[float, float]:
    """A data set's limits as ET, open where they are not given."""
    with located("start"):
        first = parse_time(start) if start else -math.inf
    with located("stop"):
        return first, parse_time(stop) if stop else math.inf


def is_date(text: str) -> bool:
    """As opposed to an offset."""
    return bool(_LOOKS_LIKE_DATE.match(text) or NUMBERED_TIME.fullmatch(text.strip().upper()))


def _seconds(text: str, origin: float) -> float:
    return parse_time(text) - origin if is_date(text) else quantity(text, "s")
