"""The shares of one patch, widened to the scale."""

from math import prod
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from .._arguments import FloatArray
from ..blocks import Index, Patch, Region
from ..fields import RIM, smooth, smooth_along, smoothing_matrix
from ._widening import Widening, turns_of

Floats = NDArray[np.float32]
Inside = NDArray[np.bool_] | None


class Model(Protocol):
    """What is needed of a specimen's model of its scan."""

    @property
    def phases(self) -> int: ...
    @property
    def halo(self) -> int: ...
    @property
    def blur(self) -> FloatArray: ...
    @property
    def noise(self) -> float: ...
    def noise_like(self, shape: Index, rng: np.random.Generator) -> Floats: ...
    def shares(self, patch: Patch) -> tuple[Floats, Inside]: ...


class Field(NamedTuple):
    """A patch's own voxels from `start` on, with `RIM` more layers on every side.

    `shares` are those of the phases from 1 on. `volumes` are the sums of all phases' shares over
    the own voxels inside the specimen, before the widening.
    """

    start: Index
    shares: Floats
    inside: Inside
    volumes: FloatArray

    @property
    def shape(self) -> Index:
        return tuple(n - 2 * RIM for n in self.shares.shape[1:])

    @property
    def own_shares(self) -> Floats:
        return self.shares[:, *_inner(self.shares.ndim - 1)]

    @property
    def own_inside(self) -> Inside:
        return None if self.inside is None else self.inside[_inner(self.inside.ndim)]


def _inner(ndim: int) -> Region:
    return (slice(RIM, -RIM),) * ndim


def halo_of(model: Model, widening: Widening) -> int:
    """The voxels that a patch needs on every side."""
    return model.halo + max(widening.reaches) + RIM


def field_of(model: Model, widening: Widening, patch: Patch) -> Field:
    """The shares of the `patch`, widened."""
    return widened(*model.shares(patch), widening, patch)


def widened(shares: Floats, inside: Inside, widening: Widening, patch: Patch) -> Field:
    """Each voxel gets the weighted mean of the shares inside the specimen.

    So the faces of the image act as those of a mask do, and neither adds a surface.
    """
    source, target, shape, kept = [], [], [], []
    margins = widening.margins(shares.shape[1:])
    sides = zip(patch.own, widening.reaches, margins, shares.shape[1:], strict=True)
    for side, reach, margin, length in sides:
        # Zeros stand for what lies beyond a face.
        zeros = RIM + margin
        first = max(side.start - reach - RIM, -zeros)
        last = min(side.stop + reach + RIM, length + zeros)
        source.append(slice(max(first, 0), min(last, length)))
        target.append(slice(source[-1].start - first, source[-1].stop - first))
        shape.append(last - first)
        kept.append(slice(side.start - RIM - first, side.stop + RIM - first))
    if inside is not None and inside[*source].all():
        inside = None
    padded = np.empty((len(shares), *shape), np.float32)
    for axis, side in enumerate(target, 1):
        padded.swapaxes(0, axis)[: side.start] = 0
        padded.swapaxes(0, axis)[side.stop :] = 0
    if inside is None:
        padded[:, *target] = shares[:, *source]
    else:
        # The bits are multiplied, since NaN outside the specimen would outlast a factor of 0.
        bits = shares[:, *source].view(np.int32)
        np.multiply(bits, inside[*source], out=padded[:, *target].view(np.int32))
    own = _inner(len(shape))
    result = padded[:, *kept]
    volumes = np.array([_sum(share[own]) for share in result])
    matrices = {}
    for axis in widening.wide_axes(shares.shape[1:]):
        matrices[axis] = _mean_over(target[axis], widening.widths[axis], shape[axis])
    widths = [0.0 if axis in matrices else width for axis, width in enumerate(widening.widths)]
    narrow = widening._replace(widths=tuple(widths))
    for share in padded:
        _multiply(_blur(share, narrow), matrices)

    present = np.zeros(shape, bool)
    if inside is not None or widening.diagonals:
        present[*target] = True if inside is None else inside[*source]
        weights = _multiply(_blur(present.astype(np.float32), narrow), matrices)[*kept]
        result /= np.maximum(weights, np.finfo(np.float32).tiny, out=weights)
    else:
        for axis, width in enumerate(widths):
            line = np.zeros(shape[axis], bool)
            line[target[axis]] = True
            _make_up_for_faces(result.swapaxes(0, axis + 1), line, kept[axis], width)
    inside = None if inside is None else present[*kept]
    voxels = prod(result[0][own].shape) if inside is None else np.count_nonzero(inside[own])
    start = tuple(side.start for side in patch.place)
    return Field(start, result, inside, np.r_[voxels - volumes.sum(), volumes])


def _sum(values: Floats) -> float:
    # Short sums are exact enough in single precision, and far faster.
    return float(values.sum(axis=-1).sum(dtype=np.float64))


def _blur(values: Floats, widening: Widening) -> Floats:
    for widths in zip(*map(turns_of, widening.widths), strict=True):
        if any(widths):
            smooth(values, widths, values)
    for step, width in widening.diagonals:
        values[...] = smooth_along(values, step, width)
    return values


def _mean_over(present: slice, width: float, length: int) -> Floats:
    """The matrix that gives each voxel of a line the weighted mean of those that are `present`."""
    matrix = smoothing_matrix(width, length)
    matrix /= matrix[:, present].sum(axis=1, keepdims=True)
    return matrix


def _multiply(values: Floats, matrices: dict[int, Floats]) -> Floats:
    for axis, matrix in matrices.items():
        lines = np.moveaxis(values, axis, -1)
        lines[...] = np.tensordot(lines, matrix, (-1, 1))
    return values


def _make_up_for_faces(
    layers: Floats, present: NDArray[np.bool_], kept: slice, width: float
) -> None:
    """Divide the `layers` near a face of the image by the weight that fell inside it."""
    lines = np.array([present, np.ones_like(present)], np.float32)
    partial, full = _blur(lines, Widening((0, width)))[:, kept]
    for index in np.flatnonzero(partial != full):
        if partial[index]:
            layers[index] *= full[index] / partial[index]
