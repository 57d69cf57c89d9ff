/* The lanes kernel's own state, shared by the files that plan it and make its steps. */
#ifndef LANES_KERNEL_H
#define LANES_KERNEL_H

#include "kernels/groups.h"
#include "kernels/kernels.h"
#include "simd/lane_numbers.h"

/* A lane's group is a byte, in which 0 means none. */
enum { MOST_GROUPS = 255 };

/* A pair whose two rates differ. It is split into two planes: where the node is off, and on. */
typedef struct {
    const Plane *pair;
    const Plane *node;
} Split;

typedef struct {
    const Plane *ready;
    BadRate rate;
} BadChannel;

/* A total is a sum of counts, each shifted by so many places. A triple group's is in it twice. */
typedef struct {
    Group *group;
    int first;
    int stop; /* the digits that the sum of this term and those before it can have */
} Term;

typedef struct {
    Term term[2 * MOST_GROUPS];
    size_t count;
    double unit; /* the rate that a total of 1 stands for */
    int width;   /* of the total */
} Terms;

struct LanesKernel {
    KernelOptions options;
    double ticks_per_wait; /* turns the reciprocal of a sum of scaled rates into ticks */
    Split *splits;
    size_t split_count;
    Plane *halves; /* two for each split */
    BadChannel *bad_channels;
    size_t bad_count;
    Groups groups;
    bool draws_in_planes; /* whenever the active groups' rates are close enough */

    /* For TH: the outputs' channels by exact rate, and the binary logarithm of each rate. */
    Groups output_groups;
    double *log_rates;
    double log_counts[GROUP_CHANNELS + 1];

    /* The groups with a ready channel in some running lane. */
    Group *active[MOST_GROUPS];
    size_t active_count;
    Terms terms;
    bool has_terms; /* of the groups that are active now */

    LaneDoubles waits;
    LaneDoubles picks;

    /* Each lane's pick in doubles: an active group + 1, and a rank among its ready channels. */
    LaneBytes group_picks;
    LaneBytes rank_picks;
};

/* When a lane with this total of rates makes its next pick in discrete time. */
INLINE Doubles next_discrete_time(Doubles time, Doubles total) {
    return if_less((Doubles){0}, total, next_tick(time), broadcast(INFINITY));
}

/* Advances the running lanes' times, and stops those that pass their limit. Each other picks an
 * active group, and a rank among its ready channels, whose digits are added to `ranks`. */
void draw_picks(LanesKernel *kernel, Lanes *lanes, Plane ranks[GROUP_DIGITS]);

/* The same for groups whose rates differ by powers of two. It does nothing, and returns false, if
 * they are too far apart. */
bool draw_in_planes(LanesKernel *kernel, Lanes *lanes, Plane ranks[GROUP_DIGITS]);

/* Thinning: of the lanes that have picked a channel at its group's rate, those in which it fires.
 * `hits` are the lanes of each place in the chosen subgroup. */
Plane accepted_lanes(const Groups *groups, Random *random, const Plane *hits, Plane picked);

#endif
