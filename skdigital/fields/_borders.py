"""Which phase leads where, and integrals over the borders between the leaders.

`shares` holds a float32 field for each phase but the first, which has the rest. A phase's score is
its share plus its offset, and the one with the highest score leads.
"""

from collections.abc import Sequence
from itertools import combinations
from math import comb, pi, prod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._arguments import FloatArray, IntArray
from ._compiled import kernel, path_number

Shares = NDArray[np.float32]
Inside = NDArray[np.bool_] | None

RIM = 2
# In voxels: the blur that `border_sums` seems to add to a field.
LATTICE_VARIANCE = kernel.LATTICE_VARIANCE
_NO_TILE = -(2**28)


class BorderSums(NamedTuple):
    """Sums for each tile, whose axes come first. All are per volume of a voxel."""

    curvatures: FloatArray  # For each phase, the integral of the mean curvature.
    euler: FloatArray  # For each phase, the Euler number.
    areas: FloatArray  # For each pair of phases, as a symmetric matrix.
    triple_lines: FloatArray  # For each triple, in the order of `itertools.combinations`.


def leaders(shares: Shares, offsets: FloatArray) -> NDArray[np.uint8]:
    """The leading phase at each voxel."""
    labels = kernel.leaders(_in_space(shares, shares.ndim - 1), offsets, path_number())
    return labels.reshape(shares.shape[1:])


def lead_counts(shares: Shares, offsets: FloatArray, inside: Inside = None) -> IntArray:
    """The voxels `inside`, by their leader, their second phase, and the lead of one over the other.

    The bins of the last axis divide the leads from 0 to 1. The last also holds all larger ones.
    """
    ndim = shares.ndim - 1
    return kernel.lead_counts(
        _in_space(shares, ndim), offsets, _in_space(inside, ndim), path_number()
    )


def border_sums(
    shares: Shares,
    offsets: FloatArray,
    inside: Inside,
    tiles: Sequence[IntArray],
    basis: FloatArray,
) -> BorderSums:
    """Integrals over the borders between the `leaders`.

    The arrays have `RIM` layers of voxels on every side that are read but not measured, and the
    shares must go on smoothly so far beyond the voxels `inside`. `tiles` has, for each axis, the
    tile of every other layer, counted from 0.
    """
    ndim = len(basis)
    phases = len(offsets)
    grid = [int(along.max()) + 1 for along in tiles]
    rim = np.full(RIM, _NO_TILE)
    places = [
        np.concatenate([rim, along * prod(grid[axis + 1 :]), rim], dtype=np.intp)
        for axis, along in enumerate(tiles)
    ]
    if ndim == 2:
        places.insert(0, np.zeros(1, np.intp))
    # In units of the longest step, so that single precision holds any unit.
    unit = np.linalg.norm(basis, axis=1).max()
    # The same lattice, turned or mirrored so that it is right-handed.
    steps = np.eye(3)
    steps[-ndim:, -ndim:] = np.linalg.cholesky((basis / unit) @ (basis / unit).T)
    sums = kernel.border_sums(
        _in_space(shares, ndim),
        offsets,
        _in_space(inside, ndim),
        places,
        steps.tolist(),
        np.linalg.inv(steps).T.tolist(),
        path_number(),
    ).reshape(*grid, -1)
    ends = [phases, 2 * phases, 2 * phases + phases**2]
    curvatures, euler, areas, lengths = np.split(sums, ends, axis=-1)
    areas = areas.reshape(*grid, phases, phases) / unit
    order = [comb(c, 3) + comb(b, 2) + a for a, b, c in combinations(range(phases), 3)]
    per_voxel = unit**-2 / steps.diagonal().prod()
    return BorderSums(
        (curvatures if ndim == 3 else 2 * pi * euler) * per_voxel,
        euler * per_voxel / unit ** (ndim - 2),
        areas + areas.swapaxes(-1, -2),
        lengths[..., order] * per_voxel,
    )


def _in_space(array: Any, ndim: int) -> Any:
    """A view with three axes of space: a plane is a single layer."""
    return array if array is None or ndim == 3 else array[..., None, :, :]
