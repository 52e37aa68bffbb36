"""A solve or a simulation, from a checked problem to its files."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from distributed import Client

from multiarc._version import __version__
from multiarc.compiled import load_kernels
from multiarc.errors import InputError, MultiarcError, PropagationError
from multiarc.pipeline.arc_task import Shared
from multiarc.pipeline.cluster import Graph, one_thread, wait_for_workers
from multiarc.pipeline.iteration import iterate
from multiarc.pipeline.orbit_products import survey
from multiarc.pipeline.output_folder import TRUTH_NAME
from multiarc.pipeline.passes import Evaluation, Passes
from multiarc.pipeline.problem import Problem
from multiarc.pipeline.progress import Progress
from multiarc.pipeline.results import write_results
from multiarc.pipeline.simulation_files import write_arc_files, write_landmark_file, write_tables


def run_job(
    problem: Problem, folder: Path, client: Client, progress: Progress, alternatives: dict[str, Any]
) -> None:
    """`alternatives` are the summaries of other solutions, to be set beside this one."""
    with one_thread():
        passes = _started(problem, client, progress)
        truth = _simulate(passes)
        true_orbits = survey(passes, truth) if truth and not problem.covariance_only else None
        del truth
        write_results(passes, iterate(passes), true_orbits, folder, alternatives)


def run_simulation(
    problem: Problem, folder: Path, client: Client, progress: Progress
) -> dict[str, int]:
    """Write the observations and the truth. Returns each observation file's count of records."""
    if problem.seed is None:
        raise InputError("the run file has no [simulation] table")
    passes, graph = _started(problem, client, progress), Graph(client)
    flown, tasks = _simulate(passes), []
    assert flown
    for i, (arc, held) in enumerate(zip(problem.arcs, passes.arcs, strict=True)):
        inputs = (held, passes.system, flown.shared, passes.chained_for(i, flown.chained), folder)
        tasks.append(graph.add("write", arc.name, write_arc_files, held, folder))
        tasks.append(graph.add("tables", arc.name, write_tables, *inputs))
    for known, held in zip(problem.landmarks, passes.landmarks, strict=True):
        tasks.append(graph.add("sightings", known.name, write_landmark_file, held, folder))
    (futures,) = graph.run(tasks)
    written = {name: count for one in client.gather(futures) for name, count in one.items()}
    if not all((folder / name).is_file() for name in written):
        raise MultiarcError(f"the workers and this process do not share the folder {folder.parent}")
    truth = {
        p.name: {"value": float((known.truth or {})[p.name]), "unit": p.unit}
        for known in (problem.globals, *(arc.locals for arc in problem.arcs))
        for p in known.parameters
    }
    record = {"simulated": True, "version": __version__, "seed": problem.seed, "files": written}
    (folder / TRUTH_NAME).write_text(json.dumps(record | {"parameters": truth}, indent=1) + "\n")
    return written


def _started(problem: Problem, client: Client, progress: Progress) -> Passes:
    # Compiled here first, the cache is never written by several workers at once.
    load_kernels()
    progress.stage("Waiting for workers")
    wait_for_workers(client)
    return Passes(problem, client, progress)


def _simulate(passes: Passes) -> Evaluation | None:
    problem = passes.problem
    if problem.seed is None and not problem.covariance_only:
        return None
    passes.progress.stage("Simulating observations", len(problem.arcs))
    # The truth needs no partials.
    values = problem.globals.truth or problem.globals.start
    try:
        values.update(passes.joint_states(values, true=True))
        truth = Shared(values, (), np.zeros(0), 0.0)
        return passes.simulate(truth, problem.seed)
    except PropagationError as error:
        raise InputError(f"with the true values, {error}") from None
