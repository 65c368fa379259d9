/* The Euler number of each leading phase, counted on a lattice of half the step.
 *
 * Counting misses necks and holes between the points, by the square of their distance. So the
 * shares are interpolated halfway between the voxels. Each voxel then owns the eight small cells
 * around it. The count is the mean of those that join points by faces and by corners. It thus
 * treats both sides of a border alike, and a crease adds next to nothing.
 *
 * Counting seems to blur by a variance of 1/12 of the step squared, here 1/48. The interpolation
 * adds what that lacks of the variance that the other integrals see.
 *
 * The work goes by strips of rows. One word holds a bit for each point across a strip, and vectors
 * of words run along the rows.
 */
#include "borders.h"

/* With their midpoints, so many rows fill a word. */
enum { STRIP = 15, HELD_ROWS = STRIP + 2 * RIM + 1 };
/* A flat border in a segmented image lies exactly on midpoints. Rounding must not roughen it. */
#define HEAD_START 4e-6f

typedef uint32_t word;

/* A row of points has `pitch` midpoints, each before its voxel, and then as many voxels. `rows`
 * has those of a strip, for each stored share, in the midplane and in the plane of the voxels.
 * `planes` has each phase's words for the planes before, at and after a layer of voxels. */
typedef struct {
    ptrdiff_t pitch, y, height;
    float *line, *rows, *best, *rest;
    word *planes[4], *measured;
    int32_t *counts;
} strip;

/* Both filters have this variance, and one fourth moment, so that they add no ripple. */
#define VARIANCE (SKD_LATTICE_VARIANCE - 1.0 / 48)

INLINE float between(float a, float b, float c, float d)
{
    const float outer = (float)((VARIANCE - 0.25) / 4);
    return (0.5f - outer) * (b + c) + outer * (a + d);
}

INLINE float on_voxel(float a, float b, float c, float d, float e)
{
    const float outer = (float)(VARIANCE / 16 - 3.0 / 128), inner = (float)VARIANCE / 2 - 4 * outer;
    return (1 - 2 * (inner + outer)) * c + inner * (b + d) + outer * (a + e);
}

INLINE void refine(float *restrict middles, float *restrict voxels, const float *const rows[5],
                   ptrdiff_t n)
{
    const float *a = rows[0], *b = rows[1], *c = rows[2], *d = rows[3], *e = rows[4];
    for (ptrdiff_t x = 0; x < n; x++) {
        middles[x] = between(a[x], b[x], c[x], d[x]);
        voxels[x] = on_voxel(a[x], b[x], c[x], d[x], e[x]);
    }
}

INLINE float *row_in(const strip *s, int share, int is_on_voxels, ptrdiff_t row)
{
    return s->rows + ((2 * share + is_on_voxels) * HELD_ROWS + row) * 2 * s->pitch;
}

/* Fills the rows of the layer `z` and of the midplane before it. A plane has only the first. */
INLINE void refine_rows(const skd_borders_job *job, strip *s, ptrdiff_t z)
{
    const ptrdiff_t *shape = job->labels.shape;
    const ptrdiff_t rows = s->height + 2 * RIM, size = s->pitch + LINE;
    for (int share = 0; share < job->shares.phases - 1; share++) {
        /* All lines are made before any is read: shifted loads would wait for their stores. */
        for (ptrdiff_t row = 0; row < rows; row++) {
            const float *layers[5];
            for (int k = 0; k < 5; k++) {
                const ptrdiff_t layer = smaller(larger(z + k - RIM, 0), shape[0] - 1);
                layers[k] = (const float *)(shares_at(job, layer, s->y + row - RIM, 0) +
                                            share * job->shares.step);
            }
            const uint8_t *coming = shares_at(job, smaller(z + 3, shape[0] - 1), s->y + row - RIM, 0);
            for (ptrdiff_t x = 0; x < shape[2]; x += LINE)
                PREFETCH(coming + share * job->shares.step + x * sizeof(float));
            refine(s->line + 2 * row * size, s->line + (2 * row + 1) * size, layers, shape[2]);
        }
        for (ptrdiff_t k = 0; k < 2 * rows; k++) {
            const float *line = s->line + k * size;
            const float *shifted[5] = {line, line + 1, line + 2, line + 3, line + 4};
            float *points = row_in(s, share, k % 2, k / 2);
            refine(points, points + s->pitch, shifted, s->pitch);
        }
    }
}

