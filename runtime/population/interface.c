/* The functions that mabossgen_population.h promises. Their mbg_run is a PopulationRun. */
#include <stdlib.h>

#include "population/run.h"

/* Errors come from the spread between blocks: 256 give them to within about 4%. A block keeps
 * its size in each window, so that very many windows allow fewer. */
enum { MOST_BLOCKS = 256, FEWEST_BLOCKS = 16, MOST_BLOCK_WINDOWS = 1 << 22 };
/* A block's sums stay under 2^59, so that the squares of all blocks fit in 128 bits. */
enum { BLOCK_SUM_BITS = 59, FEWEST_UNIT_BITS = 8 };
enum { EVENTS_PER_CALL = 1 << 16, MOST_CATEGORIES_KEPT = 1 << 12 };

static uint32_t block_count(uint32_t samples, uint32_t windows) {
    uint32_t blocks = MOST_BLOCK_WINDOWS / windows;
    blocks = blocks > MOST_BLOCKS ? MOST_BLOCKS : blocks < FEWEST_BLOCKS ? FEWEST_BLOCKS : blocks;
    return samples < blocks ? samples : blocks;
}

static int bits_of(uint64_t number) {
    return 64 - __builtin_clzll(number | 1);
}

static void read_cell_setup(PopulationRun *run) {
    const PopulationModel *model = &population_model;
    for (uint32_t node = 0; node < model->node_count; node++) {
        unsigned role = run->cell.roles ? run->cell.roles[node] : MBG_OUTPUT;
        double on = run->cell.initial ? run->cell.initial[node] : 0.5;
        run->outputs[node / 64] |= (uint64_t)((role & MBG_OUTPUT) != 0) << node % 64;
        run->held[node / 64] |= (uint64_t)((role & MBG_HELD) != 0) << node % 64;
        run->certain[node / 64] |= (uint64_t)(on >= 1) << node % 64;
        run->has_random_nodes |= on > 0 && on < 1;
    }
    for (uint32_t i = 0; i < model->variable_count; i++) {
        run->value[model->condition_count + i] = run->cell.variables[i];
    }
    memcpy(run->value + model->condition_count + model->variable_count, model->constants,
           model->constant_count * sizeof *run->value);
    model->compute_values(run->value);
}

mbg_status mbg_pop_create(const mbg_setup *cell, const mbg_pop_setup *setup, mbg_run **created) {
    return mbg_pop_create_treated(cell, setup, NULL, INFINITY, created);
}

mbg_status mbg_pop_create_treated(const mbg_setup *cell, const mbg_pop_setup *setup,
                                  const mbg_treatment *treatment, double end, mbg_run **created) {
    const PopulationModel *model = &population_model;
    bool lacks_states =
        setup->kinds >> MBG_POP_POPULATION & 1 && !(setup->kinds >> MBG_POP_STATE & 1);
    *created = NULL;
    if (!cell->samples || !setup->windows || !(cell->time_tick > 0) || lacks_states) {
        return MBG_BAD_ARGUMENT;
    }
    uint32_t blocks = block_count(cell->samples, setup->windows);
    int bits = BLOCK_SUM_BITS - bits_of(setup->max_cells) - bits_of(cell->samples / blocks + 1);
    if (bits < FEWEST_UNIT_BITS) {
        return MBG_BAD_ARGUMENT;
    }
    Memory memory = {.budget = cell->memory_budget};
    PopulationRun *run;
    if (!ALLOCATE(&memory, run, 1)) {
        return memory.status;
    }
    run->memory = memory;
    run->cell = *cell;
    run->setup = *setup;
    run->report =
        (mbg_progress){.kernel = MBG_KERNEL_SCALAR, .blocks = blocks, .windows = setup->windows};
    run->words = words_for(model->node_count);
    run->treatment = treatment ? *treatment : (mbg_treatment){0};
    run->key_words =
        run->words + (run->treatment.hold_count + run->treatment.scaling_count + 63) / 64;
    run->count_words = (model->condition_count + 63) / 64;
    run->known = empty_table(run->key_words, 0);
    create_sums(&run->sums, &run->memory, setup, model->node_count,
                bits < SHARE_BITS ? bits : SHARE_BITS);
    run->end = ldexp(fmin(setup->windows, end), run->sums.unit_bits);
    run->units_per_wait = ldexp(RATE_SCALE, run->sums.unit_bits) / cell->time_tick;
    double_weights(&run->memory, &run->weights, 0);
    reserve(&run->memory, &run->slots, BUCKET_SLOTS, sizeof(uint32_t));
    reserve(&run->memory, &run->free_slots, BUCKET_SLOTS, sizeof(uint32_t));
    ALLOCATE(&run->memory, run->outputs, run->words);
    ALLOCATE(&run->memory, run->held, run->words);
    ALLOCATE(&run->memory, run->certain, run->words);
    ALLOCATE(&run->memory, run->state, run->key_words + run->words);
    ALLOCATE(&run->memory, run->held_now, run->words);
    if (ALLOCATE(&run->memory, run->value, model->value_count)) {
        read_cell_setup(run);
        forget_empty_states(run);
    }
    mbg_status status = run->memory.status;
    if (status) {
        mbg_destroy((mbg_run *)run);
    } else {
        *created = (mbg_run *)run;
    }
    return status;
}

