"""All that moves in one arc, apart from what the moons' own integration gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from multiarc.dynamics.geometry import Geometry
from multiarc.dynamics.moons.offset import MoonOffset
from multiarc.dynamics.moons.partials import Window
from multiarc.dynamics.moons.system import System
from multiarc.dynamics.spacecraft.collocation import Panels
from multiarc.dynamics.spacecraft.propagation import Spacecraft, Surroundings
from multiarc.estimation.parameters import Values


@dataclass(frozen=True)
class ArcDynamics:
    """`subject` is the spacecraft that the arc is about, even if that is not propagated.

    `given` trajectories depend on no parameter. With `propagated_once`, a simulation turns the
    spacecraft's true trajectories into those.
    """

    subject: str | None = None
    spacecraft: tuple[Spacecraft, ...] = ()
    moon_offsets: tuple[MoonOffset, ...] = ()
    given: Mapping[str, Panels] = field(default_factory=dict)
    propagated_once: bool = False

    @property
    def parameter_names(self) -> set[str]:
        """Those that move a spacecraft in the fit."""
        fitted = () if self.propagated_once else self.spacecraft
        return {name for craft in fitted for name in craft.parameter_names}

    def geometry(
        self, origin: float, system: System, window: Window, values: Values, columns: Sequence[str]
    ) -> Geometry:
        """Propagate the spacecraft, with their partials by `columns`."""
        for offset in self.moon_offsets:
            window = offset.applied(window, values, tuple(columns))
        around = Surroundings(system.bodies, system.members, window.positions)
        places = {name: place for place, name in enumerate(columns)}
        return Geometry(origin, self.spacecraft, around, window, values, places, self.given)
