"""Small impulses from a file, such as those that unload reaction wheels."""

from typing import Literal

import numpy as np

from multiarc.astro.time import canonical_scale
from multiarc.astro.units import positive_quantity
from multiarc.context.features import ForceFeature
from multiarc.context.key_types import Axes, Names, Section, Text
from multiarc.context.setups import NamedSection, SpacecraftSetup
from multiarc.errors import InputError, located
from multiarc.estimation.parameters import with_prior
from multiarc.forces.maneuvers.models import DELTA_V_UNIT, Along, Cartesian, DeltaV, Impulse
from multiarc.formats.small_forces import read_small_forces

_MOST_SMALL_FORCES = 2000


class SmallForcesSection(NamedSection):
    """From 1 to 2,000 of the rows must fall inside the arc."""

    files: Names = []
    """[Tables](navigation.md#files) of impulses."""
    time_scale: str | None = None
    """That of the files, if they do not state it."""
    axes: Axes | None = None
    """Those of the files. The key is required."""
    sigma: Text | None = None
    """Makes the impulses solved, and replaces any sigma in the files."""
    estimate: Literal["magnitude", "components"] = "magnitude"
    """What to solve of the rows that do not say."""


class SmallForceKeys(Section):
    small_forces: dict[str, SmallForcesSection] = {}
    """Tables of small impulses."""


class SmallForces(ForceFeature):
    keys = {"propagation": SmallForceKeys}

    def on_spacecraft(self, craft: SpacecraftSetup) -> None:
        tables = SmallForceKeys.of(craft.plan.section).small_forces
        craft.add_each("small_forces", tables, _add_small_forces)


def _add_small_forces(craft: SpacecraftSetup, name: str, section: SmallForcesSection) -> None:
    plan, files = craft.plan, craft.context.files
    if not (section.files and section.axes):
        raise InputError('needs the keys files and axes, which is "spacecraft" or "J2000"')
    with located("sigma"):
        stated = positive_quantity(section.sigma, DELTA_V_UNIT) if section.sigma else None
    scale, forces = section.time_scale and canonical_scale(section.time_scale), []
    for path in files.find(section.files):
        rows, simulated = files.read_once(read_small_forces, path, scale)
        forces += [row for row in rows if plan.start < row.et - plan.origin < plan.stop]
        craft.context.simulated |= simulated
    if not 0 < len(forces) <= _MOST_SMALL_FORCES:
        raise InputError(
            f"the files hold {len(forces)} rows inside the arc, but there must be from 1 to "
            f"{_MOST_SMALL_FORCES}; enabled = false switches them off"
        )
    forces.sort(key=lambda row: row.et)
    for number, row in enumerate(forces):
        label, seconds, sigma = f"{name}.{number}", row.et - plan.origin, stated or row.sigma
        if number and row.et == forces[number - 1].et:
            raise InputError(f"{row.place} has the time of {forces[number - 1].place}")
        delta_v: DeltaV = Cartesian(label)
        values, size = row.delta_v.tolist(), float(np.linalg.norm(row.delta_v))
        if (row.estimate or section.estimate) == "magnitude":
            if not size:
                raise InputError(
                    f"{row.place}: a delta-V of zero has no direction to estimate along"
                )
            delta_v, values = Along(label, row.delta_v / size), [size]
        for key, value in zip(delta_v.parameter_names, values, strict=True):
            craft.parameters.append(with_prior(key, DELTA_V_UNIT, value, sigma, name))
        craft.events.append(
            Impulse(delta_v, seconds, craft.attitudes.during(seconds, seconds, section.axes))
        )
