#include "kernels/treatment.h"

#include <stdlib.h>

#include "kernels/timeline.h"

static bool is_good_period(double start, double end) {
    return start >= 0 && start < end;
}

static bool is_good_factor(double factor) {
    return factor >= 0 && factor < INFINITY;
}

bool is_good_treatment(const mbg_treatment *given) {
    bool good = (given->holds || !given->hold_count) && (given->scalings || !given->scaling_count);
    for (uint32_t i = 0; good && i < given->hold_count; i++) {
        mbg_hold hold = given->holds[i];
        good = is_good_period(hold.start, hold.end) && hold.probability >= 0 &&
               hold.probability <= 1 && hold.node < compiled_model.node_count;
    }
    for (uint32_t i = 0; good && i < given->scaling_count; i++) {
        mbg_scaling scaling = given->scalings[i];
        good = is_good_period(scaling.start, scaling.end) && is_good_factor(scaling.up) &&
               is_good_factor(scaling.down) && scaling.node < compiled_model.node_count;
    }
    return good;
}

static int compare_times(const void *a, const void *b) {
    double left = *(const double *)a, right = *(const double *)b;
    return (left > right) - (left < right);
}

static double noted_in_ticks(Treatment *treatment, double time, double time_tick) {
    double ticks = in_ticks(time, time_tick);
    if (ticks > 0 && ticks < INFINITY) {
        treatment->times[treatment->time_count++] = ticks;
    }
    return ticks;
}

static void copy_in_ticks(Memory *memory, Treatment *treatment, const mbg_treatment *given,
                          double time_tick) {
    mbg_hold *holds;
    mbg_scaling *scalings;
    ALLOCATE(memory, holds, given->hold_count);
    ALLOCATE(memory, scalings, given->scaling_count);
    ALLOCATE(memory, treatment->times, 2 * ((size_t)given->hold_count + given->scaling_count));
    if (memory->status) {
        return;
    }
    for (uint32_t i = 0; i < given->hold_count; i++) {
        holds[i] = given->holds[i];
        holds[i].start = noted_in_ticks(treatment, holds[i].start, time_tick);
        holds[i].end = noted_in_ticks(treatment, holds[i].end, time_tick);
    }
    for (uint32_t i = 0; i < given->scaling_count; i++) {
        scalings[i] = given->scalings[i];
        scalings[i].start = noted_in_ticks(treatment, scalings[i].start, time_tick);
        scalings[i].end = noted_in_ticks(treatment, scalings[i].end, time_tick);
    }
    qsort(treatment->times, treatment->time_count, sizeof(double), compare_times);
    treatment->given = (mbg_treatment){holds, given->hold_count, scalings, given->scaling_count};
}

double next_change(const Treatment *treatment, double time) {
    for (size_t i = 0; i < treatment->time_count; i++) {
        if (treatment->times[i] > time) {
            return treatment->times[i];
        }
    }
    return INFINITY;
}

static Factors factors_at(const Treatment *treatment, uint32_t node, double time) {
    Factors factors = {1, 1};
    for (uint32_t i = 0; i < treatment->given.scaling_count; i++) {
        const mbg_scaling *scaling = &treatment->given.scalings[i];
        if (scaling->node == node && scaling->start <= time && time < scaling->end) {
            factors.up *= scaling->up;
            factors.down *= scaling->down;
        }
    }
    return factors;
}

static bool are_same(Factors a, Factors b) {
    return a.up == b.up && a.down == b.down;
}

static void find_holds(const Treatment *treatment, Target *target) {
    for (uint32_t i = 0; i < treatment->given.hold_count; i++) {
        if (treatment->given.holds[i].node == target->node) {
            target->first_hold = target->holds_end ? target->first_hold : i;
            target->holds_end = i + 1;
        }
    }
}

/* Fills in a node's distinct factors, the first of which are those at time 0, and counts them. */
static uint32_t list_levels(const Treatment *treatment, uint32_t node, RateLevel *levels) {
    uint32_t count = 0;
    for (size_t i = 0; i <= treatment->time_count; i++) {
        levels[count].factors = factors_at(treatment, node, i ? treatment->times[i - 1] : 0);
        uint32_t first = 0;
        while (first < count && !are_same(levels[first].factors, levels[count].factors)) {
            first++;
        }
        count += first == count;
    }
    return count;
}

/* For each node: its factors at time 0, and its target if it has one. */
typedef struct {
    Factors factors;
    Target *target;
} NodePlan;

static void find_targets(Memory *memory, Treatment *treatment, const uint8_t *roles,
                         NodePlan *plans) {
    RateLevel *levels;
    ALLOCATE(memory, levels, treatment->time_count + 1);
    ALLOCATE(memory, treatment->targets, compiled_model.node_count);
    for (uint32_t node = 0; node < compiled_model.node_count && !memory->status; node++) {
        uint32_t count = list_levels(treatment, node, levels);
        plans[node].factors = levels[0].factors;
        Target found = {.level_count = count, .node = node, .is_mutant = roles[node] & MBG_HELD};
        find_holds(treatment, &found);
        if (count > 1 || found.holds_end) {
            Target *target = plans[node].target = &treatment->targets[treatment->target_count++];
            *target = found;
            if (ALLOCATE(memory, target->levels, count)) {
                memcpy(target->levels, levels, count * sizeof *levels);
            }
        }
    }
}