/* One phase challenges the best so far, at the two points of each column that belong to `row`.
 * After the last comes phase 0, which has the rest. Each marks in its words where it wins. */
INLINE void challenge(const skd_borders_job *job, const strip *s, const float *first, int row,
                      word *restrict wins, word *restrict wins_of_rest, int phase,
                      const int is_first, const int is_last)
{
    const ptrdiff_t n = 2 * s->pitch;
    const float *a = first, *b = a + n, *c = b + n, *d = c + n, *e = d + n;
    const float offset = job->shares.offsets[phase] - phase * HEAD_START;
    const float whole = 1 + job->shares.offsets[0];
    float *restrict best = s->best, *restrict rest = s->rest;
#pragma GCC ivdep
    for (ptrdiff_t x = 0; x < n; x++) {
        const float shares[2] = {between(a[x], b[x], c[x], d[x]),
                                 on_voxel(a[x], b[x], c[x], d[x], e[x])};
        word won = 0, lost = 0;
        for (int k = 0; k < 2; k++) {
            const word bit = (word)1 << (2 * row + k);
            const float left = (is_first ? whole : rest[k * n + x]) - shares[k];
            float score = shares[k] + offset;
            if (!is_first) {
                const float held = best[k * n + x];
                won |= score > held ? bit : 0;
                score = score > held ? score : held;
            }
            if (is_last) {
                lost |= left >= score ? bit : 0;
            } else {
                best[k * n + x] = score;
                rest[k * n + x] = left;
            }
        }
        if (!is_first)
            wins[x] |= won;
        if (is_last)
            wins_of_rest[x] |= lost;
    }
}

/* The words of each phase: where it leads in the midplane, or in the plane of the voxels. */
INLINE void find_leaders(const skd_borders_job *job, strip *s, word *words, int is_on_voxels)
{
    const int phases = job->shares.phases;
    const ptrdiff_t n = 2 * s->pitch;
    memset(words, 0, phases * n * sizeof *words);
    for (int row = 0; row <= s->height; row++)
        for (int phase = 1; phase < phases; phase++) {
            const float *first = row_in(s, phase - 1, is_on_voxels, row);
            word *wins = words + phase * n;
            if (phases == 2)
                challenge(job, s, first, row, wins, words, phase, 1, 1);
            else if (phase == 1)
                challenge(job, s, first, row, wins, words, phase, 1, 0);
            else if (phase < phases - 1)
                challenge(job, s, first, row, wins, words, phase, 0, 0);
            else
                challenge(job, s, first, row, wins, words, phase, 0, 1);
        }
    /* The last to win leads, and phase 1 where no other does. */
    word *restrict open = words + n;
    for (ptrdiff_t x = 0; x < n; x++)
        open[x] = ~words[x];
    for (int phase = phases - 1; phase > 1; phase--) {
        word *restrict wins = words + phase * n;
        for (ptrdiff_t x = 0; x < n; x++) {
            wins[x] &= open[x];
            open[x] &= ~wins[x];
        }
    }
}

/* The number of set bits in each byte. */
INLINE word byte_counts(word bits)
{
    bits -= bits >> 1 & 0x55555555;
    bits = (bits & 0x33333333) + (bits >> 2 & 0x33333333);
    return (bits + (bits >> 4)) & 0x0F0F0F0F;
}

INLINE int32_t sum_of_bytes(word bytes)
{
    const word halves = (bytes & 0x00FF00FF) + (bytes >> 8 & 0x00FF00FF);
    return (int32_t)((halves + (halves >> 16)) & 0xFFFF);
}

