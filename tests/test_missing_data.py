"""What this suite does without the real data, shown by running its conftest.py on four tests."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).parent
TESTS = """
import pytest

@pytest.mark.parametrize("number", [1, 2])
def test_with_data(number, real_data):
    pass

def test_without_data():
    pass

def test_skipped_for_another_reason():
    pytest.skip("no browser")
"""


@pytest.fixture
def run_tests(tmp_path):
    for name in ("conftest.py", "support.py"):
        shutil.copy(HERE / name, tmp_path)
    (tmp_path / "test_sample.py").write_text(TESTS)
    # As `multiarc fetch tour` leaves it, which is not enough.
    (tmp_path / "data/cassini-trajectory").mkdir(parents=True)

    def run(*options, ci):
        environment = os.environ | {"CI": ci, "MULTIARC_TEST_DATA": str(tmp_path / "data")}
        words = [sys.executable, "-m", "pytest", *options]
        return subprocess.run(words, cwd=tmp_path, env=environment, capture_output=True, text=True)

    return run


@pytest.mark.slow
def test_the_last_lines_count_the_skips_of_parallel_tests_and_say_what_to_do(run_tests, tmp_path):
    done = run_tests("-n", "1", ci="")
    totals, count, *advice = done.stdout.splitlines()[-6:]
    assert done.returncode == 0
    assert "1 passed, 3 skipped" in totals
    assert count.endswith(f"the real data are not in {tmp_path.resolve() / 'data'}: 2")
    assert "multiarc fetch" in " ".join(advice)


@pytest.mark.slow
def test_in_ci_a_missing_folder_is_a_failure(run_tests):
    done = run_tests(ci="true")
    assert done.returncode == 1
    assert "1 passed, 1 skipped, 2 errors" in done.stdout.splitlines()[-1]
