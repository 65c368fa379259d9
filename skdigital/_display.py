"""Numbers, units and the names of the densities as people read them."""

import re
from math import floor, isfinite, isnan, log10, nan

from ._arguments import check_choice

# In 2D and in 3D.
_TITLES = {
    "volume_fraction": ("area fraction", "volume fraction"),
    "surface_density": ("perimeter density", "surface density"),
    "mean_curvature_density": ("curvature density", "mean curvature density"),
    "euler_density": ("Euler density", "Euler density"),
}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
# Control characters in a file's name or header would drive a terminal. The last range holds the
# bytes of a name that could not be decoded.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


def printable(text: str) -> str:
    """`text` with control characters and undecodable bytes spelled out."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def unit_power(unit: str | None, power: int) -> str:
    """A power of a unit of length, such as "1/µm²"; without a unit, of the voxel."""
    if power == 0:
        return ""
    return "1/" * (power < 0) + (unit or "voxel") + ("", "²", "³", "⁴")[abs(power) - 1]


def title_and_unit(quantity: str, ndim: int, unit: str | None) -> tuple[str, str]:
    """A density's name for people, and its unit."""
    check_choice("quantity", quantity, _TITLES)
    power = min(list(_TITLES).index(quantity), ndim)
    return _TITLES[quantity][ndim - 2], unit_power(unit, -power)


def with_error(value: float, error: float = nan, *, typeset: bool = False) -> str:
    """The error to two digits and the value to the same place, as in "0.0839 ± 0.0013".

    Without an error the value has six digits, or four if it is `typeset` for a page.
    """
    if not (isfinite(value) and isfinite(error) and error > 1e-12 * abs(value)):
        return _alone(value, typeset) + " ± 0" * (error == 0 and isfinite(value) and not typeset)
    (shown, spread), power = _to_place([value, error], error)
    return _scaled(f"{shown} ± {spread}", power, typeset)


def within(value: float, low: float, high: float, *, typeset: bool = False) -> tuple[str, str]:
    """A value and its range, as ("0.097", "0.089 to 0.104"). The ends are rounded outwards."""
    width = high - low
    if not (isfinite(width) and width > 1e-12 * max(abs(low), abs(high))):
        known = not (isnan(low) or isnan(high))
        ends = f"{_alone(low, typeset)} to {_alone(high, typeset)}" if known else "unknown"
        return _alone(value, typeset), ends
    step = 10.0 ** (floor(log10(width)) - 1)
    # Rounding first keeps an end that lies on a step from moving by the error of the division.
    low, high = floor(round(low / step, 6)) * step, -floor(round(-high / step, 6)) * step
    (first, last, shown), power = _to_place([low, high, value if isfinite(value) else low], width)
    middle = _scaled(shown, power, typeset) if isfinite(value) else _alone(value, typeset)
    # However wide its range is, a value keeps two digits, unless it is nothing beside that range.
    if 1e-4 * width < abs(value) < 10 * step:
        (shown,), own_power = _to_place([value], abs(value))
        middle = _scaled(shown, own_power, typeset)
    return middle, _scaled(f"{first} to {last}", power, typeset)


def with_error_or_range(
    value: float, error: float, low: float, high: float, *, typeset: bool = False
) -> str:
    """A value with its error or, if that is not known, with the digits that its range supports."""
    if isnan(error):
        return within(value, low, high, typeset=typeset)[0]
    return with_error(value, error, typeset=typeset)


def _alone(value: float, typeset: bool) -> str:
    if isnan(value):
        return "–" if typeset else "-"
    if not typeset:
        return f"{value + 0.0:.6g}"
    digits, _, power = f"{value + 0.0:.4g}".replace("inf", "∞").partition("e")
    return _scaled(digits, int(power or 0), typeset)


def _to_place(numbers: list[float], error: float) -> tuple[list[str], int]:
    """The numbers over a common power of ten, to the place of the error's second digit."""
    place = int(f"{error:.1e}".partition("e")[2]) - 1
    power = floor(log10(max(map(abs, numbers))))
    power = 0 if -3 <= power <= 4 else power
    decimals = max(power - place, 0)
    return [f"{round(x, -place) / 10.0**power + 0.0:.{decimals}f}" for x in numbers], power


def _scaled(text: str, power: int, typeset: bool) -> str:
    if typeset:
        text = text.replace("-", "−")
    if not power:
        return text
    text = f"({text})" if " " in text else text
    return f"{text} × 10{str(power).translate(_SUPERSCRIPTS)}" if typeset else f"{text}e{power}"
