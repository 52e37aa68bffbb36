import importlib
import os
from pathlib import Path

import pytest
from distributed import Client
from support import SMALL_RUN

import multiarc
from multiarc.api import Request, simulate_showing
from multiarc.compiled import load_kernels
from multiarc.pipeline.progress import Progress


def pytest_sessionstart():
    """Compiles once, before any parallel test process starts."""
    importlib.import_module("multiarc.pipeline.job")
    load_kernels()


@pytest.fixture
def record_property(record_property):
    """As text, which can pass between test processes."""
    return lambda name, value: record_property(name, str(value))


@pytest.fixture(scope="session")
def real_data():
    folder = Path(os.environ.get("MULTIARC_TEST_DATA", "../shared/data")).resolve()
    if not (folder / "cassini-trajectory").is_dir():
        pytest.skip(f"no real Cassini data in {folder}; set MULTIARC_TEST_DATA")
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
