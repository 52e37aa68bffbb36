"""The `atmosphere` tables of bodies and arcs, as profiles and their parameters."""

import dataclasses
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import spiceypy

from multiarc.arrays import Floats
from multiarc.astro.frames import SPICE_LOCK
from multiarc.astro.units import DAY_S, DIMENSIONLESS, positive_quantity, quantity
from multiarc.context.arcs import ArcPlan
from multiarc.context.build_context import BuildContext
from multiarc.context.key_types import Positive, Section, Text, Texts
from multiarc.context.names import flyby_body
from multiarc.dynamics.bodies import Body
from multiarc.errors import InputError, located
from multiarc.estimation.parameters import Parameter
from multiarc.forces.drag.atmosphere import Atmosphere, DensityTable, Layers
from multiarc.formats.density_table import DENSITY_UNIT, read_density_table

_MOST_LAYERS = 50
# A layer spans this many times the Doppler noise in drag delta-V (Boone 2015, section 3).
_NOISES_PER_LAYER = 10


class AtmosphereSection(Section):
    """The body needs a `radius` and a `rotation.spin_rate`. [Models](models.md#atmospheres) defines
    the profiles."""

    altitudes: Texts = []
    """The bases of the layers, ascending. One base gives one exponential."""
    densities: Texts = []
    """The density at each base."""
    outbound_densities: Texts = []
    """The densities after the periapsis. `densities` then hold only before it."""
    scale_height: Text | None = None
    """That of the layer above the highest base."""
    table: str | None = None
    """A [table of densities](formats.md#density-table), in place of the keys above."""
    layers_for_noise: Text | None = None
    """The Doppler noise, such as `"0.3 mm/s"`. The stated profile is then only a first guess, and
    is cut into new layers by Boone's rule. It needs a flyby from the catalogue."""


class AtmosphereKeys(Section):
    atmosphere: AtmosphereSection | None = None
    """Densities for drag. In an arc, it gives that arc its own densities of the flyby body, and
    inherits the keys that it leaves out, so `{}` will do."""


class DragKeys(Section):
    drag_area: Text | None = None
    """It is required if a body has an atmosphere."""
    drag_coefficient: Positive | None = None
    """So is this."""


@dataclass(frozen=True)
class Declared:
    atmosphere: Atmosphere
    parameters: tuple[Parameter, ...]

    def log_density(self, altitudes: Floats, outbound: bool = False) -> tuple[Floats, Floats]:
        """Its value and slope as the run file's table states them."""
        values = {parameter.name: parameter.value for parameter in self.parameters}
        found = self.atmosphere.log_density(
            altitudes, np.full(len(altitudes), 1.0 * outbound), values
        )
        return found.value, found.slope


