"""Gaussian smoothing with an exact variance at every width."""

from collections.abc import Sequence
from functools import lru_cache
from math import ceil, exp
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..blocks import with_contiguous_rows
from ._compiled import kernel, path_number

# The bell ends this many widths from its centre.
_CUT = 4.0
WIDEST = 1000.0
_READ_DIRECTLY = (np.float32, np.uint8, np.uint16)


def reach(width: float) -> int:
    """How many voxels to either side `smooth` reads at this `width`."""
    if not 0 <= width <= WIDEST:
        raise ValueError(
            f"A smoothing width of {width:g} voxels is out of range. Pass 0 to {WIDEST:g}."
        )
    return max(ceil(_CUT * width) - 1, 1) if width else 0


def smooth(
    values: ArrayLike, widths: ArrayLike, out: NDArray[np.float32] | None = None
) -> NDArray[np.float32]:
    """`values` in 2D or 3D, blurred by a Gaussian, with the array mirrored at its faces.

    `widths` are standard deviations in voxels: one for all axes, or one for each. `out` may be
    `values` itself. A voxel's result depends only on those within `reach`, to the last bit.
    """
    array = np.asarray(values)
    if array.ndim not in (2, 3):
        raise ValueError(f"Smoothing needs 2 or 3 axes, not the shape {array.shape}.")
    weights = [_weights(float(width)) for width in np.broadcast_to(widths, array.ndim)]
    if out is None:
        out = np.empty(array.shape, np.float32)
    elif out.shape != array.shape or out.dtype != np.float32:
        raise ValueError(f"out must be a float32 array of shape {array.shape}.")
    if array.size == 0 or not np.any(widths):
        out[...] = array
        return out
    if with_contiguous_rows(out) is not out:
        out[...] = smooth(array, widths)
        return out
    if array is not out and np.may_share_memory(array, out):
        array = array.copy()
    source = _readable(array)
    if array.ndim == 2:
        # As planes of one row each, only the rows within reach are held.
        weights.insert(1, _weights(0.0))
        kernel.smooth(source[:, None], out[:, None], weights, path_number())
    else:
        kernel.smooth(source, out, weights, path_number())
    return out


def smooth_along(
    values: NDArray[np.float32], step: Sequence[int], width: float
) -> NDArray[np.float32]:
    """`values` blurred along a diagonal of the lattice, by `width` times `step`, with 0 outside."""
    weights = _weights(width)
    out: NDArray[np.float32] = weights[0] * values
    for distance, weight in enumerate(weights[1:], 1):
        shifts = [distance * along for along in step]
        ahead = tuple(slice(max(shift, 0), min(shift, 0) or None) for shift in shifts)
        behind = tuple(slice(max(-shift, 0), min(-shift, 0) or None) for shift in shifts)
        out[behind] += weight * values[ahead]
        out[ahead] += weight * values[behind]
    return out


def smoothing_matrix(width: float, length: int) -> NDArray[np.float32]:
    """The weight of each voxel of a line, in the columns, in the smoothed value of each."""
    from scipy.linalg import toeplitz

    return np.asarray(toeplitz(np.pad(_weights(width), (0, length))[:length]))


def _readable(array: NDArray[Any]) -> NDArray[Any]:
    if array.dtype == bool:
        array = array.view(np.uint8)
    if array.dtype not in _READ_DIRECTLY:
        array = array.astype(np.float32, order="C")
    return with_contiguous_rows(array)


@lru_cache(maxsize=256)
def _weights(width: float) -> NDArray[np.float32]:
    """The weights at distances 0 to `reach`, whose variance is exactly `width` squared.

    The bell is lowered to reach 0 at its cut, so that the weights do not jump where the reach
    does. That and the sampling make it narrower, so its own width is found by bisection.
    """
    radius = reach(width)
    if radius <= 1:
        return np.array([1 - width**2, width**2 / 2][: radius + 1], np.float32)
    squares = np.arange(radius + 1.0) ** 2
    low = 0.5 * width
    high = 1.5 * width
    for _ in range(32):
        middle = (low + high) / 2
        bell = np.exp(-squares / (2 * middle**2)) - exp(-((_CUT * width / middle) ** 2) / 2)
        bell /= 2 * bell.sum() - bell[0]
        if 2 * bell @ squares < width**2:
            low = middle
        else:
            high = middle
    return bell.astype(np.float32)
