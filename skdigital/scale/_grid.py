"""The tile and the weight of each layer of the specimen.

Next to a cut face, the widening lacks the material beyond it, and the borders come out too smooth:
a cube of 50 scales would lose 2 % of its surface. So the outer layers hand their weight to those
just behind them. The whole weight stays the same, and so do the densities of objects further in.
The weights change gradually. The Euler number comes from single points, and at a sudden change it
would depend on the side to which the voxels put them.
"""

from collections.abc import Sequence
from math import ceil, prod
from typing import NamedTuple, TypeAlias

import numpy as np

from .._arguments import FloatArray, IntArray
from ..blocks import Index
from ..geometry import Lattice

# The depth of the outer layers, in scales.
SKIN = 1.5
# In that depth: up to where layers have no weight, where they have the most, and where 1 again.
_RAMPS = (0.6, 1.4, 2.2)
# The weights change so often within that depth, at most. Each change costs the kernel a tile.
_STEPS = 4
_TILES = 700


class Layers(NamedTuple):
    """Along one axis: each layer's tile and weight, each tile's middle, and the whole length."""

    tiles: IntArray
    weights: FloatArray
    middles: FloatArray
    length: int


Grid: TypeAlias = Sequence[Layers]


def even_tiles(shape: Index, count: int) -> Grid:
    """So many tiles along each axis, in which all layers have the same weight."""
    return [_layers(0, n, np.ones(n), count) for n in shape]


def _layers(start: int, stop: int, weights: FloatArray, count: int) -> Layers:
    side = (stop - start) / count
    tiles = np.clip((np.arange(len(weights)) - start + 0.5) / side, 0, count - 1).astype(int)
    return Layers(tiles, weights, start + side * (np.arange(count) + 0.5), stop - start)


def part_of(grid: Grid, start: Index, shape: Index) -> Grid:
    return [
        axis._replace(tiles=axis.tiles[at : at + n], weights=axis.weights[at : at + n])
        for axis, at, n in zip(grid, start, shape, strict=True)
    ]


def grid_of(profiles: Sequence[FloatArray], lattice: Lattice, scale: float) -> Grid:
    """The grid on the box around the specimen, which has `profiles` voxels in each layer.

    It follows from lengths alone, so a finer scan of the same piece gets the same.
    """
    boxes = [np.flatnonzero(profile)[[0, -1]] + (0, 1) for profile in profiles]
    lengths = [int(stop - start) for start, stop in boxes]
    counts = _tile_counts(lengths, lattice.spacing)
    depths = SKIN * scale * np.sqrt(np.diag(np.linalg.inv(lattice.basis @ lattice.basis.T)))
    grid = []
    for profile, (start, stop), count, depth in zip(profiles, boxes, counts, depths, strict=True):
        weights = np.ones(len(profile))
        for direction in (1, -1):
            inward = profile[start:stop][::direction]
            weights[start:stop][::direction] += _handed_on(inward, min(depth, len(inward) / 4))
        grid.append(_layers(start, stop, weights, count))
    return grid


def _tile_counts(lengths: list[int], spacing: FloatArray) -> list[int]:
    """About `_TILES` cubes in all. With an odd number, no layer's middle lies between two tiles."""
    sides = np.sort(spacing * lengths)[::-1]
    # Axes that are shorter than a tile get one, and leave the tiles to the others.
    edge = max((prod(sides[:n]) / _TILES) ** (1 / n) for n in range(1, len(sides) + 1))
    counts = np.minimum(spacing * lengths / edge + 1e-6, np.subtract(lengths, 1))
    return [int(count) // 2 * 2 + 1 for count in counts]


def _handed_on(voxels: FloatArray, depth: float) -> FloatArray:
    """The change in the weights of layers that hold so many `voxels`, from the face inwards."""
    together = ceil(depth / _STEPS)
    depths = (np.arange(len(voxels)) // together + 0.5) * together / depth
    outer = np.interp(depths, _RAMPS, (1, 0, 0))
    behind = np.interp(depths, _RAMPS, (0, 1, 0))
    # Where the specimen narrows inwards, a few voxels must not stand for many.
    if not 0 < outer @ voxels <= 2 * behind @ voxels:
        return np.zeros(len(voxels))
    return np.asarray(behind * (outer @ voxels) / (behind @ voxels) - outer)
