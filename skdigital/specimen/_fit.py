"""From a sample of a scan to its model: shading, levels, blur and noise, each refined in turn."""

from dataclasses import dataclass, replace

import numpy as np

from .._arguments import FloatArray
from ..fields import smooth
from ._blur import Blur, measure_blur, rough_blur
from ._clipping import Clipped, find_clipping
from ._edges import second_look
from ._first_guess import chosen_levels, levels_between, plain_model, roughly_flattened
from ._grids import Bools, Floats, Labels
from ._interiors import Interiors
from ._levels import Levels, deep_levels
from ._model import Model
from ._outline import Outline
from ._peaks import flats_without_noise
from ._phases import Choice
from ._sample import Sample, thinning
from ._shading import Shading, from_phases
from ._skin import blur_of_a_part, skin_width, with_air
from ._smoothing import choose_smoothing, faint_limits, sharpening

_MOST_POINTS = 20_000
# The levels have not settled while their contrast still grows by this factor.
_WIDENED, _MOST_TURNS = 1.5, 4


@dataclass(frozen=True, eq=False)
class Fit:
    """A model, what is in doubt about it, and what it makes of the sample.

    Attributes
    ----------
    deep
        The levels as the deep voxels show them.
    level_errors
        The standard error of each level towards darker grey, and in a second row towards brighter.
    blur
        As it was measured; None if it was given, or if no edge shows it.
    smoothed_noise
        The noise after smoothing, as a share of the way to the next level.
    fringes
        How many peaks of the histogram were fringes, and no phases.
    steepest
        The share of the contrast at which edges are steepest, if that is clearly not half.
    """

    model: Model
    choice: Choice
    deep: Levels
    level_errors: FloatArray
    blur: Blur | None
    smoothed_noise: float
    fringes: int
    clipped: list[Clipped]
    greys: list[Floats]
    labels: list[Labels]
    steepest: float = 0.5


def fit_model(
    sample: Sample,
    outline: Outline,
    phases: int | None,
    thresholds: tuple[float, ...] | None,
    blur: FloatArray | None,
) -> Fit:
    """The model of a grey scan. A `blur` is in voxels."""
    model = plain_model(sample, outline)
    greys = [model.grey(piece) for piece in sample.pieces]
    if thresholds is None:
        model, greys = roughly_flattened(sample, model, greys)
    air = None if outline.air is None else model.shading.plain(outline.air)
    flats = flats_without_noise(sample, greys, air)
    model = replace(model, smoothing=sample.widths(max(flats.smoothing, 0.7)))
    guess = blur
    if guess is None:
        # In a nearly sound part, the steepest places are noise. Its surface is a true edge.
        guess = np.minimum(rough_blur(greys, sample.clear, sample.widths(1)), sample.surface_blur)
    model = replace(model, blur=guess, thresholds=thresholds)

    choice, fringes = chosen_levels(sample, model, greys, flats, phases)
    levels = (
        choice.levels if thresholds is None else levels_between(sample, model, greys, thresholds)
    )
    held = np.zeros(len(levels), bool)
    fit = _refined(sample, replace(model, levels=levels), choice, air, blur is None, held)
    if thresholds is None and not choice.is_one_phase:
        fit = _looked_at_again(sample, fit, air, blur is None)
    return replace(fit, fringes=fringes)


def _looked_at_again(sample: Sample, fit: Fit, air: float | None, find_blur: bool) -> Fit:
    """The fit with the levels that the edges ask for, and with their doubt."""
    peaks = fit.choice.levels.copy()
    peaks[list(fit.choice.guessed)] = fit.model.levels[list(fit.choice.guessed)]
    look = second_look(sample, fit.model, fit.greys, fit.labels, peaks)
    if look is None:
        return fit
    if (look.levels == fit.model.levels).all():
        fit = replace(fit, steepest=look.steepest)
    else:
        evening = fit.model.evening(sample.widths(1))
        model = replace(fit.model, levels=look.levels, smoothing=evening, skin=0.0)
        fit = _refined(sample, model, fit.choice, air, find_blur, look.is_held)
    errors = _both_sides(fit.level_errors, look.shortfalls)
    return replace(fit, level_errors=np.hypot(errors, look.is_held * look.shortfalls / 3))


