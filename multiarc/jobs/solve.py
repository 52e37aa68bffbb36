"""A solve or a covariance analysis, from a run file to an output folder."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from multiarc.display.sections import Summary
from multiarc.errors import located
from multiarc.execution.graph import Workspace
from multiarc.execution.identity import code_identity
from multiarc.forces.user import Force
from multiarc.jobs.fit import fit
from multiarc.jobs.request import AnyRun, Request, prepared, repeat_warnings, requested
from multiarc.jobs.status_line import status_line
from multiarc.jobs.summary import digest
from multiarc.observations.user import Observable
from multiarc.progress import Progress
from multiarc.report import page
from multiarc.solution import Solution
from multiarc.solver.problem import Problem
from multiarc.store.groups import safe_name
from multiarc.store.output_folder import ALTERNATIVES, SOLUTION_FILES, claimed, staged
from multiarc.store.result import StoredResult

if TYPE_CHECKING:
    from distributed import Client


def solve(
    run: AnyRun,
    *,
    data: str | PathLike[str] | None = None,
    out: str | PathLike[str] = "out",
    settings: Mapping[str, Any] | None = None,
    client: "Client | str | None" = None,
    workers: int | None = None,
    resume: bool = False,
    forces: Sequence[Force] = (),
    observables: Sequence[Observable] = (),
    progress: bool | None = None,
) -> Solution:
    """Solve a run, write the result to `out`, and return it.

    - `run` is a run file, the name of a built-in example, a dict of tables, or a `Run`.
    - `data` is the folder at which the run's relative paths start.
    - `settings` maps dotted keys of the run file to values, as `--set` does.
    - `client` is a dask Client or a scheduler's address. Without one, `workers` local processes
      are started. With `workers=0`, which is the default for a few arcs, it runs in this process.
    - `resume` goes on with a run that was cut short in `out`.
    - `forces` and `observables` are your own.
    - `progress` shows one line of progress. By default it does so on a terminal or in a notebook.

    Bad input raises InputError and leaves `out` as it was. A run that does not converge is still
    written, with a warning; see `Solution.converged`.

    >>> import multiarc
    >>> multiarc.solve("t107", out="out").converged
    True
    """
    options = {"client": client, "workers": workers, "resume": resume}
    request = requested(run, data, settings, forces, observables, **options)
    with status_line(progress) as shown:
        solution = run_solve(shown, request, Path(out).expanduser())
    repeat_warnings(solution.summary)
    return solution


def covariance(
    run: AnyRun,
    *,
    data: str | PathLike[str] | None = None,
    out: str | PathLike[str] = "out",
    settings: Mapping[str, Any] | None = None,
    client: "Client | str | None" = None,
    workers: int | None = None,
    resume: bool = False,
    forces: Sequence[Force] = (),
    observables: Sequence[Observable] = (),
    progress: bool | None = None,
) -> Solution:
    """As `solve`, but find only the uncertainties that the run's schedule and sigmas give.

    >>> import multiarc
    >>> multiarc.covariance("t107").summary["covariance_only"]
    True
    """
    options = {"client": client, "workers": workers, "resume": resume}
    request = requested(run, data, settings, forces, observables, covariance_only=True, **options)
    with status_line(progress) as shown:
        solution = run_solve(shown, request, Path(out).expanduser())
    repeat_warnings(solution.summary)
    return solution


def run_solve(progress: Progress, request: Request, out: Path) -> Solution:
    source = request.source()
    with claimed(out) as scratch, ExitStack() as outputs:
        with prepared(progress, request, source, scratch=scratch) as ready:
            problem, client = ready.problem, ready.executor.client
            inputs = _inputs(problem)
            inputs["alternatives"] = {
                name: _inputs(one) for name, one in ready.alternatives.items()
            }
            # The folder outlives the cluster, which closes before the report is drawn.
            staging = outputs.enter_context(
                staged(out, SOLUTION_FILES, progress, inputs, request.resume)
            )
            if client:
                from multiarc.report.dashboard import on_the_dashboard

                progress = on_the_dashboard(progress, client, problem.title, problem.simulated)
            workspace = ready.workspace(staging.work, progress)
            alternatives = _fit_alternatives(ready.alternatives, staging.result, workspace)
            fit(problem, staging.result, workspace, alternatives)
            progress.stage("Writing the report")
        page.write_report(staging.result)
    return Solution(out)


def _fit_alternatives(
    problems: Mapping[str, Problem], folder: Path, workspace: Workspace
) -> dict[str, Summary]:
    digests = {}
    for number, (name, problem) in enumerate(problems.items()):
        workspace.progress.note(f"The alternative {name}")
        own = folder / ALTERNATIVES / safe_name(name)
        own.mkdir(parents=True, exist_ok=True)
        with located(f"alternatives.{name}"):
            fit(problem, own, workspace.within(str(number)), {})
        digests[name] = digest(StoredResult(own).summary)
    if problems:
        workspace.progress.note("The run itself")
    return digests


def _inputs(problem: Problem) -> dict[str, Any]:
    """All that a resumed run must have in common with the one that was cut short."""
    known = problem.provenance
    files = {
        f"{Path(name).name} (file {number})": checksum
        for number, (name, checksum) in enumerate(known["inputs"].items(), 1)
    }
    command = "covariance" if problem.covariance_only else "solve"
    about = {"multiarc itself": code_identity(), "the command": command, "force": known["forces"]}
    return known["run"] | files | about
