"""The blur of a scan along each axis, from its steepest edges.

Across a flat edge between two thick phases, the share t of the brighter one is Φ(z), where z is
the distance in blurs. So the squares of blur × slope of z add up to 1 over the axes. Every other
edge is less steep, and would give too wide a blur.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from .._arguments import FloatArray
from ..fields import smooth
from ._grids import Bools, Floats, Labels
from ._model import VOXEL_WIDTH

# This share of the edge is measured, or this many voxels if that is more.
_STEEPEST, _FEWEST = 0.03, 40
# In voxels. What looks wider still is no edge.
_WIDEST = 12.0
_MOST_POINTS = 40_000
# The edges of further pairs of phases are tried until the blur's relative error is this small.
_GOOD_ENOUGH, _MOST_PAIRS = 0.08, 3
# In voxels: slopes are read after at least this smoothing, so that differences can follow them.
_LEAST_SMOOTHING = 0.7
# The usual relative difference between the variances along the axes of one scanner.
_UNLIKE = 0.3
# In blurs: where a fringe is looked for, on either side of an edge. At the last it has faded.
_FRINGE_PLACES = (1.5, 2.0, 2.5, 3.0, 4.0, 8.0)


class Blur(NamedTuple):
    """Total widths in voxels, and their relative error.

    `overshoots` are how far the grey passes the darker and the brighter level beside an edge, as
    shares of the contrast.
    """

    widths: FloatArray
    error: float
    overshoots: tuple[float, float] = (0.0, 0.0)


class _Edge(NamedTuple):
    """Voxels near the middle of edges. Arrays have a row for each, and a column for each axis."""

    shares: FloatArray
    rises: FloatArray
    coarse_slopes: FloatArray
    beside: FloatArray


def rough_blur(greys: list[Floats], clear: list[Bools], shape: FloatArray) -> FloatArray:
    """A first guess that needs no levels: from how much smoothing flattens the steepest edges."""
    narrow, wide = 1.2, 2.4
    slopes = []
    for grey, kept in zip(greys, clear, strict=True):
        both = [squared_slope(smooth(grey, width * shape), shape)[kept] for width in (narrow, wide)]
        slopes.append(np.array(both))
    fine, coarse = np.concatenate(slopes, axis=1)
    steepest = coarse >= np.quantile(coarse, 0.99)
    ratio = max(float(np.median(fine[steepest] / np.maximum(coarse[steepest], 1e-30))), 1.1)
    # A squared slope falls as one over the total variance, to which differences add a third.
    variance = (wide**2 - ratio * narrow**2) / (ratio - 1) - 1 / 3
    return np.asarray(np.maximum(np.sqrt(max(variance, 0.5)) * shape, 0.5))


def squared_slope(values: Floats, weights: FloatArray) -> Floats:
    """The square of the gradient, from central differences that are multiplied by `weights`."""
    total = np.zeros_like(values)
    for axis, weight in enumerate(weights):
        along = values.swapaxes(0, axis)
        rise = along[2:] - along[:-2]
        rise *= np.float32(weight / 2)
        rise *= rise
        total.swapaxes(0, axis)[1:-1] += rise
    return total


def measure_blur(
    greys: list[Floats],
    labels: list[Labels],
    clear: list[Bools],
    levels: FloatArray,
    guess: FloatArray,
    smoothing: FloatArray,
    spacing: FloatArray,
) -> Blur | None:
    """The blur, from the edges of the phases that show it best; None without enough edges."""
    found = []
    weights = []
    for pair, score in list(plainest_pairs(labels, clear, levels).items())[:_MOST_PAIRS]:
        blur = _between(pair, greys, labels, clear, levels, guess, smoothing, spacing)
        if blur is not None:
            found.append(blur)
            weights.append(score / max(blur.error, 0.01) ** 2 + 1e-30)
            if blur.error < _GOOD_ENOUGH:
                break
    if len(found) < 2:
        return found[0] if found else None
    widths = np.exp(np.average(np.log([blur.widths for blur in found]), 0, weights))
    error = np.average([blur.error for blur in found], weights=weights)
    return Blur(widths, float(error), found[0].overshoots)


def _between(
    pair: tuple[int, int],
    greys: list[Floats],
    labels: list[Labels],
    clear: list[Bools],
    levels: FloatArray,
    guess: FloatArray,
    smoothing: FloatArray,
    spacing: FloatArray,
) -> Blur | None:
    added = np.maximum(smoothing, _LEAST_SMOOTHING)
    parts = [
        _edge(grey, label, kept, levels, pair, guess, added, _MOST_POINTS // len(greys))
        for grey, label, kept in zip(greys, labels, clear, strict=True)
    ]
    edge = _Edge(*map(np.concatenate, zip(*parts, strict=True)))
    # Noise may reach the middle of the contrast where the labels have no edge.
    edge = _Edge(*(one[edge.coarse_slopes.any(axis=1)] for one in edge))
    if len(edge.shares) < _FEWEST:
        return None
    steepness = np.linalg.norm(edge.coarse_slopes, axis=1)
    best = _highest(steepness, np.ones(len(steepness), bool))
    below, above = np.split(
        np.median(edge.beside[steepness >= np.quantile(steepness, 0.8)], axis=0), 2
    )
    under = max(-float(below.min()), 0)
    over = max(float(above.max()) - 1, 0)
    fringes = float(min(below[-1], 0) - below.min()), float(above.max() - max(above[-1], 1))
    # A fringe or a brighter grain adds to the height of an edge, which would make it look sharper.
    height = 1 + under + over
    slopes = _slopes_of_z((edge.shares + under) / height, edge.rises / height)

    # Even the flattest edges are curved. That lowers a slope in proportion to the squared width.
    wide = _wide(guess, added)
    flatness = np.minimum(steepness / np.sqrt(2 / np.pi / (1 + 0.42 / np.mean(wide**2))), 1)
    slopes /= (1 - (1 - flatness) * np.mean((guess**2 + added**2) / wide**2).clip(0, 0.6))[:, None]

    directions = np.abs(edge.coarse_slopes) / np.maximum(steepness, 1e-30)[:, None]
    facing = [along > 0.8 for along in directions.T]
    seen = np.array([np.count_nonzero(one) >= max(_FEWEST, 0.03 * len(one)) for one in facing])
    chosen = [_highest(steepness, one) if seen[k] else best for k, one in enumerate(facing)]
    # Along fibres, only noise and tips face forwards, and neither makes a flat edge.
    # They are much less steep than the best edges, or less steep although they look sharper.
    relative = np.array([np.median(steepness[one]) for one in chosen]) / np.median(steepness[best])
    sharpness = [
        np.median(np.linalg.norm(slopes[one] * np.hypot(guess, added), axis=1)) for one in chosen
    ]
    seen &= (relative > 0.5) & ((relative > 0.8) | (sharpness < np.median(sharpness)))
    chosen = [one if seen[k] else best for k, one in enumerate(chosen)]
    variances = _fit_variances(slopes, chosen, seen, guess**2 + added**2, added, spacing)
    variances = _alike_unless_shown(variances, slopes, chosen, added, spacing)
    widths = np.sqrt(np.clip(variances - added**2, VOXEL_WIDTH**2, _WIDEST**2))

    # How much wider the next steepest edges are shows whether the steepest ones were flat.
    apparent = 1 / np.sqrt(np.maximum(np.square(slopes) @ variances, 1e-12))
    next_best = steepness >= np.quantile(steepness, 0.8)
    trend = abs(np.median(apparent[next_best]) / np.median(apparent[best]) - 1)
    scatter = np.std(apparent[best].clip(0.5, 2)) / np.sqrt(len(apparent[best]) / 8)
    amplified = float(np.mean(variances / widths**2))
    error = np.hypot(np.hypot(trend, scatter) * min(amplified, 2), (height - 1) / 3)
    return Blur(widths, float(min(error, 0.5)), fringes)


def _wide(blur: FloatArray, added: FloatArray) -> FloatArray:
    """The smoothing at which the shape of an edge is judged."""
    return np.maximum(2 * blur, 1.5 * added)


def plainest_pairs(
    labels: list[Labels], clear: list[Bools], levels: FloatArray
) -> dict[tuple[int, int], float]:
    """All pairs of phases, from the best: their edges score for being common and high."""
    if len(levels) == 2:
        return {(0, 1): 1.0}
    scores = contacts(labels, clear, len(levels)) * np.square(levels[:, None] - levels)
    pairs = sorted(combinations(range(len(levels)), 2), key=lambda pair: -scores[pair])
    return {pair: float(scores[pair]) for pair in pairs}


def far_from_others(labels: Labels, pair: Sequence[int], blur: FloatArray) -> Bools:
    """The voxels that the blur of no phase but these two reaches."""
    others = (labels != pair[0]) & (labels != pair[1])
    return smooth(others, 2 * np.maximum(blur, 0.7)) < 0.02


def contacts(labels: list[Labels], clear: list[Bools], phases: int) -> FloatArray:
    """How many faces lie between the voxels of each two phases."""
    counts = np.zeros(phases * phases)
    for label, kept in zip(labels, clear, strict=True):
        for axis in range(label.ndim):
            along = label.swapaxes(0, axis)
            differ = (along[1:] != along[:-1]) & kept.swapaxes(0, axis)[1:]
            codes = along[1:][differ] * phases + along[:-1][differ]
            counts += np.bincount(codes, minlength=len(counts))
    matrix = counts.reshape(phases, phases)
    return matrix + matrix.T


def _edge(
    grey: Floats,
    labels: Labels,
    clear: Bools,
    levels: FloatArray,
    pair: tuple[int, int],
    blur: FloatArray,
    added: FloatArray,
    most: int,
) -> _Edge:
    dark, bright = levels[list(pair)]
    share = (grey - np.float32(dark)) / np.float32(bright - dark)
    fine = smooth(share, added)
    middle = clear & (np.abs(fine - 0.5) < 0.2)
    if len(levels) > 2:
        middle &= far_from_others(labels, pair, blur)
    flat = np.flatnonzero(middle)
    places = np.column_stack(np.unravel_index(flat[:: 1 + len(flat) // most], middle.shape))
    # Neither noise nor texture may choose the edges, so they are judged by the labels' shape alone.
    wide = _wide(blur, added)
    coarse = smooth(labels >= pair[1], wide)
    last = np.array(grey.shape) - 1

    def at(values: Floats, offsets: FloatArray) -> FloatArray:
        indices = np.clip(np.round(places + offsets).astype(int), 0, last)
        return np.asarray(values[*indices.T], float)

    steps = np.eye(grey.ndim)
    rises = np.column_stack([at(fine, step) - at(fine, -step) for step in steps])
    slopes = np.column_stack([at(coarse, step) - at(coarse, -step) for step in steps])
    slopes *= wide
    normals = slopes / np.maximum(np.linalg.norm(slopes, axis=1), 1e-30)[:, None]
    reach = normals * np.maximum(blur, 0.7)
    beside = [at(share, sign * far * reach) for sign in (-1, 1) for far in _FRINGE_PLACES]
    return _Edge(at(fine, 0 * steps[0]), rises, slopes, np.column_stack(beside))


def _highest(scores: FloatArray, among: Bools) -> Bools:
    count = np.count_nonzero(among)
    share = min(max(_STEEPEST, _FEWEST / count), 1)
    return np.asarray(among & (scores >= np.quantile(scores[among], 1 - share)))


def _slopes_of_z(shares: FloatArray, rises: FloatArray) -> FloatArray:
    """The slopes a for which Φ(z + a) − Φ(z − a) are the `rises`, by Newton's method."""
    z = ndtri(np.clip(shares, 0.05, 0.95))[:, None]
    rises = np.minimum(np.abs(rises), 0.95)
    slopes = ndtri(0.5 + rises / 2)
    for _ in range(3):
        miss = ndtr(z + slopes) - ndtr(z - slopes) - rises
        density = np.exp(-0.5 * (z + slopes) ** 2) + np.exp(-0.5 * (z - slopes) ** 2)
        slopes -= miss * np.sqrt(2 * np.pi) / density
    return np.asarray(slopes)


