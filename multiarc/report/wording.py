"""A summary in words, the same for the terminal and the report."""

import math
import statistics
from collections.abc import Iterator

from multiarc.display.numbers import counted, rounded
from multiarc.display.sections import Summary
from multiarc.display.words import data_type, proper
from multiarc.runfile.registry import features

# Scales below this are within what a few residuals give by chance.
_NOTABLE_SCALE = 1.5


def verdict(summary: Summary) -> str:
    failed = failed_checks(summary)
    if failed:
        return f"{_outcome(summary)} {counted(len(failed), 'check')} FAILED: {', '.join(failed)}."
    if summary.get("checks") and summary["converged"]:
        return f"{_outcome(summary)} Every check passed."
    return _outcome(summary)


def failed_checks(summary: Summary) -> list[str]:
    """Their names. An older result may have no checks."""
    return sorted({one["name"] for one in summary.get("checks", []) if not one["passed"]})


def _outcome(summary: Summary) -> str:
    data = " on SIMULATED data" if summary["simulated"] else ""
    refit = summary.get("refit", {})
    changes = " and".join(
        f" {words} {', '.join(refit[key])}"
        for key, words in (("dropped", "without"), ("added", "with"))
        if refit.get(key)
    )
    if "step_sigmas" in refit:
        return f"Refitted{data} from stored partials{changes}."
    if summary["covariance_only"]:
        return "Covariance analysis of a SIMULATED schedule. No data were fitted."
    count = summary["iterations"]
    outcome = "Converged in" if summary["converged"] else "NOT CONVERGED after"
    failed = ", ".join(summary["failed_arcs"])
    without = f", WITHOUT the failed {failed}" if failed else ""
    return f"{outcome} {counted(count, 'iteration')}{data}{changes}{without}."


def fit(summary: Summary) -> Iterator[str]:
    """How well the data were fitted."""
    for name in summary["data"]:
        yield from _of_data_set(summary, name)
    scales = [s for arc in summary["arcs"].values() for s in arc["process_scales"].values()]
    if raised := [scale for scale in scales if scale > _NOTABLE_SCALE]:
        yield (
            f"Stochastic accelerations or offsets needed a larger sigma in {len(raised)} of "
            f"{len(scales)} cases, by up to {rounded(max(raised))} times."
        )


def results(summary: Summary) -> Iterator[str]:
    for product in features().products:
        yield from product.findings(summary)
    if any("truth" in parameter for parameter in summary["parameters"].values()):
        errors = [error_in_sigmas(p) for p in summary["parameters"].values()]
        kind = "consider sigma" if summary["error_budget"] else "sigma"
        rms = math.sqrt(statistics.fmean(error**2 for error in errors))
        yield (
            f"The {counted(len(errors), 'global parameter')} miss the simulated truth by "
            f"{rms:.2f} {kind} rms, and {max(map(abs, errors)):.2f} at worst."
        )
    for arc, why in summary["jackknife"].get("undetermined", {}).items():
        yield f"The jackknife cannot leave out {arc}: {why}."
    if summary["alternatives"] and summary["seed"] is not None:
        yield (
            "Each alternative fits data simulated with its own models, so none shows the effect "
            "of a wrong model. For that, solve the files that `multiarc simulate` writes."
        )


def _of_data_set(summary: Summary, name: str) -> Iterator[str]:
    records = summary["data"][name]
    used = f"{name}: {records['used']:,} records used"
    unused = ", ".join(f"{count:,} {why}" for why, count in records["unused"].items())
    yield f"{used}; not used: {unused}." if unused else f"{used}."
    own = [s for arc in summary["arcs"].values() for s in arc["series"] if s["data"] == name]
    fitted = [s for s in own if s["rms"] is not None and not summary["covariance_only"]]
    for kind in dict.fromkeys(series["type"] for series in fitted):
        words = _fit_in_words([series for series in fitted if series["type"] == kind])
        yield f"  {proper(data_type(kind))}: {words}"
    if missed := sum(series["missed"] for series in own):
        yield f"  {missed:,} of its rays miss the surface, and have no weight."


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
    if not raised or "stations" in found[0]:
        return text + "."
    text, most = text + ". The stated sigmas are optimistic", rounded(max(raised))
    if len(found) > 1:
        return f"{text} in {len(raised)}, by factors up to {most}."
    worst = rounded(found[0]["worst_in_stated_sigmas"])
    return f"{text} by a factor of {most}; the worst residual is {worst} of them."


def error_in_sigmas(parameter: Summary) -> float:
    sigma = parameter.get("consider_sigma", parameter["sigma"])
    return float((parameter["value"] - parameter["truth"]) / sigma)
