import re
import typing
from pathlib import Path

import pytest
from pydantic import BaseModel
from support import SMALL_RUN, problem_from

from multiarc.context.files import examples
from multiarc.runfile.loading import load_run, parse_setting, parse_settings
from multiarc.runfile.schema import run_schema


@pytest.mark.parametrize(
    ("setting", "expected"),
    [("a.b=3 m", "3 m"), ("a.b=2", 2), ('a.b=["T1", "T2"]', ["T1", "T2"]), ("a.b=false", False)],
)
def test_settings(setting, expected):
    assert parse_setting(setting) == ("a.b", expected)


def test_removals_add_up():
    assert parse_settings(["remove=a", "b=1", 'remove=["c"]', "b=2"]) == {
        "remove": ["a", "c"],
        "b": 2,
    }


def test_a_new_sigma_frees_an_inherited_fixed_parameter():
    run = load_run("tour", None, {"parameters.phoebe.state.sigma": "1 km"}).run
    assert run.parameters["phoebe.state"].role is None


def test_coefficients_keep_their_meaning_in_either_normalisation(tmp_path):
    settings = {"bodies.titan.normalized": True, "parameters.titan.j3.sigma": "1e-6 normalized"}
    settings |= {"bodies.titan.normalized_gravity.j4": 1e-6}
    for normalized, factors in ((True, (5**-0.5, 1, 1)), (False, (1, 7**0.5, 3))):
        problem = problem_from(
            SMALL_RUN, tmp_path, settings | {"bodies.titan.normalized": normalized}
        )
        truth, sigmas = problem.globals.truth, {p.name: p.sigma for p in problem.globals.parameters}
        found = (truth["titan.j2"] / 33.089e-6, sigmas["titan.j3"] / 1e-6, truth["titan.j4"] / 1e-6)
        assert found == pytest.approx(factors)


def test_a_name_beats_its_group_which_beats_a_wildcard(tmp_path):
    rules = {"titan.x": {"sigma": "1 m"}, "titan.position": {"sigma": "2 m"}}
    rules |= {"*.position": {"sigma": "3 m"}, "T88.cassini.drift": "fixed"}
    problem = problem_from(SMALL_RUN, tmp_path, {"parameters": rules})
    sigmas = {parameter.name: parameter.sigma for parameter in problem.globals.parameters}
    assert [sigmas[name] for name in ("titan.x", "titan.y", "rhea.x")] == [1e-3, 2e-3, 3e-3]
    assert [len(arc.locals.solved) for arc in problem.arcs[:3]] == [15, 6, 18]
    assert problem.arcs[0].locals.parameters[0].sigma is None


def test_an_arc_overrides_only_what_it_names(tmp_path):
    settings = {"arcs.T88.stop": "10 min", "arcs.T90.stochastic.drift.enabled": False}
    arcs = {arc.name: arc for arc in problem_from(SMALL_RUN, tmp_path, settings).arcs}
    assert arcs["T87"].dynamics.spacecraft[0].forces[-1].stops == (-1800, 0, 3600)
    assert arcs["T88"].dynamics.spacecraft[0].forces[-1].stops == (-1800, 0, 600)
    assert len(arcs["T90"].locals.parameters) == 6


def test_an_arc_carries_only_the_globals_that_it_touches(tmp_path):
    arcs = {arc.name: arc for arc in problem_from(SMALL_RUN, tmp_path).arcs}
    only_flown = arcs["T87"].globals_used.keys() - arcs["astrometry"].globals_used.keys()
    assert only_flown == {"titan.j2", "titan.c22"}


@pytest.mark.parametrize("name", examples())
def test_examples_fit_the_schema(name):
    assert load_run(name, None, {}).run.title


def sections_in(annotation):
    """Every table that a value of this type can hold, at any depth."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
        inner = [field.annotation for field in annotation.model_fields.values()]
    else:
        inner = typing.get_args(annotation)
    for one in inner:
        yield from sections_in(one)


def test_the_reference_describes_every_key():
    page = (Path(__file__).parents[2] / "docs/run-file.md").read_text()
    prose = re.sub(r"(?s)```.*?```", "", page)
    described = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`]+)`", prose))))
    sections = set(sections_in(run_schema()))
    keys = [(section.__name__, key) for section in sections for key in section.model_fields]
    assert len(sections) >= 39
    assert len(keys) >= 342
    assert [(section, key) for section, key in keys if key not in described] == []
