"""Hands arrays to the C kernels, checking what could corrupt memory, and releases the GIL."""

from libc.stdint cimport int64_t, uint8_t, uintptr_t

from math import comb

import numpy as np


cdef extern from "fields.h" nogil:
    ctypedef struct skd_array:
        const uint8_t *origin
        ptrdiff_t shape[3]
        ptrdiff_t strides[2]

    ctypedef struct skd_smooth_job:
        skd_array values, out
        int item_size
        ptrdiff_t radius[3]
        const float *weights[3]

    enum:
        SKD_MOST_SHARES
        SKD_LEAD_BINS

    ctypedef struct skd_shares:
        skd_array first
        ptrdiff_t step
        int phases
        float offsets[16]

    ctypedef struct skd_leads_job:
        skd_shares shares
        skd_array inside, labels
        int64_t *counts

    ctypedef struct skd_borders_job:
        skd_shares shares
        skd_array inside, labels
        const ptrdiff_t *tiles[3]
        float steps[3][3]
        float duals[3][3]
        double *sums

    const double SKD_LATTICE_VARIANCE

    int skd_initialise()
    int skd_smooth(const skd_smooth_job *job, int path)
    int skd_leads(const skd_leads_job *job, int path)
    int skd_borders(const skd_borders_job *job, int path)
    int skd_euler(const skd_borders_job *job, int path)


skd_initialise()
LATTICE_VARIANCE = SKD_LATTICE_VARIANCE


cdef skd_array described(array, shape, types) except *:
    """An array of this `shape` and one of these `types`. The caller keeps it alive."""
    cdef skd_array found
    if array.ndim != 3 or array.shape != shape or array.size == 0 or array.dtype not in types:
        raise ValueError("The kernel got an array of the wrong shape or type.")
    if not array.flags.aligned or (shape[2] > 1 and array.strides[2] != array.itemsize):
        raise ValueError("The kernel needs contiguous rows.")
    found.origin = <const uint8_t *><uintptr_t>array.__array_interface__["data"][0]
    found.shape = shape
    found.strides = array.strides[:2]
    return found


def smooth(values, out, weights, int path):
    cdef skd_smooth_job job
    cdef const float[::1] along
    cdef int status
    if not out.flags.writeable:
        raise ValueError("out is read-only. Pass an array that can be written.")
    job.values = described(values, values.shape, (np.uint8, np.uint16, np.float32))
    job.out = described(out, values.shape, (np.float32,))
    job.item_size = values.itemsize
    for axis in range(3):
        along = weights[axis]
        if along.shape[0] == 0:
            raise ValueError("The kernel needs a weight for each axis.")
        job.weights[axis] = &along[0]
        job.radius[axis] = along.shape[0] - 1
    with nogil:
        status = skd_smooth(&job, path)
    if status:
        raise MemoryError("There is no memory for the planes within reach of the smoothing.")


cdef skd_array bytes_or_none(array, shape) except *:
    cdef skd_array found
    if array is None:
        found.origin = NULL
        return found
    return described(array, shape, (np.uint8, np.bool_))


cdef skd_shares described_shares(shares, offsets) except *:
    cdef skd_shares found
    if not 2 <= len(offsets) == len(shares) + 1 <= SKD_MOST_SHARES or not shares.flags.aligned:
        raise ValueError(f"The kernel needs 2 to {SKD_MOST_SHARES} phases, each with an offset.")
    found.first = described(shares[0], shares.shape[1:], (np.float32,))
    found.step = shares.strides[0]
    found.phases = len(offsets)
    for phase, offset in enumerate(offsets):
        found.offsets[phase] = offset
    return found


cdef run_leads(skd_leads_job *job, int path):
    cdef int status
    with nogil:
        status = skd_leads(job, path)
    if status:
        raise MemoryError("There is no memory for a row of leads.")


def leaders(shares, offsets, int path):
    cdef skd_leads_job job
    job.shares = described_shares(shares, offsets)
    labels = np.empty(shares.shape[1:], np.uint8)
    job.labels = bytes_or_none(labels, labels.shape)
    job.inside.origin = NULL
    job.counts = NULL
    run_leads(&job, path)
    return labels


def lead_counts(shares, offsets, inside, int path):
    cdef skd_leads_job job
    job.shares = described_shares(shares, offsets)
    counts = np.zeros((len(offsets), len(offsets), SKD_LEAD_BINS), np.int64)
    cdef int64_t[:, :, ::1] view = counts
    job.labels.origin = NULL
    job.inside = bytes_or_none(inside, shares.shape[1:])
    job.counts = &view[0, 0, 0]
    run_leads(&job, path)
    return counts


def border_sums(shares, offsets, inside, tiles, steps, duals, int path):
    cdef skd_borders_job job
    cdef const ptrdiff_t[::1] along
    cdef int status
    shape = shares.shape[1:]
    phases = len(offsets)
    labels = leaders(shares, offsets, path)
    job.shares = described_shares(shares, offsets)
    job.labels = described(labels, shape, (np.uint8,))
    job.inside = bytes_or_none(inside, shape)
    count = 1 + sum(max(int(axis.max()), 0) for axis in tiles)
    for axis in range(3):
        along = tiles[axis]
        if along.shape[0] != shape[axis]:
            raise ValueError("The kernel needs a tile for each layer.")
        job.tiles[axis] = &along[0]
        if axis == 0 and shape[0] == 1:
            continue
        if shape[axis] < 5 or tiles[axis][[0, 1, -2, -1]].max() > -count:
            raise ValueError("The kernel needs two layers without a tile on every side.")
    job.steps = steps
    job.duals = duals
    sums = np.zeros((count, 2 * phases + phases**2 + comb(phases, 3)))
    cdef double[:, ::1] view = sums
    job.sums = &view[0, 0]
    with nogil:
        status = skd_borders(&job, path) or skd_euler(&job, path)
    if status:
        raise MemoryError("There is no memory for the normals of three planes.")
    return sums
