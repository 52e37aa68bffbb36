"""The Python interface: a run as a dict, the table of residuals, and what a notebook shows."""

import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
from bokeh.models import Title

import multiarc
from multiarc.astro.time import parse_time

OLD = Path(__file__).parent / "compatibility"


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    shutil.unpack_archive(OLD / "format-1.zip", folder := tmp_path_factory.mktemp("old"))
    return multiarc.Solution(folder)


def test_a_dict_is_the_same_run_as_its_file_and_is_not_changed(tmp_path):
    text = (OLD / "format-1.toml").read_text()
    run, options = tomllib.loads(text), {"workers": 0, "out": tmp_path / "out"}
    of_file = multiarc.covariance(OLD / "format-1.toml", **options).summary["parameters"]
    assert multiarc.covariance(run, **options).summary["parameters"] == of_file
    assert run == tomllib.loads(text)


@pytest.mark.parametrize(
    ("run", "message"),
    [
        ({"extends": "cassini", "sistem": {}}, "run: unknown key 'sistem'"),
        ({"extends": "casini"}, "run: extends: 'casini' is neither a file nor built in"),
        (["tour"], "a run is a name, a path or a dict, not list"),
    ],
)
def test_a_wrong_run_is_refused(run, message, tmp_path):
    with pytest.raises(multiarc.InputError, match=message):
        multiarc.solve(run, out=tmp_path / "out")


def test_the_table_of_all_residuals_has_each_arcs_own(stored):
    table = stored.residuals().to_dataframe()
    assert set(table.arc) == set(stored.summary["arcs"])
    for name, rows in table.groupby("arc"):
        own = stored.residuals(name).to_dataframe()
        assert rows.reset_index(drop=True).equals(own[rows.columns].reset_index(drop=True))


def test_tracking_has_its_stations_and_times_in_tdb(real_data, tmp_path):
    solution = multiarc.solve("t11", data=real_data, out=tmp_path, workers=0)
    table = solution.residuals().to_dataframe()
    assert set(table.station) == {"DSS-25", "DSS-25 to DSS-34"}
    # The ODF's first range is tagged on a whole second of UTC. TDB and TT then differed by 1.3 ms.
    first = table[table.type == "range"].iloc[0]
    since_midnight = first.et - parse_time("2006-02-27T00:00:00 UTC")
    assert since_midnight == pytest.approx(round(since_midnight), abs=5e-5)
    seconds = (first.time - np.datetime64("2000-01-01T12:00")).total_seconds()
    assert seconds == pytest.approx(first.et, abs=2e-6)
    # The sigmas were scaled to the residuals, so each long pass has a weighted rms near 1.
    doppler = table[table.type == "doppler"]
    squares = (doppler.residual**2 * doppler.weight).groupby(doppler["pass"]).mean()
    assert np.sqrt(squares).values == pytest.approx([0.99] * 6, abs=0.01)


def test_a_figure_is_found_by_its_heading(stored):
    titles = [title.text for title in stored.plot("Residuals").select({"type": Title})]
    assert any("after the fit" in title and "simulated" in title for title in titles)
    with pytest.raises(multiarc.InputError, match=r"no figure 'residual'; it has: .*orbits"):
        stored.plot("residual")


def test_a_notebook_shows_the_verdict_and_the_parameters(stored):
    shown = stored._repr_html_()
    assert "(simulated)" in shown
    assert "Converged in" in shown
    assert all(f"<td>{name}</td>" in shown for name in stored.summary["parameters"])
