"""Allocates for the kernels of contacts.h, and runs them without the GIL."""

import numpy as np

from libc.stdint cimport int64_t, uint8_t, uint16_t, uint64_t, uintptr_t
from libc.stdlib cimport free
from libc.string cimport memcpy

include "checks.pxi"


cdef extern from "contacts.h" nogil:
    enum: SKD_UNKNOWN, SKD_MARGIN, SKD_LANES, SKD_STEPS
    ctypedef struct skd_numbers:
        const uint16_t *origin
        ptrdiff_t corner[3]
        ptrdiff_t shape[3]
        ptrdiff_t strides[3]
    ctypedef struct skd_lattice:
        const int64_t *steps
        const double *weights
        const double *faces
    ctypedef struct skd_table:
        double *areas
        double *centres
        double *vectors
        uint64_t *keys
        uint8_t *at_border
    ctypedef struct skd_tally:
        pass

    ptrdiff_t skd_tally_pairs(const skd_numbers *, const skd_lattice *, uint16_t, int,
                              skd_tally **)
    ptrdiff_t skd_sum_contacts(const skd_tally *const *, const uint64_t *, ptrdiff_t,
                               const skd_lattice *, const skd_table *)


UNKNOWN = SKD_UNKNOWN
MARGIN = SKD_MARGIN
LANES = SKD_LANES


cdef skd_lattice lattice_of(tables) except *:
    cdef const int64_t[:, ::1] steps = tables.steps
    cdef const double[::1] weights = tables.weights
    cdef const double[:, ::1] faces = tables.faces
    require(steps.shape[0] == weights.shape[0] == SKD_STEPS, "a weight for each step")
    require(steps.shape[1] == faces.shape[0] == faces.shape[1] == 3, "three axes")
    return skd_lattice(&steps[0, 0], &weights[0], &faces[0, 0])


def tally_pairs(const uint16_t[:, :, ::1] numbers, corner, tables, uint16_t least, bint has_avx2):
    """The bytes of the tallies. `numbers` has its margins, but a 2D image none along z."""
    cdef skd_lattice lattice = lattice_of(tables)
    cdef skd_numbers box
    cdef ptrdiff_t planes = SKD_MARGIN if numbers.shape[0] > 1 else 0
    box.shape[0] = numbers.shape[0] - 2 * planes
    box.shape[1] = numbers.shape[1] - 2 * SKD_MARGIN
    box.shape[2] = numbers.shape[2] - 2 * SKD_MARGIN - SKD_LANES
    require(min(box.shape[0], box.shape[1], box.shape[2]) > 0, "margins")
    require(box.shape[0] * box.shape[1] * box.shape[2] < 2**28, "a smaller block")
    box.origin = &numbers[planes, SKD_MARGIN, SKD_MARGIN]
    box.strides[0] = numbers.shape[1] * numbers.shape[2] if planes else 0
    box.strides[1] = numbers.shape[2]
    box.strides[2] = 1
    box.corner[0], box.corner[1], box.corner[2] = corner
    cdef skd_tally *tallies
    cdef ptrdiff_t count
    cdef uint8_t[:, ::1] rows
    with nogil:
        count = skd_tally_pairs(&box, &lattice, least, has_avx2, &tallies)
    try:
        check(count)
        rows = np.empty((count, sizeof(skd_tally)), np.uint8)
        with nogil:
            memcpy(&rows[0, 0], tallies, count * sizeof(skd_tally))
        return rows.base
    finally:
        free(tallies)


def sum_contacts(tuple parts, const uint64_t[::1] keys, tables):
    """The keys, areas, centres, area vectors and border flags of the contacts, by rising key.

    `keys` has an entry for each tally of the `parts`, which are too large to be copied together.
    """
    cdef skd_lattice lattice = lattice_of(tables)
    cdef ptrdiff_t k, at = 0, count = keys.shape[0]
    cdef const uint8_t[:, ::1] part
    cdef uintptr_t[::1] places = np.empty(count, np.uintp)
    require(sum(map(len, parts)) == count, "a key for each tally")
    for part in parts:
        require(part.shape[1] == sizeof(skd_tally), "tallies")
        for k in range(part.shape[0]):
            places[at + k] = <uintptr_t> &part[k, 0]
        at += part.shape[0]
    order = np.argsort(keys)
    places = places.base.take(order)
    cdef uint64_t[::1] rising = np.take(keys, order)
    del order

    # Only the rows that are written take memory.
    cdef double[::1] areas = np.empty(count)
    cdef double[:, ::1] centres = np.empty((count, 3))
    cdef double[:, ::1] vectors = np.empty((count, 3))
    cdef uint8_t[::1] at_border = np.empty(count, np.uint8)
    cdef skd_table table = skd_table(&areas[0], &centres[0, 0], &vectors[0, 0], &rising[0],
                                     &at_border[0])
    with nogil:
        count = skd_sum_contacts(<const skd_tally *const *> &places[0], &rising[0], count, &lattice,
                                 &table)
    columns = rising.base, areas.base, centres.base, vectors.base, at_border.base
    return [column[:count] for column in columns]
