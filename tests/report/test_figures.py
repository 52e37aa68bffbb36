"""The numbers that the report's figures draw."""

import numpy as np
import pytest
from bokeh.models import ColumnDataSource
from support import LOW_FLYBYS

import multiarc
from multiarc.forces.harmonics.spectrum import spectra
from multiarc.report.allan_deviation import allan_deviation
from multiarc.store.result import StoredResult

# The nine frequencies of NBS Monograph 140, whose deviations are in NIST SP 1065.
NBS = np.array([892.0, 809, 823, 798, 671, 644, 883, 903, 677])
DOPPLER = {
    "remove": "data.flight",
    "tracking.dsn": {"stations": ["DSS-25", "DSS-34", "DSS-55"], "doppler_sigma": "0.3 mm/s"},
    "tracking.dsn.count_time": "2 s",
}


def drawn(layout, *keys):
    sources = layout.select({"type": ColumnDataSource})
    return [source.data for source in sources if source.data.keys() >= set(keys)]


def test_the_allan_deviation_of_the_published_example():
    times, deviations = allan_deviation(10.0 * np.arange(9), NBS, 10.0)
    assert times.tolist() == [10, 20]
    assert deviations == pytest.approx([91.22945, 85.95287], abs=1e-5)


def test_no_count_is_compared_across_a_gap():
    seconds = np.append(np.arange(9), 100 + np.arange(9))
    deviations = allan_deviation(seconds, np.append(NBS, NBS + 1e6), 1.0)[1]
    assert deviations[:2] == pytest.approx([91.22945, 85.95287], abs=1e-5)


def test_white_doppler_noise_has_its_allan_deviation_and_its_histogram(solve_text):
    layout = solve_text(LOW_FLYBYS, DOPPLER).plot("residuals")
    (allan,), (histogram,) = drawn(layout, "deviation"), drawn(layout, "share")
    # Two-way, a range rate of 0.3 mm/s is twice that over c in frequency.
    for seconds in (2, 8):
        found = np.median(allan["deviation"][allan["x"] == seconds])
        assert found == pytest.approx(
            2 * 0.3e-6 / 299792.458 * (2 / seconds) ** 0.5, rel=0.05, abs=0
        )
    assert histogram["share"][abs(histogram["x"]) < 1].sum() == pytest.approx(68.3, abs=1.5)


def test_a_spectrum_is_normalised():
    """The Earth's J2 of 1082.63e-6 is 484.17e-6 when normalised."""
    parameters = {
        "earth.j2": {"value": 1082.63e-6, "sigma": 1e-6, "unit": "1"},
        "earth.gm": {"value": 398600.4, "sigma": 1.0, "unit": "km3/s2"},
        "moon.c31": {"value": 3e-5, "unit": "normalized"},
        "moon.s31": {"value": -4e-5, "unit": "normalized"},
    }
    found = spectra(parameters)
    assert found["earth"]["value"] == {2: pytest.approx(484.17e-6, rel=1e-5)}
    assert found["moon"]["value"] == {3: pytest.approx(5e-5 / 2**0.5)}


def test_every_moons_band_holds_the_sigma_that_its_state_has(small_solution):
    orbits = small_solution.orbits
    assert list(orbits.moon.values) == ["titan", "rhea"]
    for moon in orbits.moon.values.tolist():
        state = small_solution.state(moon, orbits.survey_et.values, frame="RTN")
        stored = orbits.survey_sigma_km.sel(moon=moon)
        np.testing.assert_allclose(stored, state.sigma[:, :3], rtol=0.01)
    bands = drawn(small_solution.plot("orbits"), "sigma_km high")
    highest = 1e3 * np.linalg.norm(orbits.survey_sigma_km, axis=2).max(axis=1)
    assert sorted(band["sigma_km high"].max() for band in bands) == pytest.approx(sorted(highest))


def test_a_pull_is_what_a_refit_without_the_flyby_undoes(small_solution, tmp_path):
    pulls = StoredResult(small_solution.folder).group("pulls").data
    # Both start from the solution of the stored linear problem.
    whole, rest = (
        multiarc.refit(small_solution, drop=drop, out=tmp_path / str(len(drop))).parameters
        for drop in ([], ["T88"])
    )
    expected = (whole.value - rest.value) / whole.sigma
    assert pulls["pull"][pulls["arc"].tolist().index("T88")] == pytest.approx(expected, abs=0.02)
