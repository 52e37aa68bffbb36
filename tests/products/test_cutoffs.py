import pytest
from support import LOW_FLYBYS

import multiarc


def test_a_cutoff_is_the_solution_of_the_data_before_it(tmp_path):
    common = {
        "remove": ["altimetry", "cutoffs", "alternatives"],
        "landmarks.sar.horizontal_sigma": "75 m",
    }
    common["parameters.titan.pole"] = {"role": "consider", "sigma": "0.01 deg"}
    common["mappings.m"] = {"target": "cassini", "center": "titan", "times": "0 min"}
    time = "2005-10-28T04:10:00 TDB"
    cut, stopped = (
        multiarc.covariance("t8", out=tmp_path, workers=0, settings=common | own).summary
        for own in ({"cutoffs.times": time}, {"landmarks.sar.stop": time})
    )
    found, expected = (run["mappings"]["m"][0] for run in (cut["cutoffs"][0], stopped))
    assert found["consider_sigma"] == pytest.approx(expected["consider_sigma"], rel=1e-9, abs=0)


def test_before_any_data_a_density_is_its_prior(solve_text):
    settings = {"cutoffs.times": "2012-01-01T00:00:00 TDB"}
    settings |= {
        f"parameters.*.cassini.{k}.sigma": s
        for k, s in (("position", "1 km"), ("velocity", "1 m/s"))
    }
    solution = solve_text(LOW_FLYBYS, settings)
    found = solution.summary["cutoffs"][0]["parameters"]["titan.atmosphere.density0"]
    prior = solution.parameters.sel(parameter="titan.atmosphere.density0")
    assert [found["value"], found["sigma"]] == pytest.approx(
        [prior.prior_value.item(), prior.prior_sigma.item()], rel=1e-6, abs=0
    )
