"""One solve, from a checked problem to its files."""

from pathlib import Path

import numpy as np
from distributed import Client

from multiarc.compiled import load_kernels
from multiarc.errors import InputError, PropagationError
from multiarc.pipeline.arc_task import Shared
from multiarc.pipeline.cluster import one_thread, wait_for_workers
from multiarc.pipeline.iteration import iterate
from multiarc.pipeline.orbit_products import Survey, survey
from multiarc.pipeline.passes import Passes
from multiarc.pipeline.problem import Problem
from multiarc.pipeline.progress import Progress
from multiarc.pipeline.results import write_results


def run_job(problem: Problem, folder: Path, client: Client, progress: Progress) -> None:
    def compiling() -> None:
        progress.note(
            "Compiling the numerical kernels. This happens once, and takes under a minute."
        )
        progress.stage("Compiling")

    # Compiled here first, the cache is never written by several workers at once.
    load_kernels(compiling)
    progress.stage("Waiting for workers")
    wait_for_workers(client)
    with one_thread():
        passes = Passes(problem, client, progress)
        true_orbits = _simulate(passes)
        write_results(passes, iterate(passes), true_orbits, folder)


def _simulate(passes: Passes) -> Survey | None:
    problem = passes.problem
    if problem.seed is None or problem.globals.truth is None:
        return None
    passes.progress.stage("Simulating observations", len(problem.arcs))
    # The truth needs no partials.
    truth = Shared(problem.globals.truth, (), np.zeros(0), 0.0)
    try:
        return survey(passes, passes.simulate(truth, problem.seed))
    except PropagationError as error:
        raise InputError(f"with the true values, {error}") from None
