"""The run file's schema: the shared tables, with the keys that each feature adds to them."""

import functools
from collections import Counter
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, create_model

from multiarc.context import keys
from multiarc.context.features import SharedTable
from multiarc.context.key_types import Section, as_list
from multiarc.errors import some_of
from multiarc.runfile.registry import features


@functools.cache
def run_schema() -> type[keys.Run]:
    switch: Any = Literal[tuple(force.switch for force in features().forces if force.switch)]
    without: Any = (Annotated[list[switch], BeforeValidator(as_list)], [])
    release = _extended(keys.ReleaseSection, "propagation", "release", without=without)
    arc = _extended(
        keys.ArcSection, "propagation", "arc", without=without, releases=_tables(release)
    )
    optional_arc: Any = (arc | None, None)
    events = _extended(
        keys.EventsSection, flyby=optional_arc, periapsis=optional_arc, coast=optional_arc
    )
    return _extended(
        keys.Run,
        "run",
        system=(_extended(keys.SystemSection, "system"), ...),
        bodies=(_tables(_extended(keys.BodySection, "body"))[0], ...),
        spacecraft=_tables(_extended(keys.SpacecraftSection, "spacecraft")),
        events=(events | None, None),
        defaults=(arc, arc()),
        arcs=_tables(arc),
        **{data_set.name: _tables(data_set.section) for data_set in features().data_sets},
    )


def _tables(section: Any) -> tuple[Any, Any]:
    """The field for any number of named tables."""
    return dict[str, section], {}


def _extended(core: type[Section], *tables: SharedTable, **fields: Any) -> Any:
    added = [one.keys[table] for one in features().all for table in tables if table in one.keys]
    counts = Counter(key for section in (core, *added) for key in section.model_fields)
    if twice := [key for key, count in counts.items() if count > 1]:
        raise TypeError(f"two features have the key {some_of(twice)} in {core.__name__}")
    return create_model(core.__name__, __base__=(*reversed(added), core), **fields)
