/* Integrals over the borders between the leading phases of smooth fields.
 *
 * Areas come from the crossings of edges, and the mean curvature from the turns between them; see
 * crossings.h and turns.h. Like an area, the length of a triple line is the sum of its own unit
 * tangent over the squares of voxels that it pierces, with the sign of the piercing, so that false
 * loops cancel.
 *
 * Each row is searched with vectors for the edges and squares that hold several phases. Only those
 * are visited. The turns follow one plane behind the crossings, whose normals three planes hold.
 */
#include "turns.h"

/* The normals around a crossing are fetched so many crossings before its turn. */
enum { AHEAD = 16 };

typedef struct {
    owned *entries;
    ptrdiff_t count, room;
} owned_list;

/* `flags`, `places` and `list` serve the search of one row. */
typedef struct {
    crossings crossings[3];
    turns turns[3];
    owned_list owned[2];
    arrow *normals;
    uint8_t *flags;
    uint32_t *places, *list;
} scratch;

/* The triple line through a square across the frame's axis, round which three phases follow. */
static void add_square(const skd_borders_job *job, const frame *f, ptrdiff_t z, ptrdiff_t y,
                       ptrdiff_t x)
{
    const int phases = job->shares.phases;
    const uint8_t *at[4];
    double *sums[4];
    int labels[4], round[4], count = 0;
    for (int k = 0; k < 4; k++) {
        ptrdiff_t place[3] = {z, y, x};
        place[f->axes[1]] += k == 1 || k == 2;
        place[f->axes[2]] += k >= 2;
        at[k] = shares_at(job, place[0], place[1], place[2]);
        sums[k] = sums_at(job, place[0], place[1], place[2], phases);
        labels[k] = row_of(&job->labels, place[0], place[1])[place[2]];
    }
    for (int k = 0; k < 4; k++)
        if (labels[k] != labels[(k + 1) % 4])
            round[count++] = labels[k];
    arrow gradients[2];
    for (int side = 0; side < 2; side++) {
        difference d;
        set_difference(&d, job, round[0], round[side + 1], phases);
        float values[4], across = 0;
        for (int k = 0; k < 4; k++) {
            values[k] = contrast(&d, at[k], phases);
            across += slope(&d, at[k], f->shares[0], phases);
        }
        gradients[side] = (arrow){across / 8, (values[1] + values[2] - values[0] - values[3]) / 2,
                                  (values[2] + values[3] - values[0] - values[1]) / 2, 0};
    }
    const arrow t = cross(gradients[0], gradients[1]), step = arrow_of(job->steps[f->axes[0]]);
    const double length = dot(step, direction(t.z, step, t.y, arrow_of(job->steps[f->axes[1]]), t.x,
                                              arrow_of(job->steps[f->axes[2]])));
    const int low = smaller(round[0], smaller(round[1], round[2]));
    const int high = larger(round[0], larger(round[1], round[2]));
    const int middle = round[0] + round[1] + round[2] - low - high;
    const int triple = triples_of(high) + middle * (middle - 1) / 2 + low;
    for (int k = 0; k < 4; k++)
        if (sums[k])
            sums[k][2 * phases + phases * phases + triple] += length / 4;
}

/* Lists those of the first `n` places that are flagged, and returns how many there are. */
INLINE ptrdiff_t flagged(scratch *s, ptrdiff_t n, collect_function *collect)
{
    uint32_t *end = s->list;
    memset(s->flags + n, 0, LANES);
    for (ptrdiff_t x = 0; x < n; x += LANES)
        end = collect(end, s->flags + x, s->places + x, NULL);
    return end - s->list;
}

INLINE void add_squares(const skd_borders_job *job, scratch *s, ptrdiff_t z, ptrdiff_t y, int axis,
                        collect_function *collect)
{
    const frame *f = &s->crossings[axis].frame;
    const ptrdiff_t n = job->labels.shape[2] - 3;
    const uint8_t *a = row_of(&job->labels, z, y) + 1, *b = a + f->labels[1];
    const uint8_t *c = b + f->labels[2], *d = a + f->labels[2];
    uint8_t *restrict flags = s->flags;
    for (ptrdiff_t x = 0; x < n; x++) {
        const uint8_t same = (a[x] == b[x]) + (b[x] == c[x]) + (c[x] == d[x]) + (d[x] == a[x]);
        flags[x] = flag(same == 1);
    }
    for (ptrdiff_t i = 0, count = flagged(s, n, collect); i < count; i++)
        add_square(job, f, z, y, s->list[i]);
}

