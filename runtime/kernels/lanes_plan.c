/* From a run's values and mutants to the lanes kernel's groups. */
#include "kernels/lanes_kernel.h"

/* Scaled rates stay within 2 to the power of plus or minus this. It leaves room for sums of rates,
 * their products with logarithms, and reciprocals. */
enum { WIDEST_EXPONENT = 980 };

/* Each group costs every lane some work at every step, and each thinned one some wasted steps. */
enum { MOST_GROUPS_SAVED_IN_VAIN = 3 };

/* With a single rate, drawing in planes is faster at any size. Smaller networks, whose runs are
 * short, go without it, and so their seeds give what they gave in earlier versions. */
enum { MOST_NODES_DRAWN_IN_DOUBLES = 64 };

typedef struct {
    LanesKernel *kernel;
    Network *network;
    Channel *channels;
    size_t count;
} Plan;

static void add_channel(Plan *plan, const Plane *ready, uint32_t node, double rate) {
    plan->channels[plan->count++] = (Channel){ready, &plan->network->state[node], rate};
}

static void split_pair(Plan *plan, const Plane *pair, uint32_t node, const double rates[2]) {
    LanesKernel *kernel = plan->kernel;
    const Plane *half = &kernel->halves[2 * kernel->split_count];
    kernel->splits[kernel->split_count++] = (Split){pair, &plan->network->state[node]};
    for (int is_on = 0; is_on < 2; is_on++, half++) {
        double rate = rates[is_on];
        if (!is_good_rate(rate)) {
            kernel->bad_channels[kernel->bad_count++] = (BadChannel){half, {node, is_on, rate}};
        } else if (rate != 0) {
            add_channel(plan, half, node, rate);
        }
    }
}

static void list_channels(Plan *plan) {
    for (uint32_t i = 0; i < plan->network->pair_count; i++) {
        Pair pair = plan->network->pairs[i];
        const Plane *ready = &plan->network->ready[i];
        double up = plan->network->values[pair.up], down = plan->network->values[pair.down];
        const bool *is_used = plan->network->is_pair_used;
        if (plan->kernel->options.roles[pair.node] & MBG_HELD || (is_used && !is_used[i])) {
            continue;
        }
        if (up == down && up != 0 && is_good_rate(up)) {
            add_channel(plan, ready, pair.node, up);
        } else if (up != 0 || down != 0) {
            split_pair(plan, ready, pair.node, (double[]){up, down});
        }
    }
    sort_channels(plan->channels, plan->count);
}

/* Multiplies the rates by a power of two, which is exact. False if they are too far apart. */
static bool scale_rates(Plan *plan) {
    int lowest = plan->count ? ilogb(plan->channels[0].rate) : 0;
    int highest = plan->count ? ilogb(plan->channels[plan->count - 1].rate) : 0;
    int shift = highest > WIDEST_EXPONENT   ? WIDEST_EXPONENT - highest
                : lowest < -WIDEST_EXPONENT ? -WIDEST_EXPONENT - lowest
                                            : 0;
    for (size_t i = 0; i < plan->count; i++) {
        plan->channels[i].rate = ldexp(plan->channels[i].rate, shift);
    }
    plan->kernel->ticks_per_wait = ldexp(1 / plan->kernel->options.time_tick, shift);
    return highest - lowest < 2 * WIDEST_EXPONENT && isnormal(plan->kernel->ticks_per_wait);
}

/* Of equally common ones, the fastest. */
static double commonest_rate(const Plan *plan) {
    size_t longest = 0, length = 0;
    double rate = 0;
    for (size_t i = 0; i < plan->count; i++) {
        length = i && plan->channels[i].rate == plan->channels[i - 1].rate ? length + 1 : 1;
        if (length >= longest) {
            longest = length;
            rate = plan->channels[i].rate;
        }
    }
    return rate;
}

/* That of binary groups, or 0 for exact ones. Picks of the anchor's own rate are never rejected. */
static double anchor_for(const Plan *plan) {
    double anchor = commonest_rate(plan);
    size_t exact = groups_needed(plan->channels, plan->count, 0);
    size_t binary = groups_needed(plan->channels, plan->count, anchor);
    return exact <= binary + MOST_GROUPS_SAVED_IN_VAIN ? 0 : anchor;
}

static void plan_transition_entropy(Memory *memory, Plan *plan) {
    LanesKernel *kernel = plan->kernel;
    size_t count = 0;
    for (size_t i = 0; i < plan->count; i++) {
        if (kernel->options.roles[plan->channels[i].node - plan->network->state] & MBG_OUTPUT) {
            plan->channels[count++] = plan->channels[i];
        }
    }
    create_groups(memory, &kernel->output_groups, plan->channels, count, 0);
    ALLOCATE(memory, kernel->log_rates, kernel->output_groups.count);
    for (size_t g = 0; g < kernel->output_groups.count && !memory->status; g++) {
        kernel->log_rates[g] = binary_log(kernel->output_groups.group[g].rate);
    }
    for (int ready = 1; ready <= GROUP_CHANNELS; ready++) {
        kernel->log_counts[ready] = binary_log(ready);
    }
}

LanesKernel *create_lanes_kernel(Memory *memory, Lanes *lanes, KernelOptions options) {
    size_t most_channels = 2 * (size_t)lanes->network.pair_count;
    Plan plan = {.network = &lanes->network};
    if (compiled_model.direct_operations || !ALLOCATE(memory, plan.kernel, 1)) {
        return NULL;
    }
    LanesKernel *kernel = plan.kernel;
    kernel->options = options;
    kernel->halves = &lanes->network.ready[lanes->network.pair_count];
    ALLOCATE(memory, plan.channels, most_channels);
    ALLOCATE(memory, kernel->splits, lanes->network.pair_count);
    ALLOCATE(memory, kernel->bad_channels, most_channels);
    if (memory->status) {
        return NULL;
    }
    list_channels(&plan);
    if (!scale_rates(&plan)) {
        return NULL;
    }
    double anchor = anchor_for(&plan);
    if (groups_needed(plan.channels, plan.count, anchor) > MOST_GROUPS) {
        return NULL;
    }
    create_groups(memory, &kernel->groups, plan.channels, plan.count, anchor);
    bool has_one_rate = plan.count && plan.channels[0].rate == plan.channels[plan.count - 1].rate;
    kernel->draws_in_planes =
        anchor != 0 || (has_one_rate && compiled_model.node_count > MOST_NODES_DRAWN_IN_DOUBLES);
    if (lanes->wants_transition_entropy) {
        plan_transition_entropy(memory, &plan);
    }
    return kernel;
}

bool draws_in_planes(const LanesKernel *kernel) {
    return kernel->draws_in_planes;
}

size_t group_count(const LanesKernel *kernel) {
    return kernel->groups.count;
}
