"""Live progress and the closing summary."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import rich.table
from rich import progress as bars
from rich.console import Console

from multiarc.display.sections import Summary, Table
from multiarc.progress import Iteration, Progress
from multiarc.report import tables, wording
from multiarc.runfile.registry import features

_MOST_PARAMETERS = 30


class Terminal(Progress):
    """Draws a bar on a terminal. In a log file, only the lines that stay are written."""

    def __init__(self) -> None:
        self._console = Console(markup=False, highlight=False, emoji=False)
        if not self._console.is_terminal:
            self._console.width = 200
        self._bar = bars.Progress(
            bars.SpinnerColumn(),
            bars.TextColumn("{task.description}", markup=False),
            bars.BarColumn(),
            bars.TextColumn("{task.fields[count]}"),
            console=self._console,
            transient=True,
            refresh_per_second=5,
            disable=not self._console.is_terminal,
        )
        self._task = self._bar.add_task("Starting", total=None, count="")
        self._total = 0

    def __enter__(self) -> "Terminal":
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._bar.disable:
            self._bar.stop()

    def note(self, text: str) -> None:
        self._console.print(text, soft_wrap=True)

    def stage(self, text: str, total: int | None = None) -> None:
        self._bar.remove_task(self._task)
        self._task = self._bar.add_task(text, total=total, count="")
        self._total = total or 0

    def advance(self, done: int) -> None:
        if self._total:
            self._bar.update(self._task, completed=done, count=f"{done}/{self._total}")

    def iteration(self, record: Iteration) -> None:
        if record.number == 1:
            self.note("iteration  weighted rms  step (sigmas)  rejected")
        rms, step = (
            "-" if x is None else f"{x:.4g}" for x in (record.weighted_rms, record.step_length)
        )
        self.note(
            f"{record.number:9}  {rms:>12}  {step:>13}  {record.rejected or 0:8}  {record.action}"
        )

    def show_result(self, summary: dict[str, Any], out: Path) -> None:
        self.note("")
        for table in _tables(summary):
            if table.rows:
                self._console.print(_drawn(table))
                self.note("")
        for paragraph in filter(None, _paragraphs(summary)):
            self.note(paragraph + "\n")
        self.note(f"{wording.verdict(summary)} The report is {out / 'report.html'}")


def _paragraphs(summary: Summary) -> Iterator[str]:
    yield "\n".join([*wording.fit(summary), *wording.results(summary)])
    yield "\n".join(f"Note: {line}" for line in summary["notes"])
    yield from (f"Warning: {line}" for line in summary["warnings"])
    if wording.failed_checks(summary) or not summary["converged"]:
        yield "The manual's page docs/guides/troubleshooting.md says what to try."


def _tables(summary: Summary) -> Iterator[Table]:
    names = tables.chief_parameters(summary, _MOST_PARAMETERS)
    left_out = len(summary["parameters"]) - len(names)
    chief = tables.parameter_table({name: summary["parameters"][name] for name in names})
    yield replace(chief, caption=f"and {left_out} more in summary.json" if left_out else "")
    yield replace(tables.jackknife_table(summary, names), caption="")
    of_products = [table for product in features().products for table in product.tables(summary)]
    for table in (*of_products, tables.alternative_table(summary)):
        if table.in_terminal and len(table.rows) <= _MOST_PARAMETERS:
            yield replace(table, caption="")


def _drawn(table: Table) -> rich.table.Table:
    caption = table.caption or None
    drawn = rich.table.Table(box=None, caption=caption, caption_justify="left", pad_edge=False)
    for title in table.header:
        drawn.add_column(
            title,
            justify="right"
            if "sigma" in title or title == "value" or title.endswith(", m")
            else "left",
            overflow="fold",
            no_wrap=title == table.header[0],
        )
    for row in table.rows:
        drawn.add_row(*row)
    return drawn
