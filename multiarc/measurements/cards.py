"""Calibrations of the troposphere and ionosphere as functions of time (DSN interface TRK-2-23)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.polynomial import polynomial

from multiarc.arrays import Bools, Floats
from multiarc.measurements.stations import Station

Medium = Literal["wet", "dry", "ionosphere"]
Form = Literal["NRMPOW", "TRIG", "CONST"]


@dataclass(frozen=True)
class Card:
    """A delay in metres from the ET `start` to `stop`.

    For the troposphere it is at the zenith. For the ionosphere it is toward `spacecraft`, at
    2295 MHz. `site` is a complex, such as "C10", or a station's number. A TRIG card's first
    coefficient is its period in seconds.
    """

    medium: Medium
    site: str
    form: Form
    coefficients: tuple[float, ...]
    start: float
    stop: float
    spacecraft: int | None = None

    def serves(self, station: Station) -> bool:
        return self.site in (station.complex.card_name, str(station.number))

    def covers(self, et: Floats) -> Bools:
        # Consecutive cards leave a millisecond between them.
        return (et >= self.start - 2e-3) & (et <= self.stop)

    def metres(self, et: Floats) -> Floats:
        if self.form == "TRIG":
            period, mean, *waves = self.coefficients
            terms = [mean, *(complex(a, -b) for a, b in zip(waves[::2], waves[1::2], strict=True))]
            return polynomial.polyval(np.exp(2j * np.pi * (et - self.start) / period), terms).real
        return polynomial.polyval(
            2 * (et - self.start) / (self.stop - self.start) - 1, self.coefficients
        )


def calibration(cards: Sequence[Card], medium: Medium, station: Station, et: Floats) -> Floats:
    """Cards of different forms or sites add up. Where like cards overlap, the later one holds."""
    layers: dict[tuple[str, str], Floats] = {}
    for card in cards:
        if card.medium == medium and card.serves(station) and (inside := card.covers(et)).any():
            layer = layers.setdefault((card.site, card.form), np.zeros(len(et)))
            layer[inside] = card.metres(et[inside])
    return sum(layers.values(), np.zeros(len(et)))
