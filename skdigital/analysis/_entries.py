"""The specimens of a study before they are measured: where each comes from, and its settings."""

import os
import threading
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from math import isnan
from pathlib import PurePath
from typing import Any, TypeGuard

import numpy as np

from .._arguments import Progress
from .._findings import Finding
from ..blocks import as_image
from ..io import Scan, conversion, in_unit, read, read_mask, warn_of_borrowed_unit
from ..specimen import Specimen, segment

_OF_READING = ("dataset", "channel", "time", "axes", "shape", "dtype", "offset", "values")
_OF_THE_LATTICE = ("spacing", "basis", "unit")
_OF_SEGMENTING = ("phases", "threshold", "blur", "outline", "margin")
_LENGTHS = ("blur", "margin")
_OF_THE_MASK = ("mask", "mask_dataset", "mask_channel")
SETTINGS = (*_OF_THE_LATTICE, *_OF_SEGMENTING, *_OF_THE_MASK, "axis", *_OF_READING)
_MOST_PHASES = 6
# In voxels: the side of the slice that tells a grey scan from a segmented one.
_GLANCE = 1024
# Python's filters of warnings belong to the whole process, and the readers change them.
_READING = threading.Lock()


@dataclass(frozen=True, eq=False)
class Entry:
    """One specimen.

    `unit` is the study's, to which its lengths are converted if they can be. `usual_count` is the
    number of phases to look for, unless the image is segmented into another number. A blur
    and a margin are in the study's unit, unless `length_units` names another.
    """

    name: str
    image: Any
    group: str | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    unit: str | None = None
    usual_count: int | None = None
    length_units: Mapping[str, str] = field(default_factory=dict)

    @property
    def file(self) -> str | None:
        return os.fspath(self.image) if is_path(self.image) else None

    def with_settings(self, **settings: Any) -> "Entry":
        return replace(self, settings={**self.settings, **settings})

    def from_anywhere(self) -> "Entry":
        """The same for a process with another working folder."""

        def absolute(source: Any) -> Any:
            is_local = is_path(source) and "://" not in os.fspath(source)
            return os.path.abspath(os.path.expanduser(source)) if is_local else source

        masks = {name: absolute(mask) for name, mask in self._chosen(["mask"]).items()}
        return replace(self, image=absolute(self.image)).with_settings(**masks)

    def length(self, name: str, unit: str | None) -> Any:
        """The setting `name` in `unit`, or as it was given if it cannot be converted."""
        factor = conversion(self.length_units.get(name, self.unit), unit)
        value = self.settings[name]
        return value if isnan(factor) or factor == 1 else (np.asarray(value) * factor).tolist()

    def specimen(self, workers: int | None, progress: Progress) -> Specimen:
        """The specimen, with what its reader warned of as its first findings."""
        if isinstance(self.image, Specimen):
            return _converted(self.image, self.unit)
        with _collected_warnings() as cautions:
            image, keywords = self._opened()
        keywords |= self._chosen(_OF_SEGMENTING)
        unit = keywords.get("unit") or getattr(image, "unit", None)
        keywords |= {name: self.length(name, unit) for name in self._chosen(_LENGTHS)}
        keywords |= {"workers": workers, "progress": progress}
        if self.usual_count and "phases" not in keywords and _looks_grey(image):
            keywords["phases"] = self.usual_count
        specimen = segment(image, **keywords)
        of_the_file = tuple(Finding("file", text) for text in dict.fromkeys(cautions))
        return replace(_converted(specimen, self.unit), findings=of_the_file + specimen.findings)

    def _chosen(self, names: Sequence[str]) -> dict[str, Any]:
        return {name: self.settings[name] for name in names if name in self.settings}

    def _opened(self) -> tuple[Any, dict[str, Any]]:
        """The image, and the keywords of `segment` that give its lattice and its mask."""
        image = self.image
        keywords = self._chosen(_OF_THE_LATTICE)
        if is_path(image):
            image = read(image, **keywords, **{"values": "auto", **self._chosen(_OF_READING)})
            warn_of_borrowed_unit(image)
            keywords = {}
        if isinstance(image, Scan) and not keywords.keys() & {"spacing", "basis"}:
            image = in_unit(in_unit(image, keywords.get("unit")), self.unit)
            if image.calibration is None and keywords.get("unit"):
                raise ValueError("The scan has no voxel size. Pass spacing= with unit=.")
        mask = self.settings.get("mask")
        if is_path(mask) and isinstance(image, Scan):
            which = {name: self.settings.get(f"mask_{name}") for name in ("dataset", "channel")}
            mask = read_mask(mask, image, **which).data
        elif is_path(mask):
            mask = read(mask).data
        elif callable(mask):
            mask = mask(image)
        return image, keywords | {"mask": mask}


def is_path(source: Any) -> TypeGuard[str | os.PathLike[str]]:
    return isinstance(source, str | os.PathLike)


