"""Runs graphs of tasks on dask, and keeps what they find in a scratch folder.

No value lives only on a worker. A task whose result is on disk is not run again, and neither is a
graph that has ended. So a run is resumed by simply running it again in the same folder.
"""

import shutil
import time
import uuid
from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from operator import getitem
from pathlib import Path
from typing import Any, TypeVar, cast

from dask.task_spec import DataNode, List, Task, TaskRef
from distributed import Client, Future, KilledWorker

from multiarc.errors import InputError, MultiarcError, PropagationError, blamed_on, some_of
from multiarc.pipeline.cluster import no_worker_came, patience_s, require_same_code
from multiarc.pipeline.identity import code_identity
from multiarc.pipeline.kept import Checkpoint, loaded
from multiarc.pipeline.progress import Progress
from multiarc.pipeline.threads import one_thread

T = TypeVar("T")
_Target = Checkpoint[Any] | tuple[Checkpoint[Any], ...] | None
_POLL_S = 0.2
# Stages whose label is the name of an arc, and whose failure is that arc's alone.
_OF_ONE_ARC = frozenset(["simulate", "joint", "arc"])


@dataclass(frozen=True)
class Part:
    """One of the results of a task that keeps several."""

    task: TaskRef
    index: int


Ref = TaskRef | Part


class Work:
    """Numbers a job's graphs, and gives each its own folder."""

    def __init__(self, client: Client, folder: Path, progress: Progress) -> None:
        self.client, self.folder, self.progress = client, folder, progress
        self._count = 0
        self._holding: set[Path] = set()
        folder.mkdir(exist_ok=True)

    def graph(self) -> "Graph":
        self._count += 1
        self._holding.add(self.folder / str(self._count))
        return Graph(self, self.folder / str(self._count))

    def forget_all_but(self, needed: Iterable[Checkpoint[Any]]) -> None:
        """Delete the files of the graphs so far, apart from those that made one of these."""
        for folder in self._holding - {kept.path.parent for kept in needed}:
            shutil.rmtree(folder, ignore_errors=True)
            self._holding.remove(folder)


class Graph:
    """Collects tasks, so that the scheduler receives them in one message.

    An argument may be a task of this graph, a Checkpoint, a list of those, or plain data.
    """

    def __init__(self, work: Work, folder: Path) -> None:
        self._work, self._folder = work, folder
        self._outcome: Checkpoint[tuple[list[str], Any]] = Checkpoint(
            folder.with_suffix(".outcome")
        )
        self._tasks: dict[Any, Task] = {}
        self._names: list[str] = []
        self._token = uuid.uuid4().hex[:8]
        self._has_ended = self._outcome.exists()
        if not self._has_ended:
            folder.mkdir(exist_ok=True)

    def share(self, value: T) -> Checkpoint[T]:
        """For an input of many tasks, or a large one."""
        kept: Checkpoint[T] = self._next_file("input")
        return kept if self._has_ended else kept.save(value)

    def keep(self, stage: str, label: object, function: Callable[..., Any], *args: Any) -> TaskRef:
        """A task whose result stays in a file. `run` gives that as a Checkpoint."""
        return self._task(stage, label, self._next_file(f"{stage} {label}"), function, args)

    def keep_each(
        self, count: int, stage: str, label: object, function: Callable[..., Any], *args: Any
    ) -> list[Part]:
        """For several results from one task, as scheduling one costs about two milliseconds."""
        files = tuple(self._next_file(f"{stage} {label}") for _ in range(count))
        task = self._task(stage, label, files, function, args)
        return [Part(task, index) for index in range(count)]

    def add(self, stage: str, label: object, function: Callable[..., Any], *args: Any) -> TaskRef:
        """A quick task with a small result."""
        self._names.append(f"{stage} {label}")
        return self._task(stage, label, None, function, args)

    def run(self, *wanted: Sequence[Ref]) -> list[list[Any]]:
        """The wanted results. Progress is counted by the first of the lists."""
        if self._has_ended:
            names, outcome = self._outcome.load()
            if names != self._names:
                raise MultiarcError("this run takes another course than the one that it resumes")
        else:
            try:
                keys = [[(r.task if isinstance(r, Part) else r).key for r in own] for own in wanted]
                outcome = [
                    [
                        one[r.index] if isinstance(r, Part) else one
                        for r, one in zip(*pair, strict=True)
                    ]
                    for pair in zip(wanted, self._computed(keys), strict=True)
                ]
            # These would only happen again, and the course of the run depends on them.
            except (InputError, PropagationError) as error:
                outcome = error
            self._outcome.save((self._names, outcome))
        if isinstance(outcome, MultiarcError):
            raise outcome
        return list(outcome)

    def _next_file(self, name: str) -> Checkpoint[Any]:
        self._names.append(name)
        return Checkpoint(self._folder / str(len(self._names)))

    def _task(
        self,
        stage: str,
        label: object,
        target: _Target,
        function: Callable[..., Any],
        args: Sequence[Any],
    ) -> TaskRef:
        # The dashboard groups tasks by the first part, and shows the second.
        key, arc = (f"{stage}-{self._token}", str(label)), label if stage in _OF_ONE_ARC else None
        inputs = map(_argument, (code_identity(), arc, target, function, *args))
        self._tasks[key] = Task(key, _run_task, *inputs)
        return TaskRef(key)

    def _computed(self, keys: list[list[Any]]) -> list[list[Any]]:
        client = self._work.client
        if not any(keys):
            return keys
        futures: list[list[Future]] = client.get(self._tasks, keys, sync=False)
        every = [future for own in futures for future in own]
        try:
            self._wait(every, futures[0])
            if failed := [future for future in every if future.status != "finished"]:
                raise _one_error(failed)
            return list(client.gather(futures))
        finally:
            for future in every:
                future.release()

    def _wait(self, pending: list[Future], counted: list[Future]) -> None:
        client, heard = self._work.client, time.monotonic()
        while pending := [future for future in pending if not future.done()]:
            with suppress(TimeoutError):
                pending[-1].exception(_POLL_S)
            self._work.progress.advance(sum(future.done() for future in counted))
            if client.status != "running":
                raise MultiarcError("the connection to the scheduler was lost")
            if client.nthreads():
                heard = time.monotonic()
            elif time.monotonic() - heard > patience_s():
                raise no_worker_came()


