"""The functions behind both the Python interface and the command line."""

import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from multiarc.pipeline.cluster import connect
from multiarc.pipeline.output_folder import SOLUTION_FILES, simulation_files, staged
from multiarc.pipeline.progress import Progress
from multiarc.pipeline.run_file import load_run

if TYPE_CHECKING:
    from distributed import Client

    from multiarc.pipeline.problem import Problem
    from multiarc.pipeline.solution import Solution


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
    folder = None if data is None else Path(data).expanduser()
    solution = solve_showing(
        Progress(), os.fspath(run), folder, Path(out).expanduser(), settings or {}, client, workers
    )
    for warning in solution.summary["warnings"]:
        warnings.warn(warning, RuntimeWarning, stacklevel=2)
    return solution


def solve_showing(
    progress: Progress,
    run: str,
    data: Path | None,
    out: Path,
    settings: Mapping[str, Any],
    client: "Client | str | None",
    workers: int | None,
) -> "Solution":
    with ExitStack() as outputs:
        with _prepared(progress, run, data, settings, client, workers) as (problem, connected):
            from multiarc.pipeline.job import run_job
            from multiarc.pipeline.solution import Solution
            from multiarc.report.page import write_report

            scratch = outputs.enter_context(staged(out, SOLUTION_FILES))
            run_job(problem, scratch, connected, progress)
        progress.stage("Writing the report")
        write_report(Solution(scratch), scratch / "report.html")
    return Solution(out)


def simulate_showing(
    progress: Progress,
    run: str,
    data: Path | None,
    out: Path,
    settings: Mapping[str, Any],
    client: "Client | str | None",
    workers: int | None,
) -> dict[str, int]:
    with _prepared(progress, run, data, settings, client, workers) as (problem, connected):
        from multiarc.pipeline.job import run_simulation

        with staged(out, simulation_files(out)) as scratch:
            return run_simulation(problem, scratch, connected, progress)


@contextmanager
def _prepared(
    progress: Progress,
    run: str,
    data: Path | None,
    settings: Mapping[str, Any],
    client: "Client | str | None",
    workers: int | None,
) -> Iterator[tuple["Problem", "Client"]]:
    def compiling() -> None:
        progress.note(
            "Compiling the numerical kernels. This happens once, and takes under a minute."
        )
        progress.stage("Compiling")

    source = load_run(run, data, settings)
    progress.stage("Reading and checking the input")
    with connect(client, workers) as connected:
        # The slow imports run while the workers start.
        from multiarc.compiled import announcing_compilation
        from multiarc.pipeline.build import build_problem

        with announcing_compilation(compiling):
            problem = build_problem(source)
            progress.note(problem.title + (" (SIMULATED data)" if problem.simulated else ""))
            if connected.dashboard_link:
                progress.note(f"Dashboard: {connected.dashboard_link}")
            yield problem, connected
