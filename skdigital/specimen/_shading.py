"""Grey levels that vary with place: cupping, a gradient along an axis, or a detector's shading.

The darkest and the brightest level are each a smooth function of place, and the others keep their
place between the two. Only voxels deep inside a phase are used. A gradient of porosity changes how
many of those each phase has, but not their grey, and so it is not taken for shading.
"""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from .._arguments import FloatArray, IntArray
from ..blocks import Index
from ..fields import slabs
from ._grids import LARGEST, Floats, Grid

_GRID_SIDE = 48
_DEGREES = (1, 2, 4)
# By dimension: the patches along each axis in which the levels are averaged.
_PATCHES = {2: 12, 3: 6}
_FOLDS = 5
# A higher degree must predict patches that it has not seen this much better, in mean square.
_BETTER = 0.7
# Shading that leaves the first share of the mean square is corrected in full. From the second on it
# may be texture, and is left. A sharp limit would let two scans of one specimen fall on two sides.
_CERTAIN, _DOUBTFUL = 0.35, 0.75
# Shading of less than this share of the contrast does less harm than its own uncertainty.
_LEAST = 0.02
_LEAST_GAIN = 0.2


@dataclass(frozen=True, eq=False)
class Shading:
    """The stored values that become 0 and 1: `dark` and `dark + contrast`, plus what varies.

    `varying` holds the change with place of the first, and the factor on the contrast. `spans`
    say how far the darkest and the brightest level vary, as shares of the contrast between them.
    `error` is the share of what varies by which that may be wrong.
    """

    dark: float
    contrast: float
    varying: tuple[Grid, Grid] | None = None
    spans: tuple[float, float] = (0.0, 0.0)
    error: float = 0.5

    def scaled(self, factor: float) -> "Shading":
        """With so many times as much variation."""
        assert self.varying is not None
        offset, gain = self.varying
        gains = np.maximum(1 + factor * (gain.values - 1), np.float32(_LEAST_GAIN))
        grids = replace(offset, values=factor * offset.values), replace(gain, values=gains)
        return replace(self, varying=grids)

    def plain(self, values: Any) -> Any:
        """The grey values for stored `values`, where the shading has its mean."""
        return (values - self.dark) / self.contrast

    def flattened(self, values: Floats, origin: Index) -> Floats:
        """The grey values for the stored `values` of a box."""
        # A wild value must not overflow.
        reach = min(1e6 * self.contrast, LARGEST)
        grey = np.empty(values.shape, np.float32)
        for slab in slabs(values.shape):
            np.subtract(values[slab], np.float32(self.dark), out=grey[slab])
            grey[slab].clip(-reach, reach, out=grey[slab])
            grey[slab] *= np.float32(1 / self.contrast)
        if self.varying is not None:
            offset, gain = self.varying
            grey -= offset.at(origin, values.shape)
            grey /= gain.at(origin, values.shape)
        return grey


class Polynomials:
    """The terms of a polynomial of place, without the constant, on the box around some places."""

    def __init__(self, places: FloatArray, degree: int) -> None:
        self.low = places.min(axis=0)
        self.extent = np.maximum(np.ptp(places, axis=0), 1)
        # Along a short axis, structure could not be told from shading.
        lengths = np.where(self.extent > 24, self.extent, 0)
        highest = np.minimum(np.ceil(1.5 * degree * lengths / self.extent.max()), degree).astype(
            int
        )
        powers = product(*(range(most + 1) for most in highest))
        self.powers = np.array([one for one in powers if sum(one) <= degree][1:], int)

    def __call__(self, places: FloatArray) -> FloatArray:
        inside = np.clip(2 * (places - self.low) / self.extent - 1, -1.2, 1.2)
        terms = np.ones((len(places), len(self.powers)))
        for axis, along in enumerate(inside.T if len(self.powers) else []):
            values = np.polynomial.legendre.legvander(along, self.powers[:, axis].max())
            terms *= values[:, self.powers[:, axis]]
        return terms


