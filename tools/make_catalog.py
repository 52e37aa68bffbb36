"""Rewrite the built-in flyby catalogues and fitted moon states, from `tour` and `system`.

Usage: python tools/make_catalog.py TOUR_FOLDER SYSTEM_FOLDER    (or `make catalog DATA=...`)
"""

import sys
import tomllib
from pathlib import Path

import numpy as np

import multiarc
from multiarc.astro.spk import open_ephemerides
from multiarc.astro.time import parse_time

FOLDER = Path(__file__).parent.parent / "multiarc" / "cassini"
HEADING = "# Written by tools/make_catalog.py from multiarc's solution of the `{}` example.\n"
CASSINI = -82
BASE = tomllib.loads((FOLDER / "cassini.toml").read_text())


def flyby_table(example: str, solution: multiarc.Solution, of_titan: bool) -> str:
    lines = [
        HEADING.format(example)
        + "# Cassini relative to the moon at each closest approach, in J2000.",
        "flyby,body,epoch_tdb,x_km,y_km,z_km,vx_km_s,vy_km_s,vz_km_s",
    ]
    passes = [
        pair for arc in solution.summary["arcs"].values() for pair in arc["encounters"].items()
    ]
    with open_ephemerides([solution.folder / "ephemeris.bsp"]) as ephemeris:
        for name, found in sorted(passes, key=lambda pair: pair[1]["tdb"]):
            body, time = found["body"], found["tdb"]
            if (body == "titan") == of_titan:
                at = np.array([parse_time(f"{time} TDB")])
                state = ephemeris.states(CASSINI, BASE["bodies"][body]["naif_id"], at)[0]
                numbers = [f"{x:.4f}" for x in state[:3]] + [f"{v:.8f}" for v in state[3:]]
                lines.append(",".join([name, body, time, *numbers]))
    return "\n".join(lines) + "\n"


def fitted_system(summary: dict) -> str:
    """The states hold only together with the constants that were fitted with them."""
    values = summary["fixed"] | summary["parameters"]

    def written(name: str) -> str:
        value, unit = values[name]["value"], values[name]["unit"]
        return repr(value) if unit == "1" else f'"{value!r} {unit}"'

    lines = [
        HEADING.format("tour")
        + 'title = "As cassini, with the states and constants that the tour example fits"',
        'extends = "cassini"',
    ]
    for body in [BASE["system"]["planet"], *BASE["system"]["moons"]]:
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
    tour, system = (multiarc.Solution(folder) for folder in sys.argv[1:])
    if any(one.summary["simulated"] or not one.converged for one in (tour, system)):
        sys.exit("The catalogues need converged solutions of real data.")
    (FOLDER / "titan-flybys.csv").write_text(flyby_table("tour", tour, of_titan=True))
    (FOLDER / "icy-flybys.csv").write_text(flyby_table("system", system, of_titan=False))
    (FOLDER / "cassini-fitted.toml").write_text(fitted_system(tour.summary))


if __name__ == "__main__":
    main()
