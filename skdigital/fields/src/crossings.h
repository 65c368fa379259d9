/* The normals and the area of the borders, from where they cross the edges between voxels.
 *
 * A surface's area is the flux of its own unit normal through it. That flux is summed over the faces
 * between voxels of two phases, with the normal that the fields have at the crossing. It is exact
 * for planes of any direction, and an error in the normal enters only by its cosine.
 *
 * The crossing and the gradient follow parabolas through the edge's ends, bent as the voxels beyond
 * them show. Straight lines would blur the field along each edge, turn the normals away from it,
 * and lose area.
 *
 * Crossings wait in a queue for each axis, so that their arithmetic is done with vectors.
 */
#ifndef SKD_CROSSINGS_H
#define SKD_CROSSINGS_H

#include "borders.h"

/* A queue is emptied once it is full, and has room for all that one more edge can add. */
enum { FULL = 96, QUEUE = FULL + 2 * SKD_MOST_SHARES + LINE };

/* `values` and `slopes` are those at four voxels in a line, with the edge in the middle.
 * Normals point into the higher phase. What nobody wants goes to `no_area` or `no_normal`. */
typedef struct {
    float values[4][QUEUE], slopes[2][4][QUEUE], where[QUEUE], parts[QUEUE];
    arrow found[QUEUE], *normals[QUEUE], no_normal;
    double *areas[QUEUE], no_area;
    frame frame;
    int count;
} crossings;

/* The edge from a voxel along the axis of a queue. */
typedef struct {
    ptrdiff_t z, y, x;
    const uint8_t *shares;
} edge;

/* Rounding can put a crossing beyond an edge whose ends hardly differ. NaN becomes 0. */
INLINE float within_edge(float where)
{
    where = where > 0 ? where : 0;
    return where < 1 ? where : 1;
}

/* The t between 0 and 1 at which t - bend t (1 - t) is `where`. Neither form of it cancels. */
INLINE float on_parabola(float where, float bend)
{
    const float slope = 1 - bend, square = slope * slope + 4 * bend * where;
    const float root = sqrtf(square > 0 ? square : 0);
    const float above = slope > 0 ? 2 * where : root - slope;
    const float below = slope > 0 ? slope + root : 2 * bend;
    return within_edge(above / below);
}

INLINE float slope_across(const float slopes[4][QUEUE], int i, float t)
{
    const float start = slopes[1][i], end = slopes[2][i];
    const float bend = (slopes[0][i] + slopes[3][i] - (start + end)) / 4;
    return (1 - t) * start + t * end - t * (1 - t) * bend;
}

INLINE void empty_crossings(const skd_borders_job *job, crossings *restrict q)
{
    const int *axes = q->frame.axes;
    const arrow along = arrow_of(job->duals[axes[0]]);
    const arrow second = arrow_of(job->duals[axes[1]]), third = arrow_of(job->duals[axes[2]]);
    const int count = q->count, lanes = (int)whole_lines(count);
    for (int i = 0; i < lanes; i++) {
        const float before = q->values[0][i], start = q->values[1][i];
        const float end = q->values[2][i], after = q->values[3][i];
        const float bend = (before + after - (start + end)) / 4;
        const float t = on_parabola(q->where[i], bend / (end - start));
        const float twist = after - before - 3 * (end - start);
        const float rise = (1 - t) * (end - before) + t * (after - start) - t * (1 - t) * twist;
        const arrow normal =
            direction(rise, along, slope_across((const float(*)[QUEUE])q->slopes[0], i, t), second,
                      slope_across((const float(*)[QUEUE])q->slopes[1], i, t), third);
        q->parts[i] *= dot(normal, along);
        q->found[i].z = normal.z;
        q->found[i].y = normal.y;
        q->found[i].x = normal.x;
        q->found[i].unused = 0;
    }
    for (int i = 0; i < count; i++) {
        *q->areas[i] += q->parts[i];
        *q->normals[i] = q->found[i];
    }
    q->count = 0;
}

