"""The sentences of a comparison that concern the blur."""

from math import isnan

import numpy as np

from .._arguments import FloatArray
from ..geometry import Lattice
from ..measure import QUANTITIES
from ..specimen import Specimen
from ._result import BallTest, Comparison, GreyScan

UNSEEN_DETAIL = (
    "There are signs of pores, cracks or grains that are finer than the blur, so the corrected "
    "values are only rough, and the surface may be much larger. Quote the ranges, or measure at a "
    "stated scale with analyze. A finer scan would show how much is missing."
)
THIN_PHASE = (
    "One phase is too thin to reach its own grey level: a thinner and denser one would look the "
    "same. So its volume is not well known. Quote the ranges; a finer scan would narrow them."
)
TOO_LITTLE = (
    "The image does not show what the blur has done: it is too thin, or too little of it lies "
    "between two grey levels. The values are not corrected, and the ranges are only a rough guide."
)
ONE_PHASE = (
    "The image holds only one phase, so nothing shows what the blur has hidden. Check the phase "
    "and the mask, or pass the grey scan."
)
SCOPE_OF_THRESHOLD = (
    "These numbers describe the image as it was thresholded. They could not be corrected for the "
    "scanner's blur, so quote the ranges, which allow for it."
)
ONE_LEVEL = (
    "The grey values scatter around one level, and no second phase stands out. The threshold "
    "probably divides noise or texture, so do not quote these values."
)
ONE_OBJECT = "With a background border, the image is measured as one object."
AIR_AROUND = "The air around the specimen must be masked first."
FINER_DETAIL = "The model matches what is resolved, but there seems to be finer detail too."
HAS_DIRECTION = "The structure has a preferred direction."
NOT_CORRECTED = "The image could not be corrected for its blur."

# The findings of a specimen that had a warning of another name before there were findings.
_OLDER_CODES = {
    "one-phase": "one-peak",
    "levels-uncertain": "thin-phase",
    "clipped": "saturated",
    "shading": "uneven-brightness",
}


def of_specimen(specimen: Specimen, chosen: tuple[int, ...]) -> dict[str, str]:
    """The warnings for the findings of a `specimen`, and for a third phase."""
    warnings = {}
    for finding in specimen.findings:
        words = finding.text
        if "phases=" in words:
            words += " That is a setting of analyze and segment."
        warnings[_OLDER_CODES.get(finding.code, finding.code)] = words
    if "one-peak" in warnings:
        warnings["one-peak"] = ONE_LEVEL
    if len(specimen.levels) == 2:
        return warnings
    several = (
        f"The scan shows {len(specimen.levels)} phases, at the grey levels "
        f"{_listed(specimen.levels)}. Measured against the rest: "
        f"{_listed(specimen.levels[list(chosen)]) or 'none'}. Use analyze to measure each phase."
    )
    # Noise that is too strong also explains the phases, and so comes before them.
    first = {code: warnings[code] for code in ["low-contrast"] if code in warnings}
    return first | {"several-phases": several} | warnings


def _listed(levels: FloatArray) -> str:
    return ", ".join(f"{level:.4g}" for level in levels)


def verdict(test: BallTest, ndim: int) -> str:
    balls = "balls" if ndim == 3 else "discs"
    model = f"a Boolean model of {balls} ({balls} that are placed at random and may overlap)"
    if test.verdict == "fits":
        part = "The measured phase" if test.grains == "foreground" else "The rest of the image"
        return (
            f"{part} fits {model}, which gives the curvature and the Euler density that the blur "
            f"destroyed. {test.reason}"
        )
    start = "The recommended values assume no model."
    if test.verdict == "does not fit":
        return (
            f"{start} The material does not fit {model}. {test.reason} That is usual for real "
            "materials, and only leaves the curvature and the Euler density less certain."
        )
    return f"{start} We cannot tell at this blur whether the material is {model}. {test.reason}"


def looks_blurred(hidden: float) -> str:
    return (
        "The surface is rounded at the scale of a voxel, as a scanner's blur leaves it. A blur of "
        f"one voxel would have hidden {hidden:.0%} more surface, and the ranges were widened to "
        "allow for that. Pass the grey scan with a threshold, or its width as blur= (0 if there "
        "is none)."
    )


def several_labels(count: int) -> str:
    return (
        f"The image holds only {count} values, so it was taken as segmented into that many phases. "
        "All values on one side of the threshold were measured together."
    )


def one_side(threshold: float) -> str:
    return (
        f"All grey values lie on one side of the threshold {threshold:g}, so it parts nothing. "
        "Give a threshold in the scan's stored values, or let Otsu's method choose one."
    )


def off_centre(threshold: float, middle: float) -> str:
    return (
        f"The threshold {threshold:g} is far from {middle:.4g}, the middle of the two grey levels. "
        "The recommended values hardly depend on it, but the design-based and model-based ones do."
    )


