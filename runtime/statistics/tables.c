/* The estimates whose size the caller cannot know beforehand. */
#include <stdlib.h>

#include "statistics/estimate.h"

typedef struct {
    Memory memory; /* a table is asked for, and so is outside the budget */
    Columns *columns;
    const KeyTable *keys;
    uint64_t samples;
    uint32_t latest_key;
} Builder;

void release_columns(Columns *columns) {
    free(columns->states.items);
    free(columns->state.items);
    free(columns->first.items);
    free(columns->stop.items);
    free(columns->value.items);
    free(columns->error.items);
    *columns = (Columns){0};
}

static Builder new_builder(mbg_run *run, unsigned record, const KeyTable *keys) {
    release_columns(&run->columns);
    Memory memory = {.status = check_recorded(run, record), .budget = INT64_MAX};
    return (Builder){memory, &run->columns, keys, run->totals.finished, NO_KEY};
}

/* Room for so many more rows, and for as many states. False when memory fails. */
static bool make_room(Builder *builder, size_t count, bool has_runs) {
    Columns *columns = builder->columns;
    Memory *memory = &builder->memory;
    size_t rows = columns->value.count + count, words = builder->keys->key_words;
    reserve(memory, &columns->states, columns->states.count + count, words * sizeof(uint64_t));
    reserve(memory, &columns->value, rows, sizeof(double));
    reserve(memory, &columns->error, rows, sizeof(double));
    if (has_runs) {
        reserve(memory, &columns->state, rows, sizeof(uint32_t));
        reserve(memory, &columns->first, rows, sizeof(uint32_t));
        reserve(memory, &columns->stop, rows, sizeof(uint32_t));
    }
    return !memory->status;
}

/* Returns the row's number. The count of `value` stands for every column but `states`. */
INLINE size_t add_row(Builder *builder, uint32_t key, Estimate estimate) {
    Columns *columns = builder->columns;
    size_t words = builder->keys->key_words, row = columns->value.count++;
    if (key != builder->latest_key) {
        uint64_t *state = (uint64_t *)columns->states.items + words * columns->states.count++;
        for (size_t w = 0; w < words; w++) {
            state[w] = key_at(builder->keys, key)[w];
        }
        builder->latest_key = key;
    }
    ((double *)columns->value.items)[row] = estimate.mean;
    ((double *)columns->error.items)[row] = estimate.error;
    return row;
}

static mbg_status finish(const Builder *builder, mbg_table *table) {
    const Columns *columns = builder->columns;
    *table = (mbg_table){0};
    if (!builder->memory.status) {
        *table = (mbg_table){.state_count = columns->states.count,
                             .words = builder->keys->key_words,
                             .states = columns->states.items,
                             .row_count = columns->value.count,
                             .state = columns->state.items,
                             .first = columns->first.items,
                             .stop = columns->stop.items,
                             .value = columns->value.items,
                             .error = columns->error.items};
    }
    return builder->memory.status;
}

static void add_runs(void *context, const Stretch *stretches, size_t count) {
    Builder *builder = context;
    Columns *columns = builder->columns;
    if (!make_room(builder, count, true)) {
        return;
    }
    for (const Stretch *stretch = stretches; stretch < stretches + count; stretch++) {
        size_t row =
            add_row(builder, stretch->category, stretch_estimate(stretch, builder->samples));
        ((uint32_t *)columns->state.items)[row] = (uint32_t)columns->states.count - 1;
        ((uint32_t *)columns->first.items)[row] = stretch->first;
        ((uint32_t *)columns->stop.items)[row] = stretch->stop;
    }
}

mbg_status mbg_state_runs(mbg_run *run, uint32_t from, mbg_table *table) {
    bool is_last = from >= run->totals.shape.windows - 1;
    unsigned needed = is_last ? MBG_RECORD_LAST_STATES : MBG_RECORD_STATES;
    Builder builder = new_builder(run, needed, &run->totals.state_numbers);
    if (!builder.memory.status) {
        mbg_status status =
            for_each_stretch(&run->totals.states, builder.keys, from, add_runs, &builder);
        builder.memory.status = status ? status : builder.memory.status;
    }
    return finish(&builder, table);
}

typedef Estimate RowOfSums(const mbg_run *run, const uint64_t *sums);

static mbg_status table_of_sums(mbg_run *run, unsigned record, const KeyTable *keys,
                                RowOfSums *row_of_sums, mbg_table *table) {
    Builder builder = new_builder(run, record, keys);
    uint32_t count = (uint32_t)keys->entries.count, *order;
    if (ALLOCATE(&builder.memory, order, count) && make_room(&builder, count, false)) {
        for (uint32_t i = 0; i < count; i++) {
            order[i] = i;
        }
        sort_by_key(&builder.memory, keys, order, count);
        for (uint32_t i = 0; i < count; i++) {
            add_row(&builder, order[i], row_of_sums(run, sums_at(keys, order[i])));
        }
    }
    release_memory(&builder.memory);
    return finish(&builder, table);
}

static Estimate frequency_row(const mbg_run *run, const uint64_t *sums) {
    return frequency_estimate(sums[0], run->totals.finished);
}

static Estimate edge_row(const mbg_run *run, const uint64_t *sums) {
    double count = (double)sums[EDGE_COUNT];
    double ticks = (double)sums[EDGE_COARSE_TIME] * EDGE_COARSE_UNIT + (double)sums[EDGE_FINE_TIME];
    return (Estimate){count, ticks / WHOLE_WINDOW * run->setup.time_tick / count};
}

mbg_status mbg_final_states(mbg_run *run, mbg_table *table) {
    return table_of_sums(run, MBG_RECORD_ENDS, &run->totals.final_states, frequency_row, table);
}

mbg_status mbg_fixed_points(mbg_run *run, mbg_table *table) {
    return table_of_sums(run, MBG_RECORD_ENDS, &run->totals.fixed_points, frequency_row, table);
}

mbg_status mbg_graph(mbg_run *run, mbg_table *table) {
    return table_of_sums(run, MBG_RECORD_GRAPH, &run->totals.edges, edge_row, table);
}

mbg_status mbg_trace(mbg_run *run, mbg_table *table) {
    TraceLog *log = &run->recorder.trace;
    if (run->memory.status) {
        return run->memory.status;
    }
    *table = (mbg_table){.state_count = log->states.count,
                         .words = words_for(compiled_model.node_count),
                         .states = log->states.items,
                         .row_count = log->states.count,
                         .first = log->trajectories.items,
                         .value = log->times.items,
                         .error = log->entropies.items};
    log->states.count = log->trajectories.count = log->times.count = log->entropies.count = 0;
    return MBG_OK;
}
