/* What the integrals over edges, squares and cells share. */
#ifndef SKD_BORDERS_H
#define SKD_BORDERS_H

#include <float.h>
#include <math.h>

#include "floats.h"

/* The layers on every side that are read but not measured. */
enum { RIM = 2 };

INLINE int is_plane(const skd_borders_job *job) { return job->labels.shape[0] == 1; }

INLINE int triples_of(int phases) { return phases * (phases - 1) * (phases - 2) / 6; }

INLINE double *sums_of(const skd_borders_job *job, ptrdiff_t tile, const int phases)
{
    return job->sums + tile * (2 * phases + phases * phases + triples_of(phases));
}

/* The sums of the tile that holds a voxel, or NULL if that is not measured. */
INLINE double *sums_at(const skd_borders_job *job, ptrdiff_t z, ptrdiff_t y, ptrdiff_t x,
                       const int phases)
{
    const ptrdiff_t tile = job->tiles[0][z] + job->tiles[1][y] + job->tiles[2][x];
    if (tile < 0 || (job->inside.origin && !row_of(&job->inside, z, y)[x]))
        return NULL;
    return sums_of(job, tile, phases);
}

/* An axis, and the two that follow it in turn: their numbers, and their strides in bytes. */
typedef struct {
    int axes[3];
    ptrdiff_t shares[3], labels[3];
} frame;

INLINE frame frame_of(const skd_borders_job *job, int axis)
{
    frame f;
    for (int k = 0; k < 3; k++) {
        const int next = (axis + k) % 3;
        f.axes[k] = next;
        f.shares[k] = next == 2 ? (ptrdiff_t)sizeof(float) : job->shares.first.strides[next];
        f.labels[k] = next == 2 ? 1 : job->labels.strides[next];
        if (next == 0 && is_plane(job))
            f.shares[k] = f.labels[k] = 0;
    }
    return f;
}

INLINE const uint8_t *shares_at(const skd_borders_job *job, ptrdiff_t z, ptrdiff_t y, ptrdiff_t x)
{
    return row_of(&job->shares.first, z, y) + x * sizeof(float);
}

INLINE float share_of(const skd_borders_job *job, const uint8_t *at, int phase, const int phases)
{
    if (phase)
        return *(const float *)(at + (phase - 1) * job->shares.step);
    float rest = 1;
    for (int other = 1; other < phases; other++)
        rest -= *(const float *)(at + (other - 1) * job->shares.step);
    return rest;
}

/* The share of one phase less that of another is a sum of the stored shares, up to a constant.
 * With its factors, no load waits for a branch on the phases. */
typedef struct {
    float factors[SKD_MOST_SHARES - 1];
    ptrdiff_t step;
} difference;

INLINE void set_difference(difference *d, const skd_borders_job *job, int from, int to,
                           const int phases)
{
    d->step = job->shares.step;
    for (int phase = 1; phase < phases; phase++)
        d->factors[phase - 1] = (float)((phase == to) - (phase == from) + !from - !to);
}

INLINE float contrast(const difference *d, const uint8_t *at, const int phases)
{
    float sum = d->factors[0] * *(const float *)at;
    for (int k = 1; k < phases - 1; k++)
        sum += d->factors[k] * *(const float *)(at + k * d->step);
    return sum;
}

/* Twice the slope, by a central difference. */
INLINE float slope(const difference *d, const uint8_t *at, ptrdiff_t step, const int phases)
{
    float sum = d->factors[0] * (*(const float *)(at + step) - *(const float *)(at - step));
    for (int k = 1; k < phases - 1; k++) {
        const uint8_t *share = at + k * d->step;
        sum += d->factors[k] * (*(const float *)(share + step) - *(const float *)(share - step));
    }
    return sum;
}

/* A vector in space. With a fourth float it is copied in one move. */
typedef struct {
    float z, y, x, unused;
} arrow;

INLINE arrow arrow_of(const float row[3]) { return (arrow){row[0], row[1], row[2], 0}; }

INLINE float dot(arrow a, arrow b) { return a.z * b.z + a.y * b.y + a.x * b.x; }

INLINE arrow cross(arrow a, arrow b)
{
    return (arrow){a.y * b.x - a.x * b.y, a.x * b.z - a.z * b.x, a.z * b.y - a.y * b.z, 0};
}

INLINE arrow scaled(arrow a, float factor)
{
    return (arrow){factor * a.z, factor * a.y, factor * a.x, 0};
}

/* The vector of length 1 along i a + j b + k c. */
INLINE arrow direction(float i, arrow a, float j, arrow b, float k, arrow c)
{
    const arrow sum = {i * a.z + j * b.z + k * c.z, i * a.y + j * b.y + k * c.y,
                       i * a.x + j * b.x + k * c.x, 0};
    const float square = dot(sum, sum);
    return scaled(sum, 1 / sqrtf(square > FLT_MIN ? square : FLT_MIN));
}

#endif
