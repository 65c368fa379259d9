"""From the sources of error to a range for each density, with the share of each source."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import inf, isnan, pi, sqrt
from typing import TypeAlias

import numpy as np

from .._arguments import FloatArray
from .._display import title_and_unit
from ..measure import QUANTITIES, Z_95, DensityValues, named_densities
from ._result import Comparison

# Its two rows say how far V₀ … V_d may lie below and above the estimates.
Margin: TypeAlias = FloatArray
# By the source of error. "sampling" is what the standard errors leave out of that source.
BySource: TypeAlias = Mapping[str, Margin]

SOURCES = ("sampling", "voxel_size", "blur", "threshold", "model")
# A density counts as resolved while its range, without the sampling error, is narrower than this
# share of its size. One that happens to lie near 0 is held against a share of its usual size.
_WIDEST = dict(zip(QUANTITIES, (0.3, 0.5, 1.0, 1.0), strict=True))
_NEAR_ZERO = 0.25
# The sentence for a density that is not resolved: what it rests on, and what leaves that open.
_RESTS_ON = {
    "volume_fraction": "it depends on the thin parts of each phase",
    "surface_density": "much of the surface may lie in narrow gaps and fine detail",
    "mean_curvature_density": "it depends on the sharpest grooves and edges",
    "euler_density": "it counts even the smallest holes and necks",
}
_LEFT_OPEN = {
    "voxel_size": "which can be smaller than the voxels",
    "blur": "which the blur can hide",
    "threshold": "which change with the threshold",
    "model": "which can only be guessed from a model",
}
_LIMITS = {"volume_fraction": (0.0, 1.0), "surface_density": (0.0, inf)}


def as_volumes(densities: FloatArray, ndim: int) -> FloatArray:
    """V₀ … V_d from the four named densities, along the last axis."""
    factors = np.array(list(named_densities(np.ones(ndim + 1)).values()))
    return np.asarray((densities / factors)[..., ndim::-1])


def usual_sizes(fraction: float, surface: float, ndim: int) -> FloatArray:
    """How large the four densities typically are, in a structure with this fraction and surface.

    Curvature and Euler density pass through 0, so their errors cannot be taken relative to them.
    """
    mixing = fraction * (1 - fraction)
    # The inverse of the radius that separate balls with this volume and surface would have.
    curvature = surface / (ndim * mixing) if mixing else 0.0
    euler = surface * curvature ** (ndim - 1) / (2 * pi * (ndim - 1))
    return np.abs([mixing, surface, surface * curvature, euler])


def usual_volumes(values: DensityValues) -> FloatArray:
    """The usual sizes of V₀ … V_d in a structure like this."""
    sizes = usual_sizes(values.volume_fraction, values.surface_density, values.ndim)
    return as_volumes(sizes, values.ndim)


def reaching(values: FloatArray, others: Sequence[FloatArray] | FloatArray) -> Margin:
    """The margin of `values` that reaches to the furthest of the `others` on either side."""
    gaps = np.nan_to_num(np.array([values, *others]) - values)
    return np.asarray(np.abs([gaps.min(axis=0), gaps.max(axis=0)]))


def with_ranges(result: Comparison, margins: BySource) -> Comparison:
    """The `result` with the ranges that the `margins` and its standard errors give.

    The margins of a sharp image are calibrated as a sum. Those of a correction for blur are
    independent errors, which add as squares.
    """
    best = result.recommended
    is_corrected = "blur-corrected" in result.sources.values()
    sizes = usual_sizes(best.volume_fraction, best.surface_density, best.ndim)
    volume = result.settings["voxels"] * abs(np.linalg.det(result.settings["basis"]))
    none = np.zeros((2, best.ndim + 1))
    named = [named_densities(margins.get(source, none).T) for source in SOURCES]
    ranges = {}
    shares = {}
    unresolved = {}
    for name, usual in zip(QUANTITIES, sizes, strict=True):
        value = getattr(best, name)
        error = getattr(best.stderr, name)
        parts = np.array([margin[name] for margin in named])
        if isnan(error):
            # As if the image held independent features of the usual size.
            features = sizes[-1] * volume
            error = 0.0 if parts[0].any() else usual / sqrt(max(features, 1))
        parts[0] += Z_95 * error
        if is_corrected:
            own = np.linalg.norm(parts[1:], axis=0)
            below, above = np.hypot(parts[0], own)
        else:
            own = parts[1:].sum(axis=0)
            below, above = parts[0] + own
        least, most = _LIMITS.get(name, (-inf, inf))
        low = float(max(value - below, least))
        high = float(min(value + above, most))
        ranges[name] = low, high
        weights = parts.sum(axis=1) / (parts.sum() or 1)
        shares[name] = dict(zip(SOURCES, weights.tolist(), strict=True))
        # Detail below the blur has a surface that no range can bound.
        is_open = is_corrected and name == "surface_density" and "under-resolved" in result.warnings
        # A larger sample would narrow the range, but would resolve nothing more.
        if is_open or own.sum() > _WIDEST[name] * max(abs(value), _NEAR_ZERO * usual):
            cause = max(_LEFT_OPEN, key=shares[name].__getitem__)
            unresolved[name] = _in_words(name, best.ndim, cause, low < 0 < high)
    return replace(result, ranges=ranges, shares=shares, unresolved=unresolved)


def _in_words(name: str, ndim: int, cause: str, holds_zero: bool) -> str:
    title = title_and_unit(name, ndim, None)[0]
    sentence = f"The {title} is not resolved: {_RESTS_ON[name]}, {_LEFT_OPEN[cause]}."
    return f"{sentence} Not even its sign is certain." if holds_zero else sentence
