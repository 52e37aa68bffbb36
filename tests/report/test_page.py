import csv
import re

import pytest
from support import SMALL_RUN

from multiarc import InputError
from multiarc.report import tables


def test_the_page_is_labelled_and_loads_nothing(small_solution):
    page = (small_solution.folder / "report.html").read_text()
    for words in ("on SIMULATED data", "Change from the start: Titan (simulated)", "T89"):
        assert words in page
    markup = re.sub(r"(?s)(<script[^>]*>).*?</script>", r"\1", page)
    assert not re.search(r"<(script|link|img)[^>]* (src|href)=\"(?!data:)", markup)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["<script>alert(1)</script>", "=1+1", "/x/y"])
@pytest.mark.usefixtures("with_reports")
def test_names_stay_text_and_inside_the_folder(name, solve_text, tmp_path):
    solution = solve_text(SMALL_RUN, {"data.astrometry.arc": name, "title": name})
    assert "<script>alert" not in (solution.folder / "report.html").read_text()
    assert solution.arc(name).attrs["name"] == name
    with (solution.folder / "tables/residuals.csv").open() as file:
        first_cells = [row[0] for row in csv.reader(file)]
    assert (f"'{name}" if name.startswith("=") else name) in first_cells
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out", "run.toml"]


def test_a_name_that_climbs_out_is_refused(solve_text, tmp_path):
    with pytest.raises(InputError, match=r"the name '\.\./x'"):
        solve_text(SMALL_RUN, {"data.astrometry.arc": "../x"})
    assert [path.name for path in tmp_path.iterdir()] == ["run.toml"]


def test_values_are_shown_to_the_second_digit_of_their_sigma():
    parameters = {"a": {"value": 8978.147592, "sigma": 0.00491, "unit": "km3/s2"}}
    rows = tables.parameter_table(parameters).rows
    assert rows == [["a", "8978.1476", "0.0049", "km3/s2"]]


def test_every_link_within_the_page_has_its_target(small_solution):
    page = (small_solution.folder / "report.html").read_text()
    markup = re.sub(r"(?s)<script.*?</script>", "", page)
    targets, links = (set(re.findall(f'{start}([^"]+)"', markup)) for start in (' id="', 'href="#'))
    assert {"checks", "the-problem", "orbits", "gravity", "arcs", "residuals", "pulls"} <= links
    assert links <= targets
