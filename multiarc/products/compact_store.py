"""The [store] table, which can leave out of the result what a refit does not need."""

from multiarc.context.arcs import ArcPlan
from multiarc.context.build_context import BuildContext
from multiarc.context.key_types import Section
from multiarc.context.products import Product, RefitResults, SolvedArc
from multiarc.store.error_roots import keep_own_rows
from multiarc.store.noise import WEIGHTED_ROWS, weighted_rows


class StoreSection(Section):
    """[Outputs](outputs.md#a-smaller-result) says what is lost."""

    partials: bool = True
    """`false` keeps only what a refit needs, which makes a large result several times smaller."""


class StoreKeys(Section):
    store: StoreSection = StoreSection()
    """What the result keeps."""


class CompactStore(Product):
    name = "store"
    keys = {"run": StoreKeys}

    def plan_arc(self, context: BuildContext, plan: ArcPlan) -> bool:
        return not StoreKeys.of(context.run).store.partials

    def of_arc(self, request: bool | None, solved: SolvedArc) -> None:
        group = solved.group
        count, columns = group.data["partials"].shape
        if request and count > columns:
            group.arrays[WEIGHTED_ROWS] = ("weighted_row", "weighted_column"), weighted_rows(group)
            del group.arrays["partials"]
        if request and solved.has_common_sources:
            keep_own_rows(group)

    def refit(self, results: RefitResults) -> list[str]:
        if any(WEIGHTED_ROWS in arc.group.arrays for arc in results.arcs):
            return ["residuals of its own (it shows and checks those of the stored solution)"]
        return []
