"""Stores a linear refit: each block's group, the global parameters, and every product."""

from pathlib import Path
from typing import Any

from multiarc.context.products import RefitResults, summarize_estimates
from multiarc.display.sections import Summary
from multiarc.estimation.consider import Errors
from multiarc.estimation.jackknife import Jackknife
from multiarc.jobs.refit.account import account
from multiarc.jobs.refit.arcs import moved_arc, refit_uncertainty
from multiarc.jobs.refit.jackknife import pull_summary, refit_jackknife
from multiarc.jobs.refit.linear import Refitted
from multiarc.jobs.refit.moons import refitted_moons
from multiarc.jobs.refit.plan import Plan
from multiarc.jobs.summary import IN_ALTERNATIVE
from multiarc.runfile.registry import features
from multiarc.solver import estimates
from multiarc.solver.summaries import global_summary
from multiarc.store.error_roots import with_square_roots
from multiarc.store.fits import parameter_group
from multiarc.store.groups import STORE_NAME, Group, arc_path, write_group, write_solution
from multiarc.store.result import StoredResult


def write_refit(plan: Plan, added: StoredResult | None, found: Refitted, folder: Path) -> None:
    """`added` holds any new arcs."""
    shared, products, store = found.problem.globals, features().products, folder / STORE_NAME
    sources = [plan.old, *([added] if added else [])]
    uncertainty, arcs, of_arcs, in_arcs = refit_uncertainty(found), [], {}, {}
    for number, stored in enumerate(found.problem.arcs):
        arc, of_arcs[stored.name], in_arcs[stored.name] = moved_arc(number, found, uncertainty)
        write_group(store, arc_path(arc.name), with_square_roots(arc.group))
        arcs.append(arc)
    of_ties = {
        one.tie.name: one.tie.finish(one.rows, one.fit, found.step, store) for one in found.ties
    }

    errors, old = uncertainty.of_globals(), plan.old.group("parameters")
    held = [name for arc in arcs for name in arc.locals.considered]
    solution = (found.values, found.factor.rows, errors, uncertainty.sensitivities)
    parameters = parameter_group(shared, *solution, held)
    simulated = any(one.summary["simulated"] for one in sources)
    parameters.attributes.update(epoch_et=old.attributes["epoch_et"], simulated=simulated)

    jackknife = refit_jackknife(found)
    # With no data, the pulls are all zero.
    empirical = Jackknife() if plan.old.summary["covariance_only"] else jackknife
    summary: Summary = plan.old.summary | global_summary(shared, parameters, empirical)
    warnings = dict.fromkeys(warning for one in sources for warning in one.summary["warnings"])
    summary |= {
        "simulated": simulated,
        "span_tdb": sources[-1].summary["span_tdb"],
        "warnings": [one for one in warnings if not one.startswith(IN_ALTERNATIVE)],
        "jackknife": pull_summary(jackknife, parameters) if plan.changes.jackknife else {},
        "arcs": of_arcs,
    }
    summarize_estimates(products, summary, _of_moons(old, found, errors, parameters), in_arcs)
    results = RefitResults(
        old=plan.old,
        globals=shared,
        before=found.problem.before,
        after=found.values,
        errors=errors,
        jackknife=empirical,
        moons=refitted_moons(sources, found.values),
        arcs=arcs,
        of_ties=of_ties,
        tie_misfits={k: v for one in found.ties for k, v in one.fit.totals.tie_misfits.items()},
        summary=summary,
        groups={"parameters": parameters},
        folder=folder,
    )
    lost = [words for product in products for words in product.refit(results)]
    summary |= account(plan, added, found, lost, summary["warnings"])
    for product in products:
        product.write_refit_files(results)
    write_solution(folder, results.groups, plan.provenance(added), summary)


def _of_moons(old: Group, found: Refitted, errors: Errors, new: Group) -> dict[str, Any]:
    """The products' estimates of the moons, described. The `new` group keeps them, moved."""
    if "reported" not in old.attributes:
        return {}
    shared, columns = found.problem.globals, old.attributes["system_columns"]
    names = [*shared.solved, *shared.considered]
    kept = [name for name in columns if name in names]
    change, places = found.change_of(columns), [columns.index(name) for name in kept]
    moved = estimates.refitted(estimates.from_json(old.attributes["reported"]), change, places)
    new.attributes.update(reported=estimates.as_json(moved), system_columns=kept)
    return dict(estimates.described(moved, errors.rows([names.index(name) for name in kept])))
