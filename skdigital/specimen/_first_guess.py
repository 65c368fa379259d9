"""What can be said of a scan before it has labels: its span of grey, its shading, its levels."""

from dataclasses import replace

import numpy as np

from .._arguments import FloatArray
from ._fringes import find_fringe
from ._grids import Floats, despiked
from ._model import Model
from ._outline import Outline
from ._peaks import Flats
from ._phases import Choice, candidates_in, choose_levels, without
from ._sample import Sample, thinning
from ._shading import Shading, from_neighbours

# A fall of the entropy by this much makes the peaks a tenth narrower.
_CLEARLY_SHARPER = 0.1
_MOST_POINTS = 80_000


def plain_model(sample: Sample, outline: Outline) -> Model:
    """A model that only brings the stored values to about 0 to 1, and cuts off the wildest."""
    values = sample.gather(despiked(piece.grey, 0) for piece in sample.pieces)
    values = values[np.isfinite(values)][:: 1 + len(values) // 2**19]
    low, high = np.quantile(values, [0.02, 0.98]).tolist()
    least, most = np.quantile(values, [0.0002, 0.998]).tolist()
    if outline.air is not None:
        low, least = min(low, outline.air), min(least, outline.air)
        high, most = max(high, outline.air), max(most, outline.air)
    if high - low < 0.1 * (high - least):
        low = least
    if not low < high:
        low, high = least, most = float(values.min()), float(values.max())
    contrast = high - low or 1.0
    # So that a few dense grains leave most of the histogram's bins to the rest.
    ends = np.clip([(least - low) / contrast - 0.3, (most - low) / contrast + 0.5], -10, 4)
    sharp = np.zeros(len(sample.shape))
    return Model(outline, Shading(low, contrast), ends, sharp + 0.5, sharp, 0.0, sharp)


def levels_between(
    sample: Sample, model: Model, greys: list[Floats], thresholds: tuple[float, ...]
) -> FloatArray:
    """The median grey value between each two thresholds."""
    cuts = model.shading.plain(np.array(thresholds))
    values = sample.gather(greys)[::3]
    labels = np.searchsorted(cuts, values)
    empty = np.r_[cuts[0] - 0.5, (cuts[1:] + cuts[:-1]) / 2, cuts[-1] + 0.5]
    return np.array(
        [
            np.median(values[labels == k]) if (labels == k).any() else empty[k]
            for k in range(len(empty))
        ]
    )


def roughly_flattened(
    sample: Sample, model: Model, greys: list[Floats]
) -> tuple[Model, list[Floats]]:
    """Take out shading that would smear the peaks, if that makes them clearly sharper."""
    flats = Flats.of(sample, greys, 1.0)
    some = thinning(len(flats.values), _MOST_POINTS)
    # Clipped voxels are flat whatever the shading is.
    lively = some[flats.weights[some] < 0.999]
    some = lively if len(lively) > len(some) / 4 else some
    some = some[flats.weights[some] >= np.quantile(flats.weights[some], 0.75)]
    places = sample.places(some * flats.step)
    values = flats.values[some].astype(float)
    best = model.shading
    least = _entropy(values) - _CLEARLY_SHARPER
    for shading in from_neighbours(sample.shape, places, values, model.shading):
        assert shading.varying is not None
        offset, gain = (one.values[*(places / one.step).astype(int).T] for one in shading.varying)
        # Dividing by a large gain would narrow the peaks without flattening anything.
        entropy = _entropy((values - offset) / gain) + float(np.log(gain).mean())
        if entropy < least:
            best = shading
            least = entropy
    if best is model.shading:
        return model, greys
    model = replace(model, shading=best)
    return model, [model.grey(piece) for piece in sample.pieces]


def _entropy(values: FloatArray) -> float:
    """Of the histogram in narrow bins. It is the lower, the sharper all its peaks are."""
    counts = np.unique(np.round(50 * values), return_counts=True)[1]
    return float(-counts @ np.log(counts / len(values)) / len(values))


def chosen_levels(
    sample: Sample, model: Model, greys: list[Floats], flats: Flats, phases: int | None
) -> tuple[Choice, int]:
    """The levels of so many `phases`, or of all; and how many peaks were fringes instead."""
    has_thresholds = model.thresholds is not None
    wanted = None if has_thresholds else phases
    candidates = candidates_in(flats, wanted)
    model = replace(model, smoothing=model.evening(sample.widths(1)))
    fringes = 0
    while not has_thresholds:
        found = choose_levels(flats, candidates, None).levels
        if len(found) <= (phases or 2):
            break
        fringe = find_fringe(sample, replace(model, levels=found), greys)
        if fringe is None:
            break
        fringes += 1
        candidates = without(candidates, found[fringe], fringe == 0)
    return choose_levels(flats, candidates, wanted), fringes
