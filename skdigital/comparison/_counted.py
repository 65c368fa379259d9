"""A segmented image that is counted once, and what follows from its counts."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod

import numpy as np

from .._arguments import Grains, Phase
from ..blocks import Window
from ..counting import Counts, comparable, count_steps, count_steps_and_pairs, tiles_of
from ..curves import STEPS, ResolutionCurve, curve_of
from ..geometry import Lattice
from ..measure import (
    Air,
    Densities,
    Estimator,
    Fabric,
    PairSurface,
    air_around,
    estimator,
    fabric_of,
    pair_surface,
    with_pair_surface,
)
from ..weights import pair_weights
from ._checked import CheckedArguments
from ._evidence import Evidence, gather, given_model, warnings_of
from ._shares import Bools
from ._verdict import ModelTest, fit_both_phases

_MOST_CROPPED = 2**26
_NOT_TESTED = "No model is tested on a segmentation that the scanner has blurred."


@dataclass(frozen=True, eq=False)
class Counted:
    """The `counts` at steps 1, 2, … and the estimates that need no choice.

    `grains` is the phase whose Boolean model is believed, if one is. The `evidence` and the
    `warnings` allow for that model. `tables` are None on a lattice that is too elongated for them.
    """

    every: list[Counts]
    counts: list[Counts]
    design: Estimator
    design_based: Densities
    surface: PairSurface | None
    fabric: Fabric
    air: Air | None
    test: ModelTest
    tables: Estimator | None
    evidence: Evidence
    warnings: dict[str, str]
    grains: Grains | None = None

    @property
    def lattice(self) -> Lattice:
        return self.design.lattice

    @property
    def uses_model(self) -> bool:
        return bool(self.grains and self.tables) and "anisotropic" not in self.warnings

    @cached_property
    def pairs(self) -> Densities | None:
        return with_pair_surface(self.design_based, self.surface) if self.surface else None

    @cached_property
    def curve(self) -> ResolutionCurve:
        return curve_of(self.every, self.design, self.grains or "foreground")

    @property
    def by_connectivity(self) -> dict[int, tuple[Densities, ...]]:
        """The design-based densities at each step, with the fewest and the most neighbours."""
        ndim = self.lattice.ndim
        return {n: tuple(self.curve.estimates[f"crofton-{n}"]) for n in (2 * ndim, 3**ndim - 1)}


def count(given: CheckedArguments, phase: Phase, *, is_sharp: bool) -> Counted:
    """Models and pairs rely on creases, so they are left out unless the image `is_sharp`."""
    lattice = given.lattice
    every, surface = _cells_and_pairs(given, phase, is_sharp)
    if cropped := _cropped_to_mask(given.window, every[0]):
        # Standard errors need many tiles inside the mask.
        every, surface = _cells_and_pairs(replace(given, window=cropped), phase, is_sharp)
    counts = list(comparable(every))
    design = estimator(lattice, connectivity=given.connectivity)
    test = fit_both_phases(counts, lattice) if is_sharp else ModelTest({}, _NOT_TESTED)
    plain = Counted(
        every=every,
        counts=counts,
        design=design,
        design_based=design.densities(counts[:1]),
        surface=surface,
        fabric=fabric_of(counts, lattice),
        air=air_around(given.window.image, lattice, phase, given.window.mask, counts[0]),
        test=test,
        tables=model_tables(lattice, test.best or "foreground"),
        evidence=Evidence(lattice.ndim),
        warnings={},
    )
    return judged(plain)


def judged(seen: Counted) -> Counted:
    """`seen` with its evidence, its warnings, and the phase whose model is believed."""
    seen = _with_evidence(seen, gather(seen.counts, seen.lattice))
    if seen.air:
        # The air's smooth wall passes for a preferred direction, and its emptiness for scatter.
        kept = {k: words for k, words in seen.warnings.items() if k in ("under-resolved", "noisy")}
        return replace(seen, warnings={"unmasked-core": seen.air.warning(), **kept})
    grains = seen.test.best
    if grains is None or not seen.test.is_resolved(grains, seen.evidence):
        return seen
    if seen.tables is None or "anisotropic" in seen.warnings:
        is_clear = not (seen.evidence.is_noisy or seen.evidence.is_coarse)
        return replace(seen, grains=grains) if is_clear else seen
    seen = _with_evidence(seen, given_model(seen.evidence, seen.counts, seen.tables))
    if seen.evidence.is_noisy:
        return seen
    # The model accounts for the surface that larger voxels lose.
    kept = {code: words for code, words in seen.warnings.items() if code != "under-resolved"}
    return replace(seen, grains=grains, warnings=kept)


def _with_evidence(seen: Counted, evidence: Evidence) -> Counted:
    warnings = warnings_of(evidence, seen.fabric, seen.design_based)
    return replace(seen, evidence=evidence, warnings=warnings, grains=None)


def model_tables(lattice: Lattice, grains: Grains) -> Estimator | None:
    try:
        return estimator(lattice, "boolean", grains=grains)
    except ValueError:
        return None


def _cells_and_pairs(
    given: CheckedArguments, phase: Phase, with_pairs: bool
) -> tuple[list[Counts], PairSurface | None]:
    """The cells at all steps, and the surface from pairs if the lattice and the window allow it."""
    image = given.window.image
    lattice = given.lattice
    options = given.window.border, phase, given.window.mask, given.workers, given.progress
    offsets = None
    with suppress(ValueError):
        offsets = pair_weights(lattice).offsets if with_pairs else None
    if offsets is None:
        return count_steps(image, STEPS, *options), None
    every, pairs = count_steps_and_pairs(image, STEPS, offsets, *options)
    try:
        return every, pair_surface(pairs, every[0], lattice)
    except ValueError:
        return every, None


def _cropped_to_mask(window: Window, counts: Counts) -> Window | None:
    """The box around a mask that leaves most of the image's tiles empty, if it fits in memory."""
    tiles = tiles_of(counts)
    if window.mask is None or tiles is None or window.border == "periodic":
        return None
    spans = zip(tiles.edges, _around(tiles.voxels > 0), strict=True)
    box = tuple(slice(edges[span.start], edges[span.stop]) for edges, span in spans)
    voxels = prod(side.stop - side.start for side in box)
    if voxels > min(prod(window.shape) // 2, _MOST_CROPPED):
        return None
    mask = np.asarray(window.mask[box]) > 0
    tight = _around(mask)
    return replace(window, image=np.asarray(window.image[box])[tight], mask=mask[tight])


def _around(kept: Bools) -> tuple[slice, ...]:
    axes = range(kept.ndim)
    layers = [np.flatnonzero(kept.any(tuple(k for k in axes if k != axis))) for axis in axes]
    return tuple(slice(int(along[0]), int(along[-1]) + 1) for along in layers)
