"""The arguments of `segment`, checked."""

import os
from numbers import Integral
from typing import Any

import numpy as np

from .._arguments import Basis, FloatArray, Image, Spacing
from .._calibrated import HasCalibration, both_masks
from ..blocks import Window, open_window, planar_or_spatial
from ..geometry import Lattice, as_lattice
from ._model import VOXEL_WIDTH
from ._specimen import Specimen
from ._voxels import MOST_PHASES

# A grey scan shorter than this along an axis has no room for an edge and its two sides.
_SHORTEST = 4


def opened(
    image: Any, mask: Image | None, spacing: Spacing, basis: Basis, unit: str | None
) -> tuple[Window, Lattice, str | None]:
    if isinstance(image, Specimen):
        raise TypeError("image is a Specimen already. Pass the scan that it was made from.")
    if isinstance(image, str | os.PathLike):
        from ..io import read, warn_of_borrowed_unit

        image = read(image, spacing=spacing, basis=basis, unit=unit, values="auto")
        warn_of_borrowed_unit(image)
        spacing = basis = unit = None
    if isinstance(mask, HasCalibration):
        mask = mask.__calibrated__().image
    if hasattr(image, "__calibrated__"):
        own = image.__calibrated__()
        image = own.image
        mask = both_masks(own.mask, mask)
        if spacing is None and basis is None:
            if unit is not None and own.unit not in (None, unit):
                raise ValueError(
                    f"The scan is calibrated in {own.unit}, not in {unit}. Leave out unit=, or "
                    "pass it to skdigital.io.read."
                )
            basis = own.basis
            unit = own.unit or unit
    window = open_window(planar_or_spatial(image), mask)
    if min(window.shape) < _SHORTEST:
        raise ValueError(
            f"The image has shape {window.shape}, and an axis of length {min(window.shape)} has no "
            "room for a structure. Pass a single slice as a 2D image."
        )
    return window, as_lattice(len(window.shape), spacing, basis), unit


def count_and_names(phases: Any) -> tuple[int | None, tuple[str, ...]]:
    remedy = f"Pass a number from 2 to {MOST_PHASES}, or that many different names, dark to bright."
    if phases is None:
        return None, ()
    if isinstance(phases, Integral):
        count, names = int(phases), ()
    elif isinstance(phases, list | tuple) and all(isinstance(n, str) and n for n in phases):
        count, names = len(phases), tuple(phases)
    else:
        raise TypeError(f"phases={phases!r} is neither a number nor a list of names. {remedy}")
    if not 2 <= count <= MOST_PHASES or len(set(names)) < len(names):
        raise ValueError(f"phases={phases!r} is impossible. {remedy}")
    return count, names


def checked_thresholds(threshold: Any, count: int | None) -> tuple[float, ...] | None:
    if threshold is None:
        return None
    is_otsu = isinstance(threshold, str) and threshold == "otsu"
    values = np.atleast_1d(0.0 if is_otsu else threshold)
    is_numbers = values.dtype.kind in "iuf" and values.ndim == 1 and np.isfinite(values).all()
    if not is_numbers or not 0 < len(values) < MOST_PHASES or (values[1:] <= values[:-1]).any():
        raise ValueError(
            f"threshold={threshold!r} divides no phases. Pass up to {MOST_PHASES - 1} rising grey "
            'values, or "otsu".'
        )
    if is_otsu and count not in (None, 2):
        raise ValueError(
            f"Otsu's threshold parts two phases, not {count}. Pass phases= without threshold=."
        )
    if count not in (None, len(values) + 1):
        raise ValueError(
            f"{count} phases need {count - 1} thresholds, not {len(values)}. "
            "Pass that many, or leave out threshold= to have the phases found."
        )
    return tuple(values.tolist())


def blur_in_voxels(blur: Any, lattice: Lattice, window: Window) -> FloatArray | None:
    if blur is None:
        return None
    given = np.asarray(blur)
    is_numbers = given.dtype.kind in "iuf" and given.shape in ((), (lattice.ndim,))
    if not is_numbers or not (np.isfinite(given) & (given >= 0)).all():
        raise ValueError(f"blur={blur!r} is no width. Pass a length of 0 or more, or one per axis.")
    widths: FloatArray = given / lattice.spacing
    if widths.max() > min(max(window.shape) / 8, 16):
        raise ValueError(
            f"blur={blur!r} spans {widths.max():.3g} voxels, too many for this image. "
            "Pass it in the unit of the spacing."
        )
    return np.maximum(widths, VOXEL_WIDTH)
