"""From a series of scales to the densities at no blur, and how far those may be off.

Let S(w) be the surface at the scale w. A smooth surface loses area in proportion to w², and one
with creases in proportion to w. So the first fall of log S between three scales says how much was
lost before it: about as much again if the surface is smooth, and two to three times as much if it
is creased. The second fall and the slopes of the edges tell which of the two it is.

Each estimate and each margin is a sum of terms. tools/fit_limit.py fits their factors.
"""

from math import exp, expm1, log, pi, sqrt
from typing import NamedTuple

import numpy as np

from .._arguments import FloatArray
from ._ranges import usual_sizes
from ._series import RATIOS, Series

# In usual sizes. A margin this wide says that nothing is known.
_WIDEST = 100


class Factors(NamedTuple):
    """The factors for one kind of image.

    Attributes
    ----------
    limits
        The lowest and the highest `signs` that were fitted to. Others are taken to be these.
    gain
        Of `gain_terms`.
    gain_limits
        The smallest and the largest gain, over the `steady_fall`.
    plain_haze
        Of `haze_terms`: the haze that a structure without fine detail may have.
    curvatures
        Of `curvature_terms`: a row for the mean curvature, and one for the Euler density.
    margins
        Of `margin_terms`: for each of the four densities, a row for below and one for above.
    """

    limits: FloatArray
    gain: FloatArray
    gain_limits: FloatArray
    plain_haze: FloatArray
    curvatures: FloatArray
    margins: FloatArray


def falls(series: Series) -> FloatArray:
    """The two falls of the logarithm of the surface, without what noise adds to it."""
    return np.asarray(np.maximum(-np.diff(np.log(series.densities[:, 1]) - series.roughness), 1e-6))


def steady_fall(series: Series) -> float:
    """What the first fall has beyond the second is due to features that vanish, and ends there."""
    return float(falls(series).min())


def _coarseness(series: Series) -> float:
    """The finest scale over the product of the two phases' mean chords, divided by their sum."""
    fraction, surface = series.densities[0, :2]
    size = (4 if series.ndim == 3 else pi) * fraction * (1 - fraction) / surface
    return float(series.scales[0] / size)


def signs(series: Series) -> FloatArray:
    """What a series shows of the structure. None has a unit, or depends on which phase is which."""
    scale = series.scales[0]
    _, surface, curvature, _ = series.densities[0]
    lengths = np.array([curvature / surface * scale, series.voxel / scale, series.blur / scale])
    others = series.haze, series.roughness[0], _coarseness(series)
    return np.concatenate([falls(series), series.slopes.ravel(), lengths**2, others])


def gain_terms(series: Series, limits: FloatArray) -> FloatArray:
    """Each sign alone, and times the mean fall."""
    known = np.clip(signs(series), *limits)
    return np.concatenate([known, known * known[:2].mean()])


def gain(series: Series, factors: Factors) -> float:
    """The logarithm of the surface at no blur, over that at the finest scale without its noise."""
    found = gain_terms(series, factors.limits) @ factors.gain
    return float(np.clip(found, *(factors.gain_limits * steady_fall(series))))


def curvature_terms(series: Series, gained: float) -> FloatArray:
    """For the mean curvature and the Euler density: what their change per surface depends on.

    Per surface, they change far less with the scale than they do alone. Every term changes its
    sign with the density, so that both phases are treated alike.
    """
    per_surface = series.densities[:, 2:] / series.densities[:, 1:2]
    changes = -np.diff(per_surface, axis=0)
    # Grains that merge only at the wider scales would carry the estimate far off.
    fraction, surface = series.densities[0, :2]
    usual = usual_sizes(fraction, surface, series.ndim)
    most = falls(series) * 2 * usual[2:, None] / usual[1]
    return np.column_stack([np.clip(changes.T, -most, most), gained * per_surface[0]])


def at_no_blur(finest: FloatArray, series: Series, factors: Factors) -> FloatArray:
    """The four densities at no blur, from those of the whole image at the `finest` scale."""
    gained = gain(series, factors)
    changes = (curvature_terms(series, gained) * factors.curvatures).sum(axis=1)
    values = finest * exp(gained - series.roughness[0])
    values[0] = finest[0]
    values[2:] += values[1] * changes
    return values


def haze_terms(series: Series) -> FloatArray:
    """Gaps that have closed leave a haze in any structure, and so does a blur that is misjudged."""
    return np.array([1, steady_fall(series), series.roughness[0]])


def _unseen(series: Series, factors: Factors) -> FloatArray:
    """What the rest of the haze would add as balls of the scale's width, in usual sizes."""
    haze = max(series.haze - float(haze_terms(series) @ factors.plain_haze), 0)
    fraction, seen = series.densities[0, :2]
    radius = series.scales[0] / 2
    # The surface has moved until it has half of that grey on either side.
    volume = 2 * expm1(haze) * seen * series.scales[0] / sqrt(2 * pi)
    surface = series.ndim * volume / radius
    euler = surface / radius ** (series.ndim - 1) / (2 * pi * (series.ndim - 1))
    usual = usual_sizes(fraction, seen * exp(gain(series, factors)), series.ndim)
    return np.asarray([volume, surface, surface / radius, euler] / usual)


def _of_creases(series: Series, factors: Factors) -> float:
    """The part of the gain that a smooth surface with this fall would not have."""
    return float(max(gain(series, factors) - steady_fall(series) / (RATIOS[1] ** 2 - 1), 0))


def margin_terms(series: Series, factors: Factors) -> FloatArray:
    """The signs of an uncertain extrapolation, as a row for each density. None is below 0."""
    first, second = falls(series)
    low, median, _ = series.slopes[0]
    coarseness = _coarseness(series)
    common = [
        1,
        coarseness,
        coarseness**2,
        first,
        first**2,
        max(first - second, 0) ** 2,
        _of_creases(series, factors),
        (median - low) ** 2,
        series.shortfall**2,
    ]
    return np.column_stack([np.tile(common, (4, 1)), np.log1p(_unseen(series, factors))])


def shares_left_open(series: Series, factors: Factors) -> FloatArray:
    """How far the truth may lie below and above, in usual sizes: two rows of four densities."""
    # The margins are fitted as logarithms, since fine detail multiplies the densities.
    logarithms = np.einsum("qst,qt->sq", factors.margins, margin_terms(series, factors))
    shares = np.expm1(np.minimum(logarithms, log(_WIDEST)))
    # Edges that are rounded just below the blur look like creases, so any surface may be smooth.
    shares[0, 1] = -expm1(-max(logarithms[0, 1], _of_creases(series, factors)))
    return np.asarray(shares)
