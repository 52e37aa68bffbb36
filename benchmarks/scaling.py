"""Where an iteration's time goes, on one worker and two, and a projection for more."""

import heapq
import tempfile
import time
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

from distributed import get_worker

from multiarc.execution import executor
from multiarc.execution.cluster import connect
from multiarc.execution.collector import collect_rarely
from multiarc.execution.on_dask import OnDask
from multiarc.jobs.request import Prepared
from multiarc.progress import Progress
from multiarc.runfile.build_problem import build_problem
from multiarc.runfile.loading import load_run
from multiarc.solver.block import GlobalValues, linearize_and_factor
from multiarc.solver.task_graphs import TaskGraphs

REPEATS = 4


def start_timing(dask_worker):
    """Records the time of each task's own function, without its files or dask."""
    dask_worker.timed, real = {}, executor.one_thread

    @contextmanager
    def timed():
        with real():
            start = time.thread_time()
            yield
            stage, label = get_worker().get_current_task()
            get_worker().timed[stage.partition("-")[0], label] = time.thread_time() - start

    executor.one_thread = timed


def drained(dask_worker):
    timed, dask_worker.timed = dask_worker.timed, {}
    return timed, time.process_time()


def iteration(graphs, client, shared):
    """Wall time, CPU time of all the workers and of the driver, and each task's own CPU time."""
    before = sum(cpu for _, cpu in client.run(drained).values())
    start, driver = time.perf_counter(), time.process_time()
    graphs.evaluate(shared, None)
    wall, driver = time.perf_counter() - start, time.process_time() - driver
    answers = client.run(drained).values()
    tasks = {key: seconds for timed, _ in answers for key, seconds in timed.items()}
    return wall, sum(cpu for _, cpu in answers) - before, driver, tasks


def arc_stage(graphs, evaluation):
    """Wall time of the arcs' tasks alone."""
    tasks, fits = graphs.graph(), []
    shared = tasks.share(evaluation.ephemeris.globals)
    for i, arc in enumerate(graphs.arcs):
        inputs = (arc, None, graphs.moons_for(i, shared, evaluation.ephemeris.partials))
        fits.append(tasks.keep_each(2, "arc", i, linearize_and_factor, *inputs)[1])
    start = time.perf_counter()
    tasks.run(fits)
    return time.perf_counter() - start


def longest_chain(tasks):
    """The moons' orbits, and then the products of their partials, go stretch after stretch."""
    return max(
        sum(
            t
            for (stage, label), t in tasks.items()
            if stage in ("orbits", "chain") and label.endswith(way)
        )
        for way in ("+1", "-1")
    )


def projected(tasks, extra, driver, workers):
    """Stage after stage, longest task first, and all of the driver's time on top."""
    total = longest_chain(tasks)
    for stage in ("variations", "arc", "merge"):
        loads = [0.0] * workers
        for seconds in sorted((t for (s, _), t in tasks.items() if s == stage), reverse=True):
            heapq.heappush(loads, heapq.heappop(loads) + seconds + extra)
        total += max(loads)
    return total + driver


def measured(problem, workers):
    with connect(None, workers) as client, tempfile.TemporaryDirectory() as scratch:
        ready = Prepared(problem, {}, OnDask(client))
        graphs = TaskGraphs(problem, ready.workspace(Path(scratch), Progress()))
        if problem.seed is not None:
            graphs.simulate(problem.globals.truth, problem.seed)
        shared = GlobalValues(problem.globals.start, problem.system_columns)
        evaluation = graphs.evaluate(shared, None)[0]
        arcs = min(arc_stage(graphs, evaluation) for _ in range(REPEATS))
        client.run(start_timing)
        runs = [iteration(graphs, client, shared) for _ in range(REPEATS if workers > 1 else 0)]
        return arcs, min(runs, key=lambda run: run[0], default=None)


def main(options):
    collect_rarely()
    for name in ("tour", "demo"):
        problem = build_problem(load_run(name, Path(options.data), {}))
        alone, (arcs, (wall, cpu, driver, tasks)) = measured(problem, 1)[0], measured(problem, 2)
        work, whole, stages = sum(tasks.values()), cpu + driver, Counter()
        for (stage, _), seconds in tasks.items():
            stages[stage] += seconds
        print(f"{name}: arcs on 1 worker {alone:.2f} s, on 2 {arcs:.2f} s: {alone / arcs:.2f}x")
        print(f"  an iteration takes {wall:.2f} s, and {whole:.2f} s of CPU:")
        print("  " + ", ".join(f"{stage} {t / whole:.0%}" for stage, t in stages.most_common()))
        print(f"  scheduling, serialising and files: {1 - work / whole:.0%}")
        chain = longest_chain(tasks)
        print(f"  serial: {chain / whole:.1%} in the moons, {driver / whole:.1%} in the driver")
        times = (
            f"{projected(tasks, (cpu - work) / len(tasks), driver, n):.2f} s on {n}"
            for n in (2, 16, 64, 256)
        )
        print(f"  PROJECTED iteration: {', '.join(times)} workers")
