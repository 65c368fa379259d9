"""From a path to a calibrated image."""

import os
import warnings
from collections.abc import Sequence
from functools import lru_cache, partial
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .._arguments import Basis, FloatArray, Spacing, positive_integer, warn
from ..geometry import as_lattice
from ._calibration import Calibration, conversion, decimal, square_basis
from ._dispatch import as_path, is_url, open_stored
from ._lazy import FileArray
from ._placement import placement
from ._quiet import without_library_warnings
from ._scan import Provenance, Scan
from ._statements import Interpreted, interpret, report, with_checked_mask
from ._stored import ReadRequest, Refusal, refusing
from .formats._zarr import open_url

_BORROWED_UNIT = ", in the unit of "


def read(
    path: str | os.PathLike[str],
    *,
    spacing: Spacing = None,
    basis: Basis = None,
    unit: str | None = None,
    dataset: str | int | None = None,
    channel: int | None = None,
    time: int | None = None,
    axes: str | None = None,
    shape: Sequence[int] | None = None,
    dtype: DTypeLike | None = None,
    offset: int | None = None,
    values: str | None = None,
) -> Scan:
    """Open a 2D or 3D image with its calibration, reading as little of it as the format allows.

    Parameters
    ----------
    path : str or path-like
        A file in one of the formats that the manual lists; a Zarr or OME-Zarr store, or its URL; a
        folder or pattern of slices; or a zip that holds one of these.
    spacing : float or sequence of float, optional
        The size of a voxel, in place of the header's: one number, or one per array axis.
    basis : (ndim, ndim) array-like, optional
        Instead of `spacing`: row k is the step along array axis k.
    unit : str, optional
        The unit of `spacing` or `basis`; by default the header's. Given alone, it is the unit to
        which the header's lengths are converted, or which they have if the header names none.
    dataset : str or int, optional
        Which image, where the file holds several.
    channel, time : int, optional
        Which channel and which time point, counting from 0.
    axes : str, optional
        A letter for each stored axis, where the file names them wrongly or not at all: z, y and x
        for space, t for time, c for channels, s for the samples of a colour. Nothing is transposed.
    shape, dtype, offset : optional
        For a raw file: its shape with the slowest axis first, its type (such as ``"uint8"``, or
        ``">u2"`` for big-endian), and the number of bytes before the data. For other files
        they are refused, unless they agree with the header.
    values : {"stored", "stated", "auto"}, optional
        Where the header gives a scale of values, as for Hounsfield units: keep the stored values,
        or apply the scale, or apply it if it is `ValueScale.customary`. By default the stored
        values are kept, with a warning that gives the scale.

    Returns
    -------
    Scan
        The values, never the displayed ones, with `basis`, `unit`, `origin` and `mask`.

    Raises
    ------
    ValueError
        If the file is damaged or ambiguous. The message names the argument that settles it.
    ImportError
        If the format needs an optional reader that is not installed.

    Warns
    -----
    UserWarning
        If something had to be assumed, such as a z step that the header lacks, or if
        something that the header says is ignored.

    See Also
    --------
    read_mask : Open a mask, and check it against its scan.
    write : Write an image with its calibration.

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> import skdigital as skd
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     skd.io.write(f"{folder}/a.tif", np.ones((2, 5, 6)), spacing=(4, 2, 2), unit="mm")
    ...     scan = skd.io.read(f"{folder}/a.tif", unit="cm")
    >>> scan.data.shape, scan.spacing.tolist(), scan.unit
    ((2, 5, 6), [0.4, 0.2, 0.2], 'cm')
    """
    name = os.fspath(path)
    if not name:
        raise ValueError("The path is empty. Pass the name of a file or folder.")
    if unit is not None and not (isinstance(unit, str) and unit.strip()):
        raise ValueError(f"unit={unit!r} is not a name. Pass a unit of length such as 'um'.")
    if values not in (None, "stored", "stated", "auto"):
        raise ValueError(f"values={values!r} is not known. Pass 'stored', 'stated' or 'auto'.")
    request = ReadRequest(
        None if dataset is None else str(dataset),
        as_index("channel", channel),
        as_index("time", time),
        None if axes is None else str(axes),
        None if shape is None else tuple(positive_integer("shape", size) for size in shape),
        _raw_type(dtype),
        as_index("offset", offset),
        values,
    )
    return open_scan(name, request, spacing=spacing, basis=basis, unit=unit)


def open_scan(
    name: str,
    request: ReadRequest,
    *,
    spacing: Spacing = None,
    basis: Basis = None,
    unit: str | None = None,
    calibrate: bool = True,
) -> Scan:
    """`read` for checked arguments. A mask needs no voxel size, and passes ``calibrate=False``."""
    image = _open_image(name, request)
    with refusing(name):
        image = with_checked_mask(name, image)
    header, ndim = image.calibration, len(image.data.shape)
    size_given = spacing is not None or basis is not None or not calibrate
    sized = header if header and header.has_size and calibrate else None
    origin = world_basis = None
    if size_given:
        calibrated = _from_arguments(name, sized, ndim, spacing, basis, unit)
    else:
        with refusing(name):
            calibrated = _from_header(name, sized, ndim, unit)
        if (place := placement(header, image.axes)) and place.origin is not None:
            ratio = np.linalg.norm(calibrated[0][-1]) / np.linalg.norm(place.steps[-1])
            # The origin changes its unit along with the steps.
            factor = float(f"{ratio:.12g}")
            origin, world_basis = decimal(place.origin * factor), decimal(place.steps * factor)
    data = image.data if isinstance(image.data, np.ndarray) else _by_path(name, request, image.data)
    no_data = str(image.stored.no_data)
    return Scan(
        data,
        *calibrated,
        image.axes,
        origin,
        world_basis,
        image.values,
        image.scale,
        report(name, image, request, size_given=size_given),
        None if image.mask is None else _by_path(name, request, image.mask, "mask"),
        _provenance=Provenance(
            name, request, image.stored_axes, image.named_axes, header, size_given, no_data
        ),
    )