void mbg_destroy(mbg_run *handle) {
    PopulationRun *run = (PopulationRun *)handle;
    if (!run) {
        return;
    }
    Array *arrays[] = {&run->states,          &run->counted,      &run->events, &run->count_changes,
                       &run->weights.buckets, &run->weights.tree, &run->slots,  &run->free_slots,
                       &run->output_cells,    &run->treated};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++) {
        free(arrays[i]->items);
    }
    release_table(&run->memory, &run->known);
    release_sums(&run->sums);
    Memory memory = run->memory; /* It holds the run itself. */
    release_memory(&memory);
}

mbg_progress mbg_report(const mbg_run *handle) {
    const PopulationRun *run = (const PopulationRun *)handle;
    mbg_progress report = run->report;
    report.finished = run->sums.finished;
    report.steps = run->sums.steps;
    return report;
}

mbg_status mbg_start(mbg_run *handle, uint32_t block) {
    PopulationRun *run = (PopulationRun *)handle;
    uint32_t blocks = run->report.blocks, samples = run->cell.samples;
    if (run->memory.status || block >= blocks || run->block_size) {
        return run->memory.status ? run->memory.status : MBG_BAD_ARGUMENT;
    }
    if (run->sums.categories.entries.count > population_model.node_count + MOST_CATEGORIES_KEPT) {
        reset_categories(&run->sums);
        forget_empty_states(run);
    }
    run->block = block;
    run->block_size = run->unstarted = samples / blocks + (block < samples % blocks);
    seed_random(&run->random, run->cell.seed, block);
    run->next_draw = LANES;
    return run->memory.status;
}

mbg_status mbg_advance(mbg_run *handle) {
    PopulationRun *run = (PopulationRun *)handle;
    if (run->block_size && simulate_events(run, EVENTS_PER_CALL)) {
        finish_block(&run->sums, run->block, run->block_size);
        run->block_size = 0;
    }
    return run->memory.status ? run->memory.status : run->block_size ? MBG_UNFINISHED : MBG_OK;
}

size_t mbg_export(const mbg_run *handle, void *bytes) {
    const PopulationRun *run = (const PopulationRun *)handle;
    return export_sums(&run->sums, bytes);
}

mbg_status mbg_merge(mbg_run *handle, const void *bytes, size_t size) {
    PopulationRun *run = (PopulationRun *)handle;
    return merge_sums(&run->sums, bytes, size);
}

static mbg_pop_rows rows_of(const KeyTable *table) {
    return (mbg_pop_rows){table->entries.count, table->entry_words, table->entries.items};
}

mbg_pop_results mbg_pop_read(const mbg_run *handle) {
    const PopulationRun *run = (const PopulationRun *)handle;
    const KeyTable *tables = run->sums.tables;
    return (mbg_pop_results){
        .time = ldexp(run->time, -run->sums.unit_bits) * run->cell.time_tick,
        .size = run->size,
        .unit_bits = run->sums.unit_bits,
        .sums = rows_of(&tables[SUMS_TABLE]),
        .blocks = rows_of(&tables[BLOCKS_TABLE]),
        .members = rows_of(&tables[MEMBERS_TABLE]),
    };
}
