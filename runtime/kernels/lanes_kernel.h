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

struct LanesKernel {
    KernelOptions options;
    double ticks_per_wait; /* turns the reciprocal of a sum of scaled rates into ticks */
    Split *splits;
    size_t split_count;
    Plane *halves; /* two for each split */
    BadChannel *bad_channels;
    size_t bad_count;
    Groups groups;

    /* For TH: the outputs' channels by exact rate, and the binary logarithm of each rate. */
    Groups output_groups;
    double *log_rates;
    double log_counts[GROUP_CHANNELS + 1];

    /* The groups with a ready channel in some running lane. */
    Group *active[MOST_GROUPS];
    size_t active_count;

    LaneDoubles waits;
    LaneDoubles picks;
    LaneDoubles fractions; /* what rounding a pick leaves over: a uniform number of its own */

    /* Each lane's pick in doubles: an active group + 1, and a rank among its ready channels. */
    LaneBytes group_picks;
    LaneBytes rank_picks;
};

/* When a lane with this total of rates makes its next pick. */
INLINE Doubles next_time(Doubles time, Doubles wait, double ticks_per_wait, Doubles total,
                         bool is_discrete) {
    if (is_discrete) {
        return if_less((Doubles){0}, total, next_tick(time), broadcast(INFINITY));
    }
    return time + wait * ticks_per_wait / total;
}

/* Advances the running lanes' times, and stops those that pass their limit. Each other picks an
 * active group, and a rank among its ready channels, whose digits are added to `ranks`. */
void draw_picks(LanesKernel *kernel, Lanes *lanes, Plane ranks[GROUP_DIGITS]);

/* The same from waits and picks that are drawn, for binary groups. It does nothing, and returns
 * false, if their rates are too far apart. */
bool pick_in_planes(LanesKernel *kernel, Lanes *lanes, Plane ranks[GROUP_DIGITS]);

#endif
