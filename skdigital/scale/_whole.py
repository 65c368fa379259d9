"""The two passes over the whole specimen: one for the offsets, and one for the integrals.

The widened fields of a small specimen are kept between the passes, in 16 bits. Those of a large
one are made again, so that its size does not matter to the memory. They are rounded alike, so the
results are the same.
"""

from collections.abc import Callable
from functools import partial
from math import prod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._arguments import FloatArray, IntArray, Progress, memory_limit
from ..blocks import (
    Index,
    Patch,
    Window,
    available_cores,
    each_box,
    is_dask,
    read_patch,
    reduce_patches,
)
from ..fields import WIDEST, leaders, packed, unpacked
from ..geometry import Lattice
from ._field import Field, Inside, Model, field_of, halo_of
from ._grid import Grid, grid_of, part_of
from ._offsets import keeping, leads_of
from ._sums import TileSums, added, tile_sums, with_volumes
from ._widening import Widening

# Large enough that the halos add about half to the work.
_BLOCK_VOXELS = 2**22
# A store is read to save memory, so its blocks are half as large, and by default few at once.
_MOST_THREADS_ON_A_STORE = 4
# The most bytes of fields that are kept, for an image in memory and for one in a store.
_KEPT_BYTES = 2**29
_KEPT_BYTES_OF_A_STORE = 2**27
# What one voxel of a block needs while it is worked on, for each phase.
_WORKING_BYTES = 16


class Passes(NamedTuple):
    """What is passed over, and how."""

    window: Window
    model: Model
    widening: Widening
    workers: int | None
    progress: Progress

    def reduce(self, work: Callable[[Field], Any], merge: Callable[..., Any], title: str) -> Any:
        voxels = _BLOCK_VOXELS
        threads = self.workers
        if not isinstance(self.window.image, np.ndarray):
            voxels //= 2
            threads = threads or min(available_cores(), _MOST_THREADS_ON_A_STORE)
        return reduce_patches(
            self.window,
            halo_of(self.model, self.widening),
            partial(_on_field, work, self.model, self.widening),
            merge,
            block_voxels=voxels,
            workers=threads,
            progress=self.progress,
            title=title,
        )


class _Kept(NamedTuple):
    """A `Field` with its shares packed."""

    start: Index
    shares: NDArray[np.uint16]
    inside: Inside
    volumes: FloatArray

    @classmethod
    def of(cls, field: Field) -> "_Kept":
        return cls(field.start, packed(field.shares), field.inside, field.volumes)

    def field(self) -> Field:
        return Field(self.start, unpacked(self.shares), self.inside, self.volumes)


class _Survey(NamedTuple):
    """The phases' volumes, the counts of their leads, and the voxels in each layer of each axis."""

    volumes: FloatArray
    leads: IntArray
    profiles: list[FloatArray]
    kept: list[_Kept]


def measure_whole(
    passes: Passes, lattice: Lattice, scale: float, guess: FloatArray
) -> tuple[FloatArray, Grid, TileSums]:
    """The offsets that keep the volumes, starting from a `guess`, and the sums over the tiles."""
    _check_size(passes, scale)
    work = partial(_survey, guess, passes.window.shape, _can_keep(passes))
    survey: _Survey = passes.reduce(work, _merged, "Blurring to the scale")
    if not survey.profiles[0].any():
        raise ValueError("The specimen is empty. Pass a mask that is True where voxels count.")

    def over_fields(work: Callable[[Field], Any], merge: Callable[..., Any], title: str) -> Any:
        if not survey.kept:
            return passes.reduce(partial(_as_if_kept, work), merge, title)
        results = each_box(
            lambda start, _: work(survey.kept[start[0]].field()),
            [range(len(survey.kept) + 1)],
            threads=passes.workers or available_cores(),
            progress=passes.progress,
            title=title,
        )
        return merge(list(results))

    def count(offsets: FloatArray) -> Any:
        return over_fields(partial(leads_of, offsets=offsets), sum, "Keeping the volumes")

    # Noise can take the shares of an absent phase below 0.
    volumes = survey.volumes.clip(0)
    volumes *= survey.volumes.sum() / volumes.sum()
    offsets = keeping(volumes, guess, survey.leads, count)
    grid = grid_of(survey.profiles, lattice, scale)
    sums: TileSums = over_fields(partial(_sums, offsets, lattice, grid), added, "Measuring")
    return offsets, grid, with_volumes(sums, volumes)