def from_neighbours(
    shape: Index, places: FloatArray, grey: FloatArray, plain: Shading
) -> list[Shading]:
    """First guesses, before the phases are known, from flat voxels with `grey` from 0 to 1.

    Two such voxels near each other either differ by a whole contrast, or by the shading alone.
    """
    from scipy.spatial import KDTree

    basis = Polynomials(places, 2)
    if not len(basis.powers) or len(places) < 500:
        return []
    shift = np.random.default_rng(0).normal(0, 0.1, places.shape) * basis.extent
    _, partner = KDTree(places).query(places + shift, eps=1)
    terms = basis(places)
    terms -= terms.mean(axis=0)
    change = terms - terms[partner]
    difference = grey - grey[partner]
    height = (grey + grey[partner])[:, None] / 2
    design = np.hstack([change, change * height])
    guesses = []
    # Strong shading needs a free hand, and texture a firm one.
    for strength in 3e-6, 5e-5:
        found = np.zeros(design.shape[1])
        for width in 0.12, 0.1, 0.08, 0.06, 0.05, 0.05:
            weights = np.exp(-0.5 * np.square((difference - design @ found) / width))
            damping = _damping(len(found), strength * weights.sum())
            found = _ridge(design, difference, weights, damping)
        guesses.append(_as_shading(shape, plain, basis, places, found, 0.0, 1.0))
    return [guess for guess in guesses if guess is not None]


