import math

import pytest

from multiarc import InputError
from multiarc.astro.units import quantity


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [
        ("10 mm/s", "km/s", 1e-5),
        ("1e9 m^3/s^2", "km3/s2", 1.0),
        ("1.5D2 min", "s", 9000.0),
        ("-4h", "s", -14400.0),
        ("1 rad/yr", "deg/century", 18000 / math.pi),
        ("1 au", "m", 149597870700.0),
        ("1 cm", "um", 1e4),
        ("1 mm", "nm", 1e6),
        ("1 day", "ms", 8.64e7),
        ("1 us", "ns", 1e3),
        ("1 yr", "s", 31557600.0),
        ("8.4 GHz", "MHz", 8400.0),
        ("2 MHz", "1/s", 2e6),
        ("1 mN", "g*m/s2", 1.0),
        ("1 deg", "mas", 3.6e6),
        ("1 mrad", "arcsec", 648 / math.pi),
        ("1 rad", "urad", 1e6),
        (2e-7, "1", 2e-7),
    ],
)
def test_conversion(text, unit, expected):
    assert quantity(text, unit) == pytest.approx(expected, rel=1e-14, abs=0)


@pytest.mark.parametrize(
    ("text", "unit", "cause"),
    [
        (3, "km", "has no unit"),
        ("3 m/s", "km", "wrong dimension"),
        ("3 Km", "km", "did you mean 'km'"),
        ("3 deg", "1", "pure number"),
        ("nan km", "km", "cannot read"),
        ("1,5 km", "km", "cannot read"),
    ],
)
def test_refused_quantities(text, unit, cause):
    with pytest.raises(InputError, match=cause):
        quantity(text, unit)
