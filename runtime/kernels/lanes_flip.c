/* The end of a lanes step: find and flip the ready channel of the rank that each lane drew. */
#include "kernels/lanes_kernel.h"
#include "simd/lane_list.h"

/* Subtracts a short number from a longer one, and returns the lanes that went below zero. */
INLINE Vector subtract(Vector *number, int digits, const Vector *other, int other_digits) {
    Vector borrow = {0};
    UNROLLED for (int d = 0; d < digits; d++) {
        Vector digit = d < other_digits ? other[d] : (Vector){0};
        Vector borrowed = majority(~number[d], digit, borrow);
        number[d] ^= digit ^ borrow;
        borrow = borrowed;
    }
    return borrow;
}

/* Takes subgroup after subgroup from the rank. The one that takes it below zero holds the channel,
 * whose rank within it is added to `inner_ranks`. */
static void find_subgroups(Group *group, const Plane *ranks, Plane *inner_ranks) {
    for (int p = 0; p < PARTS; p++) {
        Vector searching = group->picked.part[p], rank[GROUP_DIGITS];
        UNROLLED for (int d = 0; d < GROUP_DIGITS; d++) {
            rank[d] = ranks[d].part[p];
        }
        for (Subgroup *subgroup = group->subgroups; subgroup < group->subgroups_end; subgroup++) {
            Vector count[SUBGROUP_DIGITS], before[SUBGROUP_DIGITS];
            UNROLLED for (int d = 0; d < SUBGROUP_DIGITS; d++) {
                count[d] = subgroup->count[d].part[p];
                before[d] = rank[d];
            }
            Vector chosen = searching & subtract(rank, GROUP_DIGITS, count, SUBGROUP_DIGITS);
            searching ^= chosen;
            subgroup->chosen->part[p] = chosen;
            UNROLLED for (int d = 0; d < SUBGROUP_DIGITS; d++) {
                inner_ranks[d].part[p] |= before[d] & chosen;
            }
        }
    }
}

/* So many of a subgroup's channels are worked on at once, since their planes fill the registers. */
enum { CHANNELS_AT_ONCE = 5 };

#define EACH_AT_ONCE(i) UNROLLED for (size_t i = 0; i < CHANNELS_AT_ONCE; i++)
#define EACH_VECTOR_AT_ONCE(i, p) EACH_AT_ONCE(i) EACH_PART(p)

/* The subgroups that have channels from the `first` on. */
#define EACH_SEARCHABLE(subgroup, groups, first)                                                   \
    for (const Subgroup *subgroup = (groups)->subgroups, *end = (groups)->subgroups_end;           \
         subgroup < end; subgroup++)                                                               \
        if (subgroup->searchable > (first))

/* Which channels are ready in the subgroup that each lane has chosen. */
static void gather_ready(const Groups *groups, Plane ready[SUBGROUP_CHANNELS]) {
    for (size_t first = 0; first < SUBGROUP_CHANNELS; first += CHANNELS_AT_ONCE) {
        Vector some[CHANNELS_AT_ONCE][PARTS] = {0};
        EACH_SEARCHABLE(subgroup, groups, first) {
            EACH_VECTOR_AT_ONCE(i, p) {
                some[i][p] |= subgroup->ready[first + i]->part[p] & subgroup->chosen->part[p];
            }
        }
        EACH_VECTOR_AT_ONCE(i, p) {
            ready[first + i].part[p] = some[i][p];
        }
    }
}

/* Takes ready channel after ready channel from the rank, and leaves in `hits` only the one that
 * takes it below zero. Returns the lanes that have one. */
static Plane find_channels(const Plane *inner_ranks, Plane hits[SUBGROUP_CHANNELS]) {
    Plane any = NO_LANES;
    for (int p = 0; p < PARTS; p++) {
        Vector rank[SUBGROUP_DIGITS];
        UNROLLED for (int d = 0; d < SUBGROUP_DIGITS; d++) {
            rank[d] = inner_ranks[d].part[p];
        }
        UNROLLED for (int i = 0; i < SUBGROUP_CHANNELS; i++) {
            hits[i].part[p] = subtract(rank, SUBGROUP_DIGITS, &hits[i].part[p], 1);
            any.part[p] |= hits[i].part[p];
        }
    }
    return any;
}

static void flip(const Groups *groups, const Plane *hits, Plane moving) {
    for (size_t first = 0; first < SUBGROUP_CHANNELS; first += CHANNELS_AT_ONCE) {
        Vector hit[CHANNELS_AT_ONCE][PARTS];
        EACH_VECTOR_AT_ONCE(i, p) {
            hit[i][p] = hits[first + i].part[p] & moving.part[p];
        }
        EACH_SEARCHABLE(subgroup, groups, first) {
            Plane chosen = *subgroup->chosen;
            EACH_AT_ONCE(i) {
                Plane *node = subgroup->node[first + i];
                EACH_PART(p) {
                    node->part[p] ^= hit[i][p] & chosen.part[p];
                }
            }
        }
    }
}

unsigned step_lanes(LanesKernel *kernel, Lanes *lanes) {
    if (!kernel->active_count) {
        lanes->running = NO_LANES;
        return 0;
    }
    Plane ranks[GROUP_DIGITS], hits[SUBGROUP_CHANNELS];
    UNROLLED for (int d = 0; d < GROUP_DIGITS; d++) {
        ranks[d] = NO_LANES;
    }
    draw_picks(kernel, lanes, ranks);
    Plane inner_ranks[SUBGROUP_DIGITS], has_inner_rank = NO_LANES;
    UNROLLED for (int d = 0; d < SUBGROUP_DIGITS; d++) {
        inner_ranks[d] = NO_LANES;
    }
    for (size_t g = 0; g < kernel->active_count; g++) {
        Group *group = kernel->active[g];
        if (group->digits > SUBGROUP_DIGITS) {
            find_subgroups(group, ranks, inner_ranks);
        } else {
            *group->subgroups->chosen = group->picked;
            has_inner_rank = either(has_inner_rank, group->picked);
        }
    }
    UNROLLED for (int d = 0; d < SUBGROUP_DIGITS; d++) {
        inner_ranks[d] = either(inner_ranks[d], both(ranks[d], has_inner_rank));
    }
    gather_ready(&kernel->groups, hits);
    Plane moving = find_channels(inner_ranks, hits);
    if (kernel->groups.acceptance) {
        moving = accepted_lanes(&kernel->groups, &lanes->random, hits, moving);
    }
    flip(&kernel->groups, hits, moving);
    if (kernel->options.discrete_time) {
        /* A rejected pick takes time only when that is continuous. */
        Plane rejected = without(lanes->running, moving);
        EACH_LANE(lane, rejected) {
            lanes->time.lane[lane] -= 1;
        }
    }
    return count_lanes(moving);
}
