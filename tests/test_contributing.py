"""Adds the features of docs/contributing.md to a copy of the package, as that page says."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import spiceypy
from physics_support import FLYBY, T89, Model, assert_close
from support import command

import multiarc
from multiarc.formats.csv_table import write_simulated_table

PAGE = (Path(__file__).parents[1] / "docs/contributing.md").read_text()
SECONDS = np.arange(-14_400.0, 14_401, 600)
# The distances are simulated without the cloud, whose density starts far from zero.
RUN = (
    T89
    + """
system.cloud_density = "1e-6 kg/m3"
parameters."cloud.density" = "solve"
parameters."T89.cassini.state" = "fixed"
distances.radar = { files = "distances.csv", moon = "titan", sigma = "1 m" }
"""
)


@pytest.fixture(scope="module")
def extended(tmp_path_factory):
    """A folder whose `multiarc` has the page's modules and its lines of registration."""
    folder = tmp_path_factory.mktemp("extended")
    shutil.copytree(Path(multiarc.__file__).parent, folder / "multiarc")
    modules = re.findall(r"(?s)```python\n# (multiarc/\S+)\n(.*?)```", PAGE)
    lines = re.findall(r'Add `("\S+",)` at the end of `(\w+)`', PAGE)
    assert len(modules) == len(lines) == 3
    for name, code in modules:
        (folder / name).write_text(code)
    registry = folder / "multiarc/runfile/registry.py"
    for line, name in lines:
        text = re.sub(rf"(?s)(\n{name} = \[.*?\n)\]", rf"\1    {line}\n]", registry.read_text())
        registry.write_text(text)

    truth = Model(FLYBY)
    km = np.linalg.norm(truth.states("cassini", SECONDS, "titan")[:, :3], axis=1)
    # The first row is repeated.
    rows = [0, *range(len(SECONDS))]
    columns = {"et_s": truth.origin + SECONDS[rows], "distance_km": km[rows]}
    write_simulated_table(folder / "distances.csv", columns)
    (folder / "run.toml").write_text(RUN)
    return folder


def solve(folder, out, *settings):
    options = [f"--set={setting}" for setting in settings]
    done = command("solve", "run.toml", "--out", out, *options, folder=folder)
    assert done.returncode == 0, done.stderr
    return json.loads((folder / out / "summary.json").read_text())


def test_the_three_examples_work_together(extended):
    summary = solve(extended, "out")
    assert summary["simulated"]
    assert summary["data"]["radar"] == {"used": len(SECONDS), "unused": {"repeated": 1}}
    density = summary["parameters"]["cloud.density"]
    assert abs(density["value"]) < 0.1 * density["sigma"] < 1e-8
    last = np.linalg.norm(Model(FLYBY).state("cassini", SECONDS[-1])[:3])
    assert summary["last_distances"] == {"T89": pytest.approx(last, abs=0.1)}
    page = (extended / "out/report.html").read_text()
    assert "Last distances" in page
    assert "Distance (radar) after the fit" in page


@pytest.mark.slow
def test_the_force_also_moves_the_moons(extended):
    # With the density held, Titan's acceleration gains -4/3 pi G rho r. For an hour after the
    # epoch, that moves it by half of that times the square of the time.
    longer = "system.stop=2013-02-26 TDB"
    held = ["parameters.cloud.density=fixed", "distances.radar.sigma=1000 km", longer]
    places = []
    for out, stated in (("empty", 0), ("full", 1e-5)):
        solve(extended, out, *held, f"system.cloud_density={stated} kg/m3")
        with spiceypy.KernelPool([str(extended / out / "ephemeris.bsp")]):
            epoch = spiceypy.tparse("2013-02-25T00:00:00")[0]
            places.append(spiceypy.spkgps(606, epoch + 3600, "J2000", 699)[0])
            then = spiceypy.spkgps(606, epoch + 1200, "J2000", 699)[0]
    expected = -4 / 3 * np.pi * 6.6743e-11 * 1e-5 * then * 3600**2 / 2
    assert_close(places[1] - places[0], expected, 1e-3)
