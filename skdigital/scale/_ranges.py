"""From the changes in a sample, and the scatter between tiles, to ranges."""

from itertools import combinations
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from .._arguments import FloatArray
from ._samples import DETAIL, LATTICE, NOISE, NOISE_FACTORS
from ._sums import Layout, TileSums

# A range should hold in nine cases of ten.
_QUANTILE = 0.95
Z_90 = NormalDist().inv_cdf(_QUANTILE)
# The correction for the lattice's own blur suits the usual structure. A smooth one needs none of
# it, and one as fine as the voxels needs twice as much. This share of it is the standard error.
_LEFT_BY_THE_LATTICE = 0.8
# Detail that blur takes away can also open a neck or a gap, so this share counts the other way.
_BACKWARDS = 0.3
# How much of each cause's margin a range needs; and a factor on all of them, for each of the four
# densities. Interfaces have that of the surface. They are from tools/fit_ranges.py.
WEIGHTS = {
    "levels": 0.99,
    "blur": 1.29,
    NOISE: 1.18,
    "faint detail": 1.24,
    DETAIL: 1.79,
    LATTICE: 1.18,
    "faces": 0.82,
    "labels": 0.83,
    "triple lines": 0.41,
}
FACTORS = (0.86, 1.02, 1.19, 1.33)
# In blurs: how thick the strip along a triple line counts for the fractions. From the same script.
WEDGE_DEPTH = 6
_POWERS = np.linspace(1, 10, 37)


class Margins(NamedTuple):
    """How far the truth may lie below and above each value."""

    below: FloatArray
    above: FloatArray


def margins_by_cause(changes: list[tuple[str, FloatArray]], layout: Layout) -> dict[str, Margins]:
    """The margins that the causes of each name would give alone."""
    parts: dict[str, list[Margins]] = {}
    for cause, rows in changes:
        if cause == NOISE:
            found = _of_noise(rows)
        elif cause == DETAIL:
            found = _of_lost_detail(rows[0])
        elif cause == LATTICE:
            margin = Z_90 * abs(rows[0]) * _LEFT_BY_THE_LATTICE
            found = Margins(margin, margin)
        else:
            found = Margins(-Z_90 * rows.min(axis=0).clip(max=0), Z_90 * rows.max(axis=0).clip(0))
        parts.setdefault(cause, []).append(found)
    return {cause: together(found, layout.size) for cause, found in parts.items()}


def _of_lost_detail(change: FloatArray) -> Margins:
    """Further blur makes this `change`. The scan's own has mostly done the same."""
    backwards = _BACKWARDS * abs(change)
    return Margins(np.maximum(change, backwards), np.maximum(-change, backwards))


def _of_noise(rows: FloatArray) -> Margins:
    """The scan's own noise has scattered each value, and has shifted it as further noise does.

    The scatter changes its sign with the noise, and the shift does not. The shift is a power of the
    variance: the first where noise roughens the borders, and a high one where it makes specks.
    """
    doubled, weaker, scatter = rows
    ratios = ((1 + NOISE_FACTORS[2] ** 2) ** _POWERS - 1) / (2**_POWERS - 1)
    found = weaker / np.where(doubled == 0, 1, doubled)
    shift = doubled / (2 ** np.interp(found, ratios[::-1], _POWERS[::-1]) - 1)
    # The shift is itself known only to about half its size.
    margin = Z_90 * np.hypot(scatter, shift / 2)
    return Margins((margin + shift).clip(0), (margin - shift).clip(0))


def face_margins(sums: TileSums) -> Margins:
    """What lies beyond a face is not known, so half of what is made up for it may be wrong."""
    made_up = sums.densities[sums.phases :] - sums.unweighted / sums.voxels.sum()
    margin = np.r_[np.zeros(sums.phases), abs(made_up) / 2]
    return Margins(margin, margin)


def wedge_margins(values: FloatArray, layout: Layout, blur: float) -> Margins:
    """Within half a `blur` of a triple line, the grey does not tell which two phases meet.

    A thin wedge of one phase between the others looks like their own edge, or like a step in it.
    """
    margin = np.zeros(layout.size)
    surfaces = layout.of_density("surface_density").start
    for triple in layout.triples:
        lines = max(values[layout.of_meeting(triple)], 0)
        pairs = [layout.of_meeting(pair) for pair in combinations(triple, 2)]
        strip = lines * blur / 2
        margin[pairs] += strip
        margin[np.add(surfaces, triple)] += strip
        margin[list(triple)] += strip * WEDGE_DEPTH * blur
        # The line moves with the strip, by about the share that this has of the interfaces.
        margin[layout.of_meeting(triple)] = lines * strip / max(values[pairs].mean(), strip, 1e-300)
    return Margins(margin, margin)


def weighted(margins: dict[str, Margins], layout: Layout) -> dict[str, Margins]:
    """The margins, as wide as they must be to hold in nine cases of ten."""
    factors = np.full(layout.size, FACTORS[1])
    factors[: 4 * layout.phases] = np.repeat(FACTORS, layout.phases)
    return {
        cause: Margins(*(factors * WEIGHTS.get(cause, 1) * np.array(one)))
        for cause, one in margins.items()
    }


def together(margins: list[Margins], size: int) -> Margins:
    """Independent causes add as squares."""
    return Margins(*np.sqrt(np.square(np.reshape(margins, (-1, 2, size))).sum(axis=0)))


def sampling_margins(errors: FloatArray, freedom: float) -> Margins:
    from scipy.special import stdtrit

    margin = errors * stdtrit(freedom, _QUANTILE)
    return Margins(margin, margin)


def ends(values: FloatArray, margins: Margins, layout: Layout) -> FloatArray:
    """The low and the high end of each range, as columns, within what is possible."""
    least = np.zeros(layout.size)
    least[layout.of_density("mean_curvature_density")] = -np.inf
    least[layout.of_density("euler_density")] = -np.inf
    most = np.full(layout.size, np.inf)
    most[layout.of_density("volume_fraction")] = 1
    found = np.stack([values - margins.below, values + margins.above])
    return np.asarray(found.clip(np.minimum(least, values), np.maximum(most, values)).T)
