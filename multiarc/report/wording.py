"""A summary in words and rounded numbers, the same for the terminal and the report."""

import math
import statistics
from collections.abc import Iterator
from typing import Any

Summary = dict[str, Any]
# Scales below this are within what a few residuals give by chance.
_NOTABLE_SCALE = 1.5


def verdict(summary: Summary) -> str:
    if summary["covariance_only"]:
        return "Covariance analysis of a SIMULATED schedule. No data were fitted."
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
        for kind, found in by_type.items() if not summary["covariance_only"] else ():
            yield f"  {kind}: {_fit_in_words(found)}"
    scales = [s for arc in summary["arcs"].values() for s in arc["process_scales"].values()]
    if raised := [scale for scale in scales if scale > _NOTABLE_SCALE]:
        yield (
            f"Stochastic accelerations needed a larger sigma in {len(raised)} of {len(scales)} "
            f"cases, by up to {rounded(max(raised))} times."
        )
    for body, orbit in summary["orbits"].items():
        if orbit["change_rms_m"] or orbit.get("consider_sigma_rms_m") or orbit["sigma_rms_m"]:
            yield _orbit_in_words(body, orbit)
    if any("truth" in parameter for parameter in summary["parameters"].values()):
        errors = [error_in_sigmas(p) for p in summary["parameters"].values()]
        kind = "consider sigma" if summary["error_budget"] else "sigma"
        rms = math.sqrt(statistics.fmean(error**2 for error in errors))
        yield (
            f"The {_counted(len(errors), 'global parameter')} miss the simulated truth by "
            f"{rms:.2f} {kind} rms, and {max(map(abs, errors)):.2f} at worst."
        )


def _orbit_in_words(body: str, orbit: Summary) -> str:
    moved = f" moved by {_length(orbit['change_rms_m'])} rms. It" * bool(orbit["change_rms_m"])
    text = f"The orbit of {body}{moved} has a formal uncertainty of "
    text += f"{_length(orbit['sigma_rms_m'])} rms"
    if "consider_sigma_rms_m" in orbit:
        text += f", or {_length(orbit['consider_sigma_rms_m'])} with what is considered"
    if "error_rms_m" in orbit:
        text += f". Its error against the simulated truth is {_length(orbit['error_rms_m'])} rms"
    return text + "."


def _fit_in_words(found: list[Summary]) -> str:
    sizes, unit = [series["rms"] for series in found], found[0]["unit"]
    text = f"{rounded(statistics.median(sizes))} {unit} rms"
    if "pass" in found[0]:
        counts = [series["count"] - series["rejected"] for series in found]
        pooled = math.sqrt(statistics.fmean([size**2 for size in sizes], counts))
        passes = "1 pass" if len(found) == 1 else f"{len(found):,} passes"
        text = f"{rounded(pooled)} {unit} rms over {sum(counts):,} points in {passes}"
    elif len(found) > 1:
        text += f" in the median of {len(found)} series, {rounded(max(sizes))} at worst"
    for key in ("rejected", "downweighted"):
        if count := sum(series[key] for series in found):
            text += f", {count} {key}"
    raised = [series["sigma_scale"] for series in found if series["sigma_scale"] > _NOTABLE_SCALE]
    # A pass of tracking is meant to find its own sigma.
    if not raised or "pass" in found[0]:
        return text + "."
    text, most = text + ". The stated sigmas are optimistic", rounded(max(raised))
    if len(found) > 1:
        return f"{text} in {len(raised)}, by factors up to {most}."
    worst = rounded(found[0]["worst_in_stated_sigmas"])
    return f"{text} by a factor of {most}; the worst residual is {worst} of them."


def error_in_sigmas(parameter: Summary) -> float:
    sigma = parameter.get("consider_sigma", parameter["sigma"])
    return float((parameter["value"] - parameter["truth"]) / sigma)


def _length(metres: float) -> str:
    return f"{rounded(metres / 1000)} km" if metres >= 1000 else f"{rounded(metres)} m"


def rounded(number: float) -> str:
    return f"{number:,.0f}" if number >= 100 else f"{number:.3g}"


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
