"""Allocates for the kernels of objects.h, and runs them without the GIL.

Runs are rows (z, y, start, stop) of int32, and `first` says where each object's rows begin.
"""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memcpy

include "checks.pxi"


cdef extern from "objects.h" nogil:
    enum: SKD_SLACK, SKD_BOUNDS, SKD_GREY, SKD_MOMENT_HEAD, SKD_MOST_STEPS, SKD_HULL
    enum: SKD_SIDE, SKD_BALL
    ctypedef struct skd_run:
        pass
    ctypedef struct skd_cut:
        pass
    ctypedef struct skd_cutting:
        skd_cut *cuts
        uint64_t *labels
        int32_t *sizes
        int32_t found
    ctypedef struct skd_objects:
        const skd_run *runs
        const int64_t *first
        ptrdiff_t count
    ctypedef struct skd_box:
        const uint8_t *origin
        ptrdiff_t corner[3]
        ptrdiff_t shape[3]
        ptrdiff_t strides[2]
        ptrdiff_t itemsize
    ctypedef struct skd_powers:
        const uint8_t *terms
        ptrdiff_t count
        const double *frame
    ctypedef struct skd_pairs:
        const int64_t *offsets
        const double *weights
        ptrdiff_t count, columns
        int64_t stop[3]

    void skd_reorder(const uint8_t *, const ptrdiff_t *, const ptrdiff_t *, ptrdiff_t, uint8_t *)
    int skd_cut_rows(const skd_box *, skd_cutting *)
    void skd_group_runs(const skd_box *, const skd_cut *, int32_t *, skd_run *)
    void skd_tidy_runs(skd_run *, int64_t *, ptrdiff_t)
    void skd_gather(const skd_run *, ptrdiff_t, const skd_box *, uint8_t *)
    void skd_paint(const skd_run *, ptrdiff_t, int32_t, const skd_box *)
    void skd_bounds(const skd_objects *, double *)
    void skd_merge_bounds(double *, const double *)
    void skd_grey(const double *, ptrdiff_t, double *)
    void skd_grey_of_shorts(const uint16_t *, int, ptrdiff_t, double *)
    void skd_merge_grey(double *, const double *)
    double skd_median(double *, int64_t *, ptrdiff_t)
    void skd_moments(const skd_objects *, const skd_powers *, const double *, double *)
    void skd_merge_moments(const skd_powers *, double *, const double *)
    void skd_shift_moments(const skd_powers *, double *, const double *)
    int skd_perimeter(const skd_objects *, const int64_t *, const int64_t *, double *)
    int skd_pair_sums(const skd_objects *, const skd_pairs *, double *)
    int skd_enclosed(const skd_objects *, const int64_t *, ptrdiff_t, double *)
    int skd_corners(const skd_objects *, skd_run *, int64_t *)
    int skd_hulls(const skd_objects *, int, const double *, double *)
    int skd_boxes(const skd_objects *, int, const double *, double *)
    int skd_inscribed(const skd_objects *, int, const double *, double *)


cdef skd_objects objects_of(const int64_t[::1] first, const int32_t[:, ::1] runs) except *:
    require(runs.shape[1] == 4 and first[first.shape[0] - 1] <= runs.shape[0], "all the runs")
    return skd_objects(<const skd_run *> &runs[0, 0], &first[0], first.shape[0] - 1)


cdef skd_box box_of(const uint8_t[:, :, :] image, ptrdiff_t itemsize, corner) except *:
    """`image` is the bytes of a box whose voxels have this size."""
    cdef skd_box box
    require(image.strides[2] == 1 or image.shape[2] == 1, "contiguous rows")
    box.origin, box.itemsize = &image[0, 0, 0], itemsize
    box.shape[0], box.shape[1] = image.shape[0], image.shape[1]
    box.shape[2] = image.shape[2] // itemsize
    box.strides[0], box.strides[1] = image.strides[0], image.strides[1]
    box.corner[0], box.corner[1], box.corner[2] = corner
    return box


