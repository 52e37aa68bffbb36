import re

from support import SMALL_RUN

from multiarc.report import tables


def test_the_page_is_labelled_and_loads_nothing(small_solution):
    page = (small_solution.folder / "report.html").read_text()
    for words in ("on SIMULATED data", "titan: fitted minus starting orbit (simulated)", "T89"):
        assert words in page
    markup = re.sub(r"(?s)(<script[^>]*>).*?</script>", r"\1", page)
    assert not re.search(r"<(script|link|img)[^>]* (src|href)=\"(?!data:)", markup)


def test_names_stay_text(solve_text):
    name = "<script>alert(1)</script>"
    solution = solve_text(SMALL_RUN, {"data.astrometry.arc": name, "title": name})
    assert name not in (solution.folder / "report.html").read_text()
    assert solution.arc(name).attrs["name"] == name


def test_values_are_shown_to_the_second_digit_of_their_sigma():
    parameters = {"a": {"value": 8978.147592, "sigma": 0.00491, "unit": "km3/s2"}}
    _, rows = tables.parameter_rows(parameters)
    assert rows == [["a", "8978.1476", "0.0049", "km3/s2"]]
