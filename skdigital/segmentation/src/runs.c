/* Connected components by union-find on runs. A run is an unbroken stretch of voxels in a row.
 *
 * The block is one long string of bits. Each row ends in at least one zero bit and each plane in a
 * row of zeros, and there are zeros before and after the block. So a step to a neighbour is the
 * same offset everywhere, and 64 voxels are compared with their neighbours at once. A voxel's run
 * is found by counting the runs that start up to it.
 *
 * Most contacts between runs say nothing new, and they are dropped while they are still bits:
 * - of the contacts that follow one another along a row, one is enough;
 * - a contact between planes is not needed if the row before has the same contact;
 * - a diagonal contact is not needed if a detour of two shorter steps joins its ends.
 * That leaves about one union for each run, whatever the connectivity.
 */

#include "runs.h"

#include <stdlib.h>
#include <string.h>

#include "bits.h"

/* So many words are compared with all their neighbours while they are in the cache. */
enum { BATCH = 256 };
/* So many set bits of a word are listed without asking whether there are any left. */
enum { AT_ONCE = 8 };

static inline ptrdiff_t least(ptrdiff_t a, ptrdiff_t b) { return a < b ? a : b; }

/* Union-find. A parent is never later than its child. */

static inline void join(uint32_t *parent, uint32_t a, uint32_t b)
{
    /* Rem's method: climb from the later parent, and hang what is passed below the earlier one. */
    uint32_t above_a = parent[a], above_b = parent[b];
    while (above_a != above_b) {
        if (above_a > above_b) {
            parent[a] = above_b;
            if (a == above_a) return;
            a = above_a;
            above_a = parent[a];
        } else {
            parent[b] = above_a;
            if (b == above_b) return;
            b = above_b;
            above_b = parent[b];
        }
    }
}

static void start_apart(uint32_t *parent, ptrdiff_t nodes)
{
    for (ptrdiff_t k = 0; k < nodes; k++) parent[k] = (uint32_t)k;
}

/* Replace each parent by the number of its tree. */
static ptrdiff_t number_trees(uint32_t *parent, ptrdiff_t nodes)
{
    uint32_t trees = 0;
    for (ptrdiff_t k = 0; k < nodes; k++)
        parent[k] = parent[k] == (uint32_t)k ? trees++ : parent[parent[k]];
    return (ptrdiff_t)trees;
}

ptrdiff_t skd_join_pairs(const uint32_t *pairs, ptrdiff_t count, uint32_t *component,
                         ptrdiff_t nodes)
{
    start_apart(component, nodes);
    for (ptrdiff_t k = 0; k < count; k++) join(component, pairs[2 * k], pairs[2 * k + 1]);
    return number_trees(component, nodes);
}

/* The string of bits. */

/* The voxels that are not 0; or, with `are_zero`, the others. */
static int load_bits(skd_runs *self, const skd_bytes *voxels, const ptrdiff_t shape[3],
                     int are_zero)
{
    memset(self, 0, sizeof *self);
    memcpy(self->shape, shape, sizeof self->shape);
    self->row = shape[2] / 64 + 1;
    self->plane = (shape[1] + 1) * self->row;
    self->words = shape[0] * self->plane;
    const ptrdiff_t margin = self->plane + self->row + 1, length = self->words + margin;
    self->memory = calloc((size_t)(3 * length + margin), sizeof(uint64_t));
    if (!self->memory) return -1;
    for (int k = 0; k < 3; k++) self->shifted[k] = self->memory + margin + k * length;

    uint64_t *restrict before = self->shifted[0], *restrict bits = self->shifted[1];
    uint64_t *restrict after = self->shifted[2];
    const ptrdiff_t whole = shape[2] / 64, rest = shape[2] % 64;
    const uint64_t flip = are_zero ? 0 : ~UINT64_C(0), used = (UINT64_C(1) << rest) - 1;
    for (ptrdiff_t z = 0; z < shape[0]; z++)
        for (ptrdiff_t y = 0; y < shape[1]; y++) {
            const uint8_t *bytes = voxels->origin + z * voxels->strides[0] + y * voxels->strides[1];
            uint64_t *row = bits + z * self->plane + y * self->row, last = 0;
            for (ptrdiff_t w = 0; w < whole; w++) row[w] = zero_bytes(bytes + 64 * w) ^ flip;
            if (whole && rest)
                last = zero_bytes(bytes + shape[2] - 64) >> (64 - rest);
            else
                for (ptrdiff_t x = 0; x < rest; x++) last |= (uint64_t)!bytes[x] << x;
            row[whole] = (last ^ flip) & used;
        }
    for (ptrdiff_t w = 0, words = self->words; w < words; w++) {
        before[w] = bits[w] << 1 | bits[w - 1] >> 63;
        after[w] = bits[w] >> 1 | bits[w + 1] << 63;
    }
    return 0;
}

