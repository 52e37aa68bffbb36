"""Natural bodies, and the names of their parameters."""

import math
import re
from dataclasses import dataclass
from typing import Literal

from multiarc.arrays import Floats
from multiarc.dynamics.rotation import Rotation
from multiarc.errors import InputError
from multiarc.estimation.parameters import Parameter

BARYCENTER = "barycenter"
STATE_AXES = ("x", "y", "z", "vx", "vy", "vz")
GM_UNIT = "km3/s2"
PPN_BETA, PPN_GAMMA = "relativity.beta", "relativity.gamma"


@dataclass(frozen=True)
class Term:
    """One coefficient of a gravity field. J(n) is -C(n, 0)."""

    kind: Literal["j", "c", "s"]
    degree: int
    order: int

    @classmethod
    def parse(cls, key: str) -> "Term":
        match = re.fullmatch(r"j(\d+)|([cs])(?:(\d)(\d)|(\d\d+)_(\d+))", key)
        if match:
            degree, order = match[1] or match[3] or match[5], match[4] or match[6] or 0
            kind: Literal["j", "c", "s"] = "j" if match[1] else "c" if match[2] == "c" else "s"
            term = cls(kind, int(degree), int(order))
            has_order = 0 < term.order <= term.degree
            if term.key == key and term.degree >= 2 and (kind == "j" or has_order):
                return term
        raise InputError(f"'{key}' is not a gravity coefficient; write j2, c21, s22 or c10_3")

    @property
    def key(self) -> str:
        if self.kind == "j":
            return f"j{self.degree}"
        return f"{self.kind}{self.degree}{'_' if self.degree > 9 else ''}{self.order}"


def terms_through(degree: int) -> list[Term]:
    """Every coefficient from degree 2 up."""
    terms = []
    for n in range(2, degree + 1):
        terms.append(Term("j", n, 0))
        for m in range(1, n + 1):
            terms += [Term("c", n, m), Term("s", n, m)]
    return terms


def log_normalization(degree: int, order: int) -> float:
    """Log of N, where an unnormalised coefficient is N times the fully normalised one."""
    factorials = math.lgamma(degree - order + 1) - math.lgamma(degree + order + 1)
    return 0.5 * (math.log((2 if order else 1) * (2 * degree + 1)) + factorials)


@dataclass(frozen=True)
class Body:
    """`radius_km` is the reference radius of the gravity field, and the zero of altitude."""

    name: str
    naif_id: int
    radius_km: float
    rotation: Rotation | None = None
    terms: tuple[Term, ...] = ()
    normalized: bool = False

    @property
    def gm(self) -> str:
        return f"{self.name}.gm"

    def coefficient(self, term: Term) -> str:
        return f"{self.name}.{term.key}"

    def to_unnormalized(self, term: Term) -> float:
        """What the coefficient's parameter is multiplied by to be unnormalised."""
        return math.exp(log_normalization(term.degree, term.order)) if self.normalized else 1.0


def state_names(owner: str) -> tuple[str, ...]:
    return tuple(f"{owner}.{axis}" for axis in STATE_AXES)


def state_parameters(owner: str, state: Floats) -> list[Parameter]:
    """The six parameters of a J2000 state, in km and km/s."""
    kinds = [("km", "position")] * 3 + [("km/s", "velocity")] * 3
    return [
        Parameter(name, unit, float(value), groups=(f"{owner}.state", f"{owner}.{group}"))
        for name, value, (unit, group) in zip(state_names(owner), state, kinds, strict=True)
    ]
