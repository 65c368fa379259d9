"""Values on a coarse grid over an image, and voxels that are wild or not known."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._arguments import FloatArray
from ..blocks import Index
from ..fields import path_number, smooth
from . import _voxels as kernel

Floats: TypeAlias = NDArray[np.float32]
Bools: TypeAlias = NDArray[np.bool_]
Labels: TypeAlias = NDArray[np.uint8]

# Sums of a few floats of this size are still finite.
LARGEST = 1e36


def spatial(array: NDArray[Any]) -> NDArray[Any]:
    """A view with three axes, as the kernels take it."""
    return array if array.ndim == 3 else array[None]


def as_floats(values: NDArray[Any]) -> Floats:
    """A copy in single precision, with NaN for whatever is no finite number."""
    with np.errstate(over="ignore"):
        floats = np.array(values, np.float32, order="C")
    if values.dtype.kind == "f":
        floats[np.isinf(floats)] = np.nan
    return floats


def despiked(values: Floats, limit: float, low: float = -LARGEST, high: float = LARGEST) -> Floats:
    """`values` clipped, and without voxels over `limit` beyond all their neighbours but one."""
    out = np.empty_like(values, order="C")
    kernel.despike(spatial(values), spatial(out), limit, low, high, path_number())
    return out


def mean_over(
    values: Floats | Bools, known: Bools, widths: float | FloatArray, otherwise: float = 0.0
) -> Floats:
    """The Gaussian mean over the `known` voxels alone, or `otherwise` where none is in reach."""
    if known.all():
        return smooth(values, widths)
    least = np.float32(1e-20)
    sums = smooth(np.where(known, values, np.float32(0)), widths) + least * np.float32(otherwise)
    return sums / (smooth(known, widths) + least)


@dataclass(frozen=True, eq=False)
class Grid:
    """Values at the centres of equal cells, each `step` voxels long, that fill an image."""

    values: Floats
    step: FloatArray

    @classmethod
    def over(cls, shape: Index, values: NDArray[Any]) -> "Grid":
        return cls(np.ascontiguousarray(values, np.float32), np.divide(shape, values.shape))

    def _places(self, origin: Index, shape: Index) -> list[FloatArray]:
        sides = zip(origin, shape, self.step, strict=True)
        return [(np.arange(a, a + n) + 0.5) / step - 0.5 for a, n, step in sides]

    def at(self, origin: Index, shape: Index) -> Floats:
        """The values at the voxels of a box, linear between the centres."""
        out = np.empty(shape, np.float32)
        places = [np.zeros(1)] * (3 - len(shape)) + self._places(origin, shape)
        kernel.interpolate(spatial(self.values), places, spatial(out))
        return out

    def around(self, origin: Index, shape: Index) -> Floats:
        """The cells that `at` would read."""
        places = self._places(origin, shape)
        return self.values[*(slice(max(int(one[0]), 0), int(one[-1]) + 2) for one in places)]