/* The string in which each bit is the voxel that lies `step` away. */
static inline const uint64_t *moved(const skd_runs *self, const int step[3])
{
    return self->shifted[1 + step[2]] + step[0] * self->plane + step[1] * self->row;
}

static inline uint64_t run_starts(const skd_runs *self, ptrdiff_t word)
{
    return self->shifted[1][word] & ~self->shifted[0][word];
}

/* The number of runs that start up to and at a place in the string. */
static inline uint32_t runs_up_to(const skd_runs *self, int64_t place)
{
    const ptrdiff_t word = (ptrdiff_t)(place >> 6);
    return self->rank[word] + count_bits(run_starts(self, word) << (63 - (place & 63)));
}

/* Join the runs of the voxels in `contacts` with those that lie `step` away. */
static void join_contacts(skd_runs *self, ptrdiff_t first, const uint64_t *contacts,
                          ptrdiff_t words, const int step[3])
{
    const int64_t offset = 64 * (int64_t)(step[0] * self->plane + step[1] * self->row) + step[2];
    uint64_t left[BATCH];
    int32_t word[BATCH];
    ptrdiff_t count = 0;
    for (ptrdiff_t w = 0; w < words; w++) {
        left[count] = contacts[w];
        word[count] = (int32_t)w;
        count += contacts[w] != 0;
    }
    /* Each round takes one contact of every word. A loop over the contacts of one word would end
     * at a time that the processor cannot predict. */
    while (count) {
        ptrdiff_t kept = 0;
        uint32_t here[BATCH], there[BATCH];
        for (ptrdiff_t k = 0; k < count; k++) {
            const uint64_t bits = left[k], rest = bits & (bits - 1);
            const int64_t place = 64 * (int64_t)(first + word[k]) + lowest_bit(bits);
            here[k] = runs_up_to(self, place) - 1;
            there[k] = runs_up_to(self, place + offset) - 1;
            left[kept] = rest;
            word[kept] = word[k];
            kept += rest != 0;
        }
        /* In a loop of their own, the joins recover sooner from a branch that was mispredicted. */
        for (ptrdiff_t k = 0; k < count; k++) join(self->component, here[k], there[k]);
        count = kept;
    }
}

static void join_along_axes(skd_runs *self, ptrdiff_t first, ptrdiff_t words)
{
    static const int to_row[3] = {0, -1, 0}, to_plane[3] = {-1, 0, 0};
    const uint64_t *here = self->shifted[1] + first, *before = self->shifted[0] + first;
    const ptrdiff_t row = self->row, plane = self->plane;
    uint64_t contacts[BATCH];

    for (ptrdiff_t w = 0; w < words; w++)
        contacts[w] = here[w] & here[w - row] & ~(before[w] & before[w - row]);
    join_contacts(self, first, contacts, words, to_row);

    for (ptrdiff_t w = 0; w < words; w++) {
        const uint64_t both = here[w] & here[w - plane];
        const uint64_t fresh = both & ~(here[w - row] & here[w - row - plane]);
        /* Adding 1 at the start of a stretch carries past its end only if all of it is fresh. */
        const uint64_t past_ends = (fresh + (both & ~(both << 1))) & ~both;
        contacts[w] = past_ends >> 1 | (fresh & UINT64_C(1) << 63);
    }
    join_contacts(self, first, contacts, words, to_plane);
}

static void join_diagonally(skd_runs *self, ptrdiff_t first, ptrdiff_t words,
                            const skd_diagonal *diagonal)
{
    const uint64_t *here = self->shifted[1] + first, *there = moved(self, diagonal->step) + first;
    static const uint64_t none[BATCH];
    const uint64_t *by[SKD_MOST_DETOURS];
    for (int k = 0; k < SKD_MOST_DETOURS; k++)
        by[k] = k < diagonal->detours ? moved(self, diagonal->detour[k]) + first : none;
    uint64_t contacts[BATCH], any = 0;
    if (diagonal->detours <= 2)
        for (ptrdiff_t w = 0; w < words; w++)
            any |= contacts[w] = here[w] & there[w] & ~(by[0][w] | by[1][w]);
    else
        for (ptrdiff_t w = 0; w < words; w++)
            any |= contacts[w] = here[w] & there[w] &
                                 ~(by[0][w] | by[1][w] | by[2][w] | by[3][w] | by[4][w] | by[5][w]);
    if (any) join_contacts(self, first, contacts, words, diagonal->step);
}

