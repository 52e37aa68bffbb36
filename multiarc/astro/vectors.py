"""Products of many vectors of three, several times faster than numpy's general ones."""

import numpy as np

from multiarc.arrays import Floats
from multiarc.compiled import Kernel, Out1, Out2, Strided2


def dot(a: Floats, b: Floats) -> Floats:
    result = np.empty(len(a))
    _dot(a, b, result)
    return result


def norm(a: Floats) -> Floats:
    return np.sqrt(dot(a, a))


def cross(a: Floats, b: Floats) -> Floats:
    result = np.empty((len(a), 3))
    _cross(a, b, result)
    return result


@Kernel
def _dot(a: Strided2, b: Strided2, result: Out1) -> None:
    assert a.shape == b.shape == (len(result), 3)
    for n in range(len(a)):
        result[n] = a[n, 0] * b[n, 0] + a[n, 1] * b[n, 1] + a[n, 2] * b[n, 2]


@Kernel
def _cross(a: Strided2, b: Strided2, result: Out2) -> None:
    assert a.shape == b.shape == result.shape
    for n in range(len(a)):
        result[n, 0] = a[n, 1] * b[n, 2] - a[n, 2] * b[n, 1]
        result[n, 1] = a[n, 2] * b[n, 0] - a[n, 0] * b[n, 2]
        result[n, 2] = a[n, 0] * b[n, 1] - a[n, 1] * b[n, 0]
