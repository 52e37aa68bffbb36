"""Numbers as text, rounded for a reader."""

import math


def any_size(number: float | None) -> str:
    return "" if number is None else f"{number:,.0f}" if abs(number) >= 1000 else f"{number:.3g}"


def to_its_sigma(value: float, sigma: float) -> str:
    if sigma == 0:
        return f"{value:.10g}"
    digits = math.floor(math.log10(max(abs(value), sigma))) - math.floor(math.log10(sigma)) + 2
    return f"{value:#.{min(digits, 17)}g}".rstrip(".")


def two_digits(number: float) -> str:
    return f"{number:#.2g}".rstrip(".")


def length(metres: float) -> str:
    return f"{rounded(metres / 1000)} km" if metres >= 1000 else f"{rounded(metres)} m"


def rounded(number: float) -> str:
    return f"{number:,.0f}" if number >= 100 else f"{number:.3g}"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
