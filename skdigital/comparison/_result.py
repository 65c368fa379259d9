"""What a comparison finds."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from math import nan
from typing import Any, Literal

from .._arguments import FloatArray, Grains, IntArray
from .._records import json_value
from ..curves import ResolutionCurve
from ..measure import Densities, Fabric
from ..models import BooleanFit


@dataclass(frozen=True, eq=False)
class GreyScan:
    """What `compare` found in a grey scan. Grey values are as stored, lengths as in `spacing`.

    Attributes
    ----------
    threshold : float
        The grey value that parts the phases, as given or as found by Otsu's method.
    otsu : bool
        Whether Otsu's method chose it.
    phase : {"bright", "dark"}
        The side that was measured: the values above the threshold, or those up to it.
    levels : (float, float)
        The grey levels of the phases just below and above the threshold. NaN, like the noise, if
        the image is segmented already or holds only one phase.
    noise : float
        The standard deviation of the noise, as a share of the difference between the levels.
    noise_correlation : float
        The width of the Gaussian that would smooth white noise into this noise; 0 if it is white.
    corrected : bool
        Whether the recommended values are corrected for the blur. If not, a warning says why.
    sampled_voxels : int
        How many voxels the levels, the noise and the blur were judged from.
    histogram, bin_edges : ndarray
        The grey values of about a million of those voxels, as from `numpy.histogram`.

    See Also
    --------
    compare : Returns this as its `scan`.
    """

    threshold: float
    otsu: bool
    phase: Literal["bright", "dark"]
    levels: tuple[float, float]
    noise: float
    noise_correlation: float
    corrected: bool
    sampled_voxels: int
    histogram: IntArray = field(repr=False)
    bin_edges: FloatArray = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain values that JSON can hold, with None for what is not available."""
        return {name: json_value(value) for name, value in vars(self).items()}


@dataclass(frozen=True)
class BallTest:
    """A blurred image against a Boolean model of balls that went through the same scanner.

    Attributes
    ----------
    verdict : {"fits", "does not fit", "cannot tell"}
    reason : str
        Why, in a sentence.
    grains : {"foreground", "background", None}
        The phase that was taken for the balls, or None if no model was simulated.
    radius, radius_sd : float
        The mean and the standard deviation of the fitted radii, or NaN.
    misfit : float
        The difference between the image and the model, over the largest that is accepted.

    See Also
    --------
    skdigital.models.fit_boolean_model : The test for a sharp image.
    """

    verdict: Literal["fits", "does not fit", "cannot tell"]
    reason: str
    grains: Grains | None = None
    radius: float = nan
    radius_sd: float = nan
    misfit: float = nan

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain values that JSON can hold, with None for what is not available."""
        return {name: json_value(value) for name, value in vars(self).items()}


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The result of `compare`. Quote `recommended` with `ranges`, and read `warnings` first.

    Attributes
    ----------
    design_based, model_based : Densities
        What `densities` gives with ``method="crofton"`` and ``"boolean"``. The second is NaN on a
        lattice that is too elongated for its tables.
    recommended : Densities
        The best estimate of each density, with its standard error.
    sources, reasons : mapping of str to str
        By the name of a density: whether the recommended one is ``"design-based"``,
        ``"model-based"``, from ``"pairs"`` or ``"blur-corrected"``; and how it was made and why, in
        a sentence.
    model : {"boolean", "boolean-complement", None}
        Whether the phase, or the rest of the image, fits a Boolean model of smooth convex grains.
        These may be aligned; the model-based estimates hold only if they are not.
    verdict : str
        That finding in words.
    warnings : mapping of str to str
        By a short code, such as ``"under-resolved"`` or ``"thin-phase"``: what is wrong and what to
        do about it. The main cause comes first. The manual lists the codes.
    fits : mapping of str to BooleanFit
        The fits with the grains in the ``"foreground"`` and the ``"background"``, where possible.
    fabric : Fabric
    resolution : ResolutionCurve
    settings : mapping
        The image's ``shape`` and ``basis``, the ``border``, the ``connectivity`` of the
        design-based Euler density, the number of ``voxels`` inside the mask, and the ``blur``
        that was given, or None.
    ranges : mapping of str to (float, float)
        By the name of a density: a low and a high value that should hold the truth. They include
        every source of error in `shares`, where the standard error covers only the first.
    shares : mapping of str to mapping of str to float
        By the name of a density: the share of its range that is due to ``"sampling"``,
        ``"voxel_size"``, ``"blur"``, ``"threshold"`` and the choice of a ``"model"``.
    unresolved : mapping of str to str
        The densities that the image's resolution does not determine, each with a sentence. Sampling
        error plays no part in this.
    scope : str
        What the numbers describe, the material or only its segmentation, in a few sentences.
    procedure : str
        How the recommended values and the ranges were made, for a methods section.
    blur : float or None
        The total width (standard deviation) of the Gaussian blur, the voxel's own width included,
        in the unit of `spacing`. It is the root mean square of `blur_per_axis`. It is None for a
        segmented image without ``blur=``.
    blur_per_axis : tuple of float or None
    hidden_surface : float or None
        For a segmented image without ``blur=``: the surface that a blur of one voxel would have
        hidden, as a share of the recommended one.
    scan : GreyScan or None
        The threshold, grey levels, noise and histogram, if one side of a grey scan was measured.
    ball_test : BallTest or None
        The test of a Boolean model, if the image is blurred. `fits` is then empty.
    pairs : Densities or None
        What `densities` gives with ``method="pairs"``, where that was needed.
    unit : str or None
        The unit of length, if a `Scan` or a `Specimen` brought one.

    See Also
    --------
    compare : Returns this.
    """

    design_based: Densities
    model_based: Densities
    recommended: Densities
    sources: Mapping[str, str]
    reasons: Mapping[str, str]
    model: Literal["boolean", "boolean-complement"] | None
    verdict: str
    warnings: Mapping[str, str]
    fits: Mapping[str, BooleanFit]
    fabric: Fabric
    resolution: ResolutionCurve
    settings: Mapping[str, Any]
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    shares: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    unresolved: Mapping[str, str] = field(default_factory=dict)
    scope: str = ""
    procedure: str = ""
    blur: float | None = None
    blur_per_axis: tuple[float, ...] | None = None
    hidden_surface: float | None = None
    scan: GreyScan | None = None
    ball_test: BallTest | None = None
    pairs: Densities | None = None
    unit: str | None = field(default=None, kw_only=True)

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain values that JSON can hold, with None for what is not available."""
        record = {name: json_value(value) for name, value in vars(self).items()}
        if self.unit is None:
            del record["unit"]
        return record

    def __with_unit__(self, unit: str | None) -> "Comparison":
        names = "design_based", "model_based", "recommended", "pairs"
        known = [name for name in names if getattr(self, name) is not None]
        parts = {name: replace(getattr(self, name), unit=unit) for name in known}
        return replace(self, unit=unit, **parts)

    def __repr__(self) -> str:
        return (
            f"Comparison(model={self.model!r}, warnings={list(self.warnings)}, "
            f"recommended={self.recommended!r})"
        )


def with_warnings(result: Comparison, first: dict[str, str]) -> Comparison:
    """The `result` with more warnings, which come before its own."""
    return replace(result, warnings={**first, **without_warnings(result, *first).warnings})


def without_warnings(result: Comparison, *codes: str) -> Comparison:
    kept = {code: words for code, words in result.warnings.items() if code not in codes}
    return replace(result, warnings=kept)
