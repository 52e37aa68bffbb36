"""The checks of whole runs: the summary, the verdict, the exit status and a refit."""

import json

import pytest
from support import SMALL_RUN, command

import multiarc
from multiarc.report.wording import failed_checks, verdict

pytestmark = pytest.mark.filterwarnings("ignore:Failed check")
# Simulated, with a true kick in T89 that the solver holds at another value.
WRONG_KICK = {
    "parameters.T89.cassini.kick": "fixed",
    "simulation.truth": {"T89.cassini.kick.y": "50 mm/s"},
}


def failed_places(solution, name):
    found = solution.summary["checks"]
    return [one["where"] for one in found if one["name"] == name and not one["passed"]]


def test_a_correct_run_passes_and_has_both_sigmas(small_solution):
    summary = small_solution.summary
    assert summary["warnings"] == []
    assert verdict(summary).endswith("Every check passed.")
    assert {one["name"] for one in summary["checks"]} >= {"priors", "stated_sigmas", "other_arcs"}
    for one in summary["checks"]:
        assert list(one) == ["name", "where", "passed", "value", "limit"]
        assert one["value"] <= one["limit"]
    assert list(summary["orbits"]) == ["titan", "rhea"]
    for orbit in summary["orbits"].values():
        assert orbit["empirical_sigma_rms_m"] >= orbit["sigma_rms_m"] > 0


def test_the_empirical_sigma_is_the_larger_of_the_formal_and_the_refits(small_solution, tmp_path):
    refit = multiarc.refit(small_solution.folder, out=tmp_path, jackknife=True).summary
    for name, one in small_solution.summary["parameters"].items():
        expected = max(one["sigma"], refit["jackknife"]["sigmas"][name])
        assert one["empirical_sigma"] == pytest.approx(expected, rel=1e-3)
        assert refit["parameters"][name]["empirical_sigma"] == pytest.approx(expected, rel=1e-3)


def test_a_few_arcs_have_no_empirical_sigma(solve_text):
    summary = solve_text(SMALL_RUN, {"flybys.select": "T88..T90"}).summary
    assert {one["empirical_sigma"] for one in summary["parameters"].values()} == {None}
    assert summary["orbits"]["titan"]["empirical_sigma_rms_m"] is None


def test_a_bad_arc_is_named_and_a_refit_without_it_passes(solve_text):
    solution = solve_text(SMALL_RUN, WRONG_KICK)
    assert failed_places(solution, "stated_sigmas")[0].startswith("T89")
    assert "FAILED" in verdict(solution.summary)
    assert any("T89" in warning for warning in solution.summary["warnings"])
    without = multiarc.refit(solution.folder, drop="T89").summary
    assert not failed_checks(without)
    assert not [warning for warning in without["warnings"] if "Failed check" in warning]


def test_a_run_with_no_global_parameter_is_checked_and_refitted(solve_text):
    solution = solve_text(
        SMALL_RUN, {"remove": ["parameters", "priors", "simulation.start_errors"]}
    )
    for summary in (solution.summary, multiarc.refit(solution.folder).summary):
        assert summary["parameters"] == {}
        assert verdict(summary).endswith("Every check passed.")


def test_a_parameter_that_one_arc_decides(solve_text):
    precise = {"type": "position", "format": "simulated", "target": "cassini", "center": "titan"}
    precise |= {"start": "2013-02-16 TDB", "stop": "2013-02-18 TDB"}
    precise |= {"every": "7 min", "sigma": "5 mm"}
    solution = solve_text(SMALL_RUN, {"data.precise": precise})
    assert [place[:11] for place in failed_places(solution, "single_arc")] == ["T89 (titan."]


@pytest.mark.slow
def test_only_strict_changes_the_exit_status(tmp_path):
    wrong = SMALL_RUN + '[simulation.truth]\n"rhea.gm" = "190 km3/s2"\n'
    (tmp_path / "run.toml").write_text(wrong)
    done = command("solve", "run.toml", folder=tmp_path)
    assert done.returncode == 0
    assert "FAILED" in " ".join(done.stdout.splitlines()[-3:])
    assert command("solve", "run.toml", "--strict", folder=tmp_path).returncode == 4
    assert command("refit", "out", "--strict", folder=tmp_path).returncode == 4
    assert json.loads((tmp_path / "out/summary.json").read_text())["converged"]
    (tmp_path / "run.toml").write_text(SMALL_RUN)
    assert command("solve", "run.toml", "--strict", folder=tmp_path).returncode == 0


@pytest.mark.slow
def test_the_real_t11_with_a_wrong_gm_and_a_high_mask(real_data, tmp_path):
    def solved(settings):
        return multiarc.solve("t11", data=real_data, out=tmp_path, settings=settings)

    wrong = solved({"parameters.titan.gm.value": "8978.637 km3/s2"})
    assert "titan.state" in failed_places(wrong, "priors")
    assert len(failed_places(solved({"tracking.dsn.band_correlation": 0}), "shared_noise")) == 3
    masked = solved({"tracking.dsn.elevation_mask": "50 deg"})
    assert "below the elevation mask" in failed_places(masked, "lost_records")[0]
