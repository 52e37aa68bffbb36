"""The functions behind both the Python interface and the command line."""

import os
import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from multiarc.pipeline.build import build_problem
from multiarc.pipeline.job import run_job
from multiarc.pipeline.output_folder import staged
from multiarc.pipeline.progress import Progress
from multiarc.pipeline.run_file import load_run
from multiarc.pipeline.solution import Solution
from multiarc.report.page import write_report

if TYPE_CHECKING:
    from distributed import Client


def solve(
    run: str | PathLike[str],
    *,
    data: str | PathLike[str] | None = None,
    out: str | PathLike[str] = "out",
    settings: Mapping[str, Any] | None = None,
    client: "Client | str | None" = None,
    workers: int | None = None,
) -> Solution:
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
) -> Solution:
    progress.stage("Reading and checking the input")
    problem = build_problem(load_run(run, data, settings))
    progress.note(problem.title + (" (SIMULATED data)" if problem.seed is not None else ""))
    with staged(out) as scratch:
        run_job(problem, scratch, client, workers, progress)
        progress.stage("Writing the report")
        write_report(Solution(scratch), scratch / "report.html")
    return Solution(out)