/* The border at the share `where` of an edge. This `part` of its area goes to `sums`, if any. */
INLINE void add_crossing(const skd_borders_job *job, crossings *restrict q, const edge *e,
                         float where, int from, int to, double *sums, float part, arrow *normal,
                         const int phases)
{
    const ptrdiff_t *steps = q->frame.shares;
    const ptrdiff_t along = steps[0], second = steps[1], third = steps[2];
    difference d;
    if (phases == 2)
        d.factors[0] = 1;
    else
        set_difference(&d, job, (int)smaller(from, to), (int)larger(from, to), phases);
    const int i = q->count++;
    for (int n = 0; n < 4; n++) {
        const uint8_t *at = e->shares + (n - 1) * along;
        q->values[n][i] = contrast(&d, at, phases);
        q->slopes[0][n][i] = slope(&d, at, second, phases);
        q->slopes[1][n][i] = slope(&d, at, third, phases);
    }
    q->where[i] = where;
    q->parts[i] = part * (float)(2 * (from < to) - 1);
    q->areas[i] = sums ? sums + 2 * phases + from * phases + to : &q->no_area;
    q->normals[i] = normal;
}

/* A crossing belongs to the nearer voxel; halfway to both, so that a mirror image gives the same. */
INLINE int owners_of(float where) { return 1 + (where == 0.5f); }

INLINE double *owner(const skd_borders_job *job, const edge *e, int axis, float where, int turn,
                     const int phases)
{
    const int end = (where > 0.5f) + turn;
    return sums_at(job, e->z + (end & (axis == 0)), e->y + (end & (axis == 1)),
                   e->x + (end & (axis == 2)), phases);
}

/* Each phase's score at the start of an edge, and what it gains up to the end. */
typedef struct {
    float scores[SKD_MOST_SHARES], rises[SKD_MOST_SHARES];
} race;

INLINE void set_race(race *r, const skd_borders_job *job, const edge *e, ptrdiff_t step,
                     const int phases)
{
    for (int phase = 0; phase < phases; phase++) {
        const float here = share_of(job, e->shares, phase, phases);
        r->scores[phase] = here + job->shares.offsets[phase];
        r->rises[phase] = share_of(job, e->shares + step, phase, phases) - here;
    }
}

INLINE float overtaken_at(const race *r, int from, int to)
{
    return (r->scores[from] - r->scores[to]) / (r->rises[to] - r->rises[from]);
}

/* Near a triple line, a third phase may lead between the two at the ends of an edge. */
INLINE int has_third(const race *r, float where, int from, int last, const int phases)
{
    const float met = r->scores[from] + where * r->rises[from];
    int found = 0;
    for (int other = 0; other < phases; other++)
        found |= (other != from) & (other != last) &
                 (r->scores[other] + where * r->rises[other] > met);
    return found;
}

/* Follows the leader along such an edge, and adds the area of each border that it meets. */
static void add_hidden_crossings(const skd_borders_job *job, crossings *q, const edge *e, int from,
                                 int last)
{
    const int phases = job->shares.phases;
    race r;
    set_race(&r, job, e, q->frame.shares[0], phases);
    while (r.rises[last] > r.rises[from]) {
        int to = last;
        float where = overtaken_at(&r, from, to);
        for (int other = 0; other < phases; other++)
            if (r.rises[other] > r.rises[from] && overtaken_at(&r, from, other) < where) {
                where = overtaken_at(&r, from, other);
                to = other;
            }
        where = within_edge(where);
        const int owners = owners_of(where);
        for (int turn = 0; turn < owners; turn++)
            add_crossing(job, q, e, where, from, to,
                         owner(job, e, q->frame.axes[0], where, turn, phases), 1.0f / owners,
                         &q->no_normal, phases);
        from = to;
    }
}

#endif
