"""One arc, with its models, its observations and its own parameters."""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from multiarc.astro.spk import Ephemerides
from multiarc.astro.table import Grid
from multiarc.astro.units import positive_quantity
from multiarc.dynamics.bodies import BARYCENTER, state_names, state_parameters
from multiarc.dynamics.moons.offset import MoonOffset
from multiarc.dynamics.moons.partials import system_parameters
from multiarc.dynamics.moons.system import System
from multiarc.dynamics.spacecraft.collocation import Panels
from multiarc.dynamics.spacecraft.events import Impulse
from multiarc.dynamics.spacecraft.given_trajectory import panels_through
from multiarc.dynamics.spacecraft.propagation import Release, Spacecraft
from multiarc.errors import InputError, located, some_of, suggestion
from multiarc.estimation.parameter_set import ParameterSet
from multiarc.estimation.parameters import Parameter
from multiarc.pipeline.arc_models import Locals
from multiarc.pipeline.build_activity import add_activity
from multiarc.pipeline.build_arcs import ArcPlan
from multiarc.pipeline.build_atmosphere import Atmospheres
from multiarc.pipeline.build_attitude import Attitudes
from multiarc.pipeline.build_bodies import Bodies, flyby_body
from multiarc.pipeline.build_data import Share
from multiarc.pipeline.build_forces import natural_forces
from multiarc.pipeline.build_maneuvers import mass_before
from multiarc.pipeline.build_mappings import b_plane_pole
from multiarc.pipeline.build_observations import Observations
from multiarc.pipeline.build_parameters import ParameterRules
from multiarc.pipeline.build_spacecraft import build_spacecraft
from multiarc.pipeline.earlier import PreviousSolutions
from multiarc.pipeline.files import InputFiles
from multiarc.pipeline.problem import Arc, Encounter, Probe, StateMapping
from multiarc.pipeline.read_states import ObjectNames
from multiarc.pipeline.schema.arcs import ArcSection, FlightSection, ReleaseSection
from multiarc.pipeline.schema.run import Run
from multiarc.pipeline.user_forces import Force, as_model

_MOST_EXPOSED, _MOST_OEM_STATES, _MOST_COLUMNS = 3000, 200_000, 10_000


@dataclass(frozen=True)
class BuildContext:
    """What is known before any one arc is built."""

    run: Run
    cast: Bodies
    grid: Grid
    kernels: Ephemerides
    planets: Ephemerides
    files: InputFiles
    observed: Observations
    atmospheres: Atmospheres
    earlier: PreviousSolutions
    rules: ParameterRules
    is_simulation: bool
    user_forces: tuple[Force, ...]


def spacecraft_arc(
    setting: BuildContext, plan: ArcPlan, own: Locals, mappings: Sequence[StateMapping]
) -> Arc:
    run, rules, orbit = setting.run, setting.rules, plan.section.orbit
    shares, data = setting.observed.shares.get(plan.name, []), setting.observed.gathered[plan.name]
    if orbit == "true" and not setting.is_simulation:
        raise InputError('orbit = "true" applies only to a simulation')
    models = [
        k
        for k in ("state", "maneuvers", "joins", "small_forces", "thrusters", "stochastic")
        if getattr(plan.section, k)
    ]
    if orbit in ("spk", "data") and models:
        own.notes.append(
            f'Arcs with orbit = "{orbit}" are not flown, and ignore {some_of(models)}.'
        )
    if orbit != "integrated" and plan.section.releases:
        raise InputError('releases need orbit = "integrated"')
    crafts = _flown(setting, plan, own, shares) if orbit in ("integrated", "true") else ()
    offsets = tuple(_moon_offsets(setting, plan, own))
    declared = {p.name: p for p in (*own.parameters, *data.locals)}
    parameters = rules.configured(list(declared.values()))
    moving = {name for craft in crafts for name in craft.parameter_names}
    if orbit == "true":
        parameters = [_held(p) if p.name in moving else p for p in parameters]
    # Those that landmarks depend on come last.
    moving.update(*(state_names(one.owner) for one in offsets))
    moving.update(*(one.platform.parameter_names for one in data.sightings))
    tied = {name for name in moving if data.sightings}
    parameters.sort(key=lambda parameter: parameter.name in tied)
    _require_few(sum(parameter.role != "fixed" for parameter in parameters))
    known = rules.parameter_set(plan.name, parameters, own.correlations)
    with located("oem_every"):
        every = plan.section.oem_every and positive_quantity(plan.section.oem_every, "s")
        if every and (plan.stop - plan.start) / every > _MOST_OEM_STATES:
            raise InputError(f"gives more than {_MOST_OEM_STATES} states")
    return Arc(
        plan.name,
        plan.origin,
        setting.grid.nodes_for_span(plan.origin + plan.start, plan.origin + plan.stop),
        crafts,
        tuple(_encounters(run, plan)),
        (*(pair for share in shares for pair in share.series(plan.origin)), *data.series),
        known,
        tuple(own.atmospheres),
        tuple(mappings),
        tuple(data.sightings),
        offsets,
        {plan.spacecraft: _from_kernels(setting, plan)} if orbit == "spk" else {},
        craft=plan.spacecraft,
        probes=tuple(_relays(run, plan)),
        oem_every=every or None,
        happenings={} if run.cutoffs.future_maneuvers else own.happenings,
        propagated_once=orbit == "true",
        exposed={name: 0 for name in known.solved if name in tied},
    )


