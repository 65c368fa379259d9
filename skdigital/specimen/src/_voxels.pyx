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
    ctypedef struct skd_labelling:
        const float *values
        float *sharpened
        uint8_t *labels
        ptrdiff_t shape[3]
        skd_phases phases
    ctypedef struct skd_sharing:
        const float *values
        const float *levels
        const uint8_t *labels
        float *shares
        ptrdiff_t n
        int count
        float faint[2]
        float epsilon
    int skd_label(const skd_labelling *, int)
    int skd_presence(const skd_sharing *, int)
    int skd_explain(const skd_sharing *, int)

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
    const float[:, :, ::1] values, uint8_t[:, :, ::1] out, float[:, :, ::1] sharpened,
    levels, blur, stride, sharpening, float side, float rise, float rim, int path,
):
    cdef skd_labelling job
    cdef int failed
    sides_of(values, job.shape)
    check(all([out.shape[k] == job.shape[k] for k in range(3)]))
    check(2 <= len(levels) <= SKD_MOST_PHASES and min(stride) >= 0)
    job.values = &values[0, 0, 0]
    job.labels = &out[0, 0, 0]
    job.sharpened = NULL
    if len(levels) > 2:
        check(sharpened is not None and all([sharpened.shape[k] == job.shape[k] for k in range(3)]))
        job.sharpened = &sharpened[0, 0, 0]
    job.phases.count = len(levels)
    for k in range(len(levels)):
        job.phases.levels[k] = levels[k]
    for k in range(3):
        job.phases.blur[k] = blur[k]
        job.phases.stride[k] = stride[k]
        job.phases.sharpening[k] = sharpening[k]
    job.phases.side = side
    job.phases.rise = rise
    job.phases.rim = rim
    with nogil:
        failed = skd_label(&job, path)
    if failed:
        raise MemoryError


cdef skd_sharing sharing(
    const float[::1] values, float[:, ::1] shares, const float[::1] levels
) except *:
    cdef skd_sharing job
    check(shares.shape[1] == values.shape[0] > 0 and levels.shape[0] == shares.shape[0] + 1 >= 2)
    job.values = &values[0]
    job.levels = &levels[0]
    job.shares = &shares[0, 0]
    job.n = values.shape[0]
    job.count = <int>levels.shape[0]
    return job


def presence(values, const uint8_t[::1] labels, out, levels, faint, int path):
    cdef skd_sharing job = sharing(values, out, levels)
    check(labels.shape[0] == job.n and len(faint) == 2)
    job.labels = &labels[0]
    job.faint = faint
    with nogil:
        skd_presence(&job, path)


def shares(presences, grey, levels, float epsilon, int path):
    cdef skd_sharing job = sharing(grey, presences, levels)
    job.epsilon = epsilon
    with nogil:
        skd_explain(&job, path)
