"""The figures of a solve that is still running."""

from collections.abc import Callable
from html import escape
from typing import Any

import numpy as np
from bokeh.layouts import column, row
from bokeh.models import BasicTicker, ColumnDataSource, FactorRange, HoverTool
from bokeh.models.widgets.markups import Div

from multiarc.display.plots import COLORS, finished, new_figure

_LEAST_SIGMAS = 1e-3


class LiveFigures:
    def __init__(self) -> None:
        self._shown: Any = None
        self._heading = Div(text="No solve has started.", sizing_mode="stretch_width")
        self._fit = ColumnDataSource({"number": [], "weighted_rms": [], "step_length": []})
        self._globals = ColumnDataSource(
            {"numbers": [], "gaps": [], "name": [], "latest": [], "color": []}
        )
        self._worst, self._names = ColumnDataSource({"arc": [], "rms": []}), FactorRange()

        fit = new_figure("The fit", "Iteration", "Size (sigmas)", 300, y_axis_type="log")
        labels = {"weighted_rms": "Weighted rms", "step_length": "Step"}
        for (key, words), color in zip(labels.items(), COLORS, strict=False):
            fit.line("number", key, source=self._fit, color=color, line_width=2, legend_label=words)
            fit.scatter("number", key, source=self._fit, color=color, size=7, legend_label=words)
        worst = new_figure("The worst arcs", "Weighted rms (sigmas)", "", 300, y_range=self._names)
        worst.hbar("arc", right="rms", height=0.7, source=self._worst, color=COLORS[1])
        title = "Each global parameter's distance from its latest value"
        moves = new_figure(title, "Iteration", "Distance (sigmas)", 340, y_axis_type="log")
        moves.multi_line("numbers", "gaps", source=self._globals, color="color", alpha=0.7)
        moves.add_tools(HoverTool(tooltips=[("Parameter", "@name"), ("Latest", "@latest")]))
        for plot in (fit, moves):
            plot.xaxis.ticker = BasicTicker(min_interval=1, num_minor_ticks=0)
        top = row(finished(fit), worst, sizing_mode="stretch_width")
        self.layout = column(self._heading, top, moves, sizing_mode="stretch_width", margin=12)

    def show(self, state: Callable[[], dict[str, Any]]) -> None:
        now, history = state().get("now"), state().get("history")
        if now:
            bar = f'<progress value="{now["done"]}" max="{now["total"]}"></progress>'
            count = f": {now['done']} of {now['total']} arcs done {bar}" if now["total"] else ""
            self._heading.text = f"<h2>{escape(now['title'])}</h2>{escape(now['stage'])}{count}"
        if not history or history is self._shown:
            return
        self._shown, last = history, history[-1]
        self._fit.data = {key: [one[key] for one in history] for key in self._fit.data}
        names, sizes = zip(*reversed(last["worst"]), strict=True)
        self._names.factors, self._worst.data = (
            list(names),
            {"arc": list(names), "rms": list(sizes)},
        )
        latest = last["estimates"]
        self._globals.data = {
            "numbers": [[one["number"] for one in history]] * len(latest),
            "gaps": [
                np.maximum(
                    [abs(one["estimates"][name][0] - value) / sigma for one in history],
                    _LEAST_SIGMAS,
                )
                for name, (value, sigma) in latest.items()
            ],
            "name": list(latest),
            "latest": [f"{value:.10g} ± {sigma:.2g}" for value, sigma in latest.values()],
            "color": [COLORS[i % len(COLORS)] for i in range(len(latest))],
        }