def moon_arc(name: str, setting: BuildContext) -> Arc:
    shares, data = setting.observed.shares.get(name, []), setting.observed.gathered[name]
    et = np.concatenate([*(share.samples.times.et for share in shares), *data.needed])
    origin, nodes = float(np.round(et.min())), setting.grid.nodes_for_times(et)
    series = [pair for share in shares for pair in share.series(origin)]
    # These were counted from J2000, as the arc's origin was not yet known.
    series += [
        (dataclasses.replace(one, seconds=one.seconds - origin), w) for one, w in data.series
    ]
    return Arc(name, origin, nodes, (), (), tuple(series), setting.rules.parameter_set(name, []))


def with_columns(arcs: Sequence[Arc], system: System, shared: ParameterSet) -> list[Arc]:
    """Tell each arc which globals it depends on, and where its columns are in the reduction."""
    result, moving_them = [], set(system_parameters(system))
    exposed = {name: i for i, name in enumerate(name for arc in arcs for name in arc.exposed)}
    if len(exposed) > _MOST_EXPOSED:
        raise InputError(
            f"landmarks tie {len(exposed)} parameters of the arcs together; "
            f"the limit is {_MOST_EXPOSED}"
        )
    for arc in arcs:
        flown = () if arc.propagated_once else arc.spacecraft
        seen = moving_them.union(
            *(craft.parameter_names for craft in flown),
            *(series.model.parameter_names for series, _ in arc.series),
            *(one.platform.parameter_names for one in arc.sightings),
        )
        columns = {
            "exposed": {name: exposed[name] for name in arc.exposed},
            "globals_used": {n: i for i, n in enumerate(shared.solved, len(exposed)) if n in seen},
            "globals_considered": {n: i for i, n in enumerate(shared.considered) if n in seen},
        }
        result.append(dataclasses.replace(arc, **columns))  # type: ignore[arg-type]
        with located(f"arc {arc.name}"):
            _require_few(len(result[-1].columns))
    if unseen := [n for n in shared.solved if not any(n in arc.globals_used for arc in result)]:
        raise InputError(
            f"undetermined: no observation depends on {some_of(unseen)}; leave it fixed"
        )
    return result


def _require_few(count: int) -> None:
    if count > _MOST_COLUMNS:
        raise InputError(f"depends on {count:,} parameters; the limit is {_MOST_COLUMNS:,}")


def _flown(
    setting: BuildContext, plan: ArcPlan, own: Locals, shares: Sequence[Share]
) -> tuple[Spacecraft, ...]:
    _add_models(setting, plan, own)
    crafts = [
        build_spacecraft(
            setting.run, setting.cast, plan, own, shares, setting.kernels, setting.earlier
        )
    ]
    for name, section in plan.section.releases.items():
        with located(f"releases.{name}"):
            crafts.append(_released(setting, plan, crafts[0], name, section, own))
    return tuple(crafts)


def _add_models(setting: BuildContext, plan: ArcPlan, own: Locals) -> None:
    attitudes = Attitudes(setting.run, setting.cast, plan, setting.planets, setting.files)
    own.forces += natural_forces(setting.run, setting.cast, plan, attitudes)
    own.forces += (as_model(force, setting.cast) for force in setting.user_forces)
    for drag, declared in setting.atmospheres.drags(plan):
        own.forces.append(drag)
        own.parameters += declared
        is_new = all(drag.atmosphere.name != known.name for known in own.atmospheres)
        if is_new and drag.atmosphere.name.startswith(f"{plan.name}."):
            own.atmospheres.append(drag.atmosphere)
    add_activity(plan, attitudes, setting.files, own)
    own.notes += attitudes.notes