def _fit_variances(
    slopes: FloatArray,
    chosen: list[Bools],
    seen: Bools,
    variances: FloatArray,
    added: FloatArray,
    spacing: FloatArray,
) -> FloatArray:
    """The variance along each axis, each from the edges that face along it."""
    squares = np.square(slopes)
    variances = variances.copy()
    for _ in range(12):
        for axis, rows in enumerate(chosen):
            variances[axis] /= max(float(np.median(squares[rows] @ variances)), 1e-3)
        if seen.any() and not seen.all():
            # No edge faces along a fibre. The scanner's blur is then taken to be the same in space.
            lengths = np.maximum(variances - added**2 - VOXEL_WIDTH**2, 0) * spacing**2
            alike = lengths[seen].mean() / spacing**2 + VOXEL_WIDTH**2 + added**2
            variances = np.where(seen, variances, alike)
    return variances


def _alike_unless_shown(
    variances: FloatArray,
    slopes: FloatArray,
    chosen: list[Bools],
    added: FloatArray,
    spacing: FloatArray,
) -> FloatArray:
    """The variances, drawn towards one blur in space as far as the edges disagree."""
    apparent = np.log(np.maximum(np.square(slopes) @ variances, 1e-6))
    # Neighbours in the list lie near each other in the scan, so each part is a place.
    places = [[np.median(part) for part in np.array_split(apparent[rows], 5)] for rows in chosen]
    errors = np.std(places, axis=1, ddof=1) ** 2 * variances**2
    own = added**2 + VOXEL_WIDTH**2
    in_space = np.maximum(variances - own, 0) * spacing**2
    alike = np.median(in_space) / spacing**2 + own
    trust = (_UNLIKE * (alike - added**2)) ** 2
    # An edge that faces along one axis is widened by the others too, which can hide its own blur.
    least = own + np.minimum(alike - own, np.median(variances - own)) / 5
    return np.asarray(np.maximum(alike + (variances - alike) * trust / (trust + errors), least))
