"""What is worth knowing about the model of a grey scan, the most important first."""

from collections.abc import Iterator

import numpy as np

from .._findings import Finding
from ..fields import smooth
from ._fit import Fit
from ._grids import Floats, Labels
from ._model import Model
from ._overview import Overview
from ._sample import Sample
from ._voxels import MOST_PHASES

# Shares of the contrast between neighbouring levels.
_NOISY, _UNSURE_LEVEL, _FRINGE = 0.17, 0.06, 0.08
# Thin parts alone move the steepest place of edges by less than this.
_LOPSIDED = 0.11
# Unresolved grey is worth a finding from this share of the darkest phase, and of the specimen.
_UNRESOLVED = (0.1, 0.002)
# A threshold this near to a level, as a share of the way to the next, cuts into its phase.
_NEAR_A_LEVEL = 0.15


def unresolved_share(model: Model, dark: Floats, labels: Labels) -> Floats:
    """The `dark` phase's share in the voxels that are beyond the blur of all its labels."""
    return np.where(smooth(labels == 0, np.maximum(model.blur, 0.6)) < 0.01, dark, np.float32(0))


def remarks(sample: Sample, fit: Fit) -> Iterator[Finding]:
    """The findings on levels, phases, noise, shading and fringes."""
    model = fit.model
    gaps = np.diff(model.levels)
    nearest = np.minimum(np.r_[np.inf, gaps], np.r_[gaps, np.inf])
    is_free = model.thresholds is None
    if is_free and fit.choice.is_one_phase:
        yield Finding(
            "one-phase",
            "The grey values scatter around one level, as noise or texture does, and no second "
            "phase stands out. If there is one, it needs a scan with more contrast or finer "
            "voxels; or pass threshold= to divide the values anyway.",
        )
        return
    noise = fit.smoothed_noise
    if noise > _NOISY or model.grey_noise > 0.33 * gaps.min():
        raw = model.grey_noise / gaps.min()
        yield Finding(
            "low-contrast",
            f"Noise and texture are {raw:.0%} of the contrast between two phases, and {noise:.0%} "
            "after smoothing. Fine detail is lost or false. A longer exposure would help.",
            {"noise": raw, "after_smoothing": noise},
        )
    errors = fit.level_errors.max(axis=0) / nearest
    unsure = float(errors.max())
    if (is_free and fit.choice.guessed) or unsure > _UNSURE_LEVEL:
        phase = int(errors.argmax())
        yield Finding(
            "levels-uncertain",
            f"The grey level of phase {phase} is uncertain by {unsure:.0%} of the contrast, since "
            "it is thin or uneven and nowhere flat. So are the fractions. Finer voxels would help.",
            {"phase": phase, "error": unsure},
        )
    elif abs(fit.steepest - 0.5) > _LOPSIDED:
        phase = model.phases - 1 if fit.steepest > 0.5 else 0
        yield Finding(
            "levels-uncertain",
            f"Edges are steepest at {fit.steepest:.0%} of the contrast, and not half way. So phase "
            f"{phase} has texture, or holds detail that the blur has closed, as between packed "
            "fibres. If so, its fraction is too large. Finer voxels would tell.",
            {"phase": phase, "error": 2 * abs(fit.steepest - 0.5)},
        )
    yield from _of_the_count(fit)
    yield from _of_unresolved_grey(sample, fit)
    overshoot = max(fit.blur.overshoots) if fit.blur else 0.0
    if fit.fringes or overshoot > _FRINGE:
        text = (
            "Edges have bright or dark fringes, as phase contrast, sharpening or an electron beam "
            "gives them. They are not counted as phases, but make the blur less certain."
        )
        remedy = {}
        if fit.fringes and model.phases < MOST_PHASES:
            remedy = {"phases": model.phases + 1}
            text += f" If they are a coating or a gap, pass phases={model.phases + 1}."
        yield Finding("fringes", text, {"overshoot": overshoot}, remedy)
    yield from _of_the_ends(sample, fit)
    if model.shading.varying is not None:
        dark, bright = model.shading.spans
        yield Finding(
            "shading",
            f"The grey levels vary with place, the brightest by {bright:.0%} of the contrast and "
            f"the darkest by {dark:.0%}. This is corrected.",
            {"darkest": float(dark), "brightest": float(bright)},
        )


def _of_the_count(fit: Fit) -> Iterator[Finding]:
    other = fit.choice.alternative
    if other is not None and not fit.fringes and fit.model.thresholds is None:
        yield Finding(
            "phases-in-doubt",
            f"The grey values could be {other} phases instead of {fit.model.phases}. "
            f"Look at the slices, and try phases={other}.",
            {"phases": fit.model.phases, "alternative": other},
            {"phases": other},
        )


