"""One reading of a label image, in blocks, for the faces that its objects share."""

from functools import lru_cache, partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._arguments import FloatArray, IntArray, Progress, StoredArray
from ..blocks import BLOCK_VOXELS, Block, Patch, open_window, reduce_patches
from ..counting import checked_mask, kernel_path, whole_numbers
from ..geometry import Lattice, ball_volume, normalized, voronoi_shares
from . import _objects, _tallies
from ._runs import Labels, basis_in_space, check_axes, cut_runs, union, warn_of_negative

_RANK_BITS = np.uint64(32)


class Touching(NamedTuple):
    """One row for each pair of labels that share a face, in rising order."""

    label_a: Labels
    label_b: Labels
    area: FloatArray
    centroid: FloatArray
    normal: FloatArray
    touches_border: NDArray[np.bool_]


class _Tallies(NamedTuple):
    """What one box has found: the kernel's rows, and the label that each number stands for."""

    rows: NDArray[np.uint8]
    labels: Labels
    least_value: int


class _Tables(NamedTuple):
    """The lattice as the kernels need it. ``src/contacts.h`` describes the fields."""

    steps: IntArray
    weights: FloatArray
    faces: FloatArray


def read_contacts(
    labels: StoredArray,
    mask: Any,
    lattice: Lattice,
    workers: int | None,
    progress: Progress,
    objects: Labels | None = None,
) -> Touching:
    """The contacts between all labels.

    With `objects`, these labels are numbered from 1, and the rest of the image is the object 0.
    """
    check_axes(labels.shape)
    tables = _tables(lattice)
    if 0 in labels.shape:
        labels = np.zeros((1,) * lattice.ndim, np.uint8)
        mask = None
    parts: list[_Tallies] = reduce_patches(
        open_window(labels, mask, "background"),
        _tallies.MARGIN,
        partial(_tally_patch, tables, objects),
        _chained,
        # The tallies of such a block stay in the cache, even if its objects are small.
        block_voxels=BLOCK_VOXELS // 4,
        workers=workers,
        progress=progress,
        title="Finding contacts",
    )
    if objects is None:
        warn_of_negative(min(part.least_value for part in parts))
    return _summed(parts, tables, lattice)


def read_neighbours(
    labels: StoredArray,
    mask: Any,
    lattice: Lattice,
    objects: Labels,
    workers: int | None,
    progress: Progress,
) -> FloatArray:
    """For each of the `objects`, how many others it touches, and its area against the rest."""
    count = len(objects)
    if not count:
        return np.zeros((0, 2))
    found = read_contacts(labels, mask, lattice, workers, progress, objects)
    own = np.concatenate([found.label_a, found.label_b]).astype(np.intp)
    other = np.concatenate([found.label_b, found.label_a])
    areas = np.tile(found.area, 2)

    def summed(values: NDArray[Any]) -> NDArray[Any]:
        return np.bincount(own, values, count + 1)[1 : count + 1]

    return np.column_stack([summed(other > 0), summed(np.where(other == 0, areas, 0))])


@lru_cache(maxsize=64)
def _tables(lattice: Lattice) -> _Tables:
    ndim = lattice.ndim
    rows = (0, 1), (1, -1), (1, 0), (1, 1)
    steps = np.array([(z, y, x) for z, y in rows for x in (-1, 0, 1, 2)], np.int64)
    steps[3] = 0, 0, 1
    exists = (steps[:, 2] < 2) & ~steps[:, : 3 - ndim].any(axis=1)
    vectors = steps[exists, 3 - ndim :] @ lattice.basis
    # Crofton's formula: the area is proportional to the crossings per length of line.
    per_crossing = lattice.cell_volume * ndim * ball_volume(ndim) / (2 * ball_volume(ndim - 1))
    weights = np.zeros(len(steps))
    weights[exists] = per_crossing * voronoi_shares(vectors) / np.linalg.norm(vectors, axis=1)
    faces = lattice.cell_volume * np.linalg.inv(lattice.basis).T
    return _Tables(steps, weights, basis_in_space(faces))


def _chained(groups: list[list[_Tallies]]) -> list[_Tallies]:
    return list(chain.from_iterable(groups))


