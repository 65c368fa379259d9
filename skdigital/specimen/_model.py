"""The model of a scan, which turns any patch of it into labels and shares."""

from dataclasses import dataclass
from functools import cached_property
from math import ceil, erf, sqrt

import numpy as np

from .._arguments import FloatArray
from ..blocks import Index, Patch
from ..fields import path_number, reach, smooth
from . import _voxels as kernel
from ._grids import Bools, Floats, Labels, despiked, mean_over, spatial
from ._labelled import thresholded
from ._outline import Outline, Piece
from ._shading import Shading

# The width that a voxel has even in a sharp image.
VOXEL_WIDTH = 12**-0.5
# In blurs: how far to either side of an edge its levels are read, without and with sharpening. A
# false rim is at least `RIM_SLOPE` times as steep as a flat edge. Both are from tools/fit_rims.py.
SIDES = (2.0, 1.51)
RIM_SLOPE = 0.9
# A voxel is pure where less than this share of any other phase is expected.
_PURE = 0.002
# In voxels: the width of the mean that continues the specimen's grey beyond its outline.
_FILL = 1.0


@dataclass(frozen=True, eq=False)
class Model:
    """How a scan shows its phases. Grey values are those after `shading` is taken out.

    Attributes
    ----------
    outline
        Where the specimen is.
    shading
        Turns stored values into grey values, with the outer levels near 0 and 1 everywhere.
    levels
        The grey value of each phase.
    blur
        The total width along each axis, in voxels.
    smoothing
        The width along each axis, in voxels, that tames the noise for the labels.
    grey_noise, noise_widths
        The standard deviation of the grey values inside a phase, and the widths of the Gaussian
        that would give white noise their correlation.
    faint
        Between these grey values, a voxel holds some of both of the two darkest phases.
    thresholds
        If given, stored values that decide the labels alone.
    rim_slope
        How steep a false rim is at least, relative to the edge that it would lie on.
    skin
        The width of the specimen's outer edge, in blurs.
    solid
        The commonest phase.
    sharpening
        How much of the blur's shrinking the labels undo. It is less in noise.
    edge_widths
        The blur that the labels assume, if that is not `blur`.
    """

    outline: Outline
    shading: Shading
    levels: FloatArray
    blur: FloatArray
    smoothing: FloatArray
    grey_noise: float
    noise_widths: FloatArray
    faint: tuple[float, float] = (np.inf, -np.inf)
    thresholds: tuple[float, ...] | None = None
    rim_slope: float = RIM_SLOPE
    skin: float = 0.0
    solid: int = -1
    sharpening: float = 1.0
    edge_widths: FloatArray | None = None

    @property
    def phases(self) -> int:
        return len(self.levels)

    @property
    def noise(self) -> float:
        """The standard deviation of the stored values inside a phase."""
        return self.grey_noise * self.shading.contrast

    @property
    def halo(self) -> int:
        """How many voxels around it a voxel's shares depend on."""
        spreading = reach(self._spreading.max())
        if self.thresholds is not None:
            return self.outline.halo + spreading
        skin = reach(self.skin * self.label_blur.max())
        skin += reach(self._skin_reach.max()) if self.outline.is_part else 0
        filling = reach(_FILL) if self.outline.has_gaps else 0
        sides = ceil(self._side * self._smoothed_blur.max()) if self.phases > 2 else 0
        labelling = reach(self.smoothing.max()) + sides + max(self._stride)
        return self.outline.halo + skin + 1 + filling + labelling + spreading

    def noise_like(self, shape: Index, rng: np.random.Generator) -> Floats:
        """Noise in stored values, with the strength and the correlation of the scan's."""
        noise = smooth(rng.standard_normal(shape, dtype=np.float32), self.noise_widths)
        return np.asarray(noise * np.float32(self.noise / noise.std()))

    def labels(self, patch: Patch) -> tuple[Labels, Bools | None]:
        """The labels of a patch, and which of its voxels are the specimen's; None if all are."""
        piece = self.outline.piece(patch)
        if self.thresholds is not None:
            return thresholded(patch.data, self.thresholds), piece.inside
        return self.labelled(smooth(self.grey(piece), self.smoothing)), piece.inside

    def shares(self, patch: Patch) -> tuple[Floats, Bools | None]:
        """The shares of all phases but the darkest, along a first axis; and the voxels inside."""
        shares, _, inside = self.shares_and_labels(patch)
        return shares, inside

    def shares_and_labels(self, patch: Patch) -> tuple[Floats, Labels, Bools | None]:
        """`shares`, with the labels that they come from in the middle."""
        piece = self.outline.piece(patch)
        if self.thresholds is not None:
            labels = thresholded(patch.data, self.thresholds)
            return self._spread_labels(labels, piece), labels, piece.inside
        grey = self.grey(piece)
        inside = piece.inside
        del piece
        smoothed = smooth(grey, self.smoothing) if self.smoothing.any() else grey
        labels = self.labelled(smoothed)
        return self.shared(grey, smoothed, labels), labels, inside

    def grey(self, piece: Piece) -> Floats:
        """The grey values without shading, skin and wild voxels, continued beyond the outline."""
        grey = self.shading.flattened(piece.grey, piece.origin)
        if piece.body is not None and self.skin:
            grey = self._without_air(grey, piece.body, piece.origin)
        if piece.inside is not None:
            grey[~piece.inside] = np.nan
        beyond = 3 * self.grey_noise
        grey = despiked(grey, self._steepest, self.levels[0] - beyond, self.levels[-1] + beyond)
        if piece.inside is None:
            return grey
        return np.where(piece.inside, grey, mean_over(grey, piece.inside, _FILL))

    def _without_air(self, grey: Floats, body: Bools, origin: Index) -> Floats:
        """Near the outline, blur has mixed in the air. What is left is the specimen's own grey."""
        air = self.shading.flattened(np.full_like(grey, self.outline.air), origin)
        own = smooth(body, self.skin * self.label_blur)
        if not self.outline.is_part:
            return np.where(own > 0.2, air + (grey - air) / np.maximum(own, np.float32(0.2)), grey)
        # A part's surface lies up to half a voxel deeper than its outline, and a sound part must
        # show no pore. So its skin is like what lies beneath, as far as that explains its grey.
        restored = air + (grey - air) / np.maximum(own * own * np.sqrt(own), np.float32(0.1))
        deep = (own > 0.98) & ~np.isnan(grey)
        beneath = mean_over(grey, deep, self._skin_reach, float(self.levels[self.solid]))
        restored = np.clip(beneath, np.minimum(grey, restored), np.maximum(grey, restored))
        return np.where((own > 0.1) & ~deep, restored, grey)

    @property
    def _skin_reach(self) -> FloatArray:
        return np.maximum(1.5 * self.skin * self.label_blur, _FILL)

    def labelled(self, smoothed: Floats) -> Labels:
        """The labels for grey values that are already smoothed."""
        labels = np.empty(smoothed.shape, np.uint8)
        missing = [0] * (3 - smoothed.ndim)
        sharpening = self.sharpening * self._smoothed_blur**2 / (2 * np.square(self._stride))
        kernel.label(
            spatial(smoothed),
            spatial(labels),
            spatial(np.empty_like(smoothed)) if self.phases > 2 else None,
            self.levels.tolist(),
            [*missing, *self._smoothed_blur],
            [*missing, *self._stride],
            [*missing, *sharpening],
            *self._rims,
            path_number(),
        )
        return labels

    @cached_property
    def _rims(self) -> tuple[float, float, float]:
        """Where an edge's sides are read, its rise between them, and the least slope of a rim."""
        blur = float(self._smoothed_blur.mean())
        stride = float(np.mean(self._stride)) / blur

        def rise(reach: float) -> float:
            """Of a sharpened flat edge of height 1, within so many blurs of its middle."""
            before, here, after = (erf((reach + k * stride) / sqrt(2)) for k in (-1, 0, 1))
            return here - self.sharpening * (before + after - 2 * here) / (2 * stride**2)

        return self._side, rise(self._side), self.rim_slope * blur * rise(1 / blur) / 2

    @property
    def _side(self) -> float:
        return SIDES[0] + (SIDES[1] - SIDES[0]) * self.sharpening

    def shared(self, grey: Floats, smoothed: Floats, labels: Labels) -> Floats:
        """The shares that explain the `grey` values with the phases that are present nearby."""
        shares = np.empty((self.phases - 1, *grey.shape), np.float32)
        flat = shares.reshape(len(shares), -1)
        levels = self.levels.astype(np.float32)
        faint = np.array(self.faint, np.float32)
        kernel.presence(smoothed.ravel(), labels.ravel(), flat, levels, faint, path_number())
        for presence in shares:
            smooth(presence, self._spreading, out=presence)
        least = _PURE * float(np.diff(self.levels).min()) ** 2
        kernel.shares(flat, grey.ravel(), levels, least, path_number())
        return shares

    @property
    def label_blur(self) -> FloatArray:
        """The smoothing that makes labels look like the scan. They have a voxel's width already."""
        return np.asarray(np.sqrt(np.maximum(self.blur**2 - VOXEL_WIDTH**2, 0)))

    def evening(self, voxel: FloatArray) -> FloatArray:
        """The smoothing at which levels are read: near that of the labels, and about a `voxel`."""
        return np.clip(self.smoothing, 0.7 * voxel, voxel)

    @property
    def _spreading(self) -> FloatArray:
        if self.thresholds is not None:
            return self.label_blur
        # Even on a sharp edge, the voxels on both sides may be mixed.
        return np.maximum(self.blur, 0.6)

    @property
    def _smoothed_blur(self) -> FloatArray:
        return np.hypot(self.blur if self.edge_widths is None else self.edge_widths, self.smoothing)

    @property
    def _stride(self) -> list[int]:
        """Differences over about the blur's width, since shorter ones would amplify the noise."""
        return [ceil(1.3 * width) for width in self._smoothed_blur]

    @property
    def _steepest(self) -> float:
        """A voxel that differs by more from all its neighbours was made by no structure."""
        contrast = float(self.levels[-1] - self.levels[0])
        return contrast * min(1.2, 0.4 / float(self.blur.min()) ** 2) + 5 * self.grey_noise

    def _spread_labels(self, labels: Labels, piece: Piece) -> Floats:
        shares = np.empty((self.phases - 1, *labels.shape), np.float32)
        for k, share in enumerate(shares, 1):
            smooth((labels == k) & piece.region, self.label_blur, out=share)
        if piece.inside is not None:
            shares /= np.maximum(smooth(piece.inside, self.label_blur), np.float32(1e-6))
        return shares
