"""Finding what lies around a specimen in the overview: padding, air and a holder."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._arguments import FloatArray
from .._findings import Finding
from ..blocks import Index
from ..fields import smooth
from ..segmentation import (
    Envelope,
    distances_within,
    find_envelope,
    last_dark_bin,
    pieces_of,
    rim_of,
    steps_of,
)
from ._grids import Bools, Floats, Grid, mean_over
from ._holder import inside_holder
from ._outline import Outline, Surface
from ._overview import Overview

# In cells: so much around a mask is looked at too, to see whether air borders on it.
_RING = 6
# A holder in a holder, or a sleeve in the air, takes one round each.
_ROUNDS = 3
# A section of a material shows at least this many pieces of a phase.
_MANY = 8


class _Found(NamedTuple):
    """An envelope, with the values of the air around it and of the solid at its surface."""

    envelope: Envelope
    air: float
    solid: float


def find_outline(
    overview: Overview,
    shape: Index,
    padding: float | None,
    search: bool,
    margin: float,
) -> tuple[Outline, list[Finding]]:
    """The outline of the specimen, and findings that say what it leaves out.

    Without `search`, the air is still looked for beside a mask, since it darkens the skin.
    """
    has_data = np.isfinite(overview.means)
    given = has_data & overview.masked
    if not given.any():
        raise ValueError(
            "The scan has no voxel with data inside its mask. Pass a mask that is above 0 where "
            "the specimen is, and check that the scan holds numbers."
        )
    steps = overview.sides / overview.sides.min()
    outline = Outline(given)
    findings = []
    if padding is not None:
        padded = overview.padded > 0.99
        near = ndimage.maximum_filter(padded | ~has_data, 5)
        outline = replace(outline, padding=(padding, Grid.over(shape, near)))
        share = float(overview.padded[overview.masked].mean())
        findings += [_of_padding(padding, share)] if share > 0.005 else []
    known = has_data
    if not overview.masked.all():
        known = has_data & (distances_within(~overview.masked, steps) <= _RING)

    found = None
    holder = None
    if search or not overview.masked.all():
        found, holder = _peeled(overview.means, known, overview.sides, search)
    if found is None and holder is None and not overview.masked.all():
        # The ring around a mask that follows an inner corner is too narrow to be sure of.
        known = has_data
        found, _ = _peeled(overview.means, known, overview.sides, False)
        found = found if found and found.envelope.cells[given].mean() > 0.9 else None
    cells = given if holder is None else given & holder
    if found is not None and found.envelope.kind == "objects":
        findings += [_OBJECTS] if search else []
    elif found is not None and (cells & found.envelope.cells).any():
        # Where nothing is known, the envelope goes on as it is nearby.
        seen = known if holder is None else holder
        body = mean_over(found.envelope.cells, seen, 1.5) > 0.5
        body = np.where(seen, found.envelope.cells, body)
        cells = cells & body if search else cells
        outline = _with_envelope(
            replace(outline, keeps_air=not search), shape, body, found, overview
        )
    left_out = 1 - np.count_nonzero(cells) / np.count_nonzero(given)
    if left_out > 0.001:
        kind = found.envelope.kind if found and outline.envelope else "porous"
        is_bright = found is not None and found.air > found.solid
        findings.insert(0, _of_outline(kind, holder is not None, is_bright, left_out))

    limits = [] if holder is None else [smooth(holder, 0.7) - 0.5]
    if margin:
        limits.append(_beyond_margin(cells, overview.sides, margin))
    if limits:
        limit = np.min(limits, axis=0)
        cells = cells & (limit > 0)
        outline = replace(outline, limit=Grid.over(shape, limit))
    if not cells.any():
        raise ValueError(f"margin={margin:g} leaves nothing of the specimen. Pass a smaller one.")
    return replace(outline, cells=cells), findings


def _with_envelope(
    outline: Outline, shape: Index, body: Bools, found: _Found, overview: Overview
) -> Outline:
    outline = replace(outline, air=found.air, is_part=found.envelope.kind == "part")
    if body.shape == shape:
        return replace(outline, envelope=Grid.over(shape, body))
    outline = replace(outline, envelope=Grid.over(shape, smooth(body, 0.8)))
    if not outline.is_part:
        return outline
    # The noise of a cell is that of its voxels, less what their mean has removed.
    noise = _noise(overview.means) * np.sqrt(np.prod(shape) / body.size)
    smoothing = _smoothing(noise / abs(found.solid - found.air), len(shape))
    middle = (found.air + found.solid) / 2
    return replace(outline, surface=Surface(middle, found.air < found.solid, smoothing))


def _beyond_margin(cells: Bools, sides: FloatArray, margin: float) -> Floats:
    """The depth below the outline, or below the image's faces if there is none, less `margin`."""
    border = int(cells.all())
    depths = distances_within(np.pad(cells, border), sides / sides.min())
    depths = depths[(slice(border, -border or None),) * cells.ndim]
    return np.asarray((depths - 0.5) * sides.min() - margin, np.float32)


