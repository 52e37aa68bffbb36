"""The files in examples/."""

import ast
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import LOW_FLYBYS

import multiarc

EXAMPLES = Path(__file__).parents[1] / "examples"


def test_a_tour_of_jupiter_from_a_run_file_alone(tmp_path):
    solution = multiarc.solve(EXAMPLES / "europa.toml", out=tmp_path, workers=0)
    found = solution.parameters
    assert solution.converged
    assert (abs(found.value - found.truth) < 4 * found.sigma).all()
    assert found.sigma.sel(parameter="europa.j2") < 0.1 * abs(found.start - found.truth).sel(
        parameter="europa.j2"
    )


@pytest.mark.slow
def test_a_scripts_own_force_runs_on_worker_processes(tmp_path):
    printed = subprocess.check_output([sys.executable, EXAMPLES / "own_force.py"], cwd=tmp_path)
    push = ast.literal_eval(printed.decode())
    assert abs(push["value"] - 5e-8) < 4 * push["sigma"] < 2e-8


def test_an_own_force_equals_the_built_in_one_that_it_copies(solve_text, tmp_path):
    def pull(et, position, velocity, gm):
        return -gm * position / np.linalg.norm(position, axis=1, keepdims=True) ** 3

    # With Titan's orbit barely felt, more GM on the spacecraft alone is the same as more GM.
    free = {"parameters.titan.position.sigma": "1 km", "flybys.select": "T87"}
    free |= {"system.epoch": "2012-11-13T10:00:00 TDB", "simulation.start_errors": {}}
    own = multiarc.Force(name="more", function=pull, center="titan", parameters={"gm": "0 km3/s2"})
    ours = solve_text(LOW_FLYBYS, free | {"parameters.more.gm": "solve"}, forces=[own])
    theirs = solve_text(LOW_FLYBYS, free | {"parameters.titan.gm": "solve"}, out=tmp_path / "other")
    extra, whole = ours.summary["parameters"]["more.gm"], theirs.summary["parameters"]["titan.gm"]
    assert extra["sigma"] == pytest.approx(whole["sigma"], rel=3e-5)
    assert extra["value"] == pytest.approx(
        whole["value"] - whole["truth"], abs=1e-4 * extra["sigma"]
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"function": lambda et, r, v: r[:, 0]}, r"shape \(n, 3\)"),
        ({"center": "titna"}, "did you mean 'titan'"),
        ({"name": "titan"}, "already in use"),
    ],
)
def test_a_wrong_force_is_refused(changes, message, solve_text):
    own = {"name": "mine", "function": lambda et, r, v: 0 * r, "center": "titan"} | changes
    with pytest.raises(multiarc.InputError, match=message):
        solve_text(LOW_FLYBYS, forces=[multiarc.Force(**own)])
