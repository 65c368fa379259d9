"""From a widened field to the integrals over each of its tiles."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._arguments import FloatArray, IntArray
from ..fields import border_sums
from ..geometry import Lattice
from ..measure import QUANTITIES
from ._field import Field
from ._grid import Grid


@dataclass(frozen=True)
class Layout:
    """The order of all measured quantities in one vector.

    Each of the four densities comes for all phases, then the interfaces, then the triple lines.
    """

    phases: int

    @cached_property
    def pairs(self) -> list[tuple[int, ...]]:
        return list(combinations(range(self.phases), 2))

    @cached_property
    def triples(self) -> list[tuple[int, ...]]:
        return list(combinations(range(self.phases), 3))

    @property
    def size(self) -> int:
        return len(QUANTITIES) * self.phases + len(self.pairs) + len(self.triples)

    def of_density(self, name: str) -> slice:
        first = QUANTITIES.index(name) * self.phases
        return slice(first, first + self.phases)

    def of_phase(self, phase: int) -> slice:
        return slice(phase, len(QUANTITIES) * self.phases, self.phases)

    def of_meeting(self, phases: tuple[int, ...]) -> int:
        """The place of a pair's interface, or of a triple's lines."""
        return len(QUANTITIES) * self.phases + (self.pairs + self.triples).index(phases)


class TileSums(NamedTuple):
    """For each tile, its voxels, their weight in the integrals, and the sums of `Layout`.

    `unweighted` has the totals of the integrals if all voxels had the same weight.
    """

    voxels: FloatArray
    weights: FloatArray
    sums: FloatArray
    unweighted: FloatArray
    phases: int

    @property
    def sizes(self) -> FloatArray:
        """What each sum was taken over."""
        is_fraction = np.arange(self.sums.shape[-1]) < self.phases
        return np.where(is_fraction, self.voxels[..., None], self.weights[..., None])

    @property
    def densities(self) -> FloatArray:
        axes = tuple(range(self.voxels.ndim))
        sums = self.sums.sum(axis=axes)
        sizes = self.sizes.sum(axis=axes)
        # The same but for rounding, which would leave a lone phase just short of 1.
        sizes[: self.phases] = sums[: self.phases].sum()
        return np.asarray(sums / np.where(sizes > 0, sizes, 1))


def added(parts: list[TileSums]) -> TileSums:
    *arrays, phases = zip(*parts, strict=True)
    voxels, weights, sums, unweighted = (np.sum(one, axis=0) for one in arrays)
    return TileSums(voxels, weights, sums, unweighted, phases[0])


def with_volumes(sums: TileSums, volumes: FloatArray) -> TileSums:
    """The sums with the exact `volumes`, which the widening moves a little at the faces."""
    found = sums.sums.copy()
    shares = found[..., : len(volumes)]
    lacking = volumes - shares.reshape(-1, len(volumes)).sum(axis=0)
    shares += lacking * (sums.voxels / max(sums.voxels.sum(), 1))[..., None]
    return sums._replace(sums=found)


def tile_sums(field: Field, offsets: FloatArray, lattice: Lattice, grid: Grid) -> TileSums:
    """The sums over a field, on a `grid` of its own layers."""
    # The kernel sums over runs of layers that have one tile and one weight.
    changes = [(np.diff(axis.tiles) != 0) | (np.diff(axis.weights) != 0) for axis in grid]
    local = [np.r_[0, np.cumsum(along)] for along in changes]
    found = border_sums(field.shares, offsets, field.inside, local, lattice.basis)
    inside = field.own_inside
    if inside is None:
        voxels = np.prod(np.meshgrid(*map(np.bincount, local), indexing="ij"), axis=0, dtype=float)
        shares = [_by_tile(share, local) for share in field.own_shares]
    else:
        voxels = _by_tile(inside, local)
        shares = [_by_tile(share * inside, local) for share in field.own_shares]
    rows, columns = np.transpose(Layout(len(offsets)).pairs)
    integrals = [
        found.areas.sum(axis=-1),
        found.curvatures,
        found.euler,
        found.areas[..., rows, columns],
        found.triple_lines,
    ]
    plain = np.stack([voxels, voxels - sum(shares), *shares], axis=-1)
    weighted = np.concatenate([voxels[..., None], *integrals], axis=-1)
    unweighted = weighted.reshape(voxels.size, -1).sum(axis=0)[1:]
    for axis, (layers, along) in enumerate(zip(grid, changes, strict=True)):
        firsts = np.r_[True, along]
        member = np.equal.outer(np.arange(len(layers.middles)), layers.tiles[firsts]).astype(float)
        plain = _mapped(member, plain, axis)
        weighted = _mapped(member * layers.weights[firsts], weighted, axis)
    sums = np.concatenate([plain[..., 1:], weighted[..., 1:]], axis=-1)
    return TileSums(plain[..., 0], weighted[..., 0], sums, unweighted, len(offsets))


def _mapped(matrix: FloatArray, values: FloatArray, axis: int) -> FloatArray:
    return np.moveaxis(np.tensordot(matrix, values, (1, axis)), 0, axis)


def _by_tile(values: NDArray[np.float32 | np.bool_], tiles: list[IntArray]) -> FloatArray:
    starts = [np.searchsorted(along, np.arange(along[-1] + 1)) for along in tiles]
    slabs = np.split(values, starts[0][1:])
    sums = np.array([slab.sum(axis=0, dtype=np.float32) for slab in slabs], np.float64)
    for axis in range(1, values.ndim):
        sums = np.add.reduceat(sums, starts[axis], axis)
    return sums
