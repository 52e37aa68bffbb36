"""What a solve says about itself while it runs."""

from dataclasses import dataclass


@dataclass(frozen=True)
class FitStatistics:
    """How one block fits at an iteration."""

    weighted_rms: float
    rejected: int


@dataclass(frozen=True)
class Iteration:
    """One evaluation of all arcs. Lengths are in standard deviations."""

    number: int
    weighted_rms: float | None
    step_length: float | None
    rejected: int | None
    action: str
    # By block.
    statistics: dict[str, FitStatistics]
    # Each solved global's value and sigma.
    estimates: dict[str, tuple[float, float]]


class Progress:
    """Ignores everything. The terminal overrides it."""

    def note(self, text: str) -> None:
        """A fact that should stay in view."""

    def stage(self, text: str, total: int | None = None) -> None:
        """What is being done now, and how many arcs it has if they are counted."""

    def advance(self, done: int) -> None:
        """So many arcs of this stage are done."""

    def iteration(self, record: Iteration) -> None:
        """An iteration has ended."""
