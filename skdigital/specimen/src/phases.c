/* From grey values to labels, and from labels to the share of each phase in each voxel.
 *
 * A voxel takes the level nearest to its sharpened value. Blur of width s adds s²/2 times the
 * Laplacian, which shrinks whatever is convex; sharpening takes that off again.
 *
 * An edge between two phases passes through every level between theirs. A voxel at such a level
 * is a false rim if it is nearly as steep as that edge would be, while a real phase is flatter at
 * its own level. It then goes to the nearer of the edge's two sides. Both are read in the sharpened
 * image, where thin parts come closer to their levels.
 */
#include <math.h>
#include <stdlib.h>

#include "../../fields/src/floats.h"
#include "voxels.h"

static inline int nearest_level(float value, const skd_phases *phases)
{
    int label = 0;
    for (int k = 1; k < phases->count; k++)
        label += value > 0.5f * (phases->levels[k - 1] + phases->levels[k]);
    return label;
}

/* The slope of a Gaussian edge where it has risen to `t`, relative to its middle: φ(Φ⁻¹(t)) / φ(0).
   This polynomial in t(1 − t) is within 0.05 of it everywhere. */
static inline float edge_slope(float t)
{
    const float arch = 4 * t * (1 - t);
    return arch * (1.25f - 0.25f * arch);
}

/* A row, and those a `stride` before and after it along each axis. Beyond a face stands the face. */
typedef struct {
    const float *own, *before[3], *after[3];
} star;

/* `padded` has room for the row and a stride on both sides. */
INLINE star star_at(const float *in, const ptrdiff_t *shape, ptrdiff_t z, ptrdiff_t y,
                    const ptrdiff_t *stride, float *restrict padded)
{
    const ptrdiff_t nz = shape[0], ny = shape[1], nx = shape[2];
    const float *row = in + (z * ny + y) * nx;
    for (ptrdiff_t x = 0; x < stride[2]; x++) {
        padded[x] = row[0];
        padded[stride[2] + nx + x] = row[nx - 1];
    }
    memcpy(padded + stride[2], row, nx * sizeof *row);
    return (star){row,
                  {in + (clamped(z - stride[0], nz) * ny + y) * nx,
                   in + (z * ny + clamped(y - stride[1], ny)) * nx, padded},
                  {in + (clamped(z + stride[0], nz) * ny + y) * nx,
                   in + (z * ny + clamped(y + stride[1], ny)) * nx, padded + 2 * stride[2]}};
}

/* One row's scratch memory. `steps` lead from a voxel to the brighter side of its edge. */
typedef struct {
    float *padded, *sharp, *slopes, *least;
    int32_t *steps[3];
    uint32_t *places, *list;
    uint8_t *flags;
} scratch;

INLINE int32_t rounded(float length) { return (int32_t)(length + (length < 0 ? -0.5f : 0.5f)); }

/* Lists the voxels of a row that have a middle level, and are steep enough to be rims. */
INLINE ptrdiff_t find_steep(const skd_labelling *job, const scratch *s, ptrdiff_t z, ptrdiff_t y,
                            const uint8_t *labels)
{
    const skd_phases *phases = &job->phases;
    const ptrdiff_t nx = job->shape[2], unit[3] = {1, 1, 1};
    const star r = star_at(job->sharpened, job->shape, z, y, unit, s->padded);
    const float bz = phases->blur[0], by = phases->blur[1], bx = phases->blur[2];
    const float side = phases->side;
    float *slopes = s->slopes, *restrict least = s->least;
    int32_t *along_z = s->steps[0], *along_y = s->steps[1], *along_x = s->steps[2];
    uint8_t *restrict flags = s->flags;
#pragma GCC ivdep
    for (ptrdiff_t x = 0; x < nx; x++) {
        /* In units of the blur along each axis, in which every edge is equally wide. */
        const float gz = 0.5f * bz * (r.after[0][x] - r.before[0][x]);
        const float gy = 0.5f * by * (r.after[1][x] - r.before[1][x]);
        const float gx = 0.5f * bx * (r.after[2][x] - r.before[2][x]);
        const float slope = sqrtf(gz * gz + gy * gy + gx * gx);
        const int is_sloped = (slope > 0) & (slope < INFINITY);
        slopes[x] = is_sloped ? slope : 0;
        along_z[x] = rounded(is_sloped ? side * bz * gz / slope : 0);
        along_y[x] = rounded(is_sloped ? side * by * gy / slope : 0);
        along_x[x] = rounded(is_sloped ? side * bx * gx / slope : 0);
    }
    for (ptrdiff_t x = 0; x < nx; x++)
        least[x] = INFINITY;
    for (int k = 1; k < phases->count - 1; k++) {
        const float limit = 0.1f * (phases->levels[k + 1] - phases->levels[k - 1]);
        for (ptrdiff_t x = 0; x < nx; x++)
            least[x] = lesser(labels[x] == k ? limit : INFINITY, least[x]);
    }
    for (ptrdiff_t x = 0; x < nx; x++)
        flags[x] = flag(slopes[x] > least[x]);
    uint32_t *end = s->list;
    for (ptrdiff_t x = 0; x < nx; x += LANES)
        end = collect_portable(end, flags + x, s->places + x, NULL);
    return end - s->list;
}

