/* The start of a lanes step: count the ready channels, and find TH from the outputs'. */
#include "kernels/lanes_kernel.h"
#include "simd/lane_list.h"

static void split_pairs(const LanesKernel *kernel) {
    Plane *half = kernel->halves;
    for (const Split *split = kernel->splits, *end = split + kernel->split_count; split < end;
         split++, half += 2) {
        const Plane *pair = split->pair, *node = split->node;
        EACH_PART(p) {
            Vector ready = pair->part[p], on = node->part[p];
            half[0].part[p] = ready & ~on;
            half[1].part[p] = ready & on;
        }
    }
}

static bool has_good_rates(const LanesKernel *kernel, Lanes *lanes) {
    for (size_t i = 0; i < kernel->bad_count; i++) {
        lanes->with_bad_rate = both(*kernel->bad_channels[i].ready, lanes->running);
        if (any_lane(lanes->with_bad_rate)) {
            lanes->bad_rate = kernel->bad_channels[i].rate;
            return false;
        }
    }
    return true;
}

static void set_searchable(Group *group, bool is_active) {
    for (Subgroup *subgroup = group->subgroups; subgroup < group->subgroups_end; subgroup++) {
        subgroup->searchable = is_active ? subgroup->size : 0;
        *subgroup->chosen = NO_LANES;
    }
}

static void count_channels(LanesKernel *kernel, Lanes *lanes) {
    lanes->can_move = NO_LANES;
    kernel->active_count = 0;
    for (size_t g = 0; g < kernel->groups.count; g++) {
        Group *group = &kernel->groups.group[g];
        count_group(group);
        lanes->can_move = either(lanes->can_move, group->some);
        /* A mutant's instant rate, for one, is used up in a trajectory's first step. */
        bool is_active = any_lane(both(group->some, lanes->running));
        if (is_active) {
            kernel->active[kernel->active_count++] = group;
        }
        if (is_active != (group->subgroups->searchable > 0)) {
            set_searchable(group, is_active);
            kernel->has_terms = false;
        }
    }
}

/* Returns the lanes in which the count has changed. */
static Plane recount(Group *group) {
    Plane before[GROUP_DIGITS], changed = NO_LANES;
    memcpy(before, group->count, sizeof before);
    count_group(group);
    UNROLLED for (int d = 0; d < GROUP_DIGITS; d++) {
        changed = either(changed, differing(before[d], group->count[d]));
    }
    if (any_lane(changed)) {
        spread_counts(group);
    }
    return changed;
}

static Plane several_ready(const Group *group) {
    Plane several = NO_LANES;
    UNROLLED for (int d = 1; d < GROUP_DIGITS; d++) {
        several = either(several, group->count[d]);
    }
    return several;
}

/* With one rate, TH is the logarithm of a count, and stays 0 while that is 0 or 1. */
static void find_even_entropy(LanesKernel *kernel, Lanes *lanes) {
    Group *group = kernel->output_groups.group;
    Plane had_several = several_ready(group), changed = recount(group);
    lanes->new_transition_entropy = both(changed, either(had_several, several_ready(group)));
    EACH_LANE(lane, lanes->new_transition_entropy) {
        lanes->transition_entropy.lane[lane] = kernel->log_counts[group->counts.lane[lane]];
    }
}

/* With R the sum of the rates r, TH = log R - (the sum of r log r) / R. */
INLINE Doubles uneven_entropy_at(const LanesKernel *kernel, size_t first) {
    Doubles zero = {0}, ready = zero, total = zero, weighted = zero;
    for (size_t g = 0; g < kernel->output_groups.count; g++) {
        const Group *group = &kernel->output_groups.group[g];
        Doubles count = load_bytes(&group->counts.lane[first]), rate = count * group->rate;
        ready += count;
        total += rate;
        weighted += rate * kernel->log_rates[g];
    }
    Doubles entropy = natural_log(total) * LOG2_E - weighted / total;
    return if_less(broadcast(1), ready, if_less(entropy, zero, zero, entropy), zero);
}

static void find_uneven_entropy(LanesKernel *kernel, Lanes *lanes) {
    Plane changed = NO_LANES;
    for (size_t g = 0; g < kernel->output_groups.count; g++) {
        changed = either(changed, recount(&kernel->output_groups.group[g]));
    }
    LaneBytes is_new = {0};
    EACH_VECTOR(first, p, changed) {
        Doubles zero = {0}, entropy = uneven_entropy_at(kernel, first);
        Doubles growth = entropy - DOUBLES_AT(lanes->transition_entropy, first);
        DOUBLES_AT(lanes->transition_entropy, first) = entropy;
        store_bytes(&is_new.lane[first], if_less(zero, growth * growth, broadcast(1), zero));
    }
    bytes_to_planes(&is_new, 1, &lanes->new_transition_entropy);
}

bool assess_lanes(LanesKernel *kernel, Lanes *lanes) {
    split_pairs(kernel);
    count_channels(kernel, lanes);
    size_t output_groups = lanes->wants_transition_entropy ? kernel->output_groups.count : 0;
    if (output_groups == 1) {
        find_even_entropy(kernel, lanes);
    } else if (output_groups) {
        find_uneven_entropy(kernel, lanes);
    }
    return has_good_rates(kernel, lanes);
}
