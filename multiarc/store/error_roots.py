"""Roots of the covariance in the store: those of the globals, and of each arc's parameters."""

from collections.abc import Callable

import numpy as np

from multiarc.arrays import Floats
from multiarc.estimation.consider import Errors
from multiarc.estimation.factor import square_root
from multiarc.store.groups import Group

# By the prefix that the outputs put before "sigma" or "covariance".
ROOTS = {"": "covariance_root", "consider_": "consider_root"}
_OWN = "own_parameter"


def add_roots(group: Group, errors: Errors, dimension: str) -> None:
    """As they are. `with_square_roots` prepares them for writing."""
    for prefix, root in errors.roots().items():
        group.arrays[ROOTS[prefix]] = (dimension, "source"), root


def with_square_roots(group: Group) -> Group:
    squares = {
        name: (dimensions, _with_sources(root, len(root)))
        for name, (dimensions, root) in group.arrays.items()
        if name in ROOTS.values() and dimensions[0] != _OWN
    }
    return Group(group.arrays | squares, group.attributes)


def keep_own_rows(arc: Group) -> None:
    """Drops the globals' rows, which every arc repeats. See `Uncertainty.has_common_sources`."""
    roots = {name: root for name, root in arc.data.items() if name in ROOTS.values()}
    sources = max(root.shape[1] for root in roots.values())
    for name, root in roots.items():
        own = root[: arc.attributes["local_count"]]
        arc.arrays[name] = (_OWN, "source"), _with_sources(own, sources)


def has_only_own_rows(arc: Group) -> bool:
    return any(dimensions[0] == _OWN for dimensions, _ in arc.arrays.values())


def with_whole_roots(arc: Group, read_globals: Callable[[], Group]) -> Group:
    """Undoes `keep_own_rows`."""
    if not has_only_own_rows(arc):
        return arc
    shared, count = read_globals().data, arc.attributes["local_count"]
    names = [*shared["parameter"].tolist(), *(str(n) for n in shared.get("considered", ()))]
    row_of = {name: row for row, name in enumerate(names)}
    rows = [row_of[name] for name in arc.attributes["parameters"][count:]]
    whole = Group(dict(arc.arrays), arc.attributes)
    for name in arc.arrays.keys() & ROOTS.values():
        of_globals = np.pad(shared[name][rows], ((0, 0), (count, 0)))
        whole.arrays[name] = ("parameter", "source"), np.vstack([arc.data[name], of_globals])
    return with_square_roots(whole)


def _with_sources(root: Floats, count: int) -> Floats:
    """An equal root with this many columns. If it has no more, they stay as they are."""
    if root.shape[1] > count:
        return square_root(root)
    return root if root.shape[1] == count else np.pad(root, ((0, 0), (0, count - root.shape[1])))
