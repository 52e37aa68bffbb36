"""The whole Saturn system, against JPL's moons and masses."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import spiceypy

import multiarc

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:Failed check")]
TABLE = "reference/moons_jpl_2004_2010.csv"


def test_the_dynamics_follow_jpls_moons(real_data, tmp_path, record_property):
    rows = (real_data / TABLE).read_text().splitlines()[1:]
    for number in range(601, 609):
        own = [row for row in rows if row.startswith(f"{number},")]
        (tmp_path / f"moon-{number}.csv").write_text(
            "\n".join(["target,et_s,x_km,y_km,z_km", *own])
        )
    run = Path(__file__).with_name("moons-table.toml")
    summary = multiarc.solve(run, data=tmp_path, out=tmp_path / "out", workers=2).summary
    metres = {series["target"]: series["rms"] for series in summary["arcs"]["table"]["series"]}
    record_property("rms_m", metres)
    assert summary["converged"]
    assert len(metres) == 8
    assert max(metres.values()) < 40
    assert metres["titan"] < 5


# In km rms. Hyperion and Iapetus are held to what they reach: docs/validation.md says why.
LIMITS = {"mimas": 10, "enceladus": 0.7, "tethys": 5, "dione": 1.5, "rhea": 0.5, "titan": 0.1}
LIMITS |= {"hyperion": 8, "iapetus": 14.5}
SAT441 = {"saturn": 37931206.23, "mimas": 2.50349, "enceladus": 7.21037, "tethys": 41.21353}
SAT441 |= {"dione": 73.11607, "rhea": 153.94175, "titan": 8978.13710, "hyperion": 0.37049}
SAT441 |= {"iapetus": 120.51511, "phoebe": 0.55479}


def test_the_whole_tour_gives_jpls_moons_and_masses(real_data, tmp_path, record_property):
    solution = multiarc.solve("system", data=real_data, out=tmp_path, workers=2)
    summary, table = solution.summary, np.loadtxt(real_data / TABLE, delimiter=",", skiprows=1)
    assert solution.converged
    records = summary["data"]["trajectory"]
    assert records["used"] > sum(records["unused"].values())
    with spiceypy.KernelPool([str(tmp_path / "ephemeris.bsp")]):
        for number, (moon, limit) in enumerate(LIMITS.items(), 601):
            rows = table[table[:, 0] == number]
            ours = [spiceypy.spkgps(number, et, "J2000", 6)[0] for et in rows[:, 1]]
            km = np.sqrt(3 * np.mean((ours - rows[:, 2:]) ** 2))
            record_property(moon, km)
            assert km < limit, moon
            assert km < max(4e-3 * summary["orbits"][moon]["empirical_sigma_rms_m"], 0.12), moon
    for body, gm in SAT441.items():
        found = summary["parameters"][f"{body}.gm"]
        assert (
            abs(found["value"] - gm) < (5.5 if body == "hyperion" else 4) * found["empirical_sigma"]
        )
    # The store takes a gigabyte.
    shutil.rmtree(tmp_path)