def entries_of(images: Any, groups: Any, keywords: Mapping[str, Any]) -> list[Entry]:
    """An entry for each image. An item that is a mapping has settings of its own."""
    rows = [_row(item, name) for name, item in _named_items(images)]
    if not rows:
        raise ValueError("There is no image to study. Pass a list of scans or of their paths.")
    if groups is not None:
        if isinstance(groups, str | Mapping) or len(groups := list(groups)) != len(rows):
            raise ValueError(f"groups must be a list with one name for each of {len(rows)} images.")
        rows = [row | {"group": group} for row, group in zip(rows, groups, strict=True)]
    entries = []
    for name, row in zip(_names(rows), rows, strict=True):
        own = {key: row[key] for key in row.keys() - {"image", "name", "group"}}
        group = row.get("group")
        has_group = group is not None and str(group).strip() not in ("", "nan")
        settings = _settings(row["image"], keywords, own)
        units = {key: own["unit"] for key in _LENGTHS if key in own and own.get("unit")}
        group = str(group) if has_group else None
        entries.append(Entry(name, row["image"], group, settings, length_units=units))
    return entries


def _named_items(images: Any) -> list[tuple[Any, Any]]:
    if isinstance(images, Mapping):
        return list(images.items())
    is_one = is_path(images) or isinstance(images, Scan | Specimen)
    if is_one or getattr(images, "ndim", 0) in (2, 3):
        return [(None, images)]
    return [(None, item) for item in images]


def _row(item: Any, name: Any) -> dict[str, Any]:
    if not isinstance(item, Mapping):
        return {"image": item, "name": name}
    if "image" not in item:
        raise ValueError(f'A specimen with the keys {list(item)} has no scan. Add the key "image".')
    return {"name": name, **item}


def _settings(image: Any, shared: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    if unknown := sorted({*shared, *own} - set(SETTINGS)):
        raise TypeError(f"There is no setting {unknown[0]!r}. Choose from {', '.join(SETTINGS)}.")
    settings = {key: value for key, value in shared.items() if value is not None}
    own = {key: value for key, value in own.items() if value is not None}
    if own.keys() & {"spacing", "basis"}:
        settings = {key: settings[key] for key in settings.keys() - {"spacing", "basis"}}
    elif settings.keys() & {"spacing", "basis"} and "unit" in settings:
        # The spacing that all share has its own unit.
        own.pop("unit", None)
    settings |= own
    if isinstance(image, Specimen) and (unused := sorted(settings.keys() - {"axis", "unit"})):
        raise TypeError(
            f"A Specimen is segmented already, so {', '.join(unused)} cannot apply to it. "
            "Pass the scan instead, or pass them to segment."
        )
    return settings


def _names(rows: list[dict[str, Any]]) -> list[str]:
    """The given names, or as much of the end of each path as tells it from the others."""
    paths = [PurePath(row["image"]).parts if is_path(row["image"]) else None for row in rows]

    def short(parts: tuple[str, ...]) -> str:
        others = [other for other in paths if other and other != parts]
        for length in range(1, len(parts)):
            if all(other[-length:] != parts[-length:] for other in others):
                return "/".join(parts[-length:])
        return PurePath(*parts).as_posix()

    names = []
    seen: Counter[str] = Counter()
    for number, (row, parts) in enumerate(zip(rows, paths, strict=True), 1):
        default = short(parts) if parts else f"specimen {number}"
        name = default if row["name"] is None else str(row["name"])
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return names


def _looks_grey(image: Any) -> bool:
    """Whether the middle of an image has more values than a segmented one can."""
    data = image.data if isinstance(image, Scan) else as_image(image)
    sides = [_GLANCE] * len(data.shape)
    sides[0] = 1 if len(sides) == 3 else _GLANCE
    middle = tuple(
        slice(max(n - side, 0) // 2, (n + side) // 2)
        for n, side in zip(data.shape, sides, strict=True)
    )
    return len(np.unique(np.asarray(data[middle]))) > _MOST_PHASES


def _converted(specimen: Specimen, unit: str | None) -> Specimen:
    factor = conversion(specimen.unit, unit)
    if unit is None or specimen.unit == unit or isnan(factor):
        return specimen
    return replace(specimen, basis=specimen.basis * factor, blur=specimen.blur * factor, unit=unit)


@contextmanager
def _collected_warnings() -> Iterator[list[str]]:
    """The texts of this thread's warnings, which are not shown."""
    texts: list[str] = []
    thread = threading.get_ident()
    with _READING, warnings.catch_warnings():
        show = warnings.showwarning

        def collect(message: Warning | str, *rest: Any, **more: Any) -> None:
            if threading.get_ident() == thread:
                texts.append(str(message))
            else:
                show(message, *rest, **more)

        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = collect
        yield texts
