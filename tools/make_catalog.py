"""Rewrite the built-in flyby catalogue and fitted moon states from a solution of `tour`.

Usage: python tools/make_catalog.py SOLUTION_FOLDER    (or `make catalog DATA=...`)
"""

import sys
import tomllib
from pathlib import Path

import numpy as np

import multiarc
from multiarc.astro.spk import Ephemerides, open_ephemerides
from multiarc.astro.time import parse_time

FOLDER = Path(__file__).parent.parent / "multiarc" / "cassini"
HEADING = "# Written by tools/make_catalog.py from multiarc's solution of the `tour` example.\n"
CASSINI, TITAN, BARYCENTER = -82, 606, 6


def flyby_table(summary: dict, ephemeris: Ephemerides) -> str:
    lines = [
        HEADING + "# Cassini relative to Titan at each closest approach, in J2000.",
        "flyby,epoch_tdb,x_km,y_km,z_km,vx_km_s,vy_km_s,vz_km_s",
    ]
    for name, arc in summary["arcs"].items():
        if "closest_approach" in arc:
            time = arc["closest_approach"]["tdb"]
            state = ephemeris.states(CASSINI, TITAN, np.array([parse_time(f"{time} TDB")]))[0]
            numbers = [f"{x:.4f}" for x in state[:3]] + [f"{v:.8f}" for v in state[3:]]
            lines.append(",".join([name, time, *numbers]))
    return "\n".join(lines) + "\n"


def fitted_system(summary: dict) -> str:
    """The states hold only together with the constants that were fitted with them."""
    base = tomllib.loads((FOLDER / "cassini.toml").read_text())
    values = summary["fixed"] | summary["parameters"]

    def written(name: str) -> str:
        value, unit = values[name]["value"], values[name]["unit"]
        return repr(value) if unit == "1" else f'"{value!r} {unit}"'

    lines = [
        HEADING + 'title = "As cassini, with the states and constants that the tour example fits"',
        'extends = "cassini"',
    ]
    for body in [base["system"]["planet"], *base["system"]["moons"]]:
        lines.append(f"\n[bodies.{body}]")
        if f"{body}.x" in values:
            rows = (", ".join(written(f"{body}.{v}{a}") for a in "xyz") for v in ("", "v"))
            lines += [
                "state = [",
                f'    "{summary["epoch_tdb"]} TDB",',
                *(f"    {row}," for row in rows),
                "]",
            ]
        for name, parameter in summary["parameters"].items():
            owner, key = name.split(".")
            if owner == body and parameter["unit"] not in ("km", "km/s"):
                table = {"1": "gravity.", "km3/s2": ""}.get(parameter["unit"], "rotation.")
                lines.append(f"{table}{key} = {written(name)}")
    return "\n".join(lines) + "\n"


def main() -> None:
    solution = multiarc.Solution(sys.argv[1])
    if solution.summary["simulated"] or not solution.converged:
        sys.exit("The catalogue needs a converged solution of real data.")
    with open_ephemerides([solution.folder / "ephemeris.bsp"]) as ephemeris:
        (FOLDER / "titan-flybys.csv").write_text(flyby_table(solution.summary, ephemeris))
    (FOLDER / "cassini-fitted.toml").write_text(fitted_system(solution.summary))


if __name__ == "__main__":
    main()
