"""The tables and figures that a report is made of."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any

Summary = dict[str, Any]


class Chapter(Enum):
    """The questions that a report answers, in its order."""

    BELIEVE = "Can it be believed?"
    FOUND = "What was found?"
    LOOK = "Where to look"


class Link(str):
    """Text that, on the page, leads to the section with this `heading`, and to any `arc` in it."""

    heading: str
    arc: str | None

    @classmethod
    def to(cls, heading: str, text: str, arc: str | None = None) -> "Link":
        link = cls(text)
        link.heading, link.arc = heading, arc
        return link


@dataclass(frozen=True)
class Table:
    """It is also written as `tables/<name>.csv`. One with no rows is left out."""

    name: str
    heading: str
    header: list[str]
    rows: list[list[str]]
    caption: str = ""
    in_terminal: bool = False
    # Whether the page repeats it among the main results.
    on_top: bool = False
    chapter: Chapter = Chapter.FOUND
    # On the page. The file has all rows.
    most_shown: int | None = 1000

    def without_empty_columns(self, *titles: str) -> "Table":
        """If any `titles` are given, only those columns may go."""
        kept = [
            i
            for i, title in enumerate(self.header)
            if any(row[i] for row in self.rows) or (titles and title not in titles)
        ]
        rows = [[row[i] for i in kept] for row in self.rows]
        return replace(self, header=[self.header[i] for i in kept], rows=rows)


@dataclass(frozen=True)
class Figures:
    """Bokeh figures or layouts under one heading. With none, the heading is left out."""

    heading: str
    plots: Sequence[Any]
    caption: str = ""
    chapter: Chapter = Chapter.FOUND