INLINE float sharp_at(const skd_labelling *job, ptrdiff_t z, ptrdiff_t y, ptrdiff_t x)
{
    const ptrdiff_t *shape = job->shape;
    const ptrdiff_t row = clamped(z, shape[0]) * shape[1] + clamped(y, shape[1]);
    return job->sharpened[row * shape[2] + clamped(x, shape[2])];
}

INLINE int without_rim(int label, const skd_labelling *job, const scratch *s, ptrdiff_t z,
                       ptrdiff_t y, ptrdiff_t x)
{
    const skd_phases *phases = &job->phases;
    const float *levels = phases->levels;
    const ptrdiff_t dz = s->steps[0][x], dy = s->steps[1][x], dx = s->steps[2][x];
    const float low = sharp_at(job, z - dz, y - dy, x - dx);
    const float high = sharp_at(job, z + dz, y + dy, x + dx);
    const int dark = nearest_level(low, phases), bright = nearest_level(high, phases);
    if (dark >= label || bright <= label)
        return label;
    const float between = levels[bright] - levels[dark];
    const float risen = (sharp_at(job, z, y, x) - levels[dark]) / between;
    /* The sides of thin parts fall short of their levels, so mostly their own height counts. */
    const float height = 0.25f * between + 0.75f * lesser((high - low) / phases->rise, 1.2f * between);
    if (s->slopes[x] < phases->rim * height * edge_slope(risen))
        return label;
    return risen > 0.5f ? bright : dark;
}

INLINE void drop_rims(const skd_labelling *job, const scratch *s, ptrdiff_t z)
{
    for (ptrdiff_t y = 0; y < job->shape[1]; y++) {
        uint8_t *row = job->labels + (z * job->shape[1] + y) * job->shape[2];
        for (ptrdiff_t i = 0, count = find_steep(job, s, z, y, row); i < count; i++)
            row[s->list[i]] = (uint8_t)without_rim(row[s->list[i]], job, s, z, y, s->list[i]);
    }
}

INLINE void label_plane(const skd_labelling *job, const scratch *s, ptrdiff_t z)
{
    const skd_phases *phases = &job->phases;
    const ptrdiff_t ny = job->shape[1], nx = job->shape[2];
    const float wz = phases->sharpening[0], wy = phases->sharpening[1], wx = phases->sharpening[2];
    const float own = 1 + 2 * (wz + wy + wx);
    for (ptrdiff_t y = 0; y < ny; y++) {
        const star r = star_at(job->values, job->shape, z, y, phases->stride, s->padded);
        /* Without rims, one row of the sharpened image is enough. */
        float *restrict sharp = job->sharpened ? job->sharpened + (z * ny + y) * nx : s->sharp;
        uint8_t *restrict to = job->labels + (z * ny + y) * nx;
#pragma GCC ivdep
        for (ptrdiff_t x = 0; x < nx; x++)
            sharp[x] = own * r.own[x] - wz * (r.before[0][x] + r.after[0][x]) -
                       wy * (r.before[1][x] + r.after[1][x]) -
                       wx * (r.before[2][x] + r.after[2][x]);
        memset(to, 0, nx);
        for (int k = 1; k < phases->count; k++) {
            const float threshold = 0.5f * (phases->levels[k - 1] + phases->levels[k]);
            for (ptrdiff_t x = 0; x < nx; x++)
                to[x] += sharp[x] > threshold;
        }
    }
}