def _one_error(failed: Sequence[Future]) -> BaseException:
    """The first failure, unless each belongs to an arc. Then one that knows of them all."""
    errors = [_cause(future) for future in failed]
    for error in errors:
        if not (isinstance(error, MultiarcError) and error._failed_arcs):
            return error
    ours = [error for error in errors if isinstance(error, MultiarcError)]
    arcs = {name: cause for error in ours for name, cause in error._failed_arcs.items()}
    if len(arcs) == 1:
        return ours[0]
    joined = type(ours[0])(f"{ours[0]} (also failed: {some_of(list(arcs)[1:])})")
    joined._failed_arcs = arcs
    return joined


def _cause(future: Future) -> BaseException:
    if future.status == "cancelled":
        return MultiarcError("the scheduler was lost, or it cancelled the tasks")
    error = future.exception()
    if not isinstance(error, KilledWorker):
        return error or MultiarcError(f"the task {future.key} was lost")
    prefix, label = cast(tuple[str, str], error.task)
    stage = prefix.partition("-")[0]
    died = MultiarcError(f"{stage} {label}: its worker died each time; it may need more memory")
    died._failed_arcs = {label: str(died)} if stage in _OF_ONE_ARC else {}
    return died


def _argument(value: Any) -> Any:
    if isinstance(value, list) and any(isinstance(item, Ref) for item in value):
        return List(*map(_argument, value))
    if isinstance(value, Part):
        return Task(None, getitem, value.task, value.index)
    return value if isinstance(value, TaskRef) else DataNode(None, value)


def _run_task(
    identity: str,
    arc: str | None,
    target: _Target,
    function: Callable[..., Any],
    *args: Any,
) -> Any:
    # A worker may join long after the others were checked.
    require_same_code(identity, code_identity(), "a worker")
    files = (target,) if isinstance(target, Checkpoint) else target or ()
    if files and all(file.exists() for file in files):
        return target
    inputs = loaded(list(args))
    with one_thread(), blamed_on(arc) if arc else nullcontext():
        value = function(*inputs)
    if not files:
        return value
    for file, part in zip(files, [value] if isinstance(target, Checkpoint) else value, strict=True):
        file.save(part)
    return target
