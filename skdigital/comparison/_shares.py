"""A scan or a segmented image as the shares of two phases: the measured one, and the rest."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._arguments import FloatArray
from ..blocks import Index, Patch, Window
from ..geometry import Lattice
from ..specimen import AnyModel, Specimen, share_source

Floats: TypeAlias = NDArray[np.float32]
Bools: TypeAlias = NDArray[np.bool_]

# In voxels: the blur that even a sharp image has.
VOXEL_WIDTH = 12**-0.5


@dataclass(frozen=True, eq=False)
class Joined:
    """The model of a specimen, with the `chosen` phases joined into one and the rest likewise.

    Its `blur` is a field of its own, because the ranges are found by replacing it.
    """

    model: AnyModel
    chosen: tuple[int, ...]
    blur: FloatArray
    phases = 2

    @property
    def halo(self) -> int:
        return replace(self.model, blur=self.blur).halo

    @property
    def noise(self) -> float:
        return self.model.noise

    def noise_like(self, shape: Index, rng: np.random.Generator) -> Floats:
        return self.model.noise_like(shape, rng)

    def shares(self, patch: Patch) -> tuple[Floats, Bools | None]:
        shares, inside = replace(self.model, blur=self.blur).shares(patch)
        # The darkest phase has no share of its own: it has what the others leave.
        has_darkest = 0 in self.chosen
        rows = [k - 1 for k in range(1, self.model.phases) if (k in self.chosen) != has_darkest]
        total = shares if len(shares) == 1 else shares[rows].sum(axis=0, keepdims=True)
        return 1 - total if has_darkest else total, inside


@dataclass(frozen=True, eq=False)
class Plain:
    """The model of an image whose values `select` turns into the share, with a `blur` in voxels."""

    select: Callable[[NDArray[Any]], NDArray[Any]]
    blur: FloatArray
    phases = 2
    halo = 0
    noise = 0.0

    def noise_like(self, shape: Index, rng: np.random.Generator) -> Floats:
        return np.zeros(shape, np.float32)

    def shares(self, patch: Patch) -> tuple[Floats, Bools | None]:
        inside = None if patch.mask is None else patch.mask > 0
        return np.asarray(self.select(patch.data), np.float32)[None], inside


class TwoPhases(NamedTuple):
    """What `scale.measure_at` takes, with the `lattice` and the `contrast` in stored values."""

    window: Window
    lattice: Lattice
    model: Joined | Plain
    contrast: float = 1.0
    variants: Sequence[tuple[str, Joined, Joined]] = ()
    boxes: Sequence[tuple[Index, Index]] = ()

    @property
    def is_grey(self) -> bool:
        return isinstance(self.model, Joined)

    @property
    def kind(self) -> str:
        """The name under which the numbers for such images were fitted."""
        return f"{'grey' if self.is_grey else 'segmented'} {self.lattice.ndim}D"

    @property
    def blur(self) -> float:
        """The root mean square over the axes, in the unit of the spacing."""
        return float(np.sqrt(np.mean((self.model.blur * self.lattice.spacing) ** 2)))


def of_specimen(specimen: Specimen, chosen: tuple[int, ...], lattice: Lattice) -> TwoPhases:
    """The `chosen` phases of a grey scan, which must be some but not all."""
    source = share_source(specimen)
    variants = [
        (cause, Joined(low, chosen, low.blur), Joined(high, chosen, high.blur))
        for cause, low, high in source.variants
    ]
    dark, bright = levels_beside(specimen, chosen)
    model = Joined(source.model, chosen, source.model.blur)
    return TwoPhases(source.window, lattice, model, bright - dark, variants, source.boxes)


def of_labels(
    window: Window, lattice: Lattice, select: Callable[[NDArray[Any]], Bools], blur: FloatArray
) -> TwoPhases:
    """A segmented image of a scan that had this `blur`, in the unit of the spacing."""
    in_voxels = np.maximum(blur / lattice.spacing, VOXEL_WIDTH)
    return TwoPhases(window, lattice, Plain(select, in_voxels))


def levels_beside(specimen: Specimen, chosen: tuple[int, ...]) -> tuple[float, float]:
    """The two neighbouring levels of which one is `chosen`; the closest, if there are several."""
    is_chosen = np.isin(range(len(specimen.levels)), chosen)
    gaps = np.where(np.diff(is_chosen), np.diff(specimen.levels), np.inf)
    dark = int(gaps.argmin())
    return float(specimen.levels[dark]), float(specimen.levels[dark + 1])
