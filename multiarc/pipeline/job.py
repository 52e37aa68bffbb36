"""A solve or a simulation, from a checked problem to its files."""

import json
import shutil
from pathlib import Path
from typing import Any

import numpy as np

from multiarc._version import __version__
from multiarc.compiled import load_kernels
from multiarc.errors import InputError, MultiarcError, PropagationError, as_bad_input
from multiarc.execution.executor import Executor
from multiarc.execution.graph import Workspace
from multiarc.execution.threads import one_thread
from multiarc.pipeline.arc_task import GlobalValues
from multiarc.pipeline.fewer_arcs import without_failed
from multiarc.pipeline.iteration import iterate
from multiarc.pipeline.orbit_products import survey
from multiarc.pipeline.passes import Evaluation, TaskGraphs
from multiarc.pipeline.problem import Problem
from multiarc.pipeline.results import write_results
from multiarc.pipeline.simulation_files import write_arc_files, write_landmark_file, write_tables
from multiarc.progress import Progress
from multiarc.store.output_folder import TRUTH_NAME
from multiarc.store.scratch import Checkpoint

_HOW_TO_SKIP = "; estimator.skip_failed_arcs = true solves the other arcs"


def run_job(problem: Problem, folder: Path, work: Workspace, alternatives: dict[str, Any]) -> None:
    """`alternatives` are the summaries of other solutions, to be set beside this one."""
    known: Checkpoint[dict[str, str]] = Checkpoint(work.folder / "failed")
    while True:
        failed = known.load() if known.exists() else {}
        attempt = work.within(f"without-{len(failed)}")
        try:
            return _solve(without_failed(problem, failed), folder, attempt, alternatives)
        except MultiarcError as error:
            now = {**failed, **error._failed_arcs}
            if not len(failed) < len(now) < len(problem.arcs):
                raise
            if not problem.skip_failed_arcs:
                raise type(error)(f"{error}{_HOW_TO_SKIP}") from error.__cause__
            work.progress.note(f"Starting again without the arcs that failed: {error}")
            known.save(now)
            shutil.rmtree(attempt.folder, ignore_errors=True)


def _solve(problem: Problem, folder: Path, work: Workspace, alternatives: dict[str, Any]) -> None:
    with one_thread():
        passes = TaskGraphs(problem, work)
        truth = _simulate(passes)
        true_orbits = survey(passes, truth) if truth and not problem.covariance_only else None
        write_results(passes, iterate(passes), true_orbits, folder, alternatives)


def run_simulation(problem: Problem, folder: Path, work: Workspace) -> dict[str, int]:
    """Write the observations and the truth. Returns each observation file's count of records."""
    if problem.seed is None:
        raise InputError("the run file has no [simulation] table")
    passes = TaskGraphs(problem, work)
    flown, tasks = _simulate(passes), []
    assert flown
    graph = passes.graph()
    for i, (arc, held) in enumerate(zip(problem.arcs, passes.arcs, strict=True)):
        inputs = (held, passes.system, flown.shared, passes.chained_for(i, flown.chained), folder)
        tasks.append(graph.add("write", arc.name, write_arc_files, held, folder))
        tasks.append(graph.add("tables", arc.name, write_tables, *inputs))
    for known, seen in zip(problem.landmarks, passes.landmarks, strict=True):
        tasks.append(graph.add("sightings", known.name, write_landmark_file, seen, folder))
    written = {name: count for one in graph.run(tasks)[0] for name, count in one.items()}
    truth = {
        p.name: {"value": float((known.truth or {})[p.name]), "unit": p.unit}
        for known in (problem.globals, *(arc.locals for arc in problem.arcs))
        for p in known.parameters
    }
    record = {"simulated": True, "version": __version__, "seed": problem.seed, "files": written}
    (folder / TRUTH_NAME).write_text(json.dumps(record | {"parameters": truth}, indent=1) + "\n")
    return written


def start_work(executor: Executor, folder: Path, progress: Progress) -> Workspace:
    # Compiled here first, the cache is never written by several workers at once.
    load_kernels()
    executor.prepare(folder, progress)
    return Workspace(executor, folder, progress)


def _simulate(passes: TaskGraphs) -> Evaluation | None:
    problem = passes.problem
    if problem.seed is None and not problem.covariance_only:
        return None
    passes.progress.stage("Simulating observations", len(problem.arcs))
    # The truth needs no partials.
    values = problem.globals.truth or problem.globals.start
    try:
        values.update(passes.joint_states(values, true=True))
        truth = GlobalValues(values, (), np.zeros(0), 0.0)
        return passes.simulate(truth, problem.seed)
    except PropagationError as error:
        raise as_bad_input("with the true values", error) from None