cdef skd_powers powers_of(const uint8_t[::1] terms, const double[:, ::1] frame) except *:
    require(0 < terms.shape[0] <= 64 and terms[terms.shape[0] - 1] < 64, "up to 64 terms")
    cdef const double *steps = NULL
    if frame is not None:
        steps = &frame[0, 0]
    return skd_powers(&terms[0], terms.shape[0], steps)


def reordered(const uint8_t[:, :, :, :] image):
    """A copy in C order of a box that has the bytes of each voxel on a fourth axis."""
    cdef ptrdiff_t itemsize = image.shape[3]
    cdef ptrdiff_t[3] shape = [image.shape[0], image.shape[1], image.shape[2]]
    cdef ptrdiff_t[3] strides = [image.strides[0], image.strides[1], image.strides[2]]
    require(itemsize in (1, 2, 4, 8), "voxels of 1, 2, 4 or 8 bytes")
    cdef uint8_t[::1] out = np.empty(shape[0] * shape[1] * shape[2] * itemsize, np.uint8)
    with nogil:
        skd_reorder(&image[0, 0, 0, 0], shape, strides, itemsize, &out[0])
    return out.base


def cut(image, ptrdiff_t itemsize, corner):
    """The labels other than 0, read as unsigned and in rising order, `first` and the runs."""
    cdef skd_box box = box_of(image, itemsize, corner)
    cdef skd_cutting cutting
    cdef int status
    require(box.shape[0] * box.shape[1] * box.shape[2] < 2**31 - 1, "a smaller block")
    with nogil:
        status = skd_cut_rows(&box, &cutting)
    try:
        check(status)
        return grouped(&box, &cutting)
    finally:
        free(cutting.cuts)
        free(cutting.labels)
        free(cutting.sizes)


cdef grouped(const skd_box *box, skd_cutting *cutting):
    cdef ptrdiff_t k, found = cutting.found
    cdef int32_t *places = cutting.sizes
    cdef uint64_t[::1] labels = np.empty(found, np.uint64)
    for k in range(found):
        labels[k] = cutting.labels[k + 1]
    cdef const Py_ssize_t[::1] order = np.argsort(labels.base)
    cdef int64_t[::1] first = np.zeros(found + 1, np.int64)
    for k in range(found):
        labels[k] = cutting.labels[order[k] + 1]
        first[k + 1] = first[k] + places[order[k] + 1]
        places[order[k] + 1] = <int32_t> first[k]
    places[0] = <int32_t> first[found]
    cdef int32_t[:, ::1] runs = np.empty((first[found] + 1, 4), np.int32)
    with nogil:
        skd_group_runs(box, cutting.cuts, places, <skd_run *> &runs[0, 0])
    return labels.base, first.base, runs.base[:first[found]]


def deal(uint8_t[::1] out, int64_t[::1] places, const Py_ssize_t[::1] rows,
         const int64_t[::1] first, const uint8_t[::1] items, ptrdiff_t itemsize):
    """Copy the items of object k to places[rows[k]] of `out`, and move that place on."""
    cdef ptrdiff_t k, count
    with nogil:
        for k in range(rows.shape[0]):
            if count := first[k + 1] - first[k]:
                memcpy(&out[places[rows[k]] * itemsize], &items[first[k] * itemsize],
                       count * itemsize)
                places[rows[k]] += count


def tidy(int64_t[::1] first, int32_t[:, ::1] runs):
    with nogil:
        skd_tidy_runs(<skd_run *> &runs[0, 0], &first[0], first.shape[0] - 1)


def gather(const int32_t[:, ::1] runs, ptrdiff_t voxels, image, ptrdiff_t itemsize, corner):
    """The bytes of the `voxels` under the runs, which all lie in the box."""
    cdef skd_box box = box_of(image, itemsize, corner)
    cdef uint8_t[::1] out = np.empty(voxels * itemsize + SKD_SLACK, np.uint8)
    with nogil:
        skd_gather(<const skd_run *> &runs[0, 0], runs.shape[0], &box, &out[0])
    return out.base[:voxels * itemsize]