def from_phases(
    shape: Index,
    places: FloatArray,
    grey: FloatArray,
    labels: IntArray,
    levels: FloatArray,
    plain: Shading,
) -> Shading | None:
    """The shading that the `grey` of deep voxels shows, before any shading was taken out."""
    side = _PATCHES[len(shape)]
    low = places.min(axis=0)
    cells = ((places - low) * side / (np.ptp(places, axis=0) + 1)).astype(int)
    patch = np.ravel_multi_index(tuple(cells.T), (side,) * len(shape))
    _, first, group, counts = np.unique(
        patch * len(levels) + labels, return_index=True, return_inverse=True, return_counts=True
    )
    means = np.bincount(group, grey) / counts
    centres = np.column_stack([np.bincount(group, along) / counts for along in places.T])
    phase = labels[first]
    # A patch's mean has the error of its voxels, and one of its own that they do not average out.
    weights = counts / (counts + 20.0)
    height = ((levels - levels[0]) / (levels[-1] - levels[0]))[phase, None]
    # Neighbouring patches share their texture, so they are left out together.
    blocks = np.ravel_multi_index(tuple(cells[first].T // 2), (side // 2,) * len(shape))
    folds = np.random.default_rng(0).permutation((side // 2) ** len(shape))[blocks] % _FOLDS
    own_level = np.eye(len(levels))[phase]

    level_errors = _error_on_unseen(own_level, means, weights, folds, own_level)
    # A phase has the more say, the more it varies and the more there is of it.
    says = np.sqrt(level_errors * (weights @ own_level))
    # Voxels of a middle phase that shading has moved far have another label, and hide it.
    says[1:-1] /= 5

    def error(design: FloatArray) -> float:
        ratios = _error_on_unseen(design, means, weights, folds, own_level) / level_errors
        return float(np.exp(np.average(np.log(ratios), weights=says)))

    least = _DOUBTFUL / _BETTER
    best = None
    for degree in _DEGREES:
        basis = Polynomials(places, degree)
        terms = basis(centres)
        if not terms.size or weights.sum() < 3 * terms.shape[1]:
            break
        design = np.hstack([own_level, terms, terms * height])
        if (own := error(design)) < _BETTER * least:
            least = own
            best = basis, _robust(design, means, weights, len(levels))
    if best is None:
        return None
    basis, found = best
    ends = found[0], found[len(levels) - 1]
    # A phase without deep voxels has no level here.
    dark, bright = np.where(own_level[:, [0, -1]].any(axis=0), ends, levels[[0, -1]])
    strength = np.interp(least, [_CERTAIN, _DOUBTFUL], [1, 0])
    terms = strength * found[len(levels) :]
    shading = _as_shading(shape, plain, basis, places, terms, dark, bright)
    # Each term is fitted to the patches, and is misled by what they leave unexplained.
    error = np.sqrt(least / (1 - least) * len(terms) / weights.sum()) / strength
    return shading and replace(shading, error=min(float(np.hypot(error, 1 / strength - 1)), 1))


def _damping(count: int, strength: float) -> FloatArray:
    """For the terms that all levels share, and then for those that grow with the level.

    Where only the bright phase shows the shading, the dark one is so taken to have none.
    """
    return np.repeat([10 * strength, strength], count // 2)


def _ridge(
    design: FloatArray, values: FloatArray, weights: FloatArray, damping: float | FloatArray
) -> FloatArray:
    weighted = design.T * weights
    normal = weighted @ design + np.eye(design.shape[1]) * damping
    return np.asarray(np.linalg.solve(normal, weighted @ values))


def _robust(design: FloatArray, values: FloatArray, weights: FloatArray, free: int) -> FloatArray:
    """Least squares in which odd patches, such as one in another mineral, count little."""
    damping = np.r_[np.full(free, 1e-9), _damping(design.shape[1] - free, 0.03)]
    found = _ridge(design, values, weights, damping)
    for _ in range(3):
        misses = np.abs(values - design @ found)
        usual = 3 * np.median(misses) + 1e-9
        found = _ridge(design, values, weights / (1 + np.square(misses / usual)), damping)
    return found


def _error_on_unseen(
    design: FloatArray, values: FloatArray, weights: FloatArray, folds: IntArray, phases: FloatArray
) -> FloatArray:
    """Each phase's mean square miss on patches left out of the fit, without the worst tenth."""
    misses = np.zeros(len(values))
    for fold in np.unique(folds):
        unseen = folds == fold
        found = _robust(design, values, weights * ~unseen, phases.shape[1])
        misses[unseen] = np.abs(values - design @ found)[unseen]
    errors = np.zeros(phases.shape[1])
    for k in np.flatnonzero(phases.any(axis=0)):
        is_phase = phases[:, k] > 0
        own = np.minimum(misses[is_phase], np.quantile(misses[is_phase], 0.9))
        errors[k] = np.average(own**2, weights=weights[is_phase])
    return errors + 1e-8


def _as_shading(
    shape: Index,
    plain: Shading,
    basis: Polynomials,
    places: FloatArray,
    found: FloatArray,
    dark: float,
    bright: float,
) -> Shading | None:
    """The shading with the coefficients that were `found`; None if that is slight."""
    sides = np.minimum(shape, _GRID_SIDE if len(shape) == 2 else _GRID_SIDE // 2)
    centres = (np.indices(tuple(sides)).reshape(len(shape), -1).T + 0.5) * shape / sides - 0.5
    seen = basis(places[:: max(len(places) // 5000, 1)])
    everywhere = basis(centres)
    fields = []
    shared, growing = np.split(found, 2)
    for half in shared, shared + growing:
        known = seen @ half
        # Far from the specimen, a polynomial means nothing.
        least, most = np.quantile(known, [0.005, 0.995])
        slack = 0.35 * (most - least)
        field = np.clip(everywhere @ half, least - slack, most + slack)
        fields.append((field - known.mean(), float(most - least) / (bright - dark)))
    (low, low_span), (high, high_span) = fields
    if max(low_span, high_span) < _LEAST:
        return None
    gain = np.maximum(1 + (high - low) / (bright - dark), _LEAST_GAIN)
    # These leave each level where it is on average.
    offset = low + dark * (1 - gain)
    grids = (Grid.over(shape, field.reshape(sides)) for field in (offset, gain))
    return Shading(plain.dark, plain.contrast, (next(grids), next(grids)), (low_span, high_span))
