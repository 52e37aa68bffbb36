import os
from pathlib import Path

import pytest
from distributed import Client
from support import SMALL_RUN
from threadpoolctl import threadpool_limits

import multiarc
from multiarc.compiled import load_kernels
from multiarc.execution.collector import collect_rarely
from multiarc.jobs.request import Request
from multiarc.jobs.simulate import run_simulation
from multiarc.progress import Progress
from multiarc.report import page
from multiarc.runfile.registry import features

NO_REAL_DATA = "no real Cassini data"
HOW_TO_GET_IT = """\
`make test DATA=DIR` reads them from DIR, as pytest does with MULTIARC_TEST_DATA=DIR.
`multiarc fetch NAME --data DIR` gets the inputs of tour, huygens, t11 and tiepoints, but not the
reference tables, attitude kernels and sample files that these tests also need. Those are not
distributed with multiarc: copy the whole folder from someone who has it."""


def pytest_sessionstart():
    """Compiles once, before any parallel test process starts."""
    features()
    collect_rarely()
    load_kernels()


def pytest_unconfigure(config):
    """Follows pytest's last line. Under xdist, the controller has every worker's reports."""
    terminal = config.pluginmanager.get_plugin("terminalreporter")
    if terminal is None or hasattr(config, "workerinput"):
        return
    count = sum(
        NO_REAL_DATA in str(report.longrepr) for report in terminal.stats.get("skipped", [])
    )
    if count:
        message = f"Tests skipped because the real data are not in {data_folder()}: {count}"
        terminal.write_line(message, yellow=True, bold=True)
        terminal.write_line(HOW_TO_GET_IT)


def data_folder():
    return Path(os.environ.get("MULTIARC_TEST_DATA", "../shared/data")).resolve()


@pytest.fixture(scope="session", autouse=True)
def blas_on_one_thread():
    """Each test process has one core."""
    with threadpool_limits(1):
        yield


@pytest.fixture
def record_property(record_property):
    """As text, which can pass between test processes."""
    return lambda name, value: record_property(name, str(value))


@pytest.fixture(scope="session")
def real_data():
    folder = data_folder()
    # A folder that `multiarc fetch` filled has the first, but not the second.
    if not ((folder / "cassini-trajectory").is_dir() and (folder / "reference").is_dir()):
        if os.environ.get("CI", "").lower() in ("true", "1"):
            pytest.fail(f"{NO_REAL_DATA} in {folder}, and CI may not skip", pytrace=False)
        pytest.skip(f"{NO_REAL_DATA} in {folder}")
    return folder


@pytest.fixture(scope="session")
def client():
    """A user's own client: one worker with two threads, in this process."""
    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": "127.0.0.1:0"}
    with Client(processes=False, set_as_default=False, **options) as connected:
        yield connected


@pytest.fixture
def solve_text(tmp_path):
    """Solves a run file given as text, with its paths starting in tmp_path."""

    def solve(text, settings=None, **options):
        path = tmp_path / "run.toml"
        path.write_text(text)
        options = {"out": tmp_path / "out", "workers": None if "client" in options else 0} | options
        return multiarc.solve(path, settings=settings, **options)

    return solve


@pytest.fixture(scope="session", autouse=True)
def draw_report():
    """Drawing takes longer than most solves, so a test that wants a report calls this function."""
    real = page.write_report
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(page, "write_report", lambda folder: None)
        yield real


@pytest.fixture
def with_reports(draw_report, monkeypatch):
    """Every solve and refit writes its report, as it does for a user."""
    monkeypatch.setattr(page, "write_report", draw_report)


@pytest.fixture
def simulate_text(tmp_path):
    """Writes a run's simulated observations to tmp_path / "files"."""

    def simulate(text, settings=None):
        path, out = tmp_path / "truth.toml", tmp_path / "files"
        path.write_text(text)
        return run_simulation(
            Progress(), Request(run=str(path), settings=settings or {}, workers=0), out
        )

    return simulate


@pytest.fixture(scope="session")
def small_solution(draw_report, tmp_path_factory):
    """The solution of the small simulated tour."""
    folder = tmp_path_factory.mktemp("small")
    (folder / "run.toml").write_text(SMALL_RUN)
    solution = multiarc.solve(folder / "run.toml", out=folder / "out", workers=0)
    draw_report(solution.folder)
    return solution
