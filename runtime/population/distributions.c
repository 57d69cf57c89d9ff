/* The distributions of whole populations and of the custom output.
 *
 * A population is known by a hash of 128 bits, which is a sum over its output states and so follows
 * each event in constant time. Its members are listed only when it is new. */
#include "population/run.h"

static uint64_t binned(const PopulationRun *run, uint64_t cells) {
    double base = run->setup.base;
    return base > 1 && cells ? (uint64_t)pow(base, round(log((double)cells) / log(base))) : cells;
}

static const uint64_t *output_state(const PopulationRun *run, uint32_t category) {
    return key_at(&run->sums.categories, category) + 1;
}

void count_output_cells(PopulationRun *run, uint32_t state, int64_t growth) {
    uint32_t category = state_at(run, state)->category;
    while (run->output_cells.count <= category && !run->memory.status) {
        push(&run->memory, &run->output_cells, &(uint64_t){0}, sizeof(uint64_t));
    }
    if (run->memory.status) {
        return;
    }
    uint64_t *cells = (uint64_t *)run->output_cells.items + category;
    uint64_t before = binned(run, *cells), after = binned(run, *cells += (uint64_t)growth);
    for (uint64_t half = 0; half < 2; half++) {
        uint64_t hash = half;
        for (size_t w = 0; w < run->words; w++) {
            hash = mixed(mixed(hash + 1) ^ output_state(run, category)[w]);
        }
        run->population_hash[half] +=
            (after ? mixed(hash + after) : 0) - (before ? mixed(hash + before) : 0);
    }
}

static void list_members(PopulationRun *run) {
    const uint32_t *slots = run->slots.items;
    uint64_t *member = memcpy(run->sums.key, run->population_hash, sizeof run->population_hash);
    for (size_t slot = 0; slot < run->slots.count && !run->memory.status; slot++) {
        if (slots[slot] != NO_CELL) {
            uint32_t category = state_at(run, slots[slot])->category;
            member[2] = binned(run, ((const uint64_t *)run->output_cells.items)[category]);
            memcpy(member + 3, output_state(run, category), run->words * sizeof *member);
            number_of(&run->memory, &run->sums.tables[MEMBERS_TABLE], member);
        }
    }
}

static void move_to(PopulationRun *run, uint32_t *present, uint32_t category, Moment now,
                    bool is_first) {
    if (is_first || category != *present) {
        if (!is_first) {
            count_change(&run->sums, *present, now, false);
        }
        count_change(&run->sums, category, now, true);
        *present = category;
    }
}

void record_population(PopulationRun *run, Moment now, bool is_first) {
    if (run->awaits_last_window) {
        return;
    }
    size_t known = run->sums.categories.entries.count;
    uint32_t category = category_of(&run->sums, MBG_POP_POPULATION, run->population_hash, 2);
    if (category == known) {
        list_members(run);
    }
    move_to(run, &run->population_category, category, now, is_first);
}

void record_custom(PopulationRun *run, Moment now, bool is_first) {
    /* Adding 0 takes the sign from -0, and all that is no finite number shares one label. */
    double value = trunc(run->value[population_model.custom_place]) + 0.0;
    uint64_t label = UINT64_C(0x7ff8) << 48;
    if (isfinite(value)) {
        memcpy(&label, &value, sizeof label);
    }
    uint32_t category = category_of(&run->sums, MBG_POP_CUSTOM, &label, 1);
    move_to(run, &run->custom_category, category, now, is_first);
}
