"""Which scales a scan can reach, and the smoothing that takes it there."""

from itertools import combinations
from math import floor, log10, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import FloatArray
from ..fields import LATTICE_VARIANCE, RIM, reach
from ..geometry import Lattice

# The least scale lies this variance above the scan's blur, in voxels: that of one more voxel.
_LEAST_VARIANCE = 1 / 12
# The default scale is at least this many voxels, and this many blurs.
_DEFAULT_WIDTHS = 1.5
# With any less, the shares would not extend to the voxels just outside the specimen.
_LEAST_WIDTH = 0.05
_LEAST_WIDE_REACH = 48
_ROUND_NUMBERS = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)
_ROUNDING = 1e-6


class Widening(NamedTuple):
    """A Gaussian, as widths in voxels along the axes and along diagonals of the lattice."""

    widths: tuple[float, ...]
    diagonals: tuple[tuple[tuple[int, ...], float], ...] = ()

    @property
    def reaches(self) -> tuple[int, ...]:
        """How far it reads along each axis."""
        return tuple(
            sum(map(reach, turns_of(width)))
            + sum(abs(step[axis]) * reach(along) for step, along in self.diagonals)
            for axis, width in enumerate(self.widths)
        )

    def wide_axes(self, shape: tuple[int, ...]) -> list[int]:
        """Where it spans so much of an array that a matrix is faster than the filter."""
        if self.diagonals:
            return []
        sides = enumerate(zip(self.reaches, shape, strict=True))
        return [axis for axis, (far, length) in sides if far > max(length / 4, _LEAST_WIDE_REACH)]

    def margins(self, shape: tuple[int, ...]) -> list[int]:
        """The zeros that it needs beyond the faces of an array. The filter mirrors them."""
        if self.diagonals:
            return list(self.reaches)
        wide = self.wide_axes(shape)
        return [0 if axis in wide else far // 2 for axis, far in enumerate(self.reaches)]


def turns_of(width: float) -> tuple[float, float]:
    """Two widths that together make this one, and reach `RIM` voxels.

    The integrals read so far beyond the specimen, and only the smoothing takes the shares there.
    """
    second = 0.0 if reach(width) >= RIM else min(width, _LEAST_WIDTH) / sqrt(2)
    return sqrt(width**2 - second**2), second


def no_widening(ndim: int) -> Widening:
    return Widening((_LEAST_WIDTH,) * ndim)


def widening_to(
    scale: float, lattice: Lattice, blur: ArrayLike, seen: float = LATTICE_VARIANCE
) -> Widening:
    """What widens a `blur`, in voxels along each axis, to `scale` in all directions of space.

    The lattice adds the variance `seen`. An axis that is too blurred already is left as it is.
    """
    present = np.square(blur) + seen
    covariance = scale**2 * np.linalg.inv(lattice.basis @ lattice.basis.T) - np.diag(present)
    if lattice.is_orthogonal:
        variances = np.maximum(np.diag(covariance), _LEAST_WIDTH**2)
        return Widening(tuple(np.sqrt(variances).tolist()))
    sizes, directions = np.linalg.eigh(covariance)
    covariance = directions * np.maximum(sizes, _LEAST_WIDTH**2) @ directions.T
    widths = [_LEAST_WIDTH] * lattice.ndim
    diagonals = []
    for step, variance in _along_lattice_lines(covariance):
        if np.count_nonzero(step) == 1:
            widths[int(np.flatnonzero(step)[0])] = max(sqrt(variance), _LEAST_WIDTH)
        elif variance > _ROUNDING:
            diagonals.append((step, sqrt(variance)))
    return Widening(tuple(widths), tuple(diagonals))


def _along_lattice_lines(covariance: FloatArray) -> list[tuple[tuple[int, ...], float]]:
    """Whole steps e and variances v of 0 or more for which Σ v e eᵀ is the `covariance`.

    This is Selling's reduction. It changes a base whose vectors sum to 0 until all its angles are
    obtuse. Each pair of them then gives one term, with the step across all the others.
    """
    ndim = len(covariance)
    base = np.vstack([np.eye(ndim, dtype=int), -np.ones(ndim, int)])
    pairs = list(combinations(range(ndim + 1), 2))
    while True:
        products = base @ covariance @ base.T
        i, j = max(pairs, key=lambda pair: products[pair])
        if products[i, j] <= 1e-12 * products.trace():
            break
        others = [k for k in range(ndim + 1) if k not in (i, j)]
        base[others] += 2 // len(others) * base[i]
        base[i] *= -1
    terms = []
    for pair in pairs:
        rest = np.delete(base, pair, axis=0)
        step = np.cross(*rest) if ndim == 3 else rest[0, ::-1] * (1, -1)
        terms.append((tuple(step.tolist()), max(-float(products[pair]), 0.0)))
    return terms


def least_scale(lattice: Lattice, blur: ArrayLike) -> float:
    """The smallest scale of a scan with this `blur` in voxels: a voxel, or what it resolves."""
    return max(float(lattice.spacing.max()), _widest(lattice, np.square(blur) + _LEAST_VARIANCE))


def usual_scale(lattice: Lattice, blur: ArrayLike) -> float:
    """A round scale at which neither the voxels nor an error in the `blur` matter much."""
    widest = max(float(lattice.spacing.max()), _widest(lattice, np.square(blur)))
    return round_up(max(_DEFAULT_WIDTHS * widest, least_scale(lattice, blur)))


def _widest(lattice: Lattice, variances: FloatArray) -> float:
    """The width, in its widest direction of space, of a blur along the lattice's axes."""
    return sqrt(np.linalg.eigvalsh(lattice.basis.T * variances @ lattice.basis)[-1])


def round_up(length: float) -> float:
    """The first round number that is not below `length`."""
    power = floor(log10(length))
    numbers = (float(f"{digits}e{power}") for digits in _ROUND_NUMBERS)
    return next(number for number in numbers if number >= length * (1 - _ROUNDING))
