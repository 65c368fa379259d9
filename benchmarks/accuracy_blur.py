"""How far `compare` is right on blurred, noisy scans: simulated ones, and real ones made worse.

    SKDIGITAL_TEST_DATA=... python benchmarks/accuracy_blur.py [3d 2d coarse real]

It writes the tables of those parts into docs/accuracy.md; each takes a few minutes. Nothing was
fitted to the default seed. Try changes on another one, with --print, which leaves the page alone.
"""

import argparse
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from accuracy import NAMES, TITLES, four, generators, header, row
from degraded import degraded, originals
from harness import write_section
from scans import DETAILED, DETAILED_HELD_OUT, HELD_OUT, TUNED_ON, coarse_scan_of, scan_of, scans

import skdigital as skd

# The families that are Boolean models of balls.
BALLS = ("balls", "balls of many sizes")


class Trial(NamedTuple):
    """What became of one scan. `errors` are those of the fraction, the surface and the rest."""

    family: str
    blur: float
    errors: np.ndarray
    plain_error: float
    holds: np.ndarray
    width: float
    verdict: str
    is_unresolved: bool


def percent(share, digits=0):
    return f"{100 * share:.{digits}f} %"


def trial(family, blur, result, window, material) -> Trial:
    low, high = np.transpose([result.ranges[name] for name in NAMES])
    fraction, surface = four(result.recommended)[:2]
    true_fraction, true_surface = window[:2]
    ratios = fraction / true_fraction, surface / true_surface, (1 - fraction) / (1 - true_fraction)
    return Trial(
        family,
        blur,
        np.abs(np.subtract(ratios, 1)),
        abs(result.design_based.surface_density / true_surface - 1),
        (low <= material) & (material <= high),
        (high[1] - low[1]) / material[1],
        result.ball_test.verdict,
        "surface_density" in result.unresolved,
    )


def simulated(seed, folder, ndim, make, count, families=TUNED_ON | HELD_OUT):
    """The trials on the grey scans, and on every other one segmented with a known blur.

    Where the material's densities are not known, those of the scanned piece stand for them.
    """
    grey = []
    segmented = []
    for number, (name, scan) in enumerate(scans(families, make, ndim, count, seed, folder=folder)):
        truth = scan.window, np.where(np.isnan(scan.material), scan.window, scan.material)
        options = {"spacing": scan.voxel, "workers": 1}
        result = skd.compare(scan.grey, threshold="otsu", **options)
        grey.append(trial(name, scan.blur, result, *truth))
        # The blurs take turns in fours, so this meets each of them with each kind of noise.
        if (number + number // 4) % 2:
            total = np.hypot(scan.blur, 12**-0.5) * scan.voxel
            result = skd.compare(scan.grey > result.scan.threshold, blur=total, **options)
            segmented.append(trial(name, scan.blur, result, *truth))
    return grey, segmented


def errors_table(groups):
    titles = ("Scans", "Number", "Grains' fraction, worst", "Pores' fraction, worst")
    lines = header(*titles, "Surface, median", "Surface, worst", "Plain threshold's surface, worst")
    for name, trials in groups.items():
        fractions, surfaces, pores = np.transpose([one.errors for one in trials])
        figures = fractions.max(), pores.max(), np.median(surfaces), surfaces.max()
        plain = percent(max(one.plain_error for one in trials))
        lines.append(row(name, len(trials), *(percent(x, 1) for x in figures), plain))
    return lines


def ranges_table(groups):
    more = ("Surface's median error", "Median width", "Surface not resolved")
    lines = header("Ranges that hold", "Number", *TITLES, *more)
    for name, trials in groups.items():
        holds = np.mean([one.holds for one in trials], axis=0)
        error = np.median([one.errors[1] for one in trials])
        width = np.median([one.width for one in trials])
        unresolved = np.mean([one.is_unresolved for one in trials])
        lines.append(row(name, len(trials), *map(percent, (*holds, error, width, unresolved))))
    return lines


def verdicts_table(grey, segmented):
    verdicts = ("fits", "cannot tell", "does not fit")
    lines = header("Model of balls", "Number", *(verdict.capitalize() for verdict in verdicts))
    for kind, trials in {"grey": grey, "segmented": segmented}.items():
        balls = [one for one in trials if one.family in BALLS]
        groups = {
            "Balls, blur up to 1": [one for one in balls if one.blur <= 1],
            "Balls, blur 1.5": [one for one in balls if one.blur > 1],
            "Other structures": [one for one in trials if one.family not in BALLS],
        }
        for name, group in groups.items():
            shares = (np.mean([one.verdict == verdict for one in group]) for verdict in verdicts)
            lines.append(row(f"{name}, {kind}", len(group), *map(percent, shares)))
    return lines


def resolved(seed, count, folder, ndim):
    grey, segmented = simulated(seed, folder, ndim, scan_of, count)
    held_out = [one for one in grey if one.family in HELD_OUT]
    groups = {"Grey, not tuned on": held_out, "Grey, all": grey, "Segmented": segmented}
    return [errors_table(groups), ranges_table(groups), verdicts_table(grey, segmented)]


def hard(seed, count, folder):
    detailed = DETAILED | DETAILED_HELD_OUT
    groups = {}
    for ndim in (3, 2):
        kinds = {
            "few voxels": simulated(seed, folder, ndim, coarse_scan_of, count // 4),
            "fine detail": simulated(seed, folder, ndim, scan_of, count // 2, detailed),
        }
        for name, (grey, segmented) in kinds.items():
            groups[f"{ndim}D, {name}, grey"] = grey
            groups[f"{ndim}D, {name}, segmented"] = segmented
    return [ranges_table(groups)]


def real(seed, _count, _folder):
    groups = {}
    for name, original in originals(-1).items():
        for image, arguments, sharper in degraded(original, *generators(seed, name, 1)):
            result = skd.compare(image, **arguments)
            truth = four(sharper.recommended)
            key = f"{name[0].upper()}{name[1:]}, {'grey' if result.scan else 'segmented'}"
            groups.setdefault(key, []).append(trial(name, result.blur, result, truth[:2], truth))
    return [ranges_table(groups | {"All": [one for group in groups.values() for one in group]})]


PARTS = {
    "3d": partial(resolved, ndim=3),
    "2d": partial(resolved, ndim=2),
    "coarse": hard,
    "real": real,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    parser.add_argument("--seed", type=int, default=4)
    parser.add_argument("--count", type=int, default=8, help="scans per family, 8 or more")
    parser.add_argument("--print", action="store_true", help="leave the manual as it is")
    parser.add_argument("--keep", type=Path, help="a folder that keeps the scans for the next run")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}. Choose from {', '.join(PARTS)}.")
    for part in options.parts or PARTS:
        tables = PARTS[part](options.seed, options.count, options.keep)
        text = "\n\n".join("\n".join(table) for table in tables)
        print(text, end="\n\n", flush=True)
        if not options.print:
            write_section("accuracy.md", f"blur {part}", text)


if __name__ == "__main__":
    main()
