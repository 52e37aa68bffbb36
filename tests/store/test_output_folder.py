import shutil

import pytest
from support import SMALL_RUN

from multiarc import MultiarcError


def test_a_solution_whose_folder_was_reused_says_so(solve_text):
    first = solve_text(SMALL_RUN)
    solve_text(SMALL_RUN, {"simulation.seed": 1})
    with pytest.raises(MultiarcError, match="no longer holds this solution"):
        first.arc("T89")


@pytest.mark.usefixtures("with_reports")
def test_a_new_result_replaces_the_old_one_and_nothing_else(solve_text, small_solution, tmp_path):
    shutil.copytree(small_solution.folder, tmp_path / "out")
    (tmp_path / "out/mine.txt").write_text("kept")
    solve_text(SMALL_RUN, {"flybys.exclude": "T87"})
    names = {"mine.txt", "ephemeris.bsp", "report.html", "solution.zarr", "summary.json", "tables"}
    assert {path.name for path in (tmp_path / "out").iterdir()} == names
    assert not (tmp_path / "out/solution.zarr/arcs/T87").exists()
