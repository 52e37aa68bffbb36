"""Runs tasks on the workers of a dask client."""

import time
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

from dask import task_spec
from distributed import Client, Future, KilledWorker

from multiarc.errors import MultiarcError
from multiarc.execution.cluster import no_worker_came, patience_s, require_fit_workers
from multiarc.execution.executor import Key, Result, Task, one_error
from multiarc.progress import Progress
from multiarc.store.scratch import each_item

_POLL_S = 0.2


class OnDask:
    def __init__(self, client: Client) -> None:
        self.client = client

    def prepare(self, folder: Path, progress: Progress) -> None:
        progress.stage("Waiting for workers")
        require_fit_workers(self.client, folder)

    def run(
        self, tasks: dict[Key, Task], wanted: list[list[Key]], progress: Progress
    ) -> list[list[Any]]:
        graph = {key: _as_node(key, task) for key, task in tasks.items()}
        futures: list[list[Future]] = self.client.get(graph, wanted, sync=False)
        every = [future for own in futures for future in own]
        try:
            self._wait(every, futures[0], progress)
            if failed := [future for future in every if future.status != "finished"]:
                raise one_error([_cause(future, tasks) for future in failed])
            return list(self.client.gather(futures))
        finally:
            for future in every:
                future.release()

    def _wait(self, pending: list[Future], counted: list[Future], progress: Progress) -> None:
        last_worker_seen = time.monotonic()
        while pending := [future for future in pending if not future.done()]:
            with suppress(TimeoutError):
                pending[-1].exception(_POLL_S)
            progress.advance(sum(future.done() for future in counted))
            if self.client.status != "running":
                raise MultiarcError("the connection to the scheduler was lost")
            if self.client.nthreads():
                last_worker_seen = time.monotonic()
            elif time.monotonic() - last_worker_seen > patience_s():
                raise no_worker_came()


def _as_node(key: Key, task: Task) -> task_spec.Task:
    needed: dict[Key, None] = {}

    def note(argument: Any) -> None:
        if isinstance(argument, Result):
            needed[argument.key] = None

    each_item(task.arguments, note)
    own = (task_spec.DataNode(None, part) for part in (task, list(needed)))
    return task_spec.Task(key, _run_task, *own, *map(task_spec.TaskRef, needed))


def _run_task(task: Task, needed: list[Key], *results: Any) -> Any:
    return task.run(dict(zip(needed, results, strict=True)).__getitem__)


def _cause(future: Future, tasks: dict[Key, Task]) -> BaseException:
    if future.status == "cancelled":
        return MultiarcError("the scheduler was lost, or it cancelled the tasks")
    error = future.exception()
    if not isinstance(error, KilledWorker):
        return error or MultiarcError(f"the task {future.key} was lost")
    key = cast(Key, error.task)
    stage = key[0].partition("-")[0]
    died = MultiarcError(f"{stage} {key[1]}: its worker died each time; it may need more memory")
    if arc := tasks[key].arc:
        died._failed_arcs = {arc: str(died)}
    return died