def _tally_patch(tables: _Tables, objects: Labels | None, patch: Patch) -> list[_Tallies]:
    outside = None
    data = patch.data
    if patch.mask is not None:
        outside = checked_mask(Block((), (), 0, "interior", data, patch.mask)) == 0
        data = np.where(outside, 0, data)
    data = whole_numbers(data)
    least_value = int(data.min()) if data.dtype.kind == "i" else 0
    if least_value < 0:
        data = np.maximum(data, 0)
    labels, first, runs = cut_runs(data.view(data.dtype.str.replace("i", "u")), patch.origin)
    if len(labels) >= _tallies.UNKNOWN:
        return _chained([_tally_patch(tables, objects, half) for half in _halves(patch)])

    # Label k of the patch gets the number k + 1.
    kept = np.arange(len(labels))
    by_number = np.pad(labels, (1, 0))
    if objects is not None:
        places = objects.searchsorted(labels)
        kept = kept[objects.take(places, mode="clip") == labels]
        by_number[1:] = places + 1
    corner = (0, *patch.origin)[-3:]
    painted = _objects.paint(first, runs, kept, corner, (1, *data.shape)[-3:]).reshape(data.shape)
    if outside is not None:
        painted[outside] = _tallies.UNKNOWN
    numbers = _with_margin(painted, patch)
    start = (0, *(side.start for side in patch.place))[-3:]
    least = 1 if objects is None else 0
    rows = _tallies.tally_pairs(numbers, start, tables, least, kernel_path() != "portable")
    return [_Tallies(rows, by_number, least_value)]


def _with_margin(painted: NDArray[np.int32], patch: Patch) -> NDArray[np.uint16]:
    """The patch's own voxels and the kernel's margin, which is unknown beyond the image."""
    shape = [side.stop - side.start + 2 * _tallies.MARGIN for side in patch.own]
    shape[-1] += _tallies.LANES
    numbers = np.full(shape, _tallies.UNKNOWN, np.uint16)
    starts = [_tallies.MARGIN - side.start for side in patch.own]
    numbers[tuple(map(slice, starts, np.add(starts, painted.shape)))] = painted
    return numbers.reshape(-1, *shape[-2:])


def _halves(patch: Patch) -> list[Patch]:
    """The patch cut across its longest side."""
    axis = int(np.argmax([side.stop - side.start for side in patch.own]))
    side = patch.own[axis]
    middle = (side.start + side.stop) // 2
    halves = []
    for start, stop in (side.start, middle), (middle, side.stop):
        low = max(start - _tallies.MARGIN, 0)
        region = (*(slice(None),) * axis, slice(low, stop + _tallies.MARGIN))
        origin = list(patch.origin)
        origin[axis] += low
        own = list(patch.own)
        own[axis] = slice(start - low, stop - low)
        mask = None if patch.mask is None else patch.mask[region]
        halves.append(Patch(tuple(origin), patch.data[region], mask, tuple(own)))
    return halves


def _summed(parts: list[_Tallies], tables: _Tables, lattice: Lattice) -> Touching:
    """The contacts that the tallies add up to. `parts` is emptied, to keep memory low."""
    labels = union([part.labels for part in parts])
    keys = np.empty(sum(len(part.rows) for part in parts), np.uint64)
    end = 0
    for part in parts:
        # A tally begins with its two numbers. Its key holds the ranks of their labels.
        ranks = labels.searchsorted(part.labels).astype(np.uint64)
        first, second = ranks.take(part.rows.view(np.uint16)[:, :2].T)
        keys[end : end + len(first)] = first << _RANK_BITS | second
        end += len(first)
    tallies = tuple(part.rows for part in parts)
    parts.clear()
    keys, area, centres, vectors, at_border = _tallies.sum_contacts(tallies, keys, tables)
    del tallies
    with np.errstate(invalid="ignore"):
        normal = normalized(vectors[:, -lattice.ndim :])
    return Touching(
        labels[keys >> _RANK_BITS],
        labels[keys & np.uint64(2**32 - 1)],
        area,
        centres[:, -lattice.ndim :] @ lattice.basis,
        normal,
        at_border.view(bool),
    )