class Atmospheres:
    """The bodies' own are in `shared`, by body. Those with an arc's own densities are in `own`."""

    def __init__(self, context: BuildContext) -> None:
        self._run, self._bodies, self._files = context.run, context.bodies, context.files
        self._values = context.bodies.values
        self.shared: dict[str, Declared] = {}
        self.own: dict[str, dict[str, Atmosphere]] = defaultdict(dict)
        users = [plan for plan in context.plans if "drag" not in plan.section.without]
        for body in self._bodies.all:
            if section := AtmosphereKeys.of(self._run.bodies[body.name]).atmosphere:
                with located(f"bodies.{body.name}.atmosphere"):
                    self.shared[body.name] = self._declared(body.name, body, section, users)

    def in_arc(self, plan: ArcPlan, body: Body) -> Declared | None:
        """With the parameters that belong to the arc."""
        own, owner = AtmosphereKeys.of(plan.section).atmosphere, f"{plan.name}.{body.name}"
        with located("atmosphere"):
            if own is not None and body.name == flyby_body(self._run, plan.flyby):
                inherited = AtmosphereKeys.of(self._run.bodies[body.name]).atmosphere
                if inherited and not (own.table or (own.densities and inherited.table)):
                    own = inherited.model_copy(update=own.model_dump(exclude_unset=True))
                declared = self._declared(owner, body, own, [plan])
                self.own[plan.name].setdefault(body.name, declared.atmosphere)
                return declared
        if body.name not in self.shared:
            return None
        shared, scale = self.shared[body.name].atmosphere, _scale(f"{owner}.atmosphere")
        return Declared(dataclasses.replace(shared, scales=(*shared.scales, scale.name)), (scale,))

    def spin(self, body: Body, et: float) -> Floats:
        assert body.rotation
        rate = np.radians(self._values[f"{body.name}.spin_rate"]) / DAY_S
        return rate * body.rotation.pole(self._values, np.array([et]))[0]

    def _declared(
        self, owner: str, body: Body, section: AtmosphereSection, plans: Sequence[ArcPlan]
    ) -> Declared:
        name, spin = f"{owner}.atmosphere", self._run.bodies[body.name].rotation
        if not (
            body.radius_km and spin and spin.spin_rate and body.name in self._bodies.member_names
        ):
            raise InputError("needs a planet or moon with a radius and rotation.spin_rate")
        stated = self._from_table(name, section) if section.table else _stated(name, section)
        if section.layers_for_noise is None:
            return stated
        with located("layers_for_noise"):
            noise = positive_quantity(section.layers_for_noise, "km/s")
            bases = self._bases_by_delta_v(stated, body, plans, _NOISES_PER_LAYER * noise)
        legs = [False, True] if section.outbound_densities else [False]
        densities = [np.exp(stated.log_density(bases, leg)[0]) for leg in legs]
        height = -1 / stated.log_density(bases[-1:])[1][0]
        if height <= 0:
            raise InputError(f"the density must fall at {bases[-1]:.0f} km, the highest base")
        return _layers(name, bases, densities, height)

    def _from_table(self, name: str, section: AtmosphereSection) -> Declared:
        if (
            section.altitudes
            or section.densities
            or section.outbound_densities
            or section.scale_height
        ):
            raise InputError("takes either a table, or altitudes, densities and a scale_height")
        with located("table"):
            table = DensityTable(*read_density_table(self._files.find_one(str(section.table))))
        scale = _scale(name)
        return Declared(Atmosphere(name, table, (scale.name,)), (scale,))

    def _bases_by_delta_v(
        self, stated: Declared, body: Body, plans: Sequence[ArcPlan], delta_v: float
    ) -> Floats:
        """Upward from the lowest periapsis, along that flyby's hyperbola."""
        flybys = [(p.flyby, p) for p in plans if p.flyby and p.flyby.body == body.name]
        states = [(flyby.state, plan) for flyby, plan in flybys if flyby.state is not None]
        if not states:
            raise InputError(f"needs a flyby of {body.name} whose state is in the catalogue")
        state, plan = min(states, key=lambda pair: np.linalg.norm(pair[0][:3]))
        seconds = np.linspace(0, 3 * np.linalg.norm(state[:3]) / np.linalg.norm(state[3:]), 2000)
        with SPICE_LOCK:
            path = np.array([spiceypy.prop2b(self._values[body.gm], state, t) for t in seconds])
        altitudes = np.linalg.norm(path[:, :3], axis=1) - body.radius_km
        density = np.exp(stated.log_density(altitudes)[0])
        drag = 500 * area_to_mass(plan) * density * np.sum(path[:, 3:] ** 2, axis=1)
        lost = np.append(0.0, np.cumsum((drag[1:] + drag[:-1]) / 2 * np.diff(seconds)))
        count = int(lost[-1] / delta_v)
        if not 1 <= count <= _MOST_LAYERS:
            raise InputError(
                f"gives {count} layers, as {plan.name} loses {1e6 * lost[-1]:.3g} mm/s on each "
                f"leg; there must be from 1 to {_MOST_LAYERS}"
            )
        return np.interp(delta_v * np.arange(count), lost, altitudes)


def area_to_mass(plan: ArcPlan) -> float:
    section = DragKeys.of(plan.section)
    if not (plan.section.mass and section.drag_area and section.drag_coefficient):
        raise InputError(
            'drag needs the keys mass, drag_area and drag_coefficient, or else without = "drag"'
        )
    with located("drag_area"):
        area = positive_quantity(section.drag_area, "m2")
    return section.drag_coefficient * area / plan.mass_kg()


def _scale(name: str) -> Parameter:
    return Parameter(f"{name}.scale", DIMENSIONLESS, 1.0, positive=True)


def _stated(name: str, section: AtmosphereSection) -> Declared:
    if not (section.altitudes and section.densities and section.scale_height):
        raise InputError("needs altitudes, densities and scale_height, or else a table")
    with located("altitudes"):
        bases = np.array([quantity(text, "km") for text in section.altitudes])
        if np.any(np.diff(bases) <= 0) or len(bases) > _MOST_LAYERS:
            raise InputError(f"must ascend, and be at most {_MOST_LAYERS}")
    legs = []
    for key in ("densities", "outbound_densities"):
        if not (texts := getattr(section, key)):
            continue
        with located(key):
            legs.append(np.array([positive_quantity(text, DENSITY_UNIT) for text in texts]))
            if len(legs[-1]) != len(bases):
                raise InputError(f"expected {len(bases)}, one for each of the altitudes")
    with located("scale_height"):
        return _layers(name, bases, legs, positive_quantity(section.scale_height, "km"))


def _layers(name: str, bases: Floats, legs: Sequence[Floats], height: float) -> Declared:
    stems = ["inbound", "outbound"] if len(legs) == 2 else ["density"]
    names = [tuple(f"{name}.{stem}{k}" for k in range(len(bases))) for stem in stems]
    groups = (f"{name}.densities",)
    parameters = [
        Parameter(key, DENSITY_UNIT, value, groups=groups, positive=True, sampled_at=base)
        for keys, values in zip(names, legs, strict=True)
        for key, value, base in zip(keys, values.tolist(), bases.tolist(), strict=True)
    ]
    top = Parameter(f"{name}.scale_height", "km", float(height), positive=True)
    profile = Layers(tuple(bases.tolist()), names[0], names[-1], top.name)
    return Declared(Atmosphere(name, profile, ()), (*parameters, top))
