"""The store's group `pulls`: what leaving out each arc does to the global parameters."""

from collections.abc import Iterable, Iterator

import numpy as np

from multiarc.context.products import Product, RefitResults, Results
from multiarc.display.sections import Chapter, Figures
from multiarc.store.groups import Group
from multiarc.store.result import StoredResult

_CAPTION = (
    "Each arc was left out in turn. A flyby's pull is the estimate with it, less the estimate "
    "without it. An arc's misfit is its rms distance from what the others predict, which should "
    "be near 1. The growth is the largest factor by which a sigma rises without the flyby."
)


class Pulls(Product):
    name = "pulls"

    def finish(self, request: None, results: Results | RefitResults) -> None:
        parameters, without = results.groups["parameters"].data, results.jackknife.without
        if len(without) < 2:
            return
        sigmas, each = parameters["sigma"], without.values()
        misfits = [(one.chi_square / one.freedom) ** 0.5 if one.freedom else np.nan for one in each]
        results.groups[self.name] = Group(
            {
                "arc": (("arc",), np.array(list(without), dtype=str)),
                "parameter": (("parameter",), parameters["parameter"]),
                "pull": (("arc", "parameter"), [one.pull / sigmas for one in each]),
                "is_flyby": (("arc",), [arc in results.jackknife.flybys for arc in without]),
                "misfit": (("arc",), misfits),
                "growth": (("arc",), [np.max(one.sigmas / sigmas, initial=1) for one in each]),
            },
            {"simulated": results.summary["simulated"]},
        )

    def refit(self, results: RefitResults) -> Iterable[str]:
        self.finish(None, results)
        return ()

    def figures(self, result: StoredResult) -> Iterator[Figures]:
        from multiarc.products.pulls.figures import pull_figures

        stored = result.group(self.name).data if result.has(self.name) else _from_summary(result)
        if stored and stored["pull"].size:
            yield Figures("Pulls", pull_figures(stored, result.label), _CAPTION, Chapter.LOOK)


def _from_summary(result: StoredResult) -> dict[str, np.ndarray] | None:
    """An older result has only the pulls of `refit --jackknife`."""
    pulls = result.summary["jackknife"].get("pulls")
    if not pulls:
        return None
    return {
        "arc": np.array(list(pulls)),
        "parameter": np.array(list(result.summary["parameters"])),
        "is_flyby": np.ones(len(pulls)),
        "pull": np.array([list(row.values()) for row in pulls.values()]),
    }