INLINE word majority(word a, word b, word c) { return (a & b) | (c & (a | b)); }

/* Whether a single curve cuts the square with the diagonals a, d and b, c. */
INLINE word is_cut(word a, word b, word c, word d) { return (a ^ d) | (b ^ c); }

/* Eight times what the cells between four columns of points add, with a and d opposite.
 *
 * The Euler number is half that of the border, which has a patch in each mixed cell, a curve in
 * each mixed square and a point on each mixed edge. For one cell, that comes to 4 if it is mixed,
 * less 1 for each face that a single curve cuts. The six faces are added bit by bit. */
INLINE int32_t cubes(word a, word b, word c, word d, word measured)
{
    const word across = is_cut(a, b, c, d), beyond = across >> 1;
    const word ab = is_cut(a, b, a >> 1, b >> 1), cd = is_cut(c, d, c >> 1, d >> 1);
    const word ac = is_cut(a, c, a >> 1, c >> 1), bd = is_cut(b, d, b >> 1, d >> 1);
    const word odd[2] = {across ^ ab ^ cd, beyond ^ ac ^ bd};
    const word pairs[3] = {majority(across, ab, cd), majority(beyond, ac, bd), odd[0] & odd[1]};
    const word ones = odd[0] ^ odd[1], twos = pairs[0] ^ pairs[1] ^ pairs[2];
    const word fours = majority(pairs[0], pairs[1], pairs[2]);
    const word mixed = across | beyond | ab | (a ^ b);
    return 4 * sum_of_bytes(byte_counts(mixed & ~fours & measured)) -
           sum_of_bytes(2 * byte_counts(twos & measured) + byte_counts(ones & measured));
}

/* The same in a plane, where a square adds 1/4 with one point of the phase, and -1/4 with three. */
INLINE int32_t squares(word a, word b, word measured)
{
    const word odd = (a ^ b ^ a >> 1 ^ b >> 1) & measured;
    const word both = a & b;
    return 2 * sum_of_bytes(byte_counts(odd)) -
           4 * sum_of_bytes(byte_counts(odd & (both | both >> 1)));
}

INLINE void count_columns(const skd_borders_job *job, strip *s, int phase)
{
    const ptrdiff_t n = s->pitch;
    const word *before = s->planes[0] + 2 * n * phase, *at = s->planes[1] + 2 * n * phase;
    const word *after = s->planes[2] + 2 * n * phase, *measured = s->measured;
    int32_t *restrict counts = s->counts;
    if (is_plane(job)) {
        for (ptrdiff_t x = 0; x < n; x++)
            counts[x] = squares(at[n + x], at[x], measured[x]) +
                        squares(at[n + x], at[x + 1], measured[x]);
        return;
    }
    memset(counts, 0, n * sizeof *counts);
    for (int cell = 0; cell < 4; cell++) {
        const word *other = cell & 1 ? after : before;
        const int side = cell >> 1;
        for (ptrdiff_t x = 0; x < n; x++)
            counts[x] += cubes(at[n + x], at[x + side], other[n + x], other[x + side], measured[x]);
    }
}

/* The cells of the rows from `first` to before `last`, as far as their voxels are inside. */
INLINE void mark_measured(const skd_borders_job *job, strip *s, ptrdiff_t z, ptrdiff_t first,
                          ptrdiff_t last)
{
    const ptrdiff_t n = job->labels.shape[2] - 2 * RIM;
    word *restrict measured = s->measured;
    const word all = job->inside.origin ? 0 : ((word)1 << 2 * last) - ((word)1 << 2 * first);
    for (ptrdiff_t x = 0; x < n; x++)
        measured[x] = all;
    for (ptrdiff_t row = first; job->inside.origin && row < last; row++) {
        const uint8_t *inside = row_of(&job->inside, z, s->y + row) + RIM;
        const word cells = (word)3 << 2 * row;
        for (ptrdiff_t x = 0; x < n; x++)
            measured[x] |= inside[x] ? cells : 0;
    }
}

