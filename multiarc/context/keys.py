"""The run file's keys that belong to no one feature. Their docstrings become the reference."""

from typing import Annotated, Literal

from pydantic import Field

from multiarc.context.key_types import Names, Positive, Section, State, Text, Vector
from multiarc.estimation.parameters import Role


class SystemSection(Section):
    """The planet and its moons are integrated together, about their barycentre."""

    planet: str
    """A name from `[bodies]`."""
    barycenter_id: int
    """The NAIF number of the system's barycentre. With no moons, it may be the planet's."""
    moons: Names = []
    """Names from `[bodies]`."""
    perturbers: Names = []
    """Distant bodies, which pull as point masses."""
    perturber_kernels: Names = []
    """The perturbers' SPKs. By default that is DE440. `kernels` is never used for them."""
    epoch: Text
    """The time at which the moons' state parameters hold. It must be a whole second of TDB."""
    start: Text | None = None
    """Makes the ephemeris begin earlier than the arcs and the data."""
    stop: Text | None = None
    """Makes it end later."""
    step: Text | None = None
    """The spacing of the integrator's nodes. The default is also the longest allowed: 1/48 of the
    fastest orbit, and at most 1 h."""


class TermSection(Section):
    """A periodic term of the rotation. Its phase is zero at the rotation's `epoch`."""

    period: Text
    """The length of one cycle."""
    ra_cos: Text = "0 deg"
    """The amplitude of the cosine in the pole's right ascension."""
    ra_sin: Text = "0 deg"
    """That of the sine."""
    dec_cos: Text = "0 deg"
    """The amplitude of the cosine in the pole's declination."""
    dec_sin: Text = "0 deg"
    """That of the sine."""
    meridian_cos: Text = "0 deg"
    """The amplitude of the cosine in the prime meridian."""
    meridian_sin: Text = "0 deg"
    """That of the sine."""


class RotationSection(Section):
    """The [rotation](radar.md#rotation) has the IAU's form."""

    epoch: Text = "2000-01-01T12:00:00 TDB"
    """The time at which the angles hold."""
    pole_ra: Text
    """The right ascension of the pole, in J2000."""
    pole_dec: Text
    """Its declination."""
    pole_ra_rate: Text = "0 deg/century"
    """The steady drift of the right ascension."""
    pole_dec_rate: Text = "0 deg/century"
    """That of the declination."""
    prime_meridian: Text | None = None
    """The angle W of the prime meridian. A zonal field does not need it."""
    spin_rate: Text | None = None
    """The rate of that angle."""
    terms: dict[str, TermSection] = {}
    """Periodic terms."""


class BodySection(Section):
    """A planet, a moon or a perturber."""

    naif_id: int
    """Its number in SPICE."""
    gm: Text
    """Its mass times the constant of gravitation."""
    radius: Text | None = None
    """The reference radius of the gravity field. Altitudes and collisions are measured from it."""
    orbit: Literal["integrated", "spk"] = "integrated"
    """`"integrated"`, or `"spk"` to fix the body to `kernels`. An integrated planet sits where it
    balances its moons."""
    state: State = ["kernels"]
    """An integrated moon's barycentric J2000 state: `"kernels"`, or a list of a time and six
    quantities. All such lists must have the same time. If that is not `system.epoch`, the moons are
    integrated from there, and kernels are read there too."""
    rotation: RotationSection | None = None
    """How the body turns."""
    synchronous: bool = False
    """Turns a moon's gravity field with its orbit, so that the field needs no `rotation`."""
    gravity: dict[str, float] = {}
    """A table of unnormalised coefficients, named like `j2`, `c21` and `s22`, and from degree 10
    like `c10_3`."""
    normalized_gravity: dict[str, float] = {}
    """The same, fully normalised. It overrides `gravity`."""
    gravity_degree: Annotated[int, Field(ge=0, le=360)] | None = None
    """Uses every coefficient through this degree, and none above it. Those that are not given start
    at zero."""
    normalized: bool = False
    """Reports the coefficients fully normalised. It is required above degree 80."""


class SpacecraftSection(Section):
    """A spacecraft. Its state and mass belong to each arc."""

    naif_id: int
    """Its number in SPICE."""
    frame: str | None = None
    """For `attitude = "ck"`, the frame kernel's name for the spacecraft's axes."""
    attitude_kernels: Names = []
    """For `attitude = "ck"`, the CKs with their FK and SCLK."""


class FlybysSection(Section):
    """Each selected flyby becomes an arc."""

    catalog: Names
    """One or more [tables of flybys](formats.md#flyby-catalogue)."""
    body: str
    """The main body. A flyby passes it, unless its row names another."""
    select: Names = []
    """Names, ranges of one body's flybys such as `"T3..T44"`, a body's name for all its flybys, or
    `"all"` for those of the main body. By default none is selected."""
    exclude: Names = []
    """Flybys to leave out, written in the same way."""
    only_with_data: bool = False
    """Leaves out selected flybys that have no data, which is otherwise an error."""
    b_plane_frame: str = "ECLIPJ2000"
    """The frame whose xy plane holds the T axis, or `"equator"` for the body's own."""


