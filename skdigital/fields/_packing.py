"""Shares in 16 bits, for keeping many of them."""

from collections.abc import Iterator
from math import prod

import numpy as np
from numpy.typing import NDArray

from ..blocks import Index

_SLAB_VOXELS = 2**16
# The numbers cover the shares from -1.5 to 2.5, since noise takes some beyond 0 and 1.
_STEP = np.float32(2**-14)
_LOWEST = np.float32(-1.5)


def slabs(shape: Index) -> Iterator[slice]:
    """Parts of the first axis that stay in the cache from one operation to the next."""
    layers = max(_SLAB_VOXELS // max(prod(shape[1:]), 1), 1)
    return (slice(first, first + layers) for first in range(0, shape[0], layers))


def packed(shares: NDArray[np.float32]) -> NDArray[np.uint16]:
    """The `shares` of each phase, to the nearest step."""
    found = np.empty(shares.shape, np.uint16)
    for share, out in zip(shares, found, strict=True):
        for slab in slabs(share.shape):
            steps = share[slab] * (1 / _STEP)
            steps += np.float32(0.5) - _LOWEST / _STEP
            out[slab] = steps.clip(0, 2**16 - 1, out=steps)
    return found


def unpacked(numbers: NDArray[np.uint16]) -> NDArray[np.float32]:
    """The shares that were `packed`."""
    found = np.empty(numbers.shape, np.float32)
    for steps, share in zip(numbers, found, strict=True):
        for slab in slabs(share.shape):
            share[slab] = steps[slab]
            share[slab] *= _STEP
            share[slab] += _LOWEST
    return found
