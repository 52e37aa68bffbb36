"""An arc's own models and parameters, as they are gathered."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from multiarc.dynamics.atmosphere import Atmosphere
from multiarc.dynamics.forces.base import Force
from multiarc.dynamics.spacecraft.events import Event
from multiarc.estimation.parameters import Correlation, Parameter


@dataclass
class Locals:
    """An arc's own models, and their parameters as they declare them."""

    forces: list[Force] = field(default_factory=list)
    atmospheres: list[Atmosphere] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    # When each maneuver's parameters take effect, in seconds from the origin.
    happenings: dict[str, float] = field(default_factory=dict)
    parameters: list[Parameter] = field(default_factory=list)
    correlations: list[Correlation] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    # Whether a file that they read says that it is simulated.
    simulated: bool = False


def with_prior(name: str, unit: str, value: float, sigma: float | None, *groups: str) -> Parameter:
    """Solved if it has a sigma, and else fixed."""
    return Parameter(name, unit, value, sigma, "solve" if sigma else "fixed", groups)


def solved(parameters: Iterable[Parameter]) -> list[Parameter]:
    return [replace(parameter, role="solve") for parameter in parameters]
