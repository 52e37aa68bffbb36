"""Merges the records and the ramps of one [tracking] table's files, and compresses counts."""

import dataclasses
import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from multiarc.arrays import Bools, Floats, Ints
from multiarc.astro.time import Times, format_clock_times
from multiarc.context.records import RecordCounts
from multiarc.errors import UnusableDataError
from multiarc.formats.tracking.tracks import Channel, RampTable, Track
from multiarc.observations.tracking.ramps import Ramps

# Of a sky frequency in Hz or a range in range units, as files write them.
_ROUNDING = 1e-5


@dataclass(frozen=True)
class Records:
    """One channel's records from all files, in order of time. `places` names each one's source.

    Each stands for `joined` records of the files.
    """

    channel: Channel
    times: Times
    values: Floats
    strengths: Floats
    places: np.ndarray
    numbers: Ints
    joined: int = 1

    def __getitem__(self, rows: Ints | Bools | slice) -> "Records":
        columns = ("times", "values", "strengths", "places", "numbers")
        return dataclasses.replace(self, **{name: getattr(self, name)[rows] for name in columns})

    def __len__(self) -> int:
        return len(self.values)

    def where(self, row: int = 0) -> str:
        time = format_clock_times(self.times[row : row + 1])[0]
        return f"{self.places[row]} {self.numbers[row]} ({time} UTC)"


def merge_records(tracks: Sequence[Track]) -> Iterator[Records]:
    """One channel at a time, so that no second copy of all the records is held."""
    by_channel: dict[Channel, list[Track]] = defaultdict(list)
    for track in tracks:
        by_channel[track.channel].append(track)
    for channel, parts in by_channel.items():
        places = np.array([track.where for track in parts], dtype=object)
        records = Records(
            channel,
            Times.joined([track.times for track in parts]),
            np.concatenate([track.values for track in parts]),
            np.concatenate([track.strengths for track in parts]),
            np.repeat(places, [len(track.values) for track in parts]),
            np.concatenate([track.records for track in parts]),
        )
        yield records[np.argsort(records.times.et.round(4), kind="stable")]


def warn_of_contradictions(records: Records, counts: RecordCounts) -> None:
    """Two files that differ for one time may be two deliveries of a pass."""
    repeats = (np.diff(records.times.et.round(4)) == 0) & (
        records.places[1:] != records.places[:-1]
    )
    if len(rows := np.flatnonzero(repeats & (np.abs(np.diff(records.values)) > _ROUNDING))):
        counts.warnings.append(
            f"{records.where(rows[0] + 1)} differs from {records.where(rows[0])}, as do "
            f"{len(rows) - 1} more records. Those of the file that is listed first are used."
        )


def merge_ramps(
    tables: Sequence[RampTable], station: str, origin: float, span: tuple[float, float]
) -> Ramps:
    """A station's ramps from all files that reach into `span`. Times are seconds from `origin`."""
    first, last = origin + span[0] - 1, origin + span[1] + 1
    own = [t for t in tables if t.station == station and t.span[0] < last and t.span[1] > first]
    places = [(table.where, record) for table in own for record in table.records]
    starts = Times.joined([table.starts for table in own]).since(origin)
    stops = Times.joined([table.stops for table in own]).since(origin)
    rows = np.flatnonzero((stops >= span[0]) & (starts <= span[1]))
    return Ramps.merged(
        starts[rows],
        stops[rows],
        np.concatenate([[], *(table.frequencies for table in own)])[rows],
        np.concatenate([[], *(table.rates for table in own)])[rows],
        lambda row: "{} {}".format(*places[rows[row]]),
    ).within(*span)


def compressed(records: Records, count_s: float, counts: RecordCounts) -> Records:
    """Join unbroken counts into longer ones. The mean of their frequencies loses no cycle."""
    short = records.channel.count_s
    if count_s < short:
        counts.notes.append(
            f"Counts of {short:g} s are longer than count_time, and stay as they are."
        )
    if count_s <= short:
        return records
    size = round(count_s / short)
    if abs(size * short - count_s) > 1e-6:
        raise UnusableDataError(
            f"{records.where()}: count_time is not a multiple of its count of {short:g} s",
            "whose count does not go into count_time",
        )
    seconds = records.times.since(records.times.whole[0])
    edges = [0, *(np.flatnonzero(np.abs(np.diff(seconds) - short) > 1e-5) + 1), len(records)]
    firsts = np.concatenate(
        [np.arange(a, b - size + 1, size) for a, b in itertools.pairwise(edges)]
    )
    counts.unused["in an incomplete count"] += len(records) - size * len(firsts)
    joined = records[firsts]
    offsets = records.values[firsts[:, None] + np.arange(size)] - joined.values[:, None]
    return dataclasses.replace(
        joined,
        channel=dataclasses.replace(records.channel, count_s=count_s),
        times=joined.times + (count_s - short) / 2,
        values=joined.values + offsets.mean(axis=1),
        joined=size,
    )
