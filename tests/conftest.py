import importlib
import os
from pathlib import Path

import pytest
from distributed import Client
from support import SMALL_RUN

import multiarc
from multiarc.api import Request, simulate_showing
from multiarc.compiled import load_kernels
from multiarc.progress import Progress

NO_REAL_DATA = "no real Cassini data"
HOW_TO_GET_IT = """\
`make test DATA=DIR` reads them from DIR, as pytest does with MULTIARC_TEST_DATA=DIR.
`multiarc fetch NAME --data DIR` gets the inputs of tour, huygens, t11 and tiepoints, but not the
reference tables, attitude kernels and sample files that these tests also need. Those are not
distributed with multiarc: copy the whole folder from someone who has it."""


def pytest_sessionstart():
    """Compiles once, before any parallel test process starts."""
    importlib.import_module("multiarc.pipeline.job")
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
def solve_text(client, tmp_path):
    """Solves a run file given as text, with its paths starting in tmp_path."""

    def solve(text, settings=None, **options):
        path = tmp_path / "run.toml"
        path.write_text(text)
        options = {"out": tmp_path / "out", "client": client} | options
        return multiarc.solve(path, settings=settings, **options)

    return solve


@pytest.fixture
def no_report(monkeypatch):
    """For tests that solve many times, where drawing would take longer than solving."""
    monkeypatch.setattr("multiarc.report.page.write_report", lambda solution, folder: None)


@pytest.fixture
def simulate_text(client, tmp_path):
    """Writes a run's simulated observations to tmp_path / "files"."""

    def simulate(text, settings=None):
        path, out = tmp_path / "truth.toml", tmp_path / "files"
        path.write_text(text)
        return simulate_showing(
            Progress(), Request(str(path), None, settings or {}, client, None), out
        )

    return simulate


@pytest.fixture(scope="session")
def small_solution(client, tmp_path_factory):
    """The solution of the small simulated tour."""
    folder = tmp_path_factory.mktemp("small")
    (folder / "run.toml").write_text(SMALL_RUN)
    return multiarc.solve(folder / "run.toml", out=folder / "out", client=client)
