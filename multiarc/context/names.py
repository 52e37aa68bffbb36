"""The names of a run's bodies and spacecraft."""

import re

from multiarc.context.keys import Run
from multiarc.dynamics.bodies import BARYCENTER
from multiarc.errors import InputError, suggestion
from multiarc.formats.flyby_catalog import Flyby


class ObjectNames:
    """The run's names for the things that a file may call by name or NAIF number."""

    def __init__(self, run: Run) -> None:
        members = [run.system.planet, *run.system.moons]
        self.ids = {name: run.bodies[name].naif_id for name in members}
        self.ids[BARYCENTER] = run.system.barycenter_id
        self.centers = list(self.ids)
        self.ids |= {name: craft.naif_id for name, craft in run.spacecraft.items()}
        self.left_out = {
            key for name, body in run.bodies.items() for key in (name.lower(), str(body.naif_id))
        }
        self._spellings = {name.lower(): name for name in self.ids}
        self._spellings |= {str(number): name for name, number in self.ids.items()}
        for words in ("barycenter", "barycentre", "system barycenter"):
            self._spellings[f"{run.system.planet.lower()} {words}"] = BARYCENTER

    def find(self, written: str) -> str | None:
        spelling = " ".join(written.lower().split())
        return self._spellings.get(spelling) or self._spellings.get(spelling.replace("_", " "))

    def target(self, written: str) -> str:
        name = self.find(written)
        if name is None or name == BARYCENTER:
            hint = suggestion(written, self.ids.keys() - {BARYCENTER})
            raise InputError(
                f"the target '{written}' is not a body or spacecraft of this run{hint}"
            )
        return name

    def center(self, written: str) -> str:
        name = self.find(written)
        if name is None or name not in self.centers:
            raise InputError(
                f"the centre '{written}' is not the planet, a moon or '{BARYCENTER}'"
                + suggestion(written, self.centers)
            )
        return name


def flyby_body(run: Run, flyby: Flyby | None = None) -> str:
    """That of this flyby, or else the run's main one."""
    members, main = [run.system.planet, *run.system.moons], run.flybys and run.flybys.body
    body = flyby.body if flyby else main
    if not body:
        raise InputError("needs [flybys] to say which body is passed")
    if body not in members:
        key = f"{body}, which {flyby.name} passes," if flyby and body != main else "flybys.body"
        raise InputError(f"{key} must be the planet or a moon{suggestion(body, members)}")
    return body


def require_plain_name(name: str) -> None:
    """Names become parts of parameter names, where these characters have a meaning."""
    if not name.strip() or re.search(r"[.*?]", name) or not name.isprintable() or len(name) > 60:
        raise InputError(
            f"the name {name!r} must be 1 to 60 printable characters, without . * or ?"
        )
