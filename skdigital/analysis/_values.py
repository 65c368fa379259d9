"""The measured values of an analysis: those of each phase, and those where phases meet."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from .._calibrated import phase_number
from .._records import json_value
from ..measure import QUANTITIES
from ..scale import Measured

Range = tuple[float, float]
_Value = TypeVar("_Value")
_Phase = TypeVar("_Phase")


@dataclass(frozen=True, eq=False, repr=False)
class AnalyzedPhase:
    """The four densities of one phase, with their ranges. What is not available is NaN.

    Attributes
    ----------
    name : str
    volume_fraction : float
        It does not depend on the scale.
    surface_density, mean_curvature_density, euler_density : float
        At the scale of the analysis, in 1/length, 1/length² and 1/length^ndim.
    ranges : dict of str to (float, float)
        By the name of a density: where it lies for this specimen, in nine cases of ten.
    material_ranges : dict of str to (float, float)
        The same for the material, with the scatter between specimens of this size.
    causes : dict of str to dict of str to float
        By the name of a density: the share of each cause in the square of its material range.

    See Also
    --------
    analyze : Its result has one of these for each phase.
    """

    name: str
    volume_fraction: float
    surface_density: float
    mean_curvature_density: float
    euler_density: float
    ranges: Mapping[str, Range]
    material_ranges: Mapping[str, Range]
    causes: Mapping[str, Mapping[str, float]]

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain values that JSON can hold, with None for what is not available."""
        return {name: json_value(value) for name, value in vars(self).items()}

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={getattr(self, name):.4g}" for name in QUANTITIES)
        return f"AnalyzedPhase({self.name!r}, {values})"


class Phases(tuple[AnalyzedPhase, ...]):
    """The phases from the darkest on, which can also be taken by name."""

    def __getitem__(self, key: Any) -> Any:
        return super().__getitem__(phase_number(key, tuple(phase.name for phase in self)))


class _ByPhases(Mapping[tuple[int, ...], _Value]):
    """A mapping from rising numbers of phases, which also takes names, in any order."""

    def __init__(self, values: Mapping[tuple[int, ...], _Value], names: Sequence[str]) -> None:
        self._values = dict(values)
        self._names = tuple(names)

    def __getitem__(self, phases: Any) -> _Value:
        try:
            return self._values[tuple(sorted(phase_number(list(phases), self._names)))]
        except (KeyError, TypeError, ValueError):
            listed = ", ".join(map(repr, self._names))
            raise KeyError(f"{phases!r} is not listed. The phases are {listed}.") from None

    def __iter__(self) -> Iterator[tuple[int, ...]]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return repr(self._values)


class Meetings(_ByPhases[float]):
    """A density for each pair or each triple of phases, as in ``interfaces[0, 2]``.

    Phases are given by number or by name, in any order.

    Attributes
    ----------
    ranges, material_ranges : mapping
        The (low, high) of each density, under the same keys.

    See Also
    --------
    analyze : Its result has these as `interfaces` and `triple_lines`.
    """

    def __init__(
        self, measured: Measured, keys: Sequence[tuple[int, ...]], names: Sequence[str]
    ) -> None:
        places = {key: measured.layout.of_meeting(key) for key in keys}
        super().__init__({key: float(measured.values[at]) for key, at in places.items()}, names)
        self.ranges = _ByPhases(_ranges(measured, places, material=False), names)
        self.material_ranges = _ByPhases(_ranges(measured, places, material=True), names)

    def to_records(self) -> list[dict[str, Any]]:
        """For each pair or triple, plain values that JSON can hold."""
        return [
            {
                "phases": list(key),
                "density": json_value(value),
                "range": json_value(self.ranges[key]),
                "material_range": json_value(self.material_ranges[key]),
            }
            for key, value in self.items()
        ]


def phases_of(measured: Measured, names: Sequence[str]) -> Phases:
    found = []
    for phase, name in enumerate(names):
        indices = range(measured.layout.size)[measured.layout.of_phase(phase)]
        places = dict(zip(QUANTITIES, indices, strict=True))
        found.append(
            AnalyzedPhase(
                name,
                **{quantity: float(measured.values[at]) for quantity, at in places.items()},
                ranges=_ranges(measured, places, material=False),
                material_ranges=_ranges(measured, places, material=True),
                causes={quantity: _causes(measured, at) for quantity, at in places.items()},
            )
        )
    return Phases(found)


def _ranges(
    measured: Measured, places: Mapping[_Phase, int], *, material: bool
) -> dict[_Phase, Range]:
    ends = measured.ranges(material=material)
    return {key: (float(ends[at, 0]), float(ends[at, 1])) for key, at in places.items()}


def _causes(measured: Measured, place: int) -> dict[str, float]:
    squares = {
        cause: float(margins.below[place] ** 2 + margins.above[place] ** 2)
        for cause, margins in measured.margins.items()
    }
    total = float(np.nansum(list(squares.values())))
    if not total > 0 or np.isnan(measured.values[place]):
        return {}
    # Causes with a share of 0 stay, so that rounding does not decide which keys there are.
    ranked = sorted((cause for cause in squares if squares[cause] >= 0), key=squares.__getitem__)
    return {cause: squares[cause] / total for cause in reversed(ranked)}
