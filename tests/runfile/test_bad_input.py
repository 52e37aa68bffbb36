import shutil

import pytest
from support import SMALL_RUN, problem_from

from multiarc import InputError

NO_DATA = {"data.trajectory.stop": "2013-06-01T00:00:00 TDB"}
TOO_LITTLE = {"data.astrometry.stop": "2013-01-02T00:00:00 TDB", "flybys.select": "T89"}
TOO_LITTLE |= {"data.trajectory.center": "titan", "data.trajectory.every": "5 h"}


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"kernels": "absent.bsp"}, r"kernels: the file .*absent\.bsp is missing"),
        (
            {"kernels": "out/ephemeris.bsp", "system.epoch": "2015-01-01T00:00:00 TDB"}
            | {"bodies.titan.state": "kernels", "bodies.rhea.state": "kernels"},
            "2015-01-01T00:00:00 TDB is outside the coverage of body 605 in ephemeris.bsp: 2012-11",
        ),
        ({"data.trajectory.sigam": "1 m"}, "key 'data.trajectory.sigam'; did you mean 'sigma'"),
        (NO_DATA, "arc T92 has no data"),
        ({"parameters.titan.degree4": "solve"}, "'titan.degree4' matches no parameter"),
        ({"parameters.saturn.spin_rate": "solve"}, r"undetermined: .*saturn\.spin_rate"),
        (TOO_LITTLE, r"undetermined: the data cannot resolve .*rhea\."),
        ({"data.trajectory.every": "9 h", "parameters.T89.cassini.kick.sigma": "none"},
         r"arc T89: undetermined: .* T89\.cassini\.kick\.x"),
    ],
)  # fmt: skip
def test_bad_input_is_named_and_leaves_the_earlier_result(
    settings, message, solve_text, small_solution, tmp_path
):
    shutil.copytree(small_solution.folder, tmp_path / "out")
    before = contents(tmp_path / "out")
    with pytest.raises(InputError, match=message) as caught:
        solve_text(SMALL_RUN, settings)
    assert len(str(caught.value).replace(str(tmp_path), "")) < 250
    assert contents(tmp_path / "out") == before


def test_a_failed_run_leaves_no_new_folder(solve_text, tmp_path):
    with pytest.raises(InputError, match="undetermined"):
        solve_text(SMALL_RUN, TOO_LITTLE, out=tmp_path / "new/deeper")
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("data.trajectory.sigma", 3, "data.trajectory.sigma: 3 has no unit"),
        ("data.trajectory.sigma", "0 m", "greater than zero"),
        ("data.trajectory.center", "saturm", "did you mean 'saturn'"),
        ("data.trajectory.frame", "IAU_TITAN", "not a known inertial frame"),
        ("data.trajectory.type", "range", "should be 'position' or 'state'"),
        ("data.astrometry.target", "titan", "both the target and the centre"),
        ("defaults.stop", "20 day", "arcs T87 and T88 overlap"),
        ("defaults.stop", "-5 h", "arc T87: stop: must be later than start"),
        ("defaults.stochastic.drift.batches", [{"lenght": "1 h"}], "did you mean 'length'"),
        ("defaults.stochastic.drift.batches", [{"length": "1 s"}], "more than 1000 batches"),
        ("arcs.T89.maneuvers.kick.time", "5 h", "arc T89: maneuvers.kick: .* not inside the arc"),
        ("arcs.T999.stop", "5 h", "arc T999: is not in a flyby catalogue"),
        ("flybys.select", "T92..T87", "runs backward"),
        ("system.epoch", "2013-02-25T00:00:00", "system.epoch: the time scale is not stated"),
        ("system.moons", ["titan", "reha"], "did you mean 'rhea'"),
        ("system.step", "3 h", "at most 3600"),
        ("bodies.titan.gravity.c23", 1e-6, "'c23' is not a gravity coefficient"),
        ("parameters.titan.vx.value", "3896 km/s", "not an orbit around saturn"),
        ("parameters.titan.gm", "slove", 'parameters.titan.gm: expected "solve"'),
        ("parameters.titan.gm.sigm", "1 km3/s2", "did you mean 'sigma'"),
        ("parameters.titan.state.sigma", "1 km", r"titan.state \(titan.vx\): .* wrong dimension"),
        (
            "priors.field.correlation",
            [[1, 1.2], [1.2, 1]],
            "priors.field: .* not positive definite",
        ),
        ("priors.field.parameters", ["titan.j2", "T89.cassini.x"], "all global or all in one arc"),
        ("arcs.T89.maneuvers.kcik.enabled", False, "there is no maneuvers.kcik to switch"),
        ("parameters.titan.j2.sigma", 1e-9, "priors.field: titan.j2: already has a sigma"),
        ("parameters.rhea.gm.value", "-154 km3/s2", "rhea.gm must not be negative"),
        ("parameters.rhea.gm", "consider", "rhea.gm is considered, so it needs a sigma"),
        ("bodies.titna", {"naif_id": 606, "gm": "9000 km3/s2"}, "naif_id 606 is used twice"),
        ("bodies.rhea.state", ["1 km"] * 6, "a time and six quantities"),
        ("ground.without", "tropo", "did you mean 'troposphere'"),
        ("remove", "simulation", r"needs \[simulation\]"),
    ],
)
def test_mistakes_in_a_run_file(key, value, message, tmp_path):
    with pytest.raises(InputError, match=f"run.toml: .*{message}"):
        problem_from(SMALL_RUN, tmp_path, {key: value})
