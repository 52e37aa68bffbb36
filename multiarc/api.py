"""The functions behind both the Python interface and the command line."""

import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from multiarc.errors import located
from multiarc.pipeline.cluster import connect
from multiarc.pipeline.output_folder import ALTERNATIVES, SOLUTION_FILES, simulation_files, staged
from multiarc.pipeline.progress import Progress
from multiarc.pipeline.run_file import load_run

if TYPE_CHECKING:
    from distributed import Client

    from multiarc.pipeline.problem import Problem
    from multiarc.pipeline.solution import Solution


@dataclass(frozen=True)
class Request:
    """What to run, and where."""

    run: str
    data: Path | None
    settings: Mapping[str, Any]
    client: "Client | str | None"
    workers: int | None
    covariance_only: bool = False


def solve(
    run: str | PathLike[str],
    *,
    data: str | PathLike[str] | None = None,
    out: str | PathLike[str] = "out",
    settings: Mapping[str, Any] | None = None,
    client: "Client | str | None" = None,
    workers: int | None = None,
) -> "Solution":
    """Solve a run file or a built-in example, write the result to `out`, and return it.

    `data` is where the run's relative paths start. `settings` maps dotted run-file keys to values.
    `client` is a dask Client or a scheduler's address. Without one, a local cluster of `workers`
    processes is started, so a script must call this under `if __name__ == "__main__":`.

    Bad input raises InputError and leaves `out` as it was. A run that does not converge is still
    written, with a warning; see `Solution.converged`.
    """
    return _run(run, data, out, settings, client, workers, covariance_only=False)


def covariance(
    run: str | PathLike[str],
    *,
    data: str | PathLike[str] | None = None,
    out: str | PathLike[str] = "out",
    settings: Mapping[str, Any] | None = None,
    client: "Client | str | None" = None,
    workers: int | None = None,
) -> "Solution":
    """As `solve`, but find only the uncertainties that the run's schedule and sigmas give."""
    return _run(run, data, out, settings, client, workers, covariance_only=True)


def _run(
    run: str | PathLike[str],
    data: str | PathLike[str] | None,
    out: str | PathLike[str],
    settings: Mapping[str, Any] | None,
    client: "Client | str | None",
    workers: int | None,
    covariance_only: bool,
) -> "Solution":
    folder = None if data is None else Path(data).expanduser()
    request = Request(os.fspath(run), folder, settings or {}, client, workers, covariance_only)
    solution = solve_showing(Progress(), request, Path(out).expanduser())
    for warning in solution.summary["warnings"]:
        warnings.warn(warning, RuntimeWarning, stacklevel=3)
    return solution


def solve_showing(progress: Progress, request: Request, out: Path) -> "Solution":
    with ExitStack() as outputs:
        with _prepared(progress, request) as (problem, others, connected):
            from multiarc.pipeline.job import run_job
            from multiarc.pipeline.solution import Solution
            from multiarc.pipeline.store import safe_name
            from multiarc.pipeline.summary import digest
            from multiarc.report.page import write_report

            scratch = outputs.enter_context(staged(out, SOLUTION_FILES))
            alternatives = {}
            for name, other in others.items():
                progress.note(f"The alternative {name}")
                folder = scratch / ALTERNATIVES / safe_name(name)
                folder.mkdir(parents=True)
                with located(f"alternatives.{name}"):
                    run_job(other, folder, connected, progress, {})
                alternatives[name] = digest(Solution(folder).summary)
            if others:
                progress.note("The run itself")
            run_job(problem, scratch, connected, progress, alternatives)
        progress.stage("Writing the report")
        write_report(Solution(scratch), scratch / "report.html")
    return Solution(out)


def simulate_showing(progress: Progress, request: Request, out: Path) -> dict[str, int]:
    with _prepared(progress, request) as (problem, _, connected):
        from multiarc.pipeline.job import run_simulation

        with staged(out, simulation_files(out)) as scratch:
            return run_simulation(problem, scratch, connected, progress)


@contextmanager
def _prepared(
    progress: Progress, request: Request
) -> Iterator[tuple["Problem", dict[str, "Problem"], "Client"]]:
    def compiling() -> None:
        progress.note(
            "Compiling the numerical kernels. This happens once, and takes under a minute."
        )
        progress.stage("Compiling")

    source = load_run(request.run, request.data, request.settings)
    progress.stage("Reading and checking the input")
    with connect(request.client, request.workers) as connected:
        # The slow imports run while the workers start.
        from multiarc.compiled import announcing_compilation
        from multiarc.pipeline.build import build_problem

        with announcing_compilation(compiling):
            problem = build_problem(source, request.covariance_only)
            others = {
                n: build_problem(s, request.covariance_only) for n, s in source.alternatives.items()
            }
            progress.note(problem.title + (" (SIMULATED data)" if problem.simulated else ""))
            if connected.dashboard_link:
                progress.note(f"Dashboard: {connected.dashboard_link}")
            yield problem, others, connected
