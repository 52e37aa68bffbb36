"""The keys of an [angles] table."""

from typing import Literal

from multiarc.context.data_set_keys import DataSetSection
from multiarc.context.key_types import Names, Text


class AnglesSection(DataSetSection):
    """[Astrometry](astrometry.md), or the angles of an antenna."""

    time_scale: str | None = None
    """That of the files, if they do not state it."""
    columns: list[str] = []
    """The [fields](astrometry.md#columns) of a table that has no header."""
    codes: dict[str, Text] = {}
    """A table of the names that the targets' codes stand for."""
    observer: Text | None = None
    """A spacecraft, a station, an observatory's code or `"earth"`, where the files do not say."""
    target: Names = []
    """What was observed, where the files do not say."""
    sigma: Text | None = None
    """That of each angle. It replaces any in the files."""
    plate_offset: Text | None = None
    """Solves an [offset](astrometry.md#offsets) for each plate, with this a priori sigma."""
    night_offset: Text | None = None
    """The same for each night."""
    set_offset: Text | None = None
    """The same for the whole table."""
    arc: str | None = None
    """The name of the moons' arc. By default it is the table's."""
    # The schedule of a simulation.
    type: Literal["ra_dec", "azimuth_elevation"] = "ra_dec"
    """What a simulation measures."""
    every: Text | None = None
    """The cadence of a simulation."""