/* The normal is that between the phases at the edge's ends, even if a third lies between them. */
INLINE void add_edge(const skd_borders_job *job, crossings *q, owned_list *list, const edge *e,
                     const uint8_t *label, arrow *normal, const int phases)
{
    const int axis = q->frame.axes[0], from = label[0], last = label[q->frame.labels[0]];
    float where;
    int is_hidden = 0;
    if (phases == 2) {
        const float level = (1 + job->shares.offsets[0] - job->shares.offsets[1]) / 2;
        const float here = share_of(job, e->shares, 1, 2);
        const float there = share_of(job, e->shares + q->frame.shares[0], 1, 2);
        where = within_edge((level - here) / (there - here));
    } else {
        race r;
        set_race(&r, job, e, q->frame.shares[0], phases);
        where = within_edge(overtaken_at(&r, from, last));
        is_hidden = has_third(&r, where, from, last, phases);
    }
    if (is_hidden)
        add_hidden_crossings(job, q, e, from, last);
    const int owners = owners_of(where);
    const float part = owners == 1 ? 1 : 0.5f;
    for (int turn = 0; turn < owners; turn++) {
        double *sums = owner(job, e, axis, where, turn, phases);
        add_crossing(job, q, e, where, from, last, is_hidden ? NULL : sums, part, normal, phases);
        if (sums)
            list->entries[list->count++] = (owned){sums, label, normal, part, axis};
    }
}

/* The row's normals, or none in a plane, whose curvature follows from its Euler number. */
INLINE arrow *normals_of(const skd_borders_job *job, scratch *s, ptrdiff_t z, ptrdiff_t y)
{
    const ptrdiff_t *shape = job->labels.shape;
    return s->normals + (is_plane(job) ? 0 : 3 * (z % 3 * shape[1] + y) * shape[2]);
}

INLINE void add_edges(const skd_borders_job *job, scratch *s, ptrdiff_t z, ptrdiff_t y, int axis,
                      collect_function *collect)
{
    crossings *q = &s->crossings[axis];
    const int phases = job->shares.phases;
    const ptrdiff_t n = job->labels.shape[2] - 2 - (axis == 2);
    const uint8_t *labels = row_of(&job->labels, z, y);
    const uint8_t *starts = labels + 1, *ends = starts + q->frame.labels[0];
    uint8_t *restrict flags = s->flags;
    for (ptrdiff_t x = 0; x < n; x++)
        flags[x] = flag(starts[x] != ends[x]);
    arrow *normals = normals_of(job, s, z, y) + axis;
    owned_list list = s->owned[z % 2];
    for (ptrdiff_t i = 0, count = flagged(s, n, collect); i < count; i++) {
        const ptrdiff_t x = s->list[i];
        const edge e = {z, y, x, shares_at(job, z, y, x)};
        /* A constant number of phases unrolls the loops over them. */
        if (phases == 2)
            add_edge(job, q, &list, &e, labels + x, normals + 3 * x, 2);
        else if (phases == 3)
            add_edge(job, q, &list, &e, labels + x, normals + 3 * x, 3);
        else
            add_edge(job, q, &list, &e, labels + x, normals + 3 * x, phases);
        if (q->count >= FULL)
            empty_crossings(job, q);
    }
    s->owned[z % 2].count = is_plane(job) ? 0 : list.count;
}

/* Crossings read the shares here and there, which the processor cannot foresee. */
INLINE void fetch_ahead(const skd_borders_job *job, ptrdiff_t z, ptrdiff_t y)
{
    const ptrdiff_t *shape = job->labels.shape;
    const uint8_t *row =
        shares_at(job, smaller(z + 2, shape[0] - 1), smaller(y + 3, shape[1] - 1), 0);
    for (int k = 0; k < job->shares.phases - 1; k++)
        for (ptrdiff_t x = 0; x < shape[2]; x += LINE)
            PREFETCH(row + k * job->shares.step + x * sizeof(float));
}