def warn_of_borrowed_unit(scan: Scan) -> None:
    """A voxel size that was given in µm would be 1000 times too large in a header's mm."""
    header = scan._provenance.header if scan._provenance else None
    if header and _BORROWED_UNIT in (scan.calibration or ""):
        warn(
            f"The given voxel size has no unit, and is taken in the file's, {header.unit}. "
            "Pass unit= (--unit) with it."
        )


def _from_arguments(
    name: str,
    header: Calibration | None,
    ndim: int,
    spacing: Spacing,
    basis: Basis,
    unit: str | None,
) -> tuple[FloatArray, str | None, str | None]:
    """The basis, its unit and where it came from, if the user gives the steps."""
    source = "the spacing argument" if basis is None else "the basis argument"
    if unit is None and header and header.unit:
        unit, source = header.unit, f"{source}{_BORROWED_UNIT}{header.source}"
    if basis is None and header and len(header.steps) == ndim and _is_sheared(header.steps):
        warn(
            f"{name} has oblique axes, which spacing= (--spacing) replaces by right angles. "
            "Pass basis= (--basis) to keep them oblique."
        )
    return as_lattice(ndim, spacing, basis).basis, unit, source


def as_index(name: str, value: object) -> int | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 0:
        raise ValueError(f"{name}={value!r} is no count. Pass a whole number of 0 or more.")
    return int(value)


def _raw_type(dtype: Any) -> np.dtype[Any] | None:
    try:
        return None if dtype is None else np.dtype(dtype)
    except (TypeError, ValueError, SyntaxError):
        raise ValueError(
            f"{dtype!r} is no type. Pass dtype= (--dtype) as uint8, uint16 or float32, say, "
            "or as '>u2' for big-endian."
        ) from None


def _open_image(name: str, request: ReadRequest) -> Interpreted:
    with refusing(name), without_library_warnings():
        if is_url(name):
            return interpret(open_url(name, request), request)
        path = as_path(name)
        return interpret(open_stored(path.absolute() if path.exists() else path, request), request)


def by_path(scan: Scan) -> FileArray:
    """The data of a scan as an array that, in another process, is read again from its file."""
    if isinstance(scan.data, FileArray):
        return scan.data
    assert scan._provenance is not None
    return _by_path(scan._provenance.name, scan._provenance.request, scan.data)


def _by_path(name: str, request: ReadRequest, data: Any, part: str = "data") -> FileArray:
    address = name if is_url(name) else str(as_path(name).absolute())
    # The token keeps a worker from answering with what the file held in an earlier run.
    reopen = partial(_reopened, address, request, part, os.urandom(8))
    return FileArray(name, data.shape, data.dtype, getattr(data, "chunks", None), reopen, data)


@lru_cache(maxsize=4)
def _reopened(name: str, request: ReadRequest, part: str, token: bytes) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return getattr(_open_image(name, request), part)


def _is_sheared(steps: FloatArray) -> bool:
    gram = steps @ steps.T
    return bool((np.triu(gram, 1) ** 2 > 1e-8 * np.outer(np.diag(gram), np.diag(gram))).any())


def _from_header(
    name: str, header: Calibration | None, ndim: int, unit: str | None
) -> tuple[FloatArray, str | None, str | None]:
    """The basis, its unit and where it came from."""
    if header is None:
        if unit is not None:
            raise Refusal(f"has no voxel size to give in {unit}. Pass spacing= (--spacing) too.")
        return as_lattice(ndim).basis, None, None
    source, doubt = header.source, header.doubt
    try:
        steps = as_lattice(
            len(header.steps[-ndim:]), basis=square_basis(header.steps[-ndim:])
        ).basis
    except ValueError:
        cause = f" ({header.problem})" if header.problem else ""
        raise Refusal(
            f"has a voxel size in {source} that is zero, incomplete or not understood{cause}. "
            "Pass spacing= (--spacing) and unit= (--unit)."
        ) from None
    if len(steps) < ndim:
        depth = np.linalg.norm(steps[-1])
        steps = np.block([[depth, np.zeros(2)], [np.zeros((2, 1)), steps]])
        source += " (z step assumed)"
        doubt = (
            f"has no z step, so that along x, {depth:g} {header.unit or 'unit'}, is used. "
            "Pass spacing= (--spacing) with all three steps if that is wrong."
        )
    if unit is not None and (header.unit is None or header.guessed_unit):
        source = f"{source.replace(' (unit assumed)', '')} and the unit argument"
    elif unit is not None and (factor := conversion(header.unit, unit)) != 1:
        if np.isnan(factor):
            raise Refusal(
                f"is calibrated in {header.unit}, which cannot be converted to {unit}. "
                "Pass spacing= (--spacing) too."
            )
        steps, source = decimal(steps * factor), f"{source}, converted from {header.unit}"
    if doubt:
        warn(f"{name} {doubt}")
    return as_lattice(ndim, basis=steps).basis, unit or header.unit, source
