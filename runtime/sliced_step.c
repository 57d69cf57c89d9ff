/* The second half of a lanes step: draw a time, a group and a rank in it, then find and flip the
 * ready channel of that rank. */
#include "lane_list.h"
#include "sliced.h"

enum { BLOCK_NUMBER_DIGITS = 5 }; /* a group has at most 17 blocks */

static int digits_of(size_t number) {
    return number ? 32 - __builtin_clz((unsigned)number) : 0;
}

/* Leaves in `picks` the rank before rounding, whose fraction is a uniform number of its own. */
INLINE void pick_at(SlicedKernel *kernel, Lanes *lanes, unsigned first, size_t group_count,
                    const double *rates, const double *reciprocals) {
    Doubles zero = {0}, total = zero, totals[MOST_GROUPS];
    for (size_t g = 0; g < group_count; g++) {
        total += load_bytes(&kernel->active[g]->counts.lane[first]) * rates[g];
        totals[g] = total;
    }
    Doubles point = DOUBLES_AT(kernel->picks, first) * total;
    Doubles group = broadcast(1), below = zero, reciprocal = broadcast(reciprocals[0]);
    for (size_t g = 1; g < group_count; g++) {
        group = if_less(point, totals[g - 1], group, group + 1);
        below = if_less(point, totals[g - 1], below, totals[g - 1]);
        reciprocal = if_less(point, totals[g - 1], reciprocal, broadcast(reciprocals[g]));
    }
    Doubles rank = (point - below) * reciprocal, time = DOUBLES_AT(lanes->time, first);
    if (kernel->rules.discrete_time) {
        time = if_less(zero, total, next_tick(time), broadcast(INFINITY));
    } else {
        time += DOUBLES_AT(kernel->waits, first) * kernel->ticks_per_wait / total;
    }
    DOUBLES_AT(lanes->time, first) = time;
    DOUBLES_AT(kernel->picks, first) = rank;
    store_bytes(&kernel->rank_picks.lane[first], rank);
    store_bytes(&kernel->group_picks.lane[first],
                if_less(time, DOUBLES_AT(lanes->limit, first), group, zero));
}

INLINE void pick_among(SlicedKernel *kernel, Lanes *lanes, size_t group_count) {
    double rates[MOST_GROUPS], reciprocals[MOST_GROUPS];
    for (size_t g = 0; g < group_count; g++) {
        rates[g] = kernel->active[g]->rate;
        reciprocals[g] = 1 / rates[g];
    }
    for (unsigned first = 0; first < LANES; first += VECTOR_WORDS) {
        if (any_in_octet(&lanes->running, first / 8 * 8)) {
            pick_at(kernel, lanes, first, group_count, rates, reciprocals);
        }
    }
}

static void pick(SlicedKernel *kernel, Lanes *lanes) {
    if (!kernel->rules.discrete_time) {
        draw_exponentials(&lanes->random, &lanes->running, &kernel->waits);
    }
    draw_uniforms(&lanes->random, &lanes->running, &kernel->picks);
    /* The commonest case gets code without loops. */
    if (kernel->active_count == 1) {
        pick_among(kernel, lanes, 1);
    } else if (kernel->active_count) {
        pick_among(kernel, lanes, kernel->active_count);
    }
}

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

/* What each lane finds in the block that holds its rank. */
typedef struct {
    Plane rank[BLOCK_DIGITS];
    Plane ready[BLOCK_CHANNELS];
} Found;

/* Takes block after block from the rank. The one that takes it below zero holds the channel. */
static void find_blocks(Group *group, Plane lanes, const Plane *ranks, Found *found) {
    for (int p = 0; p < PARTS; p++) {
        Vector searching = lanes.part[p], rank[GROUP_DIGITS];
        UNROLLED for (int d = 0; d < GROUP_DIGITS; d++) {
            rank[d] = ranks[d].part[p];
        }
        for (Block *block = group->blocks; block < group->blocks_end; block++) {
            Vector count[BLOCK_DIGITS], before[BLOCK_DIGITS];
            UNROLLED for (int d = 0; d < BLOCK_DIGITS; d++) {
                count[d] = block->count[d].part[p];
                before[d] = rank[d];
            }
            Vector chosen = searching & subtract(rank, GROUP_DIGITS, count, BLOCK_DIGITS);
            searching ^= chosen;
            block->chosen.part[p] = chosen;
            UNROLLED for (int d = 0; d < BLOCK_DIGITS; d++) {
                found->rank[d].part[p] |= before[d] & chosen;
            }
        }
        Vector ready[BLOCK_CHANNELS];
        UNROLLED for (int i = 0; i < BLOCK_CHANNELS; i++) {
            ready[i] = found->ready[i].part[p];
        }
        for (const Block *block = group->blocks; block < group->blocks_end; block++) {
            UNROLLED for (int i = 0; i < BLOCK_CHANNELS; i++) {
                ready[i] |= block->ready[i]->part[p] & block->chosen.part[p];
            }
        }
        UNROLLED for (int i = 0; i < BLOCK_CHANNELS; i++) {
            found->ready[i].part[p] = ready[i];
        }
    }
}

