"""The [system] and [bodies] tables as bodies and their parameters."""

import dataclasses
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.spk import Ephemerides
from multiarc.astro.time import parse_time
from multiarc.astro.units import DIMENSIONLESS, positive_quantity, quantity
from multiarc.dynamics.bodies import (
    BARYCENTER,
    GM_UNIT,
    PPN_BETA,
    PPN_GAMMA,
    Body,
    Term,
    log_normalization,
    state_parameters,
    terms_through,
)
from multiarc.dynamics.moons.perturbations import MIGRATION_UNIT
from multiarc.dynamics.rotation import ROTATION_UNITS, TERM_KEYS, Rotation
from multiarc.errors import InputError, located, suggestion
from multiarc.estimation.parameters import Parameter, Values
from multiarc.pipeline.schema.bodies import BodySection, RotationSection, TermSection
from multiarc.pipeline.schema.run import Run

# Beyond this, unnormalised coefficients are too small for a float64.
_HIGHEST_UNNORMALIZED_DEGREE = 80
_ROTATION_GROUPS = {
    "pole_ra": "pole",
    "pole_dec": "pole",
    "pole_ra_rate": "pole_rate",
    "pole_dec_rate": "pole_rate",
}


@dataclass(frozen=True)
class Bodies:
    """The bodies, in the order of a System, before any of their tables are sampled."""

    bodies: tuple[Body, ...]
    moving: int
    members: int
    planet_is_fixed: bool
    parameters: tuple[Parameter, ...]
    epoch: float
    # When the states among the parameters hold.
    state_epoch: float

    @property
    def member_names(self) -> list[str]:
        return [body.name for body in self.bodies[: self.members]]

    @property
    def moving_names(self) -> list[str]:
        return self.member_names[1 : 1 + self.moving]

    def with_values(self, values: Values) -> "Bodies":
        changed = (
            dataclasses.replace(p, value=values.get(p.name, p.value)) for p in self.parameters
        )
        return dataclasses.replace(self, parameters=tuple(changed))


def read_state(quantities: Sequence[str]) -> Floats:
    if len(quantities) != 6:
        raise InputError("expected three positions and three velocities, each with its unit")
    units = ["km"] * 3 + ["km/s"] * 3
    return np.array([quantity(text, unit) for text, unit in zip(quantities, units, strict=True)])


def flyby_body(run: Run) -> str:
    if run.flybys is None:
        raise InputError("needs [flybys] to say which body is passed")
    members = [run.system.planet, *run.system.moons]
    if run.flybys.body not in members:
        hint = suggestion(run.flybys.body, members)
        raise InputError(f"flybys.body must be the planet or a moon{hint}")
    return run.flybys.body


def require_plain_name(name: str) -> None:
    """Names become parts of parameter names, where these characters have a meaning."""
    if not name.strip() or re.search(r"[.*?]", name) or not name.isprintable() or len(name) > 60:
        raise InputError(
            f"the name {name!r} must be 1 to 60 printable characters, without . * or ?"
        )


def build_bodies(run: Run, kernels: Ephemerides) -> Bodies:
    system = run.system
    names = [system.planet, *system.moons, *system.perturbers]
    for name in names:
        if name not in run.bodies:
            raise InputError(f"system: there is no [bodies.{name}]{suggestion(name, run.bodies)}")
        if [*names, *run.spacecraft, BARYCENTER].count(name) > 1:
            raise InputError(f"system: the name '{name}' is used twice")
    numbers = [body.naif_id for body in run.bodies.values()]
    # A planet with no moons is its own barycentre.
    if system.moons or system.barycenter_id != run.bodies[system.planet].naif_id:
        numbers.append(system.barycenter_id)
    numbers += [craft.naif_id for craft in run.spacecraft.values()]
    for number in numbers:
        if numbers.count(number) > 1 or abs(number) >= 2**31:
            raise InputError(f"the naif_id {number} is used twice or is out of range")
    epoch = _whole_second("system.epoch", system.epoch)
    moving = [name for name in system.moons if run.bodies[name].orbit == "integrated"]
    fixed = [name for name in system.moons if name not in moving]
    state_epoch = _state_epoch(run, moving, epoch)
    bodies, parameters = [], []
    for name in [system.planet, *moving, *fixed, *system.perturbers]:
        section = run.bodies[name]
        with located(f"bodies.{name}"):
            body, own = _body(name, section)
            if section.k2 is not None and not (name in system.moons and body.radius_km):
                raise InputError("k2 applies only to a moon that has a radius")
            if name == system.planet and moving and body.rotation and body.rotation.terms:
                raise InputError("a planet with integrated moons cannot have rotation.terms")
            if section.migration_rate and name in moving:
                if run.bodies[system.planet].rotation is None:
                    raise InputError("migration_rate needs the planet's rotation")
                with located("migration_rate"):
                    rate = quantity(section.migration_rate, MIGRATION_UNIT)
                own.append(Parameter(f"{name}.migration_rate", MIGRATION_UNIT, rate))
            if name in moving:
                with located("state"):
                    if section.state == ["kernels"]:
                        at = np.array([state_epoch])
                        state = kernels.states(body.naif_id, system.barycenter_id, at)[0]
                    else:
                        state = read_state(section.state[1:])
                own += state_parameters(name, state)
        bodies.append(body)
        parameters += own
    if system.relativity:
        parameters += [Parameter(name, DIMENSIONLESS, 1.0) for name in (PPN_BETA, PPN_GAMMA)]
    planet_is_fixed = run.bodies[system.planet].orbit == "spk"
    return Bodies(
        tuple(bodies),
        len(moving),
        1 + len(system.moons),
        planet_is_fixed,
        tuple(parameters),
        epoch,
        state_epoch,
    )


