"""From the files and flags of a command to calibrated, masked images, one after another."""

import re
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import click
import numpy as np

from .._arguments import Basis, Spacing
from .._arguments import warn as caution
from .._calibrated import both_masks
from ..blocks import SingleSliceError, is_dask
from ..geometry import as_lattice
from ..io import (
    OutputError,
    ReadRequest,
    Scan,
    axes_of_plane,
    by_path,
    in_unit,
    no_data_words,
    read,
    read_mask,
    warn_of_borrowed_unit,
)
from ._cluster import connect, distributed_array
from ._mask import Cylinder
from ._messages import BAD_INPUT, one_line, report_error, warn
from ._output import Output, Report, format_number
from ._session import tidy_process


@dataclass(frozen=True)
class OpenedScan:
    """One input, ready to be measured. `image` is `scan.data`, or a Dask array of it.

    `mask` joins the scan's own mask with the one that the flags ask for.
    """

    name: str
    scan: Scan
    image: Any
    mask: Any
    mask_name: str | None
    workers: int | None
    progress: bool

    @property
    def unit(self) -> str | None:
        """The unit to print: None for voxels, "unit" for a calibration that names none."""
        return self.scan.unit or ("unit" if self.scan.calibration else None)

    @property
    def value_scale(self) -> str | None:
        """How the values of `image` come from the stored ones; None if they are those."""
        return str(self.scan.value_scale) if self.scan.values == "stated" else None

    @property
    def counting(self) -> dict[str, Any]:
        """The keywords `mask`, `workers` and `progress`."""
        return {"mask": self.mask, "workers": self.workers, "progress": self.progress}

    @property
    def keywords(self) -> dict[str, Any]:
        """The keywords `basis`, `mask`, `workers` and `progress`."""
        return {"basis": self.scan.basis, **self.counting}

    def record(self) -> dict[str, Any]:
        """What was measured, for JSON."""
        scan = self.scan
        return {
            "file": self.name,
            "shape": list(scan.data.shape),
            "spacing": scan.spacing.tolist(),
            "basis": scan.basis.tolist(),
            "unit": scan.unit,
            "calibration": scan.calibration,
            "axes": scan.axes,
            "origin": None if scan.origin is None else scan.origin.tolist(),
            "value_scale": self.value_scale,
            "ignored": list(scan.ignored),
            "mask": self.mask_name,
        }

    def columns(self) -> dict[str, Any]:
        """What was measured, for a row of CSV."""
        steps = dict(zip(self.scan.axes, self.scan.spacing, strict=True))
        return {
            "unit": self.unit or "voxel",
            **{f"spacing_{axis}": steps.get(axis) for axis in "zyx"},
            "calibration": self.scan.calibration,
            "mask": self.mask_name,
        }

    def heading(self) -> list[str]:
        """What was measured, for people."""
        shape = " × ".join(map(str, self.scan.data.shape))
        if not "zyx".endswith(self.scan.axes):
            shape += f" along {', '.join(self.scan.axes)}"
        lines = [f"File:    {self.name} ({shape}, {np.dtype(self.scan.data.dtype).name})"]
        lines.append(f"Spacing: {self.calibration()}")
        if self.value_scale is not None:
            lines.append(f"Values:  {self.value_scale}")
        lines += [f"Ignored: {statement}" for statement in self.scan.ignored]
        if self.mask_name is not None:
            lines.append(f"Mask:    {self.mask_name}")
        return lines

    def calibration(self) -> str:
        """The spacing, and where it came from."""
        scan = self.scan
        if scan.calibration is None:
            return "not calibrated, so lengths are in voxels (set --spacing and --unit)"
        steps = " × ".join(map(format_number, scan.spacing))
        oblique = (
            ""
            if as_lattice(len(scan.basis), basis=scan.basis).is_orthogonal
            else " on oblique axes"
        )
        unit = scan.unit or "in an unnamed unit"
        return f"{steps} {unit}{oblique}, from {scan.calibration}"