def leaders_of(passes: Passes, offsets: FloatArray) -> NDArray[np.uint8]:
    """The image of the leading phases, with 0 outside the specimen."""
    window = passes.window
    halo = halo_of(passes.model, passes.widening)
    labels = np.empty(window.shape, np.uint8)

    def write(start: Index, stop: Index) -> None:
        patch = read_patch(window, start, stop, halo)
        field = field_of(passes.model, passes.widening, patch)
        found = leaders(field.own_shares, offsets)
        labels[patch.place] = found if field.own_inside is None else found * field.own_inside

    side = max(round(_BLOCK_VOXELS ** (1 / labels.ndim)), 4 * halo)
    edges = [[*range(0, n, side), n] for n in window.shape]
    threads = passes.workers or available_cores()
    for _ in each_box(write, edges, threads=threads, progress=passes.progress, title="Labelling"):
        pass
    return labels


def _can_keep(passes: Passes) -> bool:
    window = passes.window
    if any(map(is_dask, window.arrays)):
        return False
    most = _KEPT_BYTES if isinstance(window.image, np.ndarray) else _KEPT_BYTES_OF_A_STORE
    return 2 * (passes.model.phases - 1) * prod(window.shape) <= min(most, memory_limit() // 8)


def _check_size(passes: Passes, scale: float) -> None:
    widest = max(passes.widening.widths)
    if widest > WIDEST or _working_bytes(passes) > memory_limit():
        raise ValueError(
            f"scale={scale:g} spans {widest:.0f} voxels, which is too many. Pass a smaller scale, "
            "or first bin the scan along its finest axes."
        )


def _working_bytes(passes: Passes) -> int:
    # A block is not cut below four times the halos on its two sides.
    halo = halo_of(passes.model, passes.widening)
    shape = passes.window.shape
    sides = zip(shape, passes.widening.reaches, passes.widening.margins(shape), strict=True)
    voxels = prod(min(n + 2 * margin, 8 * halo + 2 * reach) for n, reach, margin in sides)
    return _WORKING_BYTES * passes.model.phases * voxels


def _on_field(work: Callable[[Field], Any], model: Model, widening: Widening, patch: Patch) -> Any:
    return work(field_of(model, widening, patch))


def _as_if_kept(work: Callable[[Field], Any], field: Field) -> Any:
    return work(_Kept.of(field).field())


def _survey(offsets: FloatArray, shape: Index, keep: bool, field: Field) -> _Survey:
    inside = field.own_inside
    profiles = [np.zeros(n) for n in shape]
    for axis, (profile, at, n) in enumerate(zip(profiles, field.start, field.shape, strict=True)):
        others = tuple(k for k in range(len(shape)) if k != axis)
        whole = prod(field.shape) // n
        profile[at : at + n] = whole if inside is None else inside.sum(others, np.int32)
    kept = [_Kept.of(field)] if keep else []
    return _Survey(field.volumes, leads_of(field, offsets), profiles, kept)


def _merged(parts: list[_Survey]) -> _Survey:
    volumes, leads, profiles, kept = zip(*parts, strict=True)
    return _Survey(
        np.sum(volumes, axis=0),
        np.sum(leads, axis=0),
        [np.sum(along, axis=0) for along in zip(*profiles, strict=True)],
        [field for fields in kept for field in fields],
    )


def _sums(offsets: FloatArray, lattice: Lattice, grid: Grid, field: Field) -> TileSums:
    return tile_sums(field, offsets, lattice, part_of(grid, field.start, field.shape))
