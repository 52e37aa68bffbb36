"""The Deep Space Network's antennas, in ITRF93."""

import functools
import math
import re
from dataclasses import dataclass

import erfa
import numpy as np

from multiarc.arrays import Floats
from multiarc.errors import InputError

# Metres at 2003-01-01, from NAIF's earthstns_itrf93 kernels (W. M. Folkner, JPL).
POSITIONS_EPOCH_ET = 94651200.0
_POSITIONS_M = {
    13: (-2351112.6586, -4655530.6359, 3660912.7276),
    14: (-2353621.4197, -4641341.4717, 3677052.3178),
    15: (-2353538.9575, -4641649.4287, 3676669.9837),
    24: (-2354906.7087, -4646840.0834, 3669242.3207),
    25: (-2355022.0140, -4646953.2040, 3669040.5666),
    26: (-2354890.7996, -4647166.3182, 3668871.7546),
    27: (-2349915.4275, -4656756.4059, 3660096.4693),
    34: (-4461147.0925, 2682439.2385, -3674393.1332),
    35: (-4461273.090, 2682568.925, -3674152.093),
    36: (-4461168.415, 2682814.657, -3674083.901),
    42: (-4460981.3463, 2682413.4680, -3674581.6534),
    43: (-4460894.9170, 2682361.5070, -3674748.1517),
    45: (-4460935.5783, 2682765.6611, -3674380.9824),
    46: (-4460828.9473, 2682129.5071, -3674975.0884),
    54: (4849434.4877, -360723.8999, 4114618.8354),
    55: (4849525.2561, -360606.0932, 4114495.0843),
    61: (4849245.0787, -360277.9478, 4114884.5772),
    63: (4849092.5175, -360180.3480, 4115109.2506),
    65: (4849339.6448, -360427.6560, 4114750.7428),
}
# A simulation schedules angles and delays only above 10 degrees of elevation.
LEAST_SINE = math.sin(math.radians(10))
# DSS-65 was moved by 61 m while it was out of service in 2005.
_DSS65_MOVED_ET, _DSS65_BEFORE_M = 173620800.0, (4849336.6176, -360488.6349, 4114748.9218)


@dataclass(frozen=True)
class Complex:
    """`card_name` is how calibration cards address it. Plate motion is east, north and up."""

    name: str
    card_name: str
    plate_motion_cm_yr: tuple[float, float, float]


_COMPLEXES = (
    Complex("goldstone", "C10", (-1.90, -0.45, -0.03)),
    Complex("canberra", "C40", (2.08, 4.74, -0.12)),
    Complex("madrid", "C60", (2.34, 1.95, 0.12)),
)


@dataclass(frozen=True)
class Station:
    number: int
    complex: Complex
    position_km: tuple[float, ...]

    @property
    def name(self) -> str:
        return f"DSS-{self.number}"

    @property
    def key(self) -> str:
        """The first part of its parameters' names."""
        return f"dss{self.number}"

    @functools.cached_property
    def geodetic(self) -> tuple[float, float, float]:
        """Longitude and latitude in radians, and height in km."""
        longitude, latitude, height = erfa.gc2gd(erfa.WGS84, 1e3 * np.array(self.position_km))
        return float(longitude), float(latitude), float(height) / 1e3

    @property
    def east_north_up(self) -> Floats:
        longitude, latitude, _ = self.geodetic
        return erfa.rx(np.pi / 2 - latitude, erfa.rz(np.pi / 2 + longitude, np.eye(3)))


def station_number(name: str) -> int | None:
    """25 for "DSS-25", "DSS 25" or "dss25"."""
    match = re.fullmatch(r"DSS[-_ ]?([0-9]{1,3})", name.strip().upper())
    return int(match[1]) if match else None


def find_station(name: str, et: float) -> Station:
    number = station_number(name)
    if number not in _POSITIONS_M:
        known = ", ".join(map(str, _POSITIONS_M))
        raise InputError(f"unknown station '{name}'; the known ones are DSS-{known}")
    moved_later = number == 65 and et < _DSS65_MOVED_ET
    position = _DSS65_BEFORE_M if moved_later else _POSITIONS_M[number]
    return Station(number, _COMPLEXES[(number - 10) // 20], tuple(x / 1e3 for x in position))