@dataclass(frozen=True)
class Inputs:
    """The files of a command, and the flags that say how to read them."""

    files: tuple[str, ...]
    spacing: Spacing = None
    basis: Basis = None
    unit: str | None = None
    mask: str | None = None
    mask_dataset: str | None = None
    mask_channel: int | None = None
    cylinder: bool = False
    cylinder_radius: float | None = None
    cylinder_center: tuple[float, ...] | None = None
    fit_cylinder: bool = False
    dataset: str | None = None
    channel: int | None = None
    time: int | None = None
    axes: str | None = None
    shape: tuple[int, ...] | None = None
    dtype: str | None = None
    offset: int | None = None
    values: str | None = None
    workers: int | None = None
    scheduler: str | None = None
    progress: bool = False

    def __post_init__(self) -> None:
        if self.spacing is not None and self.basis is not None:
            raise ValueError("Both --spacing and --basis were given. Pass only one of them.")
        if (cylinder := self._cylinder()) and self.mask is not None:
            raise ValueError(f"Both --mask and {cylinder.flag} were given. Pass only one of them.")
        for flag, value in ("dataset", self.mask_dataset), ("channel", self.mask_channel):
            if self.mask is None and value is not None:
                raise ValueError(f"--mask-{flag} was given without a mask. Pass --mask FILE too.")

    def _cylinder(self) -> Cylinder | None:
        cylinder = Cylinder(self.cylinder_radius, self.cylinder_center, self.fit_cylinder)
        return cylinder if self.cylinder or cylinder != Cylinder() else None

    def run(self, measure: Callable[[OpenedScan], Report], output: Output) -> None:
        """Measure each file and give out the results; exit with 2 if any file was refused."""
        reports: list[tuple[str, Report]] = []
        summaries: list[_Summary] = []
        # All files are measured in the unit of the first that has one.
        shared_unit = None
        with ExitStack() as stack:
            stack.enter_context(tidy_process())
            if self.scheduler is not None:
                stack.enter_context(connect(self.scheduler))
            for name in self.files:
                try:
                    opened, report = self._measured(name, measure, shared_unit)
                except BAD_INPUT as error:
                    report_error(error, "" if isinstance(error, OutputError) else name)
                    continue
                reports.append((name, report))
                summaries.append(_Summary.of(opened))
                shared_unit = shared_unit or opened.scan.unit
        if reports and len(self.files) == 1:
            output.write(reports[0][1])
        elif reports:
            _warn_of_batch(summaries)
            output.write_several(reports, _shared_heading(summaries))
        if len(reports) < len(self.files):
            click.get_current_context().exit(2)

    def _measured(
        self, name: str, measure: Callable[[OpenedScan], Report], unit: str | None
    ) -> tuple[OpenedScan, Report]:
        """Measure one file. Its warnings go to standard error and, as `cautions`, into JSON."""
        cautions: list[str] = []

        def show(message: Warning | str, *_: object, **__: object) -> None:
            if (line := one_line(message)) not in cautions:
                cautions.append(line)
                warn(line if name in line or len(self.files) == 1 else f"{name}: {line}")

        with warnings.catch_warnings():
            warnings.showwarning = show
            opened = self._open(name, unit)
            try:
                report = measure(opened)
            except SingleSliceError as error:
                if not (axes := axes_of_plane(opened.scan)):
                    raise
                raise ValueError(
                    f"{name} is a volume of a single slice, which has no interior in 3D. "
                    f"Pass --axes {axes} to measure it as a 2D image."
                ) from error
            warn_of_borrowed_unit(opened.scan)
        return opened, replace(report, record={**report.record, "cautions": cautions})

    def _open(self, name: str, unit: str | None) -> OpenedScan:
        options = {field.name: getattr(self, field.name) for field in fields(ReadRequest)}
        options["values"] = self.values or _default_values()
        scan = read(name, spacing=self.spacing, basis=self.basis, unit=self.unit, **options)
        size_given = self.spacing is not None or self.basis is not None
        if size_given and unit and scan.unit and scan.unit != unit:
            caution(
                f"The voxel size that was passed is taken in {scan.unit}, the unit of this "
                f"header, but in {unit} for the files before it. Pass --unit."
            )
        scan = in_unit(scan, unit)
        if source := scan.calibration:
            flags = re.sub(r"the (spacing|basis|unit) argument", r"--\1", source)
            scan = replace(scan, calibration=flags)
        mask, mask_name = self._given_mask(scan)
        if scan.mask is not None:
            own = f"all but what the header marks as no data ({no_data_words(scan)})"
            mask_name = own if mask_name is None else f"{mask_name}, and {own}"
            mask = self._both_masks(scan.mask, mask)
        image = self._placed(scan)
        return OpenedScan(name, scan, image, mask, mask_name, self.workers, self.progress)

    def _given_mask(self, scan: Scan) -> tuple[Any, str | None]:
        """The mask that the flags ask for, and its description."""
        if cylinder := self._cylinder():
            return cylinder.mask(scan)
        if self.mask is None:
            return None, None
        try:
            mask = read_mask(self.mask, scan, dataset=self.mask_dataset, channel=self.mask_channel)
        except ValueError as error:
            text = re.sub(r"\(--(dataset|channel)\)", r"(--mask-\1)", str(error))
            raise ValueError(text) from error
        return self._placed(mask), self.mask

    def _both_masks(self, own: Any, given: Any) -> Any:
        if self.scheduler is None:
            return both_masks(own, given)
        if given is None:
            return distributed_array(own)
        return distributed_array(own) & (
            (given if is_dask(given) else distributed_array(given)) > 0
        )

    def _placed(self, scan: Scan) -> Any:
        return scan.data if self.scheduler is None else distributed_array(by_path(scan))


