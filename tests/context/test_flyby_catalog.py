"""A catalogue that holds the flybys of several bodies."""

import pytest
from physics_support import POSITIONS
from support import problem_from

from multiarc import InputError

RUN = 'extends = "cassini-fitted"\n' + POSITIONS


def arcs(tmp_path, settings):
    return [arc.name for arc in problem_from(RUN, tmp_path, settings).arcs]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"select": "T3..T5"}, ["T3", "T4", "T5"]),
        ({"select": ["E1..E3", "T4"], "exclude": "E2"}, ["E1", "T4", "E3"]),
        ({"select": "rhea", "exclude": "R2..R4"}, ["R1", "rhea-2007-08-30"]),
    ],
)
def test_a_range_or_a_body_selects_one_bodys_flybys(keys, expected, tmp_path):
    assert arcs(tmp_path, {"flybys": keys}) == expected


def test_all_means_the_main_bodys_flybys(tmp_path):
    names = arcs(tmp_path, {"flybys.select": "all"})
    assert (len(names), {name[0] for name in names}) == (127, {"T"})


def test_an_arc_of_the_users_may_have_the_name_of_another_bodys_flyby(tmp_path):
    own = {"start": "2013-02-20T00:00:00 TDB", "stop": "1 h", "epoch": "0 s", "center": "saturn"}
    own["state"] = ["2e6 km", "0 km", "0 km", "0 km/s", "4 km/s", "0 km/s"]
    assert arcs(tmp_path, {"arcs.D1": own}) == ["D1"]


def test_a_flyby_passes_its_own_body(solve_text):
    summary = solve_text(RUN, {"flybys.select": "R4"}).summary
    found = summary["arcs"]["R4"]["closest_approach"]
    # Among JPL's moons, it is 1763.24 km from the centre.
    assert (found["body"], found["altitude_km"]) == ("rhea", pytest.approx(1763.24 - 764, abs=1))


def test_the_body_must_be_in_the_system(tmp_path):
    with pytest.raises(InputError, match="'rhea'"):
        arcs(tmp_path, {"flybys.select": "R4", "system.moons": ["titan"]})
