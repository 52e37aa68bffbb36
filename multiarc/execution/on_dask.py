"""Runs tasks on the workers of a dask client."""

import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

import dask
from dask import task_spec
from distributed import Client, Future, KilledWorker
from distributed.protocol import pickle

from multiarc.errors import MultiarcError
from multiarc.execution.batches import Batch, batched, run_batch
from multiarc.execution.cluster import (
    no_worker_came,
    patience_s,
    require_fit_workers,
    wait_for_local_workers,
)
from multiarc.execution.executor import Key, Task, one_error
from multiarc.progress import Progress

_POLL_S = 0.2


class OnDask:
    """`tend` is called every so often while it waits."""

    def __init__(self, client: Client, tend: Callable[[], None] = lambda: None) -> None:
        self.client, self._tend, self._worker_seen = client, tend, time.monotonic()

    @property
    def may_read_input(self) -> bool:
        return not dask.config.get("multiarc.driver-reads", False)

    def prepare(self, folder: Path, progress: Progress) -> None:
        progress.stage("Waiting for workers")
        wait_for_local_workers(self.client)
        self._worker_seen = time.monotonic()
        while not self._has_workers():
            time.sleep(_POLL_S)
        require_fit_workers(self.client, folder)

    def run(
        self, tasks: dict[Key, Task], wanted: list[list[Key]], progress: Progress
    ) -> list[list[Any]]:
        """After a failure, each task runs by itself, so that the blame falls on the right ones."""
        batches = batched(tasks, sum(self.client.nthreads().values()))
        if len(batches) < len(tasks):
            with suppress(_BatchFailed):
                return self._run(batches, wanted, progress)
        return self._run({key: {key: task} for key, task in tasks.items()}, wanted, progress)

    def _run(
        self, batches: dict[Key, Batch], wanted: list[list[Key]], progress: Progress
    ) -> list[list[Any]]:
        homes = {key: name for name, batch in batches.items() for key in batch}
        graph = {name: _as_node(name, batch, homes) for name, batch in batches.items()}
        names = list(dict.fromkeys(homes[key] for keys in wanted for key in keys))
        futures = dict(zip(names, self.client.get(graph, names, sync=False), strict=True))
        try:
            self._wait([*futures.values()], [futures[homes[key]] for key in wanted[0]], progress)
            failed = [future for future in futures.values() if future.status != "finished"]
            if failed and len(batches) < len(homes) and self.client.status == "running":
                raise _BatchFailed
            if failed:
                raise one_error([_cause(future, batches) for future in failed])
            results = self.client.gather(futures)
            return [[results[homes[key]][key] for key in keys] for keys in wanted]
        finally:
            for future in futures.values():
                future.release()

    def _wait(self, pending: list[Future], counted: list[Future], progress: Progress) -> None:
        self._worker_seen = looked = time.monotonic()
        while pending := [future for future in pending if not future.done()]:
            with suppress(TimeoutError):
                pending[-1].exception(_POLL_S)
            if time.monotonic() - looked >= _POLL_S:
                progress.advance(sum(future.done() for future in counted))
                self._has_workers()
                looked = time.monotonic()
        progress.advance(len(counted))

    def _has_workers(self) -> bool:
        """Raises an error if none is to be expected."""
        if self.client.status != "running":
            raise MultiarcError("the connection to the scheduler was lost")
        self._tend()
        if self.client.nthreads():
            self._worker_seen = time.monotonic()
            return True
        if time.monotonic() - self._worker_seen > patience_s():
            raise no_worker_came()
        return False


class _BatchFailed(Exception):
    pass


def _as_node(name: Key, batch: Batch, homes: dict[Key, Key]) -> task_spec.Task:
    needed = {homes[key]: None for task in batch.values() for key in task.needs if key not in batch}
    inputs = map(task_spec.TaskRef, needed)
    # As bytes, or dask would take the tasks apart to hash them, and the scheduler to pass them on.
    own = task_spec.DataNode(None, pickle.dumps(batch))
    # Dask would send it to the worker that ran its inputs, however busy. But those are in files.
    return task_spec.Task(name, _run_pickled, own, *inputs, _data_producer=True)


def _run_pickled(batch: bytes, *earlier: dict[Key, Any]) -> dict[Key, Any]:
    return run_batch(pickle.loads(batch), *earlier)


def _cause(future: Future, batches: dict[Key, Batch]) -> BaseException:
    if future.status == "cancelled":
        return MultiarcError("the scheduler was lost, or it cancelled the tasks")
    error = future.exception()
    if not isinstance(error, KilledWorker):
        return error or MultiarcError(f"the task {future.key} was lost")
    key = cast(Key, error.task)
    stage = key[0].partition("-")[0]
    died = MultiarcError(f"{stage} {key[1]}: its worker died each time; it may need more memory")
    if key in batches[key] and (arc := batches[key][key].arc):
        died._failed_arcs = {arc: str(died)}
    return died
