"""One specimen at one scale: its densities, their two ranges, and what those are due to."""

from collections.abc import Sequence
from math import prod
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from .._arguments import FloatArray, Progress
from ..blocks import Index, Window
from ..geometry import Lattice
from ._field import Model
from ._offsets import LEFT_OUT
from ._ranges import (
    Margins,
    ends,
    face_margins,
    margins_by_cause,
    sampling_margins,
    together,
    wedge_margins,
    weighted,
)
from ._samples import (
    Sample,
    Variants,
    Whole,
    boxes_on_borders,
    changes_in,
    contrasts_of,
    patches_in,
)
from ._scatter import scatter_of
from ._sums import Layout
from ._whole import Passes, leaders_of, measure_whole
from ._widening import widening_to

SAMPLING = "sampling"
FACES = "faces"
# Below this contrast a phase is a haze at the scale. Balls with a radius of about one scale have
# it, and so do fibres with a radius of 0.6 and sheets with a thickness of 0.4.
LEAST_CONTRAST = 0.15
# Of the boxes from which a specimen was modelled, so few suffice here.
_EVERY = 4


class Source(Protocol):
    """What is needed of a specimen's `share_source`."""

    @property
    def window(self) -> Window: ...
    @property
    def model(self) -> Model: ...
    @property
    def variants(self) -> Variants: ...
    @property
    def boxes(self) -> Sequence[tuple[Index, Index]]: ...


class Measured(NamedTuple):
    """Densities in the order of `layout`, with the margins of each cause, the sampling included.

    `contrasts` says for each phase how well it stands out at the scale, from 0 to 1.
    `lengths` are the sides of the box around the specimen, and `volume` is its own.
    `errors` are the standard errors of the sampling.
    """

    layout: Layout
    values: FloatArray
    margins: dict[str, Margins]
    contrasts: FloatArray
    offsets: FloatArray
    lengths: FloatArray
    volume: float
    errors: FloatArray

    def ranges(self, *, material: bool) -> FloatArray:
        """The low and the high ends as columns, for this specimen or for its `material`."""
        causes = [one for cause, one in self.margins.items() if material or cause != SAMPLING]
        return ends(self.values, together(causes, self.layout.size), self.layout)


def measure_at(
    source: Source, lattice: Lattice, scale: float, workers: int | None, progress: Progress
) -> Measured:
    """The densities at `scale`, which the scan must be able to reach."""
    window = source.window
    model = source.model
    widening = widening_to(scale, lattice, model.blur)
    guess = np.zeros(model.phases)
    if model.phases > 2 and len(source.boxes) > 1:
        # A good guess saves passes over the whole.
        first = Sample(patches_in(window, source.boxes[::_EVERY]), lattice, scale)
        guess = first.offsets(first.fields(model), guess)
    passes = Passes(window, model, widening, workers, progress)
    offsets, grid, sums = measure_whole(passes, lattice, scale, guess)
    sample = Sample(
        patches_in(window, boxes_on_borders(sums, grid, lattice, scale)), lattice, scale
    )
    contrasts = np.ones(model.phases)
    if model.phases > 2:
        fields = sample.fields(model)
        contrasts = contrasts_of(fields, sample.offsets(fields, offsets))
    # A haze would keep its volume as a film on the borders of the others, and hide their interface.
    hazes = contrasts < LEAST_CONTRAST
    if hazes.any() and np.count_nonzero(~hazes) > 1:
        guess = np.where(hazes, LEFT_OUT, 0.0)
        offsets, grid, sums = measure_whole(passes, lattice, scale, guess)

    layout = Layout(model.phases)
    values = sums.densities
    values[: model.phases] = values[: model.phases].clip(0, 1)
    whole = Whole(values, offsets, float(sums.voxels.sum()))
    changes = changes_in(sample, model, source.variants, whole, workers, progress)
    lengths = lattice.spacing * [axis.length for axis in grid]
    scatter = scatter_of(sums.sums, sums.sizes, lengths, _longest_chord(values, layout))
    margins = margins_by_cause(changes.by_cause, layout)
    margins[FACES] = face_margins(sums)
    if model.phases > 2 and source.variants:
        blur = float(np.mean(lattice.spacing * model.blur))
        margins["triple lines"] = wedge_margins(values, layout, blur)
    margins = weighted(margins, layout)
    margins[SAMPLING] = sampling_margins(*scatter)
    volume = whole.voxels * lattice.cell_volume
    contrasts = contrasts if model.phases > 2 else changes.contrasts
    return Measured(layout, values, margins, contrasts, offsets, lengths, volume, scatter.errors)


def _longest_chord(values: FloatArray, layout: Layout) -> float:
    """The correlation length of the coarsest phase, as in a structure of random chords."""
    fractions = values[layout.of_density("volume_fraction")]
    surfaces = values[layout.of_density("surface_density")]
    return float(np.max(4 * fractions * (1 - fractions) / np.where(surfaces > 0, surfaces, np.inf)))


def labels_at(
    source: Source, lattice: Lattice, scale: float, offsets: FloatArray, workers: int | None
) -> NDArray[np.uint8]:
    """The phase that leads at each voxel with these `offsets`, and 0 outside the specimen."""
    widening = widening_to(scale, lattice, source.model.blur)
    return leaders_of(Passes(source.window, source.model, widening, workers, False), offsets)


def label_margins(
    source: Source, lattice: Lattice, values: FloatArray, workers: int | None, progress: Progress
) -> dict[str, Margins]:
    """How far the `values` of the labels as they are depend on the levels and the noise."""
    model = source.model
    sample = Sample(patches_in(source.window, source.boxes[::_EVERY]), lattice, None)
    whole = Whole(values, np.zeros(model.phases), prod(source.window.shape))
    changes = changes_in(sample, model, source.variants, whole, workers, progress)
    return margins_by_cause(changes.by_cause, Layout(model.phases))