static int find_runs(skd_runs *self, const skd_bytes *voxels, const ptrdiff_t shape[3],
                     const skd_diagonal *diagonals, ptrdiff_t count)
{
    if (load_bits(self, voxels, shape, 0)) return -1;
    self->rank = malloc((size_t)self->words * sizeof(uint32_t));
    if (!self->rank) return -1;
    uint32_t runs = 0;
    for (ptrdiff_t w = 0; w < self->words; w++) {
        self->rank[w] = runs;
        runs += count_bits(run_starts(self, w));
    }
    self->runs = (ptrdiff_t)runs;
    self->component = malloc(((size_t)runs + 1) * sizeof(uint32_t));
    if (!self->component) return -1;

    start_apart(self->component, self->runs);
    for (ptrdiff_t first = 0; first < self->words; first += BATCH) {
        const ptrdiff_t words = least(BATCH, self->words - first);
        join_along_axes(self, first, words);
        for (ptrdiff_t k = 0; k < count; k++) join_diagonally(self, first, words, diagonals + k);
    }
    self->components = number_trees(self->component, self->runs);
    return 0;
}

WIDE static int find_runs_wide(skd_runs *self, const skd_bytes *voxels, const ptrdiff_t shape[3],
                               const skd_diagonal *diagonals, ptrdiff_t count)
{
    return find_runs(self, voxels, shape, diagonals, count);
}

int skd_find_runs(skd_runs *self, const skd_bytes *voxels, const ptrdiff_t shape[3],
                  const skd_diagonal *diagonals, ptrdiff_t count)
{
    return (runs_wide() ? find_runs_wide : find_runs)(self, voxels, shape, diagonals, count);
}

void skd_free_runs(skd_runs *self)
{
    free(self->memory);
    free(self->rank);
    free(self->component);
    memset(self, 0, sizeof *self);
}

/* Reading the components. */

/* Walks through the runs of a row. */
typedef struct {
    const uint64_t *bits, *before;
    const uint32_t *component, *last;
    uint64_t changes;
    ptrdiff_t word;
} cursor;

static inline cursor open_row(const skd_runs *self, ptrdiff_t z, ptrdiff_t y)
{
    const ptrdiff_t w = z * self->plane + y * self->row;
    return (cursor){self->shifted[1] + w, self->shifted[0] + w, self->component + self->rank[w],
                    self->component + self->rank[w + self->row], 0, -1};
}

/* The next place at which a run starts, or before which one ends. */
static inline ptrdiff_t next_change(cursor *at)
{
    while (!at->changes) {
        at->word++;
        at->changes = at->bits[at->word] ^ at->before[at->word];
    }
    const ptrdiff_t x = 64 * at->word + lowest_bit(at->changes);
    at->changes &= at->changes - 1;
    return x;
}

/* List where the runs of a row start and end. `places` has room for AT_ONCE more than that. */
static inline void list_changes(const skd_runs *self, ptrdiff_t first, uint32_t *restrict places)
{
    for (ptrdiff_t w = 0; w < self->row; w++) {
        uint64_t changes = self->shifted[1][first + w] ^ self->shifted[0][first + w];
        uint32_t *next = places + count_bits(changes);
        /* Most words need one round, so the processor can predict that. The surplus is replaced. */
        do {
            for (int k = 0; k < AT_ONCE; k++, changes &= changes - 1)
                *places++ = (uint32_t)(64 * w + lowest_bit(changes | UINT64_C(1) << 63));
        } while (changes);
        places = next;
    }
}

/* The voxels of a row that lie before `width`. */
static inline int64_t row_voxels(const uint64_t *bits, ptrdiff_t width)
{
    int64_t count = count_bits(bits[width / 64] & ((UINT64_C(1) << width % 64) - 1));
    for (ptrdiff_t w = 0; w < width / 64; w++) count += count_bits(bits[w]);
    return count;
}

/* In a porous material most rows hold only the largest component, and are counted as bits. */
static int measure_runs(const skd_runs *self, const ptrdiff_t stop[3], const int64_t strides[3],
                        int64_t *restrict sizes, int64_t *restrict firsts)
{
    uint32_t *places = malloc((size_t)(self->shape[2] + 1 + AT_ONCE) * sizeof(uint32_t));
    if (!places) return -1;
    const ptrdiff_t width = stop[2];
    const int64_t stride = strides[2];
    const uint32_t *other = self->component, *all = self->component + self->runs;
    uint32_t largest = 0;
    for (ptrdiff_t z = 0; z < stop[0]; z++)
        for (ptrdiff_t y = 0; y < stop[1]; y++) {
            const int64_t origin = z * strides[0] + y * strides[1];
            const cursor row = open_row(self, z, y);
            if (row.component == row.last) continue;
            if (other <= row.component)
                for (other = row.component; other < all && *other == largest;) other++;
            if (other >= row.last && origin >= firsts[largest]) {
                sizes[largest] += row_voxels(row.bits, width);
                continue;
            }
            list_changes(self, z * self->plane + y * self->row, places);
            const uint32_t *place = places;
            for (const uint32_t *own = row.component; own < row.last; own++, place += 2) {
                const ptrdiff_t start = place[0], end = least(place[1], width);
                if (start >= end) break;
                const int64_t index = origin + start * stride;
                sizes[*own] += end - start;
                if (index < firsts[*own]) firsts[*own] = index;
            }
            if (sizes[*row.component] > sizes[largest]) largest = *row.component;
        }
    free(places);
    return 0;
}

