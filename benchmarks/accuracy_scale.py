"""The accuracy of `analyze`, and how often its ranges hold. It writes into the accuracy page.

python benchmarks/accuracy_scale.py [simulated phases real material]

Blur and levels are always estimated. SKDIGITAL_TEST_DATA names the folder with the real scans.
"""

import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from harness import write_section
from scipy import ndimage

import skdigital as skd
from skdigital.analysis import scales_of
from skdigital.models import Ball, BooleanModel, GaussianField
from skdigital.scale import round_up

DATA = Path(os.environ.get("SKDIGITAL_TEST_DATA", "data"))
SHAPES = ("surface_density", "mean_curvature_density", "euler_density")
# The binning, the blur in coarse voxels, and the noise as a share of the contrast.
SCANNERS = [(2, 0.6, 0.1), (3, 0.6, 0.04), (2, 1.2, 0.04), (3, 1.0, 0.08)]
LARGE_SCANNERS = [(1, 1.2, 0.04), (1, 1.0, 0.08)]
SIDE = 240
# How many phases a look at each scan shows.
REAL = {
    "alloy_bse": 5, "asphalt": 3, "bentheimer_2um": 2, "bentheimer_6um": 2, "bone": 2,
    "concrete_neutron": 3, "concrete_xray": 3, "cortical_bone": 2, "dpm_35_1": 3, "fiberform": 2,
    "qim_fibers": 2, "qim_shell": 2, "sandstone_versa": 4, "shale_fibsem": 3, "snow": 2,
    "superalloy": 2,
}  # fmt: skip


def read(name: str) -> np.ndarray:
    paths = [DATA / f"{name}.zip", DATA / f"{name}.tiff", DATA / "grey" / f"{name}.tif"]
    return np.asarray(skd.io.read(next(path for path in paths if path.exists())).data)


