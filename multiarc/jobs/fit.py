"""From a checked problem to its stored result: simulate if need be, iterate, and write."""

import shutil
from pathlib import Path

from multiarc.display.sections import Summary
from multiarc.errors import MultiarcError, PropagationError, as_bad_input
from multiarc.execution.graph import Workspace
from multiarc.execution.threads import one_thread
from multiarc.jobs.results import write_results
from multiarc.solver.iteration import iterate
from multiarc.solver.problem import Problem
from multiarc.solver.task_graphs import TaskGraphs
from multiarc.store.scratch import Checkpoint

_HOW_TO_SKIP = "; estimator.skip_failed_arcs = true solves the other arcs"


def fit(problem: Problem, folder: Path, workspace: Workspace, alternatives: Summary) -> None:
    """`alternatives` are the summaries of other solutions, to be set beside this one."""
    known: Checkpoint[dict[str, str]] = Checkpoint(workspace.folder / "failed")
    while True:
        failed = known.load() if known.exists() else {}
        attempt = workspace.within(f"without-{len(failed)}")
        try:
            with one_thread():
                graphs = TaskGraphs(problem.without_failed(failed), attempt)
                if problem.seed is not None or problem.covariance_only:
                    simulate_observations(graphs)
                return write_results(graphs, iterate(graphs), folder, alternatives)
        except MultiarcError as error:
            now = {**failed, **error._failed_arcs}
            if not len(failed) < len(now) < len(problem.arcs):
                raise
            if not problem.estimator.skip_failed_arcs:
                raise type(error)(f"{error}{_HOW_TO_SKIP}") from error.__cause__
            workspace.progress.note(f"Starting again without the arcs that failed: {error}")
            known.save(now)
            shutil.rmtree(attempt.folder, ignore_errors=True)


def simulate_observations(graphs: TaskGraphs) -> None:
    problem = graphs.problem
    graphs.progress.stage("Simulating observations", len(problem.arcs))
    values = problem.globals.truth or problem.globals.start
    try:
        values.update(graphs.start_values(values, true=True))
        graphs.simulate(values, problem.seed)
    except PropagationError as error:
        raise as_bad_input("with the true values", error) from None