def _noise(means: Floats) -> float:
    """The standard deviation of white noise that would give the usual step between neighbours."""
    steps = np.abs(np.diff(means, axis=-1)).ravel()[::5]
    steps = steps[steps > 0]
    return float(np.median(steps) / 0.954) if steps.size > 0.02 * means.size else 0.0


def _smoothing(noise: float, ndim: int) -> float:
    """The width that brings white noise, as a share of the contrast, to a fifteenth of it."""
    if noise < 1 / 15:
        return 0.0
    return float(np.clip((15 * noise) ** (2 / ndim) / np.sqrt(4 * np.pi), 0.5, 3))


def _half_way(values: Floats) -> float | None:
    """The middle of Otsu's two classes, which a few very dark or bright values do not move."""
    low, high = np.quantile(values[:: 1 + values.size // 2**18], [0.005, 0.98])
    if not low < high:
        low, high = values.min(), values.max()
    if not low < high:
        return None
    counts, edges = np.histogram(values.clip(low, high), 256, (low, high))
    centres = (edges[1:] + edges[:-1]).astype(float) / 2
    dark = centres <= centres[last_dark_bin(centres, counts)]
    return float(np.mean([np.average(centres[one], weights=counts[one]) for one in (dark, ~dark)]))


def _peeled(
    means: Floats, known: Bools, sides: FloatArray, holders: bool
) -> tuple[_Found | None, Bools | None]:
    """The innermost envelope with air around it, and the inside of a holder if there is one."""
    steps = steps_of(sides)
    threshold = _half_way(means[known])
    if threshold is None:
        return None, None
    values = means[known]
    contrast = float(values[values > threshold].mean() - values[values <= threshold].mean())
    grey = mean_over(means, known, _smoothing(_noise(means) / contrast, means.ndim) / steps)
    found = None
    holder = None
    for _ in range(_ROUNDS):
        found = _in_air(grey, known, sides)
        filled = known if found is None else found.envelope.filled
        inner = inside_holder(grey, filled, steps) if holders and not filled.all() else None
        if inner is None:
            break
        known = holder = inner
        found = None
    return found, holder


def _in_air(grey: Floats, known: Bools, sides: FloatArray) -> _Found | None:
    values = grey[known]
    first = _half_way(values)
    if first is None:
        return None
    for threshold, air_is_dark in (first, True), (None, True), (first, False):
        # A bright holder or mineral may have drawn the first threshold above the specimen.
        threshold = _half_way(values[values <= first]) if threshold is None else threshold
        if threshold is None:
            continue
        solid = (grey > threshold) == air_is_dark
        envelope = find_envelope(solid, known, sides)
        found = envelope and _judged(envelope, grey, known, solid, steps_of(sides), air_is_dark)
        if found:
            return found
    return None


def _judged(
    envelope: Envelope, grey: Floats, known: Bools, solid: Bools, steps: FloatArray, is_dark: bool
) -> _Found | None:
    """The envelope with its levels, if what lies around it is like air and begins at an edge."""
    if envelope.kind == "objects":
        if not is_dark or _pieces(grey, known & ~solid, _gap(grey, solid, known)) >= _MANY:
            return None
        return _Found(envelope, np.nan, np.nan)
    body = envelope.cells
    outside = known & ~body
    nearness = mean_over(body, known, 2 / steps)
    ring = outside & (nearness > 0.01) & (nearness < 0.15)
    ring = ring if ring.any() else outside
    skin = body & solid & (nearness > 0.85) & (nearness < 0.99)
    skin = skin if skin.any() else body & solid
    if not ring.any() or not skin.any():
        return None
    air = float(np.median(grey[ring]))
    surface = float(np.median(grey[skin]))
    # Shading, too, has a dark side and a bright side, but no step between them.
    if abs(surface - air) < 0.5 * _gap(grey, solid, known):
        return None
    around = _pieces(grey, outside & (nearness < 0.15), abs(surface - air))
    if around >= _MANY or not is_dark:
        within = _pieces(grey, body & (nearness > 0.85), abs(surface - air) / 2)
        if around > within / 2:
            return None
        # Something dark in a bright solid is a pore, unless it is a material of its own, which
        # fills most of its outline.
        if not is_dark and (within < _MANY or np.mean(solid[body]) < 0.5):
            return None
    # Bright air is rare, so it must be plain beyond doubt: of one value, and all round.
    is_plain = np.ptp(np.quantile(grey[ring], [0.1, 0.9])) < 0.3 * abs(surface - air)
    if not is_dark and not (is_plain and np.mean(outside[rim_of(known)]) > 0.4):
        return None
    return _Found(envelope, air, surface)


def _gap(grey: Floats, solid: Bools, known: Bools) -> float:
    return abs(float(np.median(grey[solid & known]) - np.median(grey[~solid & known])))


def _pieces(grey: Floats, region: Bools, contrast: float) -> int:
    """Into how many pieces a second phase falls in a section of the region; 0 if there is none.

    A material has many. A holder has a few, and noise is no phase.
    """
    values = grey[region]
    threshold = _half_way(values) if values.size else None
    if threshold is None:
        return 0
    bright = values > threshold
    share = float(bright.mean())
    if not 0 < share < 1:
        return 0
    step = float(values[bright].mean() - values[~bright].mean())
    # A threshold explains 64 % of the variance of noise, and more of that of two phases.
    explained = share * (1 - share) * step**2 / float(values.var())
    if step < (0.05 if explained > 0.74 else 0.25) * contrast:
        return 0
    rarer = region & ((grey > threshold) == (share < 0.5))
    counts = []
    for axis in range(3) if grey.ndim == 3 else [None]:
        section = rarer
        if axis is not None:
            others = tuple(k for k in range(3) if k != axis)
            section = rarer.take(region.sum(others).argmax(), axis)
        counts.append(pieces_of(section))
    return round(max(counts))


def _of_padding(value: float, share: float) -> Finding:
    return Finding(
        "padding",
        f"The value {value:g} pads the data, and fills {share:.0%} of the image. It is left out.",
        {"value": value, "share": share},
    )


def _of_outline(kind: str, has_holder: bool, is_bright: bool, share: float) -> Finding:
    what = "The bright space around the specimen" if is_bright else "The air around the specimen"
    what = "A holder, and what lies around it," if has_holder else what
    note = " Pores that open to its surface count as air." if kind == "part" else ""
    return Finding(
        "outline",
        f"{what} fills {share:.0%} of the image and is left out.{note} "
        "If that belongs to the material, pass outline=False.",
        {"share": share, "holder": has_holder},
    )


_OBJECTS = Finding(
    "separate-objects",
    "The image shows separate objects with empty space around them. They have no common outline, "
    "so the fractions are of the whole image. For one object's own, pass a mask= around it.",
)
