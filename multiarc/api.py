"""The functions behind both the Python interface and the command line."""

import os
import warnings
from collections.abc import Mapping
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from multiarc.pipeline.cluster import connect
from multiarc.pipeline.output_folder import staged
from multiarc.pipeline.progress import Progress
from multiarc.pipeline.run_file import load_run

if TYPE_CHECKING:
    from distributed import Client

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
    folder = None if data is None else Path(data)
    solution = solve_showing(
        Progress(), os.fspath(run), folder, Path(out), settings or {}, client, workers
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
    source = load_run(run, data, settings)
    progress.stage("Reading and checking the input")
    with ExitStack() as outputs:
        with connect(client, workers) as connected:
            # The slow imports run while the workers start.
            from multiarc.pipeline.build import build_problem
            from multiarc.pipeline.job import run_job
            from multiarc.pipeline.solution import Solution
            from multiarc.report.page import write_report

            problem = build_problem(source)
            scratch = outputs.enter_context(staged(out))
            progress.note(problem.title + (" (SIMULATED data)" if problem.seed is not None else ""))
            if connected.dashboard_link:
                progress.note(f"Dashboard: {connected.dashboard_link}")
            run_job(problem, scratch, connected, progress)
        progress.stage("Writing the report")
        write_report(Solution(scratch), scratch / "report.html")
    return Solution(out)
