"""The pieces of a phase: its connected components within one block.

A block has a halo of one voxel, so any two neighbours lie together in some block. The halo is the
first plane of the next block, and that plane is called a seam. Both blocks list the runs of a seam
in the same order, which tells which of their pieces belong together.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import product
from math import prod
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._arguments import IntArray
from ..blocks import Block, Index, Window, memory_order, with_contiguous_rows
from ..geometry import flat_axis
from ._ends import End
from ._runs import Runs

BoolArray: TypeAlias = NDArray[np.bool_]
# The axis across a seam, and the start of the block whose first plane it is.
Seam: TypeAlias = tuple[int, Index]

# Bits of `Traits.reaches`. Bits 2k and 2k + 1 are the first and the last face along axis k.
RIM = 1 << 6


class Traits(NamedTuple):
    """For each piece or component: its voxels, its first voxel's flat index, what it reaches."""

    sizes: IntArray
    firsts: IntArray
    reaches: NDArray[np.uint8]

    def at(self, index: NDArray[Any]) -> "Traits":
        return Traits(self.sizes[index], self.firsts[index], self.reaches[index])


@dataclass(frozen=True, eq=False)
class Grid:
    """What all blocks of an image have in common.

    Attributes
    ----------
    joined
        The 3×…×3 array that is true at a voxel's neighbours.
    axes
        The image's axes from the slowest in memory to the fastest, along which the runs lie.
    faces
        For each axis, the two ends of the sample. It is empty if no one asks.
    """

    shape: Index
    periodic: bool
    joined: BoolArray
    axes: Index
    faces: tuple[tuple[End, End], ...]

    @classmethod
    def of(
        cls, window: Window, joined: BoolArray, faces: tuple[tuple[End, End], ...] = ()
    ) -> "Grid":
        image, shape = window.image, window.shape
        order = memory_order(image) if isinstance(image, np.ndarray) else range(len(shape))
        # Rows of a few voxels would leave most of each word empty.
        axes = sorted(order, key=lambda axis: shape[axis] >= min(8, max(shape)))
        return cls(shape, window.border == "periodic", joined, tuple(axes), faces)

    def in_kernel(self, values: Any, missing: int) -> Index:
        """One value for each of the image's axes, as three in the kernel's order."""
        return (missing,) * (3 - len(self.axes)) + tuple(int(values[axis]) for axis in self.axes)

    @cached_property
    def steps(self) -> tuple[Index, ...]:
        """The steps to all neighbours, in the kernel's order of axes."""
        joined = self.joined.transpose(self.axes)
        missing = (0,) * (3 - joined.ndim)
        return tuple(missing + tuple(at) for at in (np.argwhere(joined) - 1).tolist() if any(at))

    def as_bytes(self, voxels: NDArray[Any]) -> NDArray[np.uint8]:
        rows = with_contiguous_rows(voxels.astype(bool, copy=False).transpose(self.axes))
        return (rows if rows.ndim == 3 else rows[None]).view(np.uint8)


@cache
def _diagonals(steps: tuple[Index, ...]) -> list[tuple[Index, list[Index]]]:
    """One of each two opposite diagonal steps, and the ways to make it of two shorter steps."""

    def detours(step: Index) -> list[Index]:
        corners = product(*({0, along} for along in step))
        return [
            corner
            for corner in corners
            if corner in steps and tuple(a - b for a, b in zip(step, corner, strict=True)) in steps
        ]

    return [(step, detours(step)) for step in steps if step < (0, 0, 0) and step.count(0) < 2]


def opposite_neighbours(joined: BoolArray) -> BoolArray:
    """The neighbours in the other phase, such that the two phases never cross each other."""
    along_axes = np.abs(np.indices(joined.shape) - 1).sum(axis=0) <= 1
    if joined.all():
        return np.asarray(along_axes)
    return np.ones_like(joined) if np.array_equal(joined, along_axes) else joined


def face_bits(shape: Index) -> int:
    """The bits of `Traits.reaches` that make a component open. A slice has no top and bottom."""
    axes = (axis for axis in range(len(shape)) if axis != flat_axis(shape))
    return RIM | sum(0b11 << 2 * axis for axis in axes)