def _released(
    setting: BuildContext,
    plan: ArcPlan,
    carrier: Spacecraft,
    name: str,
    section: ReleaseSection,
    own: Locals,
) -> Spacecraft:
    wanted = f"{carrier.owner}.{section.maneuver}."
    found = [
        e
        for e in carrier.events
        if isinstance(e, Impulse) and e.parameter_names[0].startswith(wanted)
    ]
    if section.maneuver not in plan.section.maneuvers or not found or found[0].delay:
        raise InputError("maneuver must name one of the arc's, with no thrust and no time_sigma")
    flight = ArcSection(
        atmosphere=plan.section.atmosphere,
        **{key: getattr(section, key) for key in FlightSection.model_fields},
    )
    free = dataclasses.replace(plan, spacecraft=name, section=flight, start=found[0].seconds)
    left = mass_before(plan, np.nextafter(free.start, np.inf))
    models = dataclasses.replace(own, forces=[], events=[])
    _add_models(setting, free, models)
    own.simulated |= models.simulated
    floor = None
    if section.entry_altitude:
        with located("entry_altitude"):
            index = setting.cast.member_names.index(flyby_body(setting.run))
            floor = (
                index,
                setting.cast.bodies[index].radius_km
                + positive_quantity(section.entry_altitude, "km"),
            )
    times = (plan.origin, free.start, plan.stop, free.start)
    release = Release(carrier.name, found[0], left / free.mass_kg())
    number, owner = setting.run.spacecraft[name].naif_id, f"{plan.name}.{name}"
    return Spacecraft(
        name,
        number,
        owner,
        *times,
        None,
        tuple(models.forces),
        tuple(models.events),
        release,
        floor,
    )


def _encounters(run: Run, plan: ArcPlan) -> Iterator[Encounter]:
    """The catalogue's flybys inside the arc, and the run file's own."""
    wanted = {f.name: (flyby_body(run), f.et - plan.origin) for f in plan.passed}
    for name, section in plan.section.encounters.items():
        with located(f"encounters.{name}"):
            body = ObjectNames(run).center(section.body)
            wanted[name] = body, plan.seconds(section.time) if section.time else None  # type: ignore[assignment]
            if body == BARYCENTER:
                raise InputError("body must be the planet or a moon")
    for name, (body, near) in wanted.items() if plan.section.orbit != "data" else ():
        yield Encounter(name, plan.spacecraft, body, near, b_plane_pole(run, body, plan.origin))


def _relays(run: Run, plan: ArcPlan) -> Iterator[Probe]:
    for name, section in plan.section.releases.items():
        with located(f"releases.{name}.relay"):
            seconds = np.array([plan.seconds(text) for text in section.relay])
            if np.any((seconds < plan.start) | (seconds > plan.stop)):
                raise InputError("a time is outside the arc")
        body = flyby_body(run) if section.entry_altitude else run.system.planet
        yield Probe(name, seconds, b_plane_pole(run, body, plan.origin))


def _held(parameter: Parameter) -> Parameter:
    if parameter.role == "consider":
        raise InputError(f'to consider {parameter.name}, use orbit = "integrated", not "true"')
    return dataclasses.replace(parameter, role="fixed")


def _from_kernels(setting: BuildContext, plan: ArcPlan) -> Panels:
    ends = (setting.run.spacecraft[plan.spacecraft].naif_id, setting.run.system.barycenter_id)

    def states_at(seconds: np.ndarray) -> np.ndarray:
        # One float64 of ET is too coarse, so each state is carried over what it rounds away.
        et = plan.origin + seconds
        states = setting.kernels.states(*ends, et)
        states[:, :3] += (seconds - (et - plan.origin))[:, None] * states[:, 3:]
        return states

    with located('orbit = "spk"'):
        return panels_through(states_at, plan.start, plan.stop)


def _moon_offsets(setting: BuildContext, plan: ArcPlan, own: Locals) -> Iterator[MoonOffset]:
    members = setting.cast.member_names
    for name in dict.fromkeys(plan.section.own_orbits):
        if name not in members[1:]:
            raise InputError(f"own_orbits: '{name}' is not a moon{suggestion(name, members[1:])}")
        owner = f"{plan.name}.{name}.offset"
        own.parameters += [
            dataclasses.replace(p, role="solve") for p in state_parameters(owner, np.zeros(6))
        ]
        yield MoonOffset(owner, members.index(name), setting.cast.bodies[0].gm, plan.origin)
