/* The passes over every voxel of a scan. Arrays are C-contiguous, with three axes. */
#ifndef SKD_VOXELS_H
#define SKD_VOXELS_H

#include <stddef.h>
#include <stdint.h>

enum { SKD_MOST_PHASES = 6 };

/* Of two values, these give the second if either is NaN. */
static inline float lesser(float a, float b) { return a < b ? a : b; }
static inline float greater(float a, float b) { return a > b ? a : b; }

/* The nearest index on an axis of `n` voxels. */
static inline ptrdiff_t clamped(ptrdiff_t i, ptrdiff_t n) { return i < 0 ? 0 : i < n ? i : n - 1; }

typedef struct {
    int count;
    float levels[SKD_MOST_PHASES];
    /* The total blur of the smoothed image along each axis, in voxels. */
    float blur[3];
    /* The Laplacian that sharpens it: how far its differences reach, and their weights. */
    ptrdiff_t stride[3];
    float sharpening[3];
    /* How far the sides of an edge are looked for, in blurs; how much an edge of height 1 rises
       between them; and the least slope of a false rim in its middle. */
    float side, rise, rim;
} skd_phases;

typedef struct {
    const float *values;
    float *out;
    ptrdiff_t shape[3];
    float limit, low, high;
} skd_spikes;

int skd_despike(skd_spikes *job, int path);
void skd_add_to_cells(const float *in, const ptrdiff_t *shape, const ptrdiff_t *const *cells,
                      const ptrdiff_t *grid, double *sums, double *counts);
int skd_interpolate(const float *grid, const ptrdiff_t *sides, const double *const *places,
                    float *out, const ptrdiff_t *shape);

/* `sharpened` is scratch memory of the same shape. Two phases need none. */
typedef struct {
    const float *values;
    float *sharpened;
    uint8_t *labels;
    ptrdiff_t shape[3];
    skd_phases phases;
} skd_labelling;

/* `shares` has a plane of `n` voxels for each of the `count` phases but the darkest. */
typedef struct {
    const float *values, *levels;
    const uint8_t *labels;
    float *shares;
    ptrdiff_t n;
    int count;
    float faint[2], epsilon;
} skd_sharing;

int skd_label(const skd_labelling *job, int path);
int skd_presence(const skd_sharing *job, int path);
int skd_explain(const skd_sharing *job, int path);

#endif
