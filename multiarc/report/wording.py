"""A summary in words and rounded numbers, the same for the terminal and the report."""

import math
import statistics
from collections.abc import Iterable, Iterator
from typing import Any

Summary = dict[str, Any]
# Scales below this are within what a few residuals give by chance.
_NOTABLE_SCALE = 1.5


def verdict(summary: Summary) -> str:
    count = summary["iterations"]
    outcome = "Converged in" if summary["converged"] else "NOT CONVERGED after"
    data = " on SIMULATED data" if summary["simulated"] else ""
    return f"{outcome} {_counted(count, 'iteration')}{data}."


def findings(summary: Summary) -> Iterator[str]:
    for name, records in summary["data"].items():
        unused = ", ".join(f"{count:,} {why}" for why, count in records["unused"].items())
        yield f"{name}: {records['used']:,} records used" + (
            f"; not used: {unused}." if unused else "."
        )
        by_type: dict[str, list[Summary]] = {}
        for arc in summary["arcs"].values():
            for series in arc["series"]:
                if series["data"] == name:
                    by_type.setdefault(series["type"], []).append(series)
        for kind, found in by_type.items():
            yield f"  {kind}: {_fit_in_words(found)}"
    scales = [s for arc in summary["arcs"].values() for s in arc["process_scales"].values()]
    if raised := [scale for scale in scales if scale > _NOTABLE_SCALE]:
        yield (
            f"Stochastic accelerations needed a larger sigma in {len(raised)} of {len(scales)} "
            f"cases, by up to {_rounded(max(raised))} times."
        )
    for body, orbit in summary["orbits"].items():
        error = (
            f" Its error against the simulated truth is {_length(orbit['error_rms_m'])} rms."
            if "error_rms_m" in orbit
            else ""
        )
        yield (
            f"The orbit of {body} moved by {_length(orbit['change_rms_m'])} rms, and its formal "
            f"uncertainty is {_length(orbit['sigma_rms_m'])} rms.{error}"
        )
    if any("truth" in parameter for parameter in summary["parameters"].values()):
        errors = [_error_in_sigmas(p) for p in summary["parameters"].values()]
        rms = math.sqrt(statistics.fmean(error**2 for error in errors))
        yield (
            f"The {_counted(len(errors), 'global parameter')} miss the simulated truth by "
            f"{rms:.2f} sigma rms, and {max(map(abs, errors)):.2f} at worst."
        )


def _fit_in_words(found: list[Summary]) -> str:
    sizes, unit = [series["rms"] for series in found], found[0]["unit"]
    text = f"{_rounded(statistics.median(sizes))} {unit} rms"
    if "pass" in found[0]:
        counts = [series["count"] - series["rejected"] for series in found]
        pooled = math.sqrt(statistics.fmean([size**2 for size in sizes], counts))
        passes = "1 pass" if len(found) == 1 else f"{len(found):,} passes"
        text = f"{_rounded(pooled)} {unit} rms over {sum(counts):,} points in {passes}"
    elif len(found) > 1:
        text += f" in the median of {len(found)} series, {_rounded(max(sizes))} at worst"
    for key in ("rejected", "downweighted"):
        if count := sum(series[key] for series in found):
            text += f", {count} {key}"
    raised = [series["sigma_scale"] for series in found if series["sigma_scale"] > _NOTABLE_SCALE]
    # A pass of tracking is meant to find its own sigma.
    if not raised or "pass" in found[0]:
        return text + "."
    text, most = text + ". The stated sigmas are optimistic", _rounded(max(raised))
    if len(found) > 1:
        return f"{text} in {len(raised)}, by factors up to {most}."
    worst = _rounded(found[0]["worst_in_stated_sigmas"])
    return f"{text} by a factor of {most}; the worst residual is {worst} of them."


def parameter_rows(summary: Summary, names: Iterable[str]) -> tuple[list[str], list[list[str]]]:
    """A header and rows, with each value given to its sigma's second digit."""
    keys = {key for parameter in summary["parameters"].values() for key in parameter}
    header = [
        "parameter",
        "value",
        "formal sigma",
        *["consider sigma"] * ("consider_sigma" in keys),
    ]
    header += ["unit", *["error/sigma"] * ("truth" in keys)]
    rows = []
    for name in names:
        parameter = summary["parameters"][name]
        value, sigma = parameter["value"], parameter["sigma"]
        digits = math.floor(math.log10(max(abs(value), sigma))) - math.floor(math.log10(sigma)) + 2
        unit = "" if parameter["unit"] == "1" else parameter["unit"]
        rows.append([name, f"{value:#.{min(digits, 17)}g}".rstrip("."), _two_digits(sigma), unit])
        if "consider_sigma" in parameter:
            rows[-1].insert(3, _two_digits(parameter["consider_sigma"]))
        if "truth" in parameter:
            rows[-1].append(f"{_error_in_sigmas(parameter):+.2f}")
    return header, rows


def correction_rows(summary: Summary) -> tuple[list[str], list[list[str]]]:
    """A header and rows: each correction's rms over all passes of each type."""
    by_type: dict[str, list[Summary]] = {}
    for series in (s for arc in summary["arcs"].values() for s in arc["series"] if "pass" in s):
        by_type.setdefault(f"{series['type']}, {series['unit']}", []).append(series)

    def size(name: str, found: list[Summary]) -> str:
        squares = [series["corrections_rms"][name] ** 2 for series in found]
        return _rounded(math.sqrt(statistics.fmean(squares, [series["count"] for series in found])))

    names = next(iter(by_type.values()))[0]["corrections_rms"] if by_type else ()
    return ["correction", *by_type], [[n, *(size(n, f) for f in by_type.values())] for n in names]


def _two_digits(number: float) -> str:
    return f"{number:#.2g}".rstrip(".")


def _error_in_sigmas(parameter: Summary) -> float:
    sigma = parameter.get("consider_sigma", parameter["sigma"])
    return float((parameter["value"] - parameter["truth"]) / sigma)


def _length(metres: float) -> str:
    return f"{_rounded(metres / 1000)} km" if metres >= 1000 else f"{_rounded(metres)} m"


def _rounded(number: float) -> str:
    return f"{number:,.0f}" if number >= 100 else f"{number:.3g}"


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
