"""From a grey scan to its ranges

`analyze` on uint16 scans with a blur of one voxel and 5 % of noise, with everything estimated. On
one thread it stands beside SciPy's `gaussian_filter` of the same array, at the same scale. Memory
is the peak resident set of a new process, with all cores at work on a Zarr store. Its chunks have
128³ voxels.
"""

import tempfile
from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path

import images
import numpy as np
import zarr
from harness import MEMORY, Row, best, cost, duration, in_process
from scipy import ndimage

import skdigital as skd
from skdigital.fields import smooth

STORED = f"""{MEMORY}
start = time.perf_counter()
found = skd.analyze(sys.argv[1], 2).phases[0].surface_density
print(json.dumps([found, time.perf_counter() - start, memory("VmHWM")]))
"""
ON_A_CLUSTER = f"""{MEMORY}
import dask.array
from distributed import Client, LocalCluster
if __name__ == "__main__":
    options = dict(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        start = time.perf_counter()
        found = skd.analyze(dask.array.from_zarr(sys.argv[1]), 2).phases[0].surface_density
        peak = max(client.run(memory, "VmHWM").values())
        print(json.dumps([found, time.perf_counter() - start, peak]))
"""


def scanned(levels: np.ndarray) -> np.ndarray:
    grey = smooth(levels, 1)
    grey += 0.05 * np.random.default_rng(0).standard_normal(grey.shape, np.float32)
    return (10000 + 20000 * grey).astype(np.uint16)


def three_phases() -> np.ndarray:
    """Berea, with half of its solid in another mineral."""
    mineral = skd.models.GaussianField(12).sample((100,) * 3, spacing=4, rng=0)
    mineral = smooth(mineral.repeat(4, 0).repeat(4, 1).repeat(4, 2), 3) > 0.5
    return np.where(images.berea(), np.float32(0), np.float32([0.5, 1])[mineral.view(np.uint8)])


def write_store(path: Path, scan: np.ndarray, side: int) -> None:
    """The scan, mirrored at its faces until it fills the store."""
    store = zarr.create_array(path, shape=(side,) * 3, chunks=(128,) * 3, dtype="u2")
    for corner in product(range(side // 256), repeat=3):
        part = np.flip(scan[:256, :256, :256], [axis for axis in range(3) if corner[axis] % 2])
        store[tuple(slice(256 * k, 256 * (k + 1)) for k in corner)] = part


def run(side: int = 1024) -> Iterator[Row]:
    berea = scanned(~images.berea())
    for name, scan in ("two phases", berea), ("three phases", scanned(three_phases())):
        ours, theirs = best(
            partial(skd.analyze, scan, 2, workers=1),
            partial(ndimage.gaussian_filter, scan, 2),
            rounds=4,
        )
        yield cost(f"Berea, 400³, {name}", ours, "one filter", theirs)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "scan.zarr")
        write_store(path, berea, side)
        surface, seconds, peak = in_process(STORED, path)
        yield Row(f"Zarr, {side}³", duration(seconds), peak, " MB")
        same, seconds, peak = in_process(ON_A_CLUSTER, path)
        measured = f"{duration(seconds)}; the surface differs by {abs(same / surface - 1):.0e}"
        yield Row("The same on a Dask cluster of two workers", measured, peak, " MB in each")