def paint(const int64_t[::1] first, const int32_t[:, ::1] runs, const Py_ssize_t[::1] rows,
          corner, shape):
    """A box of an image in which each object of `rows` has the value row + 1."""
    image = np.zeros(shape, np.int32)
    cdef skd_box box = box_of(image.view(np.uint8), 4, corner)
    cdef ptrdiff_t k
    with nogil:
        for k in range(rows.shape[0]):
            skd_paint(<const skd_run *> &runs[first[rows[k]], 0],
                      first[rows[k] + 1] - first[rows[k]], <int32_t> rows[k] + 1, &box)
    return image


def bounds(first, runs):
    cdef skd_objects objects = objects_of(first, runs)
    cdef double[:, ::1] rows = np.empty((objects.count, SKD_BOUNDS))
    with nogil:
        skd_bounds(&objects, &rows[0, 0])
    return rows.base


def grey(const int64_t[::1] first, const double[::1] values):
    cdef ptrdiff_t k, count = first.shape[0] - 1
    require(first[count] <= values.shape[0], "all the values")
    cdef double[:, ::1] rows = np.empty((count, SKD_GREY))
    with nogil:
        for k in range(count):
            skd_grey(&values[first[k]], first[k + 1] - first[k], &rows[k, 0])
    return rows.base


def grey_of_shorts(const int64_t[::1] first, const uint16_t[::1] values, bint is_signed):
    cdef ptrdiff_t k, count = first.shape[0] - 1
    require(first[count] <= values.shape[0] < 2**31, "all the values, and not too many")
    cdef double[:, ::1] rows = np.empty((count, SKD_GREY))
    with nogil:
        for k in range(count):
            skd_grey_of_shorts(&values[first[k]], is_signed, first[k + 1] - first[k], &rows[k, 0])
    return rows.base


def medians(const int64_t[::1] first, double[::1] values, int64_t[::1] repeats):
    cdef ptrdiff_t k, count = first.shape[0] - 1
    cdef bint once = repeats is None
    require(first[count] <= values.shape[0], "all the values")
    cdef double[::1] out = np.empty(count)
    with nogil:
        for k in range(count):
            out[k] = skd_median(&values[first[k]], NULL if once else &repeats[first[k]],
                                first[k + 1] - first[k])
    return out.base


def moments(first, runs, terms, frame, const double[::1] weights):
    cdef skd_objects objects = objects_of(first, runs)
    cdef skd_powers powers = powers_of(terms, frame)
    cdef const double *each = NULL
    if weights is not None:
        each = &weights[0]
    cdef double[:, ::1] rows = np.empty((objects.count, SKD_MOMENT_HEAD + powers.count))
    with nogil:
        skd_moments(&objects, &powers, each, &rows[0, 0])
    return rows.base


def shift_moments(terms, double[:, ::1] sums, const double[:, ::1] shifts):
    cdef skd_powers powers = powers_of(terms, None)
    cdef ptrdiff_t k
    require(sums.shape[1] == powers.count and shifts.shape[0] == sums.shape[0], "a shift per row")
    with nogil:
        for k in range(sums.shape[0]):
            skd_shift_moments(&powers, &sums[k, 0], &shifts[k, 0])


# Each merge takes part[k, channel] into into[rows[k], channel]. A row of zeros stands for nothing.

def merge_sums(double[:, :, ::1] into, const Py_ssize_t[::1] rows, const double[:, :, ::1] part):
    cdef ptrdiff_t k, column
    with nogil:
        for k in range(part.shape[0]):
            for column in range(part.shape[2]):
                into[rows[k], 0, column] += part[k, 0, column]


def merge_bounds(double[:, :, ::1] into, const Py_ssize_t[::1] rows, const double[:, :, ::1] part):
    cdef ptrdiff_t k
    with nogil:
        for k in range(part.shape[0]):
            skd_merge_bounds(&into[rows[k], 0, 0], &part[k, 0, 0])