static Pair scaled_pair(Network *network, Pair pair, Factors factors) {
    return (Pair){pair.node, scaled_value(network, pair.up, factors.up),
                  scaled_value(network, pair.down, factors.down)};
}

static void plan_pairs(Memory *memory, Treatment *treatment, Network *network,
                       const NodePlan *plans) {
    const Model *model = &compiled_model;
    size_t count = 0;
    for (uint32_t i = 0; i < model->pair_count; i++) {
        const Target *target = plans[model->pairs[i].node].target;
        count += target ? target->level_count : 1;
    }
    Pair *pairs = make_room_for_pairs(memory, network, count);
    ALLOCATE(memory, treatment->limited, count);
    for (uint32_t i = 0; i < model->pair_count && !memory->status; i++) {
        NodePlan plan = plans[model->pairs[i].node];
        pairs[i] = scaled_pair(network, model->pairs[i], plan.factors);
        /* The first level keeps the compiled pair's plane, so it is limited after the copies. */
        for (uint32_t l = plan.target ? plan.target->level_count : 0; l--;) {
            const RateLevel *level = &plan.target->levels[l];
            uint32_t pair = l ? network->pair_count++ : i;
            if (l) {
                pairs[pair] = scaled_pair(network, model->pairs[i], level->factors);
            }
            treatment->limited[treatment->limited_count++] = (LimitedPair){pair, i, &level->lanes};
        }
    }
}

Treatment *create_treatment(Memory *memory, Network *network, const mbg_setup *setup,
                            const mbg_treatment *given) {
    Treatment *treatment;
    NodePlan *plans;
    ALLOCATE(memory, treatment, 1);
    if (!ALLOCATE(memory, plans, compiled_model.node_count)) {
        return NULL;
    }
    ALLOCATE(memory, treatment->hit, given->hold_count);
    copy_in_ticks(memory, treatment, given, setup->time_tick);
    find_targets(memory, treatment, setup->roles, plans);
    if (!memory->status) {
        plan_pairs(memory, treatment, network, plans);
    }
    return treatment;
}

void draw_hits(Treatment *treatment, Lanes *lanes, Plane fresh) {
    const mbg_hold *holds = treatment->given.holds;
    Plane hit = NO_LANES;
    for (uint32_t i = 0; i < treatment->given.hold_count; i++) {
        if (!i || holds[i].drug != holds[i - 1].drug) {
            hit = random_lanes(&lanes->random, fresh, holds[i].probability);
        }
        treatment->hit[i] = replaced(treatment->hit[i], fresh, hit);
    }
    if (treatment->add_hits) {
        treatment->add_hits(treatment->chooser, treatment->hit, fresh);
    }
    for (uint32_t i = 0; i < treatment->target_count; i++) {
        Target *target = &treatment->targets[i];
        target->initial = replaced(target->initial, fresh, lanes->network.state[target->node]);
    }
}

/* Sets the node in those of these lanes that hold it at `time`, and returns them. */
static Plane hold_node(const Treatment *treatment, const Target *target, Plane *state,
                       Plane entering, double time) {
    Plane held = NO_LANES;
    for (uint32_t i = target->first_hold; i < target->holds_end; i++) {
        const mbg_hold *hold = &treatment->given.holds[i];
        if (hold->node == target->node && hold->start <= time && time < hold->end) {
            Plane hit = both(treatment->hit[i], entering);
            *state = replaced(*state, hit, filled_plane(hold->is_on));
            held = either(held, hit);
        }
    }
    return held;
}

void apply_treatment(Treatment *treatment, Lanes *lanes, Plane entering, double time) {
    for (uint32_t i = 0; i < treatment->target_count; i++) {
        Target *target = &treatment->targets[i];
        Plane *state = &lanes->network.state[target->node], before = *state;
        if (target->is_mutant) {
            *state = replaced(*state, entering, target->initial);
        }
        Plane moving = without(entering, hold_node(treatment, target, state, entering, time));
        lanes->redrawn = either(lanes->redrawn, differing(before, *state));
        Factors factors = factors_at(treatment, target->node, time);
        for (uint32_t l = 0; l < target->level_count; l++) {
            RateLevel *level = &target->levels[l];
            Plane at_level = are_same(level->factors, factors) ? moving : NO_LANES;
            level->lanes = replaced(level->lanes, entering, at_level);
        }
    }
}

void limit_ready(const Treatment *treatment, Network *network) {
    for (size_t i = 0; i < treatment->limited_count; i++) {
        LimitedPair limited = treatment->limited[i];
        network->ready[limited.pair] = both(network->ready[limited.compiled], *limited.lanes);
    }
}