def _state_epoch(run: Run, moving: Sequence[str], epoch: float) -> float:
    """The time that the written states share. Those from kernels are read at that time too."""
    times = set()
    for name, section in run.bodies.items():
        if section.state != ["kernels"]:
            if len(section.state) != 7 or name in (run.system.planet, *run.system.perturbers):
                raise InputError(
                    f'bodies.{name}.state: only a moon has one: "kernels", or a time and six '
                    "quantities"
                )
            if name in moving:
                times.add(_whole_second(f"bodies.{name}.state", section.state[0]))
    if len(times) > 1:
        raise InputError("bodies: the moons' states must all be for one time")
    return times.pop() if times else epoch


def _whole_second(key: str, text: str) -> float:
    with located(key):
        et = parse_time(text)
        if et % 1:
            raise InputError("must be a whole second of TDB")
    return et


def _body(name: str, section: BodySection) -> tuple[Body, list[Parameter]]:
    require_plain_name(name)
    with located("gm"):
        gm = quantity(section.gm, GM_UNIT)
        if gm < 0:
            raise InputError("must not be negative")
    with located("radius"):
        radius = positive_quantity(section.radius, "km") if section.radius else 0.0
    with located("gravity"):
        terms = [Term.parse(key) for key in section.gravity | section.normalized_gravity]
    degree = section.gravity_degree
    highest = max([degree or 0, *(term.degree for term in terms)])
    if highest > _HIGHEST_UNNORMALIZED_DEGREE and not section.normalized:
        raise InputError(f"gravity of degree {highest} needs normalized = true")
    if degree is not None:
        terms = terms_through(degree)
    spin = section.rotation
    if terms and not (spin and radius):
        raise InputError("a gravity field needs the body's radius and rotation")
    if spin and any(term.order for term in terms) and not (spin.prime_meridian and spin.spin_rate):
        raise InputError("c and s coefficients need rotation.prime_meridian and rotation.spin_rate")

    parameters = [Parameter(f"{name}.gm", GM_UNIT, gm)]
    for term in terms:
        # Each form's size in the parameter's own.
        ratio = math.exp(log_normalization(term.degree, term.order))
        plain, normalized = (1 / max(ratio, 1e-300), 1.0) if section.normalized else (1.0, ratio)
        value = plain * section.gravity.get(term.key, 0.0)
        if term.key in section.normalized_gravity:
            value = normalized * section.normalized_gravity[term.key]
        parameters.append(
            Parameter(
                f"{name}.{term.key}",
                "normalized" if section.normalized else DIMENSIONLESS,
                value,
                groups=(f"{name}.gravity", f"{name}.degree{term.degree}"),
                other_units=((DIMENSIONLESS, plain), ("normalized", normalized)),
            )
        )
    if section.k2 is not None:
        parameters.append(Parameter(f"{name}.k2", DIMENSIONLESS, section.k2))
        parameters.append(Parameter(f"{name}.k2_imaginary", DIMENSIONLESS, section.k2_imaginary))
    rotation = None
    if spin:
        with located("rotation.epoch"):
            epoch = parse_time(spin.epoch)
        periods = []
        for label, table in spin.terms.items():
            require_plain_name(label)
            with located(f"rotation.terms.{label}"):
                periods.append((label, positive_quantity(table.period, "s")))
                parameters += _amplitudes(f"{name}.{label}", table)
        rotation = Rotation(name, epoch, terms=tuple(periods))
        parameters += _rotation_parameters(name, spin)
    body = Body(name, section.naif_id, radius, rotation, tuple(terms), section.normalized)
    return body, parameters


def _amplitudes(name: str, section: TermSection) -> Iterator[Parameter]:
    for key in TERM_KEYS:
        group = f"{name}.{'libration' if key.startswith('meridian') else 'precession'}"
        with located(key):
            value = quantity(getattr(section, key), "deg")
        yield Parameter(f"{name}.{key}", "deg", value, groups=(group,))


def _rotation_parameters(name: str, section: RotationSection) -> Iterator[Parameter]:
    for key, unit in ROTATION_UNITS.items():
        with located(f"rotation.{key}"):
            value = quantity(getattr(section, key) or f"0 {unit}", unit)
        groups = (f"{name}.{_ROTATION_GROUPS[key]}",) if key in _ROTATION_GROUPS else ()
        yield Parameter(f"{name}.{key}", unit, value, groups=groups)
