"""The navigation examples, beside the mission's own figures."""

import numpy as np
import pytest

import multiarc
from multiarc.astro.time import parse_time


@pytest.mark.slow
@pytest.mark.usefixtures("with_reports")
def test_the_real_huygens_arc(real_data, tmp_path):
    solution = multiarc.solve("huygens", data=real_data, out=tmp_path, workers=0)
    arc = solution.summary["arcs"]["huygens"]
    assert solution.converged
    for name, aim, reach in (("TB", (2823.59, -2888.05), 0.5), ("TC", (-60298.57, -17861.23), 10)):
        found = arc["encounters"][name]
        assert np.hypot(found["b_dot_t_km"] - aim[0], found["b_dot_r_km"] - aim[1]) < reach
    late = parse_time(arc["encounters"]["TB"]["tdb"] + " TDB") - parse_time(
        "2004-12-13T11:39:19.5 TDB"
    )
    assert abs(late) < 0.2
    burns = {"OTM008": (11928.6, 299.29, -78.60), "OTM010": (23793.4, 200.08, 7.63)}
    value = {name[16:]: entry["value"] for name, entry in arc["parameters"].items()}
    for name, (size, *angles) in burns.items():
        assert 1e6 * value[f"{name}.magnitude"] == pytest.approx(size, rel=0.002)
        assert [value[f"{name}.ra"], value[f"{name}.dec"]] == pytest.approx(angles, abs=0.25)
    assert 1e6 * value["OTM010a.magnitude"] == pytest.approx(138.8, abs=0.7)
    entry = arc["releases"]["huygens"]["entry"]
    assert entry["flight_path_angle_deg"] == pytest.approx(-65.4, abs=1.5)
    assert 0.3 < entry["sigma"]["flight_path_angle_deg"] < 0.7


@pytest.mark.slow
@pytest.mark.usefixtures("with_reports")
def test_t22_at_the_lectures_cutoffs(tmp_path):
    keys = ("b_dot_r_km", "b_dot_t_km", "altitude_km", "time_s", "semi_major_km", "semi_minor_km")
    printed = [
        [3.4, 6.4, 2.9, 0.9, 7.2, 0.8],
        [2.3, 3.5, 2.0, 0.5, 4.2, 0.2],
        [0.5, 0.7, 0.5, 0.3, 0.7, 0.4],
    ]
    cutoffs = multiarc.covariance("t21-t22", out=tmp_path, workers=0).summary["cutoffs"]
    found = [one["arcs"]["T21-T22"]["encounters"]["T22"]["consider_sigma"] for one in cutoffs]
    ours = np.array([[one[key] for key in keys] for one in found])
    assert np.abs(np.log(ours / printed)).max() < np.log(3)
    assert np.all(np.diff(ours[:, [0, 1, 2, 4]], axis=0) < 0)


@pytest.mark.slow
@pytest.mark.usefixtures("with_reports")
def test_the_simulated_huygens_arc(tmp_path, record_property):
    summary = multiarc.solve("huygens-simulated", out=tmp_path, workers=0).summary
    solved = summary["parameters"] | summary["arcs"]["huygens"]["parameters"]
    errors = np.array([(p["value"] - p["truth"]) / p["consider_sigma"] for p in solved.values()])
    record_property("count_rms_worst", (len(errors), errors.std(), np.abs(errors).max()))
    assert np.abs(errors).max() < 4
    assert 0.7 < errors.std() < 1.3
    runs = (summary, summary["alternatives"]["no_probe_pictures"])
    entries = [run["arcs"]["huygens"]["releases"]["huygens"]["entry"] for run in runs]
    seen, unseen = (entry["consider_sigma"]["flight_path_angle_deg"] for entry in entries)
    assert seen < 0.25 * unseen