INLINE int label(const skd_labelling *given, int lanes)
{
    (void)lanes;
    /* No store can change a copy, so its fields stay in registers. */
    const skd_labelling copy = *given, *job = &copy;
    const ptrdiff_t pitch = whole_groups(job->shape[2] + 2 * job->phases.stride[2] + 2) + LANES;
    const ptrdiff_t size = pitch * sizeof(float);
    uint8_t *memory = calloc(10, size + LANES), *cursor = memory;
    if (!memory)
        return 1;
    scratch s;
    s.padded = carve(&cursor, size);
    s.sharp = carve(&cursor, size);
    s.slopes = carve(&cursor, size);
    s.least = carve(&cursor, size);
    for (int axis = 0; axis < 3; axis++)
        s.steps[axis] = carve(&cursor, size);
    s.places = carve(&cursor, size);
    s.list = carve(&cursor, size);
    s.flags = carve(&cursor, size);
    for (ptrdiff_t x = 0; x < pitch; x++)
        s.places[x] = (uint32_t)x;
    /* The rims follow just as far behind as they read, while those planes are in the cache. */
    const ptrdiff_t nz = job->shape[0];
    const ptrdiff_t behind = (ptrdiff_t)lesser(job->phases.side * job->phases.blur[0] + 2, (float)nz);
    for (ptrdiff_t z = 0; z < nz + behind; z++) {
        if (z < nz)
            label_plane(job, &s, z);
        if (job->sharpened && z >= behind)
            drop_rims(job, &s, z - behind);
    }
    free(memory);
    return 0;
}

DEFINE_FLOAT_PATHS(skd_label, label, const skd_labelling)

/* How far each phase but the darkest is present in each voxel, in planes of `n` voxels.
 *
 * It is the label, except for detail too faint to get one: a voxel of the two darkest phases whose
 * grey lies between `faint[0]` and `faint[1]` holds some of both. */
INLINE int presence(const skd_sharing *job, int lanes)
{
    (void)lanes;
    const float *in = job->values, *levels = job->levels, *faint = job->faint;
    const uint8_t *labels = job->labels;
    float *restrict out = job->shares;
    const ptrdiff_t n = job->n;
    const int count = job->count;
    const float dark = levels[0], scale = 1 / (levels[1] - levels[0]);
    const float above = faint[0], below = faint[1];
    for (ptrdiff_t i = 0; i < n; i++) {
        const float mixed = lesser(1, greater(0, (in[i] - dark) * scale));
        const float of_dark = in[i] > above ? mixed : 0, of_next = in[i] < below ? mixed : 1;
        out[i] = labels[i] == 0 ? of_dark : labels[i] == 1 ? of_next : 0;
    }
    for (int k = 2; k < count; k++)
        for (ptrdiff_t i = 0; i < n; i++)
            out[(k - 1) * n + i] = labels[i] == k;
    return 0;
}

DEFINE_FLOAT_PATHS(skd_presence, presence, const skd_sharing)

/* Turns the smoothed presences q into shares, by the least change that explains the grey value g.
 *
 * With the mean m and the variance V of the levels l under q, that is q + q (l − m)(g − m)/(V + ε).
 * On an edge of two phases it is their linear mixture. Inside a phase V is 0, and it is pure. */
INLINE int explain(const skd_sharing *job, int lanes)
{
    (void)lanes;
    const float *grey = job->values, *levels = job->levels, epsilon = job->epsilon;
    float *shares = job->shares;
    const ptrdiff_t n = job->n;
    const int count = job->count;
    enum { RUN = 1024 };
    float mean[RUN], pull[RUN];
    for (ptrdiff_t first = 0; first < n; first += RUN) {
        const ptrdiff_t run = n - first < RUN ? n - first : RUN;
        for (ptrdiff_t i = 0; i < run; i++)
            mean[i] = pull[i] = 0;
        /* Levels count from the darkest, which then adds nothing to either sum. */
        for (int k = 1; k < count; k++) {
            const float *q = shares + (k - 1) * n + first, level = levels[k] - levels[0];
            for (ptrdiff_t i = 0; i < run; i++) {
                mean[i] += q[i] * level;
                pull[i] += q[i] * level * level;
            }
        }
        const float dark = levels[0];
        for (ptrdiff_t i = 0; i < run; i++) {
            const float variance = greater(pull[i] - mean[i] * mean[i], 0);
            pull[i] = (grey[first + i] - dark - mean[i]) / (variance + epsilon);
        }
        for (int k = 1; k < count; k++) {
            float *q = shares + (k - 1) * n + first;
            const float level = levels[k] - levels[0];
            for (ptrdiff_t i = 0; i < run; i++)
                q[i] += q[i] * (level - mean[i]) * pull[i];
        }
    }
    return 0;
}

DEFINE_FLOAT_PATHS(skd_explain, explain, const skd_sharing)
