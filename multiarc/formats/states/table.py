"""What every reader of positions and states returns."""

from dataclasses import dataclass, field, replace

from multiarc.arrays import Bools, Floats, Ints
from multiarc.astro.time import Times


@dataclass(frozen=True)
class StateTable:
    """Rows of position, or of position and velocity, in km and km/s.

    `target`, `center` and `frame` are as the file writes them, or None if it does not say.
    `sigmas` has the shape of `values`, with NaN where the file gives none. `lines` holds each
    row's line number, or its record number if `row_word` says so.
    """

    source: str
    times: Times
    values: Floats
    lines: Ints
    sigmas: Floats | None = None
    target: str | None = None
    center: str | None = None
    frame: str | None = None
    row_word: str = "line"
    # Records that were read but are not among the rows, counted by reason.
    unused: dict[str, int] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    simulated: bool = False

    def place(self, row: int) -> str:
        return f"{self.source}, {self.row_word} {self.lines[row]}"


@dataclass(frozen=True)
class StateSamples:
    """States (n, 6) of one target, in order of time. What is not known is NaN."""

    target: str
    center: str
    frame: str
    times: Times
    values: Floats
    sigmas: Floats

    def __getitem__(self, rows: Ints | Bools) -> "StateSamples":
        return replace(
            self, times=self.times[rows], values=self.values[rows], sigmas=self.sigmas[rows]
        )
