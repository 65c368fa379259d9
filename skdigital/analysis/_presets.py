"""The presets: what each field calls its phases, and the columns of its table."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from .._arguments import Progress
from ..specimen import Specimen, as_part, renamed
from . import _columns as q
from ._columns import EACH, Column


@dataclass(frozen=True)
class Preset:
    """One field's table.

    Attributes
    ----------
    columns
    names
        The phases from dark to bright, for each number of them that has names.
    places
        Where a phase that a column needs stands, if the user's names do not include it.
    count
        The number of phases, unless the user or a segmented image says otherwise. None: found.
    prepare
        What is done to each specimen first.
    is_matched
        Whether all specimens must have the same number of phases.
    tables
        What else is measured: "profile" or "defects".
    unit
        The unit of length that the field's papers use, if there is one.
    source
        A last sentence for the methods.
    """

    columns: tuple[Column, ...]
    names: Mapping[int, tuple[str, ...]] = field(default_factory=dict)
    places: Mapping[str, int] = field(default_factory=dict)
    count: int | None = None
    prepare: Callable[[Specimen, int | None, Progress], Specimen] | None = None
    is_matched: bool = True
    tables: tuple[str, ...] = ()
    unit: str | None = None
    source: str = ""

    @property
    def has_scale(self) -> bool:
        return any(column.quantity.is_shape for column in self.columns)

    def prepared(self, specimen: Specimen, workers: int | None, progress: Progress) -> Specimen:
        """The specimen with the preset's names, unless its phases have names of their own."""
        count = len(specimen.names)
        if specimen.names == tuple(f"phase {k}" for k in range(count)) and count in self.names:
            specimen = renamed(specimen, self.names[count])
        return self.prepare(specimen, workers, progress) if self.prepare else specimen

    def columns_for(self, names: tuple[str, ...]) -> list[Column]:
        return [one for column in self.columns for one in column.for_phases(names)]

    def number_of(self, phase: str, names: tuple[str, ...]) -> int:
        return names.index(phase) if phase in names else self.places[phase] % len(names)


_BONE, _MARROW, _PORE, _PARTICLE = ("bone",), ("marrow",), ("pore",), ("particle",)
_PERCENTILES = 10, 50, 90

PRESETS: dict[str | None, Preset] = {
    None: Preset(
        (
            Column("volume", q.SPECIMEN_VOLUME),
            Column("{} fraction", q.FRACTION, (EACH,)),
            Column("{} surface density", q.SURFACE, (EACH,)),
            Column("{} mean curvature density", q.CURVATURE, (EACH,)),
            Column("{} Euler density", q.EULER, (EACH,)),
            Column("{} interface", q.INTERFACE, (EACH, EACH)),
            Column("{} triple lines", q.TRIPLE_LINES, (EACH, EACH, EACH)),
        )
    ),
    "bone": Preset(
        (
            Column("TV", q.SPECIMEN_VOLUME, (), "total volume"),
            Column("BV", q.PHASE_VOLUME, _BONE, "bone volume"),
            Column("BV/TV", q.FRACTION, _BONE, "bone volume fraction"),
            Column("BS/TV", q.SURFACE, _BONE, "bone surface density"),
            Column("BS/BV", q.SURFACE_PER_PHASE, _BONE, "specific bone surface"),
            Column("Tb.Th", q.THICKNESS, _BONE, "trabecular thickness"),
            Column("Tb.Sp", q.THICKNESS, _MARROW, "trabecular separation"),
            Column("Tb.N", q.NUMBER, _BONE + _MARROW, "trabecular number"),
            Column("Conn.D", q.CONNECTIVITY, _BONE, "connectivity density"),
            Column("DA", q.ANISOTROPY, _BONE, "degree of anisotropy"),
        ),
        names={2: ("marrow", "bone")},
        places={"marrow": 0, "bone": -1},
        count=2,
        unit="mm",
        source="The names are those of Bouxsein et al. (2010), J Bone Miner Res 25, 1468.",
    ),
    "rock": Preset(
        (
            Column("total porosity", q.FRACTION, _PORE),
            Column("connected porosity", q.CONNECTED, _PORE),
            Column("unresolved porosity", q.UNRESOLVED),
            Column("specific surface", q.SURFACE, _PORE),
            *(
                Column(f"D{percent}", q.THICKNESS_PERCENTILE, _PORE, "pore size", (percent,))
                for percent in _PERCENTILES
            ),
            Column("critical diameter", q.CRITICAL_DIAMETER, _PORE),
            Column("tortuosity", q.TORTUOSITY, _PORE),
            Column("formation factor", q.FORMATION_FACTOR, _PORE),
        ),
        names={2: ("pore", "solid")}
        | {n: ("pore", *(f"solid {k}" for k in range(1, n))) for n in range(3, 7)},
        places={"pore": 0},
    ),
    "electrode": Preset(
        (
            Column("{} fraction", q.FRACTION, (EACH,)),
            Column("{} interface", q.INTERFACE, (EACH, EACH)),
            Column("{} triple lines", q.TRIPLE_LINES, (EACH, EACH, EACH)),
            Column("active {}", q.ACTIVE, (EACH,)),
            Column("active pore|particle interface", q.ACTIVE, _PORE + _PARTICLE),
            Column("active {} triple lines", q.ACTIVE, (EACH, EACH, EACH)),
            *(
                Column(f"particle D{percent}", q.PARTICLE_DIAMETER, _PARTICLE, "", (percent / 100,))
                for percent in _PERCENTILES
            ),
            Column("tortuosity", q.TORTUOSITY, _PORE),
        ),
        names={2: ("pore", "particle"), 3: ("pore", "binder", "particle")},
        places={"pore": 0, "particle": -1},
        count=3,
        tables=("profile",),
    ),
    "part": Preset(
        (
            Column("part volume", q.SPECIMEN_VOLUME),
            Column("porosity", q.PORE_SHARE),
            Column("pores", q.PORE_COUNT),
            Column("inclusions", q.INCLUSION_COUNT),
            Column("largest defect volume", q.LARGEST_VOLUME),
            Column("largest defect diameter", q.LARGEST_DIAMETER),
            Column("largest defect depth", q.LARGEST_DEPTH),
            Column("smallest visible pore", q.DETECTION_LIMIT),
        ),
        prepare=as_part,
        is_matched=False,
        tables=("defects",),
    ),
}
