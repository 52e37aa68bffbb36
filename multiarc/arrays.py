"""Array type names, and a base for records that hold arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def first_true(flags: Bools) -> int | None:
    """The first row that is flagged, so that a message can name it."""
    return int(np.argmax(flags)) if flags.any() else None


class HoldsArrays:
    """Keeps a dataclass's arrays contiguous and aligned, also after a trip between workers.

    Numpy rounds differently for other layouts, so the answer would depend on where tasks ran.
    """

    def __post_init__(self) -> None:
        self.__setstate__(self.__dict__)

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            odd = isinstance(value, np.ndarray) and not (
                value.flags.aligned and value.flags.c_contiguous
            )
            self.__dict__[name] = value.copy() if odd else value
