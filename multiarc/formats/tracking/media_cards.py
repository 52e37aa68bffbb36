"""The DSN's media calibration cards (TRK-2-23): ADJUST commands for troposphere and ionosphere."""

import re
from collections import Counter
from pathlib import Path
from typing import cast

from multiarc.astro.time import parse_time
from multiarc.errors import InputError, located
from multiarc.measurements.cards import Card, Form, Medium
from multiarc.text import below_titles, numbered_lines, read_numbers, read_text

_MEDIA: dict[str, Medium] = {"WETNUPART": "wet", "DRYNUPART": "dry", "CHPART": "ionosphere"}
_WORD = re.compile(r"([A-Z]+)\(([^()]*)\)")
_COMMAND = re.compile(rf"(?:{_WORD.pattern})+\.")
_TIME = re.compile(r"(\d\d)/(\d\d?)/(\d\d?),(\d\d?:\d\d(?::\d\d(?:\.\d*)?)?)")


def read_cards(path: Path) -> tuple[list[Card], Counter[str]]:
    """The cards for Doppler and range, and a count of the others by reason."""
    cards, unused, command, first_line = [], Counter[str](), "", 0
    lines = numbered_lines(read_text(path).upper(), "#")
    for number, line in below_titles(lines, lambda line: line.startswith("ADJUST") or ")" in line):
        if not command:
            first_line = number
        command += "".join(line.partition("#")[0].split())
        with located(f"{path}, line {first_line}"):
            if command.count("ADJUST") > 1 or not command.startswith("ADJUST"[: len(command)]):
                raise InputError("expected one ADJUST command, ending in a full stop")
            if not command.endswith(")."):
                continue
            if not _COMMAND.fullmatch(command):
                raise InputError("cannot read this ADJUST command")
            words, command = dict(_WORD.findall(command)), ""
            if words["ADJUST"] not in ("ALL", "DOPRNG"):
                unused[f"for {words['ADJUST']} only"] += 1
            elif words.get("MODEL") not in _MEDIA or "QUASAR" in words:
                unused["of another model, or for a quasar"] += 1
            else:
                cards.append(_card(words))
    if command:
        raise InputError(f"{path}, line {first_line}: cut short inside a command")
    if not (cards or unused):
        raise InputError(f"{path}: holds no ADJUST command")
    return cards, unused


def _card(words: dict[str, str]) -> Card:
    form = next((key.removeprefix("BY") for key in words if key.startswith("BY")), "")
    # A leading D only asks for double precision.
    plain = form.removeprefix("D")
    if plain not in ("NRMPOW", "TRIG", "CONST"):
        raise InputError(f"the form '{form}' is not NRMPOW, TRIG or CONST")
    numbers = read_numbers([words[f"BY{form}"].split(",")], lambda _: form)[0]
    if plain == "TRIG" and (len(numbers) % 2 or numbers[0] <= 0):
        raise InputError("TRIG needs a period, a mean, and pairs of coefficients")
    if missing := [key for key in ("FROM", "TO", "DSN") if key not in words]:
        raise InputError(f"{missing[0]} is missing")
    start, stop = _time(words["FROM"]), _time(words["TO"])
    if stop <= start:
        raise InputError("TO is not later than FROM")
    if not words.get("SCID", "0").isdecimal():
        raise InputError("SCID is not a number")
    spacecraft = -int(words["SCID"]) if "SCID" in words else None
    medium, site = _MEDIA[words["MODEL"]], words["DSN"].lstrip("0")
    return Card(medium, site, cast(Form, plain), tuple(numbers), start, stop, spacecraft)


def _time(text: str) -> float:
    match = _TIME.fullmatch(text)
    if not match:
        raise InputError(f"cannot read the time '{text}'; expected YY/MM/DD,HH:MM")
    year = int(match[1]) + (1900 if int(match[1]) >= 69 else 2000)
    return parse_time(f"{year}-{match[2]}-{match[3]}T{match[4]} UTC")