def _of_unresolved_grey(sample: Sample, fit: Fit) -> Iterator[Finding]:
    model = fit.model
    if model.thresholds is not None:
        return
    sums = np.zeros(3)
    for piece, kept in list(zip(sample.pieces, sample.clear, strict=True))[: sample.spread]:
        grey = model.grey(piece)
        smoothed = smooth(grey, model.smoothing)
        labels = model.labelled(smoothed)
        dark = 1 - model.shared(grey, smoothed, labels).sum(axis=0)
        sums += unresolved_share(model, dark, labels)[kept].sum(), dark[kept].sum(), kept.sum()
    unresolved, dark = sums[:2] / max(sums[2], 1)
    if unresolved > max(_UNRESOLVED[0] * dark, _UNRESOLVED[1]):
        more = model.phases + 1
        yield Finding(
            "microporosity",
            f"About {unresolved / dark:.0%} of the darkest phase is grey that no resolved pore "
            "explains: microporosity, or a phase of its own. It counts in the fraction, but has no "
            f"label. To measure it apart, try phases={more}.",
            {"fraction": float(unresolved)},
            {"phases": more} if more <= MOST_PHASES else {},
        )


def _of_the_ends(sample: Sample, fit: Fit) -> Iterator[Finding]:
    model = fit.model
    grey = sample.gather(smooth(one, model.smoothing) for one in fit.greys)[sample.even][::3]
    dense = float(np.mean(grey > model.levels[-1] + np.ptp(model.levels)))
    if dense > 2e-4 and not fit.choice.alternative:
        yield Finding(
            "dense-grains",
            f"{dense:.2%} of the specimen is far brighter than the brightest phase, and is counted "
            f"with it. To measure it apart, pass phases={model.phases + 1}.",
            {"share": dense},
        )
    for phase, end, share, _ in sorted(fit.clipped, key=lambda one: -one.error)[:1]:
        yield Finding(
            "clipped",
            f"{share:.0%} of phase {phase} has the value {end:g}, so the grey values were "
            "clipped. Its true level lies beyond that, and its fraction is somewhat smaller. "
            "Export the scan with a wider range of values if you can.",
            {"phase": phase, "share": share},
        )


def of_thresholds(sample: Sample, fit: Fit, offset: float) -> Iterator[Finding]:
    """What speaks against given thresholds, as the peaks of the flat voxels show it."""
    model = fit.model
    assert model.thresholds is not None
    choice = fit.choice
    cuts = model.shading.plain(np.array(model.thresholds))
    places = np.interp(cuts, choice.levels, np.arange(len(choice.levels)))
    levels = offset + model.shading.dark + model.shading.contrast * choice.levels
    listed = ", ".join(f"{level:.4g}" for level in levels)
    if choice.is_one_phase:
        cause = "The grey values have one peak, so a threshold divides one phase in two."
    elif np.abs(places - np.round(places)).min() < _NEAR_A_LEVEL:
        cause = f"The phases lie near {listed}, and a threshold cuts into one of them."
    elif len(levels) > model.phases:
        cause = f"The scan shows {len(levels)} grey levels, near {listed}, not {model.phases}."
    else:
        return
    yield Finding(
        "threshold-in-doubt",
        f"{cause} Look at the slices, or leave out threshold= to have the phases found.",
        {"levels": levels.tolist()},
    )


def end_layers(overview: Overview, model: Model) -> Iterator[Finding]:
    """A phase that only fills a layer at one end of the specimen, as a cap or a foil does."""
    if model.phases < 3:
        return
    cells = model.outline.cells
    cuts = model.shading.dark + model.shading.contrast * (model.levels[1:] + model.levels[:-1]) / 2
    step = 1 + cells.size // 2**18
    for axis in range(cells.ndim):
        thinned = (slice(None), slice(None, None, step))
        inside = cells.swapaxes(0, axis)[thinned]
        labels = np.searchsorted(cuts, overview.means.swapaxes(0, axis)[thinned])
        sizes = inside.reshape(len(inside), -1).sum(axis=1)
        planes = np.flatnonzero(sizes > 0.3 * sizes.max())
        for phase in range(model.phases):
            own = (inside & (labels == phase)).reshape(len(inside), -1).sum(axis=1)
            shares = own[planes] / sizes[planes]
            full = shares > 0.85
            if full.any() and own[planes][full].sum() > 0.5 * own.sum() and np.median(shares) < 0.3:
                yield Finding(
                    "end-layer",
                    f"Phase {phase} is a layer across axis {axis}, as a cap, a stub or a foil is. "
                    "It counts in the specimen's volume, unless you pass a mask= without it.",
                    {"phase": phase, "axis": axis},
                )
                return