WIDE static int measure_runs_wide(const skd_runs *self, const ptrdiff_t stop[3],
                                  const int64_t strides[3], int64_t *sizes, int64_t *firsts)
{
    return measure_runs(self, stop, strides, sizes, firsts);
}

int skd_measure_runs(const skd_runs *self, const ptrdiff_t stop[3], const int64_t strides[3],
                     int64_t *sizes, int64_t *firsts)
{
    return (runs_wide() ? measure_runs_wide : measure_runs)(self, stop, strides, sizes, firsts);
}

void skd_paint_runs(const skd_runs *self, const ptrdiff_t stop[3], const void *values, int bytes,
                    void *out)
{
    ptrdiff_t row = 0;
    for (ptrdiff_t z = 0; z < stop[0]; z++)
        for (ptrdiff_t y = 0; y < stop[1]; y++, row += stop[2])
            for (cursor at = open_row(self, z, y); at.component < at.last; at.component++) {
                const ptrdiff_t start = row + next_change(&at);
                const ptrdiff_t end = row + least(next_change(&at), stop[2]);
                if (bytes == 1) {
                    const uint8_t value = ((const uint8_t *)values)[*at.component];
                    for (ptrdiff_t x = start; x < end; x++) ((uint8_t *)out)[x] = value;
                } else if (bytes == 4) {
                    const uint32_t value = ((const uint32_t *)values)[*at.component];
                    for (ptrdiff_t x = start; x < end; x++) ((uint32_t *)out)[x] = value;
                } else {
                    const uint64_t value = ((const uint64_t *)values)[*at.component];
                    for (ptrdiff_t x = start; x < end; x++) ((uint64_t *)out)[x] = value;
                }
            }
}

static ptrdiff_t runs_in_box(const skd_runs *self, const ptrdiff_t start[3],
                             const ptrdiff_t stop[3], uint32_t *out)
{
    ptrdiff_t count = 0;
    uint32_t spare;
    for (ptrdiff_t z = start[0]; z < stop[0]; z++)
        for (ptrdiff_t y = start[1]; y < stop[1]; y++) {
            const int64_t row = 64 * (int64_t)(z * self->plane + y * self->row);
            const int64_t place = row + start[2];
            const uint32_t is_set = self->shifted[1][place >> 6] >> (place & 63) & 1;
            const uint32_t first = runs_up_to(self, place) - is_set;
            const uint32_t runs = runs_up_to(self, row + stop[2] - 1) - first;
            /* Across the rows there is one run or none, which no branch could foresee. */
            if (stop[2] - start[2] == 1)
                *(runs ? out + count : &spare) = self->component[first & -runs];
            else
                memcpy(out + count, self->component + first, runs * sizeof *out);
            count += runs;
        }
    return count;
}

WIDE static ptrdiff_t runs_in_box_wide(const skd_runs *self, const ptrdiff_t start[3],
                                       const ptrdiff_t stop[3], uint32_t *out)
{
    return runs_in_box(self, start, stop, out);
}

ptrdiff_t skd_runs_in_box(const skd_runs *self, const ptrdiff_t start[3], const ptrdiff_t stop[3],
                          uint32_t *out)
{
    return (runs_wide() ? runs_in_box_wide : runs_in_box)(self, start, stop, out);
}

int skd_runs_touching(const skd_runs *self, const skd_bytes *voxels, const int *steps,
                      ptrdiff_t count, uint8_t *touches)
{
    skd_runs other;
    const int status = load_bits(&other, voxels, self->shape, 1);
    for (ptrdiff_t first = 0; !status && first < self->words; first += BATCH) {
        const ptrdiff_t words = least(BATCH, self->words - first);
        uint64_t near[BATCH] = {0};
        for (ptrdiff_t k = 0; k < count; k++) {
            const uint64_t *there = moved(&other, steps + 3 * k) + first;
            for (ptrdiff_t w = 0; w < words; w++) near[w] |= there[w];
        }
        for (ptrdiff_t w = 0; w < words; w++) {
            uint64_t found = near[w] & self->shifted[1][first + w];
            for (found &= ~(found << 1); found; found &= found - 1) {
                const int64_t place = 64 * (int64_t)(first + w) + lowest_bit(found);
                touches[self->component[runs_up_to(self, place) - 1]] = 1;
            }
        }
    }
    skd_free_runs(&other);
    return status;
}
