/* Drugs in a population. Which of them act on a cell is part of her state, and so is inherited. */
#include "population/run.h"

static double in_units(const PopulationRun *run, double windows) {
    return ldexp(windows, run->sums.unit_bits);
}

static void set_bit(uint64_t *bits, uint32_t at, bool is_on) {
    if (has_node(bits, at) != is_on) {
        flip_node(bits, at);
    }
}

/* A lasting scaling acts on every cell from the start, and needs no bit. */
static bool is_lasting(const mbg_scaling *scaling) {
    return scaling->start == 0 && scaling->end == INFINITY;
}

const uint64_t *held_in(PopulationRun *run, const uint64_t *key) {
    memcpy(run->held_now, run->held, run->words * sizeof *key);
    for (uint32_t i = 0; i < run->treatment.hold_count; i++) {
        if (has_node(key + run->words, i)) {
            set_bit(run->held_now, run->treatment.holds[i].node, true);
        }
    }
    return run->held_now;
}

double rate_factor(const PopulationRun *run, const uint64_t *key, uint32_t node) {
    const mbg_treatment *treatment = &run->treatment;
    double factor = 1;
    for (uint32_t i = 0; i < treatment->scaling_count; i++) {
        const mbg_scaling *scaling = &treatment->scalings[i];
        if (scaling->node == node &&
            (is_lasting(scaling) || has_node(key + run->words, treatment->hold_count + i))) {
            factor *= has_node(key, node) ? scaling->down : scaling->up;
        }
    }
    return factor;
}

static double sooner(const PopulationRun *run, double stop, double start, double end) {
    double time = in_units(run, in_units(run, start) > run->time ? start : end);
    return time > run->time && time < stop ? time : stop;
}

double next_stop(const PopulationRun *run) {
    const mbg_treatment *treatment = &run->treatment;
    double stop = run->end;
    for (uint32_t i = 0; i < treatment->hold_count; i++) {
        stop = sooner(run, stop, treatment->holds[i].start, treatment->holds[i].end);
    }
    for (uint32_t i = 0; i < treatment->scaling_count; i++) {
        stop = sooner(run, stop, treatment->scalings[i].start, treatment->scalings[i].end);
    }
    return stop;
}

void give_drugs(PopulationRun *run, uint64_t *key) {
    const mbg_treatment *treatment = &run->treatment;
    uint64_t *acting = key + run->words;
    bool is_hit = false;
    for (uint32_t i = 0; i < treatment->hold_count; i++) {
        const mbg_hold *hold = &treatment->holds[i];
        if (in_units(run, hold->end) <= run->time) {
            set_bit(acting, i, false);
        } else if (in_units(run, hold->start) == run->time) {
            if (!i || hold->drug != hold[-1].drug) {
                is_hit = run->picks.lane[next_draw(run)] < hold->probability;
            }
            set_bit(acting, i, is_hit);
        }
        /* A mutant has her own state again once no drug holds the node. */
        if (has_node(run->held, hold->node)) {
            set_bit(key, hold->node, has_node(run->certain, hold->node));
        }
    }
    for (uint32_t i = 0; i < treatment->hold_count; i++) {
        if (has_node(acting, i)) {
            set_bit(key, treatment->holds[i].node, treatment->holds[i].is_on);
        }
    }
    for (uint32_t i = 0; i < treatment->scaling_count; i++) {
        const mbg_scaling *scaling = &treatment->scalings[i];
        bool acts = !is_lasting(scaling) && in_units(run, scaling->start) <= run->time &&
                    run->time < in_units(run, scaling->end);
        set_bit(acting, treatment->hold_count + i, acts);
    }
}