static int has_room(owned_list *list, ptrdiff_t more)
{
    if (list->count + more <= list->room)
        return 1;
    list->room = 2 * (list->count + more);
    owned *entries = realloc(list->entries, list->room * sizeof *entries);
    if (entries)
        list->entries = entries;
    return entries != NULL;
}

/* The edges and squares that start in one plane, up to the first layer that is not measured. */
INLINE int add_plane(const skd_borders_job *job, scratch *s, ptrdiff_t z, collect_function *collect)
{
    const ptrdiff_t *shape = job->labels.shape;
    for (ptrdiff_t y = 1; y < shape[1] - 1; y++) {
        if (!has_room(&s->owned[z % 2], 6 * shape[2]))
            return SKD_NO_MEMORY;
        fetch_ahead(job, z, y);
        const int goes_on[3] = {z < shape[0] - RIM, y < shape[1] - RIM, 1};
        for (int axis = 0; axis < 3; axis++) {
            if (goes_on[axis])
                add_edges(job, s, z, y, axis, collect);
            if (job->shares.phases > 2 && goes_on[(axis + 1) % 3] && goes_on[(axis + 2) % 3])
                add_squares(job, s, z, y, axis, collect);
        }
    }
    for (int axis = 0; axis < 3; axis++)
        empty_crossings(job, &s->crossings[axis]);
    return SKD_DONE;
}

INLINE void add_plane_of_turns(const skd_borders_job *job, scratch *s, ptrdiff_t z)
{
    const arrow *here = normals_of(job, s, z, 0);
    const ptrdiff_t row = 3 * job->labels.shape[2];
    const ptrdiff_t moves[3][2] = {
        {normals_of(job, s, z + 2, 0) - here, normals_of(job, s, z + 1, 0) - here},
        {-row, row},
        {-3, 3},
    };
    for (int axis = 0; axis < 3; axis++)
        set_exits(&s->turns[axis], moves);
    const owned_list list = s->owned[z % 2];
    for (const owned *c = list.entries; c < list.entries + list.count; c++) {
        if (list.entries + list.count - c > AHEAD)
            for (int k = 0; k < 3; k++)
                PREFETCH(c[AHEAD].normal + (k < 2 ? moves[0][k] : row));
        turns *q = &s->turns[c->axis];
        if (job->shares.phases == 2)
            add_turns(q, c, 2);
        else
            add_turns(q, c, job->shares.phases);
        if (q->count >= FULL)
            empty_turns(job, q);
    }
    s->owned[z % 2].count = 0;
}

INLINE int borders(const skd_borders_job *given, collect_function *collect)
{
    /* No store can change a copy, so its fields stay in registers. */
    const skd_borders_job copy = *given, *job = &copy;
    const ptrdiff_t *shape = job->labels.shape;
    const ptrdiff_t pitch = whole_groups(shape[2]) + LANES;
    const ptrdiff_t rows = is_plane(job) ? 1 : 3 * shape[1];
    uint8_t *memory = calloc(sizeof(scratch) + 9 * pitch + 4 * LANES, 1);
    arrow *normals = malloc(3 * rows * shape[2] * sizeof *normals);
    if (!memory || !normals) {
        free(memory);
        free(normals);
        return SKD_NO_MEMORY;
    }
    uint8_t *cursor = memory;
    scratch *s = carve(&cursor, sizeof(scratch));
    s->normals = normals;
    s->flags = carve(&cursor, pitch);
    s->places = carve(&cursor, pitch * sizeof(uint32_t));
    s->list = carve(&cursor, pitch * sizeof(uint32_t));
    for (ptrdiff_t x = 0; x < pitch; x++)
        s->places[x] = (uint32_t)x + 1;
    for (int axis = 0; axis < 3; axis++)
        s->crossings[axis].frame = s->turns[axis].frame = frame_of(job, axis);

    int status = SKD_DONE;
    const ptrdiff_t first = is_plane(job) ? 0 : 1;
    for (ptrdiff_t z = first; z < shape[0] - first && !status; z++) {
        status = add_plane(job, s, z, collect);
        if (z > first && !status)
            add_plane_of_turns(job, s, z - 1);
    }
    for (int axis = 0; axis < 3; axis++)
        empty_turns(job, &s->turns[axis]);
    free(s->owned[0].entries);
    free(s->owned[1].entries);
    free(normals);
    free(memory);
    return status;
}

DEFINE_PATHS(skd_borders, borders, const skd_borders_job)
