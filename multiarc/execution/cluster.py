"""Connects to dask, and checks its workers."""

import logging
import os
import time
import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import cast

import dask
import distributed.utils
from dask.system import CPU_COUNT
from dask.utils import parse_timedelta
from distributed import Client, LocalCluster

from multiarc.errors import InputError, MultiarcError
from multiarc.execution.batch_queue import Jobs, queue_cluster
from multiarc.execution.choice import GUARD_ADVICE
from multiarc.execution.fork_server import ENVIRONMENT
from multiarc.execution.identity import code_identity, require_same_code
from multiarc.execution.main_script import unguarded_script_hidden

_MOST_LOCAL_WORKERS = 16
_WAIT_KEY = "multiarc.worker-wait"
_LOCAL_SETTINGS = {
    # Sampling the stack every 10 ms slows every task.
    "distributed.worker.profile.enabled": False,
    # So does each process watching itself fifty times a second.
    "distributed.admin.tick.interval": "500 ms",
    "distributed.admin.system-monitor.interval": "2 s",
    "distributed.worker.memory.monitor-interval": "1 s",
    # No task's input is on a worker, so no placing is better than another.
    "distributed.scheduler.active-memory-manager.start": False,
    **{f"distributed.nanny.pre-spawn-environ.{key}": value for key, value in ENVIRONMENT.items()},
}
_FORKED = {"distributed.worker.multiprocessing-method": "forkserver"}


@contextmanager
def connect(
    client: Client | str | None, workers: int | None, is_forked: bool = False
) -> Iterator[Client]:
    """The caller's client, a client of the scheduler at an address, or a local cluster.

    Local workers start in the background, so that the input can be read meanwhile.
    """
    with ExitStack() as stack:
        if client is None:
            stack.enter_context(dask.config.set(_LOCAL_SETTINGS))
            if is_forked:
                stack.enter_context(dask.config.set(_FORKED))
                # Dask would import pandas to offer it to the fork server, which has started.
                distributed.utils._forkserver_preload_set = True
            stack.enter_context(unguarded_script_hidden())
            cluster = stack.enter_context(_empty_local_cluster())
            cluster.scale(workers or min(CPU_COUNT, _MOST_LOCAL_WORKERS))
            client = stack.enter_context(Client(cluster, set_as_default=False))
        elif isinstance(client, str):
            try:
                client = stack.enter_context(Client(client, set_as_default=False, timeout=15))
            except TypeError:
                if not str(client).startswith("tls://"):
                    raise
                raise InputError(
                    f"{client} needs a certificate; set DASK_CONFIG to a file that names one"
                ) from None
            except (OSError, ValueError, RuntimeError) as error:
                raise InputError(f"cannot reach the scheduler at {client}: {error}") from None
        elif not isinstance(client, Client) or client.status != "running":
            raise InputError("client must be a running dask Client, or a scheduler's address")
        yield cast(Client, client)


@contextmanager
def connect_to_queue(system: str, count: int) -> Iterator[tuple[Client, Callable[[], None]]]:
    """With the function that keeps the jobs going, which must be called every so often."""
    patient = {_WAIT_KEY: dask.config.get(_WAIT_KEY, "24 hours")}
    with (
        dask.config.set(patient),
        queue_cluster(system) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        jobs = Jobs(cluster, system, count)
        try:
            jobs.tend()
            yield client, jobs.tend
        finally:
            jobs.cancel()


def patience_s() -> float:
    """How long to wait while there is no worker. A batch queue may need hours."""
    return float(parse_timedelta(dask.config.get(_WAIT_KEY, "10 minutes")))


def no_worker_came() -> MultiarcError:
    return MultiarcError(
        f"there has been no worker for {patience_s():g} s (DASK_MULTIARC__WORKER_WAIT sets this)"
    )


def require_fit_workers(client: Client, folder: Path) -> None:
    """Each must run the same code, and read and write the same folder."""
    token = folder / f"token-{uuid.uuid4().hex}"
    token.touch()
    try:
        answers = client.run(_examined, token, on_error="return")
    finally:
        token.unlink()
    for address, answer in answers.items():
        # One that has just gone is no danger, and each task checks its worker's code again.
        if isinstance(answer, OSError):
            continue
        if isinstance(answer, BaseException):
            raise MultiarcError(f"the worker {address} cannot run multiarc: {answer!r}")
        require_same_code(code_identity(), answer[0], f"the worker {address}")
        if not answer[1]:
            raise MultiarcError(
                f"the worker {address} cannot see or cannot write {folder}; the output folder "
                "must be shared, at one path and under one user"
            )


def _examined(token: Path) -> tuple[str, bool]:
    # A network file system may take a moment to show a new file.
    for _ in range(20):
        if os.access(token, os.R_OK) and os.access(token.parent, os.W_OK):
            return code_identity(), True
        time.sleep(0.1)
    return code_identity(), False


def wait_for_local_workers(client: Client) -> None:
    """For all of a local cluster's, so that the arcs are spread over them."""

    async def started(cluster: LocalCluster) -> None:
        await cluster
        # That hides a failure which came earlier.
        for worker in list(cluster.workers.values()):
            await worker

    try:
        if isinstance(client.cluster, LocalCluster):
            client.cluster.sync(started, client.cluster)
    except RuntimeError as error:
        raise MultiarcError(f"a worker did not start ({error}); {GUARD_ADVICE}") from None


def _empty_local_cluster() -> LocalCluster:
    with warnings.catch_warnings():
        # If the usual port is taken, dask picks another, and the address is shown anyway.
        warnings.filterwarnings("ignore", "Port 8787 is already in use")
        return LocalCluster(
            n_workers=0,
            preload=["multiarc.execution.worker_setup"],
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:8787",
            silence_logs=logging.CRITICAL,
        )
