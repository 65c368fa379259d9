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

#include "voxels.h"

static inline int nearest_level(float value, const skd_phases *phases)
{
    int label = 0;
    for (int k = 1; k < phases->count; k++)
        label += value > 0.5f * (phases->levels[k - 1] + phases->levels[k]);
    return label;
}

static inline float at(const float *in, const ptrdiff_t *shape, ptrdiff_t z, ptrdiff_t y,
                       ptrdiff_t x)
{
    return in[(clamped(z, shape[0]) * shape[1] + clamped(y, shape[1])) * shape[2] +
              clamped(x, shape[2])];
}

/* The slope of a Gaussian edge where it has risen to `t`, relative to its middle: φ(Φ⁻¹(t)) / φ(0).
   This polynomial in t(1 − t) is within 0.05 of it everywhere. */
static inline float edge_slope(float t)
{
    const float arch = 4 * t * (1 - t);
    return arch * (1.25f - 0.25f * arch);
}

static int without_rim(int label, const float *in, const ptrdiff_t *shape, ptrdiff_t z, ptrdiff_t y,
                       ptrdiff_t x, const skd_phases *phases)
{
    const float *blur = phases->blur, *levels = phases->levels;
    /* In units of the blur along each axis, in which every edge is equally wide. */
    const float gradient[3] = {
        0.5f * blur[0] * (at(in, shape, z + 1, y, x) - at(in, shape, z - 1, y, x)),
        0.5f * blur[1] * (at(in, shape, z, y + 1, x) - at(in, shape, z, y - 1, x)),
        0.5f * blur[2] * (at(in, shape, z, y, x + 1) - at(in, shape, z, y, x - 1)),
    };
    const float slope = sqrtf(gradient[0] * gradient[0] + gradient[1] * gradient[1] +
                              gradient[2] * gradient[2]);
    if (!(slope > 0.1f * (levels[label + 1] - levels[label - 1])))
        return label;
    ptrdiff_t step[3];
    for (int k = 0; k < 3; k++) {
        const float length = phases->side * blur[k] * gradient[k] / slope;
        step[k] = (ptrdiff_t)(length + (length < 0 ? -0.5f : 0.5f));
    }
    const float low = at(in, shape, z - step[0], y - step[1], x - step[2]);
    const float high = at(in, shape, z + step[0], y + step[1], x + step[2]);
    const int dark = nearest_level(low, phases), bright = nearest_level(high, phases);
    if (dark >= label || bright <= label)
        return label;
    const float between = levels[bright] - levels[dark];
    const float risen = (at(in, shape, z, y, x) - levels[dark]) / between;
    /* The sides of thin parts fall short of their levels, so mostly their own height counts. */
    const float height = 0.25f * between + 0.75f * lesser((high - low) / phases->rise, 1.2f * between);
    if (slope < phases->rim * height * edge_slope(risen))
        return label;
    return risen > 0.5f ? bright : dark;
}

static void drop_rims(const float *sharp, uint8_t *labels, const ptrdiff_t *shape,
                      const skd_phases *phases)
{
    for (ptrdiff_t z = 0; z < shape[0]; z++)
        for (ptrdiff_t y = 0; y < shape[1]; y++) {
            uint8_t *row = labels + (z * shape[1] + y) * shape[2];
            for (ptrdiff_t x = 0; x < shape[2]; x++)
                if (row[x] > 0 && row[x] < phases->count - 1)
                    row[x] = (uint8_t)without_rim(row[x], sharp, shape, z, y, x, phases);
        }
}

int skd_label(const float *in, uint8_t *restrict labels, const ptrdiff_t *shape,
              const skd_phases *phases)
{
    const ptrdiff_t nz = shape[0], ny = shape[1], nx = shape[2];
    const ptrdiff_t *h = phases->stride;
    const float wz = phases->sharpening[0], wy = phases->sharpening[1], wx = phases->sharpening[2];
    const float own = 1 + 2 * (wz + wy + wx);
    /* Without rims, one row of the sharpened image is enough. */
    const int has_rims = phases->count > 2;
    float *sharpened = malloc((has_rims ? nz * ny : 1) * nx * sizeof *sharpened);
    float *restrict padded = malloc((nx + 2 * h[2]) * sizeof *padded);
    const int failed = !sharpened || !padded;

    for (ptrdiff_t z = 0; z < nz && !failed; z++)
        for (ptrdiff_t y = 0; y < ny; y++) {
            const float *row = in + (z * ny + y) * nx;
            const float *front = in + (clamped(z - h[0], nz) * ny + y) * nx;
            const float *back = in + (clamped(z + h[0], nz) * ny + y) * nx;
            const float *up = in + (z * ny + clamped(y - h[1], ny)) * nx;
            const float *down = in + (z * ny + clamped(y + h[1], ny)) * nx;
            float *restrict sharp = sharpened + (has_rims ? (z * ny + y) * nx : 0);
            uint8_t *to = labels + (z * ny + y) * nx;
            for (ptrdiff_t x = 0; x < h[2]; x++) {
                padded[x] = row[0];
                padded[h[2] + nx + x] = row[nx - 1];
            }
            for (ptrdiff_t x = 0; x < nx; x++)
                padded[h[2] + x] = row[x];
            const float *left = padded, *right = padded + 2 * h[2];
            for (ptrdiff_t x = 0; x < nx; x++) {
                sharp[x] = own * row[x] - wz * (front[x] + back[x]) - wy * (up[x] + down[x]) -
                           wx * (left[x] + right[x]);
                to[x] = 0;
            }
            for (int k = 1; k < phases->count; k++) {
                const float threshold = 0.5f * (phases->levels[k - 1] + phases->levels[k]);
                for (ptrdiff_t x = 0; x < nx; x++)
                    to[x] += sharp[x] > threshold;
            }
        }
    if (has_rims && !failed)
        drop_rims(sharpened, labels, shape, phases);
    free(sharpened);
    free(padded);
    return failed;
}

/* How far each phase but the darkest is present in each voxel, in planes of `n` voxels.
 *
 * It is the label, except for detail too faint to get one: a voxel of the two darkest phases whose
 * grey lies between `faint[0]` and `faint[1]` holds some of both. */
void skd_presence(const float *in, const uint8_t *labels, float *restrict out, ptrdiff_t n,
                  int count, const float *levels, const float *faint)
{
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
}

/* Turns the smoothed presences q into shares, by the least change that explains the grey value g.
 *
 * With the mean m and the variance V of the levels l under q, that is q + q (l − m)(g − m)/(V + ε).
 * On an edge of two phases it is their linear mixture. Inside a phase V is 0, and it is pure. */
void skd_explain(float *shares, const float *grey, ptrdiff_t n, int count, const float *levels,
                float epsilon)
{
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
}
