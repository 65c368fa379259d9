"""One run of a study of one scan, the command that repeats it, and the folder that keeps it."""

import os
import re
import shlex
import shutil
import subprocess
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from .._arguments import Progress
from ..analysis import Study, study
from ..io import Scan, write
from ..plot import report
from ..specimen import Specimen
from ._painting import Corrections, Drawing
from ._settings import File, flags_of, keywords_of

_IMAGE, _MASK, _LABELS = "image.tif", "mask.tif", "labels.tif"
# A layer is compared with its file in pieces of about so many voxels.
_PIECE = 2**24


@dataclass(frozen=True, eq=False)
class Source:
    """A layer's scan. It has a `file` only if that holds the same values."""

    name: str
    scan: Scan
    file: File | None = None
    is_calibrated_as_the_file: bool = False

    @classmethod
    def checked(cls, name: str, scan: Scan, file: File | None, progress: Progress) -> "Source":
        """Another reader may have turned or scaled the values, or left out the voxel size."""
        stored = None
        with suppress(ValueError, OSError, ImportError):
            stored = file.read() if file else None
        if stored is None or not _are_equal(scan.data, stored.data, progress):
            return cls(name, scan)
        if scan.calibration is None:
            scan = replace(stored, data=scan.data)
        is_alike = np.array_equal(scan.basis, stored.basis) and scan.unit == stored.unit
        return cls(name, replace(scan, mask=stored.mask), file, is_alike)

    def calibrated_like(self, shown: Scan, progress: Progress) -> "Source":
        """The same values, with the voxel size that a layer has now."""
        if np.array_equal(shown.basis, self.scan.basis) and shown.unit == self.scan.unit:
            return self
        scan = replace(shown, data=self.scan.data, mask=self.scan.mask)
        return self.checked(self.name, scan, self.file, progress)


@dataclass(frozen=True, eq=False)
class Request:
    """What to measure. `typed` has the text of each field that is not empty, by its keyword."""

    source: Source
    typed: dict[str, str]
    outline: bool
    corrections: Corrections = field(default_factory=Corrections)

    def run(self, progress: Progress) -> "Run":
        scan = self.source.scan
        keywords = keywords_of(self.typed)
        if "spacing" in keywords:
            keywords.setdefault("unit", scan.unit)
        mask, labels = self.corrections
        if labels is not None:
            self.corrections.check(keywords["phases"])
            scan = replace(scan, data=labels, mask=None)
        keywords |= {"mask": mask, "outline": self.outline and mask is None}
        found = study({self.source.name: scan}, progress=progress, **keywords)
        specimen = found.specimens[0]
        assert specimen is not None
        return Run(self, found, specimen, Drawing.of(specimen))


@dataclass(frozen=True, eq=False)
class Run:
    """A request with its result."""

    request: Request
    study: Study
    specimen: Specimen
    drawing: Drawing

    def again(
        self, source: Source, typed: dict[str, str], outline: bool, corrections: Corrections
    ) -> Request:
        """The request for the same scan. Painted labels keep their names and the scale."""
        if corrections.labels is not None:
            before = self.request.typed
            kept = {}
            if "," not in typed.get("phases", ""):
                kept["phases"] = ",".join(self.specimen.names)
            has_same_lengths = all(typed.get(k) == before.get(k) for k in ("spacing", "unit"))
            has_same_lengths &= "spacing" in typed or source is self.request.source
            if "scale" not in typed and has_same_lengths:
                kept["scale"] = _text(self.study.scale)
            typed = {name: text for name, text in typed.items() if name != "threshold"} | kept
        return Request(source, typed, outline, corrections)

    @property
    def inputs(self) -> dict[str, Any]:
        """The images that the command needs and that are in no file yet, by their names."""
        source = self.request.source
        mask, labels = self.request.corrections
        if labels is not None:
            return {_LABELS: labels}
        images = {} if source.file else {_IMAGE: source.scan.data}
        if mask is None and source.file is None:
            mask = source.scan.mask
        return images if mask is None else images | {_MASK: mask}

    @property
    def command(self) -> str:
        """It gives the same numbers, in a folder that holds the `inputs`."""
        request, inputs = self.request, self.inputs
        file = request.source.file
        path = next(iter(inputs.keys() & {_IMAGE, _LABELS}), None)
        settings = dict(request.typed)
        is_known = path is None and request.source.is_calibrated_as_the_file
        if "spacing" in settings or not is_known:
            settings.pop("spacing", None)
            settings |= self._calibration()
        if path is None and file is not None:
            path = file.path
            overruled = {"spacing"} if "basis" in settings else set()
            settings = {k: v for k, v in file.options.items() if k not in overruled} | settings
        if mask := next(iter(inputs.keys() & {_MASK, _LABELS}), None):
            settings["mask"] = mask
        words = ["skdigital", "analyze", str(path), *flags_of(settings)]
        if not request.outline or request.corrections.mask is not None:
            words.append("--no-outline")
        return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)

    def save(self, parent: Path, progress: Progress) -> Path:
        """Write all into a new folder in `parent`, so that nothing is replaced."""
        name = re.sub(r"[^\w.-]+", "-", self.request.source.name).strip(".-")[:100]
        names = (f"{name or 'scan'}-analysis-{number}" for number in count(1))
        folder = next(parent / one for one in names if not os.path.lexists(parent / one))
        folder.mkdir()
        try:
            self._write(folder, progress)
        except BaseException:
            shutil.rmtree(folder)
            raise
        return folder

    def _write(self, folder: Path, progress: Progress) -> None:
        for table in self.study.tables:
            self.study.save(folder / f"{'table' if table == 'specimens' else table}.csv", table)
        for name, image in self.inputs.items():
            _step(progress, f"Writing {name}", 0.0)
            write(folder / name, image, basis=self.specimen.basis, unit=self.specimen.unit)
        _step(progress, "Writing the report", 0.0)
        note = str(self.request.corrections)
        details = {"Corrections": note} if note else {}
        title = self.request.source.name
        page = report(self.study, title=title, details=details, command=self.command)
        (folder / "report.html").write_text(page, "utf-8")
        (folder / "command.txt").write_text(f"{self.command}\n", "utf-8")

    def _calibration(self) -> dict[str, str]:
        basis, spacing = self.specimen.basis, self.specimen.spacing
        unit = {"unit": self.specimen.unit} if self.specimen.unit else {}
        if not np.array_equal(basis, np.diag(spacing)):
            return {"basis": ";".join(",".join(map(_text, row)) for row in basis)} | unit
        steps = spacing[:1] if np.ptp(spacing) == 0 else spacing
        return {"spacing": ",".join(map(_text, steps))} | unit


def _text(value: Any) -> str:
    """A number with all its digits, or a word."""
    return value if isinstance(value, str) else repr(float(value)).removesuffix(".0")


def _step(progress: Progress, title: str, done: float) -> None:
    if callable(progress):
        progress(title, done)


def _are_equal(one: Any, other: Any, progress: Progress) -> bool:
    if tuple(one.shape) != tuple(other.shape):
        return False
    length = one.shape[0]
    step = max(_PIECE // int(np.prod(one.shape[1:])), 1)
    for start in range(0, length, step):
        _step(progress, "Comparing the layer with its file", start / length)
        piece = np.asarray(one[start : start + step])
        stored = np.asarray(other[start : start + step])
        if not np.array_equal(piece, stored, equal_nan=piece.dtype.kind == "f"):
            return False
    return True
