/* The middle of a lanes step: each lane draws a time, a group, and a rank in that group. */
#include "kernels/lanes_kernel.h"
#include "simd/lane_list.h"

/* The active groups, copied to where the compiler sees that nothing writes to them. */
typedef struct {
    size_t count;
    const uint8_t *ready[MOST_GROUPS];
    double rate[MOST_GROUPS];
    double reciprocal[MOST_GROUPS];
} Active;

typedef struct {
    Doubles total; /* of the rates */
    Doubles group; /* from 1 */
    Doubles rank;  /* before rounding */
} Pick;

/* Several vectors at a time, so that the additions of one need not wait for each other. */
enum { VECTORS_AT_ONCE = 4, LANES_AT_ONCE = VECTORS_AT_ONCE * VECTOR_WORDS };

#define EACH_OF_VECTORS(v) UNROLLED for (size_t v = 0; v < VECTORS_AT_ONCE; v++)

INLINE void pick_at(const Active *active, size_t first, const LaneDoubles *uniforms, Pick *picks) {
    Doubles totals[MOST_GROUPS][VECTORS_AT_ONCE], point[VECTORS_AT_ONCE], below[VECTORS_AT_ONCE];
    Vector group[VECTORS_AT_ONCE];
    EACH_OF_VECTORS(v) {
        picks[v].total = load_bytes(&active->ready[0][first + v * VECTOR_WORDS]) * active->rate[0];
    }
    for (size_t g = 1; g < active->count; g++) {
        EACH_OF_VECTORS(v) {
            totals[g][v] = picks[v].total;
            picks[v].total +=
                load_bytes(&active->ready[g][first + v * VECTOR_WORDS]) * active->rate[g];
        }
    }
    EACH_OF_VECTORS(v) {
        point[v] = DOUBLES_AT(*uniforms, first + v * VECTOR_WORDS) * picks[v].total;
        below[v] = (Doubles){0};
        group[v] = (Vector){0};
    }
    for (size_t g = 1; g < active->count; g++) {
        EACH_OF_VECTORS(v) {
            Vector is_past = (Vector)(totals[g][v] <= point[v]);
            group[v] -= is_past;
            below[v] = larger(below[v], (Doubles)((Vector)totals[g][v] & is_past));
        }
    }
    EACH_OF_VECTORS(v) {
        Doubles reciprocal;
        UNROLLED for (int i = 0; i < VECTOR_WORDS; i++) {
            reciprocal[i] = active->reciprocal[group[v][i]];
        }
        picks[v].group = (Doubles)(group[v] | (Vector)broadcast(0x1p52)) - (0x1p52 - 1);
        picks[v].rank = (point[v] - below[v]) * reciprocal;
    }
}

INLINE void pick_among(LanesKernel *kernel, Lanes *lanes, size_t count, bool discrete_time) {
    const double ticks_per_wait = kernel->ticks_per_wait;
    const Doubles zero = {0};
    Active active;
    active.count = count;
    for (size_t g = 0; g == 0 || g < count; g++) {
        active.ready[g] = kernel->active[g]->counts.lane;
        active.rate[g] = kernel->active[g]->rate;
        active.reciprocal[g] = 1 / active.rate[g];
    }
    for (size_t start = 0; start < LANES; start += LANES_AT_ONCE) {
        if (!(lanes->running.word[start / 64] >> start % 64 << (64 - LANES_AT_ONCE))) {
            continue;
        }
        Pick picks[VECTORS_AT_ONCE];
        pick_at(&active, start, &kernel->picks, picks);
        EACH_OF_VECTORS(v) {
            size_t first = start + v * VECTOR_WORDS;
            Pick pick = picks[v];
            Doubles time = DOUBLES_AT(lanes->time, first);
            if (discrete_time) {
                time = next_discrete_time(time, pick.total);
            } else {
                time += DOUBLES_AT(kernel->waits, first) * ticks_per_wait / pick.total;
            }
            DOUBLES_AT(lanes->time, first) = time;
            store_bytes(&kernel->rank_picks.lane[first], pick.rank);
            store_bytes(&kernel->group_picks.lane[first],
                        if_less(time, DOUBLES_AT(lanes->limit, first), pick.group, zero));
        }
    }
}

static Plane lanes_with(const Plane *digits, int width, size_t number, Plane lanes) {
    for (int d = 0; d < width; d++) {
        lanes = without(lanes, differing(digits[d], filled_plane(number >> d & 1)));
    }
    return lanes;
}

static void pick_in_doubles(LanesKernel *kernel, Lanes *lanes, Plane ranks[GROUP_DIGITS]) {
    int rank_digits = 0, width = digits_of(kernel->active_count);
    for (size_t g = 0; g < kernel->active_count; g++) {
        Group *group = kernel->active[g];
        spread_counts(group);
        rank_digits = group->digits > rank_digits ? group->digits : rank_digits;
    }
    if (kernel->options.discrete_time) {
        pick_among(kernel, lanes, kernel->active_count, true);
    } else if (kernel->active_count == 1) {
        pick_among(kernel, lanes, 1, false); /* the commonest case gets code without loops */
    } else {
        pick_among(kernel, lanes, kernel->active_count, false);
    }
    Plane groups[GROUP_DIGITS];
    bytes_to_planes(&kernel->group_picks, width, groups);
    bytes_to_planes(&kernel->rank_picks, rank_digits, ranks);
    lanes->running = without(lanes->running, lanes_with(groups, width, 0, ALL_LANES));
    for (size_t g = 0; g < kernel->active_count; g++) {
        kernel->active[g]->picked = lanes_with(groups, width, g + 1, lanes->running);
    }
}

void draw_picks(LanesKernel *kernel, Lanes *lanes, Plane ranks[GROUP_DIGITS]) {
    if (kernel->draws_in_planes && draw_in_planes(kernel, lanes, ranks)) {
        return;
    }
    if (kernel->options.discrete_time) {
        draw_uniforms(&lanes->random, &lanes->running, &kernel->picks);
    } else {
        draw_waits_and_picks(&lanes->random, &lanes->running, &kernel->waits, &kernel->picks);
    }
    pick_in_doubles(kernel, lanes, ranks);
}