def _refined(
    sample: Sample, model: Model, choice: Choice, air: float | None, find_blur: bool, held: Bools
) -> Fit:
    """Label the sample, and measure the model again from the labels; twice, or until it settles.

    The levels that are `held` stay as they are.
    """
    plain = Shading(model.shading.dark, model.shading.contrast)
    first = model.blur
    blur = None
    contrast = 0.0
    for turn in range(_MOST_TURNS):
        if np.ptp(model.levels) > _WIDENED * contrast:
            # Wild values are cut off far beyond the levels, since the noise is not yet known.
            contrast = float(np.ptp(model.levels))
            model = replace(model, grey_noise=0.3 * contrast)
            greys = [model.grey(piece) for piece in sample.pieces]
        labels = _labelled(sample, model, greys)
        model = replace(model, solid=int(np.bincount(sample.gather(labels, 7)).argmax()))
        evening = model.evening(sample.widths(1))
        interiors = Interiors.of(sample, labels, model.levels, model.label_blur, evening)
        may_vary = turn == 0 or model.shading.varying is not None
        if may_vary and model.thresholds is None and not choice.guessed:
            shading = _shading(sample, replace(model, shading=plain), interiors)
            if shading.varying is not None or model.shading.varying is not None:
                model = replace(model, shading=shading)
                greys = [model.grey(piece) for piece in sample.pieces]
        evened = sample.gather(smooth(one, evening) for one in greys)
        deep = with_air(deep_levels(interiors, evened, model.levels), interiors, air)
        levels = np.where(held, model.levels, deep.values)
        if (np.diff(levels) > 0.3 * np.diff(model.levels)).all():
            model = replace(model, levels=levels)
        if turn == 0 or abs(np.log(model.blur.mean() / first.mean())) > 0.4:
            smoothing, spreads, left = choose_smoothing(sample, greys, labels, interiors, model)
            model = replace(model, smoothing=smoothing, sharpening=sharpening(left, model.levels))
        if find_blur:
            # A median over many edges bears more noise than a label does, and the smoothing must
            # later be taken off the blur again.
            known = model.blur, 0.65 * model.smoothing, sample.spacing
            blur = measure_blur(greys, labels, sample.clear, model.levels, *known)
            blur = blur_of_a_part(sample, model, air, blur, *known)
            model = replace(model, blur=model.blur if blur is None else blur.widths)
        if turn and np.ptp(model.levels) <= _WIDENED * contrast:
            break
    noise, widths = interiors.noise(sample, greys, model.phases)
    model = replace(
        model, grey_noise=noise, noise_widths=widths, faint=faint_limits(model.levels, spreads)
    )
    model = replace(model, skin=skin_width(sample, model))
    clipped = find_clipping(sample, model, labels, interiors)
    errors = np.tile(np.hypot(deep.errors, _guessing(choice, model)), (2, 1))
    return Fit(model, choice, deep, errors, blur, left, 0, clipped, greys, labels)


def _guessing(choice: Choice, model: Model) -> FloatArray:
    """A middle level without a peak only settles where its labels were first put."""
    errors = np.zeros(model.phases)
    for k in choice.guessed:
        if 0 < k < model.phases - 1:
            # It could lie anywhere in the middle half between its neighbours.
            errors[k] = (model.levels[k + 1] - model.levels[k - 1]) / 2 / np.sqrt(12)
    return errors


def _both_sides(errors: FloatArray, shortfalls: FloatArray) -> FloatArray:
    """The errors towards darker and towards brighter grey. An outer level falls short inwards."""
    darker = np.r_[shortfalls[:-1], 0]
    brighter = np.r_[0, shortfalls[1:]]
    return np.hypot(errors, [darker, brighter])


def _labelled(sample: Sample, model: Model, greys: list[Floats]) -> list[Labels]:
    if model.thresholds is None:
        return [model.labelled(smooth(grey, model.smoothing)) for grey in greys]
    cuts = model.shading.plain(np.array(model.thresholds))
    return [np.searchsorted(cuts, smooth(grey, model.smoothing)).astype(np.uint8) for grey in greys]


def _shading(sample: Sample, plain: Model, interiors: Interiors) -> Shading:
    # Each phase gives as many points, so that a rare one has a say too.
    groups = [np.flatnonzero(interiors.labels == k) for k in range(plain.phases)]
    some = np.sort(np.concatenate([one[thinning(len(one), _MOST_POINTS)] for one in groups]))
    # The grey of a thin part tells its thickness, not its place.
    is_pure = np.abs(interiors.leaks[some]) < 0.02 * np.diff(plain.levels).min()
    some = some[is_pure & (interiors.depths[some] > 0.75)]
    if len(some) < 500:
        return plain.shading
    chosen = interiors.chosen[some]
    stored = sample.gather(piece.grey for piece in sample.pieces)[chosen]
    grey = plain.shading.plain(stored.astype(float))
    labels = interiors.labels[some]
    reach = np.ptp(plain.levels)
    grey = np.clip(grey, plain.levels[labels] - reach, plain.levels[labels] + reach)
    places = sample.places(chosen)
    found = from_phases(sample.shape, places, grey, labels, plain.levels, plain.shading)
    return found or plain.shading
