"""A list from which the reader chooses what some figures show, with no server behind them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, CustomJS
from bokeh.models.widgets.inputs import Select
from bokeh.plotting import figure

from multiarc.display.plots import width_for

Columns = Mapping[str, np.ndarray]
# The page finds the lists by this name, so that a link can choose an arc.
ARCS = "Arc"
_CHOOSE = """
const choice = cb_obj.options.indexOf(cb_obj.value)
for (const [number, source] of sources.entries()) {
    const {ends, columns, words} = packed[number], data = {}
    for (const [key, column] of Object.entries(columns)) {
        const own = Array.prototype.slice.call(column, ends[choice], ends[choice + 1])
        data[key] = key in words ? own.map((code) => words[key][code]) : own
    }
    source.data = data
}
for (const [title, before, after, notes] of titles)
    title.text = before + cb_obj.value + (notes[choice] ?? "") + after
for (const plot of plots) plot.reset.emit()
"""


class Choice:
    """For each option, `tables` has the columns of each of the `sources`, of numbers or of text."""

    def __init__(self, label: str, tables: Mapping[str, Sequence[Columns]], first: str) -> None:
        self._label, self._tables, self._first = label, tables, first
        self._titles: list[Any] = []
        self._plots: list[figure] = []
        self.sources = [
            ColumnDataSource({k: c.tolist() if _is_text(c) else c for k, c in columns.items()})
            for columns in tables[first]
        ]

    def titled(
        self, plot: figure, before: str, after: str, notes: Mapping[str, str] | None = None
    ) -> figure:
        """Puts the option, with any note on it, into the figure's title between these words."""
        texts = {
            name: before + name + (notes[name] if notes else "") + after for name in self._tables
        }
        plot.title.text = texts[self._first]  # type: ignore[union-attr]
        plot.min_width = max(plot.min_width or 0, *map(width_for, texts.values()))
        self._titles.append([plot.title, before, after, list((notes or {}).values())])
        self._plots.append(plot)
        return plot

    def widgets(self) -> list[Select]:
        """The list, unless there is nothing to choose. Call it after `titled`."""
        if len(self._tables) < 2:
            return []
        options: Any = list(self._tables)
        select = Select(title=self._label, name=self._label, value=self._first, options=options)
        known = {
            "sources": self.sources,
            "packed": [_packed(own) for own in zip(*self._tables.values(), strict=True)],
            "titles": self._titles,
            "plots": self._plots,
        }
        select.js_on_change("value", CustomJS(args=known, code=_CHOOSE))
        return [select]


def _packed(parts: Sequence[Columns]) -> dict[str, Any]:
    """One source's columns for all options, end to end. Text becomes codes into its `words`."""
    columns, words = {}, {}
    for key in parts[0]:
        columns[key] = np.concatenate([own[key] for own in parts])
        if _is_text(columns[key]):
            code_of = {word: code for code, word in enumerate(dict.fromkeys(columns[key]))}
            words[key] = list(code_of)
            codes = np.array([code_of[word] for word in columns[key]])
            columns[key] = codes.astype(np.min_scalar_type(len(code_of)))
    ends = np.cumsum([0, *(len(next(iter(own.values()))) for own in parts)])
    return {"ends": ends.tolist(), "columns": columns, "words": words}


def _is_text(column: np.ndarray) -> bool:
    return column.dtype == object
