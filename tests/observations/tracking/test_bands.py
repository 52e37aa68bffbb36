"""The dual-frequency combination, on simulated files to which a plasma is added."""

import re

import numpy as np
import pytest

from multiarc import InputError

ARC = """
extends = "cassini-fitted"
system = { moons = ["titan"], epoch = "2013-02-17T02:00:00 TDB" }
flybys.select = "T89"
defaults = { start = "-1 h", stop = "1 h" }
parameters."T89.cassini.state" = "fixed"
tracking.dsn = { doppler_sigma = "1e-4 mm/s", estimate_scale = false }
"""
SIMULATED = {"simulation.seed": 1, "tracking.dsn.stations": "DSS-55"}
COMBINED = {"tracking.dsn.files": "files/*.tdm", "tracking.dsn.dual_frequency": True}


def add_downlink_plasma(path):
    """It shifts a frequency in inverse proportion to it: X band by up to 0.05 Hz, or 1 mm/s."""
    segments = path.read_text().split("META_START")
    for number, segment in enumerate(segments):
        if found := re.search(r"TURNAROUND_NUMERATOR = (\d+)", segment):
            hertz = iter(0.05 * 880 / int(found[1]) * np.sin(np.arange(1000) / 7))
            segments[number] = re.sub(
                r"(RECEIVE_FREQ_\d = \S+) (\S+)",
                lambda m, hertz=hertz: f"{m[1]} {float(m[2]) + next(hertz):.7f}",
                segment,
            )
    path.write_text("META_START".join(segments))


@pytest.mark.parametrize(("low", "high"), [("X", "Ka"), ("S", "X")])
def test_the_combination_removes_the_downlinks_plasma(
    low, high, simulate_text, solve_text, tmp_path
):
    # The model's own plasma must then act on the uplink alone.
    dense = {"parameters.solar_plasma.density.value": "7000 1/cm3"}
    simulate_text(ARC, SIMULATED | dense | {"tracking.dsn.bands": [f"X/{low}", f"X/{high}"]})
    add_downlink_plasma(tmp_path / "files/T89.tdm")
    summary = solve_text(ARC, COMBINED | dense).summary
    (series,) = summary["arcs"]["T89"]["series"]
    assert series["bands"] == f"X/{low}+{high}"
    assert series["rms"] == pytest.approx(1e-4, rel=0.25)
    assert series["corrections_rms"]["solar_plasma"] > 1e-3
    assert summary["data"]["dsn"]["unused"] == {
        "merged into a dual-frequency count": series["count"]
    }
    with pytest.warns(RuntimeWarning, match="Failed check"):
        apart = solve_text(ARC, COMBINED | dense | {"tracking.dsn.dual_frequency": False})
    assert apart.summary["arcs"]["T89"]["residuals"]["doppler"]["rms"] > 0.1


def test_combined_bands_cannot_be_written_to_a_file(simulate_text):
    both = {"tracking.dsn.bands": ["X/X", "X/Ka"], "tracking.dsn.dual_frequency": True}
    with pytest.raises(InputError, match="simulate without dual_frequency"):
        simulate_text(ARC, SIMULATED | both)


@pytest.mark.parametrize("dual_frequency", [False, True])
def test_t11s_two_bands_tell_little_more_than_x_band_alone(dual_frequency, solve_text, real_data):
    free = {f"parameters.titan.{name}": "solve" for name in ("j2", "c22")}
    settings = free | {"tracking.dsn.dual_frequency": dual_frequency}
    summary = solve_text('extends = "t11"', settings, data=real_data).summary
    assert summary["warnings"] == []
    # From a fit of the X-band passes alone. Independent bands would give 1.59e-7 and 13.5 m.
    assert summary["parameters"]["titan.c22"]["sigma"] == pytest.approx(1.86e-7, rel=0.03)
    sigma = summary["arcs"]["T11"]["closest_approach"]["sigma"]
    assert sigma["altitude_km"] == pytest.approx(0.0173, rel=0.03)


def test_signals_with_different_uplinks_are_not_bands_of_one(simulate_text, solve_text, tmp_path):
    for uplink in ("X", "Ka"):
        simulate_text(ARC, SIMULATED | {"tracking.dsn.bands": f"{uplink}/{uplink}"})
        (tmp_path / "files/T89.tdm").rename(tmp_path / f"{uplink}.tdm")
    with pytest.raises(InputError, match="no two downlink bands"):
        solve_text(ARC, COMBINED | {"tracking.dsn.files": "*.tdm"})
