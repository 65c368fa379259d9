"""The uncertainty of levels, blur, noise and lattice, carried through the measurement.

A few boxes of the specimen are measured again and again, each time with one thing changed. Only
the differences are used, so each box is taken as a small specimen of its own, without a halo.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import prod
from typing import Any, NamedTuple, cast

import numpy as np

from .._arguments import FloatArray, IntArray, Progress
from ..blocks import Index, Patch, Window, available_cores, each_box, read_patch
from ..fields import LATTICE_VARIANCE, leaders
from ..geometry import Lattice
from ._field import Field, Model, field_of, widened
from ._grid import Grid, even_tiles
from ._offsets import offsets_of
from ._sums import Layout, TileSums, tile_sums, with_volumes
from ._widening import Widening, no_widening, widening_to

NOISE = "noise"
LATTICE = "voxel size"
DETAIL = "lost detail"
NOISE_FACTORS = (1.0, -1.0, 0.6, -0.6)

_BOXES = 4
_CUTS = 3
_VOXELS = 2**18
# A box is at least so many scales wide, or little of it would be free of its faces.
_LEAST_SIDE = 12

Variants = Sequence[tuple[str, Model, Model]]


class Sample(NamedTuple):
    """Boxes of the scan, and how they are measured. Without a scale, nothing is widened."""

    patches: list[Patch]
    lattice: Lattice
    scale: float | None

    def fields(self, model: Model, **widening: float) -> list[Field]:
        if self.scale is None:
            wider = no_widening(self.lattice.ndim)
        else:
            wider = widening_to(self.scale, self.lattice, model.blur, **widening)
        return [field_of(model, wider, patch) for patch in self.patches]

    def offsets(self, fields: list[Field], guess: FloatArray) -> FloatArray:
        return guess if self.scale is None else offsets_of(fields, guess)

    def densities(self, fields: list[Field], offsets: FloatArray) -> FloatArray:
        return np.asarray(self.parts(fields, offsets, 1).sum(axis=0))

    def parts(self, fields: list[Field], offsets: FloatArray, cuts: int) -> FloatArray:
        """What each tile adds to the densities, with so many tiles along each side of a box."""
        grids = [even_tiles(field.shape, cuts) for field in fields]
        found = [
            with_volumes(tile_sums(field, offsets, self.lattice, grid), field.volumes)
            for field, grid in zip(fields, grids, strict=True)
        ]
        sums = np.concatenate([one.sums.reshape(one.voxels.size, -1) for one in found])
        return np.asarray(sums / max(sum(one.voxels.sum() for one in found), 1))


class Whole(NamedTuple):
    """What is known of the whole specimen."""

    densities: FloatArray
    offsets: FloatArray
    voxels: float


class Changes(NamedTuple):
    """What a sample shows.

    `by_cause` has the independent causes, of which several may share a name. Each has a row for
    each of its trials: how that changes the densities of the whole specimen. The noise has
    one for each of its two strengths, and a third with the standard deviation that it gives them.
    `contrasts` says how well each phase stands out at the scale, from 0 to 1.
    """

    by_cause: list[tuple[str, FloatArray]]
    contrasts: FloatArray


def patches_in(window: Window, boxes: Sequence[tuple[Index, Index]]) -> list[Patch]:
    return [read_patch(window, start, stop, 0) for start, stop in boxes]


def boxes_on_borders(
    sums: TileSums, grid: Grid, lattice: Lattice, scale: float
) -> list[tuple[Index, Index]]:
    """Boxes spread evenly over the surfaces of all phases, so that a rare phase is among them."""
    shape = np.array([len(axis.tiles) for axis in grid])
    if prod(shape.tolist()) <= 2 * _VOXELS:
        return [((0,) * len(shape), tuple(shape.tolist()))]
    sides = _sides(shape, lattice.spacing, scale)
    areas = sums.sums[..., Layout(sums.phases).of_density("surface_density")].clip(0)
    areas = areas.reshape(-1, sums.phases)
    totals = areas.sum(axis=0)
    interest = areas @ (1 / np.where(totals > 0, totals, 1)) if totals.any() else sums.voxels
    running = np.cumsum(interest)
    # The steps between the picks are uneven, or they would all lie in one column of tiles.
    turns = np.arange(_BOXES)
    picks = np.searchsorted(running, running[-1] * (turns + (0.5 + 0.618 * turns) % 1) / _BOXES)
    boxes = set()
    for tile in zip(*np.unravel_index(picks, sums.voxels.shape), strict=True):
        middle = np.array([axis.middles[k] for axis, k in zip(grid, tile, strict=True)])
        start = np.clip(np.round(middle - sides / 2).astype(int), 0, shape - sides)
        boxes.add((tuple(start.tolist()), tuple((start + sides).tolist())))
    return sorted(boxes)


def _sides(shape: IntArray, spacing: FloatArray, scale: float) -> IntArray:
    """The voxels along each axis of a box that is as near to a cube as the image allows."""
    edge = _LEAST_SIDE * scale
    while np.minimum(edge / spacing, shape).prod() < _VOXELS / _BOXES:
        edge *= 1.05
    return np.asarray(np.minimum(np.ceil(edge / spacing - 1e-6), shape), int)


class _Trial(NamedTuple):
    sample: Sample
    model: Model
    seen: float = LATTICE_VARIANCE


def changes_in(
    sample: Sample,
    model: Model,
    variants: Variants,
    whole: Whole,
    workers: int | None,
    progress: Progress,
) -> Changes:
    """Measure the `sample` with each variant of the `model`, and with more noise or blur."""
    fields = sample.fields(model)
    offsets = sample.offsets(fields, whole.offsets)
    base = sample.parts(fields, offsets, _CUTS)
    groups = [(cause, [_Trial(sample, one) for one in both]) for cause, *both in variants]
    if model.noise > 0:
        noisier = _with_more_noise(sample, model, fields)
        groups.append((NOISE, [_Trial(noisy, model) for noisy in noisier]))
    if sample.scale is not None:
        groups.append((LATTICE, [_Trial(sample, model, 0.0)]))
    if sample.scale is not None and variants:
        groups.append((DETAIL, [_more_blurred(sample, model, fields, sample.scale)]))
    trials = [trial for _, group in groups for trial in group]

    def run(start: Index, _: Index) -> FloatArray:
        trial = trials[start[0]]
        found = trial.sample.fields(trial.model, seen=trial.seen)
        return trial.sample.parts(found, trial.sample.offsets(found, offsets), _CUTS)

    threads = workers or available_cores()
    steps = [range(len(trials) + 1)]
    title = "Finding the ranges"
    results = iter(list(each_box(run, steps, threads=threads, progress=progress, title=title)))
    ratios = _to_whole(base.sum(axis=0), whole.densities, Layout(model.phases))
    share = min(sum(field.volumes.sum() for field in fields) / whole.voxels, 1)
    by_cause = []
    for cause, group in groups:
        parts = np.array([next(results) for _ in group]) - base
        if cause == NOISE:
            # What changes its sign with the noise is independent from tile to tile.
            variances = np.square((parts[0] - parts[1]) / 2).sum(axis=0)
            shifts = _in_the_whole((parts[::2] + parts[1::2]) / 2, share) * ratios
            rows = np.vstack([shifts, np.sqrt(variances * ratios * share)])
        else:
            rows = _in_the_whole(parts, share) * ratios
        by_cause.append((cause, rows))
    return Changes(by_cause, contrasts_of(fields, offsets))


def _in_the_whole(parts: FloatArray, share: float) -> FloatArray:
    """The change of the whole for each trial, from those of the tiles of this `share` of it.

    One neck that opens changes a sample's Euler density much, but in the whole such chance events
    mostly cancel. The scatter between the tiles tells how much of a change is chance.
    """
    changes = parts.sum(axis=1)
    chance = parts.shape[1] * parts.var(axis=1, ddof=1)
    squares = np.maximum(changes**2 - (1 - share) * chance, share * changes**2)
    return np.asarray(np.sign(changes) * np.sqrt(squares))


def _more_blurred(sample: Sample, model: Model, fields: list[Field], scale: float) -> _Trial:
    """The sample as a scanner with twice the blur's variance would show it, if that fits the scale.

    Were the shares exact, this would change nothing. But what blur makes too faint gets no label.
    """
    room = np.square(widening_to(scale, sample.lattice, model.blur).widths)
    added = np.minimum(np.square(model.blur), room)
    wider = Widening(tuple(np.sqrt(added).tolist()))
    patches = []
    for patch, field in zip(sample.patches, fields, strict=True):
        inside = field.own_inside
        grey = widened(patch.data[None].astype(np.float32), inside, wider, patch).own_shares[0]
        data = grey.copy() if inside is None else np.where(inside, grey, patch.data)
        patches.append(patch._replace(data=data))
    blurred = replace(cast(Any, model), blur=np.sqrt(np.square(model.blur) + added))
    return _Trial(sample._replace(patches=patches), blurred)


def _with_more_noise(sample: Sample, model: Model, fields: list[Field]) -> Iterator[Sample]:
    """The sample with one draw of noise like its own, times each of `NOISE_FACTORS`."""
    # With a common seed, a simulated scan would get the very noise that it was made from.
    rng = np.random.default_rng(list(NOISE.encode()))
    draws = [model.noise_like(patch.data.shape, rng) for patch in sample.patches]
    for draw, field in zip(draws, fields, strict=True):
        if field.own_inside is not None:
            # Padding is known by its exact value, and would become a phase.
            draw *= field.own_inside
    for factor in NOISE_FACTORS:
        pairs = zip(sample.patches, draws, strict=True)
        noisy = [patch._replace(data=patch.data + factor * draw) for patch, draw in pairs]
        yield sample._replace(patches=noisy)


def _to_whole(sample: FloatArray, whole: FloatArray, layout: Layout) -> FloatArray:
    """All changes take place on the borders, so they scale with the area of those."""
    surfaces = layout.of_density("surface_density")
    seen = sample[surfaces] > 0
    ratios = np.where(whole[surfaces] > 0, np.nan, 1.0)
    ratios[seen] = whole[surfaces][seen] / sample[surfaces][seen]
    # Where phases meet, the ratio is that of the rarest.
    rarest = [min(met, key=whole[surfaces].__getitem__) for met in layout.pairs + layout.triples]
    return np.concatenate([np.tile(ratios, 4), ratios[rarest]])


def contrasts_of(fields: list[Field], offsets: FloatArray) -> FloatArray:
    """Each phase's mean share where it leads, less that where it does not. NaN if it is absent."""
    phases = len(offsets)
    leading = np.zeros(phases)
    held = np.zeros(phases)
    volumes = np.zeros(phases)
    for field in fields:
        inside = ... if field.own_inside is None else field.own_inside
        labels = leaders(field.own_shares, offsets)[inside]
        shares = [share[inside] for share in field.own_shares]
        for phase, share in enumerate([1 - sum(shares), *shares]):
            leads = labels == phase
            leading[phase] += np.count_nonzero(leads)
            held[phase] += np.sum(share * leads, dtype=np.float64)
            volumes[phase] += np.sum(share, dtype=np.float64)
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.asarray(held / leading - (volumes - held) / (leading.sum() - leading))
