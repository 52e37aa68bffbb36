"""Simulated pictures, angles and delays, written as files and read back."""

import pytest
from support import (
    NAVIGATION,
)

import multiarc


def test_simulated_files_give_the_same_solution(solve_text, simulate_text):
    direct = solve_text(NAVIGATION)
    sigmas, fits = direct.parameters.sigma.values, direct.summary["arcs"]["T87"]["residuals"]
    simulate_text(NAVIGATION)
    sets = ["pictures.opnav", "angles.onboard", "angles.telescope", "angles.antenna", "vlbi.dor"]
    settings = {f"{key}.files": f"files/*-{key.partition('.')[2]}.csv" for key in sets}
    settings |= {"data.flight.files": "files/*flight*.csv", "data.flight.format": "csv"}
    settings["remove"] = ["simulation", "pictures.opnav.shots", "data.flight.every"]
    again = solve_text(NAVIGATION, settings)
    assert again.summary["simulated"]
    assert again.parameters.sigma.values == pytest.approx(sigmas, rel=3e-5, abs=0)
    assert again.summary["arcs"]["T87"]["residuals"].keys() == fits.keys()
    for kind, found in again.summary["arcs"]["T87"]["residuals"].items():
        assert found["count"] == fits[kind]["count"]
        assert found["rms"] == pytest.approx(fits[kind]["rms"], rel=0.5)


def test_one_file_in_two_data_sets_is_refused(simulate_text, solve_text):
    simulate_text(NAVIGATION)
    twice = {f"angles.{name}.files": "files/*onboard.csv" for name in ("onboard", "again")}
    settings = {
        "remove": ["simulation", "pictures", "vlbi", "data", "angles", "parameters"]
    } | twice
    with pytest.raises(multiarc.InputError, match="onboard and again share 4 records"):
        solve_text(NAVIGATION, settings)