def merge_grey(double[:, :, ::1] into, const Py_ssize_t[::1] rows, const double[:, :, ::1] part):
    cdef ptrdiff_t k, channel
    with nogil:
        for k in range(part.shape[0]):
            for channel in range(part.shape[1]):
                skd_merge_grey(&into[rows[k], channel, 0], &part[k, channel, 0])


def merge_moments(double[:, :, ::1] into, const Py_ssize_t[::1] rows,
                  const double[:, :, ::1] part, terms, frame):
    cdef skd_powers powers = powers_of(terms, frame)
    cdef ptrdiff_t k, channel
    with nogil:
        for k in range(part.shape[0]):
            for channel in range(part.shape[1]):
                skd_merge_moments(&powers, &into[rows[k], channel, 0], &part[k, channel, 0])


def perimeter(first, runs, const int64_t[::1] low, const int64_t[::1] high):
    cdef skd_objects objects = objects_of(first, runs)
    cdef double[:, ::1] rows = np.empty((objects.count, 3))
    cdef int status
    with nogil:
        status = skd_perimeter(&objects, &low[0], &high[0], &rows[0, 0])
    check(status)
    return rows.base


def pair_sums(first, runs, const int64_t[:, ::1] offsets, const double[:, ::1] weights, stop):
    cdef skd_objects objects = objects_of(first, runs)
    cdef skd_pairs pairs
    cdef int status
    require(offsets.shape[1] == 3 and offsets.shape[0] == weights.shape[0], "weights per offset")
    pairs.offsets, pairs.weights = &offsets[0, 0], &weights[0, 0]
    pairs.count, pairs.columns = weights.shape[0], weights.shape[1]
    pairs.stop[0], pairs.stop[1], pairs.stop[2] = stop
    cdef double[:, ::1] rows = np.empty((objects.count, pairs.columns))
    with nogil:
        status = skd_pair_sums(&objects, &pairs, &rows[0, 0])
    check(status)
    return rows.base


def enclosed(first, runs, const int64_t[:, ::1] steps):
    cdef skd_objects objects = objects_of(first, runs)
    cdef double[::1] voxels = np.empty(objects.count)
    cdef int status
    require(steps.shape[0] <= SKD_MOST_STEPS and steps.shape[1] == 3, "steps to neighbours")
    with nogil:
        status = skd_enclosed(&objects, &steps[0, 0], steps.shape[0], &voxels[0])
    check(status)
    return voxels.base


def corners(first, runs):
    """`first` and the runs of the corners."""
    cdef skd_objects objects = objects_of(first, runs)
    cdef int64_t[::1] starts = np.empty(objects.count + 1, np.int64)
    cdef int32_t[:, ::1] out = np.empty((2 * (first[objects.count] - first[0]), 4), np.int32)
    cdef int status
    with nogil:
        status = skd_corners(&objects, <skd_run *> &out[0, 0], &starts[0])
    check(status)
    return starts.base, out.base[:starts[objects.count]].copy()


def hulls(first, runs, int ndim, const double[:, ::1] basis):
    cdef skd_objects objects = objects_of(first, runs)
    cdef const double *steps = NULL
    if basis is not None:
        steps = &basis[0, 0]
    cdef double[:, ::1] rows = np.empty((objects.count, SKD_HULL))
    cdef int status
    with nogil:
        status = skd_hulls(&objects, ndim, steps, &rows[0, 0])
    check(status)
    return rows.base


def boxes(first, runs, int ndim, const double[:, ::1] dual):
    cdef skd_objects objects = objects_of(first, runs)
    cdef double[:, ::1] rows = np.empty((objects.count, 3 * SKD_SIDE))
    cdef int status
    with nogil:
        status = skd_boxes(&objects, ndim, &dual[0, 0], &rows[0, 0])
    check(status)
    return rows.base


def inscribed(first, runs, int ndim, const double[:, ::1] products):
    cdef skd_objects objects = objects_of(first, runs)
    cdef double[:, ::1] rows = np.empty((objects.count, SKD_BALL))
    cdef int status
    with nogil:
        status = skd_inscribed(&objects, ndim, &products[0, 0], &rows[0, 0])
    check(status)
    return rows.base
