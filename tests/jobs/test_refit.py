"""Refits of the small simulated tour, against full solves."""

from dataclasses import replace

import numpy as np
import pytest
from support import LOW_FLYBYS, SMALL_RUN, sigmas_between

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
        ({"add": "T89"}, "already has"),
        ({"settings": {"parameters.rhea.gm": "solve"}}, "no stored partials"),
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