def beyond_levels(threshold: float, levels: FloatArray) -> str:
    return (
        f"The threshold {threshold:g} does not lie between the grey levels {_listed(levels)}, so "
        "it cuts off only noise or a few grains. Give one between two levels."
    )


def other_blur(given: FloatArray, seen: FloatArray) -> str:
    return (
        f"The blur was given as {given.mean():.3g}, but the scan's edges show {seen.mean():.3g}. "
        "The values and their ranges rest on the given one. Check that it is a standard deviation "
        "in the unit of the spacing, or leave it out. If it is right, the edges hold fine detail."
    )


def scope_of_segmentation(hidden: float | None, is_sharp: bool) -> str:
    if is_sharp:
        return "These numbers describe the segmented image, which was declared free of blur."
    loss = "A scanner's blur hides surface"
    if hidden is not None:
        loss = f"A blur of one voxel would have hidden about {hidden:.0%} more surface"
    return (
        f"These numbers describe the segmentation, not the material that was scanned. {loss}. To "
        "correct for blur, pass the grey scan with a threshold, or this image's as blur=."
    )


def scope_of_correction(found: Comparison, blur: FloatArray, is_grey: bool) -> str:
    seen = found.design_based.surface_density / found.recommended.surface_density
    image = "The plain threshold" if is_grey else "The segmentation"
    return (
        f"These numbers describe the material: they are corrected for a blur of {_voxels(blur)}. "
        f"{image} shows {seen:.0%} of the corrected surface, and a volume fraction of "
        f"{found.design_based.volume_fraction:.1%}."
    )


def reasons(is_grey: bool, is_modelled: bool) -> dict[str, str]:
    fraction = "The mean share of the phase in the voxels, which blur does not change."
    if not is_grey:
        fraction = "The share of the voxels, plus what blur and threshold took from curved parts."
    surface = "Measured at three scales, and extrapolated to no blur."
    rest = "Measured at three scales, and partly extrapolated; the range allows for the rest."
    if is_modelled:
        rest = "From Miles' formula for the overlapping balls that fit the image."
    return dict(zip(QUANTITIES, (fraction, surface, rest, rest), strict=True))


def thresholding(scan: GreyScan) -> str:
    side = "above" if scan.phase == "bright" else "up to"
    how = " (Otsu's method)" if scan.otsu else ""
    return f"The phase consists of the grey values {side} {scan.threshold:.9g}{how}."


def levels(scan: GreyScan) -> str:
    if isnan(scan.noise):
        return ""
    return (
        f"From {scan.sampled_voxels} voxels, the grey levels deep inside the two phases were "
        f"found to be {scan.levels[0]:.4g} and {scan.levels[1]:.4g}, and the noise "
        f"{scan.noise:.1%} of their difference. Any hot or dead voxels were replaced."
    )


def procedure(result: Comparison, lattice: Lattice, scales: FloatArray | None) -> str:
    """How the result was made, with lengths in voxels. Without `scales` it is not corrected."""
    sentences = []
    if result.blur_per_axis is not None:
        how = "given as"
        if result.settings["blur"] is None:
            how = "estimated from the slope of the edges as"
        width = _voxels(np.array(result.blur_per_axis) / lattice.spacing)
        sentences.append(f"The blur (Gaussian standard deviation, in all) was {how} {width}.")
    if scales is None:
        sentences.append("No correction for blur was made.")
    else:
        first, second, third = scales / lattice.spacing.min()
        fraction = result.reasons["volume_fraction"]
        sentences += [
            f"The volume fraction is {fraction[0].lower()}{fraction[1:]}",
            f"The phase was blurred to total widths of {first:.2f}, {second:.2f} and {third:.2f} "
            "voxels, and each time thresholded so as to keep its volume. The surface density was "
            "extrapolated from these to a width of 0. The factors of that extrapolation, and of "
            "its range, were fitted to simulated scans.",
        ]
    if result.ball_test and result.ball_test.verdict == "fits":
        test = result.ball_test
        voxel = lattice.spacing.min()
        sentences.append(
            f"A Boolean model with radii of {test.radius / voxel:.3g} voxels (lognormal, standard "
            f"deviation {test.radius_sd / voxel:.2g}) was scanned with the same blur, and matched "
            "the distribution of the surface's principal curvatures. The curvature and Euler "
            "densities are those of Miles' formulas for that model."
        )
    rest = ", the blur and the threshold" if result.shares["surface_density"]["blur"] else ""
    sentences.append(
        "Each range combines the 95 % interval of the sampling error "
        f"with what the size of the voxels{rest} may leave open. It is made to hold the true "
        "value in at least nine scans out of ten."
    )
    if "non-uniform" in result.warnings and scales is None:
        sentences.append("The sampling error was widened, because the sample is not uniform.")
    return " ".join(sentences)


def _voxels(widths: FloatArray) -> str:
    shown = [f"{width:.2f}" for width in widths]
    if len(set(shown)) == 1:
        return f"{shown[0]} voxels"
    return f"{np.sqrt(np.mean(widths**2)):.2f} voxels ({', '.join(shown)} by axis)"
