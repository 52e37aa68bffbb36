"""The functions behind both the Python interface and the command line."""

import dataclasses
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from multiarc.errors import InputError, InputErrors, located
from multiarc.pipeline.run_file import RunFile, load_run
from multiarc.progress import Progress
from multiarc.store.output_folder import ALTERNATIVES, SOLUTION_FILES, simulation_files, staged

if TYPE_CHECKING:
    from distributed import Client

    from multiarc.execution.executor import Executor
    from multiarc.pipeline.problem import Problem
    from multiarc.pipeline.refit.plan import Changes, Plan
    from multiarc.pipeline.solution import Solution
    from multiarc.pipeline.user_forces import Force


@dataclass(frozen=True)
class Request:
    """What to run, and where."""

    run: str
    data: Path | None
    settings: Mapping[str, Any]
    client: "Client | str | None"
    workers: int | None
    covariance_only: bool = False
    resume: bool = False
    forces: "tuple[Force, ...]" = ()

    def source(self) -> RunFile:
        source = load_run(self.run, self.data, self.settings)
        others = {
            n: dataclasses.replace(s, forces=self.forces) for n, s in source.alternatives.items()
        }
        return dataclasses.replace(source, alternatives=others, forces=self.forces)


def solve(
    run: str | PathLike[str],
    *,
    data: str | PathLike[str] | None = None,
    out: str | PathLike[str] = "out",
    settings: Mapping[str, Any] | None = None,
    client: "Client | str | None" = None,
    workers: int | None = None,
    resume: bool = False,
    forces: "Sequence[Force]" = (),
) -> "Solution":
    """Solve a run file or a built-in example, write the result to `out`, and return it.

    `data` is where the run's relative paths start. `settings` maps dotted run-file keys to values.
    `client` is a dask Client or a scheduler's address. Without one, a local cluster of `workers`
    processes is started, so a script must call this under `if __name__ == "__main__":`.
    `resume` goes on with a run that was cut short in `out`. `forces` are your own.

    Bad input raises InputError and leaves `out` as it was. A run that does not converge is still
    written, with a warning; see `Solution.converged`.
    """
    options = (client, workers, False, resume, tuple(forces))
    return _run(Request(os.fspath(run), _path(data), settings or {}, *options), out)


def covariance(
    run: str | PathLike[str],
    *,
    data: str | PathLike[str] | None = None,
    out: str | PathLike[str] = "out",
    settings: Mapping[str, Any] | None = None,
    client: "Client | str | None" = None,
    workers: int | None = None,
    resume: bool = False,
    forces: "Sequence[Force]" = (),
) -> "Solution":
    """As `solve`, but find only the uncertainties that the run's schedule and sigmas give."""
    options = (client, workers, True, resume, tuple(forces))
    return _run(Request(os.fspath(run), _path(data), settings or {}, *options), out)


def refit(
    folder: str | PathLike[str],
    *,
    out: str | PathLike[str] | None = None,
    drop: str | Sequence[str] = (),
    add: str | Sequence[str] = (),
    settings: Mapping[str, Any] | None = None,
    jackknife: bool = False,
    data: str | PathLike[str] | None = None,
    client: "Client | str | None" = None,
    workers: int | None = None,
) -> "Solution":
    """Solve again from the partials stored in `folder`, which stays as it is.

    `drop` and `add` name arcs. `settings` changes parameters and priors, as in `solve`. Only new
    arcs are integrated, and only they need `data`, `client` or `workers`. `out` defaults to the
    folder's name with "-refit" after it.
    """
    from multiarc.pipeline.refit.plan import Changes
    from multiarc.pipeline.solution import Solution

    names = ([own] if isinstance(own, str) else list(own) for own in (drop, add))
    changes = Changes(next(names), next(names), settings or {}, jackknife)
    request = Request(os.fspath(folder), _path(data), {}, client, workers)
    return _with_warnings(Solution(refit_showing(Progress(), request, changes, _path(out))), 3)


def _path(given: str | PathLike[str] | None) -> Path | None:
    return None if given is None else Path(given).expanduser()


def _run(request: Request, out: str | PathLike[str]) -> "Solution":
    return _with_warnings(solve_showing(Progress(), request, Path(out).expanduser()), 4)


def _with_warnings(solution: "Solution", depth: int) -> "Solution":
    for warning in solution.summary["warnings"]:
        warnings.warn(warning, RuntimeWarning, stacklevel=depth)
    return solution


def solve_showing(progress: Progress, request: Request, out: Path) -> "Solution":
    with ExitStack() as outputs:
        with _prepared(progress, request, request.source()) as (problem, others, connected):
            from multiarc.pipeline.job import run_job, start_work
            from multiarc.pipeline.solution import Solution
            from multiarc.pipeline.summary import digest
            from multiarc.store.groups import safe_name

            inputs = _inputs(problem) | {"alternatives": {n: _inputs(p) for n, p in others.items()}}
            staging = outputs.enter_context(
                staged(out, SOLUTION_FILES, progress, inputs, request.resume)
            )
            if client := getattr(connected, "client", None):
                from multiarc.report.dashboard import on_the_dashboard

                progress = on_the_dashboard(progress, client, problem.title, problem.simulated)
            work, alternatives = start_work(connected, staging.work, progress), {}
            for number, (name, other) in enumerate(others.items()):
                progress.note(f"The alternative {name}")
                folder = staging.result / ALTERNATIVES / safe_name(name)
                folder.mkdir(parents=True, exist_ok=True)
                with located(f"alternatives.{name}"):
                    run_job(other, folder, work.within(str(number)), {})
                alternatives[name] = digest(Solution(folder).summary)
            if others:
                progress.note("The run itself")
            run_job(problem, staging.result, work, alternatives)
            progress.stage("Writing the report")
        from multiarc.report.page import write_report

        write_report(Solution(staging.result), staging.result)
    return Solution(out)


