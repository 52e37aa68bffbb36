"""The integrator stops at each event, whose time may depend on parameters, and applies its jump."""

from dataclasses import dataclass
from typing import Protocol

from multiarc.arrays import Floats
from multiarc.dynamics.force_model import Points
from multiarc.estimation.parameters import Values


@dataclass(frozen=True)
class Jump:
    """A change (6,) of the J2000 state, and its partials by parameters."""

    value: Floats
    by_parameter: dict[str, Floats]


class Event(Protocol):
    @property
    def parameter_names(self) -> tuple[str, ...]: ...

    def time(self, values: Values) -> float:
        """Seconds from the arc's origin."""

    def jump(self, point: Points, values: Values) -> Jump: ...
