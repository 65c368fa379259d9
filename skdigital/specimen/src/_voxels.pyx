"""The passes over every voxel of a scan. Each takes C-contiguous arrays with three axes."""

from libc.stddef cimport ptrdiff_t
from libc.stdint cimport uint8_t

cdef extern from "voxels.h" nogil:
    enum: SKD_MOST_PHASES
    ctypedef struct skd_phases:
        int count
        float levels[6]
        float blur[3]
        ptrdiff_t stride[3]
        float sharpening[3]
        float side
        float rise
        float rim
    ctypedef struct skd_spikes:
        const float *values
        float *out
        ptrdiff_t shape[3]
        float limit
        float low
        float high
    int skd_despike(skd_spikes *, int)
    void skd_add_to_cells(
        const float *, const ptrdiff_t *, const ptrdiff_t **, const ptrdiff_t *, double *, double *
    )
    int skd_interpolate(const float *, const ptrdiff_t *, const double **, float *, const ptrdiff_t *)
    int skd_label(const float *, uint8_t *, const ptrdiff_t *, const skd_phases *)
    void skd_presence(const float *, const uint8_t *, float *, ptrdiff_t, int, const float *, const float *)
    void skd_explain(float *, const float *, ptrdiff_t, int, const float *, float)

MOST_PHASES = SKD_MOST_PHASES


cdef check(bint holds):
    if not holds:
        raise ValueError("The arrays do not fit each other.")


cdef sides_of(array, ptrdiff_t *sides):
    for axis in range(3):
        sides[axis] = array.shape[axis]
        check(sides[axis] > 0)


def despike(
    const float[:, :, ::1] values, float[:, :, ::1] out, float limit, float low, float high, int path
):
    cdef skd_spikes job
    cdef int failed
    sides_of(values, job.shape)
    check(all([out.shape[k] == job.shape[k] for k in range(3)]))
    job.values = &values[0, 0, 0]
    job.out = &out[0, 0, 0]
    job.limit = limit
    job.low = low
    job.high = high
    with nogil:
        failed = skd_despike(&job, path)
    if failed:
        raise MemoryError


def add_to_cells(const float[:, :, ::1] values, cells, double[:, :, ::1] sums, double[:, :, ::1] counts):
    cdef ptrdiff_t shape[3]
    cdef ptrdiff_t grid[3]
    cdef const ptrdiff_t *pointers[3]
    cdef const Py_ssize_t[::1] along
    sides_of(values, shape)
    sides_of(sums, grid)
    for axis in range(3):
        along = cells[axis]
        check(len(along) == shape[axis] and counts.shape[axis] == grid[axis])
        check(0 <= cells[axis].min() and cells[axis].max() < grid[axis])
        pointers[axis] = <const ptrdiff_t *>&along[0]
    with nogil:
        skd_add_to_cells(&values[0, 0, 0], shape, pointers, grid, &sums[0, 0, 0], &counts[0, 0, 0])


def interpolate(const float[:, :, ::1] grid, places, float[:, :, ::1] out):
    cdef ptrdiff_t shape[3]
    cdef ptrdiff_t sides[3]
    cdef const double *pointers[3]
    cdef const double[::1] along
    cdef int failed
    sides_of(out, shape)
    sides_of(grid, sides)
    for axis in range(3):
        along = places[axis]
        check(len(along) == shape[axis] and (places[axis][1:] >= places[axis][:len(along) - 1]).all())
        pointers[axis] = &along[0]
    with nogil:
        failed = skd_interpolate(&grid[0, 0, 0], sides, pointers, &out[0, 0, 0], shape)
    if failed:
        raise MemoryError


def label(
    const float[:, :, ::1] values, uint8_t[:, :, ::1] out,
    levels, blur, stride, sharpening, float side, float rise, float rim,
):
    cdef ptrdiff_t shape[3]
    cdef skd_phases phases
    cdef int failed
    sides_of(values, shape)
    check(all([out.shape[k] == shape[k] for k in range(3)]))
    check(2 <= len(levels) <= SKD_MOST_PHASES and min(stride) >= 0)
    phases.count = len(levels)
    for k in range(phases.count):
        phases.levels[k] = levels[k]
    for k in range(3):
        phases.blur[k] = blur[k]
        phases.stride[k] = stride[k]
        phases.sharpening[k] = sharpening[k]
    phases.side = side
    phases.rise = rise
    phases.rim = rim
    with nogil:
        failed = skd_label(&values[0, 0, 0], &out[0, 0, 0], shape, &phases)
    if failed:
        raise MemoryError


def presence(
    const float[::1] values, const uint8_t[::1] labels, float[:, ::1] out,
    const float[::1] levels, const float[::1] faint,
):
    cdef ptrdiff_t n = values.shape[0]
    check(labels.shape[0] == out.shape[1] == n > 0 and faint.shape[0] == 2)
    check(levels.shape[0] == out.shape[0] + 1 >= 2)
    with nogil:
        skd_presence(&values[0], &labels[0], &out[0, 0], n, <int>levels.shape[0], &levels[0], &faint[0])


def shares(float[:, ::1] presences, const float[::1] grey, const float[::1] levels, float epsilon):
    cdef ptrdiff_t n = grey.shape[0]
    check(presences.shape[1] == n > 0 and levels.shape[0] == presences.shape[0] + 1 >= 2)
    with nogil:
        skd_explain(&presences[0, 0], &grey[0], n, <int>levels.shape[0], &levels[0], epsilon)
