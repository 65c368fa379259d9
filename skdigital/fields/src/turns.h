/* The integral of the mean curvature, from how the normal turns between neighbouring crossings.
 *
 * A plane of the lattice cuts a border in curves. Along them, sum n × dn for the normal n, and take
 * its component along the step to the next plane. Over the three families of planes, that gives the
 * sum of the principal curvatures, whatever the border's direction. It needs no second derivative.
 * It also holds at a crease, where the normal turns by the whole angle within one square.
 *
 * A crossing lies in four squares. In each, its curve goes on to another crossing, and the two
 * share that turn.
 */
#ifndef SKD_TURNS_H
#define SKD_TURNS_H

#include "crossings.h"

/* Where a curve leaves a square: through the opposite edge, or the side at the edge's start or end.
 * If both sides are crossed, the curve may take either. */
enum { OPPOSITE, AT_START, AT_END, EITHER };

/* A crossing that is measured, with the label at its edge's start. */
typedef struct {
    double *sums;
    const uint8_t *label;
    const arrow *normal;
    float part;
    int axis;
} owned;

/* The squares lie forwards and backwards along the frame's second axis, and then its third.
 * `exits` lead from a crossing's normal to the next one's. A turn adds to one phase, and takes as
 * much from the phase on the other side, if that is the same all round. */
typedef struct {
    arrow own[QUEUE], next[4][QUEUE];
    float parts[QUEUE];
    double *gains[QUEUE], *loses[QUEUE], nobody;
    ptrdiff_t exits[4][4], beside[4];
    frame frame;
    int count;
} turns;

/* There are three normals for each voxel. `moves` has the way to the voxel before and after. */
INLINE void set_exits(turns *q, const ptrdiff_t moves[3][2])
{
    const int *axes = q->frame.axes;
    for (int square = 0; square < 4; square++) {
        const int across = axes[1 + square / 2], is_back = square % 2;
        const ptrdiff_t side = (is_back ? moves[across][0] : 0) + across - axes[0];
        q->exits[square][OPPOSITE] = moves[across][!is_back];
        q->exits[square][AT_START] = side;
        q->exits[square][AT_END] = side + moves[axes[0]][1];
        q->beside[square] = (is_back ? -1 : 1) * q->frame.labels[1 + square / 2];
    }
}

/* The angle between two normals over its sine. An angle is nearly its sine times
 * 3 / (2 + its cosine), and here that serves for half of it. */
INLINE float arc_per_chord(arrow one, arrow other)
{
    const float square = (1 + dot(one, other)) / 2;
    const float half_cosine = sqrtf(square > 1e-6f ? square : 1e-6f);
    return 3 / ((2 + half_cosine) * half_cosine);
}

INLINE arrow loaded(const arrow *a) { return (arrow){a->z, a->y, a->x, 0}; }

/* The two turns before and after a normal, about a `step`.
 *
 * On a fibre or a crease, normals follow a great circle. On a ball their path bulges, and between
 * two of them it gains a sixth of the triangle that three of them span. */
INLINE float turns_about(arrow step, arrow before, arrow normal, arrow after)
{
    const arrow lever = cross(step, normal);
    const float bulge = dot(normal, cross(after, before)) * dot(normal, step) / 3;
    return dot(after, lever) * arc_per_chord(normal, after) -
           dot(before, lever) * arc_per_chord(normal, before) + bulge;
}

INLINE void empty_turns(const skd_borders_job *job, turns *restrict q)
{
    const arrow second = arrow_of(job->steps[q->frame.axes[1]]);
    const arrow third = arrow_of(job->steps[q->frame.axes[2]]);
    const int count = q->count, lanes = (int)whole_lines(count);
    for (int i = 0; i < lanes; i++) {
        const arrow n = loaded(&q->own[i]);
        const float one = turns_about(third, loaded(&q->next[1][i]), n, loaded(&q->next[0][i]));
        const float other = turns_about(second, loaded(&q->next[2][i]), n, loaded(&q->next[3][i]));
        q->parts[i] *= (one + other) / 4;
    }
    for (int i = 0; i < count; i++) {
        *q->gains[i] += q->parts[i];
        *q->loses[i] -= q->parts[i];
    }
    q->count = 0;
}

/* The turns of one phase at the start or the end of an edge, whatever lies around it. */
static void add_turns_of(turns *q, const owned *c, int is_at_start)
{
    const ptrdiff_t along = q->frame.labels[0];
    const int start = c->label[0], end = c->label[along];
    const int phase = is_at_start ? start : end;
    for (int choice = AT_START; choice <= AT_END; choice++) {
        const int i = q->count++;
        q->own[i] = scaled(*c->normal, phase < larger(start, end) ? 1 : -1);
        for (int square = 0; square < 4; square++) {
            const uint8_t *beside = c->label + q->beside[square];
            const int highest[3] = {(int)larger(beside[0], beside[along]),
                                    (int)larger(start, beside[0]), (int)larger(end, beside[along])};
            int way = ((beside[0] == phase) != is_at_start) * AT_START +
                      ((beside[along] == phase) == is_at_start) * AT_END;
            way = way == EITHER ? choice : way;
            q->next[square][i] =
                scaled(c->normal[q->exits[square][way]], phase < highest[way] ? 1 : -1);
        }
        q->parts[i] = (is_at_start ? c->part : -c->part) / 2;
        q->gains[i] = c->sums + phase;
        q->loses[i] = &q->nobody;
    }
}

/* Mostly, two phases fill the four squares, and each curve has one way to go. */
INLINE void add_turns(turns *restrict q, const owned *c, const int phases)
{
    const ptrdiff_t along = q->frame.labels[0];
    const int start = c->label[0], end = c->label[along];
    int ways[4], is_plain = 1;
    for (int square = 0; square < 4; square++) {
        const int first = c->label[q->beside[square]], last = c->label[q->beside[square] + along];
        ways[square] = (first != start) * AT_START + (last != end) * AT_END;
        is_plain &= ways[square] != EITHER;
        if (phases > 2)
            is_plain &= ((first == start) | (first == end)) & ((last == start) | (last == end));
    }
    if (!is_plain) {
        add_turns_of(q, c, 1);
        add_turns_of(q, c, 0);
        return;
    }
    const int i = q->count++;
    q->own[i] = *c->normal;
    for (int square = 0; square < 4; square++)
        q->next[square][i] = c->normal[q->exits[square][ways[square]]];
    /* If the normals point into the phase at the start, they turn as its own do. */
    q->parts[i] = c->part;
    q->gains[i] = c->sums + start;
    q->loses[i] = c->sums + end;
}

#endif
