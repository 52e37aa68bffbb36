"""Names and units as a reader expects them in a title."""

import re

_SPELLED = {"doppler": "Doppler", "sar": "SAR", "vlbi": "VLBI", "one way": "one-way"}


def proper(name: str) -> str:
    """A body's name, which a run file writes in lower case."""
    return name[:1].upper() + name[1:]


def data_type(name: str) -> str:
    """Such as "one-way Doppler" for one_way_doppler."""
    words = name.replace("_", " ")
    return re.sub(rf"\b({'|'.join(_SPELLED)})\b", lambda found: _SPELLED[found[0]], words)


def with_unit(quantity: str, unit: str) -> str:
    """The label of an axis."""
    symbol = unit.translate(str.maketrans("23", "²³"))
    return quantity if unit in ("", "1") else f"{quantity} ({symbol})"
