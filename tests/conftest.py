import os
from pathlib import Path

import pytest
from distributed import Client
from support import SMALL_RUN

import multiarc


@pytest.fixture(scope="session")
def real_data():
    folder = Path(os.environ.get("MULTIARC_TEST_DATA", "../shared/data")).resolve()
    if not (folder / "cassini-trajectory").is_dir():
        pytest.skip(f"no real Cassini data in {folder}; set MULTIARC_TEST_DATA")
    return folder


@pytest.fixture(scope="session")
def client():
    """A user's own client: one worker with two threads, in this process."""
    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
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


@pytest.fixture(scope="session")
def small_solution(client, tmp_path_factory):
    """The solution of the small simulated tour."""
    folder = tmp_path_factory.mktemp("small")
    (folder / "run.toml").write_text(SMALL_RUN)
    return multiarc.solve(folder / "run.toml", out=folder / "out", client=client)