def binned(values: np.ndarray, factor: int, blur: float) -> np.ndarray:
    """`values`, blurred by so many of their own voxels, and averaged over larger ones."""
    shape = [n // factor for n in values.shape]
    cut = values[tuple(slice(n * factor) for n in shape)]
    blurred = ndimage.gaussian_filter(cut, blur, output=np.float32)
    parted = blurred.reshape([side for n in shape for side in (n, factor)])
    return parted.mean(axis=tuple(range(1, 2 * values.ndim, 2)))


def scanned(levels: np.ndarray, factor: int, blur: float, noise: float, seed: int) -> np.ndarray:
    scan = binned(levels, factor, blur * factor)
    return scan + noise * np.random.default_rng(seed).standard_normal(scan.shape, np.float32)


def scale_for(factor: int, blur: float) -> float:
    """1.5 voxels or 1.5 blurs, in fine voxels: the finest scale for which accuracy is claimed."""
    return round(1.5 * factor * max(1, np.sqrt(blur**2 + 1 / 12)), 2)


def holds(value: float, ends: tuple[float, float]) -> bool:
    return ends[0] <= value <= ends[1]


def table(header: str, rows: list[str]) -> str:
    print(header, *rows, sep="\n")
    rule = "|---" * (header.count("|") - 1) + "|"
    return "\n".join([header, rule, *rows])


def structures() -> Iterator[tuple[str, np.ndarray]]:
    inner = (slice(SIDE),) * 3
    yield "Berea's pores", read("berea")[inner] == 0
    yield "electrode particles", read("electrode")[inner] == 85
    yield "balls", BooleanModel(Ball(12), volume_fraction=0.6).sample((SIDE,) * 3, rng=1)
    yield "Gaussian field", GaussianField(5, volume_fraction=0.35).sample((SIDE,) * 3, rng=2)


def simulated() -> str:
    """Two phases: each scan against the fine structure that it was made from."""
    cases = [(name, fine, SCANNERS) for name, fine in structures()]
    cases.append(("Berea, 64 million voxels, not binned", read("berea") == 0, LARGE_SCANNERS))
    rows = []
    for name, fine, scanners in cases:
        sharp = skd.segment(fine, outline=False)
        errors = []
        held = []
        for seed, (factor, blur, noise) in enumerate(scanners):
            scale = scale_for(factor, blur)
            truth = skd.analyze(sharp, scale).phases[1]
            scan = scanned(fine, factor, blur, noise, seed)
            found = skd.analyze(scan, scale, phases=2, spacing=factor).phases[1]
            errors.append([getattr(found, one) / getattr(truth, one) - 1 for one in SHAPES])
            held += [holds(getattr(truth, one), found.ranges[one]) for one in SHAPES]
        worst = " | ".join(f"{max(column, key=abs):+.1%}" for column in np.transpose(errors))
        rows.append(f"| {name} | {worst} | {sum(held)} of {len(held)} |")
    return table("| Structure | Surface | Mean curvature | Euler | Ranges that hold |", rows)


def three_phases() -> Iterator[tuple[str, np.ndarray]]:
    shape = (SIDE,) * 3
    first, second = (GaussianField(8, volume_fraction=f).sample(shape, rng=3 + k) for k, f in
                     enumerate((0.4, 0.5)))  # fmt: skip
    yield "two crossing fields", np.where(first, 2, second).astype(np.uint8)
    balls = BooleanModel(Ball(20), volume_fraction=0.45).sample(shape, rng=5)
    yield "balls and a filler", np.where(balls, 2, second).astype(np.uint8)


def phases() -> str:
    """Three phases: the worst interface and the triple lines."""
    rows = []
    for name, fine in three_phases():
        sharp = skd.segment(fine, outline=False)
        areas, lines, held = [], [], []
        for seed, (factor, blur, noise) in enumerate(SCANNERS):
            scale = scale_for(factor, blur)
            truth = skd.analyze(sharp, scale)
            scan = scanned(np.float32([0, 0.45, 1])[fine], factor, blur, noise, seed)
            found = skd.analyze(scan, scale, phases=3, spacing=factor)
            for pair, area in truth.interfaces.items():
                areas.append(found.interfaces[pair] / area - 1)
                held.append(holds(area, found.interfaces.ranges[pair]))
            lines.append(found.triple_lines[0, 1, 2] / truth.triple_lines[0, 1, 2] - 1)
        worst = " | ".join(f"{max(errors, key=abs):+.1%}" for errors in (areas, lines))
        rows.append(f"| {name} | {worst} | {sum(held)} of {len(held)} |")
    return table("| Structure | Interfaces | Triple lines | Ranges that hold |", rows)


class Pair(NamedTuple):
    """The surface of a scan's darkest phase, and that of a coarser copy against it."""

    usual: float
    width: float
    scale: float
    difference: float
    holds: bool
    finding: str


def paired(name: str, phases: int | None) -> Pair:
    """The copy is blurred by one voxel and binned by two."""
    scan = read(name)
    scan = scan[tuple(slice(n // 2 * 2) for n in scan.shape)]
    fine = skd.segment(scan, phases)
    coarse = skd.segment(binned(scan, 2, 1), phases, spacing=2)
    usual = skd.analyze(fine)
    surface = usual.phases[0]
    width = np.ptp(surface.ranges["surface_density"]) / surface.surface_density
    scale = max(4, round_up(max(scales_of(one).least for one in (fine, coarse))))
    truth = skd.analyze(fine, scale).phases[0].surface_density
    found = skd.analyze(coarse, scale)
    difference = found.phases[0].surface_density / truth - 1
    held = holds(truth, found.phases[0].ranges["surface_density"])
    finding = f"`{found.findings[0].code}`" if found.findings else ""
    return Pair(usual.scale, width, scale, difference, held, finding)


def summary(title: str, pairs: list[Pair]) -> str:
    """A scan that gives no surface counts as a miss."""
    sizes = np.nan_to_num([abs(pair.difference) for pair in pairs], nan=np.inf)
    narrow = sum(pair.width < 0.3 for pair in pairs)
    held = sum(pair.holds for pair in pairs)
    return (
        f"| **{title}** | | {narrow} under 30% | | median {np.median(sizes):.1%}, "
        f"{np.sum(sizes <= 0.1)} within 10% | {held} of {len(pairs)} | |"
    )


def real() -> str:
    """Each real scan against a coarser copy of itself, by the surface of its darkest phase."""
    found = {name: paired(name, None) for name in REAL}
    rows = [
        f"| {name} | {pair.usual:g} | {pair.width:.0%} | {pair.scale:g} | {pair.difference:+.1%} "
        f"| {'yes' if pair.holds else 'no'} | {pair.finding} |"
        for name, pair in found.items()
    ]
    rows = [row.replace("+nan%", "–").replace("nan%", "–") for row in rows]
    rows.append(summary("all", list(found.values())))
    rows.append(summary("with two phases", [paired(name, 2) for name in REAL]))
    rows.append(summary("with all visible phases", [paired(*one) for one in REAL.items()]))
    header = (
        "| Scan | Default scale | Width of its range | Scale of both | Coarse against fine "
        "| Its range holds | Its first finding |"
    )
    return f"{table(header, rows)}\n\n{bentheimer()}"


def bentheimer() -> str:
    """Two real scans of one piece of sandstone."""
    fine, coarse = (
        skd.analyze(read(f"bentheimer_{step}um"), 12, spacing=step).phases[0] for step in (2, 6)
    )
    rows = []
    for name in ("volume_fraction", *SHAPES):
        cells = [
            f"{getattr(one, name):.4g} ({one.ranges[name][0]:.4g} to {one.ranges[name][1]:.4g})"
            for one in (fine, coarse)
        ]
        difference = getattr(coarse, name) / getattr(fine, name) - 1
        rows.append(f"| `{name}` | {' | '.join(cells)} | {difference:+.1%} |")
    return table("| Bentheimer at 12 µm | Scan at 2 µm | Scan at 6 µm | Difference |", rows)


def material() -> str:
    """How often the material's range holds the mean of many specimens."""
    rows = []
    y, x = np.ogrid[:160, :160]
    cases = [
        ("128², width 3", (128, 128), 3, None),
        ("64², width 4", (64, 64), 4, None),
        ("a disc of 150, width 3", (160, 160), 3, (y - 80) ** 2 + (x - 80) ** 2 < 75**2),
        ("48³, width 2.5", (48, 48, 48), 2.5, None),
        ("30 × 45 × 210, width 5", (30, 45, 210), 5, None),
    ]
    for name, shape, width, mask in cases:
        model = GaussianField(width, volume_fraction=0.3, ndim=len(shape))
        found = [
            skd.analyze(model.sample(shape, rng=seed), 1.5, mask=mask, outline=False).phases[1]
            for seed in range(100)
        ]
        cells = []
        for quantity in ("volume_fraction", *SHAPES):
            mean = np.mean([getattr(one, quantity) for one in found])
            cells.append(
                f"{np.mean([holds(mean, one.material_ranges[quantity]) for one in found]):.0%}"
            )
        rows.append(f"| {name} | {' | '.join(cells)} |")
    return table("| Specimen | Fraction | Surface | Mean curvature | Euler |", rows)


if __name__ == "__main__":
    for part in (simulated, phases, real, material):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            write_section("accuracy.md", f"scale_{part.__name__}", part())