class PropagationSection(Section):
    """What acts on one spacecraft in an arc."""

    without: Names = []
    """Forces to leave out. `"moon_fields"` stands for the moons' gravity fields."""
    attitude: Literal["earth", "nadir", "ck"] = "earth"
    """The rule for the [spacecraft's axes](models.md#attitude)."""
    mass: Text | None = None
    """The spacecraft's mass. Drag needs it, and so does a thrust in newtons."""


class ReleaseSection(PropagationSection):
    """A [probe](navigation.md#probes) inherits no force from its arc. Its `mass` is required, and
    is part of the arc's."""

    maneuver: str
    """The name of the carrier's impulse, which may have no `thrust` or `time_sigma`."""
    entry_altitude: Text | None = None
    """Where the probe's trajectory ends, above the flyby body."""


class ArcSection(PropagationSection):
    """`[defaults]` holds for every arc with a spacecraft, and `[arcs.NAME]` overrides it for one.
    If NAME is in the catalogue, the table has effect only while that flyby is selected. Any other
    NAME adds an arc.

    A time in an arc is a date, or an offset such as `"-4 h"`. Offsets count from the catalogue's
    closest approach, rounded to a second, or else from the arc's start.
    """

    spacecraft: str | None = None
    """A name from `[spacecraft]`. Every arc needs one."""
    start: Text | None = None
    """When the arc begins. Every arc needs it."""
    stop: Text | None = None
    """When it ends. Every arc needs it."""
    orbit: Literal["integrated", "spk", "data", "true"] = "integrated"
    """`"integrated"` propagates the spacecraft. `"spk"` fixes it to `kernels`, `"data"` takes the
    radar data's own states, and `"true"` fixes it to a simulation's truth. See
    [radar](radar.md#what-is-solved)."""
    own_orbits: Names = []
    """Moons whose state gets a correction that is solved in this arc alone."""
    state: State | None = None
    """The first guess. `"data"` is the sample with a velocity that is nearest the `epoch`, and
    `"catalog"` is the state at closest approach. `"prior"` comes from an [earlier
    solution](#priorsname). It may also be `"kernels"`, or six J2000 quantities. By default it comes
    from the data if they have velocities, and else from the catalogue."""
    epoch: Text | None = None
    """When the state holds. Six quantities need it. With `"kernels"` and `"prior"` it defaults to
    the start."""
    center: str | None = None
    """What the state is measured from. Six quantities need it. With `"kernels"` and `"prior"` it
    defaults to `"barycenter"`."""
    releases: dict[str, ReleaseSection] = {}
    """The probes that the spacecraft lets go, by their names in `[spacecraft]`."""


class EventsSection(Section):
    """This makes arcs from [the events of a trajectory](events.md#arcs). Each kind of arc is made
    only if it has a table, which overrides `[defaults]` and may be empty."""

    flyby: ArcSection | None = None
    """The keys of the arc around each flyby."""
    periapsis: ArcSection | None = None
    """Those of the arc around each periapsis."""
    coast: ArcSection | None = None
    """Those of the arcs between."""
    shortest_coast: Text = "0 day"
    """A shorter coast is left out."""
    longest_coast: Text = "4 day"
    """A longer coast is cut into equal parts."""
    least_impulse: Text = "0 mm/s"
    """A smaller impulse does not end an arc."""


class StationSection(Section):
    """A [station](tracking.md#stations) has either a `position`, or the next three keys."""

    position: Vector | None = None
    """Three lengths, in ITRF93."""
    longitude: Text | None = None
    """East, on WGS 84."""
    latitude: Text | None = None
    """Geodetic, on WGS 84."""
    height: Text | None = None
    """Above that ellipsoid."""
    velocity: Vector | None = None
    """Three speeds. They need an `epoch`."""
    epoch: Text | None = None
    """The time at which the position holds."""


class GroundSection(Section):
    """What all data from the Earth share."""

    stations: dict[str, StationSection] = {}
    """Stations that are not built in."""
    earth_orientation: Names = []
    """[Files](formats.md#earth-orientation) from JPL, the IERS or NAIF. By default, those installed
    with multiarc are used."""
    calibrations: Names = []
    """TRK-2-23 cards for the troposphere and the ionosphere."""
    without: Names = []
    """[Corrections](tracking.md#corrections) to switch off."""