def _inputs(problem: "Problem") -> dict[str, Any]:
    """All that a resumed run must have in common with the one that was cut short."""
    from multiarc.execution.identity import code_identity

    known = problem.provenance
    files = {
        Path(name).name + f" (file {n})": digest
        for n, (name, digest) in enumerate(known["inputs"].items(), 1)
    }
    command = "covariance" if problem.covariance_only else "solve"
    return (
        known["run"]
        | files
        | {"multiarc itself": code_identity(), "the command": command, "force": known["forces"]}
    )


def refit_showing(
    progress: Progress, request: Request, changes: "Changes", out: Path | None
) -> Path:
    from multiarc.pipeline.refit.job import run_refit
    from multiarc.pipeline.refit.plan import plan_refit

    folder = Path(request.run).expanduser().resolve()
    out = out or folder.with_name(f"{folder.name}-refit")
    if out.resolve() == folder or any(
        folder.is_relative_to(out.resolve() / n) for n in SOLUTION_FILES
    ):
        raise InputError(f"the refit would replace {folder}; choose another --out")
    plan = plan_refit(folder, changes)
    with staged(out, SOLUTION_FILES, progress) as staging:
        added = _new_arcs(progress, request, plan, staging.work) if changes.add else None
        progress.stage("Refitting")
        run_refit(plan, added, staging.result)
        from multiarc.pipeline.solution import Solution
        from multiarc.report.page import write_report

        write_report(Solution(staging.result), staging.result)
    return out


def _new_arcs(progress: Progress, request: Request, plan: "Plan", scratch: Path) -> Path:
    """Solves them, and returns their store."""
    from multiarc.pipeline.job import run_job, start_work
    from multiarc.pipeline.refit.new_arcs import new_arcs_alone, run_with_new_arcs
    from multiarc.store.groups import STORE_NAME, read_header

    source = run_with_new_arcs(plan, request.data)
    request = dataclasses.replace(
        request, covariance_only=plan.header["summary"]["covariance_only"]
    )
    with _prepared(progress, request, source) as (problem, _, connected):
        (folder := scratch / "new").mkdir()
        run_job(new_arcs_alone(plan, problem), folder, start_work(connected, scratch, progress), {})
    if not (summary := read_header(folder / STORE_NAME)["summary"])["converged"]:
        raise InputError(f"the new arcs do not fit. {' '.join(summary['warnings'])}")
    return folder / STORE_NAME


def simulate_showing(progress: Progress, request: Request, out: Path) -> dict[str, int]:
    with _prepared(progress, request, request.source()) as (problem, _, connected):
        from multiarc.pipeline.job import run_simulation, start_work

        with staged(out, simulation_files(out), progress) as staging:
            work = start_work(connected, staging.work, progress)
            return run_simulation(problem, staging.result, work)


def check(request: Request) -> tuple["Problem", dict[str, float]]:
    """Raises one InputError for all that can be found without a cluster.

    Beside the problem, returns how far each data set of positions is from the starting orbits.
    """
    from multiarc.pipeline.build import build_problem
    from multiarc.pipeline.diagnosis import examine

    source, faults, checked = request.source(), InputErrors(), []
    for one in (source, *source.alternatives.values()):
        with faults.noted(""):
            problem = build_problem(one, request.covariance_only)
            with located(one.name):
                checked.append((problem, examine(problem)))
        # An alternative would repeat the run's own faults.
        if one is source:
            faults.raise_any()
    faults.raise_any()
    return checked[0]


@contextmanager
def _prepared(
    progress: Progress, request: Request, source: RunFile
) -> Iterator[tuple["Problem", dict[str, "Problem"], "Executor"]]:
    def compiling() -> None:
        progress.note(
            "Compiling the numerical kernels. This happens once, and takes under a minute."
        )
        progress.stage("Compiling")

    from multiarc.execution.choice import open_executor
    from multiarc.pipeline.build_arcs import plan_arcs
    from multiarc.pipeline.files import InputFiles

    progress.stage("Reading and checking the input")
    with located(source.name):
        arc_count = len(plan_arcs(source.run, InputFiles(source.folder)))
    with open_executor(request.client, request.workers, arc_count) as connected:
        # The slow imports run while the workers start.
        from multiarc.compiled import announcing_compilation
        from multiarc.pipeline.build import build_problem
        from multiarc.pipeline.diagnosis import require_no_mix_up

        with announcing_compilation(compiling):
            problem = build_problem(source, request.covariance_only)
            others = {
                n: build_problem(s, request.covariance_only) for n, s in source.alternatives.items()
            }
            with located(source.name):
                require_no_mix_up(problem)
            progress.note(problem.title + (" (SIMULATED data)" if problem.simulated else ""))
            if (client := getattr(connected, "client", None)) and client.dashboard_link:
                progress.note(f"Dashboard: {client.dashboard_link} (see its Multiarc tab)")
            yield problem, others, connected
