"""Refits of the small simulated tour, against full solves."""

import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from support import LOW_FLYBYS, SMALL_RUN, metres_between, sigmas_between

import multiarc
from multiarc.context import parameter_rules

TIGHT = {"estimator.tolerance": 1e-3}


@pytest.fixture(scope="module", autouse=True)
def only_the_noise_is_drawn():
    """Otherwise a change of prior would change the simulated data too."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(parameter_rules, "_simulated", lambda p, *_: replace(p, truth=p.start))
        yield


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    (folder / "run.toml").write_text(SMALL_RUN)
    return multiarc.solve(folder / "run.toml", out=folder / "out", workers=0, settings=TIGHT)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("drop", "settings"),
    [
        ([], {}),
        (["T90"], {}),
        ([], {"parameters.titan.gm.sigma": "0.01 km3/s2", "remove": "priors.field"}),
        (
            [],
            {
                "parameters.saturn.j2.role": "consider",
                "parameters.T89.cassini.kick.role": "consider",
            },
        ),
        ([], {"parameters.saturn.j2": "fixed"}),
    ],
)
def test_a_refit_agrees_with_a_full_solve(drop, settings, original, solve_text, tmp_path):
    before = contents(original.folder)
    refit = multiarc.refit(original.folder, out=tmp_path / "refit", drop=drop, settings=settings)
    full = solve_text(SMALL_RUN, TIGHT | settings | {"flybys.exclude": drop})
    assert sigmas_between(refit, full) < 3e-5
    if "consider" in settings.values():
        np.testing.assert_allclose(
            refit.parameters.consider_sigma, full.parameters.consider_sigma, rtol=1.5e-5
        )
    assert contents(original.folder) == before


def test_a_new_flyby_is_the_only_one_computed(original, solve_text, tmp_path):
    fewer = solve_text(SMALL_RUN, TIGHT | {"flybys.exclude": "T90"})
    refit = multiarc.refit(fewer.folder, add="T90", workers=0)
    assert refit.folder == tmp_path / "out-refit"
    assert refit.summary["refit"]["added"] == ["T90"]
    assert sigmas_between(refit, original) < 2e-4
    assert max(metres_between(refit, original).values()) < 0.04


def test_a_refit_has_the_ephemeris_of_a_full_solve(original, solve_text, tmp_path):
    refit = multiarc.refit(original.folder, out=tmp_path / "refit", drop="T90")
    full = solve_text(SMALL_RUN, TIGHT | {"flybys.exclude": "T90"})
    moved, apart = metres_between(original, full), metres_between(refit, full)
    assert min(moved[606], moved[-82]) > 0.2
    assert max(apart[606], apart[-82]) < 0.002
    assert refit.summary["orbits"]["titan"]["refit_change_rms_m"] == pytest.approx(moved[606], 0.02)
    with pytest.raises(multiarc.InputError, match="already without T90"):
        multiarc.refit(refit, drop="T90")
    with pytest.raises(multiarc.InputError, match="outside"):
        refit.state("cassini", original.arc("T90").origin_et)
    np.testing.assert_allclose(refit.orbits.state, full.orbits.state, rtol=0, atol=1e-5)


def test_a_refit_moves_a_moons_mapping(solve_text, tmp_path):
    mapped = TIGHT | {"mappings.may": {"target": "titan", "times": "2013-05-01 TDB"}}
    mapped["mappings.may.frame"] = "J2000"
    first = solve_text(SMALL_RUN, mapped, out=tmp_path / "first")
    once = multiarc.refit(first.folder, drop="T90")
    twice = multiarc.refit(once.folder, drop="T91")
    full = solve_text(SMALL_RUN, mapped | {"flybys.exclude": ["T90", "T91"]})
    before, found, expected = (one.summary["mappings"]["may"][0] for one in (first, twice, full))
    assert found["sigma"] == pytest.approx(expected["sigma"], rel=1e-4)
    assert found["value"] == pytest.approx(expected["value"], abs=2e-6)
    assert before["value"] != pytest.approx(expected["value"], abs=1e-4)


@pytest.mark.usefixtures("with_reports")
def test_a_refit_has_the_density_curves_and_the_figures_of_a_solve(solve_text, tmp_path):
    own = TIGHT | {"arcs.T87.atmosphere.scale_height": "60 km"}
    first = solve_text(LOW_FLYBYS, own, out=tmp_path / "first")
    change = {"parameters.titan.atmosphere.densities.sigma": "1 %"}
    refit, full = (
        multiarc.refit(first.folder, settings=change),
        solve_text(LOW_FLYBYS, own | change),
    )
    assert list(refit.atmospheres.profile) == ["titan.atmosphere", "T87.titan.atmosphere"]
    # The sigmas come from the old partials, at densities that differ by a few percent.
    for key, rtol in (("density", 2e-4), ("sigma", 0.05), ("truth", 0)):
        np.testing.assert_allclose(refit.atmospheres[key], full.atmospheres[key], rtol=rtol)
    assert not np.allclose(first.atmospheres.density, full.atmospheres.density, 1e-3, 0)
    ours, theirs = (headings(one) for one in (refit, full))
    assert theirs - ours == {"Iterations"}


def headings(solution):
    return set(re.findall(r"<h3[^>]*>([^<]+?) *<", (solution.folder / "report.html").read_text()))


def test_iterating_is_a_full_solve_that_starts_at_the_refit(original, solve_text, tmp_path):
    first = multiarc.refit(original.folder, out=tmp_path / "linear", drop="T90")
    iterated = multiarc.refit(first.folder, drop="T89", iterate=True, workers=0)
    assert iterated.summary["refit"]["dropped"] == ["T90", "T89"]
    assert iterated.summary["data"]["trajectory"]["unused"]["in a dropped arc"] == 2 * 17
    # The table of T89's maneuver stays, though its arc goes.
    full = solve_text(SMALL_RUN, TIGHT | {"flybys.exclude": ["T89", "T90"]})
    assert sigmas_between(iterated, full) < 2e-3
    assert iterated.summary["history"][0]["step_length"] < 0.01
    assert full.summary["history"][0]["step_length"] > 1


def test_iterating_can_free_what_has_no_stored_partials(original, solve_text, tmp_path):
    change = {"parameters.rhea.gm.sigma": "1 %"}
    iterated = multiarc.refit(original.folder, out=tmp_path / "r", settings=change, iterate=True)
    assert "there was no linear refit" in iterated.summary["notes"][-1]
    assert sigmas_between(iterated, solve_text(SMALL_RUN, TIGHT | change)) < 2e-3


def test_a_flyby_is_added_with_only_its_own_file(simulate_text, solve_text, tmp_path):
    """The flyby is the last, so the ephemeris grows too."""
    simulate_text(SMALL_RUN)
    from_files = TIGHT | {"remove": ["simulation", "data"]}
    for label, kind in (("trajectory", "state"), ("astrometry", "position")):
        table = {"type": kind, "files": f"files/*{label}*.csv", "estimate_scale": False}
        from_files[f"data.{label}"] = table
    whole = solve_text(SMALL_RUN, from_files, out=tmp_path / "whole")
    fewer = solve_text(SMALL_RUN, from_files | {"flybys.exclude": "T92"})
    (tmp_path / "late").mkdir()
    (tmp_path / "files/T92-trajectory-cassini.csv").rename(tmp_path / "late/new.csv")
    (tmp_path / "files").rename(tmp_path / "away")
    with pytest.raises(multiarc.InputError, match=r"no data set.*\n.*not in .*: files/\*traj"):
        multiarc.refit(fewer.folder, add="T92")
    with pytest.raises(multiarc.InputError, match=r"wrong\.csv is missing"):
        multiarc.refit(fewer.folder, add="T92", settings={"data.trajectory.files": "wrong.csv"})
    own_file = {"data": tmp_path / "late", "settings": {"data.trajectory.files": "new.csv"}}
    refit = multiarc.refit(fewer, add="T92", **own_file)
    assert any("files/*astrometry*.csv. So T92" in note for note in refit.summary["notes"])
    assert refit.summary["span_tdb"] == whole.summary["span_tdb"] != fewer.summary["span_tdb"]
    assert sigmas_between(refit, whole) < 2e-3
    assert max(metres_between(refit, whole).values()) < 0.8
    at = whole.arc("T92").origin_et
    ours, theirs = (one.state("cassini", at, center="titan").sigma for one in (refit, whole))
    np.testing.assert_allclose(ours, theirs, rtol=1e-3)
    (tmp_path / "away").rename(tmp_path / "files")
    assert sigmas_between(multiarc.refit(refit, iterate=True), whole) < 2e-3


def test_with_no_stored_ephemeris_a_refit_has_only_the_moons(original, tmp_path):
    shutil.copytree(original.folder, tmp_path / "copy", ignore=shutil.ignore_patterns("*.bsp"))
    with pytest.warns(RuntimeWarning, match="has no spacecraft in T87, T88"):
        refit = multiarc.refit(tmp_path / "copy")
    apart = metres_between(original, refit)
    assert -82 not in apart
    assert apart[606] < 0.001


def test_an_orbit_that_leaves_its_partials_brings_a_warning(original, tmp_path):
    x = original.summary["parameters"]["titan.x"]["value"]
    held = {"parameters.titan.state": "fixed", "parameters.titan.x.value": f"{x + 50} km"}
    with pytest.warns(RuntimeWarning, match="titan is .* from where the stored partials put it"):
        multiarc.refit(original.folder, out=tmp_path, settings=held)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Failed check")
def test_the_tour_without_two_flybys_has_the_titan_of_a_full_solve(
    real_data, tmp_path, record_property
):
    options, dropped = {"data": real_data, "workers": 0}, ["T125", "T126"]
    whole = multiarc.solve("tour", out=tmp_path / "whole", **options)
    full = multiarc.solve(
        "tour", out=tmp_path / "full", settings={"flybys.exclude": dropped}, **options
    )
    apart = metres_between(multiarc.refit(whole.folder, drop=dropped), full)
    moved = metres_between(whole, full)
    record_property("titan_m", (apart[606], moved[606]))
    assert apart[606] < 0.1 < moved[606]


@pytest.mark.usefixtures("with_reports")
def test_a_pull_is_what_dropping_the_flyby_does(original, tmp_path):
    whole = multiarc.refit(original.folder, out=tmp_path / "all", jackknife=True)
    without = multiarc.refit(original.folder, out=tmp_path / "one", drop="T89").parameters
    expected = (whole.parameters.value - without.value) / whole.parameters.sigma
    pulls = whole.summary["jackknife"]["pulls"]
    assert len(pulls) == 6
    np.testing.assert_allclose(list(pulls["T89"].values()), expected, atol=1e-6)


def test_a_long_step_brings_a_warning(solve_text):
    solution = solve_text(LOW_FLYBYS)
    held = {"role": "fixed", "value": "3e-10 kg/m3"}
    with pytest.warns(RuntimeWarning, match="left the linear range"):
        multiarc.refit(solution.folder, settings={"parameters.titan.atmosphere.density0": held})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"drop": "T98"}, "has no arc 'T98'"),
        ({"jackknife": True, "iterate": True}, "is of a linear refit"),
        ({"drop": "T88,T89"}, "its own --drop"),
        ({"add": "T89"}, "already has"),
        ({"settings": {"parameters.rhea.gm": "solve"}}, "no stored partials; only --iterate"),
        ({"settings": {"defaults.start": "-1 h"}}, "need a new solve"),
    ],
)
def test_what_a_refit_cannot_do_is_refused(options, message, original, tmp_path):
    with pytest.raises(multiarc.InputError, match=message):
        multiarc.refit(original.folder, out=tmp_path / "refit", **options)
    assert not list(tmp_path.iterdir())


def test_the_original_cannot_be_the_output(original):
    with pytest.raises(multiarc.InputError, match="would replace"):
        multiarc.refit(original.folder, out=original.folder)