INLINE void add_columns(const skd_borders_job *job, const strip *s, ptrdiff_t tile, int phase)
{
    const int phases = job->shares.phases;
    const ptrdiff_t n = job->labels.shape[2] - 2 * RIM, *tiles = job->tiles[2] + RIM;
    for (ptrdiff_t x = 0; x < n;) {
        const ptrdiff_t own = tiles[x];
        int64_t count = 0;
        for (; x < n && tiles[x] == own; x++)
            count += s->counts[x];
        if (tile + own < 0)
            continue;
        double *sums = sums_of(job, tile + own, phases) + phases;
        sums[phase] += count / 8.0;
        /* Two phases have one border. */
        if (phases == 2)
            sums[0] += (is_plane(job) ? -count : count) / 8.0;
    }
}

/* Counts one layer of the strip, in runs of rows that have one tile. */
INLINE void add_layer(const skd_borders_job *job, strip *s, ptrdiff_t z)
{
    const ptrdiff_t *tiles = job->tiles[1] + s->y;
    for (ptrdiff_t first = 0, last = 0; first < s->height; first = last) {
        while (last < s->height && tiles[last] == tiles[first])
            last++;
        mark_measured(job, s, z, first, last);
        for (int phase = job->shares.phases == 2; phase < job->shares.phases; phase++) {
            count_columns(job, s, phase);
            add_columns(job, s, job->tiles[0][z] + tiles[first], phase);
        }
    }
}

/* Each turn finds the midplane before the layer `z`, which completes the last layer, and then its
 * own plane. A plane is its own only layer. */
INLINE void add_strip(const skd_borders_job *job, strip *s)
{
    const int is_flat = is_plane(job);
    const ptrdiff_t first = is_flat ? 0 : RIM, end = job->labels.shape[0] - first;
    for (ptrdiff_t z = first; z <= end; z++) {
        if (z < end || !is_flat) {
            refine_rows(job, s, z);
            for (int is_on_voxels = is_flat; is_on_voxels < 2; is_on_voxels++)
                find_leaders(job, s, s->planes[2 + is_on_voxels], is_on_voxels);
        }
        if (z > first)
            add_layer(job, s, z - 1);
        for (int k = 0; k < 2; k++) {
            word *spare = s->planes[k];
            s->planes[k] = s->planes[k + 2];
            s->planes[k + 2] = spare;
        }
    }
}

INLINE int euler(const skd_borders_job *job, const int vector)
{
    (void)vector;
    const ptrdiff_t *shape = job->labels.shape;
    const int phases = job->shares.phases;
    strip s = {.pitch = whole_lines(shape[2] - 2 * RIM + 1)};
    const ptrdiff_t row = 2 * s.pitch * sizeof(float);
    const ptrdiff_t lines = HELD_ROWS * 2 * (s.pitch + LINE) * sizeof(float);
    const ptrdiff_t rows = 2 * (phases - 1) * HELD_ROWS * row;
    uint8_t *memory = calloc(lines + rows + (4 * phases + 6) * row + 12 * LANES, 1);
    if (!memory)
        return SKD_NO_MEMORY;
    uint8_t *cursor = memory;
    s.line = carve(&cursor, lines);
    s.rows = carve(&cursor, rows);
    s.best = carve(&cursor, 2 * row);
    s.rest = carve(&cursor, 2 * row);
    for (int k = 0; k < 4; k++)
        s.planes[k] = carve(&cursor, phases * row);
    s.measured = carve(&cursor, row);
    s.counts = carve(&cursor, row);
    for (s.y = RIM; s.y < shape[1] - RIM; s.y += STRIP) {
        s.height = smaller(STRIP, shape[1] - RIM - s.y);
        add_strip(job, &s);
    }
    free(memory);
    return SKD_DONE;
}

DEFINE_FLOAT_PATHS(skd_euler, euler, const skd_borders_job)
