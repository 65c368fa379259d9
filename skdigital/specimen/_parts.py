"""A specimen as a part: one material, with pores that are darker and inclusions that are brighter.

A few inclusions make no peak among the grey values, so `segment` gives them no phase. Here the
whole scan is searched for them, and the labels are smoothed until noise makes no pores.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from .._arguments import FloatArray, Progress
from ..blocks import Patch, reduce_patches
from ..fields import smooth
from ._model import Model
from ._specimen import Specimen, share_source
from ._voxels import MOST_PHASES

# An inclusion exceeds the material by this share of the contrast with air, which fringes and
# streaks seldom do, and by so many standard deviations of the noise.
_EXCESS, _DEVIATIONS = 0.3, 7
# In voxels: the least smoothing, and the width of the skin in which nothing is looked for.
_SMOOTHING, _SKIN = 0.6, 1.5
# The brightest of the bright voxels lie in the cores of inclusions, and have their level.
_CORE = 0.99
# In voxels: the further smoothings that are tried against false pores, on so much noise.
_WIDTHS = (0.3, 0.4, 0.5, 0.6, 0.7, 0.85, 1.0, 1.25, 1.5, 2.0)
_NOISE_VOXELS = 2**17
# The share of a normal distribution that lies more than three deviations below its mean.
_BEYOND_THREE = 0.00135


def material_of(specimen: Specimen) -> int:
    return int(np.argmax(np.nan_to_num(specimen.fractions)))


def as_part(specimen: Specimen, workers: int | None, progress: Progress) -> Specimen:
    """The specimen with a phase for its inclusions, if it has any, and with names to match."""
    material = material_of(specimen)
    count = len(specimen.names)
    names = specimen.names
    if names == tuple(f"phase {k}" for k in range(count)):
        names = (*_numbered("pore", material), "material")
        names += _numbered("inclusion", count - material - 1)
    source = share_source(specimen)
    model = source.model
    if not isinstance(model, Model) or model.thresholds is not None or not source.is_measurable:
        return renamed(specimen, names)
    if material > 0 and (calm := _without_false_pores(model, material)) is not model:
        model = calm
        source = source._replace(model=model, variants=[])
        specimen = replace(specimen, _source=source)
    if material != count - 1 or count == MOST_PHASES:
        return renamed(specimen, names)
    bright = reduce_patches(
        source.window,
        model.halo,
        partial(_bright_values, model),
        np.concatenate,
        workers=workers,
        progress=progress,
        title="Looking for inclusions",
    )
    if not len(bright):
        return renamed(specimen, names)
    level = float(np.quantile(bright, _CORE))
    stored = model.shading.dark + model.shading.contrast * level
    model = replace(model, levels=np.append(model.levels, level))
    return replace(
        specimen,
        names=(*names, "inclusion" if "inclusion" not in names else "dense inclusion"),
        levels=np.append(specimen.levels, stored),
        findings=tuple(one for one in specimen.findings if one.code != "dense-grains"),
        _source=source._replace(model=model, variants=[]),
    )


def renamed(specimen: Specimen, names: tuple[str, ...]) -> Specimen:
    other = replace(specimen, names=names)
    # The passes that were made already hold for it too.
    vars(other).update(vars(specimen) | vars(other))
    return other


def _numbered(name: str, count: int) -> tuple[str, ...]:
    return (name,) if count == 1 else tuple(f"{name} {k + 1}" for k in range(count))


def _without_false_pores(model: Model, material: int) -> Model:
    """The model with enough smoothing that noise would need six deviations to make a pore.

    A few false voxels hardly change a fraction, but each of them would be listed as a defect.
    """
    ndim = len(model.blur)
    shape = (round(_NOISE_VOXELS ** (1 / ndim)),) * ndim
    noise = model.noise_like(shape, np.random.default_rng(0)) / model.shading.contrast
    # Six deviations are too rare to count, but they are three of a noise twice as strong.
    grey = (model.levels[material] + 2 * noise).astype(np.float32)
    inner = (slice(4, -4),) * ndim
    calm = model
    for width in _WIDTHS:
        if np.mean(calm.labelled(smooth(grey, calm.smoothing))[inner] == 0) <= _BEYOND_THREE:
            break
        calm = replace(model, smoothing=np.hypot(model.smoothing, width))
    return calm


def _bright_values(model: Model, patch: Patch) -> FloatArray:
    """The grey values of a patch that are too bright for the material."""
    piece = model.outline.piece(patch)
    widths = np.maximum(model.smoothing, _SMOOTHING)
    grey = np.where(piece.region, model.shading.flattened(piece.grey, piece.origin), np.float32(0))
    noise = smooth(model.noise_like((32,) * grey.ndim, np.random.default_rng(0)), widths).std()
    excess = max(_EXCESS * np.ptp(model.levels), _DEVIATIONS * noise / model.shading.contrast)
    # Capped, so that no single wild voxel passes after smoothing.
    capped = np.minimum(grey, np.float32(model.levels[-1] + 2 * excess))
    is_bright = smooth(capped, widths) > model.levels[-1] + excess
    if piece.inside is not None and is_bright.any():
        is_bright &= smooth(piece.inside, _SKIN) > 0.95
    if not is_bright.any():
        return np.zeros(0)
    return np.asarray(smooth(grey, widths)[patch.own][is_bright[patch.own]], float)