/* The same within the block, channel after channel. Returns the lanes that have one. */
static Plane find_channels(const Found *found, Plane hits[BLOCK_CHANNELS]) {
    Plane any = NO_LANES;
    for (int p = 0; p < PARTS; p++) {
        Vector rank[BLOCK_DIGITS];
        UNROLLED for (int d = 0; d < BLOCK_DIGITS; d++) {
            rank[d] = found->rank[d].part[p];
        }
        UNROLLED for (int i = 0; i < BLOCK_CHANNELS; i++) {
            hits[i].part[p] = subtract(rank, BLOCK_DIGITS, &found->ready[i].part[p], 1);
            any.part[p] |= hits[i].part[p];
        }
    }
    return any;
}

/* Writes `number` into the given lanes of `digits`, where they were 0. */
static void write_number(Plane *digits, Plane lanes, size_t number) {
    for (; number; number &= number - 1) {
        Plane *digit = &digits[__builtin_ctzll(number)];
        *digit = either(*digit, lanes);
    }
}

/* Thinning: a channel picked at its group's rate fires in proportion to its own. */
static Plane accepted_lanes(const SlicedKernel *kernel, const Plane *hits, Plane picked) {
    Plane block_digits[BLOCK_NUMBER_DIGITS] = {0}, channel_digits[BLOCK_DIGITS] = {0};
    const Block *blocks_of[MOST_GROUPS + 1];
    for (size_t g = 0; g < kernel->active_count; g++) {
        const Group *group = kernel->active[g];
        blocks_of[g + 1] = group->blocks;
        for (const Block *block = group->blocks; block < group->blocks_end; block++) {
            write_number(block_digits, block->chosen, (size_t)(block - group->blocks));
        }
    }
    for (size_t i = 0; i < BLOCK_CHANNELS; i++) {
        write_number(channel_digits, hits[i], i);
    }
    LaneBytes blocks, channels, verdicts = {0};
    planes_to_bytes(block_digits, BLOCK_NUMBER_DIGITS, &blocks);
    planes_to_bytes(channel_digits, BLOCK_DIGITS, &channels);
    EACH_LANE(lane, picked) {
        const Block *block = &blocks_of[kernel->group_picks.lane[lane]][blocks.lane[lane]];
        double fraction = kernel->picks.lane[lane] - kernel->rank_picks.lane[lane];
        verdicts.lane[lane] = fraction < block->acceptance[channels.lane[lane]];
    }
    Plane accepted;
    bytes_to_planes(&verdicts, 1, &accepted);
    return accepted;
}

static void flip(const Group *group, const Plane *hits, Plane moving) {
    for (int p = 0; p < PARTS; p++) {
        Vector hit[BLOCK_CHANNELS];
        UNROLLED for (int i = 0; i < BLOCK_CHANNELS; i++) {
            hit[i] = hits[i].part[p];
        }
        for (const Block *block = group->blocks; block < group->blocks_end; block++) {
            Vector chosen = block->chosen.part[p] & moving.part[p];
            UNROLLED for (int i = 0; i < BLOCK_CHANNELS; i++) {
                block->node[i]->part[p] ^= hit[i] & chosen;
            }
        }
    }
}

static Plane lanes_with(const Plane *digits, int width, size_t number, Plane lanes) {
    for (int d = 0; d < width; d++) {
        lanes = without(lanes, differing(digits[d], filled_plane(number >> d & 1)));
    }
    return lanes;
}

unsigned step_sliced(SlicedKernel *kernel, Lanes *lanes) {
    if (!kernel->active_count) {
        lanes->running = NO_LANES;
        return 0;
    }
    pick(kernel, lanes);
    Plane groups[GROUP_DIGITS], ranks[GROUP_DIGITS], hits[BLOCK_CHANNELS];
    int width = digits_of(kernel->active_count);
    UNROLLED for (int d = 0; d < GROUP_DIGITS; d++) {
        ranks[d] = NO_LANES;
    }
    bytes_to_planes(&kernel->group_picks, width, groups);
    bytes_to_planes(&kernel->rank_picks, kernel->count_digits, ranks);
    lanes->running = without(lanes->running, lanes_with(groups, width, 0, ALL_LANES));

    Found found = {0};
    for (size_t g = 0; g < kernel->active_count; g++) {
        Plane members = lanes_with(groups, width, g + 1, lanes->running);
        find_blocks(kernel->active[g], members, ranks, &found);
    }
    Plane moving = find_channels(&found, hits);
    if (kernel->groups.is_thinned) {
        moving = accepted_lanes(kernel, hits, moving);
    }
    for (size_t g = 0; g < kernel->active_count; g++) {
        flip(kernel->active[g], hits, moving);
    }
    if (kernel->rules.discrete_time) {
        /* A rejected pick takes time only when that is continuous. */
        Plane rejected = without(lanes->running, moving);
        EACH_LANE(lane, rejected) {
            lanes->time.lane[lane] -= 1;
        }
    }
    return count_lanes(moving);
}