class _Summary(NamedTuple):
    """What a batch keeps of a scan, which itself may hold much memory."""

    name: str
    shape: tuple[int, ...]
    unit: str
    calibration: str
    mask: str | None
    value_scale: str | None

    @classmethod
    def of(cls, opened: OpenedScan) -> "_Summary":
        shape = tuple(opened.image.shape)
        unit = opened.unit or "voxel"
        return cls(
            opened.name, shape, unit, opened.calibration(), opened.mask_name, opened.value_scale
        )


def _warn_of_batch(scans: list[_Summary]) -> None:
    kinds = {(scan.shape, re.sub(r"\d+", "#", scan.name)) for scan in scans}
    if len(scans) > 2 and len(kinds) == 1 and len(scans[0].shape) == 2:
        warn(
            f"The {len(scans)} files were measured one by one, in 2D. If they are the slices "
            "of one volume, pass their folder, or a pattern in quotes."
        )
    if len(units := sorted({scan.unit for scan in scans})) > 1:
        warn(
            f"The results are in units that cannot be converted ({', '.join(units)}), "
            "so do not compare them. Pass --spacing and --unit for the files that lack them."
        )


def _shared_heading(scans: list[_Summary]) -> list[str]:
    """What all scans share is said once."""
    lines = [f"Spacing of {scan.name}: {scan.calibration}" for scan in scans]
    if len({scan.calibration for scan in scans}) == 1:
        lines = [f"Spacing: {scans[0].calibration}"]
    if len({scan.mask for scan in scans}) > 1:
        lines += [f"Mask of {scan.name}: {scan.mask or 'none'}" for scan in scans]
    elif scans[0].mask is not None:
        lines.append(f"Mask:    {scans[0].mask}")
    return lines + [f"Values of {one.name}: {one.value_scale}" for one in scans if one.value_scale]


def _default_values() -> str | None:
    """Thresholds are met in stated values. Values that `--phase` lists are stored ones."""
    flags = click.get_current_context().params
    has_threshold = flags.get("threshold") is not None or flags.get("kind") == "threshold"
    return None if isinstance(flags.get("phase"), tuple) and not has_threshold else "auto"
