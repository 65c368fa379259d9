"""`segment`: its arguments, and the steps from a scan to a specimen."""

import os
from collections.abc import Sequence
from numbers import Real
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import Basis, FloatArray, Image, Progress, Spacing
from .._findings import Finding
from ..segmentation import otsu_with_doubt
from ._fit import fit_model
from ._labelled import Labelled
from ._model import VOXEL_WIDTH
from ._offset import without_offset
from ._remarks import end_layers, of_thresholds, remarks
from ._sample import Sample
from ._segmented import LABEL_IMAGE, phase_values
from ._settings import blur_in_voxels, checked_thresholds, count_and_names, opened
from ._specimen import ShareSource, Specimen
from ._survey import Survey, survey
from ._variants import variants

# Findings, by how much they should change what a user does.
_ORDER = (
    "label-image", "one-phase", "threshold-in-doubt", "low-contrast", "separate-objects",
    "end-layer", "phases-in-doubt", "levels-uncertain", "microporosity", "outline", "clipped",
    "fringes", "dense-grains", "shading", "padding",
)  # fmt: skip


def segment(
    image: Image | str | os.PathLike[str],
    phases: int | Sequence[str] | None = None,
    threshold: float | Sequence[float] | Literal["otsu"] | None = None,
    blur: ArrayLike | None = None,
    mask: Image | None = None,
    outline: bool = True,
    spacing: Spacing = None,
    unit: str | None = None,
    *,
    basis: Basis = None,
    margin: float = 0.0,
    workers: int | None = None,
    progress: Progress = False,
) -> Specimen:
    """Find the specimen in a scan, and its phases.

    It leaves out air, padding and a holder; corrects cupping and shading; and measures the grey
    level of each phase, the noise and the blur. An image with up to six values is taken as
    segmented already. Look at the result with `skdigital.plot.specimen`, and read its `findings`.

    Parameters
    ----------
    image : 2D or 3D array, Scan or path
        Memory maps and HDF5, Zarr and Dask arrays are read block by block. NaN is left out.
    phases : int or sequence of str, optional
        How many phases there are, from 2 to 6; or their names, from dark to bright. By default
        the number is found.
    threshold : float, sequence of float or "otsu", optional
        Stored values that divide the phases. The labels and the fractions are then those of the
        plain thresholds, without smoothing or any correction.
    blur : float or one per axis, optional
        The total width of the blur, in the unit of the spacing: for a Gaussian point-spread
        function of width σ, ``sqrt(σ**2 + spacing**2 / 12)``. By default it is measured.
    mask : array like `image`, optional
        Only voxels where it is above 0 can belong to the specimen.
    outline : bool
        Whether to look for the specimen's outline. If False, the whole image or the whole mask is
        the specimen.
    spacing, basis, unit
        The voxel size, as in `densities`, and the name of its unit. They overrule a file's own.
    margin : float
        Leave out this much more below the outline, in the unit of the spacing.
    workers, progress
        As in `configuration_counts`. They also apply to the passes that the result makes later.

    Returns
    -------
    Specimen

    See Also
    --------
    analyze : From a scan to its densities, in one call.

    Examples
    --------
    >>> import skdigital as skd
    >>> rock = skd.models.GaussianField(4, volume_fraction=0.75, ndim=2)
    >>> scan = 50 + 100 * skd.models.simulate_scan(rock, (300, 300), blur=1, noise=0.1, rng=0)
    >>> specimen = skd.segment(scan, phases=["pore", "grain"])
    >>> specimen.levels.round(-1), specimen.blur.round()
    (array([ 50., 150.]), array([1., 1.]))
    """
    window, lattice, unit = opened(image, mask, spacing, basis, unit)
    count, names = count_and_names(phases)
    thresholds = checked_thresholds(threshold, count)
    widths = blur_in_voxels(blur, lattice, window)
    if isinstance(margin, bool) or not isinstance(margin, Real) or not 0 <= margin < np.inf:
        raise ValueError(f"margin={margin!r} is no length. Pass a finite number of 0 or more.")
    running: dict[str, Any] = {"workers": workers, "progress": progress}

    values, findings = phase_values(window, running)
    if thresholds is not None and LABEL_IMAGE in findings:
        values, findings = None, []
    window, offset = without_offset(window) if values is None else (window, 0.0)
    search = bool(outline) and LABEL_IMAGE not in findings
    seen = survey(window, lattice, search, float(margin), values is None, running)

    is_otsu = isinstance(threshold, str)
    # Otsu's threshold of two values is the one that they have already.
    if values is not None and (thresholds is None or (is_otsu and len(values) == 2)):
        thresholds = None
        source = _as_labelled(seen, values, count, widths)
        levels = values
    else:
        if is_otsu:
            thresholds = (offset + _threshold_inside(seen.sample, seen.outline.air),)
        source, levels, doubts = _as_grey(seen, count, thresholds, widths, offset)
        findings += doubts
    return Specimen(
        names or tuple(f"phase {k}" for k in range(len(levels))),
        levels,
        source.model.blur * lattice.spacing,
        source.model.noise,
        thresholds,
        lattice.basis,
        unit,
        isinstance(source.model, Labelled),
        tuple(sorted(findings + seen.findings, key=lambda finding: _ORDER.index(finding.code))),
        source,
        running,
        offset,
    )


def _as_labelled(
    seen: Survey, values: FloatArray, count: int | None, blur: FloatArray | None
) -> ShareSource:
    if count not in (None, len(values)):
        listed = ", ".join(f"{value:g}" for value in values)
        raise ValueError(
            f"The image is segmented into {len(values)} phases ({listed}), not {count}. Pass that "
            "many phases, or threshold= to join some."
        )
    cuts = tuple(((values[1:] + values[:-1]) / 2).tolist())
    widths = np.full(len(seen.window.shape), VOXEL_WIDTH) if blur is None else blur
    return ShareSource(seen.window, Labelled(seen.outline, cuts, widths), [], seen.sample.boxes)


def _as_grey(
    seen: Survey,
    count: int | None,
    thresholds: tuple[float, ...] | None,
    blur: FloatArray | None,
    offset: float,
) -> tuple[ShareSource, FloatArray, list[Finding]]:
    """The model of a grey scan, its levels in stored values, and what is in doubt."""
    cuts = None if thresholds is None else tuple(value - offset for value in thresholds)
    fit = fit_model(seen.sample, seen.outline, count, cuts, blur)
    model = fit.model
    findings = [*remarks(seen.sample, fit), *end_layers(seen.overview, model)]
    if cuts is not None:
        findings += of_thresholds(seen.sample, fit, offset)
    is_measurable = cuts is not None or not fit.choice.is_one_phase
    moved = variants(fit, blur is not None)
    source = ShareSource(seen.window, model, moved, seen.sample.boxes, is_measurable)
    return source, offset + model.shading.dark + model.shading.contrast * model.levels, findings


def _threshold_inside(sample: Sample, air: float | None) -> float:
    """Otsu's threshold of the voxels that are well inside the specimen."""
    values = sample.gather(piece.grey for piece in sample.pieces)[sample.even]
    if air is not None:
        # So that a sound part is parted from the air, and not through its own noise.
        values = np.r_[values, np.full(len(values) // 30, air, np.float32)]
    return otsu_with_doubt(values)[0]