class ParameterSection(Section):
    """NAME is a parameter, a group or a pattern, as [the page on parameters](parameters.md)
    describes. A role alone is short for a table with only that key, as in `"titan.gm" = "solve"`.
    """

    role: Role | None = None
    """A parameter that is [considered](estimator.md#consider-parameters) needs a sigma."""
    value: Text | None = None
    """The starting value, which is also the a priori one."""
    sigma: Text | None = None
    """The a priori sigma, or `"none"`. It may be a share of the value, such as `"10 %"`. Without a
    role, it makes a fixed parameter solved."""


class PriorSection(Section):
    """A [correlated prior](parameters.md#correlated-priors) has either `sigma` and `correlation`,
    or a `solution`. Its parameters must be all solved or all considered, and all global or all of
    one arc."""

    parameters: Names
    """Their names. With a `solution`, groups and wildcards are allowed."""
    sigma: list[Text] | None = None
    """One for each parameter."""
    correlation: list[list[float]] | None = None
    """The matrix, as a list of rows."""
    solution: str | None = None
    """The output folder of an earlier run."""
    arc: str | None = None
    """The earlier arc's name, if it differs."""
    scale: Positive = 1.0
    """Multiplies every sigma."""


class EstimatorSection(Section):
    """The [estimator](estimator.md) explains the iteration."""

    max_iterations: Annotated[int, Field(ge=1)] = 25
    """The run stops unconverged after this many."""
    tolerance: Positive = 0.1
    """The [test of convergence](estimator.md#convergence), in sigmas."""
    diagnose: bool = True
    """Stops at a likely [mix-up](interface.md#checking-a-run) of unit, frame, centre or time
    scale."""
    skip_failed_arcs: bool = False
    """Solves without any [arc that fails](guides/cluster.md#faults), and says so."""


class SimulationSection(Section):
    """With this table every data set must be simulated, and every output says so. The run file's
    values are the truth, except that stochastic accelerations are drawn from their prior. The noise
    has the stated sigmas. The mean of every other prior is drawn around the truth, and the fit
    starts there. So a considered parameter is really held at a wrong value."""

    seed: Annotated[int, Field(ge=0)] = 0
    """Another seed gives other noise."""
    truth: dict[str, Text] = {}
    """A table of true values, addressed like `[parameters]`. For these nothing is drawn: the run
    file's value stays the start and the mean of the prior."""
    start_errors: dict[str, Text] = {}
    """A table, addressed in the same way. These solved parameters start at the truth plus a random
    error of this size."""


class Rules(Section):
    """What a run says of its parameters."""

    parameters: dict[str, ParameterSection] = {}
    """What is solved, considered or fixed."""
    priors: dict[str, PriorSection] = {}
    """A priori (prior) information with correlations."""
    simulation: SimulationSection | None = None
    """Simulates all data."""


class Run(Rules):
    """A run file is TOML, and an unknown key is an error. A quantity is text with its unit, such as
    `"10 mm/s"`, and a time is text with its scale, such as `"2013-02-25T00:00:00 TDB"`. [Input
    formats](formats.md#times-and-units) lists both. Wherever a list of names is expected, one name
    will do.

    Relative paths start at `--data`, or else at the run file's folder. They may hold wildcards,
    whose matches are sorted by name. `builtin:NAME` is a table that ships with multiarc.

    Two keys act before all others. `extends` names a [built-in run file](examples.md), or a file
    relative to this one, to start from. Its tables are merged with yours key by key, and its lists
    are replaced. `remove` lists dotted keys to drop from it, such as `"data.moons"`. On the command
    line, `--set KEY=VALUE` overrides any key by its dotted name, and `--set remove=KEY` drops one.

    A table `[alternatives.NAME]` asks for another solution to set beside this one. It holds any
    keys of a run file, `remove` among them, which override the rest of the file. Alternatives are
    solved first, and `extends` does not inherit them. In a simulation, each makes its own data from
    its own models, with the same noise. To see the effect of a wrong model, solve the files that
    `multiarc simulate` writes.
    """

    title: str = ""
    """The title of every output. It is not inherited."""
    notes: Names = []
    """Remarks that every output carries."""
    kernels: Names = []
    """SPK files or meta-kernels. Later ones take precedence."""
    system: SystemSection
    """The planet and its moons."""
    bodies: dict[str, BodySection]
    """Each body's constants and orbit."""
    spacecraft: dict[str, SpacecraftSection] = {}
    """What holds for a spacecraft in all its arcs."""
    flybys: FlybysSection | None = None
    """Makes arcs from a catalogue of flybys."""
    events: EventsSection | None = None
    """Makes arcs from the events of a trajectory."""
    defaults: ArcSection = ArcSection()
    """The keys that hold for every arc with a spacecraft."""
    arcs: dict[str, ArcSection] = {}
    """Overrides `[defaults]` for one arc, or adds an arc."""
    ground: GroundSection = GroundSection()
    """The stations, the Earth's orientation and the media calibrations."""
    estimator: EstimatorSection = EstimatorSection()
    """When the iteration stops."""
