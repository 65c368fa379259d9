/* What the kernels for fields of floats offer to Cython. They hold no Python object. */
#ifndef SKD_FIELDS_H
#define SKD_FIELDS_H

#include "../../counting/src/kernel.h"

/* A separable, symmetric filter, with the array mirrored at its faces.
 *
 * `weights[axis]` holds those at the distances 0 to `radius[axis]`. The values are bytes, 16-bit
 * integers or floats, as `item_size` says. `out` holds floats, and may be `values` itself.
 */
typedef struct {
    skd_array values, out;
    int item_size;
    ptrdiff_t radius[3];
    const float *weights[3];
} skd_smooth_job;

int skd_smooth(const skd_smooth_job *job, int path);

enum { SKD_MOST_SHARES = 16, SKD_LEAD_BINS = 1024 };

/* The shares of the phases 1 to `phases` - 1, `step` bytes apart. Phase 0 has the rest.
 *
 * A phase's score is its share plus its offset. The first with the highest score leads.
 */
typedef struct {
    skd_array first;
    ptrdiff_t step;
    int phases;
    float offsets[SKD_MOST_SHARES];
} skd_shares;

/* Which phase leads at each voxel, and by how much. An array that is not wanted is NULL.
 *
 * `labels` gets the leader. For each voxel `inside`, `counts[leader][second][bin]` gains 1, where
 * the bins divide the leads from 0 to 1, and the last also holds all larger ones.
 */
typedef struct {
    skd_shares shares;
    skd_array inside, labels;
    int64_t *counts;
} skd_leads_job;

int skd_leads(const skd_leads_job *job, int path);

/* Integrals over the borders between the leading phases, for each tile.
 *
 * All arrays have two layers of voxels on every side that are read but not measured. A plane is a
 * single layer, with such sides only in its own two axes. A voxel's tile is the sum of its three
 * entries in `tiles`; where that is negative, or `inside` is 0, it is not measured. The rows of
 * `steps` are the lattice's steps in space, right-handed, and those of `duals` the dual basis.
 *
 * A tile's row of `sums` has the mean curvature of each phase, the Euler number of each, the area
 * for each ordered pair of phases, and the length of the lines of each triple, sorted by its
 * highest phase first. `skd_euler` adds the Euler numbers, and `skd_borders` all else. Areas come
 * divided by a voxel's volume.
 */
typedef struct {
    skd_shares shares;
    skd_array inside, labels;
    const ptrdiff_t *tiles[3];
    float steps[3][3], duals[3][3];
    double *sums;
} skd_borders_job;

/* A lattice misses the extremes of a field between its points. So the integrals see the field as if
 * it were blurred by this further variance, in voxels. It comes from tools/fit_lattice_variance.py. */
#define SKD_LATTICE_VARIANCE 0.05

int skd_borders(const skd_borders_job *job, int path);
int skd_euler(const skd_borders_job *job, int path);

#endif
