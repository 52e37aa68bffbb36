"""What became of a data set's records."""

from collections import Counter
from dataclasses import dataclass, field

from multiarc.errors import InputError


@dataclass
class RecordCounts:
    used: int = 0
    unused: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)
    # Whether the files themselves say that they are simulated.
    simulated: bool = False

    def require_use(self) -> None:
        if not self.used:
            reasons = ", ".join(f"{count} {why}" for why, count in (+self.unused).items())
            raise InputError(f"no record is used ({reasons or 'none in any arc'})")