class Pieces:
    """The components of the voxels `chosen` in a block, which include its halo.

    Those next to a voxel that is not `inside` reach the rim. If they are not `measured`, their
    sizes and first voxels are 0.
    """

    def __init__(
        self,
        grid: Grid,
        block: Block,
        chosen: BoolArray,
        inside: NDArray[Any] | None = None,
        *,
        measured: bool = True,
    ) -> None:
        self.grid, self.start, self.shape = grid, block.start, chosen.shape
        self.owned = tuple(side.stop for side in block.owned)
        self.runs = Runs(grid.as_bytes(chosen), _diagonals(grid.steps))
        sizes = firsts = np.zeros(self.runs.components, np.int64)
        if measured:
            strides = [prod(grid.shape[axis + 1 :]) for axis in range(chosen.ndim)]
            sizes, firsts = self.runs.measure(
                grid.in_kernel(self.owned, 1), grid.in_kernel(strides, 0)
            )
            firsts += sum(at * stride for at, stride in zip(self.start, strides, strict=True))
        self.traits = Traits(sizes, firsts, self._reaches(inside))
        self.starts, self.ends = self._seams()
        self.on_seam = np.zeros(self.runs.components, bool)
        for found in (*self.starts.values(), *self.ends.values()):
            self.on_seam[found] = True

    def paint(self, values: NDArray[Any], *, halo: bool = False) -> NDArray[Any]:
        """The block with one of `values` in each piece, and 0 elsewhere."""
        painted = self.runs.paint(
            self.grid.in_kernel(self.shape if halo else self.owned, 1), values
        )
        return painted.reshape(painted.shape[-len(self.shape) :]).transpose(
            np.argsort(self.grid.axes)
        )

    def _in_plane(self, axis: int, index: int) -> NDArray[np.uint32]:
        return self.runs.in_plane(3 - len(self.shape) + self.grid.axes.index(axis), index)

    def _reaches(self, inside: NDArray[Any] | None) -> NDArray[np.uint8]:
        reaches = np.zeros(self.runs.components, np.uint8)
        if not self.grid.faces:
            return reaches
        for axis, ends in enumerate(() if self.grid.periodic else self.grid.faces):
            for side, end in enumerate(ends):
                bit = 1 << 2 * axis + side
                if 0 <= end.plane - self.start[axis] < self.owned[axis]:
                    reaches[self._in_plane(axis, end.plane - self.start[axis])] |= bit
                if end.depth and inside is not None:
                    reaches[self._bare(inside, axis, side)] |= bit
        if inside is not None:
            reaches[self.runs.next_to_zero(self.grid.as_bytes(inside), self.grid.steps)] |= RIM
        return reaches

    def _bare(self, inside: NDArray[Any], axis: int, side: int) -> BoolArray:
        """Which pieces look out of the sample at a rough end."""
        end = self.grid.faces[axis][side]
        at = end.plane - self.start[axis]
        low, high = (at - end.depth + 1, at + 1) if side else (at, at + end.depth)
        rough = (*(slice(None),) * axis, slice(max(low, 0), max(high, 0)))
        if inside[rough].all():
            return np.zeros(self.runs.components, bool)
        covered = np.ones_like(inside, bool)
        covered[rough] = inside[rough]
        outwards = np.eye(inside.ndim, dtype=int)[axis] * (1 if side else -1)
        step = self.grid.in_kernel(outwards, 0)
        return self.runs.next_to_zero(self.grid.as_bytes(covered), [step])

    def _seams(self) -> tuple[dict[Seam, NDArray[np.uint32]], dict[Seam, NDArray[np.uint32]]]:
        """The pieces of the runs in the seams at the block's start, and in those at its end."""
        starts, ends = {}, {}
        for axis, (at, length) in enumerate(zip(self.start, self.owned, strict=True)):
            if at or self.grid.periodic:
                starts[axis, self.start] = self._in_plane(axis, 0)
            if length < self.shape[axis]:
                following = list(self.start)
                following[axis] = (at + length) % self.grid.shape[axis]
                ends[axis, tuple(following)] = self._in_plane(axis, length)
        return starts, ends
