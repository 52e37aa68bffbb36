"""The tables and figures that a report is made of."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

Summary = dict[str, Any]


@dataclass(frozen=True)
class Table:
    """It is also written as `tables/<name>.csv`. One with no rows is left out."""

    name: str
    heading: str
    header: list[str]
    rows: list[list[str]]
    caption: str = ""
    in_terminal: bool = False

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
