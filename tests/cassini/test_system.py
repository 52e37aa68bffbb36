"""The whole Saturn system, against JPL's moons and masses."""

from pathlib import Path

import pytest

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
