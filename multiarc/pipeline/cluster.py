"""Connects to dask, and runs graphs of tasks on it."""

import functools
import logging
import multiprocessing
import threading
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, cast

import dask
from dask.system import CPU_COUNT
from dask.task_spec import DataNode, List, Task, TaskRef
from distributed import Client, Future, LocalCluster
from threadpoolctl import ThreadpoolController

from multiarc.errors import InputError, MultiarcError

_WORKER_WAIT_S = 600
_MOST_LOCAL_WORKERS = 16
_GUARD_ADVICE = 'a script must call multiarc under `if __name__ == "__main__":`'
_LOCAL_SETTINGS = {
    # Sampling the stack every 10 ms slows every task.
    "distributed.worker.profile.enabled": False,
    # Dask's own setting makes glibc return every array to the system, and fault it in again.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 2**27,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 2**25,
}


@contextmanager
def connect(client: Client | str | None, workers: int | None) -> Iterator[Client]:
    """The caller's client, a client of the scheduler at an address, or a local cluster.

    Local workers start in the background, so that the input can be read meanwhile.
    """
    if client is not None and workers is not None:
        raise InputError("a number of workers applies only to a local cluster, not to a scheduler")
    if workers is not None and workers < 1:
        raise InputError("the number of workers must be at least 1")
    # Python marks a new process so while it imports the main script.
    if getattr(multiprocessing.current_process(), "_inheriting", False):
        raise MultiarcError(_GUARD_ADVICE)
    with ExitStack() as stack:
        if client is None:
            stack.enter_context(dask.config.set(_LOCAL_SETTINGS))
            cluster = stack.enter_context(_empty_local_cluster())
            cluster.scale(workers or min(CPU_COUNT, _MOST_LOCAL_WORKERS))
            client = stack.enter_context(Client(cluster, set_as_default=False))
        elif isinstance(client, str):
            try:
                client = stack.enter_context(Client(client, set_as_default=False, timeout=15))
            except (OSError, ValueError) as error:
                raise InputError(f"cannot reach the scheduler at {client}: {error}") from None
        elif not isinstance(client, Client) or client.status != "running":
            raise InputError("client must be a running dask Client, or a scheduler's address")
        yield cast(Client, client)


def wait_for_workers(client: Client) -> None:
    """All of a local cluster's, so that the arcs are spread over them, or else the first."""

    async def started(cluster: LocalCluster) -> None:
        await cluster
        # That hides a failure which came earlier.
        for worker in list(cluster.workers.values()):
            await worker

    try:
        if isinstance(client.cluster, LocalCluster):
            client.cluster.sync(started, client.cluster)
        client.wait_for_workers(1, timeout=_WORKER_WAIT_S)
    except RuntimeError as error:
        raise MultiarcError(f"a worker did not start ({error}); {_GUARD_ADVICE}") from None
    except TimeoutError:
        raise MultiarcError(f"the workers did not arrive within {_WORKER_WAIT_S} s") from None


def _empty_local_cluster() -> LocalCluster:
    with warnings.catch_warnings():
        # If the usual port is taken, dask picks another, and the address is shown anyway.
        warnings.filterwarnings("ignore", "Port 8787 is already in use")
        return LocalCluster(
            n_workers=0,
            preload=["multiarc.pipeline.worker_setup"],
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:8787",
            silence_logs=logging.CRITICAL,
        )


class Graph:
    """Collects tasks, so that the scheduler receives them in one message."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._tasks: dict[Any, Task] = {}
        self._token = uuid.uuid4().hex[:8]

    def add(self, stage: str, label: object, function: Callable[..., Any], *args: Any) -> TaskRef:
        """An argument may be a future, a task of this graph, a list of those, or plain data."""
        key = (f"{stage}-{self._token}", str(label))
        self._tasks[key] = Task(key, _single_threaded, function, *map(_argument, args))
        return TaskRef(key)

    def run(self, *wanted: Sequence[TaskRef]) -> list[list[Future]]:
        """Start the graph. Only the wanted results are kept."""
        keys = [[task.key for task in tasks] for tasks in wanted]
        return self._client.get(self._tasks, keys, sync=False)


def _argument(value: Any) -> Any:
    if isinstance(value, Future | TaskRef):
        return TaskRef(value.key)
    if isinstance(value, list):
        return List(*map(_argument, value)) if value else DataNode(None, [])
    return DataNode(None, value)


_running = 0
_limit: Any = None
_LIMIT_LOCK = threading.Lock()


@functools.cache
def _thread_pools() -> ThreadpoolController:
    # Both BLAS libraries must be loaded before they can be found.
    import scipy.linalg  # noqa: F401

    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep BLAS to one thread: more would oversubscribe a node, and change the rounding.

    The limit belongs to the process, so it is lifted only when the last task in it ends.
    """
    global _running, _limit
    with _LIMIT_LOCK:
        if not _running:
            _limit = _thread_pools().limit(limits=1)
        _running += 1
    try:
        yield
    finally:
        with _LIMIT_LOCK:
            _running -= 1
            if not _running:
                _limit.restore_original_limits()


def _single_threaded(function: Callable[..., Any], *args: Any) -> Any:
    with one_thread():
        return function(*args)
