/* A separable filter in one pass over the array.
 *
 * Each plane is filtered along its rows and then across them, into a ring that holds the planes
 * within reach. A plane of the result is a weighted sum of those. All three steps are the same
 * sum of shifted rows, whose running totals stay in registers. Every voxel gets its terms in the
 * same order, so its result depends neither on its place in the array nor on the path.
 */
#include "floats.h"

/* Planes of the result are made several at once, so that the ring is fetched less often. */
enum { VECTORS_AT_ONCE = 4, PLANES_AT_ONCE = 4, ROWS_AHEAD = 3 };

/* The index that `i` has in an axis of length `n` which is mirrored at both ends. */
INLINE ptrdiff_t mirrored(ptrdiff_t i, ptrdiff_t n)
{
    while (i < 0 || i >= n)
        i = i < 0 ? -1 - i : 2 * n - 1 - i;
    return i;
}

/* `rows` points at the middle one of 2 radius + 1 rows. */
INLINE void sum_group(float *restrict out, const float *const *rows, const float *weights,
                      ptrdiff_t radius, ptrdiff_t at, const int group)
{
    float sums[VECTORS_AT_ONCE * LINE];
    const float *middle = rows[0] + at;
    for (int i = 0; i < group; i++)
        sums[i] = weights[0] * middle[i];
    for (ptrdiff_t k = 1; k <= radius; k++) {
        const float *before = rows[-k] + at;
        const float *after = rows[k] + at;
        for (int i = 0; i < group; i++)
            sums[i] += weights[k] * (before[i] + after[i]);
    }
    for (int i = 0; i < group; i++)
        out[at + i] = sums[i];
}

/* The last group overlaps the one before it, so `out` must be none of the rows. */
INLINE void sum_rows(float *restrict out, const float *const *rows, const float *weights,
                     ptrdiff_t radius, ptrdiff_t n, const int vector)
{
    const int group = VECTORS_AT_ONCE * vector;
    if (n >= group)
        for (ptrdiff_t at = 0; at < n; at += group)
            sum_group(out, rows, weights, radius, smaller(at, n - group), group);
    else if (n >= vector)
        for (ptrdiff_t at = 0; at < n; at += vector)
            sum_group(out, rows, weights, radius, smaller(at, n - vector), vector);
    else
        for (ptrdiff_t at = 0; at < n; at++)
            sum_group(out, rows, weights, radius, at, 1);
}

/* Fills line[-radius] to line[n + radius - 1]. */
INLINE void read_row(float *restrict line, const uint8_t *restrict row, int item_size, ptrdiff_t n,
                     ptrdiff_t radius)
{
    if (item_size == 1)
        for (ptrdiff_t x = 0; x < n; x++)
            line[x] = row[x];
    else if (item_size == 2)
        for (ptrdiff_t x = 0; x < n; x++)
            line[x] = ((const uint16_t *)row)[x];
    else
        memcpy(line, row, n * sizeof(float));
    for (ptrdiff_t k = 1; k <= radius; k++) {
        line[-k] = line[mirrored(-k, n)];
        line[n - 1 + k] = line[mirrored(n - 1 + k, n)];
    }
}

INLINE int smooth(const skd_smooth_job *job, const int vector)
{
    const ptrdiff_t nz = job->values.shape[0], ny = job->values.shape[1];
    const ptrdiff_t nx = job->values.shape[2];
    const ptrdiff_t rz = job->radius[0], ry = job->radius[1], rx = job->radius[2];
    /* An odd number of cache lines keeps the rows of one sum from competing for one cache set. */
    const ptrdiff_t pitch = whole_lines(nx) | LINE;
    const ptrdiff_t plane = (ny * pitch) | LINE;
    const ptrdiff_t held_planes = smaller(2 * rz + PLANES_AT_ONCE, nz);
    const ptrdiff_t held_rows = smaller(2 * ry + 1, ny);
    const ptrdiff_t line_size = 2 * whole_lines(rx) + pitch;
    const ptrdiff_t floats = held_planes * plane + held_rows * pitch + 2 * line_size;
    const ptrdiff_t pointers = (2 * rz + PLANES_AT_ONCE) + (ny + 2 * ry) + 2 * (2 * rx + 1);

    uint8_t *memory = malloc(floats * sizeof(float) + pointers * sizeof(float *) + 8 * LANES);
    if (!memory)
        return SKD_NO_MEMORY;
    uint8_t *cursor = memory;
    float *planes = carve(&cursor, held_planes * plane * sizeof(float));
    float *rows = carve(&cursor, held_rows * pitch * sizeof(float));
    float *lines = (float *)carve(&cursor, 2 * line_size * sizeof(float)) + whole_lines(rx);
    const float **along_z = (const float **)carve(&cursor, pointers * sizeof(float *)) + rz;
    const float **along_y = along_z + rz + PLANES_AT_ONCE + ry;
    const float **along_x[2] = {along_y + ny + ry + rx, along_y + ny + ry + 3 * rx + 1};
    for (ptrdiff_t y = -ry; y < ny + ry; y++)
        along_y[y] = rows + mirrored(y, ny) % held_rows * pitch;
    for (int turn = 0; turn < 2; turn++)
        for (ptrdiff_t k = -rx; k <= rx; k++)
            along_x[turn][k] = lines + turn * line_size + k;

    for (ptrdiff_t z = -rz; z < nz; z++) {
        const ptrdiff_t newest = z + rz;
        if (newest < nz) {
            float *filtered = planes + newest % held_planes * plane;
            /* A row is read one turn early: shifted loads would wait for its stores. */
            read_row(lines, row_of(&job->values, newest, 0), job->item_size, nx, rx);
            for (ptrdiff_t y = -ry; y < ny; y++) {
                const ptrdiff_t last = y + ry;
                if (last + ROWS_AHEAD < ny)
                    for (ptrdiff_t x = 0; x < nx * job->item_size; x += LANES)
                        PREFETCH(row_of(&job->values, newest, last + ROWS_AHEAD) + x);
                if (last + 1 < ny)
                    read_row(lines + (last + 1) % 2 * line_size,
                             row_of(&job->values, newest, last + 1), job->item_size, nx, rx);
                if (last < ny)
                    sum_rows((float *)along_y[last], along_x[last % 2], job->weights[2], rx, nx,
                             vector);
                if (y >= 0)
                    sum_rows(filtered + y * pitch, along_y + y, job->weights[1], ry, nx, vector);
            }
        }
        if (z < 0 || ((z + 1) % PLANES_AT_ONCE && z + 1 < nz))
            continue;
        const ptrdiff_t count = z % PLANES_AT_ONCE + 1, first = z + 1 - count;
        for (ptrdiff_t k = -rz; k < count + rz; k++)
            along_z[k] = planes + mirrored(first + k, nz) % held_planes * plane;
        for (ptrdiff_t y = 0; y < ny; y++) {
            for (ptrdiff_t k = 0; k < count; k++)
                sum_rows((float *)row_of(&job->out, first + k, y), along_z + k, job->weights[0], rz,
                         nx, vector);
            for (ptrdiff_t k = -rz; k < count + rz; k++)
                along_z[k] += pitch;
        }
    }
    free(memory);
    return SKD_DONE;
}

DEFINE_FLOAT_PATHS(skd_smooth, smooth, const skd_smooth_job)
