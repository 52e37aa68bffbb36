"""A page inside the dask dashboard. A solve never depends on it.

The driver publishes its state as the scheduler's metadata, and each open page reads that.
"""

import functools
import time
from contextlib import suppress
from typing import Any

from distributed import Client, Scheduler

from multiarc.progress import Iteration, Progress

_KEY, _LEAST_INTERVAL_S, _REFRESH_MS, _WORST = "multiarc", 0.4, 500, 12


def on_the_dashboard(progress: Progress, client: Client, title: str, simulated: bool) -> Progress:
    try:
        if client.run_on_scheduler(_add_page):
            return _Published(progress, client, f"{title} (SIMULATED data)" if simulated else title)
    except Exception as error:
        progress.note(f"The dashboard has no Multiarc tab: {error}")
    return progress


class _Published(Progress):
    def __init__(self, inner: Progress, client: Client, title: str) -> None:
        self._inner, self._client, self._sent = inner, client, 0.0
        self._now: dict[str, Any] = {"title": title, "stage": "", "done": 0, "total": None}
        self._history: list[dict[str, Any]] = []
        self._publish("history", self._history)

    def note(self, text: str) -> None:
        self._inner.note(text)

    def stage(self, text: str, total: int | None = None) -> None:
        self._inner.stage(text, total)
        self._now |= {"stage": text, "done": 0, "total": total}
        self._publish("now", self._now)

    def advance(self, done: int) -> None:
        self._inner.advance(done)
        self._now["done"] = done
        if self._now["total"] and time.monotonic() - self._sent > _LEAST_INTERVAL_S:
            self._publish("now", self._now)

    def iteration(self, record: Iteration) -> None:
        self._inner.iteration(record)
        if record.number == 1:
            self._history = []
        if record.weighted_rms is not None:
            sizes = [(name, one.weighted_rms) for name, one in record.statistics.items()]
            entry = {
                key: getattr(record, key)
                for key in ("number", "weighted_rms", "step_length", "estimates")
            }
            self._history.append(entry | {"worst": sorted(sizes, key=lambda one: -one[1])[:_WORST]})
        self._publish("history", self._history)

    def _publish(self, key: str, value: Any) -> None:
        self._sent = time.monotonic()
        with suppress(OSError):
            self._client.set_metadata([_KEY, key], value)


def _add_page(dask_scheduler: Scheduler) -> bool:
    """Runs on the scheduler. Says whether it has a dashboard."""
    if (
        "dashboard" not in dask_scheduler.services
        or not dask_scheduler.http_application.applications
    ):
        return False
    from distributed.dashboard.core import BokehApplication
    from distributed.dashboard.scheduler import template_variables
    from tornado.ioloop import IOLoop

    variables = template_variables(dask_scheduler)
    if _KEY not in variables["pages"]:
        theirs = dask_scheduler.http_application.applications[0]
        pages = BokehApplication({f"/{_KEY}": _document}, dask_scheduler, theirs.prefix, variables)
        dask_scheduler.http_application.add_application(pages)
        pages.initialize(IOLoop.current())
        pages.start()
        variables["pages"].insert(1, _KEY)
    return True


def _document(scheduler: Scheduler, extra: dict[str, Any], document: Any) -> None:
    from distributed.dashboard.components.scheduler import env

    from multiarc.report.live_figures import LiveFigures

    figures = LiveFigures()
    refresh = functools.partial(figures.show, lambda: scheduler.get_metadata([_KEY], {}))
    refresh()
    document.add_periodic_callback(refresh, _REFRESH_MS)
    document.add_root(figures.layout)
    document.title, document.template = "Dask: multiarc", env.get_template("simple.html")
    document.template_variables.update(extra)
