"""The errors that multiarc raises on purpose."""

import difflib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager


class MultiarcError(Exception):
    """A failure whose message is complete without a traceback."""

    # The arcs that it is confined to, each with its own message.
    _failed_arcs: Mapping[str, str] = {}


class InputError(MultiarcError):
    """The run file or its data cannot give a solution. The message names the place and cause."""


class PropagationError(MultiarcError):
    """An orbit cannot be integrated from the current parameter values."""


def as_bad_input(circumstance: str, error: MultiarcError) -> InputError:
    result = InputError(f"{circumstance}, {error}")
    result._failed_arcs = error._failed_arcs
    return result


@contextmanager
def located(place: object) -> Iterator[None]:
    """Prefix any InputError raised inside with the file, key or line that it concerns."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or a short list."""
    by_lower_case = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    if nearest:
        return f"; did you mean '{by_lower_case[nearest[0]]}'?"
    return f"; known: {some_of(by_lower_case.values(), 12)}" if by_lower_case else ""


def some_of(names: Iterable[str], most: int = 6) -> str:
    """Names joined by commas, cut short with a count of the rest."""
    listed = list(names)
    rest = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + rest


@contextmanager
def blamed_on(arc: str) -> Iterator[None]:
    """Marks any failure, but for the disk's, as this arc's alone."""
    try:
        yield
    except OSError:
        raise
    except Exception as error:
        ours = error if isinstance(error, MultiarcError) else None
        named = ours or MultiarcError(f"arc {arc}: {type(error).__name__}: {error}")
        named._failed_arcs = {arc: str(named)}
        raise named from (None if ours else error)


class InputErrors:
    """Gathers the bad input of independent parts, so that one message can name it all."""

    def __init__(self) -> None:
        self._places: dict[str, list[str]] = {}

    def __bool__(self) -> bool:
        return bool(self._places)

    def add(self, place: str, message: str) -> None:
        if place not in self._places.setdefault(message, []):
            self._places[message].append(place)

    @contextmanager
    def noted(self, place: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.add(place, str(error))

    def raise_any(self) -> None:
        lines = [
            (f"{places[0]}: " if places[0] else "")
            + message
            + f" (also {some_of(places[1:], 3)})" * bool(len(places) > 1 and places[0])
            for message, places in self._places.items()
        ]
        if lines:
            raise InputError(
                "\n  ".join(lines[:30] + [f"and {len(lines) - 30} more"] * (len(lines) > 30))
            )
